"""Two-line element sets: checked, carried to an epoch by SGP4, and turned from TEME into the GCRF."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import erfa
import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from gnc.maths.arrays import Matrix, Vector
from proxops.scenario.dates import days_from_j2000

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


@dataclass(frozen=True)
class MeanElements:
    """What SGP4 needs, at their own `epoch`. `kind` is how messages name them."""

    satellite: Satrec
    epoch: datetime
    kind: str

    def state(self, epoch: datetime | None) -> Vector:
        """Return the GCRF state (m, m/s) at `epoch`, or at their own. Raises ValueError with the cause."""
        epoch = epoch or self.epoch
        if abs(epoch - self.epoch) > LONGEST_REACH:
            raise ValueError(
                f"is {self.kind} of {self.epoch:%Y-%m-%d}, over {LONGEST_REACH.days} days from the scenario's "
                f"epoch, {epoch:%Y-%m-%d}. Use {self.kind} of that date, or change environment.epoch"
            )
        error, position, velocity = self.satellite.sgp4_tsince((epoch - self.epoch) / timedelta(minutes=1))
        if error or not np.isfinite([position, velocity]).all():
            cause = SGP4_ERRORS.get(error, "its elements give no orbit")
            raise ValueError(f"is {self.kind} that SGP4 cannot carry to {epoch:%Y-%m-%d %H:%M}: {cause}")
        return 1e3 * (np.array([position, velocity]) @ teme_to_gcrf(epoch).T).ravel()

    def lost_on_the_way(self, epoch: datetime) -> datetime | None:
        """Return when SGP4 first fails on the way to `epoch`. Past a decay, its series rises again, far out."""
        days = (epoch - self.epoch) / timedelta(days=1)
        if not 0.0 < abs(days) <= LONGEST_REACH.days:
            return None
        steps, satellite = np.linspace(0.0, days, 2 + min(round(abs(days) * 144), 5000)), self.satellite
        errors = satellite.sgp4_array(
            np.full_like(steps, satellite.jdsatepoch), satellite.jdsatepochF + steps
        )[0]
        first = np.argmax(errors != 0)
        return self.epoch + timedelta(days=steps[first]) if first else None


def tle_lines(given: Any) -> tuple[str, ...]:
    """Return the two lines, after the name if there is one, from a list or a text. Raises ValueError."""
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise ValueError("should be a list of two lines of text, with or without a name before them")
    spaced = (re.sub(r"\s", " ", line).strip() for text in texts for line in text.splitlines())
    lines = tuple(filter(None, spaced))
    if len(lines) not in (2, 3):
        raise ValueError(
            f"should have two lines, with or without a name before them, not {len(lines)}. "
            'To read a file or a catalogue, write file = "..."'
        )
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


def tle_elements(lines: Sequence[str]) -> MeanElements:
    return MeanElements(Satrec.twoline2rv(*tle_lines(lines)[-2:]), tle_epoch(lines), "a TLE")


def tle_state(lines: Sequence[str], epoch: datetime | None) -> Vector:
    return tle_elements(lines).state(epoch)


def tle_identity(lines: Sequence[str]) -> tuple[str | None, str | None]:
    """Return the name and the international designator, as 1998-067A. Either may be absent."""
    *names, first, _ = tle_lines(lines)
    return names[0].removeprefix("0 ").strip() if names else None, designator_of(first)


def designator_of(first_line: str) -> str | None:
    launch = re.fullmatch(r"(\d\d)(\d{3}[A-Z]{1,3}) *", first_line[9:17])
    return f"{_year(launch[1])}-{launch[2]}" if launch else None


def teme_to_gcrf(epoch: datetime) -> Matrix:
    """Return the rotation at `epoch`, by way of the Earth-fixed frame (Vallado et al. 2006, appendix C).

    The 1982 sidereal time leads there from TEME, and the Earth rotation angle and IAU 2006/2000A precession
    and nutation lead back. UT1 and polar motion cancel.
    """
    days = days_from_j2000(epoch)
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
