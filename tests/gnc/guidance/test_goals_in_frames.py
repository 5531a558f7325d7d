"""Goals in turning frames, against SciPy's rotations and integrator."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from gnc.config.body import Attitude, Orientation, RigidBody, TargetAttitude
from gnc.config.goal import Goal
from gnc.guidance.capture import Capture
from gnc.guidance.goals.tracks import track_of
from gnc.orbits.elements import Elements, elements_to_eci
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill, eci_to_hill_rotation
from gnc.state import State
from proxops.wiring.flight import flight_config
from tests.support import small

MU = Environment().mu
ORBIT = elements_to_eci(Elements(8e6, 0.1, 0.9, 0.3, 0.5, 1.0), MU)
ENVISAT = np.array([[17023.3, 397.1, -2171.4], [397.1, 124825.7, 344.2], [-2171.4, 344.2, 129112.2]])
TUMBLE = tuple(np.radians([-0.149, 3.535, 3.535]))
POINT = (3.0, -4.0, 5.0)


def config_with(**changes):
    return replace(flight_config(small(), 0), environment=Environment(), target=ORBIT, **changes)


def tumbling():
    start = TargetAttitude(motion="free", yaw=0.4, pitch=-0.3, rate=TUMBLE)
    return config_with(target_inertia=ENVISAT, target_attitude=start)


def tumbled(time):
    """Return the target's inertial state, its turn into inertial axes, and its rate."""

    def slope(_, y):
        r, turn, rate = y[:3], y[6:15].reshape(3, 3), y[15:]
        tide, up = MU / np.linalg.norm(r) ** 3, turn.T @ r / np.linalg.norm(r)
        torque = 3 * tide * np.cross(up, ENVISAT @ up) - np.cross(rate, ENVISAT @ rate)
        return [*y[3:6], *(-tide * r), *np.cross(turn, rate).ravel(), *np.linalg.solve(ENVISAT, torque)]

    turn = eci_to_hill_rotation(ORBIT).T @ Rotation.from_euler("ZYX", [0.4, -0.3, 0.0]).as_matrix()
    end = solve_ivp(slope, (0, time), [*ORBIT, *turn.ravel(), *TUMBLE], "DOP853", rtol=1e-11, atol=1e-11).y[
        :, -1
    ]
    return end[:6].copy(), end[6:15].reshape(3, 3), end[15:]


@pytest.mark.parametrize("time", [200.0, -90.0])
def test_a_point_on_a_tumbling_target_is_foreseen(time):
    target, turn, rate = tumbled(time)
    wanted = eci_to_hill(target, target + np.append(turn @ POINT, turn @ np.cross(rate, POINT)))
    track = track_of(Goal(position=POINT, frame="target"), tumbling())
    assert track.state_at(time) == pytest.approx(wanted, abs=1e-6)


def test_an_inertial_point_keeps_its_place_among_the_stars():
    target = tumbled(150.0)[0]
    wanted = eci_to_hill(target, target + np.append(POINT, np.zeros(3)))
    track = track_of(Goal(position=POINT, frame="inertial"), config_with())
    assert track.state_at(150.0) == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize(
    ("frame", "motion"),
    [("inertial", "hill"), ("sun", "hill"), *(("target", m) for m in ("hill", "inertial", "free"))],
)
def test_velocity_and_acceleration_are_the_positions_rates(frame, motion):
    held = config_with(target_attitude=TargetAttitude(motion=motion, roll=1.0))
    track = track_of(Goal(position=POINT, frame=frame), tumbling() if motion == "free" else held)
    rates = (track.state_at(100.01) - track.state_at(99.99)) / 0.02
    assert track.state_at(100.0)[3:] == pytest.approx(rates[:3], abs=2e-6)
    assert track.acceleration_at(100.0) == pytest.approx(rates[3:], rel=1e-5, abs=2e-9)


def test_it_follows_the_estimate_and_a_frozen_copy_does_not():
    track = track_of(Goal(position=(1.0, 0.0, 0.0), frame="target"), tumbling())
    frozen, before = pickle.loads(pickle.dumps(track.frozen())), track.state_at(50.0)
    quarter_turn = [math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5)]
    track.follow(50.0, ORBIT, np.array([1.0, *[0.0] * 6, *quarter_turn, 0.0, 0.0, 0.0]))
    assert track.state_at(50.0)[:3] == pytest.approx([0.0, 1.0, 0.0])
    assert frozen.state_at(50.0) == pytest.approx(before)


@pytest.mark.parametrize(("yaw", "spin", "held"), [(0.5, 0.0, True), (0.45, 0.0, False), (0.5, 0.02, False)])
def test_capture_waits_for_the_attitude(yaw, spin, held):
    config = config_with(body=RigidBody(np.eye(3), Attitude()))
    goal = Goal(attitude=Orientation(yaw=0.5), rate_tolerance=0.01)
    state = State.known(np.zeros(6), ORBIT, track_of(goal, config), 1.0)
    state.attitudes = np.array([*Orientation(yaw=yaw).turn, 0.0, 0.0, spin, 1.0, *[0.0] * 6])
    assert Capture(goal, config).held(state) is held
