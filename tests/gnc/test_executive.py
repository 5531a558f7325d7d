import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import proxops
from gnc.executive import Executive
from gnc.guidance import Demand, Law
from gnc.messages import DUTIES, PLATE, Measurement, Mode, Order
from hil.logs.recorder import NullRecorder
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world
from tests.support import score, small

WITH_PLATES = {
    "environment.atmosphere": "exponential",
    "chaser.plates": {"min_area": 0.5, "max_area": 2.0, "slew_time": 5},
    "chaser.thrusters": {"max_force": 20},
}


class Rig:
    """An executive and its truth, stepped by hand."""

    def __init__(self, scenario, law=None, **options):
        self.config = flight_config(scenario, 0)
        if law:
            object.__setattr__(self.config.phases[0], "law", law)
        self.executive = Executive(self.config, **options)
        self.plant = build_plant(scenario, build_world(scenario, [self.config]), [NullRecorder()])
        self.truth = self.plant.chasers[0]

    def fly(self, ticks=1, spoil=lambda measurement: measurement):
        for _ in range(ticks):
            command = self.executive.step(spoil(self.truth.measure()))
            self.truth.apply(command)
            self.plant.advance()
        return command

    def assert_safe(self, command, cause):
        assert command.mode is Mode.SAFE
        assert not command.values[:PLATE].any()
        assert not command.values[DUTIES:].any()
        assert command.values[PLATE] == self.config.neutral_plate
        assert cause in self.executive.cause
        assert any(event.kind == "mode" and cause in event.message for event in self.executive.events.pending)


def with_value(index, value):
    def spoil(measurement):
        measurement.values[index] = value
        return measurement

    return spoil


SPOILERS = {
    "missing": lambda measurement: None,
    "stale": lambda measurement: Measurement(0, measurement.flags, measurement.values),
    "invalid": lambda measurement: Measurement(measurement.time_ns, 0, measurement.values),
    "future": lambda measurement: Measurement(10**15, measurement.flags, measurement.values),
    "nan": with_value(1, math.nan),
    "infinite target": with_value(7, math.inf),
    "absurd": with_value(4, 1e300),
}


@pytest.mark.parametrize("kind", SPOILERS)
@pytest.mark.parametrize(
    "extras", [{}, WITH_PLATES | {"chaser.navigation.filter": "ekf"}], ids=["plain", "ekf"]
)
def test_bad_data_is_coasted_through_briefly_and_then_ends_in_safe_mode(kind, extras):
    rig = Rig(small(**extras, chaser__safety__on_fault="safe"))
    rig.fly(5)
    assert rig.fly(4, SPOILERS[kind]).mode is Mode.ACTIVE
    assert rig.fly(1).mode is Mode.ACTIVE
    rig.assert_safe(rig.fly(7, SPOILERS[kind]), "no usable measurement")
    assert rig.fly(2).mode is Mode.SAFE


class Raises(Law):
    def step(self, state):
        return Demand([1e-3, 0, 0], differential_drag=0.01) if state.time < 3 else 1 / 0


class ReturnsNan(Law):
    def step(self, state):
        return Demand([1e-3 if state.time < 3 else math.nan, 0, 0], differential_drag=0.01)


class KicksInfinitely(Law):
    def step(self, state):
        return Demand([1e-3, 0, 0], None if state.time < 3 else [0, math.inf, 0])


class ReturnsNonsense(Law):
    def step(self, state):
        return Demand([1e-3, 0, 0] if state.time < 3 else [1, 2])


@pytest.mark.parametrize("extras", [{}, WITH_PLATES], ids=["plain", "plates"])
@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (Raises, "ZeroDivisionError"),
        (ReturnsNan, "non-finite"),
        (KicksInfinitely, "non-finite"),
        (ReturnsNonsense, "three values"),
    ],
)
def test_a_faulty_law_goes_safe_in_the_same_tick(law, cause, extras):
    rig = Rig(small(**extras), law)
    assert rig.fly(3).values[0] > 0
    rig.assert_safe(rig.fly(), cause)


def test_a_law_cannot_corrupt_the_estimate():
    class Meddles(Law):
        def step(self, state):
            state.relative *= 0
            return Demand()

    rig = Rig(small(), Meddles)
    rig.fly()
    assert rig.executive.state.relative[1] == -100


@given(st.lists(st.floats(), min_size=19, max_size=19), st.integers(0, 31), st.sampled_from(["none", "ekf"]))
def test_no_measurement_makes_a_command_that_is_not_finite_or_over_the_limit(values, flags, kind):
    executive = Executive(CONFIGS[kind])
    start = np.concatenate([CONFIGS[kind].start, CONFIGS[kind].target, np.zeros(7)])
    executive.step(Measurement(0, 7, start))
    for measurement in (Measurement(10**9, flags, np.array(values)), None, Measurement(3 * 10**9, 7, start)):
        assert np.abs(executive.step(measurement).values[:3]).max() <= 20 + 1e-9


CONFIGS = {
    kind: flight_config(small(**WITH_PLATES, chaser__navigation__filter=kind), 0) for kind in ("none", "ekf")
}


@pytest.mark.parametrize("kind", ["none", "ekf"])
def test_an_old_measurement_is_brought_up_to_the_present(kind):
    rig = Rig(small(chaser__navigation__filter=kind))
    waiting = []

    def delayed(measurement):
        waiting.append(measurement)
        return waiting.pop(0) if len(waiting) > 3 else None

    rig.fly(5)
    rig.fly(20, delayed)
    now = rig.truth.hill.copy()
    rig.fly(1, delayed)
    assert np.abs(waiting[0].values[:3] - now[:3]).max() > 1
    assert rig.executive.state.relative == pytest.approx(now, abs=1e-5)


def test_it_stands_by_until_armed_and_resumes_from_safe_mode_only_when_told():
    rig = Rig(small(), armed=False, attended=True)
    assert rig.fly(3).mode is Mode.STANDBY
    assert rig.executive.order(Order("hold")) is not None
    assert rig.executive.order(Order("arm")) is None
    assert rig.fly().mode is Mode.ACTIVE
    rig.executive.order(Order("safe"))
    rig.assert_safe(rig.fly(30), "operator")
    assert rig.executive.order(Order("resume")) is None
    assert rig.fly().values[:3].any()


def test_guidance_and_navigation_run_at_their_own_rates():
    scenario = small(
        executive={"rate": 10, "duration": 600, "guidance_rate": 2, "navigation_rate": 1},
        chaser__sensor__position_sigma=0.01,
    )
    summary, history = proxops.run(scenario)
    flown = history["one"]
    assert summary["outcome"] == "success"
    assert set(np.flatnonzero(np.diff(flown.thrust[:-1, 0])) % 5) == {4}
    jumps = np.abs(np.diff(flown.estimate[:, 0] - flown.state[:, 0])) > 1e-5
    assert set(np.flatnonzero(jumps) % 10) == {9}


def test_phases_end_by_time_by_range_and_by_capture():
    phases = [
        {"law": "coast", "until": {"time": 7}},
        {"law": "lqr", "r": 1e6, "until": {"range": 30}},
        {"law": "lqr", "r": 1e6, "until": {"range": 500}},
        {"law": "lqr", "r": 1e5, "goal": {"position": [0, -10, 0], "hold": 15}},
    ]
    summary, history = proxops.run(small(chaser__phase=phases))
    first, second, third, _ = summary["chasers"][0]["phases"]
    ranges = np.linalg.norm(history["one"].state[:, :3], axis=1)
    assert (first["end_s"], first["delta_v_mps"]) == (7, 0)
    assert second["end_s"] == third["start_s"] == third["end_s"] == np.argmax(ranges <= 30)
    assert summary["outcome"] == "success"
    assert np.abs(history["one"].state[-16:, :3] - [0, -10, 0]).max() < 1


def test_a_run_ends_though_its_duration_is_no_multiple_of_the_period():
    assert score(small(executive={"period": 0.7, "duration": 10}))["time_s"] == 10.5


def test_scheduled_orders_hold_resume_and_move_the_goal():
    orders = [
        {"time": 20, "command": "hold"},
        {"time": 400, "command": "resume"},
        {"time": 420, "command": "goal", "position": [0, 30, 0]},
    ]
    summary, history = proxops.run(small(chaser__order=orders))
    states = history["one"].state
    assert np.linalg.norm(states[250:400, :3] - states[20, :3], axis=1).max() < 1.0  # the goal's tolerance
    assert summary["outcome"] == "success"
    assert states[-1, :3] == pytest.approx([0, 30, 0], abs=1)


def test_saturated_thrust_keeps_its_direction():
    free, limited = (
        Rig(small(chaser__thrusters=thrusters)).fly().values[:3] for thrusters in ({}, {"max_force": 1})
    )
    assert limited == pytest.approx(free / np.abs(free).max())


def test_a_range_that_is_passed_between_two_ticks_ends_the_phase():
    phases = [{"law": "coast", "until": {"range": 20}}, {"law": "coast", "until": {"time": 60}}]
    fly_by = small(
        executive__period=30, chaser__position=[0, -90, 0], chaser__velocity=[0, 2, 0], chaser__phase=phases
    )
    assert [phase["start_s"] for phase in score(fly_by)["phases"]] == [0, 60]


def test_a_run_that_is_cut_off_says_in_which_phase():
    phases = [{"law": "cw", "time_of_flight": 2000}, {"law": "coast"}]
    chaser = score(small(executive__duration=100, chaser__phase=phases))
    assert chaser["outcome"] == "missed" and chaser["reason"].endswith("the duration ran out in phase 1")
