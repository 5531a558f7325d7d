import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from gnc.config.vehicle import Plates
from gnc.control.plates import PlateCommander
from proxops.wiring.flight import flight_config

PAPER = proxops.load_scenario("drag-two-chasers")


def commander(index=0, **settings):
    plates = Plates(min_area=0.25, max_area=1.25, **settings)
    return PlateCommander(flight_config(PAPER, index), plates).command, plates


@pytest.mark.parametrize(
    ("index", "neutral", "lowest", "highest"), [(0, 0.7857, -0.1125, 0.0975), (1, 0.7105, -0.107, 0.1253)]
)
def test_neutral_area_and_authority_are_the_papers_table_1(index, neutral, lowest, highest):
    command, plates = commander(index)
    for drag, area in (
        (None, neutral),
        (lowest, 0.25),
        (0.0, neutral),
        (highest, 1.25),
        (-9.0, 0.25),
        (9.0, 1.25),
    ):
        assert plates.area_at(command(0.0, drag)) == pytest.approx(area, abs=3e-4)


def test_no_new_angle_until_the_plates_have_slewed_and_dwelt_except_neutral():
    command, _ = commander(slew_time=10, dwell=30)
    neutral = command(0.0, None)
    assert command(0.0, 1.0) == math.pi / 2
    free_at = 30 + 10 * (1 - neutral / (math.pi / 2))
    assert command(free_at - 0.1, -1.0) == math.pi / 2
    assert command(free_at + 0.1, -1.0) == 0.0
    assert command(free_at + 0.2, None) == neutral


@given(st.floats(-0.11, 0.097), st.sampled_from([0.0, 100.0]))
def test_three_positions_give_any_drag_on_average(drag, dwell):
    command, plates = commander(positions="three", dwell=dwell)
    neutral = command(0.0, None)
    angles = np.array([command(10.0 * tick, drag) for tick in range(1000)])
    assert set(angles) <= {0.0, neutral, math.pi / 2}
    assert np.mean([plates.area_at(angle) for angle in angles]) * 2.31 / 11 - 0.165 == pytest.approx(
        drag, abs=0.002
    )
    assert (10.0 * np.diff(np.flatnonzero(np.diff(angles))) >= max(dwell, 60)).all()
