"""Catalogues of SGP4's elements: TLEs, and OMMs in each form that CelesTrak and Space-Track serve."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Any
from xml.etree.ElementTree import ParseError

from sgp4 import omm

from proxops.scenario.omm import omm_elements, omm_fields
from proxops.scenario.orbit_files.picking import Entry, Note, catalogue_number
from proxops.scenario.tle import MeanElements, designator_of, tle_elements, tle_lines

_FIRST, _SECOND = re.compile(r"1 +[\dA-Za-z]\d{0,4}[A-Za-z]? .{30}"), re.compile(r"2 +[\dA-Za-z]\d{0,4} ")
_LONGEST_NAME = 80


def from_tle(text: str) -> list[Entry]:
    numbered = [(number, line.strip()) for number, line in enumerate(text.split("\n"), start=1)]
    rows = [(number, re.sub(r"\s", " ", line)) for number, line in numbered if line and line[0] != "#"]
    lines, entries = ["", *(line for _, line in rows), ""], []
    for (number, line), before, after in zip(rows, lines, lines[2:], strict=False):
        if _FIRST.match(line):
            is_name = not (_FIRST.match(before) or _SECOND.match(before)) and len(before) <= _LONGEST_NAME
            name = before.removeprefix("0 ").strip() if is_name and before.isprintable() else ""
            given = [name, line.upper(), after.upper()]
            read = partial(_checked, f"at line {number}, ", partial(_tle_table, given))
            entries.append(_entry(name, designator_of(given[1]), line[2:7], read))
    return entries


def from_json(text: str) -> list[Entry]:
    try:
        records = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"is not valid JSON, or is cut short: {error}") from None
    records = records if isinstance(records, list) else [records]
    return [
        _omm_entry(f"in entry {k}, ", each) for k, each in enumerate(records, 1) if isinstance(each, dict)
    ]


def from_xml(text: str) -> list[Entry]:
    """sgp4's reader knows no namespace, and looks at no unit."""
    plain = re.sub(r"""\sxmlns\s*=\s*("[^"]*"|'[^']*')""", "", re.sub(r"(</?)[\w.-]+:", r"\1", text))
    plain = re.sub(r"""<(\w+)\s+units\s*=\s*["']([^"'<]*)["']\s*>([^<]*)<""", r"<\1>\3 [\2]<", plain)
    try:
        records = list(omm.parse_xml(io.StringIO(plain)))
    except ParseError as error:
        raise ValueError(f"is not valid XML, or is cut short: {error}") from None
    except (TypeError, AttributeError):
        raise ValueError("is no OMM of SGP4's elements: it lacks meanElements or tleParameters") from None
    return [_omm_entry(f"in segment {number}, ", record) for number, record in enumerate(records, 1)]


def from_key_values(text: str) -> list[Entry]:
    """CelesTrak leaves mandatory values blank, which CCSDS libraries refuse. A repeated key starts the next."""
    records: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(text.split("\n"), start=1):
        if match := re.fullmatch(r"\s*(\w+)\s*=(.*)", line):
            key = match[1].upper()
            if not records or key in records[-1][1]:
                records.append((number, {}))
            records[-1][1][key] = match[2]
    return [_omm_entry(f"from line {number}, ", record) for number, record in records]


def from_csv(text: str) -> list[Entry]:
    header = text.lstrip("\n").partition("\n")[0]
    delimiter = max(",;\t|", key=header.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        raise ValueError(f"is not valid CSV at line {reader.line_num}: {error}") from None
    return list(_csv_entries(rows, has_decimal_commas=delimiter != ","))


def _csv_entries(rows: list[tuple[int, list[str]]], has_decimal_commas: bool) -> Iterator[Entry]:
    (_, keys), *records = rows
    if not records:
        raise ValueError("has an OMM's headings, and no row under them")
    keywords = ["_".join(key.split()) for key in keys]
    width = max(k for k, key in enumerate(keys, start=1) if key.strip())
    for number, row in records:
        # A repeated header, or a remark, is no object.
        if row == keys or (sum(bool(cell.strip()) for cell in row) == 1 and len(records) > 1):
            continue
        if has_decimal_commas:
            row = [re.sub(r"^(\s*[+-]?\d*),(?=\d+([eE][+-]?\d+)?\s*$)", r"\1.", cell) for cell in row]
        is_ragged = len(row) < width or "".join(row[width:]).strip()
        flaw = f"has {len(row)} values under {width} headings" if is_ragged else None
        yield _omm_entry(f"at line {number}, ", dict(zip(keywords, row, strict=False)), flaw)


def _omm_entry(place: str, record: dict[str, Any], flaw: str | None = None) -> Entry:
    def table() -> tuple[dict[str, Any], MeanElements]:
        if flaw:
            raise ValueError(flaw)
        fields = omm_fields(record)
        return {"omm": fields}, omm_elements(fields)

    labels = {str(key).strip().upper(): str(value or "").strip() for key, value in record.items()}
    name, designator, number = (labels.get(key) for key in ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID"))
    return _entry(name, designator, number, partial(_checked, place, table))


def _tle_table(given: list[str]) -> tuple[dict[str, Any], MeanElements]:
    if not given[-1].startswith("2"):
        raise ValueError("has a TLE's first line without its second")
    lines = tle_lines(given)
    return {"tle": list(lines)}, tle_elements(lines)


_Read = Callable[[], tuple[dict[str, Any], MeanElements]]


def _checked(place: str, read: _Read) -> tuple[dict[str, Any], MeanElements]:
    try:
        return read()
    except ValueError as error:
        raise ValueError(f"{place}{error}") from None


def _entry(name: str | None, designator: str | None, number: str | None, read: _Read) -> Entry:
    def span() -> tuple[datetime, datetime]:
        epoch = read()[1].epoch
        return epoch, epoch

    def orbit(epoch: datetime | None, note: Note) -> dict[str, Any]:
        return read()[0]

    return Entry(name or None, designator or None, catalogue_number(number), span, orbit)
