"""What the name of a unit means: to pint, and to this trade where that differs."""

import functools
import math
import re
from typing import Any, NamedTuple

from gnc.settings import LoopUnit

_DEGREE = math.pi / 180.0
# pint takes most of a second to start, so the commonest units are listed. A test holds them to pint's.
COMMON_UNITS: dict[str, dict[str, float]] = {
    "": {"%": 0.01},
    "m": {"km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "m^2": {"m^2": 1.0, "m2": 1.0},
    "kg": {"kg": 1.0, "g": 1e-3, "t": 1e3},
    "s": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0, "d": 86400.0, "day": 86400.0},
    "m/s": {"m/s": 1.0, "km/s": 1e3, "cm/s": 1e-2, "mm/s": 1e-3},
    "N": {"N": 1.0, "kN": 1e3, "mN": 1e-3},
    "1/s": {"Hz": 1.0, "kHz": 1e3, "/s": 1.0, "/min": 1.0 / 60.0},
    "rad": {"deg": _DEGREE, "arcmin": _DEGREE / 60.0, "arcsec": _DEGREE / 3600.0},
    "rad/s": {"deg/s": _DEGREE, "deg/h": _DEGREE / 3600.0, "rpm": math.tau / 60.0},
    "m^3/s^2": {"km^3/s^2": 1e9, "km3/s2": 1e9},
    "kg*m^2": {"kg m^2": 1.0},
    "N*m": {"N m": 1.0, "mN m": 1e-3},
    "N*m*s": {"N m s": 1.0, "mN m s": 1e-3},
}
_DIMENSIONS = {
    "": "plain number",
    "m": "length",
    "m^2": "area",
    "kg": "mass",
    "s": "time",
    "m/s": "speed",
    "m/s^2": "acceleration",
    "N": "force",
    "1/s": "rate",
    "rad": "angle",
    "rad/s": "angular rate",
    "kg*m^2": "moment of inertia",
    "N*m": "torque",
    "N*m*s": "angular momentum",
}
# pint reads each of these one way, and some of this trade another.
_AMBIGUOUS = {
    r"[nN]m": 'nautical miles or nanometres. Write "nmi" or "nanometer"',
    r"mils?": 'a thousandth of an inch, or any of several angles. Write "thou", "mrad" or "deg"',
    r"tons?": 'metric, short or long. Write "t" for 1000 kg, or use "lb"',
    r"m[tT]|M[tT]": 'metric tons, or a multiple of them. Write "t" for 1000 kg',
    r"hs": 'hours or hectoseconds. Write "h" or "s"',
    r"ds": 'days or deciseconds. Write "d" or "s"',
    r"grs?": 'grams or grains. Write "g" or "grain"',
    r"grads?": 'degrees or gradians. Write "deg" or "grade"',
}
# Tried only where pint's own reading is of the wrong dimension, or it has none.
_TRADE_NAMES = {
    r"NM": "nmi",
    r"(?i:lbm)": "pound",
    r"(?i:lbs?)": "lbf",
    r"([mukµμ]?)N(?:m|M)": r"(\1N*m)",
    r"([mukµμ]?)Nms": r"(\1N*m*s)",
    r"(?i:kgm)": "kg*m",
    r"([muµμ]?)g": r"\1gravity",
    r"(?i:kmh)": "kph",
    r"(?i:rads?)": "rad",
    r"(?i:revs?)": "revolution",
    r"(?i:hz)": "Hz",
    r"(?i:khz)": "kHz",
    r"(?i:kn)": "kN",
    r"n": "N",
}
# Letter case cannot change what these mean, as it does between mm and Mm.
_ANY_CASE = re.compile(
    r"m|km|cm|ft|nmi|kg|lbf|s|secs?|mins?|h|hrs?|d|degs?|rpm|arc(min|sec)|[a-z]{5,}|days?|hour|feet",
    re.IGNORECASE,
)
_NAME = re.compile(r"[^\W\d²³¹]+")
# Names with small powers only, so that no text sets pint a huge sum.
_UNIT = re.compile(r"(?:1?\s*/)?(?:[\s*/·()]*[^\W\d]++(?:(?:\^|\*\*)-?\d)?[⁻²³]*\)?|[%°]){1,8}")


class Meaning(NamedTuple):
    """One of a typed unit is `factor` of the wanted one, times the target's period to the power `orbits`."""

    factor: float
    orbits: float = 0.0


def example(unit: str) -> str:
    return f'"5 {next(iter(COMMON_UNITS.get(unit) or [unit]))}"' if unit else "0.5"


def meaning_of(typed: str, unit: str, strict: bool = True) -> Meaning:
    """Raises ValueError. Unless `strict`, a name with two meanings has pint's, as in what was stored with it."""
    if typed == unit:
        return Meaning(1.0)
    if factor := COMMON_UNITS.get(unit, {}).get(typed):
        return Meaning(factor)
    if strict:
        _refuse_ambiguous(typed, unit)
    return pint_meaning(typed, str(unit), isinstance(unit, LoopUnit), strict)


def _refuse_ambiguous(typed: str, unit: str) -> None:
    for name in _NAME.findall(typed):
        # Nobody accelerates in nautical miles, and in a torque they are newton metres.
        if name.lower() == "nm" and unit not in ("m", "m^2", "m/s"):
            continue
        for pattern, meanings in _AMBIGUOUS.items():
            if re.fullmatch(pattern, name):
                raise ValueError(f'has an ambiguous unit: "{name}" may be {meanings}')


@functools.cache
def pint_meaning(typed: str, unit: str, of_a_loop: bool = False, strict: bool = True) -> Meaning:
    try:
        registry = _registry()
    except Exception as error:  # a broken install raises many kinds
        raise ValueError(
            f'needs pint to read "{typed}", and pint does not load ({type(error).__name__}: {error}). '
            f"Run: pip install --upgrade pint, or use a unit such as {example(unit)}"
        ) from None
    wanted = registry.Quantity(1.0, unit or "dimensionless")
    # Comparing root units, not dimensions, tells an angle from a plain number and rad/s from Hz.
    roots = [wanted.to_root_units().units]
    roots += [roots[0] * registry.radian**power for power in (1, 2) if of_a_loop]
    readings = [each for text in _spellings(typed, unit) if (each := _parsed(text, registry)) is not None]
    for given in readings:
        if given.to_root_units().units in roots:
            factor = float(given.to(wanted.units).magnitude)
            if strict and registry.Quantity(0.0, given.units).to(wanted.units).magnitude != 0.0:
                raise ValueError(
                    f'has a logarithmic unit, "{typed}". Write the ratio itself, as in {example(unit)}'
                )
            return Meaning(factor, dict(given.unit_items()).get("orbit", 0.0))
    if not readings:
        raise ValueError(f'has an unknown unit, "{typed}". Units keep their case, as in {example(unit)}')
    dimension = _DIMENSIONS.get(unit, f"quantity in {unit}")
    article = "an" if dimension.startswith("a") else "a"
    cure = '. For turns a second, write "rev/s"' if unit == "rad/s" and "hz" in typed.lower() else ""
    raise ValueError(
        f"has the wrong dimension: it should be {article} {dimension}, such as {example(unit)}{cure}"
    )


def _spellings(typed: str, unit: str) -> list[str]:
    """As typed; with pint's punctuation for that of m2, m s-1, N-m and N.m; and with the trade's names too."""
    tidy = re.sub("[°º˚]", " deg", re.sub(r"\bg_?0\b", "gravity", typed))
    tidy = re.sub(r"(?<=[^\W\d])(-?\d)", r"^\1", re.sub(r"(?<=\w)[-.⋅×](?=[^\W\d])", "*", tidy))  # noqa: RUF001
    return [typed, tidy, _NAME.sub(lambda name: _trade_name(name[0], unit), tidy)]


def _trade_name(name: str, unit: str) -> str:
    if unit == "s" and re.fullmatch(r"(?i:revs?|revolutions?|periods?)", name):
        return "orbit"
    for pattern, meaning in _TRADE_NAMES.items():
        if match := re.fullmatch(pattern, name):
            return match.expand(meaning)
    return name.lower() if _ANY_CASE.fullmatch(name) else name


def _parsed(text: str, registry: Any) -> Any:
    if not _UNIT.fullmatch(text := text.strip()):
        return None
    try:
        given = registry.Quantity(1.0, registry.parse_units("1" * text.startswith("/") + text))
        given.to_root_units()
    except Exception:  # pint's parser raises many kinds
        return None
    return given


@functools.cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    registry.define("orbit = second")  # its true length comes with the scenario
    return registry
