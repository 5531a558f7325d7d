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
from multiprocessing.connection import Connection, wait
from typing import Any

from gnc.executive import Executive
from hil.connection import LINK_TIMEOUT
from hil.errors import BadAddress, Interrupted, LinkError
from hil.interrupts import StopRequest
from hil.processes import die_with_parent, process_context
from hil.scheduling import Scheduling
from proxops.errors import InputError
from proxops.sessions import Session
from proxops.summary import Reports
from proxops.wiring.flight import flight_config

# Seconds that a process has to stop safely once asked, before it is killed.
STOP_GRACE = 3.0


@dataclass
class _Child:
    """`chaser` is None for the truth."""

    chaser: int | None
    process: Any
    pipe: Connection
    done: bool = False


def fly_in_processes(session: Session) -> Reports:
    """Raises what a child raised, if that stopped the run before it began."""
    if session.options.control is not None:
        # An attended executive has kernels of its own. Compile them once, before the truth starts to wait.
        Executive(flight_config(session.scenario, 0), attended=True)
    crew = _Crew(session)
    try:
        crew.start(None, _listening_url(session.options.link))
        while crew.listening_on is None and not crew.all_done:
            crew.listen()
        if crew.listening_on and not session.stop.cause:
            # Executives share a socket, but each has a pseudo-terminal of its own.
            urls = itertools.cycle(crew.listening_on.split(","))
            for index in range(len(session.scenario.chaser)):
                crew.start(index, next(urls))
        while not crew.all_done:
            crew.listen()
    finally:
        crew.dismiss()
    if crew.failure is not None and not crew.reports.flights:
        raise crew.failure
    return crew.reports


def _listening_url(link: str) -> str:
    if link == "serial":
        return "pty://"
    # An abstract socket leaves no file behind, however the run ends.
    return f"ipc://@proxops-{secrets.token_hex(12)}" if sys.platform == "linux" else "tcp://127.0.0.1:0"


class _Crew:
    def __init__(self, session: Session) -> None:
        self._session, self._children = session, list[_Child]()
        self._tick = multiprocessing.RawValue("q", 0)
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
        session = replace(self._session, stop=StopRequest(os.getpid()), on_tick=None)
        process = process_context().Process(target=_work, args=(session, chaser, url, far_end, self._tick))
        process.start()
        far_end.close()
        self._children.append(_Child(chaser, process, pipe))

    def listen(self) -> None:
        ready = wait([child.pipe for child in self._children if not child.done], timeout=0.1)
        for child in (child for child in self._children if child.pipe in ready):
            self._hear(child)
        if self._session.on_tick:
            self._session.on_tick(self._tick.value)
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
            chasers = self._session.scenario.chaser
            who = "The truth" if child.chaser is None else f'The executive of "{chasers[child.chaser].name}"'
            news = Reports(link_error=f"{who} died, so the link was lost.")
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
        if self._session.stop.cause:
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
            for child in running:
                child.process.terminate()
        elif time.monotonic() > self._kill_at:
            for child in running:
                child.process.kill()


def _work(session: Session, chaser: int | None, url: str, pipe: Connection, tick: Any) -> None:
    # No actuator is real here, so a child that loses its launcher need not wind down.
    die_with_parent(getattr(signal, "SIGKILL", signal.SIGTERM))
    news: Reports | Exception
    with suppress(KeyboardInterrupt), session.stop.listening():
        try:
            if chaser is None:
                scheduling = Scheduling(
                    session.options.scheduling.priority
                )  # a pinned CPU is the executive's
                options = replace(session.options, scheduling=scheduling)
                truth = replace(session, options=options, on_tick=lambda count: setattr(tick, "value", count))
                news = truth.serve_truth(url, pipe.send)
            else:
                news = session.fly_remote(chaser, url)
        except (InputError, BadAddress, LinkError, Interrupted) as error:
            news = error
        pipe.send(news)
