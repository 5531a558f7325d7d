"""Runs the truth and each executive as processes of their own, and leaves none behind."""

import itertools
import multiprocessing
import os
import secrets
import signal
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from multiprocessing.connection import Connection, wait
from typing import Any

from gnc.executive import Executive
from hil.errors import BadAddress, Interrupted, LinkError
from hil.link.connection import LINK_TIMEOUT
from hil.system.processes import (
    GUARD_ADVICE,
    die_with_parent,
    process_context,
    refuse_while_starting,
    script_is_imported,
)
from hil.system.scheduling import Scheduling
from hil.system.signals import StopRequest
from proxops.errors import InputError
from proxops.flying.executives import fly_remote
from proxops.flying.setup import RunSetup
from proxops.flying.truth_server import serve_truth
from proxops.runs.summary import Reports
from proxops.wiring.flight import flight_config

# Seconds that a process has to stop safely once asked, before it is killed.
STOP_GRACE = 3.0
# On Windows `terminate` kills outright, before a last safing command or the end of a log.
_SIGNALS_ASK = os.name == "posix"


@dataclass
class _Child:
    """`chaser` is None for the truth."""

    chaser: int | None
    process: Any
    pipe: Connection
    done: bool = False


@dataclass(frozen=True)
class _Notice:
    text: str


def _pass_on(pipe: Connection, text: str) -> None:
    pipe.send(_Notice(text))


def fly_in_processes(setup: RunSetup) -> Reports:
    """Raises what a child raised, if that stopped the run before it began."""
    refuse_while_starting()
    if setup.options.control is not None:
        # An attended executive has kernels of its own. Compile them once, before the truth starts to wait.
        Executive(flight_config(setup.scenario, 0), attended=True)
    children = _Children(setup)
    try:
        children.start(None, _listening_url(setup.options.link))
        while children.listening_on is None and not children.all_done:
            children.listen()
        if children.listening_on and not setup.stop.cause:
            # Executives share a socket, but each has a pseudo-terminal of its own.
            urls = itertools.cycle(children.listening_on.split(","))
            for index in range(len(setup.scenario.chaser)):
                children.start(index, next(urls))
        while not children.all_done:
            children.listen()
    finally:
        children.dismiss()
    if children.failure is not None and not children.reports.flights:
        raise children.failure
    return children.reports


def _listening_url(link: str) -> str:
    if link == "serial":
        return "pty://"
    # An abstract socket leaves no file behind, however the run ends.
    return f"ipc://@proxops-{secrets.token_hex(12)}" if sys.platform == "linux" else "tcp://127.0.0.1:0"


class _Children:
    def __init__(self, setup: RunSetup) -> None:
        self._setup, self._children = setup, list[_Child]()
        self._tick = multiprocessing.RawValue("q", 0)
        self._asked_to_stop = multiprocessing.RawValue("b", 0)
        self._notify = cache(setup.options.notify)  # what every child has to say is said once
        self.reports = Reports()
        self.listening_on: str | None = None
        self.failure: Exception | None = None
        self._stop_at: float | None = None
        self._kill_at: float | None = None

    @property
    def all_done(self) -> bool:
        return all(child.done for child in self._children)

    def start(self, chaser: int | None, url: str) -> None:
        pipe, far_end = multiprocessing.Pipe(duplex=False)
        options = replace(self._setup.options, notify=partial(_pass_on, far_end))
        stop = StopRequest(os.getpid(), self._asked_to_stop)
        setup = replace(self._setup, options=options, stop=stop, on_tick=None)
        process = process_context().Process(target=_work, args=(setup, chaser, url, far_end, self._tick))
        process.start()
        far_end.close()
        self._children.append(_Child(chaser, process, pipe))

    def listen(self) -> None:
        ready = wait([child.pipe for child in self._children if not child.done], timeout=0.1)
        for child in (child for child in self._children if child.pipe in ready):
            self._hear(child)
        if self._setup.on_tick:
            self._setup.on_tick(self._tick.value)
        self._hurry()

    def dismiss(self) -> None:
        for child in self._children:
            child.process.join(1.0 if child.done else 0.0)
            child.process.kill()
            child.process.join()
            child.pipe.close()

    def _hear(self, child: _Child) -> None:
        try:
            news = child.pipe.recv()
        except (EOFError, OSError):
            chasers = self._setup.scenario.chaser
            who = "The truth" if child.chaser is None else f'The executive of "{chasers[child.chaser].name}"'
            news = Reports(
                link_error=f"{who} died, so the link was lost." + f" {GUARD_ADVICE}" * script_is_imported()
            )
        if isinstance(news, _Notice):
            self._notify(news.text)
            return
        if isinstance(news, str):
            self.listening_on = news
            return
        child.done = True
        if isinstance(news, Reports):
            self.reports.add(news)
        else:
            self.failure = self.failure or news
            self._stop_at = 0.0

    def _hurry(self) -> None:
        """Once one side has gone, the other has only as long as it needs to notice."""
        truth, *executives = self._children
        if self._setup.stop.cause:
            self.reports.interrupted, self._stop_at = True, 0.0
        elif self._stop_at is None and (
            truth.done or (executives and all(child.done for child in executives))
        ):
            self._stop_at = time.monotonic() + LINK_TIMEOUT + 1.0
        if self._stop_at is None or time.monotonic() < self._stop_at:
            return
        running = [child for child in self._children if not child.done]
        if self._kill_at is None:
            self._kill_at = time.monotonic() + STOP_GRACE
            self._asked_to_stop.value = not _SIGNALS_ASK
            for child in running if _SIGNALS_ASK else ():
                if self._setup.stop.cause == "SIGINT":  # so that its log names that
                    os.kill(child.process.pid, signal.SIGINT)
                else:
                    child.process.terminate()
        elif time.monotonic() > self._kill_at:
            for child in running:
                child.process.kill()


def _work(setup: RunSetup, chaser: int | None, url: str, pipe: Connection, tick: Any) -> None:
    # No actuator is real here, so a child that loses its launcher need not wind down.
    die_with_parent(getattr(signal, "SIGKILL", signal.SIGTERM))
    news: Reports | Exception
    with suppress(KeyboardInterrupt), setup.stop.listening():
        try:
            if chaser is None:
                scheduling = Scheduling(setup.options.scheduling.priority)  # a pinned CPU is the executive's
                options = replace(setup.options, scheduling=scheduling)
                truth = replace(setup, options=options, on_tick=lambda count: setattr(tick, "value", count))
                news = serve_truth(truth, url, pipe.send)
            else:
                news = fly_remote(setup, chaser, url)
        except (InputError, BadAddress, LinkError, Interrupted) as error:
            news, error.__context__, error.__cause__ = error, None, None  # what lay behind it may not pickle
        pipe.send(news)
