"""The flight side's share of a scenario: no true state, and no truth-only setting."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from gnc.config.body import Attitude, RigidBody, TargetAttitude, inertia_matrix
from gnc.config.flight import FlightConfig, Phase
from gnc.config.sensors import listed_sensors, plain_sensor
from gnc.config.vehicle import Thrusters
from gnc.executive import Executive
from gnc.maths.arrays import vector
from gnc.settings import SettingError
from proxops.scenario.epoch import epoch_of
from proxops.scenario.laws import is_users_law, phases_of
from proxops.scenario.schema import Scenario
from proxops.scenario.validation import key_location
from proxops.wiring.start import FLAT, FLAT_TARGET, initial_states


def flight_config(scenario: Scenario, index: int) -> FlightConfig:
    chaser, target_table = scenario.chaser[index], scenario.target
    target, start = initial_states(scenario, index)
    orbital_terms = scenario.table and scenario.table.orbital_terms
    drag_area = 0.0 if target_table.fictitious else (target_table.cd or 0.0) * (target_table.area or 0.0)
    sensors = listed_sensors(chaser.sensor)
    return FlightConfig(
        timing=scenario.executive.timing(),
        environment=FLAT if orbital_terms == "absent" else scenario.environment.model(),
        target=vector(FLAT_TARGET) if orbital_terms == "absent" else target,
        start=start,
        phases=tuple(map(_within_contact_limits, phases_of(scenario, index))),
        mass=chaser.mass or 1.0,
        cd=chaser.cd or 0.0,
        area=chaser.area or 0.0,
        target_ballistic=drag_area / (target_table.mass or 1.0),
        thrusters=Thrusters(**{key: getattr(chaser.thrusters, key) for key in Thrusters.model_fields}),
        plates=chaser.plates,
        sensor=plain_sensor(chaser.sensor),
        sensors=sensors,
        navigation=chaser.navigation.model_copy(update={"filter": "ekf"}) if sensors else chaser.navigation,
        keep_out=chaser.keep_out,
        corridor=chaser.corridor,
        safety=chaser.safety,
        neighbours=tuple(dict.fromkeys(zone.around.casefold() for zone in chaser.keep_out if zone.around)),
        script=tuple(
            order.timed(scenario.executive.nanoseconds)
            for order in sorted(chaser.order, key=lambda order: order.time)
        ),
        add_orbital_terms=orbital_terms == "thrust",
        dry_mass=chaser.dry_mass,
        body=RigidBody(
            inertia_matrix(chaser.inertia), chaser.attitude or Attitude(), chaser.wheels, chaser.port
        )
        if chaser.inertia
        else None,
        target_inertia=inertia_matrix(target_table.inertia) if target_table.inertia else None,
        target_attitude=target_table.attitude or TargetAttitude(),
        on_table=scenario.table is not None,
        table_size=(size[0], size[1]) if scenario.table and (size := scenario.table.size) else None,
        epoch_days=(epoch_of(scenario) - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1),
    )


def _within_contact_limits(phase: Phase) -> Phase:
    """Laws and monitors steer by a goal's tolerances, so those become the limits that its contact is held to."""
    goal, limits = phase.goal, phase.goal.contact
    if limits is None:
        return phase
    changes = {"position_tolerance": limits.offset or goal.position_tolerance}
    if limits.closing_speed and limits.lateral_speed:
        low, high = limits.closing_speed
        speed = getattr(phase.settings, "contact_speed", 0.0)
        changes["velocity_tolerance"] = min(
            limits.lateral_speed, max(min(speed - low, high - speed), (high - low) / 10.0)
        )
    return replace(phase, goal=goal.model_copy(update=changes))


def check_flight(scenario: Scenario, index: int) -> FlightConfig:
    """Build an executive, so that every law judges its settings. Raises InputError."""
    config = flight_config(scenario, index)
    try:
        Executive(config)
    except SettingError as error:
        raise scenario.source.error(_location(scenario, index, error), error.cause) from None
    except (Exception, SystemExit) as error:
        if not any(is_users_law(phase.name) for phase in config.phases):
            raise
        cause = f"has a law that failed to start: {type(error).__name__}: {error}"
        raise scenario.source.error(["chaser", index], cause) from None
    return config


def start_up_warnings(scenario: Scenario, index: int) -> list[str]:
    """Return what the chaser's laws would fly, but advise against."""
    events = Executive(flight_config(scenario, index)).events.pending
    return [
        scenario.source.describe(["chaser", index], each.message) for each in events if each.kind == "warning"
    ]


def _location(scenario: Scenario, index: int, error: SettingError) -> list[str | int]:
    """A law may blame one of its own settings, one of its chaser's, or one of the whole scenario's."""
    key = key_location(error.key)
    if key[0] in ("executive", "environment", "target"):
        return key
    is_chasers = key[0] in type(scenario.chaser[index]).model_fields and key[0] != "goal"
    if is_chasers or error.phase is None:
        return ["chaser", index, *key]
    return ["chaser", index, "phase", error.phase, *key]
