"""`chaser.fault`: something that goes wrong on a schedule."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import Field, model_validator

from gnc.config.sensors import SensorFault
from gnc.orbits.constants import NS_PER_S
from gnc.settings import (
    Count,
    Duration,
    Length,
    NonNegative,
    Number,
    Position,
    Positive,
    SettingError,
    Velocity,
    choice,
)

_OFFSETS = ("position", "velocity", "range", "bearing", "attitude", "rate", "acceleration")
# Each kind's own keys: those that it needs, and those that it may have.
KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "link-loss": ((), ("probability",)),
    "link-delay": (("delay",), ()),
    "link-corruption": ((), ("probability",)),
    "sensor-dropout": ((), ("sensor",)),
    "sensor-frozen": ((), ("sensor",)),
    "sensor-nan": ((), ("sensor",)),
    "sensor-bias": ((), ("sensor", *_OFFSETS)),
    "sensor-outliers": (("magnitude",), ("sensor", "probability")),
    "thruster-stuck": (("thruster",), ()),
    "thruster-dead": (("thruster",), ()),
    "thruster-reversed": (("thruster",), ()),
    "thruster-weak": (("thruster", "factor"), ()),
    "plate-jam": ((), ()),
}
_FOREVER_NS = 2**63 - 1

# Turns seconds into the nanoseconds by which ticks are timed.
Clock = Callable[[float], int]


def plain_clock(seconds: float) -> int:
    return round(seconds * NS_PER_S)


class FaultTable(SensorFault):
    kind: Annotated[str, choice(*KINDS)]
    start: Annotated[Duration, NonNegative] = 0.0
    duration: Annotated[Duration, Positive] | None = None
    probability: Annotated[Number, Field(ge=0, le=1)] | None = None
    delay: Annotated[Duration, Positive] | None = None
    position: Position | None = None
    velocity: Velocity | None = None
    magnitude: Annotated[Length, Positive] | None = None
    thruster: str | Count | None = None
    factor: Annotated[Number, Field(ge=0, le=1)] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        needed, optional = KINDS[self.kind]
        for key, value in self:
            if value is None and key in needed:
                raise SettingError(key, f"is missing, and {self.kind} needs it.")
            if value is not None and key not in ("kind", "start", "duration", *needed, *optional):
                raise SettingError(key, f"means nothing to {self.kind}.")
        if self.kind == "sensor-bias" and all(getattr(self, key) is None for key in _OFFSETS):
            raise SettingError(
                "position", f"is missing, and sensor-bias needs it or one of {', '.join(_OFFSETS[1:])}."
            )
        return self

    def span_on(self, clock: Clock) -> tuple[int, int]:
        return clock(self.start), _FOREVER_NS if self.duration is None else clock(self.start + self.duration)

    @property
    def chance(self) -> float:
        return 1.0 if self.probability is None else self.probability
