"""CCSDS Orbit Parameter and Orbit Ephemeris Messages, in key-value form or XML, read by ccsds-ndm-py."""

import bisect
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import ccsds_ndm
import numpy as np

from gnc.maths.arrays import Vector, vector
from proxops.scenario.dates import SCALES, Reading, read_clock
from proxops.scenario.orbit_files.frames import to_gcrf
from proxops.scenario.orbit_files.interpolation import ROWS_WANTED, state_between
from proxops.scenario.orbit_files.picking import Entry, Note, catalogue_number
from proxops.text import length

_AXES = ("x", "y", "z", "x_dot", "y_dot", "z_dot")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SAME_TIME = 1e-6
# An interpolation that may err by this many metres is noted; by that many, refused.
_ROUGH, _TOO_ROUGH = 1.0, 1000.0


def state_entries(text: str, is_xml: bool) -> list[Entry]:
    """Return an entry for each OPM, and for each object of an OEM. Raises ValueError."""
    given = text.lstrip() if is_xml else _as_the_standard_has_it(text)
    try:
        whole = ccsds_ndm.from_str(given.lstrip("\n"))
    except Exception as error:  # its errors share no base
        blank = len(given) - len(given.lstrip("\n"))
        cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + blank), " ".join(str(error).split()))
        raise ValueError(f"is not a sound CCSDS message: {cause[:300].rstrip(':')}") from None
    entries, objects = [], dict[tuple[str, str], list[Any]]()
    for message in whole.messages if isinstance(whole, ccsds_ndm.Ndm) else [whole]:
        if isinstance(message, ccsds_ndm.Opm):
            segment = message.segment
            entries.append(
                _entry(segment.metadata, partial(_opm_span, segment), partial(_opm_orbit, segment))
            )
        for part in message.segments if isinstance(message, ccsds_ndm.Oem) else ():
            objects.setdefault((part.metadata.object_name, part.metadata.object_id), []).append(part)
    return entries + [
        _entry(parts[0].metadata, partial(_oem_span, parts), partial(_oem_orbit, parts))
        for parts in objects.values()
    ]


def _as_the_standard_has_it(text: str) -> str:
    """Mend what is harmless, line for line, and refuse the slips that the library would misread or misname."""
    lines, seen, kind = [], set[str](), ""
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        match = re.fullmatch(r"(\w+)\s*=\s*(.*)", line)
        key, value = (match[1].upper(), match[2]) if match else ("", "")
        if re.fullmatch(r"CCSDS_\w+_VERS", key):
            kind, seen = key[6:9], set()
        is_stray_marker = kind == "OPM" and line.upper() in ("META_START", "META_STOP")
        if not kind or is_stray_marker or re.match(r"(?i)COMMENT\b|#", line):
            line = ""
        elif key.lower() in _AXES or (key == "EPOCH" and kind == "OPM"):
            if key in seen:
                raise ValueError(f"gives {key} again at line {number}")
            if key != "EPOCH" and not re.fullmatch(rf"{_NUMBER}\s*(\[km(/s)?\])?", value := value.lower()):
                raise ValueError(f'has "{line}" at line {number}. It should be a number, in km or km/s')
            seen.add(key)
            line = f"{key} = {value.upper() if key == 'EPOCH' else value}"
        elif key == "CREATION_DATE":  # often left blank, and of no use here
            line = f"{key} = 2000-01-01T00:00:00"
        elif match:
            line = f"{key} = {value.upper() if key.endswith('_TIME') else value or 'UNKNOWN'}"
        else:
            line = line.upper()
            if re.match(r"\d{4}-", line) and not re.fullmatch(
                rf"\S+(\s+{_NUMBER}){{6}}((\s+{_NUMBER}){{3}})?", line
            ):
                raise ValueError(
                    f"has a bad row at line {number}. It should be a date and six numbers, or nine"
                )
        lines.append(line)
    return "\n".join(lines) + "\n"


def _entry(metadata: Any, span: Any, orbit: Any) -> Entry:
    return Entry(metadata.object_name, metadata.object_id, catalogue_number(metadata.object_id), span, orbit)


def _clock(text: str, metadata: Any) -> Reading:
    scale = metadata.time_system.strip().upper()
    if scale not in SCALES:
        raise ValueError(f"has TIME_SYSTEM = {scale}. Those read are {', '.join(SCALES)}")
    try:
        return read_clock(text, scale)._replace(scale=scale)  # CCSDS's closing Z names no scale
    except ValueError as error:
        raise ValueError(f"has the date {text}, which {error}") from None


def _table(state_km: Vector, epoch: datetime, metadata: Any, note: Note) -> dict[str, Any]:
    if metadata.center_name.strip().upper() != "EARTH":
        raise ValueError(f"has CENTER_NAME = {metadata.center_name}, and only orbits of the Earth are read")
    if not np.isfinite(state_km).all():
        raise ValueError("has a state that is not finite")
    frame, frozen = metadata.ref_frame.strip().upper(), metadata.ref_frame_epoch
    date = _clock(frozen, metadata).utc() if frozen and not frame.startswith("ITRF") else epoch
    state = to_gcrf(1e3 * state_km, frame, date, note).tolist()
    labels = {"name": metadata.object_name, "designator": metadata.object_id}
    return {"position": state[:3], "velocity": state[3:], "epoch": epoch} | labels


def _opm_span(segment: Any) -> tuple[datetime, datetime]:
    epoch = _clock(segment.data.state_vector.epoch, segment.metadata).utc()
    return epoch, epoch


def _opm_orbit(segment: Any, epoch: datetime | None, note: Note) -> dict[str, Any]:
    own, _ = _opm_span(segment)
    first, last = sorted((own, epoch or own))
    for burn in segment.data.maneuver_parameters:
        start = _clock(burn.man_epoch_ignition, segment.metadata).utc()
        if first < last and start < last and start + timedelta(seconds=burn.man_duration) >= first:
            raise ValueError(f"has a manoeuvre at {start:%F %T}, between its state and the scenario's epoch")
        if start >= last:
            note(f"has a manoeuvre at {start:%F %T}, which is not flown")
    state = vector([getattr(segment.data.state_vector, axis) for axis in _AXES])
    return _table(state, own, segment.metadata, note)


def _usable(segment: Any) -> tuple[Reading, Reading]:
    """The rows' own span, less what the producer says is only there to steady the interpolation."""
    metadata, stamps = segment.metadata, segment.data.state_vector_epochs
    starts = [_clock(text, metadata) for text in (stamps[0], metadata.useable_start_time) if text]
    stops = [_clock(text, metadata) for text in (stamps[-1], metadata.useable_stop_time) if text]
    return max(starts), min(stops)


def _oem_span(segments: Sequence[Any]) -> tuple[datetime, datetime]:
    spans = [_usable(segment) for segment in segments]
    return min(start.utc() for start, _ in spans), max(stop.utc() for _, stop in spans)


def _oem_orbit(segments: Sequence[Any], epoch: datetime | None, note: Note) -> dict[str, Any]:
    first, last = _oem_span(segments)
    epoch = epoch or first
    # Where two segments meet, at a burn, the later holds the state that flies on.
    for segment in reversed(segments):
        start, stop = _usable(segment)
        if start.since(epoch) <= _SAME_TIME and stop.since(epoch) >= -_SAME_TIME:
            return _table(_interpolated(segment, epoch, note), epoch, segment.metadata, note)
    span = "has a gap at" if first < epoch < last else f"covers {first:%F %T} to {last:%F %T} UTC, and not"
    raise ValueError(f"{span} the scenario's epoch, {epoch:%F %T}. Change environment.epoch")


def _interpolated(segment: Any, epoch: datetime, note: Note) -> Vector:
    metadata, stamps = segment.metadata, segment.data.state_vector_epochs

    def offset(stamp: str) -> float:
        return _clock(stamp, metadata).since(epoch)

    if offset(stamps[-1]) < offset(metadata.stop_time) - 1e-3:
        note(f"ends at {stamps[-1]}, before its STOP_TIME. It may be cut short")
        stamps = stamps[:-1] or stamps  # the last number may have lost digits
    after = bisect.bisect(stamps, 0.0, key=offset)
    low = max(0, min(after - ROWS_WANTED // 2, len(stamps) - ROWS_WANTED))
    times = vector([offset(stamp) for stamp in stamps[low : low + ROWS_WANTED]])
    if (np.diff(times) <= 0.0).any():
        raise ValueError(
            f"has rows out of order, or repeated, near {stamps[low + int(np.argmin(np.diff(times)))]}"
        )
    if times[0] > _SAME_TIME or times[-1] < -_SAME_TIME:
        raise ValueError("is cut short at the scenario's epoch")
    state, error = state_between(times, 1e3 * segment.data.state_vector_numpy[low : low + len(times), :6])
    if error > _TOO_ROUGH:
        raise ValueError(
            "has rows too far apart to interpolate. Set environment.epoch to the date of one of them"
        )
    if error > _ROUGH:
        note(
            f"has rows so far apart that the state between them is good to about {length(float(f'{error:.0e}'))}"
        )
    return state / 1e3
