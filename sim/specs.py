"""What the truth is built from, in SI. It may differ from what the flight side is told."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Protocol

from gnc.attitude.named_frames import HILL_FRAME
from gnc.maths.arrays import IDENTITY, Matrix, Quaternion, Triple, Vector
from gnc.maths.records import Records
from gnc.messages import Layout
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
    def fitted(self) -> int:
        """How many have a valve, and so a duty in a command."""
        return sum(math.isfinite(each.force) for each in self.thrusters)


@dataclass(frozen=True)
class PlateSpec:
    min_area: float
    max_area: float
    slew_time: float
    neutral: float


@dataclass(frozen=True)
class ReadingFault:
    """A fault of the listed sensor numbered `sensor`. `errors` fills fields of `sim.sensors.readings.SENSOR`."""

    kind: str
    start_ns: int
    end_ns: int
    sensor: int
    errors: dict[str, float | Triple] = field(default_factory=dict)


@dataclass(frozen=True)
class ListedSensors:
    """`sheets` holds a record of `gnc.attitude.sighting.SHEET` for each name."""

    names: tuple[str, ...]
    sheets: Records
    layout: Layout
    faults: tuple[ReadingFault, ...] = ()


@dataclass(frozen=True)
class SensorSpec:
    position_sigma: float = 0.0
    velocity_sigma: float = 0.0
    target_position_sigma: float = 0.0
    target_velocity_sigma: float = 0.0
    measures_velocity: bool = True
    measures_target: bool = True
    reports_neighbours: tuple[int, ...] = ()
    measures_attitudes: bool = False
    attitude_sigma: float = 0.0
    rate_sigma: float = 0.0
    listed: ListedSensors | None = None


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
    sensor: str | None = None


@dataclass(frozen=True)
class Zone:
    """A keep-out sphere: fixed in its `frame`, drifting from `velocity`, or `around` the chaser of that index."""

    radius: float
    position: Triple = ORIGIN
    velocity: Triple | None = None
    around: int | None = None
    frame: int = HILL_FRAME
    has_door: bool = False
    semi_axes: Triple | None = None  # an ellipsoid's, along its frame's axes

    @property
    def moves(self) -> bool:
        return self.velocity is not None or self.around is not None


@dataclass(frozen=True)
class Constraints:
    """`corridor` is packed as `gnc.orbits.geometry` says. An abort's drift is scored for `horizon` seconds."""

    zones: tuple[Zone, ...] = ()
    corridor: Vector | None = None
    corridor_frame: int = HILL_FRAME
    max_speed: float | None = None
    max_speed_slope: float = 0.0
    table_size: tuple[float, float] | None = None
    horizon: float = 86400.0


class GoalPath(Protocol):
    @property
    def moves(self) -> bool: ...

    def state_at(self, time: float, target: Vector) -> Vector:
        """`target` is its inertial state at that time."""


@dataclass(frozen=True)
class ContactSpec:
    """`axis` points out of the target's port. A limit that is None is left to the goal's tolerances."""

    axis: Triple
    closing_speed: tuple[float, float] | None = None
    lateral_speed: float | None = None
    offset: float | None = None
    angle: float | None = None
    roll: float | None = None
    rate: float | None = None
    roll_rate: float | None = None


@dataclass(frozen=True)
class GoalSpec:
    """Everything is in its `frame`, and it is met by the chaser's `point`, in body axes.

    With a `contact`, the goal is a port: the run ends, and is scored, where its plane is crossed.
    """

    path: GoalPath
    position_tolerance: float
    velocity_tolerance: float
    hold: float
    frame: int = HILL_FRAME
    point: Triple = ORIGIN
    attitude: Quaternion | None = None
    attitude_tolerance: float = math.inf
    rate_tolerance: float = math.inf
    contact: ContactSpec | None = None


@dataclass(frozen=True)
class Rules:
    """What one chaser's path is scored against. `laws` names its phases, and its port is in body axes.

    `by_phase` holds the constraints that replace its own in a phase, by that phase's index. A chaser that has
    aborted can strike the target, a sphere of `target_radius`.
    """

    name: str
    laws: tuple[str, ...]
    goal: GoalSpec | None = None
    constraints: Constraints = field(default_factory=Constraints)
    is_rigid: bool = False
    port: Triple = ORIGIN
    port_axis: Triple | None = None
    target_radius: float = 0.0
    departs: bool = False  # its last phase is to leave, so its drift is scored as an abort's is
    by_phase: Mapping[int, Constraints] = field(default_factory=dict)

    @property
    def zones(self) -> tuple[Zone, ...]:
        """Its own, then those that only a phase has."""
        later = dict.fromkeys(zone for each in self.by_phase.values() for zone in each.zones)
        return (*self.constraints.zones, *(zone for zone in later if zone not in self.constraints.zones))

    @property
    def frames(self) -> set[int]:
        """Those besides Hill's that anything is given in."""
        used = {each.corridor_frame for each in (self.constraints, *self.by_phase.values())}
        used |= {zone.frame for zone in self.zones}
        return (used | ({self.goal.frame} if self.goal else set())) - {HILL_FRAME}


@dataclass(frozen=True)
class WheelSpec:
    axis: Triple
    max_torque: float
    max_momentum: float


@dataclass(frozen=True)
class AttitudeSpec:
    """A body's start: `turn` is into Hill axes, and without a `rate` (inertial, body axes) it is at rest in them.

    Its `motion` is "hill" or "inertial" if its own control holds it in those axes. A "free" one needs `inertia`.
    """

    turn: Quaternion = IDENTITY
    rate: Triple | None = None
    motion: str = "hill"
    inertia: Matrix | None = None
    wheels: tuple[WheelSpec, ...] = ()


@dataclass(frozen=True)
class ChaserSpec:
    """`start` is a Hill state. `link_faults` act outside the truth, which only lists them in the score."""

    name: str
    start: Vector
    body: Body
    propulsion: Propulsion
    rules: Rules
    attitude: AttitudeSpec = field(default_factory=AttitudeSpec)
    plates: PlateSpec | None = None
    sensor: SensorSpec = field(default_factory=SensorSpec)
    faults: tuple[Fault, ...] = ()
    link_faults: tuple[Fault, ...] = ()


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
    version: float = 2.1  # of NRLMSIS; 0 is NRLMSISE-00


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
    """`target` is an inertial state. `epoch_days` counts from noon on 1 January 2000.

    On a `table` nothing moves along z, turns about another axis, or re-enters. Its `slope` is about x and y (rad).
    """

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
    slope: tuple[float, float] = (0.0, 0.0)
    target_attitude: AttitudeSpec = field(default_factory=AttitudeSpec)
    epoch_days: float = 0.0
