"""A Dask client: of worker processes on this computer, or of a cluster that is already running."""

import asyncio
import logging
import multiprocessing
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from typing import Any
from urllib.parse import urlsplit

from hil.errors import LinkError
from hil.system.processes import die_with_parent, process_context
from hil.system.signals import STOP_SIGNALS
from proxops.errors import InputError

MAX_WORKERS = 256
_LOOPBACK = "127.0.0.1"
_LOCAL_SETTINGS: dict[str, Any] = {
    # A run that kills its worker comes straight back, to be tried alone.
    "distributed.scheduler.allowed-failures": 0,
    # A worker that compiles a kernel, or solves a plan, is silent for long. A dead one closes its socket.
    "distributed.scheduler.worker-ttl": None,
    # Dask always starts an HTTP server. These leave it with nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Each of these wakes up to 100 times a second, and takes the interpreter from the flight.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    """Refuse what cannot work, before a folder is made."""
    if workers is not None and scheduler is not None:
        raise InputError(
            "--workers starts local workers, and --scheduler brings its own. Give one or the other."
        )
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers {workers}: should be from 1 to {MAX_WORKERS}.")
    if scheduler is not None and not _is_an_address(scheduler):
        raise InputError(f"--scheduler {scheduler}: should be tcp://HOST:PORT or tls://HOST:PORT.")
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError(
            'A campaign runs on Dask. Install it with: pip install "proxops[campaign]"'
        ) from None


def _is_an_address(url: str) -> bool:
    try:
        parts = urlsplit(url if "://" in url else f"tcp://{url}")
        return parts.scheme in ("tcp", "tls") and bool(parts.hostname and parts.port)
    except ValueError:
        return False


@contextmanager
def remote_client(scheduler: str, wait: float) -> Iterator[Any]:
    from distributed import Client

    with _quiet_dask():
        try:
            client = Client(scheduler, timeout=wait, set_as_default=False)
        except (OSError, RuntimeError, TypeError) as error:
            raise LinkError(f"No Dask scheduler answers at {scheduler}: {error}.") from None
        with client:
            yield client


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """Dask's own workers would each take seconds to load the kernels, so they are forked with them loaded."""
    import dask
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
        pipes = [multiprocessing.Pipe(duplex=False) for _ in range(workers)]
        keepers = [process_context().Process(target=_keep_a_worker, args=(far_end,)) for far_end, _ in pipes]
        for keeper in keepers:  # before Dask starts a thread
            keeper.start()
            stack.callback(keeper.join)
            stack.callback(keeper.terminate)
        cluster = LocalCluster(
            n_workers=0,
            processes=True,
            host=_LOOPBACK,
            scheduler_port=0,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        for _, near_end in pipes:
            near_end.send(cluster.scheduler_address)
        client = stack.enter_context(Client(cluster, set_as_default=False))
        for keeper in keepers:  # first of all, or the scheduler would wait for runs that are under way
            stack.callback(keeper.terminate)
        yield client


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Whatever goes wrong is told as a row or an error. Dask would log its tracebacks besides."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(disabled)


def _keep_a_worker(pipe: Connection) -> None:
    """Start a worker, and another whenever a run kills it."""
    _leave_signals_to_the_parent()
    signal.signal(signal.SIGTERM, _stop_with_the_worker)
    die_with_parent(signal.SIGTERM)
    address = pipe.recv()
    parent = multiprocessing.parent_process()
    while parent and parent.is_alive():
        worker = process_context().Process(target=_work, args=(address,))
        worker.start()
        worker.join()


def _stop_with_the_worker(*_: object) -> None:
    for worker in multiprocessing.active_children():
        worker.kill()
    os._exit(0)


def _leave_signals_to_the_parent() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)


def _work(address: str) -> None:
    import dask
    from distributed import Worker

    async def serve() -> None:
        http = f"{_LOOPBACK}:0"
        async with Worker(
            address, host=_LOOPBACK, nthreads=1, memory_limit=0, dashboard_address=http
        ) as worker:
            await worker.finished()

    _leave_signals_to_the_parent()
    die_with_parent(signal.SIGTERM)
    os.dup2(2, 1)  # standard output holds the result only, whatever a law prints
    with _quiet_dask(), dask.config.set(_LOCAL_SETTINGS):
        asyncio.run(serve())
