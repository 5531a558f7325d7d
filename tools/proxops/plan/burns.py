"""The burns that each phase would plan, worked out on the ground by the flight software's own laws."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gnc.config.flight import FlightConfig, Phase
from gnc.config.goal import Track
from gnc.control.thrust import ThrustController
from gnc.events import EventLog
from gnc.guidance.law import Burn, Context, Law
from gnc.guidance.sequencer import Sequencer
from gnc.maths.arrays import Vector, vector
from gnc.model import OnboardModel
from gnc.planning import DeferredRunner
from gnc.settings import SettingError
from gnc.state import State
from proxops.flying.api import run_unlogged
from proxops.scenario.schema import MAX_DURATION, Scenario
from proxops.wiring.flight import flight_config

PLAN_FORMAT = 1
MOST_REHEARSED_TICKS = 2_000_000
NO_BURNS = "it plans no burns"
# The altitude is sampled at this angle of orbit (rad).
_SAMPLE_ANGLE = 0.2


class NoPlan(Exception):
    """A law gave no usable burns. The message is the reason."""


@dataclass(frozen=True)
class Transfer:
    """A law's burns from a state, the phase time (s) at which they end, and the state that they lead to."""

    burns: list[Burn]
    arrival: float
    end: State
    min_altitude: float

    @property
    def delta_v(self) -> float:
        return sum(math.hypot(*burn.impulse) for burn in self.burns)

    @property
    def errors(self) -> tuple[float, float]:
        """From the goal, in position (m) and velocity (m/s)."""
        error = self.end.relative - self.end.goal
        return math.hypot(*error[:3]), math.hypot(*error[3:])


@dataclass(frozen=True)
class PhasePlan:
    """`start` is None where it was not needed, or where the phase never begins. `note` says why no burns."""

    phase: Phase
    context: Context
    reentry_altitude: float
    start: State | None = None
    transfer: Transfer | None = None
    note: str | None = None

    def document(self) -> dict[str, Any]:
        start, transfer, until = self.start, self.transfer, self.phase.until
        entry: dict[str, Any] = {"law": self.phase.name, "start_s": start and start.time, "note": self.note}
        if transfer is None:
            return entry | {"burns": None}
        ends = until.time if until and until.time else math.inf
        burns = [
            {
                "time_s": burn.time,
                "impulse_mps": burn.impulse.tolist(),
                "delta_v_mps": math.hypot(*burn.impulse),
                "burn_time_s": self.context.thrust.burn_time(burn.impulse),
                "flown": burn.time < ends,
            }
            for burn in transfer.burns
        ]
        return entry | {
            "burns": burns,
            "time_of_flight_s": transfer.arrival,
            "delta_v_mps": transfer.delta_v,
            "position_error_m": transfer.errors[0],
            "velocity_error_mps": transfer.errors[1],
            "flaw": self.flaw_of(transfer) or self._overtime(min(transfer.arrival, ends)),
        }

    def _overtime(self, length: float) -> str | None:
        end_s = (self.start.time if self.start else 0.0) + length
        return (
            "outlasts the duration" if end_s > self.context.config.timing.duration_ns / 1e9 + 1e-6 else None
        )

    def flaw_of(self, transfer: Transfer) -> str | None:
        """Say why a transfer cannot be flown, if it cannot."""
        if transfer.min_altitude < self.reentry_altitude:
            return "re-enters"
        burning = sum(self.context.thrust.burn_time(burn.impulse) for burn in transfer.burns)
        return "needs more thrust" if burning > transfer.arrival > 0.0 else None


def ground_context(config: FlightConfig) -> Context:
    """Return what an executive would give the law of its first phase."""
    model = OnboardModel(config)
    period = config.timing.period * ThrustController(config).step_ticks
    track = Track(config.phases[0].goal, model.mean_motion)
    thrust = ThrustController(config)
    return Context(config, model, thrust, EventLog(), DeferredRunner(), period, track, config.start, True)


def exact_state(context: Context, track: Track, relative: Vector, target: Vector, time: float) -> State:
    """Return a state that navigation knows perfectly."""
    return State.known(relative, target, track, context.config.mass, time)


def transfer_of(law: Law, context: Context, start: State) -> Transfer:
    """Ask a law for its burns, and follow them as impulses through the on-board forces. Raises NoPlan."""
    try:
        planned = law.burns(start.copy())
        if planned is None:
            raise NoPlan(NO_BURNS)
        burns = [Burn(float(burn.time), vector(burn.impulse).reshape(3)) for burn in planned]
    except NoPlan:
        raise
    except SettingError as error:
        raise NoPlan(str(error)) from None
    except Exception as error:  # the law may be the user's own
        raise NoPlan(f"its burns method failed with {type(error).__name__}: {error}") from None
    burns.sort(key=lambda burn: burn.time)
    arrival = max([law.arrival or 0.0, *(burn.time for burn in burns)])
    if not all(burn.time >= 0.0 and np.isfinite(burn.impulse).all() for burn in burns):
        raise NoPlan("it gave a burn that is not finite, or is before its phase")
    if not arrival <= MAX_DURATION:
        raise NoPlan("its transfer is longer than any run")
    end, time, lowest = start.copy(), 0.0, math.inf
    for burn in [*burns, Burn(arrival, np.zeros(3))]:
        pieces = math.ceil((burn.time - time) * context.model.mean_motion / _SAMPLE_ANGLE)
        for _ in range(pieces):
            context.model.coast(end.relative, end.target, (burn.time - time) / pieces)
            radius = math.hypot(math.hypot(*end.target[:3]) + end.relative[0], *end.relative[1:3])
            lowest = min(lowest, radius - context.config.environment.radius)
        end.relative[3:] += burn.impulse
        time = burn.time
    end.time, end.goal = start.time + arrival, start.goal_at(arrival)
    return Transfer(burns, arrival, end, lowest)


def plan_chaser(scenario: Scenario, index: int) -> list[PhasePlan]:
    config = flight_config(scenario, index)
    context = ground_context(config)
    floor = -math.inf if scenario.table else scenario.environment.reentry_altitude
    laws, plans = Sequencer(context).laws, []
    known: State | None = exact_state(context, context.track, config.start, config.target, 0.0)
    for number, (phase, law) in enumerate(zip(config.phases, laws, strict=True)):
        can_plan = phase.law.burns is not Law.burns
        if known is None and can_plan:
            known = _rehearsed(scenario, index, number, context)
        if known is None:
            note = "the phases before it do not end in time" if can_plan else NO_BURNS
            plans.append(PhasePlan(phase, context, floor, note=note))
            continue
        track = Track(phase.goal, context.model.mean_motion)
        start = exact_state(context, track, known.relative, known.target, known.time)
        for shared_model in context.shared_models.values():
            shared_model.update(start)
        try:
            plans.append(PhasePlan(phase, context, floor, start, transfer_of(law, context, start)))
        except NoPlan as reason:
            plans.append(PhasePlan(phase, context, floor, start, note=str(reason)))
        known = _foreseen_end(plans[-1], start)
    return plans


def _foreseen_end(plan: PhasePlan, start: State) -> State | None:
    """Return where the next phase begins, unless that hangs on feedback."""
    phase, transfer, until = plan.phase, plan.transfer, plan.phase.until
    if phase.name == "coast" and until and until.time and not until.range:
        end, rest = start.copy(), math.ceil(until.time / plan.context.period - 1e-9) * plan.context.period
    elif (
        transfer and not until and not phase.goal.hold and transfer.errors[0] <= phase.goal.position_tolerance
    ):
        # An instant burn at arrival takes up that step.
        ends_on_a_burn = any(burn.time == transfer.arrival for burn in transfer.burns)
        end, rest = (
            transfer.end.copy(),
            plan.context.period * (ends_on_a_burn and not plan.context.thrust.limited),
        )
    else:
        return None
    if end.time + rest >= plan.context.config.timing.duration_ns / 1e9:
        return None
    plan.context.model.coast(end.relative, end.target, rest)
    end.time += rest
    return end


def _rehearsed(scenario: Scenario, index: int, count: int, context: Context) -> State | None:
    """Fly a chaser's first `count` phases, alone and without faults, and return where they end."""
    chaser = scenario.chaser[index]
    zones = tuple(zone for zone in chaser.keep_out if zone.around is None)
    alone = chaser.model_copy(update={"phase": chaser.phase[:count], "keep_out": zones, "fault": ()})
    duration = min(scenario.executive.duration, MOST_REHEARSED_TICKS * context.config.timing.period)
    executive = scenario.executive.model_copy(update={"duration": duration})
    summary = run_unlogged(
        scenario.model_copy(update={"chaser": (alone,), "executive": executive, "truth": {}})
    )
    flown = summary["chasers"][0]
    if flown["outcome"] == "aborted" or flown["time_s"] >= duration:
        return None
    return exact_state(
        context, context.track, flown["final_state"], summary["target_final_eci"], flown["time_s"]
    )
