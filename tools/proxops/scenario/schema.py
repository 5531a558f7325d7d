"""The scenario as a whole. docs/scenario.md describes every key."""

from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from gnc.config.body import TargetAttitude
from gnc.config.flight import Timing
from gnc.orbits.constants import NS_PER_S
from gnc.settings import Count, Duration, Positive, Rate, SettingError, Settings
from proxops.scenario.chaser import MAX_ENTRIES, BodyTable, ChaserTable, Name, OneOrMany
from proxops.scenario.dispersion import DispersionTable
from proxops.scenario.environment import AirBearingTable, EnvironmentTable
from proxops.scenario.orbit import Orbit
from proxops.scenario.source import Source

SCENARIO_FORMAT = 1
MAX_CHASERS = 32
MAX_RATE = 1000.0
MAX_PERIOD = 86400.0
MAX_DURATION = 366 * 86400.0

Span = Annotated[Duration, Field(gt=0, le=MAX_DURATION)]


class ExecutiveTable(Settings):
    rate: Annotated[Rate, Field(ge=1 / MAX_PERIOD)] | None = None
    period: Annotated[Duration, Field(gt=0, le=MAX_PERIOD)] | None = None
    duration: Span
    navigation_rate: Annotated[Rate, Positive] | None = None
    guidance_rate: Annotated[Rate, Positive] | None = None
    command_timeout: Span | None = None
    max_dropout: Span | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.rate is None) == (self.period is None):
            raise SettingError("rate", "and period say the same thing. Give exactly one of them.")
        if self.period_ns < NS_PER_S / MAX_RATE:
            raise SettingError(
                "rate" if self.rate else "period", f"is faster than the limit of {MAX_RATE:g} Hz."
            )
        timing = self.timing()
        if timing.command_timeout_ns < timing.period_ns:
            raise SettingError("command_timeout", "is under one period, so every command would expire.")
        if timing.max_dropout_ns < timing.period_ns * timing.navigation_every:
            raise SettingError("max_dropout", "is under the time between two navigation updates.")
        return self

    @property
    def period_ns(self) -> int:
        return round(NS_PER_S / self.rate if self.rate else (self.period or 0.0) * NS_PER_S)

    def nanoseconds(self, seconds: float) -> int:
        """Return a time on the tick's clock. 100 s at 3 Hz is tick 300, though its period has been rounded down."""
        time_ns, ticks = round(seconds * NS_PER_S), self.whole_ticks(seconds)
        return time_ns if ticks is None else min(time_ns, ticks * self.period_ns)

    def whole_ticks(self, seconds: float) -> int | None:
        ticks = seconds * self.rate if self.rate else seconds / (self.period or 1.0)
        return round(ticks) if abs(ticks - round(ticks)) <= 1e-12 * max(ticks, 1e3) else None

    def timing(self) -> Timing:
        period_ns, navigation_every = self.period_ns, self._ticks_between("navigation_rate")
        command_timeout_ns = round((self.command_timeout or 0.0) * NS_PER_S)
        max_dropout_ns = round((self.max_dropout or 0.0) * NS_PER_S)
        return Timing(
            period_ns=period_ns,
            duration_ns=self.nanoseconds(self.duration),
            command_timeout_ns=command_timeout_ns or max(2 * period_ns, NS_PER_S // 10),
            max_dropout_ns=max_dropout_ns or max(5 * period_ns * navigation_every, 2 * NS_PER_S),
            navigation_every=navigation_every,
            guidance_every=self._ticks_between("guidance_rate"),
            limits_dropout=self.max_dropout is not None,
        )

    def _ticks_between(self, key: str) -> int:
        rate = NS_PER_S / self.period_ns
        ratio = rate / (getattr(self, key) or rate)
        if ratio < 0.5 or abs(ratio - round(ratio)) > 1e-3:
            raise SettingError(key, f"should be the tick's rate, {rate:g} Hz, divided by a whole number.")
        return round(ratio)


class TargetTable(BodyTable):
    """A `fictitious` target is a point to keep station on, and feels no drag or solar pressure."""

    orbit: Orbit
    fictitious: bool = False
    attitude: TargetAttitude | None = None

    @model_validator(mode="after")
    def _can_tumble(self) -> Self:
        if self.attitude and self.attitude.motion == "free" and self.inertia is None:
            raise SettingError("inertia", 'is missing, and attitude.motion = "free" needs it.')
        return self


class Scenario(Settings):
    """A checked scenario in SI, as `load_scenario` returns it."""

    format: Count = SCENARIO_FORMAT
    name: Name = "scenario"
    seed: Annotated[Count, Field(ge=0, lt=2**63)] = 0
    law_path: Annotated[tuple[str, ...], OneOrMany] = ()
    executive: ExecutiveTable
    environment: EnvironmentTable = Field(default_factory=EnvironmentTable)
    table: AirBearingTable | None = None
    target: TargetTable
    chaser: Annotated[tuple[ChaserTable, ...], Field(min_length=1, max_length=MAX_CHASERS), OneOrMany]
    truth: dict[str, Any] = Field(default_factory=dict)
    dispersion: Annotated[tuple[DispersionTable, ...], Field(max_length=MAX_ENTRIES), OneOrMany] = ()
    _source: Source = PrivateAttr()

    @field_validator("truth")
    @classmethod
    def _by_dotted_path(cls, truth: dict[str, Any]) -> dict[str, Any]:
        return _flattened(truth)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [chaser.name.casefold() for chaser in self.chaser]
        for index, chaser in enumerate(self.chaser):
            if names.index(names[index]) < index:
                raise SettingError(f"chaser.{index}.name", "is taken. Give each chaser a name of its own.")
            has_elements = [chaser.elements, *(chaser.goal_of(phase).elements for phase in chaser.phase)]
            if self.table is not None and any(has_elements):
                raise SettingError(f"chaser.{index}", "has orbital elements, which mean nothing on a table.")
            self._check_body(f"chaser.{index}", chaser, has_plates=chaser.plates is not None)
            for number, zone in enumerate(chaser.keep_out):
                if zone.around is not None and zone.around.casefold() not in set(names) - {names[index]}:
                    raise SettingError(f"chaser.{index}.keep_out.{number}.around", "names no other chaser.")
        if not self.target.fictitious:
            self._check_body("target", self.target, has_plates=False)
        return self

    def _check_body(self, place: str, body: BodyTable, has_plates: bool) -> None:
        has_air = self.environment.atmosphere != "none"
        if has_air or self.environment.solar_pressure:
            for key in ("mass", *["area"] * (not has_plates), *["cd"] * has_air):
                if getattr(body, key) is None:
                    raise SettingError(
                        f"{place}.{key}",
                        f"is missing, and {'drag' if has_air else 'solar pressure'} needs it.",
                    )

    @property
    def source(self) -> Source:
        """The text that this was read from, for wording errors."""
        return self._source

    def index_of(self, name: str) -> int:
        """Return the position of the chaser of this name, in any letter case. Raises ValueError."""
        return [chaser.name.casefold() for chaser in self.chaser].index(name.casefold())

    def document(self) -> dict[str, Any]:
        """Return every setting, defaults included, as a scenario file would hold it."""
        return self.model_dump(mode="json", exclude_none=True)


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
