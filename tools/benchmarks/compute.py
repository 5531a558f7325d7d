"""The tick against Basilisk's, `lqc` against scipy, a soak, and the size of the logs."""

import json
import math
import os
import statistics
import subprocess
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import CLOSED_LOOP, HERE, PROXOPS, Row, proxops_json
from scipy.linalg import expm

import proxops
from gnc.guidance.laws.lqc import exact_control
from gnc.guidance.laws.lqr import riccati_gain
from gnc.maths.arrays import Matrix
from gnc.orbits.elements import mean_motion
from gnc.orbits.frames import hill_to_eci
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config
from proxops.wiring.start import initial_states

ROUNDS = 7


def _basilisk_case(
    scenario: Scenario, ticks: int, position_gain: Matrix, velocity_gain: Matrix
) -> dict[str, Any]:
    earth, (target, start) = scenario.environment.model(), initial_states(scenario, 0)
    bodies = {"target": (scenario.target, target), "chaser": (scenario.chaser[0], hill_to_eci(target, start))}
    altitude = math.hypot(*target[:3]) - earth.radius
    return (
        {
            name: {"mass": b.mass, "area": b.area, "cd": b.cd, "eci": eci.tolist()}
            for name, (b, eci) in bodies.items()
        }
        | {"mu": earth.mu, "radius": earth.radius, "j2": earth.j2}
        | {"band": min(earth.bands, key=lambda band: abs(band[0] - altitude))}
        | {"period_ns": scenario.executive.period_ns, "ticks": ticks}
        # Basilisk's law cancels Hill's terms itself, and wants positive definite gains.
        | {"position_gain": np.diag(np.diag(position_gain)).ravel().tolist()}
        | {"velocity_gain": np.diag(np.diag(velocity_gain)).ravel().tolist()}
    )


def _plain_case() -> dict[str, Any]:
    scenario = proxops.load_scenario(CLOSED_LOOP)
    rate = mean_motion(initial_states(scenario, 0)[0], scenario.environment.model().mu)
    return _basilisk_case(scenario, 30_000, *np.hsplit(riccati_gain(np.ones(6), np.full(3, 1e9), rate), 2))


def _rigid_case() -> dict[str, Any]:
    scenario = proxops.load_scenario("rigid-docking")
    config = flight_config(scenario, 0)
    assert config.body is not None
    sensor = config.sensor
    return _basilisk_case(scenario, 4500, 1e-4 * np.eye(3), 0.02 * np.eye(3)) | {
        "inertia": config.body.inertia.tolist(),
        "min_on_time": config.thrusters.min_on_time,
        "sigmas": [sensor.position_sigma, sensor.velocity_sigma, sensor.attitude_sigma, sensor.rate_sigma],
        "thrusters": [
            {"position": each.position, "direction": each.unit_direction, "force": each.force}
            for each in config.thrusters.fitted
        ],
    }


def _in_basilisk(python: str, script: str, case: dict[str, Any]) -> dict[str, Any]:
    command = [python, str(HERE / script)]
    done = subprocess.run(command, input=json.dumps(case), stdout=subprocess.PIPE, text=True, check=True)
    flown: dict[str, Any] = json.loads(done.stdout)
    if flown["range_m"] > 5.0 or flown.get("angle_rad", 0.0) > 0.02:
        raise SystemExit(f"Basilisk's loop did not arrive: {flown}")
    return flown


def _tick_us(summary: dict[str, Any]) -> float:
    return float(1e6 * summary["loop_cpu_s"] / summary["ticks"])


def _mission_us(name: str) -> float:
    summary = proxops_json("run", name, "--link", "inproc")
    if summary["outcome"] != "success":
        raise SystemExit(f"{name} did not succeed.")
    return _tick_us(summary)


def _row(work: str, ours: list[float], theirs: list[float], target: float) -> Row:
    our, their = statistics.median(ours), statistics.median(theirs)
    return Row(work, f"{our:.1f} us", f"{their:.1f} us", our / their, target)


def tick(basilisk_python: str) -> Iterator[Row]:
    case, plain, docking, theirs = _plain_case(), [], [], []
    for _ in range(ROUNDS):
        summary = proxops_json("run", CLOSED_LOOP, "--link", "inproc")
        other = _in_basilisk(basilisk_python, "basilisk_loop.py", case)
        apart = math.dist(other["target"], summary["target_final_eci"][:3])
        if apart > 1.0 or summary["chasers"][0]["position_error_m"] > 5.0:
            raise SystemExit(
                f"The two loops did not fly the same case: their targets end {apart:.3g} m apart."
            )
        plain.append(_tick_us(summary))
        theirs.append(other["tick_us"])
        docking.append(_mission_us("docking"))
    yield _row("The plain tick, against Basilisk's", plain, theirs, 0.4)
    yield _row("`docking`, against Basilisk's plain tick", docking, theirs, 1.2)


def rigid_tick(basilisk_python: str) -> Iterator[Row]:
    case, ours, theirs = _rigid_case(), [], []
    for _ in range(ROUNDS):
        ours.append(_mission_us("rigid-docking"))
        theirs.append(_in_basilisk(basilisk_python, "basilisk_rigid_loop.py", case)["tick_us"])
    yield _row("`rigid-docking`, against Basilisk with like parts", ours, theirs, 0.7)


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
    return _tick_us(summary), usage.ru_maxrss / 1024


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


def log_size() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        ticks = proxops_json("run", "rigid-docking", "--out", folder)["ticks"]
        subprocess.run([*PROXOPS, "replay", str(folder)], stdout=subprocess.DEVNULL, check=True)
        size = sum(log.stat().st_size for log in folder.glob("*.msgpack")) / ticks
    yield Row("`rigid-docking`: bytes of both logs a tick", f"{size:.0f}", "", size, 1500)
