"""The score with which a plant ends a run. It may hold anything, so each value is checked before it is believed."""

import functools
import math
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from proxops.text import printable

# From best to worst.
OUTCOMES = ("success", "missed", "aborted")
_DEEPEST, _LONGEST_TEXT = 8, 2000
# The summary works these out itself.
_RESERVED = ("events", "timing", "detections", "guard_ticks", "free_drift", "late")
_FIGURES = (
    *("time_s", "delta_v_mps", "position_error_m", "velocity_error_mps", "min_range_m", "min_altitude_m"),
    *("min_separation_m", "min_zone_clearance_m", "min_corridor_clearance_m", "min_speed_margin_mps"),
    "min_edge_clearance_m",
)
_WHOLE = {"outcome", "reason", *_FIGURES[:5], "name", "final_state", "plate_moves", "phases"}
_Count = Annotated[int, Field(ge=0, lt=2**63)]
_State = Annotated[list[float], Field(min_length=6, max_length=6)]
_Phase = TypedDict("_Phase", {"law": str, "start_s": float, "end_s": float, "delta_v_mps": float})  # noqa: UP013


class _Contact(TypedDict):
    lateral_error_m: float
    speed_mps: float
    speed_error_mps: NotRequired[float]
    lateral_speed_mps: NotRequired[float]
    angle_rad: NotRequired[float]
    roll_rad: NotRequired[float]
    rate_radps: NotRequired[float]
    roll_rate_radps: NotRequired[float]


class _Condition(TypedDict):
    name: str
    value: float
    low: float | None
    high: float | None
    unit: str
    met: bool


class _Margin(TypedDict):
    name: str
    margin: float
    unit: str
    time_s: float
    in_door: bool
    broken_s: float | None


class _Collision(TypedDict):
    part: str
    time_s: float
    speed_mps: float
    offset_m: float | None


class _Aftermath(TypedDict):
    horizon_s: float
    min_range_m: float
    violations: list[str]
    followed_s: float
    reentered: bool


class _Fault(TypedDict):
    kind: str
    start_s: float
    end_s: NotRequired[float | None]
    part: NotRequired[str | None]


_KINDS: dict[str, Any] = dict.fromkeys(_FIGURES, float) | {
    "outcome": Literal["success", "missed", "aborted"],
    "name": str,
    "reason": str,
    "scored_from": str,
    "propellant_kg": float | None,
    "attitude_error_rad": float | None,
    "plate_moves": _Count,
    "ticks": _Count,
    "final_state": _State,
    "target_final_eci": _State,
    "violations": list[str],
    "dropped_messages": dict[str, _Count],
    "phases": list[_Phase],
    "contact": _Contact,
    "contact_conditions": list[_Condition],
    "margins": list[_Margin],
    "collision": _Collision,
    "aftermath": _Aftermath,
    "faults": list[_Fault],
}


def plain(value: Any, depth: int = _DEEPEST) -> Any:
    """Return what JSON can hold of a value. What is not a finite number becomes None."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if depth and isinstance(value, dict):
        return {str(plain(key, 0)): plain(each, depth - 1) for key, each in value.items()}
    if depth and isinstance(value, list | tuple):
        return [plain(each, depth - 1) for each in value]
    return value if isinstance(value, str | int) else None


@functools.cache
def _adapter(key: str) -> TypeAdapter[Any]:
    return TypeAdapter(list[_KINDS[key]], config=ConfigDict(strict=True))  # type: ignore[valid-type]


def checked_score(score: Any) -> dict[str, Any]:
    """Return what is sound in a plant's score. One without an outcome says nothing."""
    given = plain(score) if isinstance(score, dict) else {}
    if "outcome" not in given:
        return {}
    checked = {}
    for key, value in given.items():
        try:
            checked[key] = _adapter(key).validate_python([value])[0] if key in _KINDS else value
        except ValidationError:
            continue
    if "outcome" not in checked:  # it meant to say something, and that must not pass for a success
        checked |= {
            "outcome": "missed",
            "reason": f"its outcome, {given['outcome']!r:.80}, is none of {', '.join(OUTCOMES)}",
        }
    if "reason" in checked:
        checked["reason"] = printable(checked["reason"][:_LONGEST_TEXT]).replace("\n", " ")
    return {key: value for key, value in checked.items() if key not in _RESERVED}


def is_our_truths(score: dict[str, Any]) -> bool:
    """Whether the one scorer has already judged the true path, which the estimate cannot improve on."""
    return score.get("scored_from") == "truth" and score.keys() >= _WHOLE


def with_own_score(plant: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Join a plant's verdict and figures to those from the estimate.

    The plant knows better whether the goal was met. But it need not know the limits, so no breach is overruled.
    """
    if not plant:
        return own
    violations = sorted({*plant.get("violations", ()), *own.get("violations", ())})
    is_breach = own.get("violations") or not all(each["met"] for each in own.get("contact_conditions", ()))
    said = f"the plant says: {plant.get('reason') or plant['outcome']}"
    outcome = max(plant["outcome"], "missed" if violations else "success", key=OUTCOMES.index)
    if is_breach or own["outcome"] == "aborted":
        outcome = max(outcome, own["outcome"], key=OUTCOMES.index)
    if own["outcome"] == "aborted":
        reason = f"{own['reason']}; {said}"
    elif own["outcome"] == "missed":
        reason = f"{said}; {own['reason']}"
    else:
        reason = f"{said}; it violated {' and '.join(violations)}" if violations else said
    joined = own | plant | {"name": own["name"], "outcome": outcome, "reason": reason, "scored_from": "plant"}
    return joined | ({"violations": violations} if violations else {})
