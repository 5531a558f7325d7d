"""These assert what happened, never how long it took: they must pass on a busy computer."""

import gc
import os
import signal
import time
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from hil.link.host import remote
from hil.link.plant import server
from hil.link.plant.server import PlantServer
from hil.logs.reader import read_log
from hil.loop.timing import Histogram
from hil.system.pacing import Pace, now_ns, wait_until
from hil.system.scheduling import Scheduling
from hil.system.tick_clock import TickClock
from tests.bench_support import Forked
from tests.support import SMALL, cli, small, wait_for

SLEEPER = """
import gc, time
from gnc.guidance import Demand, Law

class Once(Law):
    slept = False

    def step(self, state):
        assert not gc.isenabled()
        if state.time >= 0.2 and not self.slept:
            self.slept = True
            time.sleep(0.25)
        return Demand([1e-3, 0, 0])

class Always(Law):
    def step(self, state):
        time.sleep(0.02)
        return Demand([1e-3, 0, 0])
"""


def sleeper(name, duration):
    Path("sleeper.py").write_text(SLEEPER)
    return small(executive={"rate": 100, "duration": duration}, chaser__phase=[{"law": f"sleeper:{name}"}])


@given(st.integers(10**6, 10**11), st.floats(0.01, 1000), st.integers(0, 10**9))
def test_a_deadline_is_as_exact_at_the_billionth_tick_as_at_the_first(period_ns, speed, tick):
    pace = Pace(period_ns, True, speed)
    assert 0 <= tick * period_ns / Fraction(speed) - pace.offset_ns(tick) < 1
    assert pace.tick_at(pace.offset_ns(tick)) == tick == pace.tick_at(pace.offset_ns(tick + 1) - 1)


def test_a_wait_never_ends_early():
    for span_ns in (0, 50_000, 1_000_000):
        deadline_ns = now_ns() + span_ns
        assert deadline_ns <= wait_until(deadline_ns) <= now_ns()


@pytest.mark.parametrize("drift", [-100e-6, 100e-6])
def test_deadlines_follow_a_plant_whose_clock_drifts(drift):
    clock = TickClock(Pace(10**7, True), 0, 200_000)
    first_ns = clock.deadline_ns(0) - clock.margin_ns
    for tick in range(20_000):
        arrival_ns = first_ns + tick * 10**7 * (1 + drift)
        clock.follow(arrival_ns <= clock.deadline_ns(tick) - clock.margin_ns)
    assert clock.deadline_ns(tick) - arrival_ns == pytest.approx(clock.margin_ns, rel=0.02)


@pytest.mark.parametrize("slowness", [0.005, 0.1])
def test_deadlines_step_back_for_a_board_whose_clock_is_far_too_slow(slowness):
    clock, ages = TickClock(Pace(10**8, True), 0, 200_000), []
    first_ns = clock.deadline_ns(0) - clock.margin_ns
    for tick in range(20_000):
        ages.append(tick - int((clock.deadline_ns(tick) - first_ns) / (10**8 * (1 + slowness))))
        clock.note_age(ages[-1])
    assert max(ages) <= 2


def test_a_tick_waits_for_a_plant_that_is_woken_later_than_the_margin():
    publish = PlantServer._publish

    def oversleeping(server):
        time.sleep(0.012 * (server.tick % 2))
        publish(server)

    scenario = (SMALL, "--pace", "realtime", "--set", 'executive={rate="10 Hz", duration="1 s"}')
    with (
        mock.patch.object(PlantServer, "_publish", oversleeping),
        Forked("sim", *scenario, "--listen", "tcp://127.0.0.1:0") as truth,
    ):
        flown = cli("fly", *scenario, "--connect", truth.said(r"Listening on (\S+)"), "--json").json
    timing = flown["chasers"][0]["timing"]
    # Without the wait, each tick that needed it would be unmeasured. A busy computer may spoil some even so.
    assert timing["unmeasured"] < max(1, timing["waited"])


def test_a_stall_of_the_whole_computer_is_no_lost_link_and_no_fault():
    scenario = ("air-bearing-table", "--pace", "realtime", "--set", 'executive.duration="2.6 s"', "--json")
    with ExitStack() as stack:
        for module in (remote, server):
            stack.enter_context(mock.patch.object(module, "LINK_TIMEOUT", 1.2))
        truth = stack.enter_context(Forked("sim", *scenario, "--listen", "tcp://127.0.0.1:0"))
        url = truth.said(r"Listening on (\S+)")
        executive = stack.enter_context(Forked("fly", *scenario, "--connect", url, "--out", "run"))
        log = Path("run/flight-1.msgpack")
        wait_for(lambda: log.exists() and len(read_log(log).tables.get("flight", ())) > 3)
        for process in (truth.process, executive.process):
            os.kill(process.pid, signal.SIGSTOP)
        time.sleep(1.5)
        for process in (executive.process, truth.process):
            os.kill(process.pid, signal.SIGCONT)
        flown, served = executive.finished().json, truth.finished().json
    assert flown["link_error"] is served["link_error"] is None and flown["timing"]["skipped"] >= 13
    assert flown["outcome"] == "missed" and flown["chasers"][0]["detections"] == []


@pytest.mark.parametrize(
    ("period_ms", "round_trip_ms", "grace_ms"),
    [(100, 0.2, 23), (1000, 0.2, 49), (100, 70, 5.25), (1, 0.2, 0)],
)
def test_the_grace_leaves_a_command_the_time_to_arrive(period_ms, round_trip_ms, grace_ms):
    assert TickClock(Pace(period_ms * 10**6, True), 0, int(round_trip_ms * 1e6)).grace_ns == grace_ms * 1e6


def test_deadlines_step_back_for_a_plant_that_is_late_every_time_and_not_for_one_that_is_now_and_then():
    clock = TickClock(Pace(10**8, True), 0, 200_000)
    first_ns = clock.deadline_ns(0)
    for waited_ms in (9, 0, 7, 8, 9, 9, 0):
        clock.note_wait(waited_ms * 10**6)
    assert clock.deadline_ns(0) == first_ns
    for waited_ms in (9, 5, 7, 8, 9):
        clock.note_wait(waited_ms * 10**6)
    assert clock.deadline_ns(0) == first_ns + 5 * 10**6 + clock.margin_ns


def test_a_slow_link_is_flown_on_older_measurements():
    assert [
        TickClock(Pace(20_000_000, True), 0, round_trip).lag for round_trip in (10**6, 25 * 10**6, 45 * 10**6)
    ] == [0, 1, 2]


def test_percentiles_are_within_a_hundredth():
    durations, histogram = np.random.default_rng(1).lognormal(10, 1, 5000).astype(int), Histogram()
    for duration in durations.tolist():
        histogram.add(duration)
    summary = histogram.summary_us()
    assert [summary[key] for key in ("p50", "p99", "max")] == pytest.approx(
        np.percentile(durations, [50, 99, 100]) / 1e3, rel=0.011
    )


def test_a_kilohertz_run_over_zeromq_reaches_its_goal_and_replays_exactly(monkeypatch):
    monkeypatch.setattr("hil.loop.realtime.OVERRUN_LIMIT", 10**9)  # a busy computer cannot hold the rate
    scenario = small(
        executive={"rate": 1000, "duration": 30},
        chaser__position=[0.2, -1, 0.1],
        chaser__goal={"position_tolerance": 0.05, "velocity_tolerance": 0.05, "hold": 0.3},
        chaser__phase__r=0.02,
        chaser__phase__q=[1, 1, 1, 0.01, 0.01, 0.01],
    )
    summary = proxops.run(scenario, link="zmq", pace="realtime", out="run").summary
    assert summary["outcome"] == "success"
    assert {"overruns", "skipped", "lateness_us", "compute_us"} <= set(summary["timing"])
    assert cli("replay", "run", "--json").json["chasers"][0] == {
        "name": "one",
        "complete": True,
        "ticks": summary["ticks"],
        "divergence": None,
    }


@pytest.mark.parametrize("link", ["zmq", "inproc"])
def test_a_stall_is_charged_to_its_own_tick_and_the_plant_does_not_wait(link):
    summary, history = proxops.run(sleeper("Once", 0.7), link=link, pace="realtime", out="run")
    timing = proxops.open_run("run").flight_logs[0].tables["timing"]
    stalled = int(np.argmax(timing["tick"] >= 20))
    assert timing["guidance_ns"][stalled] >= 0.25e9
    assert timing["tick"][stalled + 1] - timing["tick"][stalled] >= 24
    assert summary["timing"]["overruns"] >= 1
    assert summary["timing"]["skipped"] == timing["tick"][-1] + 1 - len(timing)
    # The truth flew every tick, and its watchdog ended the thrust meanwhile.
    assert np.array_equal(history["one"].time, np.arange(len(history["one"].time)) / 100)
    assert not history["one"].acceleration[int(timing["tick"][stalled]) + 15].any()
    assert gc.isenabled()


def test_persistent_overruns_end_in_safe_mode_and_replay():
    chaser = proxops.run(sleeper("Always", 60), link="zmq", pace="realtime", out="run").summary["chasers"][0]
    assert (chaser["outcome"], chaser["reason"][:19]) == ("aborted", "persistent overruns")
    assert cli("replay", "run").status == 0


def test_replay_shows_where_a_changed_setting_first_diverges():
    phases = [{"law": "coast", "until": {"time": 12}}, {"law": "lqr", "r": 1e6}]
    proxops.run(small(chaser__phase=phases), out="run")
    assert cli("replay", "run").status == 0
    changed = cli("replay", "run", "--set", "chaser.one.phase.1.r=2e6")
    assert changed.status == 1
    assert "first diverges at tick 12 (t = 12 s), in commanded_thrust_x_n" in changed.out


def test_what_the_system_refuses_is_a_note():
    cpus = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    (note,) = Scheduling(cpu=4000).apply()
    assert "CPU 4000" in note
    assert "Flying without it" in note
    assert cpus is None or os.sched_getaffinity(0) == cpus


def test_a_profile_accounts_for_every_tick():
    profile = cli("profile", SMALL, "--seconds", 0.5, "--speed", 100, "--json").json
    assert list(profile["stages_us"]) == ["receive", "navigation", "guidance", "control", "send", "log"]
    assert profile["ticks"] + profile["skipped"] >= 51
    assert sum(profile["histogram"]["tick"]) == profile["ticks"]
    assert sum(profile["histogram"]["bare_lateness"]) == profile["bare_loop"]["ticks"] == 50
    assert profile["round_trip_us"]["p50"] > 0
    assert profile["compute_us"]["p50"] < profile["tick_us"]["p50"] <= profile["tick_us"]["max"]
    assert "would be in time at up to" in cli("profile", SMALL, "--seconds", 0.2, "--link", "inproc").out
