"""Everything that the command line prints passes through here, so that users' text stays text."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from proxops.errors import InputError
from proxops.text import printable


def say(text: str) -> None:
    _write(sys.stdout, text)


def warn(text: str) -> None:
    _write(sys.stderr, text)


class Notices:
    """Warns, and remembers of what, so that the end of a run need not say it again."""

    def __init__(self) -> None:
        self.said: set[str] = set()

    def __call__(self, text: str) -> None:
        self.said.add(text)
        warn(text)


def say_json(value: Any) -> None:
    """Print strict JSON, in which a non-finite number is null."""
    say(json.dumps(json.loads(json.dumps(value), parse_constant=lambda name: None), indent=2))


def say_table(header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Print aligned columns. Those numbered in `right` are set flush right."""
    lines = [header, *rows] if header else rows
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(widths[k]) if k in right else cell.ljust(widths[k]) for k, cell in enumerate(line)
        )
        say("  ".join(cells).rstrip())


@contextmanager
def laws_print_to_stderr() -> Iterator[None]:
    """A user's law may print, and standard output must hold the result only."""
    with redirect_stdout(sys.stderr):
        yield


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` only once it is whole."""
    in_place = path.is_symlink() or (path.exists() and not path.is_file())  # such as /dev/stdout
    draft = path if in_place else path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if not in_place:
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from None
    finally:
        if not in_place and draft.exists():
            draft.unlink()


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    stream.write(printable(text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
    stream.flush()
