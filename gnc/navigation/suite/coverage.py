"""Checks a list of sensors against the mission, before it flies."""

import math

from gnc.config.flight import FlightConfig
from gnc.config.goal import Goal, Track
from gnc.config.sensors import TARGET_SENSORS, ListedSensor
from gnc.events import EventLog
from gnc.maths.arrays import Triple
from gnc.navigation.suite.bank import STEPS_KEPT
from gnc.orbits.elements import mean_motion
from gnc.settings import SettingError

# The longest step (s) of which the filters can be relied on to keep a record.
LONGEST_STEP = 5.0
_SAMPLES = 200


def oldest_reading(period: float) -> float:
    """Return the age (s) up to which a reading can be used."""
    return (STEPS_KEPT - 1) * min(period, LONGEST_STEP)


def check_suite(config: FlightConfig, events: EventLog) -> None:
    """Refuse what cannot be navigated, and warn of any part of the path that no sensor covers."""
    kinds, period = set(config.layout.sensors), config.timing.period
    if not kinds & set(TARGET_SENSORS):
        raise SettingError(
            "sensor", "has none that sees the target. Add a camera, lidar, pose or state sensor."
        )
    if config.body and not kinds & {"state", "pose", "star-tracker"}:
        raise SettingError(
            "sensor", "has none that gives a rigid body its attitude. Add a star-tracker or a pose."
        )
    if config.neighbours and "state" not in kinds:
        raise SettingError(
            "sensor", "has no state sensor, which keep_out needs to know where other chasers are."
        )
    for each in config.sensors:
        if each.latency + period > oldest_reading(period):
            limit = oldest_reading(period) - period
            raise SettingError(
                "sensor", f'gives "{each.name}" a latency over {limit:g} s, the limit at this tick.'
            )
        if not config.body and each.kind in ("star-tracker", "gyro"):
            events.report(
                "warning", f'sensor "{each.name}" is not used: a chaser without inertia has no attitude'
            )
    for warning in _gaps(config):
        events.report("warning", warning)


def _gaps(config: FlightConfig) -> list[str]:
    watching = [each for each in config.sensors if each.kind in TARGET_SENSORS]
    x, y, z = config.start[:3].tolist()
    # A docking ends with the chaser's port at the goal, and its centre further out.
    beyond = math.hypot(*config.body.port.position) if config.body and config.body.port else 0.0
    goals = [_place_of(phase.goal, config) for phase in config.phases if phase.name != "coast"]
    ranges = [math.hypot(x, y, z), *(math.hypot(*goal) for goal in goals)]
    ranges[-1] += beyond * (config.phases[-1].name == "approach")
    nearest, farthest = min(ranges), max(ranges)
    warnings = [
        f"no sensor sees the target at ranges from {low:g} m to {high:g} m, which are flown on the model alone"
        for low, high in _uncovered(watching, nearest, farthest)
    ]
    ranging = [each for each in watching if each.kind != "camera"]
    if goals and not warnings and _uncovered(ranging, nearest, nearest + 1e-6):
        warnings.append(
            f"only bearings are measured at {nearest:g} m, so the range there is known only from burns"
        )
    return warnings + _out_of_view(config, watching)[:1]


def _out_of_view(config: FlightConfig, watching: list[ListedSensor]) -> list[str]:
    """Return a warning for each phase whose pointing may hide the target from every sensor."""
    x, y, z = config.start[:3].tolist()
    warnings, start = [], (x, y, z)
    cure = 'Give it pointing = "target"' if config.body else "A chaser without inertia cannot turn"
    for number, phase in enumerate(config.phases, 1):
        end = start if phase.name == "coast" else _place_of(phase.goal, config)
        places, start = _along(start, end), end
        is_turned = phase.name == "approach" or phase.goal.attitude is not None
        if not config.body or (phase.pointing in (None, "hill") and not is_turned):
            if unseen := [place for place in places if _is_out_of_view(watching, place)]:
                place = ", ".join(f"{part:.4g}" for part in unseen[0])
                warnings.append(
                    f"in phase {number} the target is outside every sensor's field of view from [{place}] m. {cure}"
                )
        elif phase.pointing in ("sun", "inertial", "thrust") and any(
            _is_narrow(_reaching(watching, place)) for place in places
        ):
            warnings.append(
                f'in phase {number}, pointing = "{phase.pointing}" may keep the target outside every '
                f"sensor's field of view. {cure}"
            )
    return warnings


def _place_of(goal: Goal, config: FlightConfig) -> Triple:
    """Return one place that the goal passes through."""
    if (elements := goal.elements) is not None:
        return elements.da - elements.dex, elements.dl - 2.0 * elements.dey, -elements.diy
    x, y, z = Track(goal, mean_motion(config.target, config.environment.mu)).state_at(0.0)[:3].tolist()
    return x, y, z


def _uncovered(sensors: list[ListedSensor], nearest: float, farthest: float) -> list[tuple[float, float]]:
    gaps, reached = [], nearest
    for each in sorted(sensors, key=lambda each: each.min_range):
        if reached < each.min_range and reached <= farthest:
            gaps.append((reached, min(each.min_range, farthest)))
        reached = max(reached, each.max_range or math.inf)
    return [*gaps, (reached, farthest)] if reached < farthest else gaps


def _along(a: Triple, b: Triple) -> list[Triple]:
    shares = (step / _SAMPLES for step in range(_SAMPLES + 1))
    return [(a[0] + s * (b[0] - a[0]), a[1] + s * (b[1] - a[1]), a[2] + s * (b[2] - a[2])) for s in shares]


def _reaching(sensors: list[ListedSensor], place: Triple) -> list[ListedSensor]:
    return [each for each in sensors if each.min_range <= math.hypot(*place) <= (each.max_range or math.inf)]


def _is_narrow(sensors: list[ListedSensor]) -> bool:
    return bool(sensors) and all((each.half_angle or math.pi) < math.pi for each in sensors)


def _is_out_of_view(sensors: list[ListedSensor], place: Triple) -> bool:
    """Say whether some sensors reach this far, and all of them look elsewhere, for a body held in Hill axes."""
    distance, reaching = math.hypot(*place), _reaching(sensors, place)
    return bool(reaching and distance) and all(
        -sum(a * b for a, b in zip(each.axis, place, strict=True))
        < distance * math.cos(each.half_angle or math.pi) - 1e-9
        for each in reaching
    )
