"""The choices that a law makes of its hold."""

from typing import NamedTuple


class Manner(NamedTuple):
    """It steers `by` "thrust", "plates" or "both".

    A chaser that is far outside its tolerances comes back at once by feedback; or, given a `return_time` (s), over
    that long and on the least fuel. One that `settles` is first led well inside them, where a noisy estimate can
    show that the goal is reached.
    """

    by: str = "thrust"
    return_time: float | None = None
    settles: bool = True
