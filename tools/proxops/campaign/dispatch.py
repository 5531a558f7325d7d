"""Feeds jobs to the workers in batches, and yields their rows as they come back."""

import json
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from hil.errors import LinkError
from hil.system.processes import GUARD_ADVICE, script_is_imported
from hil.system.signals import StopRequest
from proxops.campaign.flights import Job, Row, fly_batch
from proxops.campaign.watchdog import COMPILED_PATIENCE
from proxops.version import __version__

# Long enough to hide Dask's few milliseconds a task, and short enough that an interruption loses little.
_BATCH_SECONDS = 1.0
_BATCHES_A_WORKER = 2
_POLL_SECONDS = 0.2
_HEAD_COUNT_SECONDS = 1.0


class Dispatcher:
    """`lost` makes the row of a job that kills its worker. Workers may be absent for `wait` seconds.

    A run is given up once one step of it has taken `timeout` seconds.
    """

    def __init__(
        self, client: Any, document: str, wait: float, timeout: float, lost: Callable[[Job, str], Row]
    ) -> None:
        self._timeout, self._submitted = timeout, 0.0
        self._client, self._document, self._wait, self._lost = client, document, wait, lost
        self._waiting: deque[Job] = deque()
        self._suspects: deque[Job] = deque()
        self._flying: dict[Any, list[Job]] = {}
        self._landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._alone = False
        self._workers, self._counted, self._manned = 0, 0.0, time.monotonic()
        self._seconds_a_run = _BATCH_SECONDS

    def rows(self, jobs: Sequence[Job], stop: StopRequest) -> Iterator[list[Row]]:
        """Fly `jobs` until all are done or `stop` is asked for. Raises LinkError."""
        self._waiting.extend(jobs)
        while (self._waiting or self._suspects or self._flying) and not stop.poll():
            self._count_workers()
            self._top_up()
            with suppress(queue.Empty):
                yield self._collect(self._landed.get(timeout=_POLL_SECONDS if self._workers else 0.02))

    def _count_workers(self) -> None:
        now = time.monotonic()
        if self._client.status != "running":
            raise LinkError("The Dask scheduler has gone.")
        if self._workers and now < self._counted + _HEAD_COUNT_SECONDS:
            return
        try:
            self._workers, self._counted = len(self._client.nthreads()), now
        except Exception as error:  # Dask raises several kinds, by how far its reconnection has got
            raise LinkError(f"The Dask scheduler has gone: {error}.") from None
        if self._workers:
            self._manned = now
        elif now > self._manned + self._wait:
            raise LinkError(
                f"The Dask scheduler has had no worker for {self._wait:g} s. --wait allows longer."
                + f" {GUARD_ADVICE}" * script_is_imported()
            )

    def _top_up(self) -> None:
        """A dead worker takes innocent jobs with it. Each is tried with nothing else in flight, to find which."""
        if self._flying and (self._alone or self._suspects):
            return
        self._alone = bool(self._suspects)
        if self._alone:
            self._submit([self._suspects.popleft()])
            return
        places = _BATCHES_A_WORKER * self._workers
        while self._waiting and len(self._flying) < places:
            # Batches shrink toward the end, so that the workers finish together.
            size = min(int(_BATCH_SECONDS / self._seconds_a_run), len(self._waiting) // (2 * places))
            self._submit([self._waiting.popleft() for _ in range(max(size, 1))])

    def _submit(self, jobs: list[Job]) -> None:
        future = self._client.submit(
            fly_batch, self._document, [tuple(job) for job in jobs], self._timeout, __version__, pure=False
        )
        self._flying[future], self._submitted = jobs, time.monotonic()
        future.add_done_callback(self._landed.put)

    def _collect(self, future: Any) -> list[Row]:
        from distributed import KilledWorker

        jobs = self._flying.pop(future)
        try:
            text, self._seconds_a_run = future.result()
        except KilledWorker:
            if self._alone:
                is_late = time.monotonic() - self._submitted > self._timeout + COMPILED_PATIENCE
                why = "it killed its worker process" + ", or timed out in compiled code" * is_late
                return [self._lost(jobs[0], why)]
            self._suspects.extend(jobs)
            return []
        except CancelledError:
            raise LinkError("The Dask scheduler has gone, or has cancelled the campaign.") from None
        except Exception as error:
            raise LinkError(
                f"The cluster cannot fly this campaign: {type(error).__name__}: {error}\n"
                "Its scheduler and workers need this release of proxops, and your own laws at the same paths."
            ) from None
        finally:
            future.release()
        rows: list[Row] = json.loads(text)
        return rows
