"""`depart`: leaves the port by the corridor, and burns onto a drift that leaves for good."""

from collections.abc import Callable, Generator

from gnc.guidance.law import Context, Demand, Law
from gnc.settings import SettingError, Settings
from gnc.state import State


class NoDeparture(Exception):
    """No drift was found that stays clear."""


class Depart(Law):
    """An abort's way out, flown on purpose. The supervisor, who knows the zones, sets `way_out`.

    That yields a demand a step, and then returns why it failed, if it did.
    """

    has_goal = False
    way_out: Callable[[], Generator[Demand, None, str | None]]

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context)
        config = context.config
        if config.on_table:
            raise SettingError("law", "needs an orbit to drift away on. On a table, fly to a goal instead.")
        if context.first and config.corridor is None and not config.start[:3].any():
            raise SettingError(
                "corridor", "is missing, and a departure from the target itself needs its way out."
            )

    def start(self, state: State) -> None:
        self._demands, self._has_left = self.way_out(), False

    def step(self, state: State) -> Demand:
        if not self._has_left:
            try:
                return next(self._demands)
            except StopIteration as end:
                if end.value is not None:
                    raise NoDeparture(end.value) from None
                self._has_left = True
        return Demand()

    def finished(self, state: State, goal_held: bool) -> bool:
        return self._has_left
