"""Slow planners beside the tick. A plan asked for at one tick is adopted at a set later tick."""

from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

from gnc.events import EventLog
from gnc.state import State

Plan = TypeVar("Plan")
Job = Callable[[], Any]

PLAN_LATE = "plan-late"


class PlanLate(Exception):
    """The plan was not ready at the tick set for it."""


class PlanRunner(Protocol):
    """Where jobs are worked. A job is a pure function that can be pickled."""

    def submit(self, job: Job) -> Job:
        """Start `job`. Return a function that gives its result, raises its error, or raises PlanLate."""


class DeferredRunner:
    """Works each job when its result is due. Time stands still in lockstep, so no plan is late."""

    def submit(self, job: Job) -> Job:
        return job


class Planner(Generic[Plan]):
    """One law's line to the runner. It holds one request at a time."""

    def __init__(self, runner: PlanRunner, events: EventLog) -> None:
        self._runner, self._events = runner, events
        self._result: Callable[[], Plan] | None = None
        self._due = 0.0

    @property
    def busy(self) -> bool:
        return self._result is not None

    def request(self, job: Callable[[], Plan], due: float) -> None:
        """Ask for a plan to adopt at the phase time `due` (s). The job must own copies of its inputs."""
        self._result, self._due = self._runner.submit(job), due

    def cancel(self) -> None:
        self._result = None

    def collect(self, state: State) -> Plan | None:
        """Return the plan at the tick when it is due. A late or failed plan is an event, and None."""
        if self._result is None or not state.reached(self._due):
            return None
        result, self._result = self._result, None
        try:
            return result()
        except PlanLate:
            self._events.report(PLAN_LATE, "a plan was not ready in time, so the old one goes on")
        except Exception as error:
            self._events.anomaly("plan-failed", f"a plan failed, so the old one goes on: {error}")
        return None
