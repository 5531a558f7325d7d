"""The one hold: for every law that has arrived, for hold points, and for the operator's `hold`."""

from typing import TYPE_CHECKING, Self

from gnc.config.goal import Track
from gnc.guidance.keeping.manner import Manner
from gnc.guidance.keeping.smoothing import Smoother
from gnc.guidance.law import Context, Demand
from gnc.state import State

if TYPE_CHECKING:
    from gnc.guidance.feedback.keeper import Keeper


class Hold:
    """Keeps a chaser within a goal's tolerances on little fuel. Call `prepare` before flight."""

    def __init__(self, context: Context, manner: Manner | None = None) -> None:
        self._context, self._manner = context, manner or Manner()
        self._keeper: Keeper | None = None
        self._track: Track | None = None

    @classmethod
    def after_arrival(cls, context: Context) -> Self:
        """Return the hold of a law with a set arrival, prepared if its phase may outlast that."""
        hold, goal = cls(context, Manner(settles=False)), context.track.goal
        if goal.hold or any(phase.until and phase.goal is goal for phase in context.config.phases):
            hold.prepare()
        return hold

    def prepare(self) -> "Keeper":
        if self._keeper is None:
            from gnc.guidance.feedback import keeper  # loading its kernels is a cost to those who hold

            self._keeper = keeper.Keeper(self._context, self._manner.by)
        return self._keeper

    def release(self, return_time: float | None = None) -> None:
        """Begin afresh at the next step, with this `return_time` in its Manner."""
        self._track, self._manner = None, self._manner._replace(return_time=return_time)

    def step(self, state: State, track: Track | None = None, smoother: Smoother | None = None) -> Demand:
        """Hold `track`, or else the phase's goal. A law that has steadied a raw state hands on its `smoother`."""
        keeper, track = self._keeper or self.prepare(), track or state.track
        if track is not self._track:
            keeper.begin(state, track, self._manner, smoother)
            self._track = track
        return keeper.step(state)
