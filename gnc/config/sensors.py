"""What a chaser measures, and the choice and tuning of its filter."""

import math
from typing import Annotated, Any, Self

from pydantic import (
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    WrapValidator,
    field_serializer,
    field_validator,
    model_validator,
)

from gnc.config.body import Axis, unit
from gnc.maths.arrays import Triple
from gnc.messages import MAX_SENSORS, READINGS
from gnc.settings import (
    Acceleration,
    Angle,
    AngularRate,
    Duration,
    Length,
    NonNegative,
    Number,
    Position,
    Positive,
    Rate,
    SettingError,
    Settings,
    Speed,
    Three,
    choice,
    in_unit,
)

# The noises of each kind. Its `bias_sigma` has a value for each, in this order.
NOISES: dict[str, tuple[str, ...]] = {
    "state": ("position_sigma", "velocity_sigma"),
    "camera": ("bearing_sigma",),
    "lidar": ("bearing_sigma", "range_sigma"),
    "pose": ("position_sigma", "attitude_sigma"),
    "gnss": ("position_sigma", "velocity_sigma"),
    "star-tracker": ("attitude_sigma",),
    "gyro": ("rate_sigma",),
    "accelerometer": ("acceleration_sigma",),
}
TARGET_SENSORS = ("state", "camera", "lidar", "pose")
_UNITS = {
    "position_sigma": "m",
    "velocity_sigma": "m/s",
    "bearing_sigma": "rad",
    "range_sigma": "m",
    "attitude_sigma": "rad",
    "rate_sigma": "rad/s",
    "acceleration_sigma": "m/s^2",
}
LONGEST_LATENCY = 600.0
_DEFERRED = ConfigDict(defer_build=True)


class Sensor(Settings):
    """The data sheet: white noise, one sigma an axis."""

    position_sigma: Annotated[Length, NonNegative] = 0.0
    velocity_sigma: Annotated[Speed, NonNegative] = 0.0
    measures: Annotated[str, choice("state", "position")] = "state"
    target_position_sigma: Annotated[Length, NonNegative] = 0.0
    target_velocity_sigma: Annotated[Speed, NonNegative] = 0.0
    attitude_sigma: Annotated[Angle, NonNegative] = 0.0
    rate_sigma: Annotated[AngularRate, NonNegative] = 0.0


class ListedSensor(Sensor):
    """One of a list. Without a `rate` it reads at each tick, and without a `half_angle` it sees all round."""

    kind: Annotated[str, choice(*READINGS)] = "state"
    name: Annotated[str, Field(max_length=40)] = ""
    bearing_sigma: Annotated[Angle, NonNegative] = 0.0
    range_sigma: Annotated[Length, NonNegative] = 0.0
    acceleration_sigma: Annotated[Acceleration, NonNegative] = 0.0
    drift: Annotated[AngularRate, NonNegative] = 0.0
    rate: Annotated[Rate, Field(ge=1e-6, le=1e6)] | None = None
    latency: Annotated[Duration, Field(ge=0, le=LONGEST_LATENCY)] = 0.0
    min_range: Annotated[Length, NonNegative] = 0.0
    max_range: Annotated[Length, Positive] | None = None
    position: Position = (0.0, 0.0, 0.0)
    boresight: Axis | None = None
    half_angle: Annotated[Angle, Positive] | None = None
    sigma_per_range: Annotated[Number, Field(ge=0, le=1)] = 0.0
    bias_sigma: tuple[float, ...] = ()
    correlation_time: Annotated[Duration, Positive] | None = None
    sun_exclusion: Annotated[Angle, NonNegative] = 0.0

    @field_validator("bias_sigma", mode="before")
    @classmethod
    def _one_for_each_noise(cls, value: Any, info: ValidationInfo) -> tuple[float, ...]:
        """Each value goes to the first noise left that its unit suits."""
        noises, given = (
            NOISES[info.data.get("kind", "state")],
            value if isinstance(value, list | tuple) else [value],
        )
        found: dict[str, float] = {}
        for each in given:
            for noise in (noise for noise in noises if noise not in found):
                try:
                    found[noise] = in_unit(_UNITS[noise]).func(each, info)  # type: ignore[call-arg]
                    break
                except ValueError:
                    continue
            else:
                raise ValueError(
                    f"should be like {' and '.join(noises)}: at most one value for each, with its unit"
                )
        if any(each < 0.0 for each in found.values()):
            raise ValueError("should not be negative")
        return tuple(found.get(noise, 0.0) for noise in noises if found)

    @field_serializer("bias_sigma", when_used="json")
    def _with_units(self, sigmas: tuple[float, ...]) -> list[str]:
        return [f"{sigma!r} {_UNITS[noise]}" for sigma, noise in zip(sigmas, NOISES[self.kind], strict=False)]

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        own = (*NOISES[self.kind], *Sensor.model_fields) if self.kind == "state" else NOISES[self.kind]
        for key in (*Sensor.model_fields, *_UNITS, "drift"):
            is_given = getattr(self, key) != type(self).model_fields[key].default
            if is_given and key not in own and (key, self.kind) != ("drift", "gyro"):
                cure = " and ".join(NOISES[self.kind])
                raise SettingError(key, f'means nothing to kind = "{self.kind}", whose noise is {cure}.')
        if not self.name.isprintable():
            raise SettingError("name", "should be printable characters.")
        if self.max_range is not None and self.max_range <= self.min_range:
            raise SettingError("max_range", "should be over min_range.")
        for key in ("half_angle", "sun_exclusion"):
            if (getattr(self, key) or 0.0) > math.pi:
                raise SettingError(key, "should be at most 180 deg.")
        if self.correlation_time and not any(self.biases):
            raise SettingError("correlation_time", "is that of a bias. Give bias_sigma too.")
        return self

    @property
    def noises(self) -> tuple[float, float]:
        """Those that `NOISES` names, then zero."""
        first, second, *_ = (*(getattr(self, key) for key in NOISES[self.kind]), 0.0)
        return first, second

    @property
    def biases(self) -> tuple[float, float]:
        """The sigma of the bias that goes with each noise. A gyro's `drift` is one too."""
        first, second, *_ = (*self.bias_sigma, 0.0, 0.0)
        return math.hypot(first, self.drift), second

    @property
    def sees_target(self) -> bool:
        return self.kind in TARGET_SENSORS

    @property
    def axis(self) -> Triple:
        return unit(self.boresight or (1.0, 0.0, 0.0))


def sensor_names(sensors: tuple[ListedSensor, ...]) -> tuple[str, ...]:
    """One without a name goes by its kind, and by a number too if it is not the first such."""
    unnamed = [None if each.name else each.kind for each in sensors]
    numbers = [unnamed[: index + 1].count(kind) for index, kind in enumerate(unnamed)]
    return tuple(
        each.name or each.kind + str(number) * (number > 1)
        for each, number in zip(sensors, numbers, strict=True)
    )


class SensorFault(Settings):
    """The keys that a fault of one listed sensor adds. `bearing` is in azimuth, and `attitude` about each axis."""

    sensor: str | None = None
    range: Length | None = None
    bearing: Angle | None = None
    attitude: Annotated[tuple[Angle, Angle, Angle], Three] | None = None
    rate: Annotated[tuple[AngularRate, AngularRate, AngularRate], Three] | None = None
    acceleration: Annotated[tuple[Acceleration, Acceleration, Acceleration], Three] | None = None


# The keys of a fault that each kind can suffer.
_FAULT_KEYS = {
    "state": ("position", "velocity", "magnitude", "attitude", "rate"),
    "camera": ("position", "bearing", "magnitude"),
    "lidar": ("position", "bearing", "range", "magnitude"),
    "pose": ("position", "attitude", "magnitude"),
    "gnss": ("position", "velocity", "magnitude"),
    "star-tracker": ("attitude",),
    "gyro": ("rate",),
    "accelerometer": ("acceleration",),
}


def check_sensor_fault(place: str, fault: SensorFault, sensors: tuple[ListedSensor, ...]) -> None:
    """Refuse a fault that names no listed sensor, or that none of those it strikes can suffer."""
    given = [
        key for key in ("position", "velocity", "magnitude", *SensorFault.model_fields) if getattr(fault, key)
    ]
    for key in (key for key in given if key in SensorFault.model_fields and not sensors):
        raise SettingError(f"{place}.{key}", "needs chaser.sensor to be a list of sensors.")
    struck = [each for each in sensors if (fault.sensor or each.name).casefold() == each.name.casefold()]
    if sensors and not struck:
        raise SettingError(f"{place}.sensor", f"is none of {', '.join(each.name for each in sensors)}.")
    for key in (key for key in given if key != "sensor" and sensors):
        if not any(key in _FAULT_KEYS[each.kind] for each in struck):
            raise SettingError(
                f"{place}.{key}", f"means nothing to {' or '.join(each.name for each in struck)}."
            )


def _read_sensors(value: Any, handler: Any, info: ValidationInfo) -> Any:
    """One branch of the union, so that an error names only the form that was given."""
    if isinstance(value, Sensor):
        return value
    if not isinstance(value, list | tuple):
        is_listed = isinstance(value, dict) and set(value) & (
            set(ListedSensor.model_fields) - set(Sensor.model_fields)
        )
        return (ListedSensor if is_listed else Sensor).model_validate(value, context=info.context)
    if not 1 <= len(value) <= MAX_SENSORS:
        raise ValueError(f"should list from 1 to {MAX_SENSORS} sensors")
    sensors = _LIST.validate_python(value, context=info.context)
    names = [name.casefold() for name in sensor_names(sensors)]
    if len(set(names)) < len(names):
        raise ValueError("gives two sensors the same name")
    return sensors


_LIST: TypeAdapter[tuple[ListedSensor, ...]] = TypeAdapter(tuple[ListedSensor, ...], config=_DEFERRED)
Sensors = Annotated[ListedSensor | Sensor | tuple[ListedSensor, ...], WrapValidator(_read_sensors)]


def listed_sensors(given: Sensor | tuple[ListedSensor, ...]) -> tuple[ListedSensor, ...]:
    """Return the sensors, each with its name. There are none where the one plain `state` sensor will do."""
    sensors = given if isinstance(given, tuple) else (given,) if isinstance(given, ListedSensor) else ()
    if len(sensors) == 1 and sensors[0] == ListedSensor.model_construct(**dict(plain_sensor(sensors))):
        return ()
    names = sensor_names(sensors)
    return tuple(each.model_copy(update={"name": name}) for each, name in zip(sensors, names, strict=True))


def plain_sensor(given: Sensor | tuple[ListedSensor, ...]) -> Sensor:
    """Return the `state` sensor's data sheet. Without one, planners leave room for the finest sensor of range."""
    if type(given) is Sensor:
        return given
    sensors = given if isinstance(given, tuple) else (given,)
    for each in sensors:
        if getattr(each, "kind", "state") == "state":
            return Sensor.model_construct(**{key: getattr(each, key) for key in Sensor.model_fields})
    ranging = [each for each in sensors if getattr(each, "kind", "") in ("lidar", "pose")]
    finest = min((each.position_sigma + getattr(each, "range_sigma", 0.0) for each in ranging), default=0.0)
    return Sensor.model_construct(position_sigma=finest, measures="position")


def _one_or_three(quantity: Any) -> Any:
    one: TypeAdapter[Any] = TypeAdapter(quantity, config=_DEFERRED)
    three: TypeAdapter[Any] = TypeAdapter(tuple[quantity, ...], config=_DEFERRED)

    def read(value: Any, handler: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, list | tuple):
            return one.validate_python(value, context=info.context)
        if len(value) != 3:
            raise ValueError(f"has {len(value)} values: give one for all, or 3")
        return three.validate_python(value, context=info.context)

    return WrapValidator(read)


_PositionSigma = Annotated[Length, NonNegative]
_VelocitySigma = Annotated[Speed, Positive]


class Navigation(Settings):
    filter: Annotated[str, choice("none", "ekf")] = "none"
    acceleration_noise: Annotated[float, in_unit("m^2/s^3"), NonNegative] = 1e-10
    density_noise: Annotated[Rate, NonNegative] = 2e-5
    density_sigma: Annotated[Number, NonNegative] = 0.5
    thrust_sigma: Annotated[Number, NonNegative] = 0.03
    initial_velocity_sigma: Annotated[
        _VelocitySigma | tuple[_VelocitySigma, ...], _one_or_three(_VelocitySigma)
    ] = 10.0
    gate: Annotated[Number, Positive] = 5.0
    initial_position_sigma: (
        Annotated[_PositionSigma | tuple[_PositionSigma, ...], _one_or_three(_PositionSigma)] | None
    ) = None

    @property
    def largest_velocity_sigma(self) -> float:
        given = self.initial_velocity_sigma
        return max(given) if isinstance(given, tuple) else given
