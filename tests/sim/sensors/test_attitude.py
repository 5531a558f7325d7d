"""What the truth's sensors say of attitudes, rates and wheels."""

import numpy as np
import pytest

from gnc.messages import (
    ATTITUDE_VALID,
    RATE_VALID,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    WHEELS_VALID,
)
from tests.sim.scripted import Scripted, rotation

ATTITUDES, RATES = ATTITUDE_VALID | TARGET_ATTITUDE_VALID, RATE_VALID | TARGET_RATE_VALID
NOISE = {"position_sigma": 0.1, "attitude_sigma": 0.01, "rate_sigma": 0.002}
RIGID = {
    "inertia": [4.0, 5.0, 8.0],
    "thrusters": {"max_force": 2.0},
    "attitude": {"yaw": 3.0, "rate": [0.01, 0.02, 0.03]},
    "wheels": [{"axis": [1, 0, 0], "max_torque": 0.1, "max_momentum": 1.0}],
}


def measured(truth):
    measurement = truth.craft.measure()
    assert measurement.values.size == truth.layout.measurement_size
    return measurement.flags, measurement.values[truth.layout.attitudes_at : truth.layout.valves_at]


def test_each_body_has_white_noise_of_its_own_about_each_axis():
    truth, errors = Scripted(RIGID | {"sensor": NOISE}, target={"attitude": {"roll": 1.0}}), []
    for _ in range(600):
        flags, values = measured(truth.fly(torques=[1e-3]))
        errors.append([])
        for at in (0, 7):
            turn, rate = truth.attitude(at)
            errors[-1] += [*(turn.inv() * rotation(values[at : at + 4])).as_rotvec() / 0.01]
            errors[-1] += [*(values[at + 4 : at + 7] - rate) / 0.002]
    assert np.cov(np.transpose(errors)) == pytest.approx(np.eye(12), abs=0.2)
    assert flags & (ATTITUDES | RATES | WHEELS_VALID) == ATTITUDES | RATES | WHEELS_VALID
    assert values[14] == pytest.approx(0.6) and np.linalg.norm(values[:4]) == pytest.approx(1.0)


def test_attitudes_leave_the_noise_of_positions_as_it_was():
    plain, rigid = (Scripted(each | {"sensor": NOISE}).fly(3).craft.measure() for each in ({}, RIGID))
    assert plain.values[:3] == pytest.approx(rigid.values[:3], abs=1e-9)


def test_a_sensor_of_positions_gives_no_rates():
    sensor = {"sensor": NOISE | {"measures": "position"}, "navigation": {"filter": "ekf"}}
    flags, values = measured(Scripted(RIGID | sensor))
    assert flags & (ATTITUDES | RATES) == ATTITUDES and not values[[4, 5, 6, 11, 12, 13]].any()


def test_a_point_mass_that_uses_the_targets_frame_sees_it_with_noise():
    chaser = {"sensor": NOISE, "keep_out": [{"radius": 1, "frame": "target"}]}
    flags, values = measured(Scripted(chaser, target={"attitude": {"yaw": 1.0}}))
    assert flags & ATTITUDES == ATTITUDES and values[:4].tolist() == [1, 0, 0, 0]
    assert 1e-4 < np.linalg.norm(rotation(values[7:11]).as_rotvec() - [0, 0, 1]) < 0.05


def test_a_sensors_faults_act_on_attitudes():
    def faulty(kind):
        truth = Scripted(RIGID | {"fault": [{"kind": f"sensor-{kind}", "start": 2}]})
        return measured(truth.fly()), measured(truth.fly())

    flags, values = faulty("dropout")[1]
    assert flags & (ATTITUDES | RATES | WHEELS_VALID) == WHEELS_VALID and not values.any()
    assert np.isnan(faulty("nan")[1][1][:14]).all()
    before, after = faulty("frozen")
    assert after[1].tolist() == before[1].tolist()
