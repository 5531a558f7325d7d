import json
import signal
import time
from pathlib import Path

import psutil
import pytest

import proxops
from gnc.messages import Mode
from hil.link.host.remote import RemoteConnection
from hil.logs.reader import read_log
from hil.system.signals import StopRequest
from tests.support import SMALL, cli, finished, small, wait_for

# Thrusts for far longer than any test, in real time.
ENDLESS = [
    SMALL,
    "--set",
    "executive={rate=50, duration=3000}",
    "--set",
    "chaser.phase.r=1e9",
    "--pace",
    "realtime",
]
URL = "ipc://link"


def ticks_logged(path):
    tables = read_log(Path(path)).tables.values() if Path(path).exists() else ()
    return max(map(len, tables), default=0)


def assert_gone(processes):
    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(is_gone, processes)), timeout=20)


@pytest.mark.parametrize("first", ["sim", "fly"])
def test_fly_and_sim_meet_in_either_order_and_fly_as_one_process_does(spawn, first):
    commands = {"sim": ("sim", SMALL, "--listen", URL), "fly": ("fly", SMALL, "--connect", URL)}
    early = spawn(*commands.pop(first), "--json")
    assert early.stderr.readline().startswith(("Listening", "Connecting"))
    late = cli(*commands.popitem()[1], "--json")
    alone = proxops.run(small()).summary
    for outcome in (finished(early), late):
        assert outcome.status == 0
        assert outcome.json["command_digest"] == alone["command_digest"]
        assert outcome.json["chasers"][0]["delta_v_mps"] == alone["chasers"][0]["delta_v_mps"]


def test_an_executive_that_is_slow_to_read_still_gets_the_plants_score(spawn, monkeypatch):
    finish = RemoteConnection.finish

    def finish_late(connection):
        time.sleep(0.5)
        return finish(connection)

    monkeypatch.setattr(RemoteConnection, "finish", finish_late)
    sim = spawn("sim", SMALL, "--listen", URL, "--json")
    flown = cli("fly", SMALL, "--connect", URL, "--json")
    assert flown.json["chasers"][0]["reason"] == finished(sim).json["chasers"][0]["reason"]


def test_killing_either_process_makes_the_other_exit_3_with_readable_logs(spawn):
    """All four cases run side by side, since each waits out the link's timeout."""
    pairs = {}
    for victim in ("sim", "fly"):
        for pace in ("realtime", "lockstep"):
            name, scenario = f"{victim}-{pace}", [*ENDLESS[:-1], pace, "--set", "chaser.goal.hold=3000"]
            pairs[name] = {
                "sim": spawn(
                    "sim", *scenario, "--listen", f"ipc://{name}", "--out", f"{name}-sim", "--wait", 120
                ),
                "fly": spawn(
                    "fly", *scenario, "--connect", f"ipc://{name}", "--out", f"{name}-fly", "--wait", 120
                ),
            }
            logs = (f"{name}-sim/truth-1.msgpack", f"{name}-fly/flight-1.msgpack")
            wait_for(lambda logs=logs: min(map(ticks_logged, logs)) > 10)
            pairs[name].pop(victim).kill()
    for name, survivors in pairs.items():
        outcome = finished(survivors.popitem()[1])
        assert (outcome.status, "link was lost" in outcome.err) == (3, True), name
        for side in ("sim", "fly"):
            assert proxops.open_run(f"{name}-{side}").summary["outcome"] == "aborted"
            assert cli("export", f"{name}-{side}", "--csv", "out.csv").status == 0
        assert cli("replay", f"{name}-fly").status == 0
    orphaned = proxops.open_run("fly-realtime-sim").history["one"]
    assert orphaned.acceleration[5].any()
    assert not orphaned.acceleration[-200:].any()
    assert proxops.open_run("sim-realtime-fly").history["one"].mode[-1] == Mode.SAFE


@pytest.mark.parametrize(
    ("number", "link"),
    [(signal.SIGINT, "zmq"), (signal.SIGTERM, "zmq"), (signal.SIGTERM, "inproc"), (signal.SIGKILL, "zmq")],
)
def test_run_leaves_no_process_behind_and_a_signal_ends_in_zero_thrust(spawn, number, link):
    run = spawn("run", *ENDLESS, "--link", link, "--out", "run", "--json")
    wait_for(lambda: ticks_logged("run/flight-1.msgpack") > 5)
    children = psutil.Process(run.pid).children(recursive=True)
    assert len(children) == (2 if link == "zmq" else 0)
    run.send_signal(number)
    outcome = finished(run)
    assert_gone(children)
    if number != signal.SIGKILL:
        flight = proxops.open_run("run").flight_logs[0].tables["flight"]
        assert (outcome.status, outcome.json["outcome"]) == (130, "aborted")
        assert flight["mode"][-1] == Mode.SAFE
        assert not flight.span("commanded_thrust_x_n", 6)[-1].any()
    assert cli("replay", "run").status == 0


def test_run_exits_3_when_one_of_its_processes_dies(spawn):
    run = spawn("run", *ENDLESS, "--out", "run", "--json")
    wait_for(lambda: ticks_logged("run/flight-1.msgpack") > 5)
    children = psutil.Process(run.pid).children()
    children[0].kill()
    outcome = finished(run)
    assert (outcome.status, outcome.json["outcome"]) == (3, "aborted")
    assert_gone(children)


def test_a_law_that_never_returns_does_not_hang_the_run(spawn):
    Path("hang.py").write_text(
        "from gnc.guidance import Law\nclass Hang(Law):\n"
        "    def step(self, state):\n        open('hung', 'w').close()\n"
        "        while True:\n            __import__('time').sleep(1)\n"
    )
    run = spawn("run", SMALL, "--set", 'chaser.phase=[{law="hang:Hang"}]')
    wait_for(Path("hung").exists)
    children = psutil.Process(run.pid).children()
    run.send_signal(signal.SIGINT)
    assert finished(run).status == 130
    assert_gone(children)


def test_with_no_peer_a_signal_or_the_wait_ends_it_and_leaves_no_folder(spawn):
    lonely = spawn("fly", SMALL, "--connect", URL, "--out", "run", "--wait", 600)
    wait_for(Path("run/flight-1.msgpack").exists)
    lonely.send_signal(signal.SIGINT)
    assert finished(lonely, timeout=20).status == 130
    for command, option in (("fly", "--connect"), ("sim", "--listen")):
        outcome = cli(command, SMALL, option, URL, "--out", "run", "--wait", 0.2)
        assert (outcome.status, "0.2 s" in outcome.err) == (3, True)
    assert not Path("run").exists()


def test_a_run_never_overwrites_another():
    folders = {cli("run", SMALL, "--link", "inproc", "--json").json["folder"] for _ in range(3)}
    assert len(folders) == 3
    folder = Path(folders.pop())
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert cli("run", SMALL, "--out", folder).status == 2
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_runs_folder_flies_the_same_run_again():
    first = cli(
        "run", SMALL, "--set", "chaser.sensor.position_sigma=2 cm", "--seed", 5, "--out", "run", "--json"
    )
    assert json.loads(Path("run/summary.json").read_text()) == first.json
    assert cli("run", "run", "--json").json["command_digest"] == first.json["command_digest"]
    assert cli("run", "run", "--seed", 6, "--json").json["command_digest"] != first.json["command_digest"]


def test_a_law_that_prints_does_not_spoil_json(spawn):
    Path("chatty.py").write_text(
        "from gnc.guidance import Demand, Law\nprint('loaded')\nclass Chatty(Law):\n"
        "    def step(self, state):\n        print('step')\n        return Demand()\n"
    )
    outcome = finished(
        spawn(
            "run",
            SMALL,
            "--set",
            'chaser.phase=[{law="chatty:Chatty"}]',
            "--set",
            "executive.duration=3",
            "--json",
        )
    )
    assert (outcome.status, outcome.json["outcome"], outcome.err.count("step")) == (1, "missed", 4)


def test_the_plant_ends_at_its_own_duration(spawn):
    sim = spawn("sim", SMALL, "--listen", URL, "--set", "executive.duration=5", "--json")
    flown = cli("fly", SMALL, "--connect", URL, "--arm", "--json")
    for chaser in (flown.json["chasers"][0], finished(sim).json["chasers"][0]):
        assert (chaser["outcome"], chaser["reason"]) == ("aborted", "the plant's own duration ran out")
        assert chaser["time_s"] < 8
    assert "--arm has no effect" in flown.err
    assert not Path("link").exists()


def test_a_run_under_nohup_outlives_its_terminal():
    previous = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with StopRequest().listening() as stop:
        signal.raise_signal(signal.SIGHUP)
    signal.signal(signal.SIGHUP, previous)
    assert stop.cause is None


def test_no_export_or_report_replaces_another_runs_log():
    for folder in "ab":
        proxops.run(small(), out=folder)
    before = Path("b/flight-1.msgpack").read_bytes()
    assert cli("export", "a", "--csv", "b/flight-1.msgpack").status == 2
    assert cli("report", "a", "--out", "b/flight-1.msgpack").status == 2
    Path("b/flight-1.msgpack").symlink_to(Path("b/flight-1.msgpack").rename("moved").absolute())
    assert cli("export", "b", "--csv", "b/flight-1.msgpack").status == 2
    assert Path("b/flight-1.msgpack").read_bytes() == before
