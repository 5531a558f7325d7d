"""Finds and decodes a scenario file, and words errors in terms of what it says."""

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from proxops.errors import InputError
from proxops.text import suggestion

BUNDLED = Path(__file__).parent.parent / "bundled"
MAX_FILE_BYTES = 1 << 20

Location = Sequence[str | int]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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
)
_LONGEST_VALUE = 70


@dataclass(frozen=True)
class Source:
    """A scenario as it was written, with any overrides. `label` is how messages name it."""

    label: str
    document: dict[str, Any]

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
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{label}: is over the limit of {MAX_FILE_BYTES >> 20} MiB for a scenario file.")
    text = _decode(data, label)
    try:
        return Source(label, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError(f"{label}: is not valid TOML: {cause}.{_quote_line(text, cause)}") from None


def _decode(data: bytes, label: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    lines = re.split(r"\r*\n|\r", text.replace("\N{NO-BREAK SPACE}", " "))
    for number, line in enumerate(lines, start=1):
        # A legacy code page cannot be told from its bytes. In a comment that does not matter.
        if "\ufffd" in re.sub(r"""("(?:\\.|[^"\\])*"|'[^']*')|#.*""", r"\1", line):
            raise InputError(
                f"{label}: line {number} is not {encoding.upper()} text. Save the file as UTF-8."
            )
    return unicodedata.normalize("NFC", "\n".join(lines))


def _quote_line(text: str, cause: str) -> str:
    match = re.search(r"at line (\d+)", cause)
    if match is None:
        return ""
    line = text.split("\n")[int(match[1]) - 1].strip()
    hint = ""
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        hint = ' Use straight quotes, as in "5 km".'
    elif re.search(r"=\s*[\d.]+\s+[a-zA-Z]", line):
        hint = ' Put a value with a unit in quotes, as in "5 km".'
    return f"{hint}\n    {line[:120]}"
