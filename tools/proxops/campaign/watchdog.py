"""Gives up on a run whose flight software has stopped returning. It costs a tick nothing."""

import ctypes
import faulthandler
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

_LOOKS = 10
# Compiled code gets this many seconds more, since the compiler itself is such code.
COMPILED_PATIENCE = 20.0


class Hung(Exception):
    """Its text says for how long, and where."""


class _Abandoned(BaseException):
    """Raised inside the flight, past any handler of a law's errors."""


def watched(flight: Callable[[], Result], timeout: float) -> Result:
    """Return what `flight` does. Raises Hung once one call into the flight software has lasted `timeout` seconds.

    Compiled code that hangs keeps this thread from running too. Then the process is ended, by a timer in C.
    """
    outcome: Future[Result] = Future()

    def fly() -> None:
        try:
            outcome.set_result(flight())
        except BaseException as error:
            outcome.set_exception(error)

    thread, look = threading.Thread(target=fly, daemon=True), min(timeout / _LOOKS, 1.0)
    call, since = None, time.monotonic()
    with open(os.devnull, "w") as nowhere:
        try:
            while not outcome.done():
                faulthandler.dump_traceback_later(timeout + COMPILED_PATIENCE, file=nowhere, exit=True)
                if thread.ident is None:
                    thread.start()
                wait([outcome], look)
                frames = _stack(thread)
                if (now_in := _call_into_flight_software(frames)) is None or now_in is not call:
                    call, since = now_in, time.monotonic()
                elif time.monotonic() - since >= timeout:
                    where = _place(frames)
                    # This ends a loop. A thread that waits for ever is left waiting, and does no harm.
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Abandoned)
                    )
                    wait([outcome], look)
                    raise Hung(f"it timed out: one step hung for {timeout:g} s, {where}")
        finally:
            faulthandler.cancel_dump_traceback_later()
    return outcome.result()


def _stack(thread: threading.Thread) -> list[FrameType]:
    """Outermost first."""
    frames, frame = list[FrameType](), sys._current_frames().get(thread.ident or 0)
    while frame is not None:
        frames.insert(0, frame)
        frame = frame.f_back
    return frames


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def _is_compiling(frame: FrameType) -> bool:
    name = str(frame.f_globals.get("__name__"))
    return name.startswith(("numba.", "gnc.maths.compiling", "proxops.compiling"))


def _call_into_flight_software(frames: list[FrameType]) -> FrameType | None:
    """Each call has a frame of its own, so the same frame seen twice is one call that has not returned."""
    if any(_is_compiling(frame) for frame in frames):
        return None
    return next((frame for frame in frames if _package(frame) == "gnc"), None)


def _place(frames: list[FrameType]) -> str:
    """The first code that the flight software called outside itself is the user's law."""
    entry = next(index for index, frame in enumerate(frames) if _package(frame) == "gnc")
    frame = next((frame for frame in frames[entry:] if _package(frame) != "gnc"), frames[-1])
    return f"in {frame.f_code.co_name} of {os.path.basename(frame.f_code.co_filename)}, line {frame.f_lineno}"
