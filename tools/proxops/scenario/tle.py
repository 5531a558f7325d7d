"""Two-line element sets: checked, carried to an epoch by SGP4, and turned from TEME into the GCRF."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from gnc.maths.arrays import Matrix, Vector

# A TLE drifts by kilometres a day. This far from its epoch, the date or the TLE is a mistake.
LONGEST_REACH = timedelta(days=365)

_LENGTH, _LONGEST_NAME = 69, 80
_ANGLE, _POWER = r" [ \d]{2}\d\.\d{4}", r" [ +-][ \d]{5}[ +-]\d"
# Each line's fields in order: sgp4's own reader takes a misplaced or mistyped one for zero, without a word.
_FIELDS = (
    {
        "catalogue number": r"1 [ \dA-Z][ \d]{3}\d[A-Z ]",
        "designator": r" [ -~]{8}",
        "epoch": r" \d\d[ \d]{2}\d\.\d{8}",
        "first derivative of mean motion": r" [ +0-]\.\d{8}",
        "second derivative of mean motion": _POWER,
        "drag term": _POWER,
        "ephemeris type (only SGP4's is read)": r" [ 023]",
        "element set number": r" [ \d]{4}\d",
    },
    {
        "catalogue number": r"2 [ \dA-Z][ \d]{3}\d",
        "inclination": _ANGLE,
        "right ascension": _ANGLE,
        "eccentricity": r" [ \d]{7}",
        "argument of perigee": _ANGLE,
        "mean anomaly": _ANGLE,
        "mean motion": r" [ \d]\d\.\d{8}",
        "revolution number": r"[ \d]{5}\d",
    },
)


def tle_lines(given: Any) -> tuple[str, ...]:
    """Return the two lines, after the name if there is one, from a list or a text. Raises ValueError."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError("should be a list of two lines of text, with or without a name before them")
    spaced = (re.sub(r"\s", " ", line).strip() for text in texts for line in text.splitlines())
    lines = tuple(filter(None, spaced))
    if len(lines) not in (2, 3):
        raise ValueError(f"should have two lines, with or without a name before them, not {len(lines)}")
    if len(lines) == 3 and (len(lines[0]) > _LONGEST_NAME or not lines[0].isprintable()):
        raise ValueError(f"should have a name of at most {_LONGEST_NAME} printable characters")
    first, second = lines[-2:]
    _check_line(1, first)
    _check_line(2, second)
    if first[2:7].lstrip(" 0") != second[2:7].lstrip(" 0"):
        raise ValueError(f"has lines of two satellites, {first[2:7].strip()} and {second[2:7].strip()}")
    if not 1.0 <= float(first[20:32]) < 367.0:
        raise ValueError(f"has its epoch on day {first[20:23]} of the year")
    if float(second[8:16]) > 180.0:
        raise ValueError("has an inclination over 180 deg")
    return lines


def tle_epoch(lines: Sequence[str]) -> datetime:
    first = tle_lines(lines)[-2]
    return datetime(_year(first[18:20]), 1, 1, tzinfo=UTC) + timedelta(days=float(first[20:32]) - 1.0)


def tle_state(lines: Sequence[str], epoch: datetime | None) -> Vector:
    """Return the GCRF state (m, m/s) at `epoch`, or at the TLE's own. Raises ValueError with the cause."""
    own_epoch = tle_epoch(lines)
    epoch = epoch or own_epoch
    if abs(epoch - own_epoch) > LONGEST_REACH:
        raise ValueError(
            f"is a TLE of {own_epoch:%Y-%m-%d}, over {LONGEST_REACH.days} days from the scenario's epoch, "
            f"{epoch:%Y-%m-%d}. Use a TLE of that date, or change environment.epoch"
        )
    satellite = Satrec.twoline2rv(*tle_lines(lines)[-2:])
    error, position, velocity = satellite.sgp4_tsince((epoch - own_epoch) / timedelta(minutes=1))
    if error or not np.isfinite([position, velocity]).all():
        cause = SGP4_ERRORS.get(error, "its elements give no orbit")
        raise ValueError(f"is a TLE that SGP4 cannot carry to {epoch:%Y-%m-%d %H:%M}: {cause}")
    return 1e3 * (np.array([position, velocity]) @ teme_to_gcrf(epoch).T).ravel()


def tle_identity(lines: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the name and the international designator, as 1998-067A. Either may be absent."""
    *names, first, _ = tle_lines(lines)
    launch = re.fullmatch(r"(\d\d)(\d{3}[A-Z]{1,3}) *", first[9:17])
    return (
        names[0].removeprefix("0 ").strip() if names else None,
        f"{_year(launch[1])}-{launch[2]}" if launch else None,
    )


def teme_to_gcrf(epoch: datetime) -> Matrix:
    """Return the rotation at `epoch`, by way of the Earth-fixed frame (Vallado et al. 2006, appendix C).

    The 1982 sidereal time leads there from TEME, and the Earth rotation angle and IAU 2006/2000A precession
    and nutation lead back. UT1 and polar motion cancel.
    """
    days = (epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=1)
    # UTC stands in for TT too: in that minute the pole moves a low orbit by under a centimetre.
    to_intermediate = erfa.rz(erfa.gmst82(erfa.DJ00, days) - erfa.era00(erfa.DJ00, days), np.eye(3))
    rotation: Matrix = erfa.c2i06a(erfa.DJ00, days).T @ to_intermediate
    return rotation


def _check_line(number: int, line: str) -> None:
    if not line.startswith(f"{number} "):
        raise ValueError(f'has a line {number} that does not start with "{number} ". Are the lines in order?')
    if len(line) != _LENGTH:
        raise ValueError(
            f"has {len(line)} characters in line {number}, not {_LENGTH}. Copy it whole, with every space"
        )
    column = 0
    for name, pattern in _FIELDS[number - 1].items():
        field = re.compile(pattern, re.ASCII).match(line, column)
        if field is None:
            raise ValueError(f"has a bad {name} in line {number}, from column {column + 1}")
        column = field.end()
    if int(line[-1]) != compute_checksum(line):
        raise ValueError(
            f"has a wrong checksum in line {number}: it ends in {line[-1]}, but adds up to "
            f"{compute_checksum(line)}. Copy the line again"
        )


def _year(two_digits: str) -> int:
    return int(two_digits) + (1900 if int(two_digits) >= 57 else 2000)
