"""What each listed sensor reads, against geometry that SciPy works out."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gnc.messages import FELT_THRUST, POSITION_VALID, TARGET_VALID
from gnc.orbits.frames import eci_to_hill_rotation, hill_to_eci
from tests.sensor_support import LIDAR, RIGID, Flight, listed


def readings(scenario, ticks):
    """Return each sensor's block at each tick of a chaser that is given no commands, and the flight."""
    flight, rows = Flight(scenario), []
    for _ in range(ticks):
        measurement = flight.craft.measure()
        rows.append([flight.block(measurement, index) for index in range(len(flight.config.sensors))])
        flight.plant.advance()
    assert not measurement.values[:FELT_THRUST].any()
    assert not measurement.flags & (POSITION_VALID | TARGET_VALID)
    return [np.array(each) for each in zip(*rows, strict=True)], flight


def rotation(values):
    return Rotation.from_quat([*values[1:4], values[0]])


def test_each_kind_reads_the_geometry_from_where_it_is_mounted():
    mount = {"position": [0.3, 0.5, -0.2], "boresight": [0, 1, 0]}
    kinds = ("camera", "lidar", "pose", "gnss", "star-tracker", "gyro")
    attitude = {
        "yaw": "20 deg",
        "pitch": "-10 deg",
        "roll": "5 deg",
        "rate": ["0.01 rad/s", "0 rad/s", "0.02 rad/s"],
    }
    scenario = listed(
        *({"kind": kind} | mount for kind in kinds),
        **RIGID,
        chaser__attitude=attitude,
        target__attitude={"yaw": "40 deg"},
    )
    blocks, flight = readings(scenario, 1)
    camera, lidar, pose, gnss, tracker, gyro = (block[0, 2:] for block in blocks)
    body = Rotation.from_euler("ZYX", [20, -10, 5], degrees=True)
    sensor, hill = (
        body * Rotation.from_euler("z", 90, degrees=True),
        eci_to_hill_rotation(flight.config.target),
    )
    line = sensor.inv().apply(-flight.config.start[:3] - body.apply(mount["position"]))
    bearings = [math.atan2(line[1], line[0]), math.asin(line[2] / np.linalg.norm(line))]
    assert camera == pytest.approx(bearings)
    assert lidar == pytest.approx([*bearings, np.linalg.norm(line)])
    assert pose[:3] == pytest.approx(line)
    assert (sensor * rotation(pose[3:])).as_rotvec(degrees=True) == pytest.approx([0, 0, 40], abs=1e-9)
    antenna = hill_to_eci(flight.config.target, flight.config.start)[:3] + hill.T @ body.apply(
        mount["position"]
    )
    assert gnss[:3] == pytest.approx(antenna, abs=1e-6)
    assert rotation(tracker).as_matrix() == pytest.approx(hill.T @ sensor.as_matrix())
    assert gyro == pytest.approx([0.01, 0, 0.02])


def test_a_reading_is_of_its_own_time_and_comes_after_its_latency():
    sensors = (
        {"kind": "pose", "rate": 0.4, "latency": 1.2},
        {"kind": "star-tracker", "rate": 0.4, "latency": 1.2},
    )
    moving = RIGID | {
        "chaser__velocity": [0.3, 1, 0],
        "chaser__attitude": {"rate": ["3 deg/s", "1 deg/s", "2 deg/s"]},
    }
    late, _ = readings(listed(*sensors, **moving), 8)
    prompt, _ = readings(
        listed({"kind": "pose"}, {"kind": "star-tracker"}, **moving, executive__period=0.5), 11
    )
    assert late[0][:, 0].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert late[0][2:, 1] == pytest.approx([2, 3, 1.5, 2.5, 3.5, 2])
    for slow, fast in zip(late, prompt, strict=True):
        assert slow[[2, 4, 7], 2:] == pytest.approx(fast[[0, 5, 10], 2:], abs=2e-4)


def test_noise_grows_with_range_and_a_bias_wanders_over_its_time():
    growing = {"kind": "lidar", "range_sigma": 0.1, "sigma_per_range": "0.3 %"}
    steady, wandering = (
        {"kind": "lidar", "bias_sigma": "1 m"},
        {"kind": "lidar", "bias_sigma": "1 m", "correlation_time": 0.5},
    )
    scenario = listed({"kind": "lidar"}, growing, steady, wandering, executive__period=0.1)
    (exact, *others), _ = readings(scenario, 3000)
    noise, constant, bias = (each[:, 4] - exact[:, 4] for each in others)
    assert np.std(noise / (0.1 + 0.003 * exact[:, 4])) == pytest.approx(1, rel=0.05)
    assert np.ptp(constant) < 1e-9 < abs(constant[0])
    assert np.std(bias) == pytest.approx(1, rel=0.1)
    assert np.corrcoef(bias[5:], bias[:-5])[0, 1] == pytest.approx(math.exp(-1), abs=0.08)


@pytest.mark.parametrize(
    ("limit", "sees"),
    [
        ({"max_range": 102}, False),
        ({"max_range": 103, "min_range": 102}, True),
        ({"min_range": 103}, False),
        ({"boresight": [0, 1, 0], "half_angle": "12 deg"}, False),
        ({"boresight": [0, 1, 0], "half_angle": "13 deg"}, True),
    ],
)
def test_a_sensor_reads_only_within_its_range_and_field(limit, sees):
    # The target is 102.5 m away, and 12.6 deg from y.
    (block,), _ = readings(listed(LIDAR | limit), 1)
    assert block[0].any() == sees


def test_the_sun_blinds_once_an_orbit_but_not_through_the_earth():
    ahead, down = (
        {"kind": "lidar", "boresight": axis, "sun_exclusion": "30 deg"} for axis in ([0, 1, 0], [-1, 0, 0])
    )
    orbit = {"altitude": "400 km", "i": "23.44 deg", "raan": "0 deg"}
    (blinded, shaded), _ = readings(
        listed(ahead, down, target__orbit=orbit, executive={"period": 20, "duration": 9000}), 278
    )
    assert 1 - blinded[:, 0].mean() == pytest.approx(50 / 360, abs=0.015)  # a limb hides the last 10 deg
    assert shaded[:, 0].all()


def test_a_fault_strikes_only_the_sensor_that_it_names():
    faults = [
        {"kind": "sensor-bias", "sensor": "Left", "range": 0.5, "start": 1, "duration": 1},
        {"kind": "sensor-dropout", "sensor": "left", "start": 2, "duration": 1},
        {"kind": "sensor-nan", "sensor": "left", "start": 3, "duration": 1},
        {"kind": "sensor-frozen", "sensor": "left", "start": 5},
    ]
    (left, right), _ = readings(listed(LIDAR | {"name": "left"}, LIDAR, chaser__fault=faults), 7)
    (alone,), _ = readings(listed(LIDAR), 7)
    (sound,), _ = readings(listed(LIDAR | {"name": "left"}), 7)
    assert np.array_equal(right, alone)
    assert left[1] - sound[1] == pytest.approx([0, 0, 0, 0, 0.5])
    assert not left[2].any()
    assert np.isnan(left[3, 2:]).all()
    assert left[6] == pytest.approx([1, 2, *sound[4, 2:]])
