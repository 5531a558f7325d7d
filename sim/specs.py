"""What the truth is built from, in SI. It may differ from what the flight side is told."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from gnc.maths.arrays import Triple, Vector
from gnc.orbits.environment import Environment

ORIGIN = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Body:
    mass: float = 1.0
    area: float = 0.0
    cd: float = 0.0
    cr: float = 1.3

    @property
    def ballistic(self) -> float:
        return self.cd * self.area / self.mass


@dataclass(frozen=True)
class ThrusterSpec:
    """`direction` is a unit vector in body axes. An infinite `force` (N) gives whatever is asked."""

    name: str
    direction: Triple
    force: float
    scale_error: float = 0.0
    position: Triple = ORIGIN


@dataclass(frozen=True)
class Propulsion:
    """Each thruster is off by `misalignment` (rad), in a direction drawn from the seed."""

    thrusters: tuple[ThrusterSpec, ...]
    inertial_hold: bool = False
    on_off: bool = False
    min_on_time: float = 0.0
    lag: float = 0.0
    misalignment: float = 0.0
    isp: float | None = None
    dry_mass: float = 0.0
    min_off_time: float = 0.0
    max_on_time: float = math.inf
    isolation: bool = False
    feedback: bool = True

    @property
    def valves_reported(self) -> int:
        return sum(math.isfinite(each.force) for each in self.thrusters) if self.feedback else 0


@dataclass(frozen=True)
class PlateSpec:
    min_area: float
    max_area: float
    slew_time: float
    neutral: float


@dataclass(frozen=True)
class SensorSpec:
    position_sigma: float = 0.0
    velocity_sigma: float = 0.0
    target_position_sigma: float = 0.0
    target_velocity_sigma: float = 0.0
    measures_velocity: bool = True
    measures_target: bool = True
    reports_neighbours: tuple[int, ...] = ()


@dataclass(frozen=True)
class Fault:
    """In force from `start_ns` until just before `end_ns`. Each kind reads the fields that it needs."""

    kind: str
    start_ns: int
    end_ns: int
    thruster: int = 0
    factor: float = 1.0
    probability: float = 1.0
    position: Triple = ORIGIN
    velocity: Triple = ORIGIN
    magnitude: float = 0.0


@dataclass(frozen=True)
class Zone:
    """A keep-out sphere: fixed, drifting from `velocity`, or centred on the chaser numbered `around`."""

    radius: float
    position: Triple = ORIGIN
    velocity: Triple | None = None
    around: int | None = None


@dataclass(frozen=True)
class Constraints:
    """`corridor` is packed as `gnc.orbits.geometry` says."""

    zones: tuple[Zone, ...] = ()
    corridor: Vector | None = None
    max_speed: float | None = None
    max_speed_slope: float = 0.0


class GoalPath(Protocol):
    moves: bool

    def state_at(self, time: float) -> Vector: ...


@dataclass(frozen=True)
class GoalSpec:
    """With a `contact_axis`, the goal is a port: the run ends, and is scored, where its plane is crossed."""

    path: GoalPath
    position_tolerance: float
    velocity_tolerance: float
    hold: float
    contact_axis: Triple | None = None


@dataclass(frozen=True)
class ChaserSpec:
    """`start` is a Hill state. `laws` names the phases, for the score."""

    name: str
    start: Vector
    body: Body
    propulsion: Propulsion
    laws: tuple[str, ...]
    goal: GoalSpec | None = None
    plates: PlateSpec | None = None
    sensor: SensorSpec = field(default_factory=SensorSpec)
    constraints: Constraints = field(default_factory=Constraints)
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class DensityWave:
    """Multiplies the density by 1 + amplitude sin(2 pi t / period + phase)."""

    amplitude: float
    period: float
    phase: float


@dataclass(frozen=True)
class SpaceWeather:
    f107: float
    f107_average: float
    ap: float


@dataclass(frozen=True)
class DisturbanceSpec:
    """Forces that the flight side does not model. With `msis`, NRLMSIS replaces the exponential density."""

    epoch: datetime = datetime(2000, 1, 1, 12, tzinfo=UTC)
    solar_pressure: bool = False
    third_bodies: bool = False
    day_night: float = 0.0
    waves: tuple[DensityWave, ...] = ()
    msis: SpaceWeather | None = None

    @property
    def any(self) -> bool:
        return bool(self.solar_pressure or self.third_bodies or self.day_night or self.waves or self.msis)


@dataclass(frozen=True)
class World:
    """`target` is an inertial state. On a `table` nothing moves along z, and nothing re-enters."""

    period_ns: int
    seed: int
    environment: Environment
    target: Vector
    target_body: Body
    chasers: tuple[ChaserSpec, ...]
    density_scale: float = 1.0
    disturbances: DisturbanceSpec = field(default_factory=DisturbanceSpec)
    reentry_altitude: float = 100e3
    table: bool = False
