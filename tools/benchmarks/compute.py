"""The tick against Basilisk's, `lqc` against scipy, and a soak."""

import json
import math
import os
import statistics
import subprocess
import tempfile
import timeit
from collections.abc import Iterator

import numpy as np
from common import CLOSED_LOOP, HERE, PROXOPS, Row, proxops_json
from scipy.linalg import expm

import proxops
from gnc.guidance.laws.lqc import exact_control
from gnc.guidance.laws.lqr import riccati_gain
from gnc.orbits.elements import mean_motion
from gnc.orbits.frames import hill_to_eci
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from proxops.wiring.start import initial_states

ROUNDS = 7


def _basilisk_case() -> str:
    scenario = proxops.load_scenario(CLOSED_LOOP)
    earth, (target, start) = scenario.environment.model(), initial_states(scenario, 0)
    gain = riccati_gain(np.ones(6), np.full(3, 1e9), mean_motion(target, earth.mu))
    bodies = {"target": (scenario.target, target), "chaser": (scenario.chaser[0], hill_to_eci(target, start))}
    return json.dumps(
        {
            name: {"mass": b.mass, "area": b.area, "cd": b.cd, "eci": eci.tolist()}
            for name, (b, eci) in bodies.items()
        }
        | {"mu": earth.mu, "radius": earth.radius, "j2": earth.j2, "band": earth.bands[0]}
        | {"period_ns": scenario.executive.period_ns, "ticks": 30_000}
        # Basilisk's law cancels Hill's terms itself, and wants positive definite gains.
        | {"position_gain": np.diag(np.diag(gain[:, :3])).ravel().tolist()}
        | {"velocity_gain": np.diag(np.diag(gain[:, 3:])).ravel().tolist()}
    )


def tick(basilisk_python: str) -> Iterator[Row]:
    case, ours, theirs = _basilisk_case(), [], []
    for _ in range(ROUNDS):
        summary = proxops_json("run", CLOSED_LOOP, "--link", "inproc")
        command = [basilisk_python, str(HERE / "basilisk_loop.py")]
        other = json.loads(
            subprocess.run(command, input=case, stdout=subprocess.PIPE, text=True, check=True).stdout
        )
        apart = math.dist(other["target"], summary["target_final_eci"][:3])
        if apart > 1.0 or max(other["range_m"], summary["chasers"][0]["position_error_m"]) > 5.0:
            raise SystemExit(
                f"The two loops did not fly the same case: their targets end {apart:.3g} m apart."
            )
        ours.append(1e6 * summary["loop_cpu_s"] / summary["ticks"])
        theirs.append(other["tick_us"])
    our, their = statistics.median(ours), statistics.median(theirs)
    yield Row(
        "In-process tick with logging, against Basilisk", f"{our:.1f} us", f"{their:.1f} us", our / their, 0.4
    )


def lqc() -> Iterator[Row]:
    state, goal, weights = np.array([-1000.0, -500.0, 200.0, 0.0, 5.0, -5.0]), np.zeros(6), np.ones(3)
    rate, time_to_go = 1.13e-3, 1000.0
    dynamics = hill_dynamics(rate)
    system = np.block([[dynamics, -THRUST_INPUT @ THRUST_INPUT.T], [np.zeros((6, 6)), -dynamics.T]])

    def by_scipy() -> object:
        stm = expm(system * time_to_go)
        return -np.linalg.solve(stm[:6, 6:], goal - stm[:6, :6] @ state)[3:]

    def by_kernel() -> object:
        return exact_control(state, goal, rate, time_to_go, weights)

    np.testing.assert_allclose(np.asarray(by_kernel()), np.asarray(by_scipy()), rtol=1e-6)
    rounds = [
        [timeit.timeit(work, number=2000) * 500 for work in (by_kernel, by_scipy)] for _ in range(ROUNDS)
    ]
    our, their = np.median(rounds, axis=0)
    yield Row(
        "An `lqc` evaluation, against `expm` and solve", f"{our:.2f} us", f"{their:.1f} us", our / their, 0.1
    )


def _tick_and_memory(seconds: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        arguments = [
            "run",
            str(CLOSED_LOOP),
            "--link",
            "inproc",
            "--json",
            "--set",
            f"executive.duration={seconds}",
        ]
        with subprocess.Popen([*PROXOPS, *arguments], cwd=folder, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            summary = json.load(process.stdout)
            usage = os.wait4(process.pid, 0)[2]
    return 1e6 * summary["loop_cpu_s"] / summary["ticks"], usage.ru_maxrss / 1024


def soak() -> Iterator[Row]:
    short, long = np.median(
        [[_tick_and_memory(seconds) for seconds in (3000, 30_000)] for _ in range(5)], axis=0
    )
    yield Row(
        "Ten times the ticks: time a tick", f"{long[0]:.1f} us", f"{short[0]:.1f} us", long[0] / short[0], 1.1
    )
    yield Row(
        "Ten times the ticks: peak memory",
        f"{long[1]:.0f} MiB",
        f"{short[1]:.0f} MiB",
        long[1] / short[1],
        1.1,
    )
