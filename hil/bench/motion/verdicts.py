"""Judges each actuator's fitted force and torque against the layout's."""

import math

import numpy as np

from hil.bench.findings import (
    ANGLE_TOLERANCE,
    SIZE_TOLERANCE,
    Finding,
    judge_wheel,
    shown,
    thruster_name,
)
from hil.bench.motion.knowledge import CLEARLY, Knowledge
from hil.link.protocol import Description

__all__ = ["judge_actuator", "likest_thruster"]

# Beyond this error (one sigma, as a share of its size) an actuator has not been seen well enough to judge.
_VAGUEST = 0.1
# A torque may be off by this share of the layout's largest, since a centre of mass is seldom known to a centimetre.
_TORQUE_TOLERANCE = 0.35


def likest_thruster(known: Knowledge, index: int) -> int:
    """Return the thruster of the layout whose push this one's is most like, whatever its size."""
    weights = 1.0 / np.maximum(known.scales * known.sizes[:, : known.body.thrusters].max(axis=1), 1e-300)
    weights *= (known.scales > 0.0) & known.sizes[:, : known.body.thrusters].any(axis=1)
    layout = np.hstack(list(known.expected * weights[:, None, None]))[: known.body.thrusters]
    own = (known.fit.pushes[:, index] * weights[:, None]).ravel()
    likeness = layout @ own / np.maximum(np.linalg.norm(layout, axis=1), 1e-300)
    return index if likeness[index] >= likeness.max() - 0.02 * math.hypot(*own) else int(likeness.argmax())


def judge_actuator(
    fitted: Description, known: Knowledge, index: int, tolerance: float = SIZE_TOLERANCE
) -> Finding:
    """`tolerance` is the share by which its size may be off."""
    wheel = index - known.body.thrusters
    channel, name = int(wheel >= 0), f"wheel {wheel + 1}" if wheel >= 0 else thruster_name(fitted, index)
    if not known.sizes[channel, index]:
        return Finding(name, "skipped", "the table bears all that it gives")
    if not known.scales[channel]:
        return Finding(
            name, "fail", "gives no thrust that shows in the motion" if wheel < 0 else "turns nothing"
        )
    if known.error(index) > _VAGUEST:
        return Finding(
            name, "skipped", f"the poses are too noisy to judge it: it is known to {known.error(index):.0%}"
        )
    if wheel >= 0:
        return judge_wheel(
            fitted,
            wheel,
            known.fit.pushes[1, index] / known.scales[1],
            known.nominal[1, index],
            tolerance,
            known.is_known[1],
        )
    fault, figures = _fault(fitted, known, index, tolerance), _figures(known, index)
    return Finding(name, "fail", f"{fault}: {figures}") if fault else Finding(name, "pass", figures)


def _fault(fitted: Description, known: Knowledge, index: int, tolerance: float) -> str:
    (force, torque), (wanted_force, wanted_torque) = known.fit.pushes[:, index], known.expected[:, index]
    share, angle = math.hypot(*force) / math.hypot(*wanted_force), _angle(known, index)
    if not known.is_alive(index):
        return "gives no thrust"
    # The torque that its force should make, and how far from that it may be.
    slack = _TORQUE_TOLERANCE * share * known.scales[1] * known.sizes[1, : known.body.thrusters].max()
    slack = max(slack * (1.0 if known.is_known[1] else 2.0), CLEARLY * known.fit.sigmas[1, index])
    if not known.scales[1]:  # nothing has been seen to turn it
        turns_wrongly = bool(known.sizes[1, index])
    else:
        turns_wrongly = math.dist(torque, share * wanted_torque) > slack
    other = likest_thruster(known, index)
    is_backwards = angle > math.pi - ANGLE_TOLERANCE and math.dist(torque, -share * wanted_torque) <= slack
    if other != index and (angle > ANGLE_TOLERANCE or turns_wrongly):
        other_name = thruster_name(fitted, other)
        if known.count(other) and likest_thruster(known, other) == index:
            return f"is SWAPPED with {other_name}"
        if not is_backwards and _angle(known, index, other) < ANGLE_TOLERANCE:
            return f"pushes as {other_name} should"
    if angle > ANGLE_TOLERANCE:
        return "is wired backwards" if is_backwards else "points the wrong way"
    if abs(share - 1.0) > tolerance:
        return f"is too {'weak' if share < 1.0 else 'strong'}"
    return "gives the wrong torque" if turns_wrongly else ""


def _angle(known: Knowledge, index: int, like: int | None = None) -> float:
    force, wanted = known.fit.pushes[0, index], known.nominal[0, index if like is None else like]
    return math.atan2(math.hypot(*np.cross(force, wanted)), force @ wanted)


def _figures(known: Knowledge, index: int) -> str:
    force, torque = known.fit.pushes[:, index]
    size, wanted = math.hypot(*force), known.sizes[0, index]
    if known.is_known[0]:
        figures = f"{size:.3g} N of {wanted:.3g} N"
    else:
        figures = f"{size / known.scales[0] / wanted:.0%} of the others' strength"
    figures += (
        f" (+/- {known.error(index):.1%}), {math.degrees(_angle(known, index)):.0f} deg off its direction"
    )
    if known.is_known[1]:
        seen = np.where(np.abs(torque) > 3.0 * known.fit.sigmas[1, index], torque, 0.0)
        figures += f"; torque {shown(seen)} N m of {shown(known.nominal[1, index])}"
    return figures
