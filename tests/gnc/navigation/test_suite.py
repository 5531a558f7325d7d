"""Navigation on a list of sensors: an honest covariance, late readings, gaps and hand-overs."""

import math

import numpy as np
import pytest
from scipy.stats import chi2

import proxops
from gnc.messages import Mode
from proxops.errors import InputError
from proxops.wiring.flight import start_up_warnings
from tests.sensor_support import CAMERA, GYRO, KNOWN, LIDAR, POSE, RIGID, TRACKER, Flight, listed

GNSS = {"kind": "gnss", "rate": 0.1, "latency": 1, "position_sigma": 10, "velocity_sigma": 0.1}


def mean_is_honest(values):
    low, high = np.array(chi2.interval(0.999, 6 * len(values))) / len(values)
    return low / 2 < np.mean(values) < high


def far_off(seed, *sensors, **overrides):
    """From 30 km, known to 20 %."""
    sigmas = np.array([200, 6000, 200, 0.3, 0.3, 0.3])
    true = np.random.default_rng(seed).normal([-64, -30e3, 0, 0, 0, 0], sigmas).tolist()
    return listed(
        *sensors,
        seed=seed,
        executive={"period": 30, "duration": "5 h"},
        truth={"chaser.0.position": true[:3], "chaser.0.velocity": true[3:]},
        target__orbit__altitude="700 km",
        chaser__position=[-64, -30e3, 0],
        chaser__navigation=KNOWN
        | {"initial_position_sigma": [200, 6000, 200], "initial_velocity_sigma": 0.3},
        **overrides,
    )


@pytest.mark.parametrize("more", [(), (GNSS,)], ids=["camera", "and gnss"])
def test_bearings_alone_leave_the_range_in_honest_doubt(more):
    flights = [
        Flight(far_off(seed, CAMERA | {"bias_sigma": "20 arcsec"}, *more)).fly(200) for seed in range(8)
    ]
    assert mean_is_honest([flight.nees for flight in flights])
    sigmas = np.median([np.sqrt(np.diag(flight.covariance)) for flight in flights], axis=0)
    assert sigmas[1] > 500
    assert sigmas[1] > 5 * max(sigmas[0], sigmas[2])


def test_a_burn_gives_the_range():
    phases = [
        {"law": "coast", "until": {"time": "50 min"}},
        {"law": "cw", "time_of_flight": "140 min", "goal": {"position": [0, -20e3, 0]}},
    ]
    errors = []
    for seed in range(4):
        flight = Flight(
            far_off(seed, CAMERA, chaser__phase=phases, chaser__thrusters={"scale_error": "2 %"})
        ).fly(300)
        errors.append(flight.error[1] / flight.craft.hill[1])
        assert flight.nees < 25
    assert np.abs(errors).max() < 0.04


@pytest.mark.parametrize(
    "sensors",
    [
        [LIDAR | {"latency": 2.5, "bias_sigma": ["0.05 deg", "5 cm"], "correlation_time": 60}],
        [POSE | {"rate": 5, "latency": 0.4, "bias_sigma": "5 cm"}, CAMERA | {"rate": 0.1, "latency": 7}],
        [
            {
                "position_sigma": 0.1,
                "velocity_sigma": 0.01,
                "rate": 0.5,
                "latency": 1.3,
                "bias_sigma": [0.2, 0.002],
            }
        ],
        [LIDAR, {"kind": "accelerometer", "acceleration_sigma": 1e-5, "bias_sigma": 1e-5}],
    ],
    ids=["lidar", "pose and camera", "state", "accelerometer"],
)
def test_late_and_biased_readings_keep_the_covariance_honest_under_thrust(sensors):
    thrusters = {"max_force": 2, "scale_error": "3 %", "misalignment": "2 deg"}
    flying = {"chaser__phase": [{"law": "lqr", "r": 1e7}], "chaser__thrusters": thrusters}
    flights = [Flight(listed(*sensors, seed=seed, **flying)).fly(120) for seed in range(6)]
    assert mean_is_honest([flight.nees for flight in flights])
    assert all(flight.executive.mode is Mode.ACTIVE and not flight.found for flight in flights)


def test_a_command_that_may_have_been_lost_with_its_feedback_is_doubted():
    lossy = {
        "chaser__phase": [{"law": "lqr", "r": 1e6}],
        "chaser__thrusters": {"max_force": 2},
        "chaser__fault": {"kind": "link-loss", "probability": 0.3},
        "executive__max_dropout": 30,
    }
    assert mean_is_honest([Flight(listed(LIDAR, seed=seed, **lossy)).fly(40).nees for seed in range(8)])


def test_readings_may_come_in_any_order_and_more_than_once():
    scenario, held = listed(LIDAR, chaser__velocity=[0.1, 0.5, 0]), []
    flight = Flight(scenario)

    def shuffle(measurement):
        """Pass on the readings of each four ticks backwards over the next four, and then the first again."""
        block, tick = flight.block(measurement, 0), len(held)
        held.append(block.copy())
        sent = 0 if tick >= 24 else tick // 4 * 4 - 1 - tick % 4
        block[:] = held[sent] if sent >= 0 else 0.0
        block[1] = tick - sent
        return measurement

    def stop(measurement):
        flight.block(measurement, 0)[0] = measurement.time_ns < 20e9
        return measurement

    shuffled, in_order = flight.fly(26, shuffle), Flight(scenario).fly(26, stop)
    assert shuffled.state.relative == pytest.approx(in_order.state.relative, abs=1e-4)
    assert shuffled.covariance == pytest.approx(in_order.covariance, rel=0.01, abs=1e-9)


def test_gnss_corrects_the_targets_orbit_and_leaves_the_offset_alone():
    wrong = {"target.orbit.nu": "0.05 deg"}  # 6 km along the track
    alone, aided = (Flight(listed(LIDAR, *more, truth=wrong)).fly(100) for more in ((), (GNSS,)))
    assert math.dist(alone.state.target[:3], alone.craft.fleet[0, :3]) > 5000
    assert math.dist(aided.state.target[:3], aided.craft.fleet[0, :3]) < 20
    assert np.abs(aided.error[:3]).max() < 0.2


def test_a_turn_away_is_no_fault_and_a_hand_over_is_told():
    camera = CAMERA | {"boresight": [0, 1, 0], "half_angle": "20 deg", "min_range": 90}
    lidar = LIDAR | {
        "boresight": [0, 1, 0],
        "half_angle": "20 deg",
        "max_range": 95,
        "bias_sigma": ["0.3 deg", "1 m"],
    }
    away = {"law": "coast", "goal": {"attitude": {"yaw": "90 deg"}}, "until": {"time": 100}}
    phases = [
        {"law": "coast", "pointing": "target", "until": {"time": 20}},
        away,
        {"law": "coast", "pointing": "target"},
    ]
    scenario = listed(
        camera,
        lidar,
        TRACKER,
        GYRO,
        **RIGID,
        chaser__phase=phases,
        chaser__position=[0, -100, 0],
        chaser__velocity=[0, 0.035, 0],
        chaser__keep_out={"radius": 10},
    )
    flight = Flight(scenario).fly(400)
    assert [
        message.split(": ")[-1].removeprefix("navigating on ") for message in flight.messages("hand-over")
    ] == [
        "camera",
        "the model alone",
        "camera",
        "camera and lidar",
        "lidar",
    ]
    assert "out of view" in flight.messages("hand-over")[1]
    assert not flight.found
    assert not flight.messages("dropout")
    assert flight.nees < 25


def test_a_pose_alone_gives_a_rigid_body_its_attitude():
    flight = Flight(
        listed(POSE | {"latency": 0.4}, GYRO, **RIGID, truth={"chaser.0.attitude": {"yaw": "30 deg"}})
    ).fly(200)
    assert abs(flight.craft.ledger["attitudes"][0, 0]) > math.cos(math.radians(3) / 2)
    assert abs(flight.state.attitudes[:4] @ flight.craft.ledger["attitudes"][0, :4]) > math.cos(
        math.radians(0.3) / 2
    )


@pytest.mark.parametrize(
    ("sensors", "warning"),
    [
        ([CAMERA | {"min_range": 60}, LIDAR | {"max_range": 40}], "ranges from 40 m to 60 m"),
        ([LIDAR | {"min_range": 3}], "ranges from 0 m to 3 m"),
        ([CAMERA], "only bearings"),
        ([LIDAR | {"boresight": [1, 0, 0], "half_angle": "10 deg"}], "outside every sensor's field of view"),
        ([LIDAR, GYRO], '"gyro" is not used'),
    ],
)
def test_a_path_that_no_sensor_covers_is_warned_of(sensors, warning):
    flying = {"chaser__phase": [{"law": "lqr", "r": 1e6}]}
    assert warning in " ".join(start_up_warnings(listed(*sensors, **flying), 0))
    assert not start_up_warnings(listed(LIDAR, **flying), 0)


@pytest.mark.parametrize(
    ("pointing", "warning"), [("sun", "may keep"), ("hill", "is outside"), ("target", "")]
)
def test_one_phase_that_looks_away_is_warned_of(pointing, warning):
    phases = [
        {"law": "coast", "pointing": "target", "until": {"time": 9}},
        {"law": "cw", "time_of_flight": 900},
    ]
    phases[1]["pointing"] = pointing
    scenario = listed(LIDAR | {"half_angle": "10 deg"}, TRACKER, **RIGID, chaser__phase=phases)
    warnings = [each for each in start_up_warnings(scenario, 0) if "field of view" in each]
    assert [warning in each and "phase 2" in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("sensors", "overrides", "cause"),
    [
        ([GNSS], {}, "none that sees the target"),
        ([LIDAR, GYRO], RIGID, "gives a rigid body its attitude"),
        ([LIDAR | {"latency": 300}], {}, "latency over 254 s"),
        ([CAMERA | {"range_sigma": 1}], {}, "means nothing to"),
        ([LIDAR | {"bias_sigma": "1 kg"}], {}, "should be like bearing_sigma and range_sigma"),
        ([LIDAR, POSE | {"name": "LIDAR"}], {}, "the same name"),
        ([LIDAR], {"chaser__fault": {"kind": "sensor-nan", "sensor": "radar"}}, "is none of lidar"),
        ([CAMERA], {"chaser__fault": {"kind": "sensor-bias", "range": 1}}, "means nothing to camera"),
    ],
)
def test_a_list_that_cannot_be_flown_is_refused(sensors, overrides, cause):
    with pytest.raises(InputError, match=cause):
        listed(*sensors, **overrides)


def test_a_list_of_one_plain_state_sensor_is_the_single_table():
    table = {"position_sigma": 0.02, "velocity_sigma": 0.003}
    flying = {
        "chaser__phase": [{"law": "lqr", "r": 1e6}],
        "executive__duration": 30,
        "chaser__navigation": {"filter": "ekf"},
    }
    scenarios = listed(table | {"kind": "state"}, **flying), listed(**flying, chaser__sensor=table)
    assert len({proxops.run(each).summary["command_digest"] for each in scenarios}) == 1
