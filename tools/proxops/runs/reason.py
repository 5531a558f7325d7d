"""Adds to a score's reason what only the executive knows, and the faults that were injected and found."""

import math
from typing import Any

from gnc.modes import OUT_OF_TIME
from proxops.text import duration, length

_MOST_NAMED = 3


def explained(score: dict[str, Any], gave_up: bool, cause: str) -> dict[str, Any]:
    """Return the keys that change. An executive that `gave_up` ended safe or retreating, for that `cause`."""
    outcome, reason = score["outcome"], score["reason"]
    changes: dict[str, Any] = {}
    if gave_up and outcome != "aborted" and "contact" in score and score.get("scored_from") != "estimate":
        # The plant had not heard of it, and took the contact for a docking.
        contact, time = score["contact"], score["time_s"]
        speed = math.hypot(contact["speed_mps"], contact.get("lateral_speed_mps", 0.0))
        offset = contact["lateral_error_m"]
        changes["collision"] = {"part": "the port", "time_s": time, "speed_mps": speed, "offset_m": offset}
        changes["violations"] = sorted({*score.get("violations", ()), "a collision"})
        hit = f"it hit the port at {duration(time)}, at {length(speed)}/s and {length(offset)} off centre"
        reason = hit if outcome == "success" else f"{hit}; {reason}"
    if gave_up:
        # An abort's reason begins with what its scorer could see of the cause.
        head, _, rest = reason.partition("; ")
        keeps_head = outcome != "aborted" or head.startswith(("re-entry", "the plant says")) or not cause
        outcome, reason = "aborted", "; ".join(filter(None, [cause, head * keeps_head, rest]))
    elif cause == OUT_OF_TIME and outcome != "success":
        reason += f"; the duration ran out in phase {len(score['phases'])}"
    for each in score.get("late", ()):
        reason += (
            f"; {each['law']} was {duration(each['arrival_s'] - each['set_s'])} late in phase {each['phase']}"
        )
    if outcome != "success":
        for label, texts in (
            ("injected", [fault_text(each) for each in score["faults"]]),
            ("found", [detection_text(each) for each in score["detections"]]),
        ):
            more = [f"{len(texts) - _MOST_NAMED} more"] if len(texts) > _MOST_NAMED else []
            reason += f"; {label}: {', '.join([*texts[:_MOST_NAMED], *more])}" if texts else ""
    return changes | {"outcome": outcome, "reason": reason}


def fault_text(fault: dict[str, Any]) -> str:
    part = f' "{fault["part"]}"' if fault.get("part") else ""
    until = "" if fault.get("end_s") is None else f" until {duration(fault['end_s'])}"
    return f"{fault['kind']}{part} from {duration(fault['start_s'])}{until}"


def detection_text(detection: dict[str, Any]) -> str:
    part = f' "{detection["part"]}"' if detection.get("part") else ""
    return f"{detection['kind']}{part} at {duration(detection['time_s'])}"


def aftermath_text(after: dict[str, Any]) -> str:
    said = " and ".join(after["violations"]) or f"clear for {after['horizon_s'] / 3600:g} h"
    if after.get("reentered"):
        said = " and ".join(after["violations"]) or "clear"
        said += f", until re-entry {duration(after['followed_s'])} later"
    return f"{said}; closest range {length(after['min_range_m'])}"
