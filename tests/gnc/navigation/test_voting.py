"""When sensors and the estimate disagree, the right one takes the blame."""

import math

import numpy as np
import pytest

from tests.sensor_support import CAMERA, GYRO, LIDAR, POSE, RIGID, TRACKER, Flight, listed

NEAR = {
    "chaser__position": [0, -20, 0],
    "chaser__phase": [{"law": "lqr", "r": 1e6, "goal": {"position": [0, -20, 0], "hold": 3000}}],
}
BIASED = LIDAR | {"bias_sigma": ["0.05 deg", "5 cm"], "correlation_time": 600}


def struck(*sensors, fault, ticks=160, **overrides):
    return Flight(listed(*sensors, **NEAR | overrides, chaser__fault={"start": 100} | fault)).fly(ticks)


@pytest.mark.parametrize(
    ("liar", "lie"),
    [
        ("lidar", {"range": 0.5}),
        ("lidar", {"bearing": "1 deg"}),
        ("pose", {"position": [0.5, 0, 0]}),
        ("pose", {"position": [0, 0.2, 0]}),
    ],
)
@pytest.mark.parametrize("seed", range(2))
def test_of_two_sensors_the_one_that_lies_is_named_and_the_other_flown_on(liar, lie, seed):
    flight = struck(BIASED, POSE, fault={"kind": "sensor-bias", "sensor": liar} | lie, seed=seed)
    assert flight.found == [("sensor-jump", liar, "go on")]
    assert flight.executive.detections[0]["time_s"] < 112
    assert np.abs(flight.error[:3]).max() < 0.06


def test_a_sensor_that_heals_is_used_again():
    flight = struck(
        BIASED, POSE, fault={"kind": "sensor-bias", "sensor": "lidar", "range": 0.5, "duration": 20}
    )
    assert flight.messages("hand-over")[-1].endswith("navigating on lidar and pose")
    assert len(flight.found) == 1


def test_a_step_in_the_only_sensor_ends_in_a_retreat():
    flight = struck(
        LIDAR, fault={"kind": "sensor-bias", "range": 2}, ticks=110, chaser__keep_out={"radius": 5}
    )
    assert flight.found[0] == ("sensor-jump", "lidar", "retreat")
    assert np.abs(flight.error[:3]).max() < 0.1


@pytest.mark.parametrize(
    ("kind", "named"), [("sensor-dropout",) * 2, ("sensor-nan", "sensor-dropout"), ("sensor-frozen",) * 2]
)
def test_a_sensor_that_stops_is_named(kind, named):
    assert struck(LIDAR, POSE, fault={"kind": kind, "sensor": "pose"}).found == [(named, "pose", "go on")]


def test_scattered_outliers_are_set_aside_and_blame_nobody():
    fault = {"kind": "sensor-outliers", "sensor": "pose", "magnitude": 3, "probability": 0.2}
    flight = struck(LIDAR, POSE, fault=fault, ticks=400)
    assert flight.messages("outlier")
    assert not flight.found
    assert np.abs(flight.error[:3]).max() < 0.03


@pytest.mark.parametrize("speed", [0.03, 0.3])
@pytest.mark.parametrize("other", [POSE, CAMERA])
def test_a_push_that_the_model_missed_is_the_filters_fault(other, speed):
    flight = Flight(listed(LIDAR, other, chaser__position=[0, -20, 0])).fly(100)
    flight.craft.fleet[1, 3:6] += (
        speed * flight.craft.fleet[0, 3:6] / np.linalg.norm(flight.craft.fleet[0, 3:6])
    )
    flight.fly(100)
    assert flight.messages("filter-reset")
    assert not flight.found
    assert np.abs(flight.error[:3]).max() < 0.05


@pytest.mark.parametrize(
    ("liar", "lie"),
    [
        ("star-tracker", {"attitude": ["1 deg", "0 deg", "0 deg"]}),
        ("gyro", {"rate": ["0.1 deg/s", "0 deg/s", "0 deg/s"]}),
    ],
)
def test_a_star_tracker_and_a_gyro_check_each_other(liar, lie):
    flight = struck(
        LIDAR, TRACKER, GYRO, fault={"kind": "sensor-bias", "sensor": liar} | lie, ticks=200, **RIGID
    )
    assert flight.found == [("sensor-jump", liar, "go on")]
    assert abs(flight.state.attitudes[:4] @ flight.craft.ledger["attitudes"][0, :4]) > math.cos(
        math.radians(0.1) / 2
    )


def test_a_false_bearing_does_not_heal_as_the_range_closes():
    closing = {"chaser__position": [0, -100, 0], "chaser__velocity": [0, 0.5, 0]}
    fault = {"kind": "sensor-bias", "sensor": "lidar", "bearing": "3 deg", "start": 20}
    flight = Flight(listed(LIDAR, POSE, **closing, chaser__fault=fault)).fly(190)
    assert math.hypot(*flight.craft.hill[:3]) < 22
    assert flight.found == [("sensor-jump", "lidar", "go on")]
    assert not flight.messages("sensor")


def test_of_two_sensors_that_never_agreed_neither_is_flown_on():
    faults = [
        {"kind": "sensor-bias", "sensor": "lidar", "range": 1.5},
        {"kind": "sensor-dropout", "sensor": "pose", "duration": 40},
    ]
    patient = {"executive__max_dropout": 60, "chaser__keep_out": {"radius": 5}}
    flight = Flight(listed(LIDAR, POSE, **NEAR, **patient, chaser__fault=faults)).fly(55)
    assert flight.found == [("sensor-jump", "pose", "retreat")]
    assert "either may be wrong" in flight.executive.detections[0]["message"]


@pytest.mark.parametrize("kind", ["thruster-dead", "thruster-reversed", "thruster-stuck"])
def test_a_gyro_shows_a_failed_thruster_that_no_feedback_does(kind):
    thrusters = {"max_force": 2, "arm": 0.4, "count": 24, "isolation": True, "feedback": "none"}
    flight = Flight(
        listed(
            LIDAR,
            CAMERA | {"rate": 0.2, "latency": 11},
            TRACKER,
            GYRO,
            **RIGID | {"chaser__thrusters": thrusters},
            executive__period=0.5,
            chaser__phase=[{"law": "lqr", "r": 1e7}],
            chaser__fault={"kind": kind, "thruster": "+y1", "start": 5},
        )
    ).fly(200)
    assert [each[:2] for each in flight.found] == [(kind, "+y1")]
