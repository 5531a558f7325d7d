"""What is known of a craft and its table before it is moved."""

from dataclasses import dataclass, field

from gnc.maths.arrays import Matrix

__all__ = ["Setting"]


@dataclass(frozen=True)
class Setting:
    """The craft's centre must stay within `room` (m) of where it began."""

    room: float = 0.5
    mass: float | None = None
    inertia: Matrix | None = field(default=None, compare=False)
    on_table: bool = False
    table_size: tuple[float, float] | None = None
