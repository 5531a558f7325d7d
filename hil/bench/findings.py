"""What a bring-up check finds, and how it judges a thruster's force."""

import math
from dataclasses import dataclass

import numpy as np

from gnc.maths.arrays import Vector
from hil.link.protocol import Description

__all__ = ["NO_THRUST", "Finding", "judge_thrust", "layout_mismatches", "thruster_name"]

SIZE_TOLERANCE, ANGLE_TOLERANCE = 0.2, math.radians(15)
# Under this share of a thruster's full force there is no thrust.
NO_THRUST = 0.1


@dataclass(frozen=True)
class Finding:
    """`verdict` is "pass", "fail" or "skipped"."""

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


def layout_mismatches(own: Description, plant: Description) -> tuple[list[str], list[str]]:
    """Name the thrusters on whose direction the two ends differ, and those on whose size they do."""
    directions: list[str] = []
    sizes: list[str] = []
    for index, (ours, theirs) in enumerate(zip(own.layout, plant.layout, strict=False)):
        our_size, their_size = math.hypot(*ours), math.hypot(*theirs)
        shown = [", ".join(f"{part + 0.0:.3g}" for part in force) for force in (ours, theirs)]
        text = f"{thruster_name(own, index)} gives [{shown[0]}] N in the scenario, and [{shown[1]}] N at the plant"
        if np.dot(ours, theirs) < our_size * their_size * math.cos(ANGLE_TOLERANCE):
            directions.append(text)
        elif abs(their_size / our_size - 1.0) > SIZE_TOLERANCE:
            sizes.append(text)
    return directions, sizes
