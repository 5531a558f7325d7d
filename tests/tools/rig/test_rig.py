"""`proxops rig` in a process of its own, between a real executive and stand-ins that speak the real formats.

tools/benchmarks/rigs.py parks the float through each of them, and holds each kill to its stated time.
"""

import os
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import tomli_w

import proxops
import proxops.rig.serving
from hil.rigs.registry import POSE_SOURCES, VALVE_DRIVERS
from hil.system.pacing import now_ns
from proxops.scenario.source import BUNDLED, read_source
from tests.bench_support import Forked
from tests.support import cli, score, wait_for
from tools.benchmarks.rig_lab import lab_for

for library in ("cyclonedds", "natnet", "qtm_rt"):
    pytest.importorskip(library)

ANY_PORT = "tcp://127.0.0.1:0"
BODIES = ("measured_", "measured_target_")
PATIENT = {"timeout": "2 s", "frozen_after": "5 s"}


@pytest.fixture(scope="module", autouse=True)
def loaded_once():
    """Each of a test's four processes would otherwise load the same modules and kernels."""
    score(proxops.load_scenario("free-flyer", {"executive.duration": 2}))
    for entry in (*POSE_SOURCES.values(), *VALVE_DRIVERS.values()):
        entry.load(), entry.load(stand_in=True)


def scenario_file(rate="10 Hz", **changes):
    """The free flyer, with some of its chaser's keys replaced."""
    document = read_source(BUNDLED / "free-flyer.toml", "").document
    document["executive"]["rate"] = rate
    document["target"] |= changes.pop("target", {})
    document["chaser"][0]["sensor"]["attitude_sigma"] = (
        "0.01 deg"  # so that it soon knows its rate, and sets off
    )
    document["chaser"][0] |= changes
    Path("float.toml").write_text(tomli_w.dumps(document))
    return "float.toml"


def straining():
    """It fires from its first measurement, and is so heavy that some valves stay open."""
    goal, attitude = {"velocity_tolerance": "100 m/s"}, {"yaw": "0 deg"}
    return scenario_file("25 Hz", mass="900 kg", inertia=[10, 10, 15], attitude=attitude, goal=goal)


@contextmanager
def rig_on(scenario, pose, valves, /, **tables):
    with (
        lab_for(Path.cwd(), scenario, pose, valves, **tables) as (path, lab),
        Forked("rig", path, "--listen", ANY_PORT, "--wait", 30) as rig,
    ):
        yield rig, rig.said(r"(tcp://\S+)"), lab


def fly(scenario, url, *options):
    return Forked("fly", scenario, "--connect", url, "--pace", "realtime", "--json", *options)


def wait_until_firing(lab):
    since_ns = now_ns()
    wait_for(lambda: lab.last_open_ns() > since_ns)


def wait_until_shut(lab):
    wait_for(lambda: now_ns() - lab.last_open_ns() > 3e8)


def valve_process(rig):
    [child] = psutil.Process(rig.process.pid).children()
    return child


@pytest.mark.parametrize(
    ("pose", "valves", "warning"),
    [
        ("natnet", "spot", "stay open for 2 s"),
        ("qualisys", "firmware", ""),
        ("px4", "px4", "stay open for 1.1 s"),
        ("ros2", "own", "NO WATCHDOG"),
    ],
)
def test_the_float_sets_off_for_its_goal_through_each_pose_source_and_valve_driver(pose, valves, warning):
    goal = {"attitude": {"yaw": "60 deg"}, "velocity_tolerance": "100 m/s"}
    law = {"law": "lqr", "r": 300, "until": {"time": "0.6 s"}}
    scenario = scenario_file(attitude={"yaw": "60 deg"}, goal=goal, phase=[law])
    tables = {"pose": PATIENT, "valves": {"channels": [3, 4, 1, 2, 6, 5, 8, 7]}}
    with (
        rig_on(scenario, pose, valves, **tables) as (rig, url, lab),
        fly(scenario, url, "--arm") as flight,
    ):
        outcome = flight.finished()
        rig.said("disarmed at the end of the session")
        truth = lab.judge()
    position, velocity = np.reshape(truth["final_state"], (2, 3))
    assert -position @ velocity > 0.9 * np.linalg.norm(position) * np.linalg.norm(velocity) > 0.01
    assert outcome.json["chasers"][0]["detections"] == []
    assert warning in outcome.err and ("stay open" in outcome.err) == bool(warning)


def test_it_starts_disarmed_keeps_real_time_and_latches_the_emergency_stop():
    scenario = straining()
    with rig_on(scenario, "natnet", "spot", pose=PATIENT) as (rig, url, lab):
        lockstep = cli("fly", scenario, "--connect", url, "--arm")
        assert lockstep.status == 3 and "Fly with --pace realtime" in lockstep.err
        with fly(scenario, url, "--set", "executive.duration=0.2 s") as unarmed:
            assert unarmed.finished().status == 1 and lab.last_open_ns() == 0
        with fly(scenario, url, "--arm") as flight:
            wait_until_firing(lab)
            assert cli("bench", "stop", url).status == 0
            wait_until_shut(lab)
            assert "emergency stop" in flight.finished().json["chasers"][0]["reason"]
        shut_ns = lab.last_open_ns()
        with fly(scenario, url, "--arm") as again:
            assert "emergency stop" in again.finished().json["chasers"][0]["reason"]
        assert lab.last_open_ns() == shut_ns
        os.kill(rig.process.pid, signal.SIGINT)
        assert rig.finished().status == 130


@pytest.mark.parametrize(
    ("victim", "blow", "said"),
    [
        ("executive", "kill", None),
        ("rig", "kill", None),
        ("rig", "suspend", None),
        ("valves", "kill", "The valves' process died. They have been closed from here"),
        ("valves", "suspend", "The valves' process hung. They have been closed from here"),
        ("cameras", "frozen", "disarmed: tracking was lost: .* has not changed by a bit"),
    ],
)
def test_a_board_without_a_watchdog_is_closed_whichever_one_part_fails(victim, blow, said, monkeypatch):
    if (victim, blow) == ("valves", "suspend"):
        monkeypatch.setattr("hil.rigs.valve_process.HUNG_AFTER", 1.0)
    scenario, tracking = straining(), PATIENT | {"frozen_after": 0.5 if victim == "cameras" else 5}
    with (
        rig_on(scenario, "own", "own", pose=tracking) as (rig, url, lab),
        fly(scenario, url, "--arm") as flight,
    ):
        wait_until_firing(lab)
        valves = valve_process(rig)
        if victim == "cameras":
            lab.show(blow)
        else:
            pids = {"executive": flight.process.pid, "rig": rig.process.pid, "valves": valves.pid}
            getattr(psutil.Process(pids[victim]), blow)()
        assert said is None or rig.said(said)
        wait_until_shut(lab)
        assert victim != "valves" or rig.finished().status == 3
    wait_for(lambda: not valves.is_running() or valves.status() == psutil.STATUS_ZOMBIE)


def test_px4_is_disarmed_when_commands_stop_and_lost_tracking_disarms_and_bars_arming():
    scenario = straining()
    with rig_on(scenario, "px4", "px4", pose={"timeout": "1 s"}, valves={"pwm_rate": "25 Hz"}) as (
        rig,
        url,
        lab,
    ):
        with fly(scenario, url, "--arm"):
            wait_until_firing(lab)
        rig.said("its commands stopped, so PX4 was disarmed ahead of its failsafe")
        with fly(scenario, url, "--arm") as flight:
            wait_until_firing(lab)
            lab.show("hidden")  # PX4 reckons on, and still calls its position valid
            rig.said("disarmed: tracking was lost: .* is hidden from the cameras")
            wait_until_shut(lab)
            assert flight.finished().json["outcome"] == "aborted"
        with fly(scenario, url, "--arm"):
            rig.said("not armed: there is no tracking")


@pytest.mark.parametrize("pose", ["natnet", "px4"])
def test_both_bodies_reach_the_executive_in_the_tables_axes_and_dated_by_the_latency(pose):
    measures = "state" if pose == "px4" else "position"
    scenario = scenario_file("25 Hz", sensor={"measures": measures}, target={"attitude": {"yaw": "60 deg"}})
    tables = {
        "target": {"body": "dock", "markers": {"position": [0.3, 0, 0], "yaw": "-90 deg"}},
        "pose": PATIENT,
    }
    with (
        rig_on(scenario, pose, "firmware", **tables) as (_, url, _),
        fly(scenario, url, "--set", "executive.duration=0.4 s", "--out", "run") as flight,
    ):
        flight.finished()
    table = proxops.open_run("run").flight_logs[0].tables["flight"]
    seen = table["flags"] >= 0
    yaws = [2 * np.degrees(np.arctan(table[f"{body}qz"][seen] / table[f"{body}qw"][seen])) for body in BODIES]
    assert table.span("measured_x_m", 3)[seen][-1] == pytest.approx([0.8, -1.4, 0], abs=1e-4)
    assert [each[-1] for each in yaws] == pytest.approx([170, 60], abs=1e-3)
    assert table["measured_wz_radps"][seen][-1] == pytest.approx(np.radians(15) * (pose == "px4"), abs=1e-5)
    assert np.median(table["age_ns"][seen]) > 12e6  # without the latency it would be under a frame


@pytest.mark.parametrize(
    ("pose", "valves", "wrong", "status", "cause"),
    [
        (
            "qualisys",
            "spot",
            {"pose": {"body": "boat"}},
            2,
            'pose.body = "boat" is none of QTM\'s rigid bodies',
        ),
        ("ros2", "spot", {"pose": {"body": "/boat"}}, 2, "Those of its type are /emulated_"),
        (
            "natnet",
            "px4",
            {"valves": {"namespace": "/boat"}},
            2,
            "/boat/fmu/out/vehicle_status, which no node",
        ),
        ("natnet", "spot", {"valves": {"port": "missing"}}, 2, "there is no port missing"),
        ("natnet", "firmware", {"valves": {"channels": [1, 2, 3, 4, 5, 6, 7, 9]}}, 2, "the board has 8"),
    ],
)
def test_what_is_not_there_is_named_and_nothing_fires(pose, valves, wrong, status, cause):
    with lab_for(Path.cwd(), "free-flyer", pose, valves) as (path, lab):
        document = read_source(path, "").document
        path.write_text(tomli_w.dumps(document | {table: document[table] | wrong[table] for table in wrong}))
        with Forked("rig", path, "--listen", ANY_PORT, "--wait", 1) as rig:
            ended = rig.finished()
        assert (ended.status, lab.last_open_ns()) == (status, 0) and cause in ended.err, ended.err


@pytest.mark.parametrize(
    ("source", "kind"), [("natnet", socket.SOCK_DGRAM), ("qualisys", socket.SOCK_STREAM)]
)
def test_a_silent_server_exits_3_and_nothing_fires(source, kind):
    with lab_for(Path.cwd(), "free-flyer", source, "spot") as (path, lab), socket.socket(type=kind) as silent:
        silent.bind(("127.0.0.1", 0))
        path.write_text(
            path.read_text().replace(
                f"port = {lab.addresses.pose['port']}", f"port = {silent.getsockname()[1]}"
            )
        )
        with Forked("rig", path, "--listen", ANY_PORT, "--wait", 0.2) as rig:
            ended = rig.finished()
        assert (ended.status, lab.last_open_ns()) == (3, 0) and "no answer from" in ended.err


def test_emulate_reaches_none_of_the_files_addresses_and_watch_leaves_the_valves_alone():
    example = Path(__file__).parents[3] / "examples/rigs/optitrack-spot.toml"
    with Forked("rig", example, "--emulate", "--watch") as rig:
        assert rig.said(r"float  x +(\S+) m  y +-1\.[34]\d+ m .* yaw +1[67]\d\.").startswith(("0.79", "0.80"))
        assert len(psutil.Process(rig.process.pid).children()) == 1  # the stand-ins
