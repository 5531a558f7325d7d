"""The truth's share of a scenario."""

import math
from collections.abc import Sequence

from gnc.config.docking import ApproachSettings
from gnc.config.flight import FlightConfig
from gnc.config.goal import Track
from gnc.config.vehicle import AXIS_THRUSTERS
from gnc.maths.arrays import vector
from gnc.orbits.constants import NS_PER_S
from gnc.orbits.elements import mean_motion
from gnc.orbits.geometry import pack_corridor
from hil.link.faults import FaultyLink, FaultyLinks, LinkFault
from hil.logs.recorder import NullRecorder
from hil.plant import Plant
from proxops.scenario.chaser import BodyTable, ChaserTable, ThrustersTable
from proxops.scenario.faults import FaultTable
from proxops.scenario.parsing import as_truth
from proxops.scenario.schema import Scenario
from proxops.wiring.disturbances import disturbances
from proxops.wiring.start import FLAT, FLAT_TARGET, initial_states
from sim import specs
from sim.simulator import Simulator
from sim.streams import stream


def build_world(scenario: Scenario, configs: Sequence[FlightConfig]) -> specs.World:
    """The flight side's `configs` give the goals to score and the plates' neutral angle."""
    truth, on_table = as_truth(scenario), scenario.table is not None
    return specs.World(
        period_ns=truth.executive.period_ns,
        seed=truth.seed,
        environment=FLAT if on_table else truth.environment.model(),
        target=vector(FLAT_TARGET) if on_table else initial_states(truth, 0)[0],
        target_body=specs.Body() if truth.target.fictitious else _body(truth.target),
        chasers=tuple(_chaser(truth, index, config) for index, config in enumerate(configs)),
        density_scale=truth.environment.density_scale,
        disturbances=specs.DisturbanceSpec() if on_table else disturbances(truth),
        reentry_altitude=-math.inf if on_table else truth.environment.reentry_altitude,
        table=on_table,
    )


def build_plant(scenario: Scenario, world: specs.World, logs: Sequence[NullRecorder]) -> Plant:
    return with_link_faults(Simulator(world, logs), scenario, logs)


def with_link_faults(plant: Plant, scenario: Scenario, logs: Sequence[NullRecorder]) -> Plant:
    tables = as_truth(scenario).chaser
    faults = [
        [_link_fault(fault) for fault in table.fault if fault.kind.startswith("link")] for table in tables
    ]
    if not any(faults):
        return plant
    links = [
        FaultyLink(craft, own, stream(scenario.seed, table.name, "link"), log.event)
        for craft, own, table, log in zip(plant.chasers, faults, tables, logs, strict=True)
    ]
    return FaultyLinks(plant, links, scenario.executive.period_ns)


def _body(table: BodyTable) -> specs.Body:
    return specs.Body(table.mass or 1.0, table.area or 0.0, table.cd or 0.0, table.cr)


def _chaser(truth: Scenario, index: int, config: FlightConfig) -> specs.ChaserSpec:
    chaser = truth.chaser[index]
    plates, sensor = chaser.plates, chaser.sensor
    return specs.ChaserSpec(
        name=chaser.name,
        start=initial_states(truth, index)[1],
        body=_body(chaser),
        propulsion=_propulsion(chaser.thrusters, chaser.dry_mass),
        laws=tuple(phase.name for phase in config.phases),
        goal=goal_spec(config),
        plates=None
        if plates is None
        else specs.PlateSpec(plates.min_area, plates.max_area, plates.slew_time, config.neutral_plate),
        sensor=specs.SensorSpec(
            position_sigma=sensor.position_sigma,
            velocity_sigma=sensor.velocity_sigma,
            target_position_sigma=sensor.target_position_sigma,
            target_velocity_sigma=sensor.target_velocity_sigma,
            measures_velocity=sensor.measures == "state",
            measures_target=truth.table is None,
            reports_neighbours=tuple(truth.index_of(name) for name in config.neighbours),
        ),
        constraints=_constraints(truth, chaser),
        faults=tuple(
            _fault(fault, chaser.thrusters) for fault in chaser.fault if not fault.kind.startswith("link")
        ),
    )


def goal_spec(config: FlightConfig) -> specs.GoalSpec | None:
    last = config.phases[-1]
    if last.name == "coast":
        return None
    goal, axis = last.goal, None
    if isinstance(last.settings, ApproachSettings) and last.settings.contact_speed:
        axis = last.settings.unit_axis(config.corridor)
        goal = goal.model_copy(
            update={"velocity": tuple(-last.settings.contact_speed * part for part in axis)}
        )
    track = Track(goal, mean_motion(config.target, config.environment.mu))
    return specs.GoalSpec(track, goal.position_tolerance, goal.velocity_tolerance, goal.hold, axis)


def _propulsion(table: ThrustersTable, dry_mass: float | None) -> specs.Propulsion:
    fitted = [(each.name, each.unit_direction, each.force, each.position) for each in table.fitted]
    fitted = fitted or [(name, axis, math.inf, specs.ORIGIN) for name, axis in AXIS_THRUSTERS.items()]
    errors = table.scale_error * (len(fitted) // len(table.scale_error))
    return specs.Propulsion(
        thrusters=tuple(
            specs.ThrusterSpec(name, direction, force, error, position)
            for (name, direction, force, position), error in zip(fitted, errors, strict=True)
        ),
        inertial_hold=table.hold == "inertial",
        on_off=table.on_off,
        min_on_time=table.min_on_time,
        lag=table.lag,
        misalignment=table.misalignment,
        isp=table.isp,
        dry_mass=dry_mass or 0.0,
        min_off_time=table.min_off_time,
        max_on_time=table.max_on_time or math.inf,
        isolation=table.isolation,
        feedback=table.feedback == "valves",
    )


def _constraints(truth: Scenario, chaser: ChaserTable) -> specs.Constraints:
    cone = chaser.corridor
    zones = (
        specs.Zone(
            zone.radius, zone.position, zone.velocity, truth.index_of(zone.around) if zone.around else None
        )
        for zone in chaser.keep_out
    )
    return specs.Constraints(
        zones=tuple(zones),
        corridor=None
        if cone is None
        else pack_corridor(cone.port, cone.axis, cone.half_angle, cone.radius, cone.length),
        max_speed=chaser.safety.max_speed,
        max_speed_slope=chaser.safety.max_speed_slope,
    )


def _fault(fault: FaultTable, thrusters: ThrustersTable) -> specs.Fault:
    return specs.Fault(
        fault.kind,
        *fault.span_ns,
        thruster=thrusters.index_of(fault.thruster or 1) or 0,
        factor=fault.factor or 0.0,
        probability=fault.chance,
        position=fault.position or specs.ORIGIN,
        velocity=fault.velocity or specs.ORIGIN,
        magnitude=fault.magnitude or 0.0,
    )


def _link_fault(fault: FaultTable) -> LinkFault:
    return LinkFault(fault.kind, *fault.span_ns, fault.chance, round((fault.delay or 0.0) * NS_PER_S))
