"""The attitude filters, against bodies that SciPy turns."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gnc.config.body import Attitude, RigidBody, TargetAttitude, Wheel
from gnc.config.flight import FlightConfig, Phase, Timing
from gnc.config.sensors import Sensor
from gnc.config.vehicle import Thrusters
from gnc.events import EventLog
from gnc.messages import (
    ATTITUDE_VALID,
    DUTIES,
    RATE_VALID,
    TARGET_ATTITUDE_VALID,
    TARGET_RATE_VALID,
    Command,
    Measurement,
    Mode,
)
from gnc.navigation.attitudes.navigator import AttitudeNavigator
from gnc.orbits.environment import Environment
from gnc.settings import Settings

DEG, PERIOD, PARTS = math.radians(1.0), 0.1, 10
ATTITUDES, RATES = ATTITUDE_VALID | TARGET_ATTITUDE_VALID, RATE_VALID | TARGET_RATE_VALID
ORBIT = np.array([7e6, 0, 0, 0, 7546.0, 0])
FLOAT = np.diag([0.2, 0.2, 0.315])
ENVISAT = np.array([[17023.3, 397.1, -2171.4], [397.1, 124825.7, 344.2], [-2171.4, 344.2, 129112.2]])


def configured(**changes):
    timing = Timing(100_000_000, 10**12, 300_000_000, 10**9)
    phases = (Phase("coast", object, Settings(), pointing=None),)
    given = {
        "body": RigidBody(FLOAT, Attitude()),
        "thrusters": Thrusters(max_force=2.8, arm=0.12, valves="on-off"),
        "sensor": Sensor(attitude_sigma=0.2 * DEG, rate_sigma=0.02 * DEG),
        "on_table": True,
    }
    return FlightConfig(timing, Environment(), ORBIT, np.zeros(6), phases, **given | changes)


def path(inertia, rate, torques):
    """Return the attitude and rate at each hundredth of a second, by the midpoint rule."""
    step, inverse, rates = PERIOD / PARTS, np.linalg.inv(inertia), [np.array(rate, float)]

    def slope(w, torque):
        h = inertia @ w
        return inverse @ (torque - w[[1, 2, 0]] * h[[2, 0, 1]] + w[[2, 0, 1]] * h[[1, 2, 0]])

    for torque in torques:
        rates.append(rates[-1] + step * slope(rates[-1] + step / 2 * slope(rates[-1], torque), torque))
    rates, matrices = np.array(rates), [np.eye(3)]
    for turn in Rotation.from_rotvec((rates[1:] + rates[:-1]) * step / 2).as_matrix():
        matrices.append(matrices[-1] @ turn)
    return Rotation.from_matrix(matrices), rates


def follow(config, truth, flags, commands=None, at=0, age=0, spoil=None):
    """Feed the filter noisy measurements of one body. Return its errors of attitude and rate, and its sigmas."""
    (turns, rates), random, layout = truth, np.random.default_rng(1), config.layout
    navigator, found = AttitudeNavigator(config, EventLog()), []
    noise = Rotation.from_rotvec(random.normal(0, config.sensor.attitude_sigma, (len(rates), 3)))
    seen = np.hstack(
        [(turns * noise).as_quat()[:, [3, 0, 1, 2]], random.normal(rates, config.sensor.rate_sigma)]
    )
    for tick in range(len(rates) // PARTS):
        now, values = tick * 100_000_000, np.zeros(layout.measurement_size)
        attitudes = values[layout.attitudes_at :]
        attitudes[[0, 7]] = 1.0
        attitudes[at : at + 7] = seen[max(0, tick * PARTS - age)]
        measurement = Measurement(max(0, now - age * 10_000_000), flags, values)
        navigator.update(now, spoil(tick, measurement, attitudes) if spoil else measurement, ORBIT)
        found.append([*navigator.attitudes[at : at + 7], *navigator.sigmas[2 * (at > 0) :][:2]])
        if commands:
            navigator.note_command(
                Command(now, now + 300_000_000, Mode.ACTIVE, 0, commands[0][tick]), commands[1][tick]
            )
    found = np.array(found)
    wrong = (Rotation.from_quat(found[:, [1, 2, 3, 0]]).inv() * turns[:-1:PARTS]).as_rotvec()
    assert navigator.ready
    return wrong[30:], (found[:, 4:7] - rates[:-1:PARTS])[30:], found[30:, 7:]


def pulsed(config, lag, ticks=300):
    """Yaw to and fro on thrusters that are up to 10 % off, with an inertia that is 5 % off."""
    random, fitted = np.random.default_rng(2), config.thrusters.fitted
    torques = np.array([np.cross(each.position, each.direction) * each.force for each in fitted])
    values = np.zeros((ticks, config.layout.command_size))
    for tick in range(0, ticks - 8, 4):
        values[tick : tick + random.integers(1, 3), DUTIES + tick // 4 % 4] = random.integers(1, 6) / PARTS
    duties = values[:, DUTIES:]
    is_open = (np.arange(PARTS)[None, :, None] < np.round(duties * PARTS)[:, None, :]).reshape(
        -1, len(fitted)
    )
    felt = np.roll(is_open * random.uniform(0.9, 1.1, len(fitted)) @ torques, lag, axis=0)
    return path(1.05 * FLOAT, [0, 0, 15 * DEG], felt), (values, duties @ torques)


def rms(errors):
    return np.sqrt(np.mean(errors**2, axis=0)).max()


@pytest.mark.parametrize(
    ("lag", "age", "worst_rate"), [(0, 0, 0.28), (0, 3, 0.28), (10, 0, 0.75), (2, 25, 0.3)]
)
def test_the_rate_is_found_from_attitudes_alone(lag, age, worst_rate):
    config = configured()
    truth, commands = pulsed(config, lag)
    turn, rate, sigmas = follow(config, truth, ATTITUDES, commands, age=age)
    # Differencing two attitudes would err by 2.8 deg/s. A pulse that has yet to come is worth up to 1.5 deg/s.
    assert rms(rate) < worst_rate * DEG
    assert rms(turn) < 0.16 * DEG
    assert rms(turn / sigmas[:, :1]) < 1.3
    assert rms(rate / sigmas[:, 1:]) < 1.5


@pytest.mark.parametrize("lag", [0, 10])
def test_rates_sharpen_the_attitude_however_late_the_valves(lag):
    config = configured()
    truth, commands = pulsed(config, lag)
    turn, rate, sigmas = follow(config, truth, ATTITUDES | RATES, commands)
    assert rms(turn) < 0.07 * DEG
    assert rms(rate / sigmas[:, 1:]) < 2.0


def test_bad_and_missing_measurements_are_set_aside():
    def spoil(tick, measurement, attitudes):
        attitudes[:4] *= -1 if tick % 2 else 1
        if tick % 20 == 10:
            attitudes[:7] = [[np.nan] * 7, [0] * 7, [0, 1, 0, 0, 1, 1, 1], [np.inf] * 7][tick // 20 % 4]
        return None if 100 < tick < 120 else measurement

    truth = path(FLOAT, [0, 0, 15 * DEG], np.zeros((2000, 3)))
    turn, rate, _ = follow(configured(), truth, ATTITUDES | RATES, spoil=spoil)
    assert np.abs(turn).max() < 0.15 * DEG
    assert rms(rate) < 0.03 * DEG


@pytest.mark.parametrize("flags", [ATTITUDES, ATTITUDES | RATES])
def test_a_torque_that_nobody_commanded_is_followed(flags):
    torques = np.zeros((1000, 3))
    torques[400:500, 2] = 0.17
    turn, rate, _ = follow(configured(), path(FLOAT, [0, 0, 0], torques), flags)
    assert np.abs(turn[-20:]).max() < 0.5 * DEG
    assert np.abs(rate[-20:]).max() < 0.5 * DEG


def test_a_tumble_is_foreseen_through_a_gap():
    rate = [-0.149 * DEG, 3.535 * DEG, 3.535 * DEG]
    config = configured(target_inertia=ENVISAT, target_attitude=TargetAttitude(motion="free"))
    truth = path(ENVISAT, rate, np.zeros((4000, 3)))
    turn, _, sigmas = follow(
        config, truth, ATTITUDES | RATES, at=7, spoil=lambda k, m, _: m if k < 300 else None
    )
    assert rms(turn[:270]) < 0.04 * DEG
    # It turns by 50 deg unseen.
    assert np.abs(turn[-1]).max() < min(0.3 * DEG, 3 * sigmas[-1, 0])


def test_a_held_target_is_averaged():
    still = Rotation.from_rotvec(np.tile([0, 0, 4 * DEG], (6001, 1))), np.zeros((6001, 3))
    turn, rate, _ = follow(configured(), still, ATTITUDES | RATES, at=7)
    assert rms(turn[300:]) < 0.02 * DEG
    assert not rate.any()


@pytest.mark.parametrize(("motion", "turned"), [("hill", 0.0), ("inertial", -0.5)])
def test_an_unmeasured_target_is_as_the_scenario_says(motion, turned):
    config = configured(body=None, on_table=False, target_attitude=TargetAttitude(motion=motion, yaw=0.2))
    navigator = AttitudeNavigator(config, EventLog())
    later = Rotation.from_rotvec([0, 0, 0.5]).apply(ORBIT.reshape(2, 3)).ravel()
    navigator.update(464 * 10**9, None, later)
    half, rate = (0.2 + turned) / 2, 7546.0 / 7e6
    target = [math.cos(half), 0, 0, math.sin(half), 0, 0, rate * (motion == "hill")]
    assert navigator.attitudes == pytest.approx([1, 0, 0, 0, 0, 0, rate, *target])
    assert navigator.ready


def test_a_wheel_turns_the_body_the_other_way_until_it_is_full():
    wheel = Wheel(axis=(0, 0, 1), max_torque=0.01, max_momentum=0.02)
    config = configured(body=RigidBody(FLOAT, Attitude(), (wheel,)))
    navigator, values = AttitudeNavigator(config, EventLog()), np.zeros(config.layout.command_size)
    values[-1] = 0.01
    for tick in range(1, 40):
        navigator.note_command(Command(0, 10**10, Mode.ACTIVE, 0, values), (0, 0, 0))
        navigator.update(tick * 100_000_000, None, ORBIT)
    assert navigator.momenta == pytest.approx([0.02])
    assert navigator.attitudes[6] == pytest.approx(-0.02 / 0.315)
    assert not navigator.ready
