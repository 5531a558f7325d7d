"""Checks as tables for a terminal: those held to a printed figure, then those held to an independent one."""

import math
import textwrap
from typing import Any

from proxops.console import say, say_table

_HEADINGS = {
    "printed": "Held to the figure that the paper printed",
    "independent": "Held to a figure computed independently, where the paper prints none or is wrong",
}


def say_report(checks: list[dict[str, Any]]) -> None:
    for basis, heading in _HEADINGS.items():
        if own := [check for check in checks if check["basis"] == basis]:
            say(f"{heading}\n")
            _say_checks(own, ["printed", "independent"] if basis == "independent" else ["printed"])
            say("")
    missed = [check for check in checks if check["verdict"] != "pass"]
    for check in missed:
        say(f"MISS: {check['source']}, {check['table']}: {check['quantity']}")
    say(f"{len(checks) - len(missed)} of {len(checks)} checks pass.")


def _say_checks(checks: list[dict[str, Any]], references: list[str]) -> None:
    notes = list(dict.fromkeys(check["note"] for check in checks if check["note"]))
    rows = [
        [
            *(check[key] for key in ("source", "table", "quantity", "unit")),
            *(_figure(check[key], ".10g") for key in references),
            _figure(check["ours"], _form_of_ours(check["tolerance_above"])),
            _tolerance(check),
            ("pass" if check["verdict"] == "pass" else "MISS")
            + (f" [{notes.index(check['note']) + 1}]" if check["note"] else ""),
        ]
        for check in checks
    ]
    header = ["source", "table", "quantity", "unit", *references, "ours", "tolerance", "verdict"]
    say_table(header, rows, right=range(4, len(header) - 1))
    for number, note in enumerate(notes, start=1):
        say("\n" * (number == 1) + textwrap.fill(f"[{number}] {note}", 120, subsequent_indent="    "))


def _figure(value: float | list[float] | None, form: str) -> str:
    if value is None:
        return "-"
    return " ".join(format(each, form) for each in (value if isinstance(value, list) else [value]))


def _form_of_ours(tolerance: float) -> str:
    """One digit beyond the tolerance is enough to judge by."""
    return f"z.{max(1, 1 - math.floor(math.log10(tolerance)))}f" if tolerance else ".4g"


def _tolerance(check: dict[str, Any]) -> str:
    below, above = check["tolerance_below"], check["tolerance_above"]
    if below == above:
        return f"+/-{above:.3g}" if above else "exact"
    return "at most" if math.isinf(below) else f"-{below:g}/+{above:g}"
