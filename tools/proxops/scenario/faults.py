"""`chaser.fault`: something that goes wrong on a schedule."""

from typing import Annotated, Self

from pydantic import Field, model_validator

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
    Settings,
    Velocity,
    choice,
)

# Each kind's own keys: those that it needs, and those that it may have.
KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "link-loss": ((), ("probability",)),
    "link-delay": (("delay",), ()),
    "link-corruption": ((), ("probability",)),
    "sensor-dropout": ((), ()),
    "sensor-frozen": ((), ()),
    "sensor-nan": ((), ()),
    "sensor-bias": ((), ("position", "velocity")),
    "sensor-outliers": (("magnitude",), ("probability",)),
    "thruster-stuck": (("thruster",), ()),
    "thruster-dead": (("thruster",), ()),
    "thruster-reversed": (("thruster",), ()),
    "thruster-weak": (("thruster", "factor"), ()),
    "plate-jam": ((), ()),
}
_FOREVER_NS = 2**63 - 1


class FaultTable(Settings):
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
        if self.kind == "sensor-bias" and self.position is None and self.velocity is None:
            raise SettingError("position", "is missing, and sensor-bias needs it or velocity.")
        return self

    @property
    def span_ns(self) -> tuple[int, int]:
        start_ns = round(self.start * NS_PER_S)
        return start_ns, _FOREVER_NS if self.duration is None else start_ns + round(self.duration * NS_PER_S)

    @property
    def chance(self) -> float:
        return 1.0 if self.probability is None else self.probability
