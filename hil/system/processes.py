"""Starting child processes that never outlive their parent."""

import ctypes
import multiprocessing
import sys
from typing import Any

_PR_SET_PDEATHSIG = 1


def process_context() -> Any:
    """Fork where that is safe: the child then starts with every kernel loaded, a second or more sooner."""
    return multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


def die_with_parent(signal_number: int) -> None:
    """Have Linux send this signal when the parent dies. Elsewhere, loops poll for that."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal_number), 0, 0, 0)
