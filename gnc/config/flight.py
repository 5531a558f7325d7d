"""Everything that one executive is told before it flies. Nothing here is truth."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Self

from pydantic import model_validator

from gnc.config.body import RigidBody, TargetAttitude, unit
from gnc.config.constraints import Corridor, KeepOut, Rules, Safety
from gnc.config.goal import Goal
from gnc.config.sensors import TARGET_SENSORS, ListedSensor, Navigation, Sensor
from gnc.config.vehicle import Plates, Thrusters
from gnc.maths.arrays import Matrix, Triple, Vector
from gnc.messages import Layout, Order
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.environment import Environment
from gnc.settings import Duration, Length, Positive, Settings


class Until(Settings):
    """Ends a phase `time` after its start, or when the range to the target reaches `range`."""

    time: Annotated[Duration, Positive] | None = None
    range: Annotated[Length, Positive] | None = None

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.time is None and self.range is None:
            raise ValueError("needs time or range")
        return self


@dataclass(frozen=True)
class Phase:
    """`law` is a subclass of `gnc.guidance.Law`."""

    name: str
    law: type[Any]
    settings: Settings
    goal: Goal = field(default_factory=Goal)
    until: Until | None = None
    pointing: str | None = None
    rules: Rules | None = None


@dataclass(frozen=True)
class Timing:
    """The tick, the sub-rates as multiples of it, and how long each kind of silence is borne."""

    period_ns: int
    duration_ns: int
    command_timeout_ns: int
    max_dropout_ns: int
    navigation_every: int = 1
    guidance_every: int = 1
    # Whether the scenario gave `max_dropout`, which then ends flying on.
    limits_dropout: bool = False

    @property
    def period(self) -> float:
        return self.period_ns / NS_PER_S


@dataclass(frozen=True)
class FlightConfig:
    """`target` (inertial) and `start` (Hill) are the planned initial states.

    A ballistic coefficient is cd x area / mass. `neighbours` names the other chasers whose states each
    measurement carries. With `add_orbital_terms`, thrust also makes a table behave like the orbit.
    `script` holds orders, each with its time (ns), in order. A point mass has no `body`. `epoch_days` counts from
    noon on 1 January 2000.
    """

    timing: Timing
    environment: Environment
    target: Vector
    start: Vector
    phases: tuple[Phase, ...]
    mass: float = 1.0
    cd: float = 0.0
    area: float = 0.0
    target_ballistic: float = 0.0
    thrusters: Thrusters = field(default_factory=Thrusters)
    plates: Plates | None = None
    sensor: Sensor = field(default_factory=Sensor)
    navigation: Navigation = field(default_factory=Navigation)
    keep_out: tuple[KeepOut, ...] = ()
    corridor: Corridor | None = None
    safety: Safety = field(default_factory=Safety)
    neighbours: tuple[str, ...] = ()
    add_orbital_terms: bool = False
    script: tuple[tuple[int, Order], ...] = ()
    dry_mass: float | None = None
    body: RigidBody | None = None
    target_inertia: Matrix | None = None
    target_attitude: TargetAttitude = field(default_factory=TargetAttitude)
    on_table: bool = False
    table_size: tuple[float, float] | None = None
    epoch_days: float = 0.0
    sensors: tuple[ListedSensor, ...] = ()

    @property
    def boresight(self) -> Triple:
        """The body axis that is pointed at the target: a sensor's, or else the port's, or else x."""
        aimed = [
            each
            for each in self.sensors
            if each.kind in TARGET_SENSORS and (each.boresight or each.half_angle)
        ]
        if aimed:
            return aimed[0].axis
        return unit(self.body.port.axis) if self.body and self.body.port else (1.0, 0.0, 0.0)

    @property
    def frames(self) -> set[str]:
        """Those that its goals, zones and corridor are given in."""
        configs = [self.during(phase) for phase in self.phases]
        shapes = [shape for each in configs for shape in (*each.keep_out, each.corridor) if shape]
        return {phase.goal.frame for phase in self.phases} | {shape.frame for shape in shapes}

    def during(self, phase: Phase) -> "FlightConfig":
        """Return the configuration with the zones, corridor and limits that hold in this phase."""
        rules = phase.rules
        return (
            replace(self, keep_out=rules.keep_out, corridor=rules.corridor, safety=rules.safety)
            if rules
            else self
        )

    @property
    def layout(self) -> Layout:
        thrusters = len(self.thrusters.fitted)
        return Layout(
            thrusters=thrusters,
            neighbours=len(self.neighbours),
            attitudes=self.body is not None or "target" in self.frames,
            wheels=len(self.body.wheels) if self.body else 0,
            sensors=tuple(each.kind for each in self.sensors),
            valves=thrusters if self.thrusters.feedback == "valves" else 0,
        )

    @property
    def least_impulse(self) -> float:
        """The velocity (m/s) that the strongest valve's shortest pulse gives."""
        strongest = max((each.force for each in self.thrusters.fitted), default=0.0)
        return strongest * self.thrusters.min_on_time / self.mass

    @property
    def has_constraints(self) -> bool:
        return self.table_size is not None or any(
            each.keep_out or each.corridor or each.safety.max_speed for each in map(self.during, self.phases)
        )

    @property
    def neutral_plate(self) -> float:
        """The plate angle at which the chaser's drag comes nearest to the target's."""
        if self.plates is None:
            return 0.0
        return self.plates.angle_for(self.target_ballistic * self.mass / self.cd if self.cd else 0.0)
