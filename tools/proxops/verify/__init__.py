"""The papers' figures beside those that this installation computes now."""

from collections.abc import Iterator
from importlib import import_module

from proxops.verify.checks import Check

__all__ = ["SIMULATORS", "SOURCES", "VERIFY_FORMAT", "Check", "checks_of", "citation_of"]

VERIFY_FORMAT = 1
# Each is a module here, with a CITATION and a generator checks(full).
SOURCES = ("tschirhart", "moon", "saunders", "miller", "bevilacqua")
# These are too, but each needs an extra, and is flown only when it is named.
SIMULATORS = ("basilisk",)


def citation_of(source: str) -> str:
    return str(import_module(f"{__name__}.{source}").CITATION)


def checks_of(source: str, full: bool) -> Iterator[Check]:
    """Fly one paper's cases. A case that cannot be flown is a miss, not an error."""
    try:
        yield from import_module(f"{__name__}.{source}").checks(full)
    except Exception as error:
        yield Check("", "its remaining cases", "", None, note=f"{type(error).__name__}: {error}")
