"""The ZeroMQ lockstep tick against a bare echo, lateness at 1 kHz, and ticks that find no measurement."""

import multiprocessing
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import msgpack
import numpy as np
import zmq
from common import CLOSED_LOOP, PROXOPS, Row, proxops_json

import proxops
from hil.loop.flight import Flight
from proxops.flying.api import fly_and_record
from proxops.flying.executives import fly_remote
from proxops.options import RunOptions

ROUNDS, TICKS = 5, 10_000


def _echo(url: str) -> None:
    with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.bind(url)
        for _ in range(TICKS):
            socket.send(msgpack.packb(msgpack.unpackb(socket.recv())))


def _bare_echo_us(url: str) -> float:
    server, stamps = multiprocessing.Process(target=_echo, args=(url,)), []
    server.start()
    with zmq.Context() as context, context.socket(zmq.PAIR) as socket:
        socket.connect(url)
        for _ in range(TICKS):
            socket.send(msgpack.packb([0.1] * 19))
            msgpack.unpackb(socket.recv())
            stamps.append(time.perf_counter())
    server.join()
    return 1e6 * float(np.median(np.diff(stamps)))


def _lockstep_us(url: str, folder: Path) -> float:
    stamps, log, duration = [], Flight.log, TICKS / 10

    def stamped(*arguments: Any) -> None:
        log(*arguments)
        stamps.append(time.perf_counter())

    scenario = proxops.load_scenario(CLOSED_LOOP, {"executive.duration": duration})
    truth = [*PROXOPS, "sim", str(CLOSED_LOOP), "--listen", url, "--set", f"executive.duration={duration}"]
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(truth, cwd=folder, **quiet), mock.patch.object(Flight, "log", stamped):
        fly_and_record(
            scenario, RunOptions(), folder / "flight", lambda setup: fly_remote(setup, 0, url), chaser=0
        )
    return 1e6 * float(np.median(np.diff(stamps)))


def lockstep() -> Iterator[Row]:
    ours, theirs = [], []
    for _ in range(ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            theirs.append(_bare_echo_us(f"ipc://{folder}/echo"))
            ours.append(_lockstep_us(f"ipc://{folder}/link", Path(folder)))
    our, their = statistics.median(ours), statistics.median(theirs)
    yield Row(
        "ZeroMQ lockstep tick, against a bare echo", f"{our:.0f} us", f"{their:.0f} us", our / their, 1.3
    )


def lateness() -> Iterator[Row]:
    profiles = [proxops_json("profile", CLOSED_LOOP, "--set", "executive.rate=1000") for _ in range(ROUNDS)]
    ours, bare = (
        {key: statistics.median(spread[key] for spread in spreads) for key in ("p50", "p99")}
        for spreads in (
            [each["lateness_us"] for each in profiles],
            [each["bare_loop"]["lateness_us"] for each in profiles],
        )
    )
    middle, tail = ([f"{side[key]:.1f} us" for side in (ours, bare)] for key in ("p50", "p99"))
    yield Row(
        "Lateness at 1 kHz: median, less the bare loop's (us)",
        middle[0],
        middle[1],
        ours["p50"] - bare["p50"],
        10,
    )
    yield Row(
        "Lateness at 1 kHz: p99, against the bare loop", tail[0], tail[1], ours["p99"] / bare["p99"], 1.5
    )


def unmeasured(seconds: float = 200.0) -> Iterator[Row]:
    """Fly at 10 Hz over loopback. The baseline is the share whose measurement had not come by the deadline."""
    summary = proxops_json(
        "run", CLOSED_LOOP, "--pace", "realtime", "--link", "zmq", "--set", f"executive.duration={seconds}"
    )
    timing, ticks = summary["chasers"][0]["timing"], summary["ticks"]
    yield Row(
        "Real-time ticks at 10 Hz with no new measurement (%)",
        f"{timing['unmeasured']} of {ticks}",
        f"{timing['waited']} late",
        100 * timing["unmeasured"] / ticks,
        0.5,
    )
