"""Finds which thruster has failed, and how; and flies on without it.

A valve's own state names it at once. The net force and the motion only cast suspicion, often on parallel thrusters
alike. All suspects are then shut off, and tried in turn, while the others cancel what each should give.
"""

import math
from collections.abc import Callable

import numpy as np

from gnc.guidance.law import Context
from gnc.health.detection import Detect
from gnc.health.feedback import WEAK_UNDER
from gnc.health.thrust_evidence import WARY, judge_thrust, new_watch
from gnc.health.thrust_record import BY_FORCE, BY_MOTION, BY_VALVES, STUCK, UNAPPLIED
from gnc.maths.arrays import Vector
from gnc.maths.kernels import unchecked
from gnc.messages import VALVES_VALID, VELOCITY_VALID, Command, Measurement, Mode
from gnc.modes import Modes
from gnc.state import State

_DEAD_UNDER, _REVERSED_UNDER = 0.2, -0.45
_FIRST_TRIAL_DUTY, _TRIAL_GROWTH, _MOST_TRIAL_DUTY = 0.1, 1.25, 0.6
_LONGEST_TRIAL_TICKS, _LONGEST_TRIAL = 40, 20.0


class ThrusterWatch:
    """`isolated` has a bit for each latch valve to close. `widen` is told the velocity and rate that are in
    doubt.
    """

    def __init__(
        self,
        context: Context,
        state: State,
        modes: Modes,
        detect: Detect,
        widen: Callable[[float, float], None],
    ) -> None:
        config = context.config
        self._thrust, self._state, self._modes, self._events = context.thrust, state, modes, context.events
        self._detect, self._widen, self._earth, self._timing = (
            detect,
            widen,
            context.model.earth,
            config.timing,
        )
        self._names = [each.name for each in config.thrusters.fitted]
        self._watches, self._judge = new_watch(context), unchecked(judge_thrust)
        self._watch, count = self._watches[0], len(self._names)
        self._gains, self._stuck = self._watch["gains"][:count], self._watch["stuck"][:count]
        self._usable, self._closed = np.ones(count), np.zeros(count, dtype=bool)
        self._nothing = np.zeros(config.layout.measurement_size + config.layout.command_size)
        self._least_duty = min(1.0, 1.05 * config.thrusters.min_on_time / config.timing.period)
        self.can_isolate, self.may_try = config.thrusters.isolation, True
        self.isolated = 0
        self._trusted_flags = -1
        self.unapplied_since: float | None = None
        self._suspects: list[int] = []
        self._trial_ends = self._trial_duty = 0.0

    @property
    def leak(self) -> Vector:
        """The force (N, body axes) of thrusters that are stuck open and not isolated."""
        return self._thrust.valves.forces @ self._stuck

    def has_seen_thrust_since(self, time: float) -> bool:
        return bool(self._watch["applied_tick"] >= time / self._timing.period)

    def forbid_trials(self) -> None:
        """Nothing will be fired to confirm a suspicion, so it takes a larger loss to raise one."""
        self.may_try = False
        for name, value in WARY.items():
            self._watch[name] = value

    def doubt_the_sensor(self) -> None:
        """A false velocity would look like thrust, so judge the motion afresh, by positions alone."""
        self._trusted_flags = ~VELOCITY_VALID
        self._watch["blank_until"] = max(self._watch["blank_until"], self._watch["measured_tick"] + 2.0)
        if self._suspects and not self._watch["by_force"]:
            self._suspects = []
            self._reconfigure()

    def update(self, measurement: Measurement | None, command: Command | None) -> None:
        """Take this tick's measurement, and the command before it."""
        state, period_ns = self._state, self._timing.period_ns
        sent, tick = (command.values, command.time_ns // period_ns) if command else (self._nothing, -1)
        if measurement is None:
            values, flags, time = self._nothing, -1, 0.0
        else:
            values, flags, time = (
                measurement.values,
                measurement.flags & self._trusted_flags,
                measurement.time_ns / period_ns,
            )
        verdict = self._judge(
            self._watches,
            sent,
            tick,
            values,
            flags,
            time,
            state.record,
            state.attitudes,
            self._thrust.mean_mass,
            self._earth,
        )
        if verdict == UNAPPLIED:
            self._note_unapplied()
        elif verdict:
            self._suspect(verdict, bool(flags & VALVES_VALID))
        elif self._suspects:
            self._go_on_trying()
        elif self.unapplied_since is not None and self._link_has_recovered(self.unapplied_since):
            self.unapplied_since = None

    def _link_has_recovered(self, since: float) -> bool:
        return (
            self.has_seen_thrust_since(since)
            or self._watch["sound_tick"] > since / self._timing.period + self._watch["settling"]
        )

    def _note_unapplied(self) -> None:
        if self.unapplied_since is None:
            self.unapplied_since = self._state.time
            self._detect(
                "commands-expire",
                "link",
                "commands expire unapplied: the link is too slow, or loses them",
                False,
            )

    def _suspect(self, source: int, has_valves: bool) -> None:
        watch = self._watch
        if source == BY_MOTION:
            fit, weight = watch["fit"], watch["weight"] + 1e-30
            is_stuck = np.arange(fit.size) >= STUCK
            sizes = np.clip(fit / weight, np.where(is_stuck, 0.7, 0.3), np.where(is_stuck, 1.3, 2.3))
            scores = sizes * (fit - sizes * weight / 2.0)
            ranked = np.argsort(-scores, kind="stable")
            found = ranked[scores[ranked] >= max(1.0, scores.max() - max(8.0, 0.25 * scores.max()))].tolist()
            if (
                not has_valves
                and watch["measured_tick"] < watch["doubt_until"] - 150.0
                and found
                and found[0] < STUCK
            ):
                self._reconfigure()
                self._note_unapplied()
                return
        else:
            sizes = watch["found"].copy()
            found = np.flatnonzero(sizes).tolist()
            found = [number for number in found if number >= STUCK] or found
        if source != BY_VALVES:
            self._events.anomaly("suspect", f"thruster {self._named(found)} is suspected")
        watch["by_force"] = source == BY_FORCE
        can_try = self.may_try and self._modes.mode is Mode.ACTIVE
        if source == BY_VALVES:
            for number in found:
                self._convict([number], sizes[number])
        # To open a lone suspect's latch valve again would only prove it. Of several, none may be at fault.
        elif found and (not can_try or (found[0] >= STUCK and (len(found) == 1 or not self.can_isolate))):
            self._convict(
                [number for number in found if number // STUCK == found[0] // STUCK], sizes[found[0]]
            )
        else:
            self._suspects = found
            self._begin_trial()

    def _begin_trial(self) -> None:
        self._trial_ends = self._state.time + max(_LONGEST_TRIAL, _LONGEST_TRIAL_TICKS * self._timing.period)
        self._trial_duty = max(_FIRST_TRIAL_DUTY, self._least_duty)
        self._reconfigure()

    def _fires_on_trial(self) -> bool:
        """A stuck valve is tried by opening its latch valve instead."""
        return self._suspects[0] < STUCK

    def _go_on_trying(self) -> None:
        watch, number = self._watch, self._suspects[0]
        weight = watch["weight"][number]
        size = watch["fit"][number] / weight if weight else 0.0
        sigma = 1.0 / math.sqrt(weight + 1e-30)
        self._doubt_the_estimate()
        if self._fires_on_trial():
            self._trial_duty = min(self._trial_duty * _TRIAL_GROWTH, max(_MOST_TRIAL_DUTY, self._least_duty))
            self._thrust.valves.record["forced"][0, number % STUCK] = self._trial_duty
            edges = (1.0 - WEAK_UNDER, 1.0 - _DEAD_UNDER, 1.0 - _REVERSED_UNDER)
            is_clear = sigma < 0.07 or (sigma < 0.2 and min(abs(size - edge) for edge in edges) > 2.5 * sigma)
            # The trial of a reversed thruster does harm, so it ends once a dead one is ruled out.
            is_clear |= size > max(edges[2], 1.0 + 3.0 * sigma)
        else:
            is_clear = abs(size - 0.5) > 3.0 * sigma
        if self._modes.mode is not Mode.ACTIVE:
            self._convict(self._suspects, 1.0)
        elif is_clear or self._state.time > self._trial_ends:
            if size > max(1.0 - WEAK_UNDER if number < STUCK else 0.5, 2.0 * sigma):
                self._convict([number], size)
                return
            del self._suspects[0]
            if not self._suspects:  # it was the model that was wrong
                watch["floors"] *= 1.5
                self._events.anomaly("suspect", "the suspected thrusters were tried, and are sound")
            self._begin_trial()

    def _convict(self, numbers: list[int], size: float) -> None:
        """Give up every thruster in `numbers`, of which one has a fault of this size."""
        indices, name, gain = [number % STUCK for number in numbers], self._named(numbers), 1.0 - size
        self._suspects, self._usable[indices], isolates = [], 0.0, False
        if numbers[0] >= STUCK:
            kind, isolates = "thruster-stuck", self.can_isolate and not self._closed[indices].any()
            message = f"thruster {name} stuck open" + ", and its latch valve did not close" * (
                self.can_isolate and not isolates
            )
            self._closed[indices], self._stuck[indices[0]], self._gains[indices] = (
                self.can_isolate,
                not isolates,
                1.0,
            )
            if self._modes.mode is not Mode.ACTIVE:
                self._events.report("uncommanded-thrust", f"{message}, with no thrust commanded")
        elif self._stuck[indices].any():
            self._stuck[indices] = 0.0
            self._events.report("suspect", f"thruster {name} has stopped firing")
            self._reconfigure()
            return
        elif gain > _DEAD_UNDER:
            self._gains[indices] *= gain
            kind, message = (
                "thruster-weak",
                f"thruster {name} gives only {self._gains[indices[0]]:.0%} of its thrust",
            )
        else:
            kind = "thruster-dead" if gain > _REVERSED_UNDER else "thruster-reversed"
            message = f"thruster {name} " + (
                "gives no thrust" if kind == "thruster-dead" else "pushes the wrong way"
            )
        self._reconfigure()
        if kind == "thruster-weak" and self._thrust.is_lame and self._gains[indices[0]] > _DEAD_UNDER:
            self._usable[indices] = 1.0
            self._reconfigure()
        can_go_on = not (self._thrust.is_lame or self._stuck.any())
        self._detect(kind, self._named(numbers, quoted=False), message, can_go_on, isolates)

    def _reconfigure(self) -> None:
        """Fly on what is believed now, and on trial, and start gathering evidence again."""
        watch, suspects = self._watch, self._suspects
        usable, closed, stuck = self._usable.copy(), self._closed.copy(), self._stuck.copy()
        usable[[number % STUCK for number in suspects]] = 0.0
        leaking = [number - STUCK for number in suspects[1:] if number >= STUCK]
        closed[leaking] = self.can_isolate
        forced = stuck.copy()
        watch["trial"] = suspects[0] if suspects else -1
        if suspects and self._fires_on_trial():
            forced[suspects[0] % STUCK] = self._trial_duty
        self._thrust.reconfigure(self._gains, usable, forced, stuck)
        self._thrust.on_trial = bool(suspects)
        self.isolated = sum(1 << index for index in np.flatnonzero(closed).tolist())
        for name in (
            "leak",
            "leak_ticks",
            "asked",
            "asked_before",
            "asks",
            "silent",
            "silent_ways",
            "silent_run",
            "found",
        ):
            watch[name] = 0.0
        # The change acts from this tick's command on, or later on a link in doubt.
        now = self._events.time_ns / self._timing.period_ns
        delay = watch["timeout"] * (now < watch["doubt_until"]) + math.ceil(0.25 / self._timing.period)
        watch["blank_until"] = now + delay
        self._doubt_the_estimate()

    def _doubt_the_estimate(self) -> None:
        watch, span = self._watch, 2.0 * self._timing.period
        spins = watch["inverse_inertia"] @ self._thrust.valves.torques
        self._widen(
            span * np.abs(self._thrust.valves.forces).max() / self._thrust.mass, span * np.abs(spins).max()
        )

    def _named(self, numbers: list[int], quoted: bool = True) -> str:
        names = dict.fromkeys(self._names[number % STUCK] for number in numbers)
        return " or ".join(f'"{name}"' if quoted else name for name in names)
