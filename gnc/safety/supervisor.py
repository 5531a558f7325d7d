"""Everything that watches over the laws: the guard, the drift watch and the retreat."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from gnc.guidance.law import Context
from gnc.guidance.laws.depart import Depart
from gnc.guidance.sequencer import Sequencer
from gnc.messages import Measurement, Mode
from gnc.modes import Modes
from gnc.safety.checks import check_rules
from gnc.safety.drift_watch import DriftWatch
from gnc.safety.retreat import Navigation, Retreat
from gnc.safety.zones import Zones, clearance_from
from gnc.state import Demand, State


class Supervisor:
    """All three keep to the rules of the phase that is being flown."""

    def __init__(
        self, context: Context, state: State, modes: Modes, navigation: Navigation, sequencer: Sequencer
    ) -> None:
        config, model, events = context.config, context.model, context.events
        self._context, self._state, self._modes = context, state, modes
        self._contexts = [replace(context, config=config.during(phase)) for phase in config.phases]
        configs = [each.config for each in self._contexts]
        by_rules = {phase.rules: own for phase, own in zip(config.phases, configs, strict=True)}
        zones = {rules: Zones(own, model) for rules, own in by_rules.items()}
        self._all_zones = [zones[phase.rules] for phase in config.phases]
        self._moving = [each for each in zones.values() if each.move]
        check_rules(config, self._all_zones, state)
        self.guard = self.drift = None
        if config.has_constraints and any(own.safety.guard for own in configs):
            from gnc.safety.guard import Guard  # loading its kernels is a cost to those who use it

            self.guard = Guard(config, model, context.thrust, events, state)
        if any(own.keep_out for own in configs):
            self.drift = DriftWatch(config.timing.period, model, events, navigation.drift_sigma)
        self.retreat = Retreat(context, self._all_zones[0], state, navigation)
        self.retreating: Iterator[Demand] | None = None
        self._use_rules_of(0)
        for law in sequencer.laws:
            if isinstance(law, Depart):
                law.way_out = self.retreat.departure
        sequencer.listeners.append(self._note_phase)
        modes.listeners.append(self._end_retreat)

    def _note_phase(self, index: int) -> None:
        if self._all_zones[index] is not self._zones:
            self._use_rules_of(index)

    def _use_rules_of(self, index: int) -> None:
        context, self._zones = self._contexts[index], self._all_zones[index]
        self.retreat.use(context, self._zones)
        if self.guard:
            self.guard.use(context.config, self._zones)
        if self.drift:
            self.drift.use(context.config, self._zones)

    def watch(self, latest: Measurement) -> None:
        for zones in self._moving:
            zones.update(self._state, latest)
        if self.drift:
            self.drift.update(self._state)
        if self.guard and self.guard.breach:
            if self._modes.mode is Mode.ACTIVE and self.retreating is None:
                self.begin_retreat(f"a breach of {self.guard.breach} cannot be avoided")
            self.guard.breach = None

    def begin_retreat(self, cause: str, must_leave: bool = True) -> None:
        modes = self._modes
        self._context.events.report("retreat", f"retreating: {cause}")
        if modes.mode is not Mode.ACTIVE:
            modes.enter(Mode.ACTIVE, cause)
        self._context.thrust.rest()
        self.retreating, modes.cause = self.retreat.demands(must_leave), cause
        modes.fly_on()
        modes.guidance_due = 0

    def go_on_retreating(self) -> Demand:
        assert self.retreating is not None
        demand, modes, retreat = next(self.retreating, None), self._modes, self.retreat
        if self.guard:
            self.guard.stands_aside = retreat.sidesteps
        if demand is None:
            modes.go_safe(f"{modes.cause}; {retreat.outcome}")
        return demand or Demand()

    def note_blindness(self, is_blind: bool) -> None:
        self.retreat.is_blind = is_blind
        if self.guard:
            self.guard.note_blindness(is_blind)

    def clearance(self) -> float:
        """Return the distance (m) to the nearest boundary, or to the target."""
        own, zones = self._state.relative, self._zones
        return min(
            math.hypot(*own[:3]),
            *(clearance_from(zone, zones.corridor, own) for zone in zones.table),
            math.inf,
        )

    def status(self) -> dict[str, Any]:
        guard, drift = self.guard, self.drift
        status: dict[str, Any] = {"guard_ticks": guard.ticks} if guard else {}
        if drift:
            status["free_drift"] = {
                "horizon_s": drift.horizon,
                "enters_in_s": drift.enters_in,
                "unsafe_time_s": drift.unsafe_time,
            }
        return status

    def _end_retreat(self, mode: Mode) -> None:
        self.retreating = None
        if self.guard:
            self.guard.stands_aside = False
