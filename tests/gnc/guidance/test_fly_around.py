"""`fly-around`, judged by the true path."""

import math

import numpy as np
import pytest

import proxops
from tests.support import score, small


def around(start=(-250, 0, 0), goal=(0, 250, 0), phase=None, **changes):
    return small(
        executive={"period": 2, "duration": 20000},
        chaser__position=list(start),
        chaser__goal={"position": list(goal), "hold": 60},
        chaser__phase=[{"law": "fly-around"} | (phase or {})],
        **changes,
    )


def path_of(scenario):
    summary, histories = proxops.run(scenario)
    assert summary["outcome"] == "success"
    return summary["chasers"][0], histories["one"].state[:, :3]


def test_it_keeps_its_range_on_noisy_valves():
    vehicle = {
        "chaser__thrusters": {"max_force": 2, "valves": "on-off", "min_on_time": 0.02, "scale_error": 0.03},
        "chaser__sensor": {"position_sigma": 0.05, "velocity_sigma": 0.002},
    }
    chaser, path = path_of(
        around(phase={"time_of_flight": 900}, chaser__keep_out=[{"radius": 200}], **vehicle)
    )
    assert np.linalg.norm(path, axis=1) == pytest.approx(250.0, abs=0.5)
    assert (chaser["time_s"], chaser["guard_ticks"]) == (960.0, 0)
    assert chaser["delta_v_mps"] < 1.25 * score(around(phase={"time_of_flight": 900}))["delta_v_mps"]


@pytest.mark.parametrize(
    ("goal", "phase", "turned"),
    [
        ((0, 250, 0), {}, -90.0),
        ((0, -250, 0), {}, 90.0),
        ((250, 0, 0), {}, -180.0),
        ((0, 250, 0), {"about": [0, 0, 1]}, 270.0),
        ((-250, 0, 0), {"turns": 1}, -360.0),
    ],
)
def test_it_goes_the_short_way_the_natural_way_or_as_told(goal, phase, turned):
    path = path_of(around(goal=goal, phase=phase))[1]
    bearings = np.unwrap(np.arctan2(path[:, 1], path[:, 0]))
    assert math.degrees(bearings[-1] - bearings[0]) == pytest.approx(turned, abs=0.3)


def test_it_flies_its_middle_at_a_set_range_from_a_moving_start_and_out_of_plane():
    path = path_of(around(goal=(0, 0, 220), phase={"range": 400}, chaser__velocity=[0, 0.4, 0]))[1]
    assert np.linalg.norm(path[len(path) // 3 : len(path) // 2], axis=1) == pytest.approx(400.0, abs=0.1)


def test_left_to_itself_it_keeps_the_speed_limit():
    chaser = score(around(chaser__safety={"max_speed": 0.2}))
    assert (chaser["outcome"], chaser["guard_ticks"]) == ("success", 0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"goal": (0, 0, 0)}, "is the target itself"),
        ({"phase": {"about": [1, 0, 0]}}, "points at the start or the goal"),
        ({"phase": {"range": 150}, "chaser__keep_out": [{"radius": 200}]}, "50 m inside a keep-out zone"),
        (
            {"phase": {"time_of_flight": 100}, "chaser__thrusters": {"max_force": 1}},
            "too short for the thrust",
        ),
        ({"chaser__thrusters": {"max_force": 0.01}}, "however slowly"),
    ],
)
def test_what_cannot_be_flown_is_refused(changes, words):
    with pytest.raises(proxops.InputError, match=words):
        around(**changes)
