"""What the operator's sockets take from the loop: python tools/benchmarks/operator_cost.py

First the CPU time of one visit between ticks. Then 1 kHz runs with no sockets, and with stalled viewers on both.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

import zmq

import proxops
from gnc.executive import Executive
from gnc.maths.arrays import vector
from gnc.messages import POSITION_VALID, TARGET_VALID, VELOCITY_VALID, Measurement
from hil.logs.recorder import NullRecorder
from hil.loop.flight import Flight
from hil.loop.timing import TimingStats
from hil.operator.requests import FORMAT, pack
from proxops.flying.background import open_tasks
from proxops.options import RunOptions
from proxops.wiring.flight import flight_config

SCENARIO, VISITS, SECONDS = "lqc-geo", 250, 10
WATCH = pack({"format": FORMAT, "ask": "watch"})


def stalled_viewers(folder: str, stack: ExitStack) -> "zmq.Socket[bytes]":
    """Connect to both addresses, and never read. Return the socket that must go on asking to watch."""
    context = zmq.Context()
    subscriber, watcher = context.socket(zmq.SUB), context.socket(zmq.DEALER)
    for socket, name in ((subscriber, "telemetry"), (watcher, "control")):
        socket.rcvhwm, socket.linger = 1, 0
        stack.enter_context(socket).connect(f"ipc://{folder}/{name}")
    subscriber.subscribe(b"")
    return watcher


def visit_costs_us(folder: str) -> list[float]:
    scenario = proxops.load_scenario(SCENARIO)
    config, costs = flight_config(scenario, 0), []
    options = RunOptions(control=f"ipc://{folder}/control", telemetry=f"ipc://{folder}/telemetry")
    values = vector([*config.start, *config.target, *[0.0] * 7])
    with ExitStack() as stack:
        flight = Flight(Executive(config), NullRecorder(), open_tasks(scenario, 0, options, None, stack))
        flight.status["timing"] = TimingStats()
        watcher = stalled_viewers(folder, stack)
        for tick in range(VISITS):
            flags = POSITION_VALID | VELOCITY_VALID | TARGET_VALID
            measurement = Measurement(tick * config.timing.period_ns, flags, values)
            flight.log(tick, measurement, flight.executive.step(measurement))
            if tick % 50 == 0:
                watcher.send(WATCH)
            time.sleep(0.02)
            began_ns = time.thread_time_ns()
            flight.poll()
            costs.append((time.thread_time_ns() - began_ns) / 1e3)
    return costs


def timing_at_1_khz(folder: str, watched: bool) -> str:
    command = [sys.executable, "-m", "proxops", "run", SCENARIO, "--pace", "realtime", "--json"]
    command += ["--set", "executive.rate=1000", "--set", f"executive.duration={SECONDS}"]
    command += ["--out", f"{folder}/run-{watched}"]
    command += [f"--{name}=ipc://{folder}/{name}" for name in ("control", "telemetry") if watched]
    with ExitStack() as stack:
        run = stack.enter_context(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        )
        watcher = stalled_viewers(folder, stack) if watched else None
        while run.poll() is None:
            if watcher:
                watcher.send(WATCH)
            time.sleep(1.0)
        timing = json.loads(run.communicate()[0])["timing"]
    return (
        f"{timing['overruns']} overruns, {timing['skipped']} skipped, lateness (us) {timing['lateness_us']}"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        costs = visit_costs_us(folder)
        print(f"One visit: median {statistics.median(costs):.0f} us of CPU, at most {max(costs):.0f} us")
        print(f"1 kHz, no sockets:      {timing_at_1_khz(folder, watched=False)}")
        print(f"1 kHz, stalled viewers: {timing_at_1_khz(folder, watched=True)}")


if __name__ == "__main__":
    main()
