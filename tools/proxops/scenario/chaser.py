"""The `chaser` table."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from gnc.config.body import MAX_WHEELS, Attitude, Inertia, Port, Wheel
from gnc.config.constraints import Corridor, KeepOut, Safety
from gnc.config.flight import Until
from gnc.config.goal import Goal, RelativeElements
from gnc.config.sensors import Navigation, Sensor, Sensors, check_sensor_fault, listed_sensors, plain_sensor
from gnc.config.vehicle import AXIS_THRUSTERS, Plates, Thrusters
from gnc.messages import ORDER_KINDS, Order
from gnc.settings import (
    Angle,
    Area,
    Duration,
    Mass,
    NonNegative,
    Number,
    Position,
    Positive,
    SettingError,
    Settings,
    Velocity,
    choice,
)
from proxops.scenario.faults import Clock, FaultTable, plain_clock
from proxops.scenario.orbit import Orbit
from proxops.text import printable

MAX_ENTRIES = 64


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _is_a_name(name: str) -> str:
    if not name.strip() or printable(name) != name or "\n" in name or len(name) > 80:
        raise ValueError("should be 1 to 80 printable characters")
    return name


OneOrMany = BeforeValidator(_as_list)
Name = Annotated[str, AfterValidator(_is_a_name)]


class BodyTable(Settings):
    mass: Annotated[Mass, Positive] | None = None
    area: Annotated[Area, NonNegative] | None = None
    cd: Annotated[Number, NonNegative] | None = None
    cr: Annotated[Number, Field(ge=0, le=2)] = 1.3
    inertia: Inertia | None = None


class ThrustersTable(Thrusters):
    """Adds what only the truth knows."""

    lag: Annotated[Duration, NonNegative] = 0.0
    scale_error: Annotated[tuple[Annotated[Number, Field(gt=-1, le=10)], ...], OneOrMany] = (0.0,)
    misalignment: Angle = 0.0

    @property
    def names(self) -> list[str]:
        """Unlimited thrust still has a thruster each way on each axis, to which errors and faults apply."""
        return [thruster.name for thruster in self.fitted] or list(AXIS_THRUSTERS)

    def index_of(self, thruster: str | int) -> int | None:
        """Find a thruster by its name, or by its number from 1."""
        names = [name.casefold() for name in self.names]
        if str(thruster).casefold() in names:
            return names.index(str(thruster).casefold())
        return thruster - 1 if isinstance(thruster, int) and 1 <= thruster <= len(names) else None

    @model_validator(mode="after")
    def _errors_fit(self) -> Self:
        if len(self.scale_error) not in (1, len(self.names)):
            raise SettingError("scale_error", f"should be one value for all, or {len(self.names)}.")
        if abs(self.misalignment) > math.pi:
            raise SettingError("misalignment", "should be at most 180 deg.")
        return self


class PhaseTable(Settings):
    """Its other keys are the law's settings, but for `pointing` where the law has no such setting."""

    model_config = ConfigDict(extra="allow")

    law: str
    goal: Goal | None = None
    until: Until | None = None


class OrderTable(Settings):
    """An operator's command, given at a set time."""

    time: Annotated[Duration, NonNegative]
    # No file may arm real actuators.
    command: Annotated[str, choice(*(kind for kind in ORDER_KINDS if kind not in ("arm", "disarm")))]
    position: Position | None = None
    velocity: Velocity | None = None

    @model_validator(mode="after")
    def _only_a_goal_has_a_place(self) -> Self:
        if (self.command == "goal") != (self.position is not None) or (self.velocity and not self.position):
            raise SettingError("position", 'goes with command = "goal", and with no other.')
        return self

    def timed(self, clock: Clock = plain_clock) -> tuple[int, Order]:
        values = (*self.position, *(self.velocity or (0.0, 0.0, 0.0))) if self.position else ()
        return clock(self.time), Order(self.command, "the scenario's order", values)


class ChaserTable(BodyTable):
    name: Name = "chaser"
    position: Position | None = None
    velocity: Velocity | None = None
    orbit: Orbit | None = None
    elements: RelativeElements | None = None
    dry_mass: Annotated[Mass, Positive] | None = None
    attitude: Attitude | None = None
    wheels: Annotated[tuple[Wheel, ...], Field(max_length=MAX_WHEELS), OneOrMany] = ()
    port: Port | None = None
    thrusters: ThrustersTable = Field(default_factory=ThrustersTable)
    plates: Plates | None = None
    sensor: Sensors = Field(default_factory=Sensor)
    navigation: Navigation = Field(default_factory=Navigation)
    goal: Goal = Field(default_factory=Goal)
    phase: Annotated[tuple[PhaseTable, ...], Field(min_length=1, max_length=MAX_ENTRIES), OneOrMany]
    keep_out: Annotated[tuple[KeepOut, ...], Field(max_length=MAX_ENTRIES), OneOrMany] = ()
    corridor: Corridor | None = None
    safety: Safety = Field(default_factory=Safety)
    order: Annotated[tuple[OrderTable, ...], Field(max_length=MAX_ENTRIES), OneOrMany] = ()
    fault: Annotated[tuple[FaultTable, ...], Field(max_length=MAX_ENTRIES), OneOrMany] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.position, self.orbit, self.elements) == (None, None, None):
            raise SettingError(
                "position", "is missing. Give position and velocity in the Hill frame, orbit, or elements."
            )
        if self.orbit is not None and (self.position or self.velocity):
            raise SettingError("orbit", "takes the place of position and velocity. Give one or the other.")
        if self.elements is not None and (self.position or self.velocity or self.orbit):
            raise SettingError(
                "elements", "take the place of position, velocity and orbit. Give one or the other."
            )
        if self.mass is None and (self.thrusters.fitted or self.thrusters.isp or self.plates):
            raise SettingError("mass", "is missing, and limited thrust, isp and plates need it.")
        if self.plates is not None and not self.cd:
            raise SettingError("cd", "is missing or zero, and plates need it.")
        lacks_velocity = not listed_sensors(self.sensor) and plain_sensor(self.sensor).measures == "position"
        if lacks_velocity and self.navigation.filter == "none":
            raise SettingError("sensor.measures", 'gives no velocity, so it needs navigation.filter = "ekf".')
        if self.dry_mass is not None and not self.thrusters.isp:
            raise SettingError("dry_mass", "needs thrusters.isp, to know how fast the propellant goes.")
        if self.dry_mass is not None and self.dry_mass >= (self.mass or 0.0):
            raise SettingError("dry_mass", "leaves no propellant: it should be under mass.")
        self._check_rigid_body()
        for index, fault in enumerate(self.fault):
            self._check_fault(f"fault.{index}", fault)
        return self

    def _check_rigid_body(self) -> None:
        goals = {"goal": self.goal} | {
            f"phase.{k}.goal": each.goal for k, each in enumerate(self.phase) if each.goal
        }
        if self.inertia is None:
            turning: dict[str, object] = {"attitude": self.attitude, "wheels": self.wheels, "port": self.port}
            turning |= {f"{key}.attitude": goal.attitude for key, goal in goals.items()}
            for key in (key for key, value in turning.items() if value):
                raise SettingError(key, "needs a rigid body. Give the chaser its inertia.")
        elif not self.thrusters.fitted:
            raise SettingError(
                "inertia", "makes a rigid body, which needs thrusters.max_force or thrusters.layout."
            )
        elif self.thrusters.hold != "hill":
            raise SettingError(
                "thrusters.hold", "means nothing on a rigid body, whose thrusters turn with it."
            )

    def _check_fault(self, place: str, fault: FaultTable) -> None:
        if fault.thruster is not None and self.thrusters.index_of(fault.thruster) is None:
            raise SettingError(f"{place}.thruster", f"is none of {', '.join(self.thrusters.names)}.")
        if fault.kind == "thruster-stuck" and not self.thrusters.fitted:
            raise SettingError(
                f"{place}.kind", "needs max_force or a layout, to know what an open valve gives."
            )
        if fault.kind.startswith("sensor"):
            check_sensor_fault(place, fault, listed_sensors(self.sensor))
        if fault.kind == "plate-jam" and self.plates is None:
            raise SettingError(f"{place}.kind", "needs a chaser with plates.")

    def goal_of(self, phase: PhaseTable) -> Goal:
        """A phase's own goal takes the chaser's tolerances, unless it gives its own."""
        if phase.goal is None:
            return self.goal
        inherited = {
            "position_tolerance",
            "velocity_tolerance",
            "attitude_tolerance",
            "rate_tolerance",
        } - phase.goal.model_fields_set
        return phase.goal.model_copy(update={key: getattr(self.goal, key) for key in inherited})
