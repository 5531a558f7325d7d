"""An impulsive transfer flown on limited thrust. Each impulse becomes a window of steady thrust.

The thrusts are solved for their true lengths, and corrected as each window runs out. A window grows until its
thrust fits. The last has at least two parts, so that it alone can set both position and velocity. On
the last coast, a miss that is sure is trimmed when it is first seen, since it costs more the longer it waits.
"""

import math
from collections.abc import Sequence

import numpy as np

from gnc.guidance.impulsive.burn_window import BurnWindow
from gnc.guidance.impulsive.least_change import add_least_change, write_end
from gnc.guidance.impulsive.transfer_models import NonlinearModel, Thrusts
from gnc.guidance.law import Context, Demand
from gnc.guidance.scheduled.least_energy import least_energy
from gnc.maths.arrays import Matrix, Vector
from gnc.relative.targeting import per_axis
from gnc.state import State

# Shares of full thrust: what windows are sized for, what makes one grow again, and the most that a plan uses.
_PLANNED_SHARE, _CORRECTED_SHARE, _FULL_SHARE = 0.8, 0.9, 0.97
_MOST_GROWTHS = 40
# The stop takes at least this share of the transfer, so that feedback has time to act on it.
_LEAST_STOP = 0.005
_GAUSS_POINTS = (0.5 - 0.5 / math.sqrt(3.0), 0.5 + 0.5 / math.sqrt(3.0))
# A miss that is costly to remove is borne, up to this share of a tolerance.
_MOST_BORNE = 0.4
_LOOSEST_POSITION, _LOOSEST_VELOCITY = 1.0, 0.01


class FiniteBurns:
    """Reaches the `counted` components of `goal` (curvilinear) at `arrival` (s). The goal may be moved.

    Burns begin at `times`, and with `stops` one more ends at arrival. At each of `corrections`, and at
    times of its own choosing, it looks for a miss to trim.
    """

    def __init__(
        self,
        context: Context,
        model: NonlinearModel,
        goal: Vector,
        counted: Vector,
        arrival: float,
        times: Sequence[float],
        corrections: Sequence[float],
        stops: bool,
    ) -> None:
        self._context, self._model, self.goal, self._counted = context, model, goal, counted
        self._period, self._stops = context.period, stops
        self._least_impulse = context.config.least_impulse
        self._step_angle = context.model.mean_motion * context.period
        self._last_step = last = self._step_of(arrival)
        self._corrections = [self._step_of(time) for time in corrections]
        self._windows = [
            BurnWindow(start, start + 1, self._step_angle) for start in map(self._step_of, times)
        ]
        if stops:
            self._add_stop(self._windows[-1].end)
        else:
            start = self._windows[-1].start
            self._windows[-1] = BurnWindow(start, min(start + 2, last), self._step_angle, least_parts=2)
        self._coasting_since = 0
        self._due, self._has_plan, self._share = 0, False, _PLANNED_SHARE
        self._demand = Demand()

    def step(self, state: State) -> Demand:
        if state.phase_time >= (self._due - 0.5) * self._period:
            now = min(self._step_of(state.phase_time), self._last_step - 1)
            if now >= self._due:
                self._move_windows(now)
                self._demand = Demand(self._steer(state, now))
        return self._demand

    def plan(self, state: State, now: int) -> None:
        """Solve for the windows' thrusts from the step `now`."""
        # Without a guess, the first try would mistake the linear model's error for a need to grow a window.
        guess = self._foreseen(state, now)[0] if self._has_plan else None
        span = (self._last_step - now) * self._period
        self._model.aim(state, self.goal, span, lambda goal: self._fit(state, now, goal), guess)
        self._has_plan, self._share = True, _CORRECTED_SHARE

    def _step_of(self, time: float) -> int:
        return round(time / self._period)

    def _add_stop(self, earliest: int) -> None:
        start = self._last_step - max(2, round(_LEAST_STOP * self._last_step))
        self._windows.append(
            BurnWindow(max(start, earliest), self._last_step, self._step_angle, least_parts=2)
        )
        self._stops = True

    def _move_windows(self, now: int) -> None:
        windows = self._windows
        if self._demand.acceleration is not None:
            self._coasting_since = now
            if windows[0].end <= now:
                del windows[0]
            else:
                windows[0].trim(now)
        while len(windows) > 1 and windows[1].start <= now:
            del windows[0]
        if windows and windows[0].start < now:  # its start was skipped
            windows[0].move(now, max(windows[0].end, now + 1))
        if not windows and self._counted.all():  # a trim would need one
            self._add_stop(now)

    def _steer(self, state: State, now: int) -> Vector | None:
        """Return the acceleration to hold until it is next due."""
        windows = self._windows
        next_start = windows[0].start if windows else self._last_step
        if next_start > now:
            if len(windows) > self._stops:
                self._due = next_start
                return None
            if not self._surely_misses(state, now):
                # Look soon after a burn, for what its thrusters gave late, and then at each half of the way.
                wait = min(3 * max(1, now - self._coasting_since), max(1, (next_start - now) // 2))
                self._due = min([now + wait, *(step for step in self._corrections if step > now)])
                return None
            windows.insert(0, BurnWindow(now, now + 1, self._step_angle))
        self.plan(state, now)
        first = windows[0]
        steps = first.steps[0]
        # The next correction comes with the next part, or halfway to the end if that is sooner.
        self._due = now + max(1, min(steps, (first.end - now) // 2))
        impulse = self._model.impulse(state, np.array([each / steps for each in first.changes[0]]))
        return self._context.model.as_held(impulse, state.target) / self._period

    def _surely_misses(self, state: State, now: int) -> bool:
        thrusts, _, stm = self._foreseen(state, now)
        end = self._model.end_of(state, (self._last_step - now) * self._period, thrusts)
        noise = np.sqrt(stm * stm @ per_axis(state.position_sigma**2, state.velocity_sigma**2))
        # A trim leaves up to a shortest pulse on each axis. To trim that too would only reverse it, for ever.
        doubt = np.maximum(3.0 * noise, np.abs(stm[:, 3:]).sum(axis=1) * self._least_impulse)
        miss = (np.abs(self.goal - end) - doubt) * self._counted / _tolerances(state)
        # A stop takes out a miss in velocity at no greater cost than a trim would.
        return (
            math.hypot(*(max(0.0, each) for each in miss.tolist()[: 3 if self._stops else 6])) > _MOST_BORNE
        )

    def _fit(self, state: State, now: int, goal: Vector) -> Thrusts:
        """Change the windows' thrusts by the least that reaches `goal`, and grow those that overflow."""
        windows = self._windows
        for attempt in range(_MOST_GROWTHS + 1):
            thrusts = self._solve(state, now, goal)
            changes = self._by_window(thrusts)
            loads = [self._load(*each, state, now) for each in zip(windows, changes, strict=True)]
            grown = [
                attempt < _MOST_GROWTHS and self._grow(index, load / self._share, now)
                for index, load in enumerate(loads)
            ]
            if not any(grown):
                break
        if max(loads) > 1.0:
            thrusts = self._within_bounds(state, now, goal, thrusts)
            changes = self._by_window(thrusts)
        for window, own in zip(windows, changes, strict=True):
            window.changes = own
        return thrusts

    def _by_window(self, thrusts: Thrusts) -> list[list[list[float]]]:
        changes = iter(thrusts.changes.tolist())
        return [[next(changes) for _ in window.steps] for window in self._windows]

    def _within_bounds(self, state: State, now: int, goal: Vector, thrusts: Thrusts) -> Thrusts:
        """Windows that can grow no more may still do, if some of their parts are at full thrust."""
        coasting, response, _ = self._foreseen(state, now, fires=False)
        lengths, counted = thrusts.burns[:, 1].repeat(3), self._counted > 0.0
        wholes = np.array([window.end - window.start for window in self._windows for _ in window.steps])
        rows = (response * lengths / _tolerances(state)[:, None])[counted]
        wanted = ((goal - coasting.end) / _tolerances(state))[counted]
        bound = _FULL_SHARE * self._context.thrust.max_acceleration
        if (accelerations := least_energy(rows, wanted, lengths * wholes.repeat(3), bound)) is not None:
            changes = accelerations * lengths
        elif self._stops and len(self._windows) == 1:
            miss, allowed = goal - coasting.end, state.track.goal.position_tolerance
            changes = _stopping_first(response, miss, thrusts.changes.ravel(), lengths, bound, allowed)
        else:
            return thrusts
        coasting.changes[:] = changes.reshape(-1, 3)
        return Thrusts(coasting.burns, coasting.end + response @ changes)

    def _load(self, window: BurnWindow, changes: list[list[float]], state: State, now: int) -> float:
        """Return the largest share of full thrust that these changes take, or a bound on it where that is low."""
        thrust, is_turned = self._context.thrust, self._context.config.body is not None
        # Noise alone must not keep a burn going.
        doubt, load = 3.0 * state.velocity_sigma if window.start == now else 0.0, 0.0
        for change, steps in zip(changes, window.steps, strict=True):
            if (size := math.hypot(*change)) > doubt:
                sure, length = 1.0 - doubt / size, steps * self._period
                time = sure * (size if is_turned else max(map(abs, change))) / thrust.max_acceleration
                if time > self._share * length or thrust.is_lame:
                    time = thrust.burn_time(sure * np.array(change))
                load = max(load, time / length)
        return load

    def _grow(self, index: int, excess: float, now: int) -> bool:
        """Lengthen a window whose thrust is `excess` times what it may use. Say whether there was room."""
        if not excess > 1.0:
            return False
        windows, window = self._windows, self._windows[index]
        is_last = index + 1 == len(windows)
        # Moving the end point by a given distance takes a thrust that falls with the square of the time.
        more = math.ceil(
            (window.end - window.start) * (1.02 * (math.sqrt(excess) if is_last else excess) - 1)
        )
        backwards = is_last and self._stops
        if backwards:
            room = window.start - (windows[index - 1].end if index else now)
        else:
            room = (self._last_step if is_last else windows[index + 1].start) - window.end
        # The first burn and the stop grow towards each other, so neither may take all the room at once.
        if more := min(more, (room + 1) // 2 if self._stops else room):
            window.move(window.start - more * backwards, window.end + more * (not backwards))
        return more != 0

    def _foreseen(self, state: State, now: int, fires: bool = True) -> tuple[Thrusts, Matrix, Matrix]:
        """Return the windows' thrusts on the linear model, and their end's response to them and to the state."""
        period = self._period
        parts = [
            [(edge - now) * period, steps * period, *(change if fires else (0.0, 0.0, 0.0))]
            for window in self._windows
            for edge, steps, change in zip(window.edges, window.steps, window.changes, strict=False)
        ]
        times = [part[0] + point * part[1] for part in parts for point in _GAUSS_POINTS]
        stms = self._model.transitions(state.target, (self._last_step - now) * period, [0.0, *times])
        burns, response, end = np.array(parts).reshape(-1, 5), np.empty((6, 3 * len(parts))), np.empty(6)
        write_end(stms.reshape(-1, 6), self._model.coordinates(state), burns, response, end)
        return Thrusts(burns, end), response, stms[0]

    def _solve(self, state: State, now: int, goal: Vector) -> Thrusts:
        """Add to the last plan, if any, the least sum of squares, counted by whole burns as for impulses."""
        thrusts, response, _ = self._foreseen(state, now, self._has_plan)
        shares = np.array([steps / (each.end - each.start) for each in self._windows for steps in each.steps])
        tolerances = _tolerances(state)
        scale, borne = (
            self._counted / tolerances,
            _MOST_BORNE + 4.0 * state.position_sigma / tolerances.item(0),
        )
        add_least_change(response, goal, scale, shares, tolerances.item(3), borne, *thrusts)
        return thrusts


def _stopping_first(
    response: Matrix, miss: Vector, whole: Vector, lengths: Vector, bound: float, allowed: float
) -> Vector:
    """A stop that lacks the thrust for the `whole` correction matches the velocity, then mends what it can."""
    weights = np.sqrt(lengths)
    stop: Vector = weights * np.linalg.lstsq(response[3:] * weights, miss[3:], rcond=None)[0]
    rest, left = whole - stop, math.hypot(*(miss - response @ stop)[:3])
    if (np.abs(stop) > bound * lengths).any():
        return stop if left < allowed else whole
    fits = ((bound * lengths - np.sign(rest) * stop) / (np.abs(rest) + 1e-30)).min()
    return stop + rest * min(float(fits), max(0.0, 1.0 - _MOST_BORNE * allowed / (left + 1e-30)))


def _tolerances(state: State) -> Vector:
    """A loose tolerance is no reason to aim loosely."""
    goal = state.track.goal
    position, velocity = goal.position_tolerance, goal.velocity_tolerance
    return per_axis(min(position, _LOOSEST_POSITION), min(velocity, _LOOSEST_VELOCITY))
