"""Runs the phases in order, and decides when each one ends."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gnc.config.flight import Phase
from gnc.config.goal import Goal, Track
from gnc.guidance.capture import Capture
from gnc.guidance.feedback.hold import Hold
from gnc.guidance.goals.tracks import track_of
from gnc.guidance.law import Context, Demand, Law
from gnc.guidance.user_law import UserLaw
from gnc.maths.arrays import Vector
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.geometry import least_range
from gnc.settings import SettingError
from gnc.state import State

_NEVER_NS = 2**62


def build_law(phase: Phase, context: Context) -> Law:
    law = phase.law(phase.settings, context)
    return law if phase.law.__module__.startswith("gnc.") else UserLaw(law)


class Sequencer:
    """`flown` is the phase that made the last demand, and `index` the one that will make the next.

    `new_goal` is the operator's, which replaces the last phase's. Each of `listeners` is told the index of a
    phase that begins.
    """

    def __init__(self, context: Context) -> None:
        self._events, self._phases = context.events, context.config.phases
        self._config = context.config
        self.laws: list[Law] = []
        self._tracks: list[Track] = []
        self._captures = [Capture(phase.goal, context.config) for phase in self._phases]
        self._holds: list[Hold] = []
        start = context.start
        for index, phase in enumerate(self._phases):
            try:
                track, config = track_of(phase.goal, context.config), context.config.during(phase)
                own = replace(context, config=config, track=track, start=start, first=index == 0)
                self.laws.append(build_law(phase, own))
            except SettingError as error:
                error.phase = index
                raise
            self._tracks.append(track)
            self._holds.append(Hold(own))
            start = None if phase.until or not phase.law.has_goal or track.moves else track.state_at(0.0)
        if context.config.script:
            self.prepare_to_hold()
        self._promised: dict[int, float] = {}
        self.listeners: list[Callable[[int], None]] = []
        self.index = self.flown = 0
        self.done = self.holding = False
        self.new_goal: Vector | None = None
        self._hold_point: Track | None = None
        self._started_ns: int | None = None

    @property
    def phase(self) -> Phase:
        return self._phases[self.index]

    def findings(self) -> dict[str, Any]:
        """Return `late`, if any law has put off the arrival that it was set."""
        late = [
            {"phase": index + 1, "law": self._phases[index].name, "set_s": promised, "arrival_s": arrival}
            for index, promised in self._promised.items()
            if (arrival := self.laws[index].arrival or 0.0) > promised + 1e-6
        ]
        return {"late": late} if late else {}

    def prepare_to_hold(self) -> None:
        """Load what an order to hold needs. Call it before the first tick wherever one may come."""
        for hold in self._holds:
            hold.prepare()

    def restart(self) -> None:
        """Begin the present phase again at the next step."""
        self._started_ns, self._hold_point, self.holding = None, None, False

    def advance(self) -> None:
        if self.index + 1 == len(self._phases):
            self.done = True
        else:
            self.index += 1
            self.restart()

    def redirect(self, values: tuple[float, ...]) -> None:
        """Go to the last phase, and fly it to this Hill state."""
        old = self._phases[-1].goal
        point = {
            "position": values[:3],
            "velocity": values[3:],
            "orbit": None,
            "elements": None,
            "frame": "hill",
        }
        goal = Goal(**dict(old) | point | {"attitude": old.attitude if old.frame == "hill" else None})
        self._tracks[-1], self._captures[-1] = track_of(goal, self._config), Capture(goal, self._config)
        self.new_goal = self._tracks[-1].state_at(0.0)
        self.index = len(self._phases) - 1
        self.restart()

    def step(self, state: State, now_ns: int) -> Demand:
        if self.holding:
            return self._hold(state)
        while not self.done:
            started_ns = self._started_ns
            if started_ns is None:
                started_ns = self._begin(state, now_ns)
            state.phase_time = (now_ns - started_ns) / NS_PER_S
            if state.track.moves:
                state.goal = state.track.state_now(state.time, state.target, state.attitudes)
            if self._ends_by_itself:
                law, held = self._law, self._capture.held(state)
                if not law.finished(state, held):
                    demand = law.step(state)
                    if demand.impulse is not None and law.finished(state, held):
                        self.advance()
                    return demand
            elif now_ns < self._ends_ns and not (self._ends_at_range and self._range_reached(state)):
                return self._law.step(state)
            self.advance()
        return Demand()

    def _begin(self, state: State, now_ns: int) -> int:
        until, self.flown, self._law = self.phase.until, self.index, self.laws[self.index]
        self._ends_by_itself, self._ends_at_range = until is None, until.range or 0.0 if until else 0.0
        self._ends_ns = now_ns + round(until.time * NS_PER_S) if until and until.time else _NEVER_NS
        state.track, state.phase_time = self._tracks[self.index], 0.0
        state.goal = state.track.state_now(state.time, state.target, state.attitudes)
        self._capture = self._captures[self.index]
        self._capture.restart()
        # A phase that starts inside its range, and is not bound for a goal inside it, ends on the way out.
        is_leaving = not self.phase.law.has_goal or math.hypot(*state.goal[:3]) >= self._ends_at_range
        self._ends_outward = is_leaving and math.hypot(*state.relative[:3]) < self._ends_at_range
        self._position = state.relative[:3].copy()
        self._events.report("phase", f"phase {self.index + 1} begins: {self.phase.name}")
        for listener in self.listeners:
            listener(self.index)
        self._law.start(state)
        if self._law.arrival is not None:
            self._promised[self.index] = self._law.arrival
        self._started_ns = now_ns
        return now_ns

    def _range_reached(self, state: State) -> bool:
        before, now = self._position, state.relative[:3].copy()
        self._position = now
        if self._ends_outward:
            return math.hypot(*now) >= self._ends_at_range
        # A fly-by may dip within a range and leave it again between two steps.
        return least_range(before, now) <= self._ends_at_range

    def _hold(self, state: State) -> Demand:
        if self._hold_point is None:
            goal, (x, y, z) = self.phase.goal, state.relative[:3].tolist()
            tolerances = goal.model_dump(include={"position_tolerance", "velocity_tolerance"})
            self._hold_point = track_of(Goal(position=(x, y, z), **tolerances), self._config)
        return self._holds[self.flown].step(state, self._hold_point)
