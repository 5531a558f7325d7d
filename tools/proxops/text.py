"""Users' text stays text: in terminals, CSV cells and file names. Also durations and lengths for people."""

import difflib
import os
import re
import unicodedata
from collections.abc import Iterable

_LONGEST_NAME = 60
# Emoji and several scripts are written with the two joiners.
_HARMLESS = "\n\N{ZERO WIDTH JOINER}\N{ZERO WIDTH NON-JOINER}\N{IDEOGRAPHIC SPACE}"


def printable(text: str) -> str:
    """Spell out the control characters that could steer a terminal."""
    return "".join(
        c if c.isprintable() or c in _HARMLESS else c.encode("unicode_escape").decode() for c in text
    )


def csv_cell(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def decoded(text: str) -> str:
    """Read as UTF-8 the bytes of an argument or a path that an ASCII locale has left undecoded."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def file_name(text: str) -> str:
    try:
        os.fsencode(text)
    except UnicodeEncodeError:  # in an ASCII locale, a file's name can hold nothing else
        text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w]+", "-", text).strip("-")[:_LONGEST_NAME] or "run"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence with the nearest known word, or with all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.55)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def duration(seconds: float) -> str:
    return f"{seconds:.6g} s" if abs(seconds) < 3600 else f"{seconds / 60:.6g} min"


def length(metres: float) -> str:
    size = abs(metres)
    return (
        f"{metres / 1e3:.5g} km"
        if size >= 1e3
        else f"{metres:.4g} m"
        if size >= 0.1
        else f"{metres * 1e3:.3g} mm"
    )
