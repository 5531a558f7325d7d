"""Rigid bodies in the truth, against SciPy, Basilisk and closed forms."""

import functools
import json
import math
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from gnc.messages import Mode
from gnc.orbits.frames import eci_to_hill_rotation
from tests.sim.scripted import LOW, MU, Scripted, rotation
from tests.support import DATA

G0 = 9.80665
ENVISAT = np.array([[17023.3, 397.1, -2171.4], [397.1, 124825.7, 344.2], [-2171.4, 344.2, 129112.2]])
TUMBLE = np.radians([-0.149, 3.535, 3.535])
START = {"yaw": 0.7, "pitch": -0.4, "roll": 2.0, "rate": TUMBLE.tolist()}
ORBIT = [7.1e6, 0.0, 0.0, 150.0, -1100.0, 7500.0]
ECCENTRIC = LOW | {"target": {"orbit": {"position": ORBIT[:3], "velocity": ORBIT[3:]}}}
BOX = {"inertia": [4.0, 5.0, 8.0], "thrusters": {"max_force": 2.0}}


def in_inertial_axes(truth, at=0):
    return Rotation.from_matrix(eci_to_hill_rotation(truth.ledger["target"]).T) * truth.attitude(at)[0]


@functools.cache
def envisat_by_scipy():
    """Integrate its matrix of direction cosines for 20 min, beside its orbit."""

    def slope(_, y):
        position, rate, turn = y[:3], y[6:9], y[9:].reshape(3, 3)
        radius = np.linalg.norm(position)
        up = turn.T @ position / radius
        torque = 3.0 * MU / radius**3 * np.cross(up, ENVISAT @ up) - np.cross(rate, ENVISAT @ rate)
        parts = (
            y[3:6],
            -MU * position / radius**3,
            np.linalg.solve(ENVISAT, torque),
            np.cross(turn, rate).ravel(),
        )
        return np.concatenate(parts)

    turn = eci_to_hill_rotation(np.array(ORBIT)).T @ Rotation.from_euler("ZYX", [0.7, -0.4, 2.0]).as_matrix()
    start = np.concatenate((ORBIT, TUMBLE, turn.ravel()))
    end = solve_ivp(slope, (0.0, 1200.0), start, "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    return Rotation.from_matrix(end[9:].reshape(3, 3)), end[6:9]


def envisat_errors(period):
    body = {"inertia": ENVISAT.tolist(), "attitude": START}
    target = body | {"attitude": START | {"motion": "free"}}
    truth = Scripted(BOX | body | {"position": [0, 0, 0]}, period, ECCENTRIC, target).fly(
        round(1200 / period)
    )
    turn, rate = envisat_by_scipy()
    return [
        ((turn.inv() * in_inertial_axes(truth, at)).magnitude(), np.linalg.norm(truth.attitude(at)[1] - rate))
        for at in (0, 7)
    ]


@pytest.mark.parametrize("period", [0.2, 7.5, 1200.0])
def test_envisat_tumbles_as_scipy_has_it_whatever_the_tick(period):
    for angle, rate in envisat_errors(period):
        assert angle < 1e-6 and rate < 1e-8


def basilisk_errors(ticks_in_one=1):
    reference = json.loads((DATA / "basilisk_rigid_body.json").read_text())
    case = reference["case"]
    chaser = {key: case[key] for key in ("mass", "inertia", "wheels")} | {
        "position": case["start"][:3],
        "velocity": case["start"][3:],
        "attitude": {key: case[key] for key in ("quaternion", "rate")},
        "thrusters": {"layout": case["thrusters"], "valves": "on-off"},
    }
    orbit = {"position": case["target"][:3], "velocity": case["target"][3:]}
    truth, errors = Scripted(chaser, case["period"] / ticks_in_one, LOW, {"orbit": orbit}), []
    for tick, (duties, torques) in enumerate(zip(case["duties"], case["torques"], strict=True)):
        for part in range(ticks_in_one):
            truth.fly(duties=np.clip(np.multiply(duties, ticks_in_one) - part, 0, 1), torques=torques)
        if tick % 5 == 4:
            state, (turn, rate) = reference["states"][tick // 5], truth.attitude()
            gaps = (
                truth.craft.hill[:3] - state["hill"][:3],
                truth.craft.hill[3:] - state["hill"][3:],
                (rotation(state["quaternion"]).inv() * turn).as_rotvec(),
                rate - state["rate"],
                truth.ledger["wheel_momenta"][:4] - state["momenta"],
            )
            errors.append([np.linalg.norm(gap) for gap in gaps])
    return np.max(errors, axis=0)


@pytest.mark.parametrize("ticks_in_one", [1, 40])
def test_a_thrusting_body_with_wheels_flies_as_in_basilisk(ticks_in_one):
    assert (basilisk_errors(ticks_in_one) < [1e-4, 1e-6, 1e-6, 1e-7, 1e-9]).all()


@pytest.mark.parametrize("period", [0.1, 30.0])
def test_thrust_turns_with_the_body_inside_a_tick(period):
    spin, push = 0.4, 2.0 / 100.0
    truth = Scripted(BOX | {"attitude": {"rate": [0, 0, spin]}}, period).fly(round(30 / period), duties=[1])
    sine, cosine = math.sin(30 * spin), math.cos(30 * spin)
    assert truth.craft.hill[3:] == pytest.approx(push / spin * np.array([sine, 1 - cosine, 0]), abs=1e-8)
    moved = push / spin**2 * np.array([1 - cosine, 30 * spin - sine, 0])
    assert truth.craft.hill[:3] - [0, -50, 0] == pytest.approx(moved, abs=1e-5)
    assert truth.ledger["delta_v"] == pytest.approx(30 * push)
    assert truth.ledger["reported_thrust"] == pytest.approx([2, 0, 0])


def test_scale_error_and_misalignment_make_torque_out_of_a_balanced_pair():
    def rate(**errors):
        chaser = {"inertia": [8.0] * 3, "thrusters": {"max_force": 2.0, "arm": 0.5} | errors}
        truth = Scripted(chaser, 0.01).fly(duties=[1, 1])
        return truth.attitude()[1], truth.craft.valves

    assert rate()[0] == pytest.approx([0, 0, 0], abs=1e-9)
    assert rate(scale_error=[0.1] + [0] * 11)[0] == pytest.approx([0, 0, -0.1 * 0.5 * 0.01 / 8], abs=1e-9)
    turned, valves = rate(misalignment=0.05)
    torque = np.cross(valves["position"][:2], valves["actual"][:2]).sum(axis=0)
    assert turned == pytest.approx(torque * 0.01 / 8, abs=1e-10) and np.linalg.norm(torque) > 1e-4


@pytest.mark.parametrize("period", [0.25, 20.0])
def test_a_wheel_gives_its_greatest_torque_until_it_is_full(period):
    wheel = {"axis": [0, 0, 2], "max_torque": 0.1, "max_momentum": 0.73}
    truth = Scripted(BOX | {"wheels": [wheel]}, period).fly(round(20 / period), torques=[5.0])
    turn, rate = truth.attitude()
    assert truth.ledger["wheel_momenta"][0] == pytest.approx(0.73) == -8.0 * rate[2]
    assert turn.as_rotvec()[2] == pytest.approx(-0.73 / 8 * (20 - 7.3 / 2), abs=1e-7)
    truth.fly(round(20 / period), torques=[-0.05])
    assert truth.ledger["wheel_momenta"][0] == pytest.approx(0.73 - 1.0)
    assert truth.fly(torques=[math.nan]).ledger["wheel_momenta"][0] == pytest.approx(-0.27)


def test_a_rod_librates_at_the_gravity_gradients_rate():
    orbit_rate = math.sqrt(MU / (6378136.3 + 500e3) ** 3)
    half_period = math.pi / (orbit_rate * math.sqrt(3 * (50 - 10) / 52))
    chaser = BOX | {"inertia": [10, 50, 52], "attitude": {"yaw": 0.01}, "position": [0, 0, 0]}
    turn, _ = Scripted(chaser, half_period / 4, LOW).fly(4).attitude()
    assert turn.as_rotvec() == pytest.approx([0, 0, -0.01], abs=1e-7)


@pytest.mark.parametrize("motion", ["hill", "inertial"])
def test_a_held_target_keeps_its_axes_for_a_point_mass_too(motion):
    target = {"attitude": {"motion": motion, "yaw": 0.3, "roll": 1.0}}
    truth = Scripted({"keep_out": [{"radius": 1, "frame": "target"}]}, 100.0, LOW, target)
    held = in_inertial_axes if motion == "inertial" else lambda truth, at: truth.attitude(at)[0]
    before = held(truth, 7)
    assert (before.inv() * held(truth.fly(20), 7)).magnitude() < 1e-12
    turn, rate = truth.attitude(7)
    orbit_rate = math.sqrt(MU / (6378136.3 + 500e3) ** 3)
    assert turn.apply(rate) == pytest.approx([0, 0, orbit_rate * (motion == "hill")], abs=1e-12)
    assert truth.attitude()[0].magnitude() == 0.0


def test_a_float_only_yaws_and_runs_down_the_slope():
    layout = [{"position": [0.1, 0.2, 0.3], "direction": [0.6, 0, 0.8], "force": 1.0}]
    inertia = [[2.0, 0.1, 0.2], [0.1, 2.0, 0.3], [0.2, 0.3, 3.0]]
    chaser = {"inertia": inertia, "thrusters": {"layout": layout}, "position": [0, 0, 0]}
    truth = Scripted(chaser, 0.1, LOW, table={}).fly(140, duties=[1])
    turn, rate = truth.attitude()
    assert rate == pytest.approx([0, 0, -0.2 * 0.6 * 14 / 3], abs=1e-6)
    assert (turn.inv() * Rotation.from_rotvec([0, 0, -0.02 * 14**2])).magnitude() < 1e-6  # through 180 deg
    assert truth.craft.hill[[2, 5]].tolist() == [0.0, 0.0]
    for each in (chaser, {"position": [0, 0, 0]}):
        tilted = Scripted(each, 1.0, LOW, table={"slope": [1e-4, 2e-4]}).fly(10)
        assert tilted.craft.hill[:3] == pytest.approx(50 * G0 * np.array([2e-4, -1e-4, 0]), abs=1e-6)


def test_a_point_mass_in_hill_axes_loads_no_kernel_that_turns(monkeypatch):
    for name in ("sim.dynamics.turning", "sim.dynamics.frames", "sim.sensors.attitude"):
        monkeypatch.setitem(sys.modules, name, None)  # which makes importing it an error
    assert Scripted({"keep_out": [{"radius": 1}]}).fly(2).end(Mode.SAFE)["violations"] == []
    with pytest.raises(ImportError):
        Scripted(BOX)
