"""Picks one orbit from a file that may hold many objects, and many dates of each."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

Note = Callable[[str], None]

_MOST_LISTED = 6
# In a TLE's five columns, a letter stands for the ten-thousands from 10 up. I and O are not used.
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"


@dataclass(frozen=True)
class Entry:
    """One orbit in a file. Only those picked are checked, so a fault in another object's does no harm.

    `orbit` gives its table for a scenario of that epoch, and `span` the first and last dates that it covers.
    Both raise ValueError.
    """

    name: str | None
    designator: str | None
    number: int | None
    span: Callable[[], tuple[datetime, datetime]]
    orbit: Callable[[datetime | None, Note], dict[str, Any]]

    def __str__(self) -> str:
        label = f'"{self.name or self.designator}"' if self.name or self.designator else "an object"
        return f"{label} ({self.number})" if self.number else label


def catalogue_number(text: Any) -> int | None:
    match = re.fullmatch(rf"([0-9]{{1,9}})(?:\.0)?|([{_ALPHA_5}])([0-9]{{4}})", str(text).strip().upper())
    if match is None:
        return None
    return int(match[1]) if match[1] else 10_000 * (10 + _ALPHA_5.index(match[2])) + int(match[3])


def picked(
    entries: Sequence[Entry], name: Any, number: Any, epoch: datetime | None
) -> tuple[Entry, list[str]]:
    """Return the entry, and what to tell the user about the choice. Raises ValueError."""
    found = list(entries)
    if number is not None:
        wanted = catalogue_number(number)
        found = [entry for entry in found if wanted is not None and entry.number == wanted]
        if not found:
            raise ValueError(f"has no object with the number {number}. It holds {_listed(entries)}")
    if name is not None:
        found = _named(found, str(name))
    if len(_objects(found)) > 1:
        which = (
            "Pick one with name or number" if name is None else f'"{name}" fits them all: pick one by number'
        )
        raise ValueError(f"holds {_listed(found)}. {which}")
    if len(found) == 1:
        return found[0], []
    spans = [entry.span() for entry in found]
    # The later in the file wins a tie, as a correction would.
    aim = epoch or max(start for start, _ in spans)
    best = min(reversed(range(len(found))), key=lambda k: max(spans[k][0] - aim, aim - spans[k][1]))
    why = "nearest to the scenario's epoch" if epoch else "latest"
    return found[best], [
        f"holds {len(found)} orbits of {found[best]}. The {why} is used, of {spans[best][0]:%F %T}"
    ]


def _named(entries: Sequence[Entry], name: str) -> list[Entry]:
    """The whole name or designator comes first, then whole words of a name, such as "ZARYA"."""
    wanted = _words(name)
    found = [
        entry
        for entry in entries
        if wanted in (_words(entry.name), _words(entry.designator), _words(str(entry.number or "")))
    ]
    found = found or [entry for entry in entries if wanted in _words(entry.name)]
    if found and wanted.strip():
        return found
    names = {entry.name.upper(): entry.name for entry in entries if entry.name}
    near = difflib.get_close_matches(name.upper(), names, n=1, cutoff=0.7)
    advice = f'Did you mean "{names[near[0]]}"?' if near else f"It holds {_listed(entries)}"
    raise ValueError(f'has no object named "{name}". {advice}')


def _words(text: str | None) -> str:
    words = re.findall(r"\w+", (text or "").casefold())
    return f" {' '.join(words)} "


def _objects(entries: Sequence[Entry]) -> list[Entry]:
    return list({entry.number or (entry.name, entry.designator): entry for entry in entries}.values())


def _listed(entries: Sequence[Entry]) -> str:
    objects = _objects(entries)
    more = len(objects) - _MOST_LISTED
    return ", ".join(map(str, objects[:_MOST_LISTED])) + f" and {more} more" * (more > 0)
