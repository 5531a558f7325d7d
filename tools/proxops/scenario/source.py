"""Finds and decodes a scenario file, and words errors in terms of what it says."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from proxops.errors import InputError
from proxops.scenario.decoding import read_text
from proxops.scenario.units import look_alike_minus
from proxops.text import suggestion

BUNDLED = Path(__file__).parent.parent / "bundled"
MAX_FILE_BYTES = 1 << 20

Location = Sequence[str | int]

# A text in quotes, which is kept, or else a comment.
_COMMENTS = r"""("(?:\\.|[^"\\])*"|'[^']*')|#.*"""
_SLIPS = {
    "[\u201c\u201d\u201e\u2018\u2019]": 'Use straight quotes, as in "5 km".',
    r"^[^=\[\]{}\"]*$": "A line should be key = value or a [table]. Start a title or a remark with #.",
    r"=\s*(?:True|TRUE|False|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[+-]?\d+,\d+\s*$": "Write a decimal point, and no thousands separator.",
    r"[=\[,]\s*[+-]?[\d.]+(?:[eE][+-]?\d+)?\s*(?![eE][+-]?\d)(?:[^\W\d]|[%°])": (
        'Put a value with a unit in quotes, as in "-1 km".'
    ),
    r"[=\[,]\s*[+-]?(?:\.\d|\d+\.(?!\d))": "Write a digit on each side of a decimal point, as in 0.5.",
    r"=\s*(?!true|false)[^\W\d]|=\s*\d+[-/:]\d": "Put a text, a date or a clock time in quotes.",
}
_NUMBERED = (
    "chaser",
    "phase",
    "keep_out",
    "fault",
    "order",
    "hold_points",
    "layout",
    "dispersion",
    "density_waves",
    "wheels",
    "sensor",
)
_LONGEST_VALUE = 70


@dataclass(frozen=True)
class Source:
    """A scenario as it was written, with any overrides. `label` is how messages name it.

    Messages quote `document`. Where what is read differs from that, as with an orbit from a file, it is `resolved`.
    Unless `strict`, what an earlier release took is let through. `notes` gathers what the user should be told.
    """

    label: str
    document: dict[str, Any]
    resolved: dict[str, Any] | None = None
    strict: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def values(self) -> dict[str, Any]:
        return self.document if self.resolved is None else self.resolved

    def note(self, location: Location, remark: str) -> None:
        if (text := self.describe(location, remark)) not in self.notes:
            self.notes.append(text)

    def error(self, location: Location, cause: str) -> InputError:
        return InputError(self.describe(location, cause))

    def describe(self, location: Location, cause: str) -> str:
        """Return, for example: dock.toml: chaser "one", phase 2: time_of_flight = "5 kg" {cause}."""
        places: list[str] = []
        keys: list[str] = []
        value: Any = self.document
        for step in location:
            if isinstance(step, str):
                keys.append(step)
                value = value.get(step) if isinstance(value, dict) else None
            elif keys and keys[-1] in _NUMBERED:
                value = value[step] if isinstance(value, list) and step < len(value) else value
                name = value.get("name") if isinstance(value, dict) else None
                places.append(f"{'.'.join(keys)} {_as_toml(name) if isinstance(name, str) else step + 1}")
                keys = []
            else:
                break
        subject = ".".join(keys) + (f" = {_as_toml(value)}" if keys and value is not None else "")
        sentence = f"{subject} {cause}".strip()
        return ": ".join(
            filter(None, [self.label, ", ".join(places), sentence.rstrip(".") + "." * (cause[-1] != "?")])
        )


def _as_toml(value: Any) -> str:
    if isinstance(value, dict):
        text = "{ " + ", ".join(f"{key} = {_as_toml(each)}" for key, each in value.items()) + " }"
    elif isinstance(value, list | tuple):
        text = "[" + ", ".join(_as_toml(each) for each in value[:_LONGEST_VALUE]) + "]"
    else:
        text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def find_scenario(name: str | Path) -> Path:
    """Return the file of a path, of a bundled name, or in a run's folder."""
    path, bundled = Path(name).expanduser(), str(name).lower().removesuffix(".toml")
    try:
        if path.exists() and not path.is_dir():
            return path
        if bundled in bundled_names():
            return BUNDLED / f"{bundled}.toml"
        if (path / "scenario.toml").is_file():
            return path / "scenario.toml"
        problem = (
            "is a folder, not a scenario file"
            if path.is_dir()
            else "there is no such file or bundled scenario"
        )
    except (OSError, ValueError) as error:
        problem = f"cannot be opened: {getattr(error, 'strerror', error)}"
    hint = suggestion(path.stem, bundled_names())
    raise InputError(
        f"{name}: {problem}. {hint if hint.endswith('?') else '`proxops scenarios` lists them.'}"
    )


def read_source(path: Path, label: str) -> Source:
    """Read a TOML file, however it was saved. Raises InputError."""
    text = read_text(path, label, MAX_FILE_BYTES, comments=_COMMENTS)
    # TOML allows a leap second, and tomllib does not.
    text = re.sub(r"(?m)(\bepoch\s*=\s*)(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:60[\d.:Z+-]*)", r'\1"\2"', text)
    try:
        return Source(label, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError(f"{label}: is not valid TOML: {cause}.{_quote_line(text, cause)}") from None


def _quote_line(text: str, cause: str) -> str:
    match = re.search(r"at line (\d+)", cause)
    line = text.split("\n")[int(match[1]) - 1] if match else text.rstrip().rpartition("\n")[2]
    return f"{toml_hint(line)}\n    {line.strip()[:120]}" if line.strip() else ""


def toml_hint(line: str) -> str:
    """Return a sentence on the likely slip in a line that is not TOML, after a space; or nothing."""
    bare = re.sub(_COMMENTS, lambda part: '""' * bool(part[1]), line)
    if dash := look_alike_minus(bare):
        return f' It has a look-alike of a minus sign ({dash}). Type a plain "-".'
    if re.search(r"""=\s*"[^"]*\\""", line):
        return " Put a path with backslashes in single quotes, or write it with /."
    return next((f" {hint}" for pattern, hint in _SLIPS.items() if re.search(pattern, bare)), "")
