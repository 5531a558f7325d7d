"""Turns what people type, such as "368 min" or "01:30:00", into SI."""

import math
import re
import unicodedata
from collections.abc import Callable

from gnc.settings import LoopUnit, TurningUnit
from proxops.scenario.unit_names import example, meaning_of

_UNSIGNED = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_QUANTITY = re.compile(rf"([+-]?(?:{_UNSIGNED}|nan|inf))(?:\s*/\s*(\d+\.?\d*))?\s*(.*)", re.DOTALL)
_LONGEST = 200
_PART = r"(\d+(?:\.\d+)?)"
_DAY, _DEGREE = 86400.0, math.pi / 180.0
_CLOCK = (_DAY, 3600.0, 60.0, 1.0)
# Each way to write a quantity in parts, with the size of each part.
_IN_PARTS: dict[str, tuple[tuple[str, tuple[float, ...]], ...]] = {
    "s": (
        (r"(?:(\d+)(?:\s*d(?:ays?)?,?\s*|[:/]))?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", _CLOCK),
        (rf"P(?:{_PART}D)?(?:T(?:{_PART}H)?(?:{_PART}M)?(?:{_PART}S)?)?", _CLOCK),
        (
            rf"(?:{_PART}\s*d(?:ays?)?\s*)?(?:{_PART}\s*h(?:rs?|ours?)?\s*)?"
            rf"(?:{_PART}\s*m(?:ins?|inutes?)?\s*)?(?:{_PART}\s*s(?:ecs?|econds?)?)?",
            _CLOCK,
        ),
    ),
    "rad": (
        (
            rf"(?:{_PART}\s*(?:[°º˚]|deg)\s*)?(?:{_PART}\s*(?:['\u2032\u2019]|arcmin)\s*)?"
            rf"(?:{_PART}\s*(?:[\"\u2033\u201d]|''|arcsec))?",
            (_DEGREE, _DEGREE / 60.0, _DEGREE / 3600.0),
        ),
    ),
}
# What can follow the first digits of a number, when it is no unit.
_SLIPS = {
    r",\d": "has a comma in its number. Write a decimal point, and no thousands separator",
    r"\.\d": "has two points in its number. Write one decimal point, and no thousands separator",
    r"['\u2019]?\d{3}": "has a gap in its number. Write no thousands separator",
    r"[x\u00d7*·]\s*10|[dD][+-]?\d+\b|\^": "has its power of ten written out. Write it as in 1.5e3",
    r"[,;]": "holds several values. A list goes in brackets, as in [1, 2, 3]",
}


def to_si(
    value: float | str,
    unit: str,
    *,
    strict: bool = True,
    period: Callable[[], float] | None = None,
    note: Callable[[str, str], None] | None = None,
) -> float:
    """Return `value` in `unit`. A bare number is in it already, unless it is an angle or a rate of turn.

    `period` gives the length of an "orbit". `note` is told each text that may not mean what it seems to, and why.
    Unless `strict`, a unit with two meanings is let through, as it was when a run was stored with it.
    """
    text, typed = str(value), ""
    if isinstance(value, str):
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if len(text) > _LONGEST and strict:
            raise ValueError(f"is over the limit of {_LONGEST} characters for a quantity")
        if (total := _sum_of_parts(text[:_LONGEST], unit)) is not None:
            return total
        number, typed = _split(text[:_LONGEST], unit)
    else:
        number = value
    if not typed:
        if number and abs(number) < 1e30 and (unit == "rad" or isinstance(unit, TurningUnit)):
            kind, per = ("an angle", "") if unit == "rad" else ("an angular rate", "/s")
            raise ValueError(f'is {kind} without a unit. Write "{text} deg{per}" or "{text} rad{per}"')
        return number
    factor, orbits = meaning_of(typed, unit, strict)
    if orbits:
        if period is None:
            raise ValueError("is counted in orbits, and no target's period is known here. Give it in seconds")
        factor *= period() ** orbits
    if note and isinstance(unit, LoopUnit) and re.search("hz|hertz", typed, re.IGNORECASE):
        note(str(value), _as_radians(number * factor, unit))
    return number * factor


def look_alike_minus(text: str) -> str | None:
    """Return the name of the first character that stands before a number like a minus, but is none."""
    for match in re.finditer(r"(?<!\d)([^\x00-\x7f])\s?[\d.]", text):
        if unicodedata.category(match[1]) == "Pd" or match[1] in "\N{MINUS SIGN}\N{SOFT HYPHEN}\u02d7\u2796":
            return f"U+{ord(match[1]):04X} {unicodedata.name(match[1]).lower()}"
    return None


def _split(text: str, unit: str) -> tuple[float, str]:
    if dash := look_alike_minus(text):
        raise ValueError(f'has a look-alike of a minus sign ({dash}). Type a plain "-"')
    match = _QUANTITY.fullmatch(text)
    if match is None or not re.fullmatch(r"(?!.*__)(?!.*_(\D|$)).*", match[1]):
        raise ValueError(f"is not a number{f' with a unit, such as {example(unit)}' if unit else ''}")
    number, divisor, typed = float(match[1]), float(match[2] or 1.0), match[3]
    if divisor == 0.0:
        raise ValueError("divides by zero")
    if unit == "s" and typed.startswith(":"):
        raise ValueError(
            'may be hours and minutes, or minutes and seconds. Write all three, as in "01:30:00"'
            if re.fullmatch(r":\d\d(\.\d+)?", typed)
            else 'is no clock time. Write "hh:mm:ss" with no unit, and minutes and seconds under 60'
        )
    for pattern, cause in _SLIPS.items():
        if typed and re.match(pattern, typed):
            raise ValueError(cause)
    return number / divisor, typed


def _sum_of_parts(text: str, unit: str) -> float | None:
    """Read a clock time, an ISO 8601 duration, "1 h 30 min", or degrees, minutes and seconds of arc."""
    for pattern, sizes in _IN_PARTS.get(unit, ()):
        if match := re.fullmatch(rf"([+-]?){pattern}", text, re.IGNORECASE):
            parts = [float(part) * size for part, size in zip(match.groups()[1:], sizes, strict=True) if part]
            # Alone, "5 m" is no time, and a plain unit is read as any other.
            if len(parts) > 1 or (parts and re.search("^P|['\"\u2032\u2033]", text)):
                return math.fsum(parts) * (-1.0 if match[1] == "-" else 1.0)
    return None


def _as_radians(number: float, unit: str) -> str:
    radians, power = ("rad/s", 1) if unit == "1/s" else ("rad^2/s^2", 2)
    return (
        f"is taken as {number:.6g} {radians}, as it always has been, and not as cycles a second. "
        f'For those, write "{number * math.tau**power:.6g} {radians}"'
    )
