"""Where a planner's jobs are worked: in a thread in lockstep, and in a process of their own in real time."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from gnc.planning import Job, PlanLate
from hil.processes import die_with_parent, process_context

__all__ = ["ProcessRunner", "ThreadRunner"]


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

    It takes one job at a time, so the tick never blocks on its pipe. `modules` are loaded before flight.
    """

    def __init__(self, modules: Sequence[str]) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        self._process = process_context().Process(target=_work, args=(far_end, modules), daemon=True)
        self._process.start()
        far_end.close()
        self._pipe.recv()
        self._newest = 0
        self._working_on: int | None = None
        self._unsent: Job | None = None
        self._answer: tuple[int, bool, Any] = (0, False, None)

    def submit(self, job: Job) -> Job:
        self._newest = ticket = self._newest + 1
        self._unsent = job

        def result() -> Any:
            self.attend(None)
            answered, failed, outcome = self._answer
            if answered != ticket:
                raise PlanLate
            if failed:
                raise RuntimeError(outcome)
            return outcome

        return result

    def attend(self, flight: object) -> None:
        """Move jobs and answers through the pipe. The loop calls this in its slack."""
        with suppress(EOFError, OSError):  # if the worker has died, every plan is late
            if self._working_on is not None and self._pipe.poll():
                failed, outcome = self._pipe.recv()
                self._answer, self._working_on = (self._working_on, failed, outcome), None
            if self._working_on is None and self._unsent is not None:
                job, self._unsent, self._working_on = self._unsent, None, self._newest
                self._pipe.send(job)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()


def _work(pipe: Connection, modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with_parent(signal.SIGTERM)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(AttributeError, OSError):
        os.nice(19)
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    for module in modules:
        import_module(module)
    with suppress(EOFError, OSError):
        pipe.send("ready")
        while True:
            job = pipe.recv()
            try:
                answer = (False, job())
            except Exception as error:
                answer = (True, str(error))
            pipe.send(answer)
