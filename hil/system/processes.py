"""Starting child processes that never outlive their parent."""

import ctypes
import multiprocessing
import os
import sys
import threading
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any

_PR_SET_PDEATHSIG = 1
# Fork where that is safe: the child then starts with every kernel loaded, a second or more sooner.
FORKS = sys.platform == "linux"
GUARD_ADVICE = (
    "On Windows and macOS a new process imports a script that defines classes, "
    'so put the script\'s work under `if __name__ == "__main__":`.'
)


class _Spawned(SpawnProcess):
    """A spawned child runs its parent's script again, which is needed only for the script's own classes."""

    def start(self) -> None:
        script = sys.modules["__main__"]
        if not script_is_imported():
            sys.modules["__main__"] = ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = script


class _Spawning(SpawnContext):
    Process = _Spawned


def process_context() -> Any:
    return multiprocessing.get_context("fork") if FORKS else _Spawning()


def script_is_imported() -> bool:
    """Whether each new process imports the user's script, which may hold a law or a plant."""
    defined = vars(sys.modules["__main__"]).values()
    return not FORKS and any(isinstance(each, type) and each.__module__ == "__main__" for each in defined)


def refuse_while_starting() -> None:
    """End a new process whose import of the user's script is about to do all the script's work again."""
    if multiprocessing.parent_process() is None and multiprocessing.current_process().name.startswith(
        "_Spawned"
    ):
        sys.exit(GUARD_ADVICE)


def die_with_parent(signal_number: int) -> None:
    """Have this signal sent when the parent dies: by Linux, or elsewhere by a thread that waits for it."""
    if FORKS:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal_number), 0, 0, 0)
    elif parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            os.kill(os.getpid(), signal_number)

        threading.Thread(target=watch, daemon=True).start()
