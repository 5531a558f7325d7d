"""Axes, origins and markers, against poses worked out on paper and against SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hil.rigs.parts import Pose
from hil.rigs.placement import BodyState, Lab, Markers, Placement

Z_UP, Y_UP = ("x", "y", "z"), ("x", "-z", "y")
triples = st.tuples(*[st.floats(-3, 3)] * 3)


def turn(axis, degrees):
    return np.roll(Rotation.from_euler(axis, degrees, degrees=True).as_quat(), 1)


def test_motives_y_is_up_and_a_turn_about_it_is_yaw():
    state = Placement(Lab(), Y_UP, Markers(), planar=False).on_table(Pose((1, 2, 3), turn("y", 30)))
    assert state.position == pytest.approx([1, -3, 2])
    assert state.attitude == pytest.approx(turn("z", 30))


def test_the_table_has_its_own_origin_and_heading():
    placement = Placement(Lab(origin=(1, 1, 0.8), yaw=math.pi / 2), Z_UP, Markers(), planar=True)
    state = placement.on_table(Pose((1, 3, 1.1), turn("z", 90)))
    assert state.position == pytest.approx([2, 0, 0])
    assert state.yaw == pytest.approx(0, abs=1e-12)


def test_markers_off_the_centre_swing_round_it_as_it_turns():
    # The float is at (1, 0), faces +y and turns at 2 rad/s. Its markers are 10 cm ahead, and turned 30 deg.
    placement = Placement(Lab(), Z_UP, Markers(position=(0.1, 0, 0.3), yaw=math.radians(30)), planar=False)
    state = placement.on_table(Pose((1, 0.1, 0.3), turn("z", 120), velocity=(-0.2, 0, 0), rate=(0, 0, 2)))
    assert np.r_[state.position, state.velocity, state.rate] == pytest.approx([1, 0, 0, 0, 0, 0, 0, 0, 2])
    assert math.degrees(state.yaw) == pytest.approx(90)


@pytest.mark.parametrize("yaw", [-180, -179.9, 0, 95, 180])
def test_a_table_drops_a_slight_lean_and_keeps_the_heading(yaw):
    state = Placement(Lab(), Z_UP, Markers(), planar=True).on_table(Pose((0, 0, 1), turn("ZX", [yaw, 3])))
    assert abs(state.attitude @ turn("z", yaw)) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("pose", "cause"),
    [
        (Pose((0, 0, 0), turn("y", 90)), "leans 90 deg from the table: check lab.axes"),
        (Pose((0, 0, 0), (0, 0, 0, 0)), "quaternion of length 0"),
        (Pose((math.nan, 0, 0)), "position that is not finite"),
        (Pose((0, 0)), "position that is not 3 numbers"),
        (Pose(("a", "b", "c")), "position that is not 3 numbers"),
    ],
)
def test_what_cannot_be_a_pose_is_named(pose, cause):
    with pytest.raises(ValueError, match=cause):
        Placement(Lab(), Z_UP, Markers(), planar=True).on_table(pose)


@given(triples, triples, triples, triples, st.sampled_from([Z_UP, Y_UP, ("y", "x", "-z"), ("z", "x", "y")]))
def test_a_stand_ins_view_comes_back_as_it_was(position, angles, offset, rate, axes):
    markers = Markers(position=offset, yaw=rate[0], pitch=rate[1], roll=rate[2])
    placement = Placement(Lab(origin=angles, yaw=offset[0]), axes, markers, planar=False)
    state = BodyState(np.array(position), turn("zyx", np.degrees(angles)), np.array(offset), np.array(rate))
    back = placement.on_table(placement.as_seen(state, 0.0))
    assert np.r_[back.position, back.velocity, back.rate] == pytest.approx(
        [*position, *offset, *rate], abs=1e-9
    )
    assert abs(back.attitude @ state.attitude) == pytest.approx(1)


@given(triples)
def test_px4s_frames_become_those_of_ros(angles):
    pytest.importorskip("cyclonedds")
    from hil.rigs.px4_topics import swap_attitude, swap_body, swap_world

    frd_to_ned = Rotation.from_euler("ZYX", angles)
    flu_to_enu = Rotation.from_quat(np.roll(swap_attitude(np.roll(frd_to_ned.as_quat(), 1)), -1))
    forward, right, down = 1.0, 2.0, 3.0
    north, east, below = frd_to_ned.apply([forward, right, down])
    assert flu_to_enu.apply([forward, -right, -down]) == pytest.approx([east, north, -below], abs=1e-9)
    assert (swap_body((1, 2, 3)), swap_world((1, 2, 3))) == ((1, -2, -3), (2, 1, -3))
