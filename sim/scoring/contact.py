"""The conditions at the instant of contact, port to port, and their limits."""

import math
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector, vector
from gnc.maths.records import Record
from sim.scoring.wording import amount
from sim.specs import GoalSpec, Rules


def contact_values(arrival: Record, goal_velocity: Vector, rules: Rules) -> dict[str, float]:
    """Return the summary's `contact`, from the last check of the goal."""
    assert rules.goal and rules.goal.contact
    axis, velocity = vector(rules.goal.contact.axis), arrival["velocity"]
    speed = -float(axis @ velocity)
    values = {
        "lateral_error_m": float(arrival["errors"][0]),
        "speed_mps": speed,
        "speed_error_mps": speed + float(axis @ goal_velocity),
        "lateral_speed_mps": math.hypot(*(velocity + speed * axis)),
    }
    if not rules.is_rigid:
        return values
    # The turn from the mated attitude is a roll about the chaser's port axis, and then a swing of that axis.
    own_axis = vector(rules.port_axis) if rules.port_axis else _into_body(arrival["attitude"], axis)
    scalar, part, spin = arrival["turn"][0], arrival["turn"][1:], arrival["spin"]
    along, roll_rate = float(part @ own_axis), float(spin @ axis)
    return values | {
        "angle_rad": 2.0 * math.atan2(math.hypot(*(part - along * own_axis)), math.hypot(scalar, along)),
        "roll_rad": 2.0 * math.atan2(abs(along), abs(scalar)),
        "rate_radps": math.hypot(*(spin - roll_rate * axis)),
        "roll_rate_radps": abs(roll_rate),
    }


def _into_body(attitude: Vector, direction: Vector) -> Vector:
    twice = 2.0 * np.cross(direction, attitude[1:])
    return vector(direction + attitude[0] * twice + np.cross(twice, attitude[1:]))


def conditions(values: dict[str, float], errors: Vector, goal: GoalSpec) -> list[dict[str, Any]]:
    """Return each condition with its limits. What `goal.contact` leaves open, the goal's tolerances still hold."""
    limits, tolerance = goal.contact, goal.velocity_tolerance
    assert limits is not None
    rows: list[tuple[str, float, float | None, float | None, str]] = [
        ("offset", values["lateral_error_m"], None, limits.offset or goal.position_tolerance, "m")
    ]
    if limits.closing_speed or limits.lateral_speed:
        wanted = values["speed_mps"] - values["speed_error_mps"]
        low, high = limits.closing_speed or (wanted - tolerance, wanted + tolerance)
        rows.append(("closing speed", values["speed_mps"], low, high, "m/s"))
        rows.append(
            ("lateral speed", values["lateral_speed_mps"], None, limits.lateral_speed or tolerance, "m/s")
        )
    else:
        rows.append(("velocity error", float(errors[1]), None, tolerance, "m/s"))
    if "angle_rad" in values:
        for name, key, limit, otherwise, unit in (
            ("angle", "angle_rad", limits.angle, goal.attitude_tolerance, "rad"),
            ("roll", "roll_rad", limits.roll, goal.attitude_tolerance, "rad"),
            ("rate", "rate_radps", limits.rate, goal.rate_tolerance, "rad/s"),
            ("roll rate", "roll_rate_radps", limits.roll_rate, goal.rate_tolerance, "rad/s"),
        ):
            rows.append(
                (name, values[key], None, limit or (otherwise if otherwise < math.inf else None), unit)
            )
        if not (limits.angle or limits.roll) and goal.attitude_tolerance < math.inf:
            rows.append(("attitude error", float(errors[2]), None, goal.attitude_tolerance, "rad"))
        if not (limits.rate or limits.roll_rate) and goal.rate_tolerance < math.inf:
            rows.append(("rate error", float(errors[3]), None, goal.rate_tolerance, "rad/s"))
    return [
        {"name": name, "value": value, "low": low, "high": high, "unit": unit}
        | {"met": (low is None or value >= low) and (high is None or value <= high)}
        for name, value, low, high, unit in rows
    ]


def faults_of(rows: list[dict[str, Any]]) -> str:
    """Say which conditions were out of their limits, or nothing."""
    said = []
    for row in (row for row in rows if not row["met"]):
        is_low = row["low"] is not None and row["value"] < row["low"]
        value, limit = (
            amount(each, row["unit"]) for each in (row["value"], row["low" if is_low else "high"])
        )
        said.append(f"its {row['name']} was {value}, {'under' if is_low else 'over'} the limit of {limit}")
    return ", and ".join(said)
