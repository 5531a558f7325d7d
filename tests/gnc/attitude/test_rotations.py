"""Quaternions, Euler's equations, the named frames and the Sun, against SciPy, ERFA and closed forms."""

import math

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gnc.attitude.named_frames import FRAME_NUMBERS, frame_in_hill, frame_to_hill, hill_to_frame
from gnc.attitude.rigid_body import turn_body
from gnc.config.body import Orientation
from gnc.maths import rotations
from gnc.maths.algebra import triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import kernel
from gnc.maths.rotations import quaternion
from gnc.orbits.environment import Environment
from gnc.orbits.frames import eci_to_hill_rotation
from gnc.orbits.propagation import new_fleet, propagate
from gnc.orbits.sun import sun_direction

TARGET = np.array([5e6, 3e6, 4e6, -5500.0, 4600.0, 2900.0])
# Half turns about each axis take each branch of the conversion from a matrix.
AWKWARD = Rotation.from_rotvec(
    [[0, 0, 0], [1e-14, 0, 0], [0, 1e-7, 0], *(math.pi * np.eye(3)), [0, 0, -3.1415]]
)


def rotation(values):
    return Rotation.from_quat(values, scalar_first=True)


def apart(values, expected):
    return (expected.inv() * rotation(values)).magnitude()


@kernel
def algebra(a: Vector, b: Vector, v: Vector, axes: Matrix):
    q, vector = quaternion(a, 0), triple(v, 0)
    return (
        rotations.compose(q, quaternion(b, 0)),
        rotations.rotate(q, vector),
        rotations.unrotate(q, vector),
        rotations.rotation_vector(q),
        rotations.from_rotation_vector(vector),
        rotations.from_axes_of(triple(axes[0], 0), triple(axes[1], 0), triple(axes[2], 0)),
    )


@kernel
def framed(frame: int, target: Vector, body: Vector, days: float, state: Vector):
    turn, spin = frame_in_hill(frame, target, quaternion(body, 0), triple(body, 4), days)
    position, velocity = frame_to_hill(turn, spin, triple(state, 0), triple(state, 3))
    return (
        turn,
        spin,
        (position, velocity),
        hill_to_frame(turn, spin, position, velocity),
        sun_direction(days),
    )


@kernel
def turned(start: Vector, inertia: Matrix, inverse: Matrix, loads: Vector, orbit: Vector, span: float):
    torque, momentum, wheel_torque = triple(loads, 0), triple(loads, 3), triple(loads, 6)
    return turn_body(
        quaternion(start, 0),
        triple(start, 4),
        inertia,
        inverse,
        torque,
        momentum,
        wheel_torque,
        orbit,
        0.0,
        span,
    )


def turn(inertia, rate, span, torque=(0, 0, 0), momentum=(0, 0, 0), wheel_torque=(0, 0, 0)):
    start, loads = np.array([1.0, 0, 0, 0, *rate]), np.array([*torque, *momentum, *wheel_torque], float)
    attitude, rate = turned(start, inertia, np.linalg.inv(inertia), loads, TARGET, span)
    return rotation(attitude), np.array(rate)


@pytest.mark.parametrize("sign", [1, -1])
def test_quaternions_do_as_scipys_do(sign):
    random = np.random.default_rng(1)
    for first in (*AWKWARD, *Rotation.random(40, random)):
        second, vector = (
            Rotation.random(None, random),
            random.normal(size=3) * random.choice([0, 1e-13, 1, 9]),
        )
        quaternions = (sign * each.as_quat(scalar_first=True) for each in (first, second))
        both, there, back, logarithm, exponential, from_axes = algebra(
            *quaternions, vector, first.as_matrix().T.copy()
        )
        assert there == pytest.approx(first.apply(vector), abs=1e-13)
        assert back == pytest.approx(first.inv().apply(vector), abs=1e-13)
        assert max(apart(both, first * second), apart(from_axes, first)) < 1e-14
        assert apart(exponential, Rotation.from_rotvec(vector)) < 1e-14
        assert np.linalg.norm(logarithm) == pytest.approx(first.magnitude(), rel=1e-12, abs=1e-20)
        assert (Rotation.from_rotvec(logarithm).inv() * first).magnitude() < 1e-14


def test_yaw_pitch_and_roll_are_about_z_the_new_y_and_the_new_x():
    given = Orientation(yaw=2.5, pitch=-0.7, roll=1.1).turn
    assert apart(given, Rotation.from_euler("ZYX", [2.5, -0.7, 1.1])) < 1e-14


def test_a_symmetric_top_precesses_as_the_closed_form_has_it():
    inertia, rate, time = np.diag([3.0, 3.0, 5.0]), np.array([0.2, 0.0, 0.5]), 100.0
    own = rate[2] * (3.0 - 5.0) / 3.0
    expected = Rotation.from_rotvec(inertia @ rate / 3.0 * time) * Rotation.from_rotvec([0, 0, own * time])
    attitude, after = turn(inertia, rate, time)
    assert (expected.inv() * attitude).magnitude() < 1e-7
    assert after == pytest.approx(Rotation.from_rotvec([0, 0, -own * time]).apply(rate), abs=1e-8)


def test_a_steady_torque_turns_it_by_half_alpha_t_squared():
    attitude, rate = turn(np.diag([3.0, 4.0, 5.0]), [0, 0, 0], 10.0, torque=[0, 0.2, 0])
    assert attitude.as_rotvec() == pytest.approx([0, 2.5, 0], abs=1e-9) and rate == pytest.approx([0, 0.5, 0])


def test_wheels_only_trade_momentum_with_the_body():
    inertia = np.array([[3.0, 0.2, -0.1], [0.2, 4.0, 0.3], [-0.1, 0.3, 5.0]])
    rate, momentum, torque = np.array([[0.1, -0.2, 0.05], [0.5, 0.0, -1.0], [0.01, 0.03, 0.02]])
    attitude, after = turn(inertia, rate, 60.0, momentum=momentum, wheel_torque=torque)
    assert attitude.apply(inertia @ after + momentum + 60.0 * torque) == pytest.approx(
        inertia @ rate + momentum, abs=1e-8
    )


@pytest.mark.parametrize("name", FRAME_NUMBERS)
def test_a_frames_spin_and_a_points_velocity_are_the_slopes_of_its_turn_and_place(name):
    body, rate, state = (
        Rotation.from_rotvec([0.3, -2.0, 1.0]),
        np.array([0.01, 0.03, -0.02]),
        np.arange(1.0, 7.0),
    )

    def at(time):
        fleet = new_fleet(TARGET)
        propagate(fleet, time, Environment().packed())
        to_hill = Rotation.from_matrix(eci_to_hill_rotation(fleet[0, :6]))
        attitude = (to_hill * body * Rotation.from_rotvec(rate * time)).as_quat(scalar_first=True)
        moved = np.concatenate((state[:3] + time * state[3:], state[3:]))
        return (
            to_hill,
            moved,
            framed(FRAME_NUMBERS[name], fleet[0, :6], np.append(attitude, rate), 9000 + time / 86400, moved),
        )

    (_, _, before), (to_hill, moved, (turn, spin, hill, back, sun)), (_, _, after) = map(
        at, (0.0, 0.01, 0.02)
    )
    assert (rotation(after[0]) * rotation(before[0]).inv()).as_rotvec() / 0.02 == pytest.approx(
        spin, abs=2e-8
    )
    assert np.subtract(after[2][0], before[2][0]) / 0.02 == pytest.approx(hill[1], abs=1e-5)
    assert np.ravel(back) == pytest.approx(moved)
    if name == "inertial":
        assert apart(turn, to_hill) < 1e-14
    if name == "sun":
        x, y, z = rotation(turn).as_matrix().T
        assert x == pytest.approx(to_hill.apply(sun)) and abs(y[2]) < 1e-12 and z[2] > 0


def test_the_suns_direction_is_erfas_from_1980_to_2060():
    worst = 0.0
    for days in np.linspace(-7300.0, 21900.0, 500):
        earth = erfa.epv00(erfa.DJ00, days)[0]["p"]
        sun = framed(0, TARGET, np.zeros(7), days, np.zeros(6))[-1]
        worst = max(worst, erfa.sepp(-earth, sun))
    assert math.degrees(worst) < 0.02
