"""A contact condition beside its limits. A condition is one of a summary's `contact_conditions`."""

from typing import Any
from xml.etree.ElementTree import Element

from proxops.report.page import element
from sim.scoring.wording import amount

# A gauge's bar reaches this far past its limit.
_OVERRUN = 1.25


def gauge(condition: dict[str, Any], remark: str = "") -> Element:
    value, limit = condition["value"], _limit_text(condition)
    return element(
        "div",
        element("dt", condition["name"]),
        element("dd", amount(value, condition["unit"])),
        _bar(value, condition["low"], condition["high"]),
        element("small", limit if condition["met"] else f"broken: {limit}"),
        element("small", remark) if remark else None,
        class_="card" if condition["met"] else "card broken",
    )


def _limit_text(condition: dict[str, Any]) -> str:
    low, high = (
        condition[key] is not None and amount(condition[key], condition["unit"]) for key in ("low", "high")
    )
    if low and high:
        return f"{low} to {high}"
    return f"at least {low}" if low else f"at most {high}" if high else "no limit"


def _bar(value: float, low: float | None, high: float | None) -> Element | None:
    if low is None and high is None:
        return None
    full = max(_OVERRUN * abs(high or low or 0.0), abs(value)) or 1.0
    start, end, at = (100.0 * max(0.0, each) / full for each in (low or 0.0, high or full, value))
    return element(
        "div",
        element("span", class_="allowed", style=f"left:{start:.1f}%;width:{end - start:.1f}%"),
        element("span", class_="needle", style=f"left:{at:.1f}%"),
        class_="gauge",
    )
