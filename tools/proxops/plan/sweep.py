"""Delta-v against time of flight for one phase (Tschirhart 2003, Figures 12 to 14)."""

import math
from dataclasses import dataclass, replace
from time import process_time
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from gnc.guidance.impulsive.timed_burns import MAX_ORBITS, ImpulsiveLaw
from gnc.guidance.law import Law
from gnc.guidance.sequencer import build_law
from gnc.settings import SettingError
from gnc.state import State
from proxops.errors import InputError
from proxops.plan.burns import NoPlan, PhasePlan, transfer_of
from proxops.text import duration

# A law that plans beside the tick may take a second a point.
POINTS, POINTS_OF_A_PLANNER = 200, 7
# Unless the number of points is given, a sweep starts no new one after this long (s).
CPU_BUDGET = 10.0
_REFINEMENTS, _REFINING_POINTS = 3, 11
_SAMPLES_AN_ORBIT = 48
_NO_RESPONSE = 1e-4


@dataclass(frozen=True)
class Range:
    """What the user asked for. Whatever is None has a default."""

    shortest: float | None = None
    longest: float | None = None
    points: int | None = None


def can_sweep(plan: PhasePlan) -> bool:
    has_time = isinstance(getattr(plan.phase.settings, "time_of_flight", None), float)
    return has_time and plan.start is not None and plan.phase.law.burns is not Law.burns


def sweep(plan: PhasePlan, asked: Range) -> dict[str, Any]:
    """Return the points in order of time, the best of them, and the singular times. Raises InputError."""
    assert plan.start is not None
    sweeper, is_slow = _Sweeper(plan, plan.start), plan.phase.law.plans
    chosen: float = plan.phase.settings.time_of_flight  # type: ignore[attr-defined]
    shortest, longest = sweeper.limits(asked, chosen)
    grid = np.linspace(shortest, longest, asked.points or (POINTS_OF_A_PLANNER if is_slow else POINTS))
    # Coarse to fine, so that a sweep which is cut short still spans its range.
    order = sorted(range(len(grid)), key=lambda index: -(index & -index))
    times = [chosen] * (shortest <= chosen <= longest) + grid[order].tolist()
    deadline = math.inf if asked.points else process_time() + CPU_BUDGET
    complete = sweeper.visit(times, deadline)
    for _ in range(_REFINEMENTS if complete and not is_slow else 0):
        sweeper.refine()
    return {
        "orbit_s": sweeper.orbit,
        "complete": complete,
        "points": [sweeper.points[time] for time in sorted(sweeper.points)],
        "best": sweeper.best(),
        "singular": sweeper.singular_times(shortest, longest),
    }


class _Sweeper:
    def __init__(self, plan: PhasePlan, start: State) -> None:
        self._plan, self._phase, self._start = plan, plan.phase, start
        # Each trial is built as a first phase, so that its law judges the time against the real start.
        config = replace(plan.context.config, target=start.target.copy(), start=start.relative.copy())
        self._context = replace(plan.context, config=config, track=start.track, start=config.start)
        self.orbit = math.tau / plan.context.model.mean_motion
        self.points: dict[float, dict[str, Any]] = {}

    def limits(self, asked: Range, chosen: float) -> tuple[float, float]:
        time_left = self._context.config.timing.duration_ns / 1e9 - self._start.time - self._phase.goal.hold
        limit = MAX_ORBITS * self.orbit
        longest = asked.longest or min(
            max(min(2.0 * chosen, time_left), chosen, 2.0 * (asked.shortest or 0)), limit
        )
        shortest = asked.shortest or min(chosen, longest) / 4.0
        if max(shortest, longest) > limit:
            raise InputError(
                f"A sweep may reach {MAX_ORBITS} orbits at most, which is {duration(limit)} here."
            )
        return shortest, longest

    def visit(self, times: list[float], deadline: float = math.inf) -> bool:
        """Try these times of flight. Return False if the process' CPU time reached `deadline` first."""
        for time in map(self._context.whole_steps, times):
            if time in self.points:
                continue
            if self.points and process_time() >= deadline:
                return False
            point: dict[str, Any] = {"time_of_flight_s": time, "delta_v_mps": None}
            try:
                transfer = transfer_of(self._law(time), self._context, self._start)
            except NoPlan as reason:
                self.points[time] = point | {"flaw": str(reason)}
                continue
            self.points[time] = point | {
                "delta_v_mps": transfer.delta_v,
                "first_burn_mps": math.hypot(*transfer.burns[0].impulse) if transfer.burns else 0.0,
                "position_error_m": transfer.errors[0],
                "flaw": self._plan.flaw_of(transfer),
            }
        return True

    def best(self) -> dict[str, Any] | None:
        """Return the cheapest point that can be flown."""
        flyable = [point for _, point in sorted(self.points.items()) if point["flaw"] is None]
        return min(flyable, key=lambda point: point["delta_v_mps"], default=None)

    def refine(self) -> None:
        if best := self.best():
            times = sorted(self.points)
            place = times.index(best["time_of_flight_s"])
            around = times[max(place - 1, 0) : place + 2]
            self.visit(np.linspace(around[0], around[-1], _REFINING_POINTS).tolist())

    def singular_times(self, shortest: float, longest: float) -> list[dict[str, Any]]:
        """Find where the burns' weakest effect dips to nothing. No grid of trials would land on those times."""
        accepted = next(
            (time for time, point in self.points.items() if point["delta_v_mps"] is not None), None
        )
        law = None if accepted is None or self._phase.law.plans else self._law(accepted)
        if not isinstance(law, ImpulsiveLaw):
            return []
        step = self.orbit / _SAMPLES_AN_ORBIT
        times = np.arange(max(shortest - step, step / 2.0), longest + 2.0 * step, step)
        responses = np.reshape([law.weakest_responses(self._start.target, time) for time in times], (-1, 2))
        found = []
        for side, direction in enumerate(("in-plane", "cross-track")):
            weakest = responses[:, side]
            for dip in np.flatnonzero((weakest[1:-1] < weakest[:-2]) & (weakest[1:-1] <= weakest[2:])):
                least = minimize_scalar(
                    lambda time, side=side: law.weakest_responses(self._start.target, time)[side] ** 2,
                    bounds=(times[dip], times[dip + 2]),
                    options={"xatol": 1e-6 * step},
                )
                if least.fun < _NO_RESPONSE**2 and shortest <= least.x <= longest:
                    time = float(least.x)
                    found.append(
                        {"time_of_flight_s": time, "direction": direction, "refused": self._refuses(time)}
                    )
        return sorted(found, key=lambda each: round(each["time_of_flight_s"]))

    def _refuses(self, time: float) -> bool:
        try:
            self._law(time)
        except NoPlan:
            return True
        return False

    def _law(self, time: float) -> Law:
        settings = self._phase.settings.model_copy(update={"time_of_flight": time})
        try:
            return build_law(replace(self._phase, settings=settings), self._context)
        except SettingError as error:
            raise NoPlan(str(error)) from None
        except Exception as error:  # the law may be the user's own
            raise NoPlan(f"the law failed to start with {type(error).__name__}: {error}") from None
