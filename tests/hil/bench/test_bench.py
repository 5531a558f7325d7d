"""The three arrangements, arming and the emergency stop, with real processes on pseudo-terminals."""

import os
import signal
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import proxops
from gnc.messages import DEVICE_ARMED, Mode
from hil.link.host import remote
from hil.link.protocol import Kind
from hil.link.transports import Access
from hil.link.transports.serial_port import SerialWire
from hil.operator.client import OperatorClient
from proxops.flying.api import run_unlogged
from proxops.runs.run import open_run
from tests.bench_support import Forked, adapter, cortex_m3_rig, emulated, host_rig
from tests.support import SMALL, cli, wait_for

FAST_LINE = ("--baud", 4_000_000, "--latency", 0)
TWO_BURNS = ("--set", 'chaser.0.phase=[{law="cw", time_of_flight="100 s"}]')
NEAR_TABLE = (
    *("air-bearing-table", "--set", "chaser.0.position=[0.02, -0.04, 0]", "--set", "chaser.0.goal.hold=1"),
    *("--set", "chaser.0.phase.0={law='lqr', r=3}", "--set", "chaser.0.goal.velocity_tolerance=0.01"),
)
SHORT_RENDEZVOUS = (
    *("bench-valves", "--set", "chaser.0.position=[1, -3, 0.5]", "--set", "chaser.0.goal.hold=3"),
    *("--set", "chaser.0.phase.0.time_of_flight=40"),
)
# Far from its goal on weak valves, so that it burns for as long as a test needs.
LONG_BURN = (
    *("bench-valves", "--pace", "realtime"),
    *(
        "--set",
        'executive={period="100 ms", duration="10 min", command_timeout="300 ms", max_dropout="60 s"}',
    ),
    *("--set", "chaser.0.thrusters={max_force=1}", "--set", 'chaser.0.mass="5000 kg"'),
    *("--set", 'chaser.0.phase=[{law="lqr", r=1e4}]'),
)


def digest_in_process(scenario, *options):
    return cli("run", scenario, "--link", "inproc", "--json", *options).json["command_digest"]


def replays(folder):
    return cli("replay", folder).status == 0


@contextmanager
def benched(url, *scenario, sim=("--arm",), fly=("--arm",)):
    with Forked(
        "sim", *scenario, "--listen", "tcp://127.0.0.1:0", "--bench", url, "--out", "sim", *sim
    ) as truth:
        address = truth.said(r"Listening on (\S+)")
        with Forked("fly", *scenario, "--connect", address, "--out", "fly", "--json", *fly) as executive:
            yield truth, executive


def status_when(monitor, **wanted):
    """Wait for a status that passes a test for each of these keys."""

    def latest():
        found = (each for each in monitor.statuses() if all(test(each[key]) for key, test in wanted.items()))
        return next(found, None)

    return wait_for(latest)


@pytest.mark.parametrize("scenario", [SMALL, "air-bearing-table"])
def test_a_serial_run_gives_the_commands_of_a_run_in_one_process(scenario):
    summary = cli("run", scenario, "--link", "serial", "--json").json
    assert summary["outcome"] == "success" and summary["command_digest"] == digest_in_process(scenario)


def test_several_chasers_each_get_a_pseudo_terminal():
    one = proxops.load_scenario(SMALL).document()["chaser"][0]
    chasers = [one | {"name": name, "position": [20, y, 0]} for name, y in (("a", -90), ("b", 50), ("c", 99))]
    scenario = proxops.load_scenario(SMALL, {"chaser": chasers})
    summary = proxops.run(scenario, link="serial").summary
    assert (
        summary["outcome"] == "success"
        and summary["command_digest"] == run_unlogged(scenario)["command_digest"]
    )


def test_a_flight_computer_on_a_noisy_serial_line_flies_the_very_same_commands():
    with Forked("sim", SMALL, "--listen", "pty://", "--json") as truth:
        with adapter(truth.said(r"Listening on (\S+)"), corruption=0.01, seed=1) as (url, cable):
            flown = cli("fly", SMALL, "--connect", url, "--json")
        applied = truth.finished().json
    # The plant's digest is of the commands that it applied, so no corrupt one was among them.
    assert flown.json["command_digest"] == applied["command_digest"] == digest_in_process(SMALL)
    damaged = [each["chasers"][0]["dropped_messages"].get("damaged", 0) for each in (flown.json, applied)]
    assert flown.status == 0 and cable.corrupted >= 3 and sum(damaged) >= cable.corrupted - 1


def test_a_table_is_flown_in_real_time_through_corrupt_frames():
    patient = ("--set", 'executive.max_dropout="60 s"', "--pace", "realtime", "--speed", 5)
    with emulated(*NEAR_TABLE, "--corrupt", 0.05, "--seed", 1) as (testbed, url):
        flown = cli("fly", *NEAR_TABLE, "--connect", url, "--arm", "--json", "--out", "run", *patient)
        assert testbed.said(r"truth: (\w+)") == flown.json["outcome"] == "success"
    assert flown.json["chasers"][0]["dropped_messages"]["damaged"] > 0 and replays("run")


def test_a_testbed_moves_only_when_armed_and_loses_no_first_impulse():
    short = (*TWO_BURNS, "--set", 'executive.duration="120 s"')
    with emulated(SMALL, *FAST_LINE, "--corrupt", 0.05) as (testbed, url):
        idle = cli("fly", SMALL, "--connect", url, "--json", *short)
        assert idle.status == 1 and "--arm" in idle.err
        assert testbed.said(r"delta-v (\S+)") == "0"
        armed = cli("fly", SMALL, "--connect", url, "--json", "--arm", *short)
        assert armed.status == 0 and armed.json["command_digest"] == digest_in_process(SMALL, *short)
        os.kill(testbed.process.pid, signal.SIGINT)
        assert testbed.finished().status == 130


def test_an_operators_arm_loses_no_first_impulse_though_the_request_is_lost():
    real_send, lost = SerialWire.send, []

    def losing_arms(wire, message):
        if message[1] == Kind.ARM and len(lost) < 2:
            return lost.append(message)
        return real_send(wire, message)

    options = (
        *TWO_BURNS,
        "--set",
        'executive.duration="300 d"',
        "--control",
        "tcp://127.0.0.1:0",
        "--out",
        "run",
    )
    with emulated(SMALL, *FAST_LINE) as (_testbed, url), mock.patch.object(SerialWire, "send", losing_arms):
        standing = ("--set", "chaser.0.position=[0, -100, 0]")
        with Forked("fly", SMALL, "--connect", url, *options, *standing) as executive:
            assert cli("send", executive.said(r"Control .* on (\S+)"), "arm", "--wait", 30).status == 0
            executive.finished()
    flight = open_run("run").flight_logs[0].tables["flight"]
    commanded, felt = flight.span("commanded_impulse_x_ns", 3), flight.span("measured_impulse_x_ns", 3)
    assert flight["mode"][0] == Mode.STANDBY and commanded[:-1].any()
    assert felt[1:] == pytest.approx(commanded[:-1]) and replays("run")


def test_a_testbed_that_never_sends_end_is_scored_from_the_log():
    real_send = SerialWire.send
    silent = mock.patch.object(
        SerialWire, "send", lambda wire, data: data[1] == Kind.END or real_send(wire, data)
    )
    with silent, mock.patch.object(remote, "_END_WAIT", 0.1), emulated(*FAST_LINE) as (_, url):
        flown = cli("fly", "air-bearing-table", "--connect", url, "--arm", "--json")
    truth = run_unlogged(proxops.load_scenario("air-bearing-table"))["chasers"][0]
    chaser = flown.json["chasers"][0]
    assert flown.status == 0 and "own estimate" in chaser["reason"]
    assert chaser["delta_v_mps"] == pytest.approx(truth["delta_v_mps"], rel=0.1)
    assert chaser["final_state"] == pytest.approx(truth["final_state"], abs=0.003)


NEAR_DOCKING = (
    *("docking", "--set", "chaser.0.position=[0.1, -7, 0.05]", "--set", "chaser.0.velocity=[0, 0, 0]"),
    *("--set", 'chaser.0.phase=[{law="approach", contact_speed="3 cm/s"}]'),
)


def test_a_docking_succeeds_on_on_off_valves_over_serial():
    chaser = cli("run", *NEAR_DOCKING, "--link", "serial", "--json").json["chasers"][0]
    assert chaser["outcome"] == "success" and chaser["contact"]["lateral_error_m"] < 0.05


def test_a_docking_that_the_testbed_ends_by_contact_is_scored_as_one():
    with emulated(*NEAR_DOCKING, *FAST_LINE) as (testbed, url):
        flown = cli("fly", *NEAR_DOCKING, "--connect", url, "--arm", "--json")
        assert testbed.said(r"truth: (\w+)") == flown.json["outcome"] == "success"


@pytest.mark.parametrize("rig", [host_rig, cortex_m3_rig])
def test_a_rendezvous_succeeds_on_the_thrust_that_the_firmware_measures(rig):
    with rig() as device, benched(device.url, *SHORT_RENDEZVOUS) as (truth, executive):
        assert executive.finished().json["outcome"] == "success" and truth.finished().status == 0
        valves = np.array(device.valves())
    history = open_run("sim").history["cubesat"]
    for thruster in range(6):  # the firmware's own record of each valve, against the simulator's
        own = valves[valves[:, 1] == thruster + 1]
        seconds = np.diff(own[:, 0])[own[:-1, 2] > 0].sum() / 1e6
        pushed = history.acceleration[:, thruster // 2] * (-1) ** thruster
        assert seconds > 0.1 and 24.0 * pushed[pushed > 0].sum() == pytest.approx(seconds, rel=1e-4)


def test_in_real_time_the_orbit_gets_all_the_impulse_that_the_valves_gave():
    burn_then_coast = 'chaser.0.phase=[{law="lqr", r=1e4, until={time=1}}, {law="coast", until={time=1}}]'
    with host_rig() as rig, benched(rig.url, *LONG_BURN, "--set", burn_then_coast) as (truth, executive):
        wait_for(lambda: len(rig.valves()) > 3)
        rig.process.send_signal(signal.SIGSTOP)  # so that its readings then come in a burst
        time.sleep(0.35)
        rig.process.send_signal(signal.SIGCONT)
        assert executive.finished().status == truth.finished().status == 0
        valves = np.array(rig.valves())
    along = valves[valves[:, 1] == 3]
    given = np.diff(along[:, 0]) @ along[:-1, 2] / 100 / 1e6
    felt = 5000.0 * 0.1 * open_run("sim").history["cubesat"].acceleration[:, 1].sum()
    assert given > 0.05 and felt == pytest.approx(given, rel=1e-3)


def test_a_thruster_wired_backwards_on_the_bench_spoils_the_simulated_rendezvous():
    with host_rig("--reverse", "3") as rig, benched(rig.url, "bench-valves") as (_, executive):
        assert executive.finished().json["chasers"][0]["position_error_m"] > 30.0


def test_plates_on_the_bench_set_the_simulated_drag():
    Path("opener.py").write_text(
        "from gnc.guidance.law import Demand, Law\n"
        "class Open(Law):\n"
        "    def step(self, state):\n"
        "        return Demand(differential_drag=1.0)\n"
    )
    scenario = (
        *(SMALL, "--set", 'executive={period="100 ms", duration="3 s"}'),
        *("--set", 'environment.atmosphere="exponential"', "--set", 'chaser.0.phase=[{law="opener:Open"}]'),
        *("--set", "chaser.0.plates={min_area=1, max_area=9, slew_time=60}"),
    )
    with host_rig() as rig, benched(rig.url, *scenario) as (truth, executive):
        assert executive.finished().json["chasers"][0]["plate_moves"] == 1
        truth.finished()
    # The rig's plates take 1 s, whatever the scenario believes.
    expected = np.minimum(np.arange(20) / 10, 1.0) * np.pi / 2
    assert open_run("sim").history["one"].plate[:20] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("sim", "fly", "words"), [((), ("--arm",), "without --arm"), (("--arm",), (), "standby")]
)
def test_the_bench_moves_only_if_both_ends_are_armed(sim, fly, words):
    brief = ("bench-valves", "--set", 'executive.duration="5 s"')
    with host_rig() as rig, benched(rig.url, *brief, sim=sim, fly=fly) as (_, executive):
        outcome = executive.finished()
        assert outcome.status == 1 and words in outcome.json["chasers"][0]["reason"] and rig.valves() == []


@pytest.mark.parametrize(("rig", "victim"), [(cortex_m3_rig, "executive"), (host_rig, "truth")])
def test_the_firmware_closes_its_valves_within_the_timeout_of_a_kill_mid_burn(rig, victim):
    with rig() as device, benched(device.url, *LONG_BURN) as (truth, executive):
        wait_for(lambda: len(device.valves()) > 10 and device.valves()[-1][2] > 0)
        (executive if victim == "executive" else truth).process.kill()
        wait_for(lambda: not any({thruster: level for _, thruster, level in device.valves()}.values()))
        valves = device.valves()
    last_order = max(micros for micros, _, level in valves if level)
    assert 0 < valves[-1][0] - last_order <= 300_000


@pytest.mark.parametrize("by", ["button", "command"])
def test_an_emergency_stop_ends_the_run_and_outlasts_it(by):
    with host_rig() as rig:
        with benched(rig.url, *LONG_BURN) as (truth, executive):
            wait_for(rig.valves)
            if by == "button":
                rig.process.send_signal(signal.SIGUSR1)
            else:
                assert "was sent" in cli("bench", "stop", rig.url).out
            outcome = executive.finished()
            truth.finished()
        assert (
            outcome.status == 1
            and "emergency stop" in outcome.json["chasers"][0]["reason"]
            and replays("fly")
        )
        check = cli("bench", "check", rig.url, "--arm", "--pings", 3)
        assert check.status == 1 and "emergency stop is latched" in check.out
        assert "is latched" in cli("bench", "stop", rig.url).out


def test_after_an_unplug_it_goes_safe_reconnects_and_stays_disarmed_until_told():
    with emulated(*LONG_BURN[:1], *LONG_BURN[3:], *FAST_LINE) as (testbed, device), ExitStack() as stack:
        with adapter(device) as (url, _):
            attended = ("--arm", "--control", "tcp://127.0.0.1:0", "--out", "run")
            executive = stack.enter_context(Forked("fly", *LONG_BURN, "--connect", url, *attended))
            control = executive.said(r"Control .* on (\S+)")
            monitor = stack.enter_context(closing(OperatorClient(control, Access())))
            status_when(monitor, mode="active".__eq__)
        status_when(monitor, mode="safe".__eq__)
        with adapter(device):
            testbed.said("disarmed")
            wait_for(lambda: cli("send", control, "resume").status == 0)
            resumed = status_when(monitor, mode="standby".__eq__)["timestamp"]
            assert status_when(monitor, timestamp=lambda time: time > resumed + 0.8)["mode"] == "standby"
            assert cli("send", control, "arm").status == 0
            status_when(monitor, mode="active".__eq__)
            cli("send", control, "stop")
            assert executive.finished().status == 1
    log = open_run("run").flight_logs[0]
    assert any("unplugged" in event.message for event in log.events) and replays("run")
    flight = log.tables["flight"]
    waiting = (flight["mode"] == Mode.STANDBY) & (flight["flags"] >= 0) & (flight["tick"] > 10 * resumed)
    assert waiting.sum() > 2 and not (flight["flags"][waiting].astype(int) & DEVICE_ARMED).any()


def test_a_board_that_resets_mid_run_is_rejoined_and_left_disarmed():
    with host_rig() as before, host_rig() as after, ExitStack() as stack:
        with adapter(before.url) as (url, _):
            flight = benched(url, "bench-valves", "--set", 'chaser.0.phase.0.time_of_flight="9 min"')
            truth, executive = stack.enter_context(flight)
            wait_for(before.valves)
            before.process.send_signal(signal.SIGSTOP)
        with adapter(after.url):
            outcome = executive.finished()
            truth.finished()
        assert outcome.status == 1 and "disarmed" in outcome.json["chasers"][0]["reason"]
        assert after.valves() == [] and replays("fly")


def test_a_port_that_never_returns_ends_the_run_with_exit_3(monkeypatch):
    monkeypatch.setattr(remote, "LINK_TIMEOUT", 1.0)
    flight = ("fly", "air-bearing-table", "--arm", "--pace", "realtime")
    with emulated(*FAST_LINE) as (testbed, url), Forked(*flight, "--connect", url) as executive:
        testbed.said("armed")
        testbed.process.kill()
        outcome = executive.finished()
    assert outcome.status == 3 and "link was lost" in outcome.err


def test_a_valve_that_sticks_on_the_bench_is_named_and_isolated_by_the_firmware():
    scenario = ("bench-valves", "--set", "chaser.0.thrusters.isolation=true")
    with host_rig("--stick", "5") as rig, benched(rig.url, *scenario) as (_, executive):
        chaser = executive.finished().json["chasers"][0]
    flight = open_run("fly").flight_logs[0].tables["flight"]
    assert "+z" in chaser["detections"][0]["part"] and flight["isolated"][-1] == 1 << 4 and replays("fly")
    # The stuck valve reads open until its latch closes, and then the load cell feels nothing of it.
    assert (
        flight["measured_valve5"][1] > 0.99
        and flight["measured_valve5"][-1] == flight["measured_thrust_z_n"][-1] == 0
    )


@pytest.mark.parametrize("rig", [host_rig, cortex_m3_rig])
def test_each_port_of_the_firmware_reports_its_valves_and_obeys_its_latches(rig):
    with rig() as device:
        report = cli("bench", "check", device.url, "--arm", "--pings", 3, "--pace", "lockstep", "--json").json
    findings = {each["check"]: each for each in report["findings"]}
    assert report["passed"] and findings["latch valves"]["verdict"] == findings["plates"]["verdict"] == "pass"
    assert "with valve states" in findings["handshake"]["detail"]


# A rigid body on the firmware's cluster, which turns a little and moves a little.
CLUSTER = (
    *(SMALL, "--set", 'executive={period="200 ms", duration="8 s"}', "--set", "chaser.0.inertia=[8, 9, 10]"),
    *("--set", "chaser.0.position=[0.2, -0.3, 0.1]", "--set", "chaser.0.goal.hold=100"),
    *("--set", 'chaser.0.attitude={yaw="20 deg", roll="-5 deg"}'),
    *("--set", 'chaser.0.phase=[{law="lqr", r=100}]'),
    *("--set", "chaser.0.thrusters={max_force=4, arm=0.5, count=24}"),
)
WHEEL = "{{axis={}, max_torque=0.1, max_momentum=1}}"
WHEELS = ("--set", "chaser.0.wheels=[" + ", ".join(map(WHEEL.format, np.eye(3).tolist())) + "]")


def test_a_rigid_body_flies_on_the_benchs_valves_and_wheels_as_on_the_simulators():
    slow = ("--set", 'chaser.0.thrusters.valves="on-off"', "--set", 'chaser.0.thrusters.min_on_time="2 ms"')
    scenario = (*CLUSTER, *WHEELS, *slow)
    with host_rig(layout="cluster") as rig, benched(rig.url, *scenario) as (truth, executive):
        assert (
            executive.finished().json["chasers"][0]["detections"] == []
            and "min_off_time" in truth.finished().err
        )
        assert len({thruster for _, thruster, _ in rig.valves()}) > 6 and replays("fly")
    cli("run", *scenario, "--link", "inproc", "--out", "alone")
    ours, theirs = (open_run(folder).flight_logs[0].tables["flight"] for folder in ("fly", "alone"))
    for first, count in (("measured_x_m", 6), ("measured_qw", 7), ("measured_wheel1_nms", 3)):
        assert np.ptp(theirs.span(first, count), axis=0).max() > 0.05
        assert ours.span(first, count) == pytest.approx(theirs.span(first, count), abs=0.01)


def test_a_rigid_bodys_bench_is_not_believed_if_its_load_cell_disagrees_with_its_valves():
    backwards = [word for number in range(9, 13) for word in ("--reverse", str(number))]
    with host_rig(*backwards, layout="cluster") as rig, benched(rig.url, *CLUSTER) as (truth, executive):
        assert "load cell disagrees" in truth.finished().err and executive.finished().status != 0


def test_thrusters_that_stand_elsewhere_are_refused_before_arming():
    swapped = ("--set", "chaser.0.thrusters.layout.0.position=[-0.12, 0.12, 0]")
    with emulated("free-flyer", *FAST_LINE) as (testbed, url):
        flown = cli("fly", "free-flyer", "--connect", url, "--arm", *swapped)
        testbed.process.terminate()
        assert "armed" not in testbed.finished().err
    assert flown.status == 3 and "thruster 1 (+x) gives [0, 0, -0.168] N m in the scenario" in flown.err


def test_a_rigid_body_gives_one_digest_on_every_link_through_link_faults_and_replays():
    faults = 'chaser.0.fault=[{kind="link-loss", probability=0.1}, {kind="link-corruption", probability=0.1}]'
    scenario = (*CLUSTER, *WHEELS, "--set", faults)
    runs = [
        cli("run", *scenario, "--link", link, "--json", "--out", link).json
        for link in ("inproc", "zmq", "serial")
    ]
    assert len({each["command_digest"] for each in runs}) == 1 and replays("serial")
    assert runs[0]["chasers"][0]["dropped_messages"].keys() >= {"link-loss", "link-corruption"}
