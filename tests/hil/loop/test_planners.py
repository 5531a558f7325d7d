"""Planners beside the tick, in a real worker process."""

import math
import os
from contextlib import closing, suppress
from functools import partial

import pytest

from gnc.planning import PlanLate
from hil.loop.planners import ProcessRunner
from proxops.runs.run import open_run
from tests.support import SMALL, cli, wait_for


@pytest.fixture
def runner():
    with closing(ProcessRunner([])) as started:
        yield started


def awaited(result):
    def poll():
        with suppress(PlanLate):
            return [result()]

    return wait_for(poll)[0]


def test_jobs_are_worked_elsewhere_and_may_outgrow_the_socket(runner):
    assert awaited(runner.submit(os.getpid)) != os.getpid()
    assert awaited(runner.submit(partial(bytes.upper, b"ab" * 300_000))) == b"AB" * 300_000


def test_a_late_answer_is_never_taken_for_the_next_plan(runner, tmp_path):
    gate = tmp_path / "gate"
    os.mkfifo(gate)
    stuck = runner.submit(gate.read_text)
    with pytest.raises(PlanLate):
        stuck()
    following = runner.submit(partial(math.sqrt, 4))
    with pytest.raises(PlanLate):
        following()
    gate.write_text("stale")
    assert awaited(following) == 2


@pytest.mark.parametrize(
    ("job", "words"), [(partial(math.sqrt, -1), "domain|nonnegative"), (lambda: 1, "cannot be sent")]
)
def test_a_failed_job_gives_its_reason_and_the_worker_goes_on(runner, job, words):
    with pytest.raises(RuntimeError, match=words):
        awaited(runner.submit(job))
    assert awaited(runner.submit(partial(math.sqrt, 9))) == 3


def test_after_the_worker_dies_every_plan_is_late(runner):
    for job in (partial(os._exit, 1), os.getpid, os.getpid):
        result = runner.submit(job)
        for _ in range(20):
            with pytest.raises(PlanLate):
                result()


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_a_real_time_run_with_a_planner_replays_exactly(link):
    # The first plans have one tick, which is under the loop's slack, so late ones are replayed too.
    phase = 'chaser.0.phase=[{law="low-thrust", time_of_flight=600, planning_time=1}]'
    timing = ["--pace", "realtime", "--speed", "100", "--set", "executive.duration=60"]
    cli(
        "run",
        SMALL,
        "--link",
        link,
        "--set",
        phase,
        "--set",
        "chaser.0.navigation.filter=ekf",
        *timing,
        "--out",
        "run",
    )
    log = open_run("run").flight_logs[0]
    thrusted, was_late = (
        log.tables["flight"]["commanded_thrust_y_n"].any(),
        any(e.kind == "plan-late" for e in log.events),
    )
    assert thrusted or was_late
    assert cli("replay", "run").status == 0
