"""Settings by dotted path, such as chaser.0.phase.1.r or chaser.servicer.mass."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from proxops.errors import InputError
from proxops.scenario.source import toml_hint
from proxops.text import decoded

Trail = tuple[str | int, ...]

# Setting one of a pair removes the other.
_ALTERNATIVES = ({"rate", "period"}, {"r", "r_per_km"}, {"max_force", "layout"}, {"nu", "mean_anomaly"})
_LISTS_OF_TABLES = ("chaser", "phase", "keep_out", "fault", "dispersion")


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read each key=value. A value that is not TOML is text, so 5 km needs no inner quotes."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = decoded(assignment).partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set {assignment}: should be key=value, as in --set "executive.rate=10 Hz".')
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            if text.lstrip().startswith(("[", "{")) and not key.strip().endswith(("name", "file")):
                hint = toml_hint(f"value = {text}") or " Close every bracket, and put a comma between values."
                raise InputError(
                    f"--set {assignment}: is not a valid list or table.{hint} "
                    """Quote the whole for the shell, as in --set 'chaser.position=[0, "-1 km", 0]'."""
                ) from None
            overrides[key.strip()] = text.strip()
    return overrides


def with_overrides(document: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return a changed copy of a scenario's document. None removes a key."""
    changed: dict[str, Any] = copied(document)
    for path, value in overrides.items():
        for parent, (*above, key) in list(slots(changed, path)):
            if key == "file" and above[-1:] == ["orbit"]:  # it replaces an orbit of any other form
                for other in set(parent) - {"name", "number"}:
                    del parent[other]
            if isinstance(parent, dict):
                for pair in (pair for pair in _ALTERNATIVES if key in pair):
                    for other in pair:
                        parent.pop(other, None)
                if key in ("radius", "semi_axes") and "keep_out" in above:
                    parent.pop("semi_axes" if key == "radius" else "radius", None)
            elif above[-1:] == ["semi_axes"]:  # a stored ellipsoid's radius is the longest of them
                zone: Any = changed
                for step in above[:-1]:
                    zone = zone[step]
                zone.pop("radius", None)
            parent[key] = copied(value)
            if value is None:
                del parent[key]
    return changed


def copied(node: Any) -> Any:
    """A deep copy of tables and lists. A campaign makes several a run, and copy.deepcopy takes thrice as long."""
    if isinstance(node, dict):
        return {key: copied(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [copied(value) for value in node]
    return node.tolist() if hasattr(node, "tolist") else node  # a caller's numpy array or number


def slots(document: dict[str, Any], path: str) -> Iterator[tuple[Any, Trail]]:
    """Yield the container of each place that `path` names, and the keys that lead to the place.

    Missing tables are made on the way. A list takes a position from 0 or an entry's name or kind. With neither, the
    path goes on through every entry.
    """
    yield from _walk(document, re.sub(r"\[(\d+)\]", r".\1", path).split("."), (), path)


def _walk(node: Any, steps: list[str], trail: Trail, path: str) -> Iterator[tuple[Any, Trail]]:
    step, rest = steps[0], steps[1:]
    key: str | int = step
    if isinstance(node, list):
        names = [
            str(entry.get("name") or entry.get("kind", "")).casefold() if isinstance(entry, dict) else None
            for entry in node
        ]
        if step.isdecimal() and int(step) < len(node):
            key = int(step)
        elif step.casefold() in names:
            key = names.index(step.casefold())
        elif step.isdecimal() or None in names or not node:
            raise InputError(
                f'{path}: "{step}" is not a position in a list of {len(node)}. They count from 0.'
            )
        else:
            for position, entry in enumerate(node):
                yield from _walk(entry, steps, (*trail, position), path)
            return
    elif not isinstance(node, dict):
        raise InputError(f'{path}: there is a single value before "{step}", not a table or a list.')
    elif rest:
        child = node.setdefault(
            step, [] if step in _LISTS_OF_TABLES else [0, 0, 0] if rest[0].isdecimal() else {}
        )
        if step in _LISTS_OF_TABLES and isinstance(child, dict):
            node[step] = [child]
    if rest:
        yield from _walk(node[key], rest, (*trail, key), path)
    else:
        yield node, (*trail, key)
