"""What a bring-up check finds, and how it judges a thruster's force."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gnc.maths.arrays import Matrix, Vector
from hil.link.protocol import Description

__all__ = [
    "NO_THRUST",
    "Finding",
    "judge_thrust",
    "judge_wheel",
    "layout_mismatches",
    "shown",
    "thruster_name",
    "torques_of",
]

SIZE_TOLERANCE, ANGLE_TOLERANCE = 0.2, math.radians(15)
# Under this share of a thruster's full force there is no thrust.
NO_THRUST = 0.1


@dataclass(frozen=True)
class Finding:
    """`verdict` is "pass", "fail", "skipped" or "note"."""

    check: str
    verdict: str
    detail: str

    @staticmethod
    def of(check: str, passed: bool, detail: str) -> "Finding":
        return Finding(check, "pass" if passed else "fail", detail)


def thruster_name(fitted: Description, index: int) -> str:
    """Its number, with its name, or else with the axis that it pushes along."""
    force = fitted.layout[index]
    axes = [f"{'+' if part > 0 else '-'}{axis}" for axis, part in zip("xyz", force, strict=True) if part]
    name = fitted.names[index][:40] if index < len(fitted.names) else ""
    if name in ("", str(index + 1)):
        name = axes[0] if len(axes) == 1 else ""
    return f"thruster {index + 1}" + (f" ({name})" if name else "")


def judge_thrust(fitted: Description, index: int, force: Vector, size_is_known: bool = True) -> Finding:
    """Compare a measured force (N) with the layout's."""
    name, layout = thruster_name(fitted, index), np.array(fitted.layout, float)
    size, sizes = math.hypot(*force), np.linalg.norm(layout, axis=1)
    if not size > NO_THRUST * sizes[index] * size_is_known:
        return Finding(name, "fail", f"gives no thrust: {size:.3g} N of {sizes[index]:.3g} N")
    angles = np.arccos(np.clip(layout @ force / (sizes * size), -1.0, 1.0))
    figures = (
        f"{size:.3g} N of {sizes[index]:.3g} N" if size_is_known else "size unknown without a scenario's mass"
    )
    figures += f", {math.degrees(angles[index]):.0f} deg off its direction"
    if angles[index] > math.pi - ANGLE_TOLERANCE:
        return Finding(name, "fail", f"is wired backwards: {figures}")
    if angles[index] > ANGLE_TOLERANCE > angles.min():
        return Finding(
            name, "fail", f"pushes as {thruster_name(fitted, int(angles.argmin()))} should: {figures}"
        )
    if angles[index] > ANGLE_TOLERANCE:
        return Finding(name, "fail", f"points the wrong way: {figures}")
    if size_is_known and abs(size / sizes[index] - 1.0) > SIZE_TOLERANCE:
        return Finding(name, "fail", f"is too {'weak' if size < sizes[index] else 'strong'}: {figures}")
    return Finding(name, "pass", figures)


def judge_wheel(
    fitted: Description,
    wheel: int,
    torque: Vector,
    wanted: Vector | None = None,
    tolerance: float = SIZE_TOLERANCE,
    size_is_known: bool = True,
) -> Finding:
    """Compare a wheel's measured full torque (N m) with the layout's, or with as much of it as is `wanted`."""
    wanted = np.array(fitted.wheels[wheel], float) if wanted is None else wanted
    share = math.hypot(*torque) / math.hypot(*wanted)
    angle = math.atan2(math.hypot(*np.cross(torque, wanted)), torque @ wanted)
    figures = (
        f"{math.hypot(*torque):.3g} N m of {math.hypot(*wanted):.3g} N m"
        if size_is_known
        else "size unknown without a scenario's inertia"
    )
    faults = {
        "gives no torque": not share > NO_THRUST,
        "turns backwards": angle > math.pi - ANGLE_TOLERANCE,
        "turns about the wrong axis": angle > (ANGLE_TOLERANCE if size_is_known else math.pi / 3),
        f"is too {'weak' if share < 1.0 else 'strong'}": size_is_known and abs(share - 1.0) > tolerance,
    }
    fault = next((fault for fault, holds in faults.items() if holds), None)
    return Finding.of(f"wheel {wheel + 1}", fault is None, f"{fault}: {figures}" if fault else figures)


def torques_of(fitted: Description) -> Matrix:
    """Return each thruster's full torque about the centre of mass (N m, body axes)."""
    return np.cross(np.array(fitted.positions, float), np.array(fitted.layout, float))


def shown(vector: Iterable[float]) -> str:
    return f"[{', '.join(f'{round(part, 9) + 0.0:.3g}' for part in vector)}]"


def layout_mismatches(own: Description, plant: Description) -> tuple[list[str], list[str]]:
    """Name the actuators on whose direction the two ends differ, and give a note for each lesser difference."""
    thrusters = [thruster_name(own, index) for index in range(len(own.layout))]
    wheels = [f"wheel {number}" for number in range(1, len(own.wheels) + 1)]
    compared = [
        ("thrusters differ in size", "N", _differences(thrusters, own.layout, plant.layout)),
        ("wheels differ in size", "N m", _differences(wheels, own.wheels, plant.wheels)),
    ]
    wrong_ways, notes = [], _valve_notes(own, plant)
    if own.positions and len(plant.positions) == len(own.positions):
        ours, theirs = torques_of(own), torques_of(plant)
        # A thruster that points through the centre of mass has no direction of torque to speak of.
        slack = NO_THRUST * np.linalg.norm([*ours, *theirs], axis=1).max()
        compared.append(("thrusters differ in torque", "N m", _differences(thrusters, ours, theirs, slack)))
    elif own.positions:
        notes.append("The plant does not say where its thrusters stand, so their torques were not checked.")
    for what, unit, differences in compared:
        texts = [
            (
                is_turned,
                f"{name} gives {shown(one)} {unit} in the scenario, and {shown(other)} {unit} at the plant",
            )
            for is_turned, name, one, other in differences
        ]
        wrong_ways += [text for is_turned, text in texts if is_turned]
        notes += [f"The {what}: {text}." for _, text in texts[:1]]
    return wrong_ways, notes


def _differences(
    names: list[str], own: ArrayLike, plant: ArrayLike, slack: float = 0.0
) -> Iterator[tuple[bool, str, Vector, Vector]]:
    """Yield each pair that differs by over `slack`, and whether it does so in direction or only in size."""
    for name, ours, theirs in zip(names, np.array(own, float), np.array(plant, float), strict=False):
        our_size, their_size = math.hypot(*ours), math.hypot(*theirs)
        is_turned = ours @ theirs <= our_size * their_size * math.cos(ANGLE_TOLERANCE)
        if math.dist(ours, theirs) > slack and (
            is_turned or abs(their_size - our_size) > SIZE_TOLERANCE * our_size
        ):
            yield bool(is_turned), name, ours, theirs


def _valve_notes(own: Description, plant: Description) -> list[str]:
    """A plant whose valves are stricter than the scenario's will cut or skip pulses."""
    slack = 1.0 + 1e-6  # a board's figures are float32
    stricter = {
        "min_on_time": plant.min_on_time > slack * own.min_on_time,
        "min_off_time": plant.min_off_time > slack * own.min_off_time,
        "max_on_time": 0.0 < slack * plant.max_on_time < (own.max_on_time or math.inf),
    }
    return [
        f"The plant's valves have a {key} of {getattr(plant, key):g} s. Give thrusters.{key} that value, "
        "or some pulses will not be fired as commanded."
        for key, is_stricter in stricter.items()
        if is_stricter and own.on_off
    ]
