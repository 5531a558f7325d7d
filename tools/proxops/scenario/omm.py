"""An Orbit Mean-Elements Message's values, checked and handed to SGP4. They keep CCSDS's names and units."""

import math
import re
from typing import Any

from sgp4 import omm
from sgp4.api import Satrec

from proxops.scenario.dates import read_clock
from proxops.scenario.tle import MeanElements

# Each number's unit, and its range.
_NUMBERS = {
    "MEAN_MOTION": ("rev/day", 0.0, 20.0),
    "ECCENTRICITY": ("", 0.0, 1.0),
    "INCLINATION": ("deg", 0.0, 180.0),
    "RA_OF_ASC_NODE": ("deg", -360.0, 360.0),
    "ARG_OF_PERICENTER": ("deg", -360.0, 360.0),
    "MEAN_ANOMALY": ("deg", -360.0, 360.0),
    "BSTAR": ("1/er", -1e3, 1e3),
}
# Elements of any other theory, or in other axes, would be silently wrong in SGP4.
_ASSUMED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3", "SGP4", "SGP/SGP4", "SDP4"),
}
_LABELS = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")
# sgp4's reader wants these, and its arithmetic uses none. A Satrec cannot hold a catalogue number over 339999.
_UNUSED = {"CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""} | dict.fromkeys(
    (
        "NORAD_CAT_ID",
        "EPHEMERIS_TYPE",
        "ELEMENT_SET_NO",
        "REV_AT_EPOCH",
        "MEAN_MOTION_DOT",
        "MEAN_MOTION_DDOT",
    ),
    "0",
)


def omm_fields(given: Any) -> dict[str, str]:
    """Return the values that fix the orbit and name the object. Raises ValueError."""
    if not isinstance(given, dict):
        raise ValueError('should be a table of CCSDS keywords. To read a file, write file = "..."')
    fields = {str(key).strip().upper(): str(text).strip() for key, text in given.items() if text is not None}
    for key, allowed in _ASSUMED.items():
        if (fields.get(key) or allowed[0]).upper().removesuffix(".0") not in allowed:
            raise ValueError(f"has {key} = {fields[key]}, and only {allowed[0]} is read")
    for key in ("EPOCH", *_NUMBERS):
        if not fields.get(key):
            raise ValueError(f"has no {key}")
    try:
        epoch = read_clock(fields["EPOCH"]).utc()
        if not re.search(r":\d\d:\d\d", fields["EPOCH"]):
            raise ValueError("has no seconds. Has a spreadsheet rounded it?")
    except ValueError as error:
        raise ValueError(f"has EPOCH = {fields['EPOCH']}, which {error}") from None
    labels = {key: fields[key] for key in _LABELS if fields.get(key)}
    return (
        labels
        | {"EPOCH": f"{epoch:%Y-%m-%dT%H:%M:%S.%f}"}
        | {key: _number(key, fields[key]) for key in _NUMBERS}
    )


def omm_elements(fields: dict[str, str]) -> MeanElements:
    satellite = Satrec()
    omm.initialize(satellite, fields | _UNUSED)
    return MeanElements(satellite, read_clock(fields["EPOCH"]).utc(), "an OMM")


def _number(key: str, text: str) -> str:
    unit, low, high = _NUMBERS[key]
    digits, _, typed = text.partition("[")
    if typed.rstrip("]").strip().lower() not in ("", "n/a", unit):
        raise ValueError(f"has {key} = {text}, and CCSDS gives it {f'in {unit}' if unit else 'no unit'}")
    try:
        number = float(digits)
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise ValueError(f"has {key} = {text}, which should be a number from {low:g} to {high:g}")
    return repr(number)
