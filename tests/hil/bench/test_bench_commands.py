"""The bring-up check, the emulator's options and the other commands of the bench."""

import select
import socket
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from gnc.messages import POSITION_VALID, THRUST_VALID, VELOCITY_VALID
from hil.bench.cable import Cable, Vices
from hil.bench.exercise import Exercise
from hil.bench.findings import Finding, judge_thrust
from hil.bench.testbed import _GuardedCraft
from hil.link.framing import frame
from hil.link.protocol import Description, Kind, encode
from hil.link.transports.ports import PseudoTerminal, open_port, parse_address
from tests.bench_support import FIRMWARE, Forked, adapter, emulated, host_rig
from tests.support import SMALL, cli, wait_for

FAST_LINE = ("--baud", 4_000_000, "--latency", 0)
# A device has 2 s in which to disarm, which only one test need wait for.
BRIEF_SILENCE = mock.patch("hil.bench.exercise.DISARMING_SILENCE", 0.05)
NO_SILENCE = mock.patch.object(Exercise, "_desert", lambda self: Finding("silence", "pass", ""))


def test_a_board_that_resets_on_open_and_boots_with_junk_is_waited_for():
    with (
        host_rig() as rig,
        closing(PseudoTerminal()) as booting,
        Forked("bench", "check", booting.path, "--pings", 3, "--wait", 60) as check,
    ):
        heard = b""
        while heard.count(b"\0") < 4:  # it misses two requests
            wait_for(lambda: select.select([booting], [], [], 0)[0])
            heard += booting.recv(4096)
            booting.send(b"\x00\xfe\xffboot loader\r\n")
        with closing(open_port(parse_address(rig.url))) as port, Cable(booting, port, Vices()):
            assert check.finished().status == 0


def test_the_check_names_a_thruster_wired_backwards_and_passes_the_rest():
    with host_rig("--reverse", "4") as rig:
        outcome = cli(
            "bench", "check", rig.url, "--arm", "--pings", 5, "--json", "--scenario", "bench-valves"
        )
    verdicts = {finding["check"]: finding["verdict"] for finding in outcome.json["findings"]}
    (failed,) = (finding for finding in outcome.json["findings"] if finding["verdict"] != "pass")
    assert (
        outcome.status == 1 and failed["check"] == "thruster 4 (-y)" and "wired backwards" in failed["detail"]
    )
    assert {"interlock", "watchdog", "silence", "latch valves", "thruster 6 (-z)"} <= set(verdicts)


def test_the_check_finds_a_dead_watchdog_and_the_emulators_reversed_thruster():
    deaf = mock.patch.multiple(
        _GuardedCraft, tend=lambda self, is_deserted: None, flags=property(lambda self: 32 * self._armed)
    )
    with deaf, BRIEF_SILENCE, emulated("--reverse", "+y", *FAST_LINE) as (_, url):
        outcome = cli("bench", "check", url, "--arm", "--pings", 5, "--speed", 5)
    assert outcome.status == 1 and "FAILED: thruster 3 (+y), watchdog, silence" in outcome.out


def checked_without(flags, *options):
    """Check a testbed of two thrusters, whose measurements lack these flags."""
    measure = _GuardedCraft.measure
    blind = mock.patch.object(
        _GuardedCraft, "measure", lambda self: replace(m := measure(self), flags=m.flags & ~flags)
    )
    line = "layout=[{direction=[0, 1, 0], force=1}, {direction=[0, -1, 0], force=1}]"
    thrusters = ("--set", f"chaser.0.thrusters={{{line}}}")
    with blind, NO_SILENCE, emulated(SMALL, *FAST_LINE, *thrusters, *options) as (_, url):
        return cli("bench", "check", url, "--arm", "--pings", 3, "--speed", 5, "--room", 10).out


@pytest.mark.parametrize(
    "lacking", [THRUST_VALID, THRUST_VALID | VELOCITY_VALID], ids=["velocity", "position"]
)
def test_a_testbed_with_no_force_sensor_is_checked_by_its_motion(lacking):
    apply = _GuardedCraft.apply

    def apply_for_ever(self, command):
        apply(self, command)
        self._craft.apply(replace(self._last, expires_ns=2**62))

    with mock.patch.object(_GuardedCraft, "apply", apply_for_ever):
        out = checked_without(lacking, "--reverse", 2)
    assert "FAILED: thruster 2 (-y), watchdog\n" in out and "wired backwards" in out
    assert "STILL OPEN" in out and "no thrust while disarmed" in out


def test_what_nothing_measures_is_not_passed():
    out = checked_without(THRUST_VALID | VELOCITY_VALID | POSITION_VALID)
    assert "NOT CHECKED: thruster 1 (+y), interlock, thruster 2 (-y), watchdog\n" in out


def test_a_valve_that_is_stuck_open_ends_the_check_before_anything_is_armed():
    out = checked_without(0, "--set", 'chaser.0.fault=[{kind="thruster-stuck", thruster=1}]')
    assert "STUCK OPEN" in out and "arming" not in out


def test_thrusters_in_another_order_are_refused_before_arming():
    swapped = [f"chaser.thrusters.layout.{k}.direction=[{x}, 0, 0]" for k, x in ((0, -1), (1, 1))]
    with emulated(*FAST_LINE) as (testbed, url):
        flown = cli(
            "fly", "air-bearing-table", "--connect", url, "--arm", *(f"--set={each}" for each in swapped)
        )
        testbed.process.terminate()
        assert "armed" not in testbed.finished().err
    assert flown.status == 3 and "thruster 1 (+x) gives [-0.3, 0, 0] N in the scenario" in flown.err


def test_the_stop_reaches_a_held_port_through_a_pyserial_url():
    with closing(PseudoTerminal()) as device, closing(open_port(parse_address(device.path))):
        assert cli("bench", "stop", f"spy://{device.path}?file=spy.txt").status == 0
        assert frame(encode(Kind.STOP, 0)) in device.recv(4096)


def test_a_stop_that_a_one_client_server_shuts_out_says_that_it_was_not_confirmed():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()),
        server.accept()[0],
    ):
        outcome = cli("bench", "stop", f"socket://127.0.0.1:{server.getsockname()[1]}", "--wait", 0.2)
    assert outcome.status == 3 and "NOT CONFIRMED" in outcome.err and not outcome.out
    assert "cut their power" in outcome.err and "only one client" in outcome.err


def test_the_emulators_emergency_stop_latches_across_sessions():
    with emulated(*FAST_LINE) as (testbed, url):
        assert cli("bench", "stop", url, "--wait", 60).status == 0
        flown = cli("fly", "air-bearing-table", "--connect", url, "--arm", "--json")
        assert flown.status == 1 and "emergency stop" in flown.json["chasers"][0]["reason"]
        assert testbed.said(r"delta-v (\S+)") == "0"


def test_without_arm_the_check_measures_the_line_and_moves_nothing():
    with emulated("--baud", 57600, "--latency", "8 ms") as (testbed, url):
        report = cli("bench", "check", url, "--pings", 2, "--json").json
        assert testbed.said(r"delta-v (\S+)") == "0"
    assert report["passed"] and report["error_rate"] < 0.5
    assert report["round_trip_ms"]["min"] > 16 + 2 * 140 * 10 / 57.6
    assert report["highest_safe_rate_hz"] <= 57600 / 10 / 172


def test_the_check_fails_a_noisy_line_and_a_scenario_that_does_not_fit(monkeypatch):
    for wait in ("_FIRST_WAIT", "_LEAST_WAIT"):
        monkeypatch.setattr(f"hil.bench.probe.{wait}", 0.15)
    with host_rig() as rig:
        with adapter(rig.url, corruption=0.15, seed=2) as (url, _):
            assert "FAIL    error rate" in cli("bench", "check", url, "--pings", 8).out
        outcome = cli("bench", "check", rig.url, "--pings", 3, "--scenario", "air-bearing-table")
    assert outcome.status == 1 and "number of thrusters" in outcome.out


@pytest.mark.parametrize(
    ("force", "words"),
    [
        ((2.1, 0.1, 0), "2.1 N of 2 N, 3 deg"),
        ((0, 0.1, 0), "gives no thrust"),
        ((1, 0, 0), "too weak"),
        ((3, 0, 0), "too strong"),
        ((0, 2, 0), "pushes as thruster 2 (+y) should"),
        ((1, 0, 1), "points the wrong way"),
        ((np.nan, 0, 0), "gives no thrust"),
    ],
)
def test_each_way_that_a_thruster_can_be_wrong_is_named(force, words):
    finding = judge_thrust(Description(layout=[[2, 0, 0], [0, 2, 0]]), 0, np.array(force, float))
    assert words in finding.detail and (finding.verdict == "pass") == words.endswith("deg")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("bench", "emulate", "--reverse", "9"), 2, "the thrusters are +x, -x, +y, -y"),
        (("bench", "emulate", "--latency", "16"), 2, "bare number is in seconds"),
        (("bench", "emulate", "--corrupt", "2"), 2, "share from 0 to 1"),
        (("bench", "check", "loop://", "--wait", "0.2"), 3, "No answer"),
        (("sim", SMALL, "--listen", "pty://", "--bench", "loop://"), 2, "no actuators"),
        (("sim", SMALL, "--listen", "pty://", "--arm"), 2, "Add --bench"),
        (("sim", SMALL, "--listen", "loop://,loop://"), 2, "port of its own"),
    ],
)
def test_bad_input_is_explained(arguments, status, words):
    outcome = cli(*arguments)
    assert outcome.status == status and words in outcome.err


def test_run_writes_a_report_if_asked():
    outcome = cli("run", SMALL, "--link", "inproc", "--report", "--json", "--out", "run")
    assert outcome.json["outcome"] == "success" and "report.html" in outcome.err
    assert Path("run/report.html").stat().st_size > 0


def test_the_firmwares_sources_can_be_copied_out():
    assert cli("bench", "firmware", "mine").status == 0 and cli("bench", "firmware", "mine").status == 2
    assert Path("mine/core/device.c").read_text() == (FIRMWARE / "core" / "device.c").read_text()
