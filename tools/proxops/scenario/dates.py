"""Dates as people and CCSDS messages write them, in UTC or another time scale."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

J2000 = datetime(2000, 1, 1, 12, tzinfo=UTC)
# Seconds ahead of TAI. TDB strays from this by under 2 ms, which is added where it is read.
_AHEAD_OF_TAI = {"TAI": 0.0, "TT": 32.184, "TDB": 32.184, "GPS": -19.0}
SCALES = ("UTC", *_AHEAD_OF_TAI)
_MONTHS = "january february march april may june july august september october november december"
_JULIAN_ZERO = {"JD": 2451545.0, "MJD": 51544.5}
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})[-/:](?P<ordinal>\d{3})",
    r"(?P<year>\d{4})[- ](?P<month>[A-Z]{3,9})[- ](?P<day>\d\d?)",
    r"(?P<day>\d\d?)[- ]?(?P<month>[A-Z]{3,9})[- ,]*(?P<year>\d{4})",
    r"(?P<month>[A-Z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_CLOCK = r"(?:(?:T|,? |[-/:])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d*)?))?)?"
_ZONE = r" ?(?:(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)?)?"
_FORMS = [re.compile(day + _CLOCK + _ZONE) for day in _DAYS]
_UNREAD = (
    'should be a date and time from 1960 to 2099, such as 2026-03-20T12:00:00Z, "2026-079T12:00:00", '
    '"20 Mar 2026 12:00:00" or "JD 2461120.0"'
)


class Reading(NamedTuple):
    """What a clock of this `scale` showed. The seconds are kept apart, since there may be 61 of them."""

    minute: datetime
    second: float
    scale: str

    def since(self, origin: datetime) -> float:
        """Return the seconds that have really passed since `origin`, which is UTC."""
        return (self.minute - origin).total_seconds() + self.second + self._to_tai() - _leap_seconds(origin)

    def utc(self) -> datetime:
        """A leap second itself has no datetime, and becomes the second after it."""
        shown = self.minute + timedelta(seconds=self.second)
        if self.scale == "UTC":
            return shown
        tai = shown + timedelta(seconds=self._to_tai())
        return tai - timedelta(seconds=_leap_seconds(tai - timedelta(seconds=_leap_seconds(tai))))

    def _to_tai(self) -> float:
        if self.scale == "UTC":
            return _leap_seconds(self.minute)
        if self.scale != "TDB":
            return -_AHEAD_OF_TAI[self.scale]
        import erfa

        return -_AHEAD_OF_TAI["TDB"] - float(erfa.dtdb(erfa.DJ00, days_from_j2000(self.minute), 0, 0, 0, 0))


def days_from_j2000(moment: datetime) -> float:
    return (moment - J2000) / timedelta(days=1)


def seconds_between(start: datetime, end: datetime) -> float:
    """Leap seconds included."""
    return Reading(end, 0.0, "UTC").since(start)


def read_epoch(given: Any) -> datetime:
    """Return a scenario's date, text or Julian date in UTC. Raises ValueError."""
    if isinstance(given, date):
        full = given if isinstance(given, datetime) else datetime.combine(given, time())
        given = full.isoformat()
    elif isinstance(given, int | float) and not isinstance(given, bool):
        given = repr(given)
    if not isinstance(given, str):
        raise ValueError(_UNREAD)
    return read_clock(given).utc()


def read_clock(text: str, scale: str = "UTC") -> Reading:
    """Read a date and time. It is in `scale` unless it names its own. Raises ValueError."""
    text = " ".join(text[:100].upper().split())
    if named := re.search(r"(?<![A-Z]) ?\(?(UTCG?|UT|GMT|Z|TAI|TT|TDB|GPS)\)?(?=([+-][\d:]+)?$)", text):
        text = text[: named.start()] + text[named.end() :]
        scale = named[1] if named[1] in SCALES else "UTC"
    minute, second = _julian(text) or _calendar(text)
    if not 1960 <= minute.year < 2100:
        raise ValueError(_UNREAD)
    if second >= 60.0:
        leap = _leap_seconds(minute + timedelta(minutes=1)) - _leap_seconds(minute) if scale == "UTC" else 0.0
        if second >= 60.0 + leap:
            raise ValueError(
                f"has no second {second:g}: no leap second ended {minute:%Y-%m-%d %H:%M} {scale}"
            )
    return Reading(minute, second, scale)


def _julian(text: str) -> tuple[datetime, float] | None:
    match = re.fullmatch(r"(M?JD)? ?=? ?(\d{5}|\d{7})(\.\d*)? ?(M?JD)?", text)
    if match is None:
        return None
    days = int(match[2]) - _JULIAN_ZERO[match[1] or match[4] or ("MJD" if len(match[2]) == 5 else "JD")]
    if abs(days) > 4e4 or (days < -14610 and not (match[1] or match[4])):
        raise ValueError(f"{_UNREAD}. A modified Julian date counts from JD 2400000.5, unlike GMAT's")
    minutes, second = divmod(float(f"0{match[3] or ''}") * 86400.0, 60.0)
    return J2000 + timedelta(days=days, minutes=minutes), second


def _calendar(text: str) -> tuple[datetime, float]:
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return _other_iso_form(text)
    parts = match.groupdict()
    year, month = int(parts["year"]), parts.get("month") or "1"
    names = [number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(month.lower())]
    if not (month.isdecimal() or names) or not 1900 < year < 2200:
        raise ValueError(_UNREAD)
    try:
        day = datetime(year, names[0] if names else int(month), int(parts.get("day") or 1), tzinfo=UTC)
        day += timedelta(days=int(parts.get("ordinal") or 1) - 1)
        if day.year != year:
            raise ValueError(f"{year} has no day {parts['ordinal']}")
        minute = day.replace(hour=int(parts["hour"] or 0), minute=int(parts["minute"] or 0))
    except ValueError as error:
        raise ValueError(f"is no date and time: {error}") from None
    if parts["sign"] and parts["hour"] is None:
        return _other_iso_form(text)
    ahead = timedelta(hours=int(parts["hours"] or 0), minutes=int(parts["minutes"] or 0))
    return minute + (ahead if parts["sign"] == "-" else -ahead), float(
        (parts["second"] or "0").replace(",", ".")
    )


def _other_iso_form(text: str) -> tuple[datetime, float]:
    if re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?\b", text):
        raise ValueError(
            "may have its day or its month first. Put the year first, as in 2026-03-20T12:00:00Z"
        )
    try:
        moment = datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(_UNREAD) from None
    return moment.replace(second=0, microsecond=0), moment.second + moment.microsecond / 1e6


def _leap_seconds(moment: datetime) -> float:
    """Return TAI less UTC. The bare ufunc does not warn of a year past the table's last."""
    import erfa

    return float(erfa.ufunc.dat(moment.year, moment.month, moment.day, 0.0)[0])
