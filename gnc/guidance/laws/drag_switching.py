"""`drag-switching`: stabilise, then three arcs, on three plate positions (Bevilacqua, Hall and Romano 2009)."""

import math
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.guidance.drag.authority import DragLimits
from gnc.guidance.drag.three_arcs import three_arcs
from gnc.guidance.law import Context, Demand, Law
from gnc.guidance.scheduled.density import DensityHistory
from gnc.guidance.scheduled.schedule import Schedule
from gnc.maths.arrays import Vector, vector
from gnc.maths.kernels import kernel
from gnc.relative.mean import write_mean_state
from gnc.relative.schweighart import SchweighartSedwick
from gnc.settings import Duration, Length, Number, Positive, Settings, Speed
from gnc.state import Estimates, State

# Beyond this ratio of the thickest air on the orbit to the thinnest, the arcs no longer do as planned.
MOST_DENSITY_SWING = 2.5
# Another sequence is flown only if the last left less than this share of the oscillation.
_WORTH_REPEATING = 0.9
# The switching curve's half-width is this share of the centre's distance, plus half the tolerance.
_HYSTERESIS = 0.1

_CLOSE, _OPEN, _KEEP, _STABLE = range(4)
_RISE, _FALL, _CENTRE_TOLERANCE, _DRIFT_TOLERANCE = range(4)


class DragSwitchingSettings(Settings):
    centre_tolerance: Annotated[Length, Positive] = 20.0
    drift_tolerance: Annotated[Speed, Positive] = 0.02
    oscillation_tolerance: Annotated[Length, Positive] = 100.0
    authority: Annotated[Number, Field(gt=0, le=1)] = 0.7
    planning_time: Annotated[Duration, Positive] = 10.0


@kernel
def _stabilise(estimates: Estimates, aim: Vector, curve: Vector, earth: Vector, error: Vector) -> int:
    """Write the mean state less the `aim`'s to `error`, and say what the double integrator asks of the plates."""
    target, wanted = estimates[0].target, np.empty(6)
    rate = write_mean_state(estimates[0].relative, target, earth, error)
    write_mean_state(aim, target, earth, wanted)
    for index in range(6):
        error[index] -= wanted[index]
    centre, drift = error[0], error[1] * rate
    if abs(centre) < curve[_CENTRE_TOLERANCE] and abs(drift) < curve[_DRIFT_TOLERANCE]:
        return _STABLE
    stops_at = centre + drift * abs(drift) / (2.0 * curve[_FALL if drift > 0.0 else _RISE])
    if abs(stops_at) <= curve[_CENTRE_TOLERANCE] / 2.0 + _HYSTERESIS * abs(centre):
        return _KEEP
    return _CLOSE if stops_at > 0.0 else _OPEN


def _schedule_arcs(
    model: SchweighartSedwick,
    error: Vector,
    now: float,
    due: float,
    drags: tuple[float, float],
    pressure: float,
) -> Schedule:
    """Return the arcs for a chaser that has the mean state `error` at `now`, and coasts until `due`."""
    turned = complex(error[2], error[3]) * np.exp(-1j * model.d * (due - now))
    arcs = three_arcs(model, (turned.real, turned.imag), -pressure * drags[0], -pressure * drags[1])
    first, second = drags if arcs.first > 0.0 else drags[::-1]
    edges = due + np.cumsum([arcs.wait, arcs.outer, arcs.inner, arcs.outer])
    return Schedule.of_drag(edges, vector([first, second, first]))


class DragSwitching(Law):
    """`arrival` is set once the relative orbit is stable, and small or no longer shrinking."""

    Settings = DragSwitchingSettings
    plans = True

    def __init__(self, settings: DragSwitchingSettings, context: Context) -> None:
        super().__init__(settings, context)
        limits = self._limits = DragLimits(context, settings)
        limits.check_reach()
        pressures = limits.dynamic_pressures(context.config.target)
        if pressures.max() > MOST_DENSITY_SWING * pressures.min():
            limits.warn(
                f"takes the density as constant, but it varies {pressures.max() / pressures.min():.3g}-fold round "
                "this orbit, so the law may hand over late and far out. Use drag-planner."
            )
        self._earth, self._model_pressure = context.model.earth, float(pressures.mean())
        self._model = SchweighartSedwick.about(context.config.target, self._earth)
        self._drift_gain = abs(float(self._model.decomposition()[1, 4]))
        self._density, self._planner = DensityHistory(context.model), context.planner()
        self._curve = vector([0.0, 0.0, settings.centre_tolerance, settings.drift_tolerance])
        self._error, self._hand_over_by = np.zeros(6), limits.hand_over_by
        self._neutral = Demand(differential_drag=0.0)
        self._switched = Demand(differential_drag=limits.lowest), Demand(differential_drag=limits.highest)

    def start(self, state: State) -> None:
        self._planner.cancel()
        self.arrival = None
        self._arcs: Schedule | None = None
        self._demand, self._oscillation, self._look_at = self._neutral, math.inf, 0.0
        # Only a relative orbit, or a point on the target's own path, can be stayed at without thrust.
        self._aim = None if state.track.moves else vector([0.0, state.goal[1], 0.0, 0.0, 0.0, 0.0])

    def step(self, state: State) -> Demand:
        if state.time >= self._density.due:
            self._take_stock(state)
        if state.phase_time < self._look_at or (self._look_at and self._fly_arcs(state)):
            return self._demand
        aim = state.goal if self._aim is None else self._aim
        verdict = _stabilise(state.record, aim, self._curve, self._earth, self._error)
        if verdict == _STABLE:
            self._demand = self._neutral
            if self.arrival is None:
                self._shrink_or_finish(state)
        elif verdict != _KEEP:
            self._demand = self._switched[verdict]
        return self._demand

    def _take_stock(self, state: State) -> None:
        self._density.sample(state)
        self._pressure = self._density.mean_scale * self._model_pressure
        braking = self.settings.authority * self._drift_gain * self._pressure
        self._curve[_RISE], self._curve[_FALL] = (
            braking * self._limits.highest,
            -braking * self._limits.lowest,
        )
        if self.arrival is None and state.time >= self._hand_over_by:
            self.context.events.report("out-of-reach", "drag-switching has no more time, and hands over")
            self.arrival = state.phase_time

    def _shrink_or_finish(self, state: State) -> None:
        before, self._oscillation = self._oscillation, math.hypot(self._error[2], self._error[3])
        if not self.settings.oscillation_tolerance < self._oscillation < _WORTH_REPEATING * before:
            self.arrival = state.phase_time
            return
        due = state.phase_time + self.context.whole_steps(self.settings.planning_time)
        drags = self._limits.lowest, self._limits.highest
        job = partial(
            _schedule_arcs, self._model, self._error.copy(), state.phase_time, due, drags, self._pressure
        )
        self._planner.request(job, due)
        self._look_at = due - self.context.period / 2.0

    def _fly_arcs(self, state: State) -> bool:
        """Move on to the next arc. Return False if there is none, as when their plan was late."""
        if self._planner.busy:
            self._arcs = self._planner.collect(state)
        if self._arcs is None:
            self._oscillation, self._look_at = math.inf, 0.0
            return False
        # Each switch falls on the step nearest to its time.
        half_step = self.context.period / 2.0
        row, changes_at = self._arcs.at(state.phase_time + half_step)
        self._demand = Demand(differential_drag=float(row[3]))
        self._look_at = changes_at - half_step if math.isfinite(changes_at) else 0.0
        return bool(self._look_at)
