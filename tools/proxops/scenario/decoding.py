"""The one way that a user's text file is read, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from pathlib import Path

from proxops.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first",
    b"PK\x03\x04": "is a zip archive, a workbook or a Word file. Unpack it, or save it as plain text",
    b"{\\rtf": "is rich text. Save it as plain text",
    b"%PDF": "is a PDF file, not plain text",
}


def read_text(path: Path, label: str, limit: int, comments: str | None = None) -> str:
    """Return a file of at most `limit` bytes as text, with plain line ends and spaces. Raises InputError.

    A legacy code page cannot be told from its bytes, which become U+FFFD. With `comments`, they are refused outside
    what that pattern matches, and inside its first group.
    """
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{label}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(data) > limit:
        raise InputError(f"{label}: is over the limit of {limit >> 20} MiB for such a file.")
    for mark, cause in _NOT_TEXT.items():
        if data.startswith(mark):
            raise InputError(f"{label}: {cause}.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:  # UTF-16 without its mark
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a\0")
    text = re.sub(r"\r*+\n|\r++", _line_ends, text.replace("\N{NO-BREAK SPACE}", " "))
    if comments and "\ufffd" in text:
        for number, line in enumerate(text.split("\n"), start=1):
            if "\ufffd" in re.sub(comments, r"\1", line):
                raise InputError(
                    f"{label}: line {number} is not {encoding.upper()} text. Save the file as UTF-8."
                )
    return unicodedata.normalize("NFC", text)


def _line_ends(match: re.Match[str]) -> str:
    return "\n" if match[0].endswith("\n") else "\n" * len(match[0])
