"""The guard keeps its margins by direction."""

import pytest

from tests.sensor_support import CAMERA, KNOWN, Flight, listed


def guarded_ticks(sigmas):
    """A zone lies 1 km ahead and 400 m to the side of a chaser that coasts 5 km behind the target."""
    scenario = listed(
        CAMERA | {"rate": 1e-3, "latency": 100},
        chaser__position=[0, -5000, 0],
        chaser__thrusters={"max_force": 2},
        chaser__keep_out={"radius": 100, "position": [0, -4000, 400]},
        chaser__navigation=KNOWN | {"initial_position_sigma": sigmas},
    )
    return Flight(scenario).fly(20).executive.supervisor.guard.ticks


@pytest.mark.parametrize(("sigmas", "is_clear"), [([10, 1000, 10], True), ([10, 1000, 120], False)])
def test_a_range_known_to_a_fifth_does_not_close_a_path_that_is_clear_across_it(sigmas, is_clear):
    assert (guarded_ticks(sigmas) == 0) == is_clear
