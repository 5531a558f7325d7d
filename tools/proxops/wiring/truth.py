"""The truth's share of a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from gnc.attitude.named_frames import TARGET_FRAME
from gnc.config.body import Attitude, TargetAttitude, inertia_matrix, unit
from gnc.config.flight import FlightConfig
from gnc.config.sensors import plain_sensor
from gnc.config.vehicle import AXIS_THRUSTERS
from gnc.maths.arrays import Vector, vector
from gnc.orbits.constants import NS_PER_S
from hil.link.faults import FaultyLink, FaultyLinks, LinkFault
from hil.logs.recorder import NullRecorder
from hil.plant import Plant
from proxops.scenario.chaser import BodyTable, ChaserTable, ThrustersTable
from proxops.scenario.epoch import J2000, epoch_of
from proxops.scenario.faults import FaultTable
from proxops.scenario.parsing import as_truth
from proxops.scenario.schema import Scenario
from proxops.wiring.disturbances import disturbances
from proxops.wiring.rules import rules_of
from proxops.wiring.sensors import true_sensors
from proxops.wiring.start import FLAT, FLAT_TARGET, initial_states
from sim import specs
from sim.simulator import Simulator
from sim.streams import stream


def build_world(scenario: Scenario, configs: Sequence[FlightConfig]) -> specs.World:
    """The flight side's `configs` give the plates' neutral angle, and what each measurement holds."""
    truth = as_truth(scenario)
    world = empty_world(truth, initial_states(truth, 0)[0])
    return replace(
        world,
        chasers=tuple(_chaser(scenario, truth, index, config) for index, config in enumerate(configs)),
        disturbances=world.disturbances if world.table else disturbances(truth),
    )


def empty_world(truth: Scenario, target: Vector) -> specs.World:
    """Return the world without its chasers and disturbances. `target` is inertial."""
    table, attitude = truth.table, truth.target.attitude or TargetAttitude()
    about_x, about_y = (table and table.slope) or (0.0, 0.0)
    return specs.World(
        period_ns=truth.executive.period_ns,
        seed=truth.seed,
        environment=FLAT if table else truth.environment.model(),
        target=vector(FLAT_TARGET) if table else target,
        target_body=specs.Body() if truth.target.fictitious else _body(truth.target),
        chasers=(),
        density_scale=truth.environment.density_scale,
        reentry_altitude=-math.inf if table else truth.environment.reentry_altitude,
        table=table is not None,
        slope=(about_x, about_y),
        target_attitude=_attitude(truth.target, attitude, attitude.motion),
        epoch_days=(epoch_of(truth) - J2000) / timedelta(days=1),
    )


def vehicle(chaser: ChaserTable, start: Vector, rules: specs.Rules, neutral_plate: float) -> specs.ChaserSpec:
    """Return a chaser with perfect sensors and no faults."""
    plates = chaser.plates
    wheels = tuple(
        specs.WheelSpec(unit(each.axis), each.max_torque, each.max_momentum) for each in chaser.wheels
    )
    attitude = _attitude(chaser, chaser.attitude or Attitude(), "free" if chaser.inertia else "hill")
    return specs.ChaserSpec(
        name=chaser.name,
        start=start,
        body=_body(chaser),
        propulsion=_propulsion(chaser.thrusters, chaser.dry_mass),
        rules=rules,
        attitude=replace(attitude, wheels=wheels),
        plates=None
        if plates is None
        else specs.PlateSpec(plates.min_area, plates.max_area, plates.slew_time, neutral_plate),
        sensor=specs.SensorSpec(measures_attitudes=rules.is_rigid or TARGET_FRAME in rules.frames),
    )


def build_plant(scenario: Scenario, world: specs.World, logs: Sequence[NullRecorder]) -> Plant:
    return with_link_faults(Simulator(world, logs), scenario, logs)


def with_link_faults(plant: Plant, scenario: Scenario, logs: Sequence[NullRecorder]) -> Plant:
    tables = as_truth(scenario).chaser
    faults = [
        [_link_fault(fault, scenario) for fault in table.fault if fault.kind.startswith("link")]
        for table in tables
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


def _attitude(body: BodyTable, attitude: Attitude, motion: str) -> specs.AttitudeSpec:
    inertia = inertia_matrix(body.inertia) if body.inertia else None
    return specs.AttitudeSpec(attitude.turn, attitude.rate, motion, inertia)


def _chaser(scenario: Scenario, truth: Scenario, index: int, config: FlightConfig) -> specs.ChaserSpec:
    chaser = truth.chaser[index]
    sensor, faults = (
        plain_sensor(chaser.sensor),
        [_fault(fault, chaser.thrusters, scenario) for fault in chaser.fault],
    )
    return replace(
        vehicle(
            chaser,
            initial_states(truth, index)[1],
            rules_of(scenario, truth, index, config.phases),
            config.neutral_plate,
        ),
        sensor=specs.SensorSpec(
            position_sigma=sensor.position_sigma,
            velocity_sigma=sensor.velocity_sigma,
            target_position_sigma=sensor.target_position_sigma,
            target_velocity_sigma=sensor.target_velocity_sigma,
            measures_velocity=sensor.measures == "state",
            measures_target=truth.table is None,
            reports_neighbours=tuple(truth.index_of(name) for name in config.neighbours),
            measures_attitudes=config.layout.attitudes or "pose" in config.layout.sensors,
            attitude_sigma=sensor.attitude_sigma,
            rate_sigma=sensor.rate_sigma,
            listed=true_sensors(truth, index, config),
        ),
        faults=tuple(fault for fault in faults if not fault.kind.startswith("link")),
        link_faults=tuple(fault for fault in faults if fault.kind.startswith("link")),
    )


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


def _fault(fault: FaultTable, thrusters: ThrustersTable, scenario: Scenario) -> specs.Fault:
    return specs.Fault(
        fault.kind,
        *fault.span_on(scenario.executive.nanoseconds),
        thruster=thrusters.index_of(fault.thruster or 1) or 0,
        factor=fault.factor or 0.0,
        probability=fault.chance,
        position=fault.position or specs.ORIGIN,
        velocity=fault.velocity or specs.ORIGIN,
        magnitude=fault.magnitude or 0.0,
        sensor=fault.sensor,
    )


def _link_fault(fault: FaultTable, scenario: Scenario) -> LinkFault:
    return LinkFault(
        fault.kind,
        *fault.span_on(scenario.executive.nanoseconds),
        fault.chance,
        round((fault.delay or 0.0) * NS_PER_S),
    )
