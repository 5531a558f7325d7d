"""Replaces `orbit = { file = ... }` by the orbit itself, so that no run depends on the file."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from proxops.errors import InputError
from proxops.scenario.dates import read_epoch
from proxops.scenario.decoding import read_text
from proxops.scenario.orbit import Orbit
from proxops.scenario.overrides import copied
from proxops.scenario.source import Location, Source
from proxops.scenario.validation import validated
from proxops.text import suggestion

__all__ = ["with_orbits_read"]

MAX_FILE_BYTES = 128 << 20
_KEYS = ("file", "name", "number")


def with_orbits_read(source: Source, folder: Path) -> Source:
    """Return `source` with its orbit files read. They are looked for in `folder`, then here. Raises InputError."""
    if not any("file" in orbit for _, orbit in _orbit_tables(source.document)):
        return source
    document = copied(source.document)
    epoch = _given_epoch(source)
    for location, table in _orbit_tables(document):
        if "file" in table:
            orbit = _read(source, location, table, folder, epoch)
            table.clear()
            table.update(orbit)
        epoch = epoch or validated(Orbit, table, source, location).own_epoch
    return replace(source, resolved=document)


def _orbit_tables(document: dict[str, Any]) -> list[tuple[Location, dict[str, Any]]]:
    """In the order in which they date a scenario. Whatever is malformed is left to the scenario's own check."""
    chasers = document.get("chaser")
    bodies: list[tuple[Location, Any]] = [(["target"], document.get("target"))]
    bodies += [
        (["chaser", k], each) for k, each in enumerate(chasers if isinstance(chasers, list) else [chasers])
    ]
    return [
        ([*location, "orbit"], body["orbit"])
        for location, body in bodies
        if isinstance(body, dict) and isinstance(body.get("orbit"), dict)
    ]


def _given_epoch(source: Source) -> datetime | None:
    environment = source.document.get("environment")
    try:
        return (
            read_epoch(environment["epoch"])
            if isinstance(environment, dict) and "epoch" in environment
            else None
        )
    except ValueError as error:
        raise source.error(["environment", "epoch"], str(error)) from None


def _read(
    source: Source, location: Location, table: dict[str, Any], folder: Path, epoch: datetime | None
) -> dict[str, Any]:
    from proxops.scenario.orbit_files.formats import entries_of  # it loads SGP4 and ERFA
    from proxops.scenario.orbit_files.picking import picked

    for key in sorted(table.keys() - set(_KEYS)):
        advice = "The file is read at environment.epoch." if key == "epoch" else suggestion(key, _KEYS)
        raise source.error([*location, key], f"does not go with file. {advice}")
    at_file = [*location, "file"]
    if not isinstance(table["file"], str):
        raise source.error(at_file, "should be a path in quotes")
    try:
        text = read_text(_found(table["file"], folder), "", MAX_FILE_BYTES)
        entry, remarks = picked(entries_of(text), table.get("name"), table.get("number"), epoch)
        orbit = entry.orbit(epoch, remarks.append)
    except InputError as error:
        raise source.error(at_file, str(error).removeprefix(": ")) from None
    except ValueError as error:
        raise source.error(at_file, str(error)) from None
    for remark in remarks:
        source.note(at_file, remark)
    return orbit


def _found(name: str, folder: Path) -> Path:
    if not name.isprintable():
        raise ValueError("holds an escape. Put a path with backslashes in single quotes, or write it with /")
    if "://" in name:
        raise ValueError("is an address, and nothing is downloaded. Save the file, and give its path")
    try:
        spellings = (Path(name).expanduser(), Path(name.replace("\\", "/")))
        for path in (parent / spelling for parent in (folder, Path()) for spelling in spellings):
            if path.exists():
                return path
    except (OSError, RuntimeError) as error:
        raise ValueError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    raise ValueError("names no file, either beside the scenario or in the working folder")
