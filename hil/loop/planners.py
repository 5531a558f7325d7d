"""Where a planner's jobs are worked: in a thread in lockstep, and in a process of their own in real time."""

import os
import pickle
import signal
import socket
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from importlib import import_module
from typing import Any

from gnc.planning import Job, PlanLate
from hil.system.processes import die_with_parent, process_context

__all__ = ["ProcessRunner", "ThreadRunner"]

# Bytes of the length ahead of each message, and the most that one look at the socket takes.
_HEAD, _CHUNK = 8, 1 << 18


class ThreadRunner:
    """Lockstep waits for each plan. `while_waiting` keeps the link alive meanwhile."""

    def __init__(self) -> None:
        self.while_waiting: Callable[[], None] = lambda: None

    def submit(self, job: Job) -> Job:
        def result() -> Any:
            future: Future[Any] = Future()
            threading.Thread(target=_fulfil, args=(future, job), daemon=True).start()
            while not wait([future], timeout=0.2).done:
                self.while_waiting()
            return future.result()

        return result


def _fulfil(future: Future[Any], job: Job) -> None:
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)


class ProcessRunner:
    """A thread would share the interpreter's lock with the tick. The worker runs at the lowest priority.

    This end of its socket never blocks, not even on half an answer. `modules` are loaded before flight.
    """

    def __init__(self, modules: Sequence[str]) -> None:
        self._socket, far_end = socket.socketpair()
        self._process = process_context().Process(target=_work, args=(far_end, modules), daemon=True)
        self._process.start()
        far_end.close()
        self._socket.recv(1)
        self._socket.setblocking(False)
        self._outgoing, self._incoming = bytearray(), bytearray()
        self._newest = 0
        self._working_on: int | None = None
        self._unsent: Job | None = None
        self._answer: tuple[int, bool, Any] = (0, False, None)

    def submit(self, job: Job) -> Job:
        self._newest = ticket = self._newest + 1
        self._unsent = job

        def result() -> Any:
            if self._answer[0] != ticket:
                self.poll(None)
            answered, failed, outcome = self._answer
            if answered != ticket:
                raise PlanLate
            if failed:
                raise RuntimeError(outcome)
            return outcome

        return result

    def poll(self, flight: object) -> None:
        """Move jobs and answers through the socket, one job at a time. The loop calls this in its slack."""
        # An OSError is a socket that is full or empty, or a dead worker, for which every plan is late.
        if self._working_on is not None:
            with suppress(OSError):
                self._incoming += self._socket.recv(_CHUNK)
            if len(self._incoming) >= _HEAD + int.from_bytes(self._incoming[:_HEAD]):
                failed, outcome = pickle.loads(self._incoming[_HEAD:])
                self._answer = (self._working_on, failed, outcome)
                self._incoming, self._working_on = bytearray(), None
        if self._working_on is None and self._unsent is not None:
            job, self._unsent = self._unsent, None
            try:
                self._outgoing, self._working_on = bytearray(_framed(job)), self._newest
            except Exception as error:
                self._answer = (self._newest, True, f"its job cannot be sent to another process: {error}")
        if self._outgoing:
            with suppress(OSError):
                del self._outgoing[: self._socket.send(self._outgoing)]

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._socket.close()


def _framed(value: Any) -> bytes:
    body = pickle.dumps(value)
    return len(body).to_bytes(_HEAD) + body


def _work(line: socket.socket, modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent(signal.SIGTERM)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for module in modules:
        import_module(module)
    with suppress(OSError), line.makefile("rb") as jobs:
        line.sendall(b"!")
        with suppress(AttributeError, OSError):
            os.nice(19)
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        while job := jobs.read(int.from_bytes(jobs.read(_HEAD))):
            try:
                answer = _framed((False, pickle.loads(job)()))
            except Exception as error:
                answer = _framed((True, str(error)))
            line.sendall(answer)
