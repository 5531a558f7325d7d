"""The truth's thrusters and plates against closed forms. On a table nothing else moves the chaser."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

import proxops
from gnc.messages import (
    DUTIES,
    FELT_PLATE,
    FELT_THRUST,
    IMPULSE,
    NEIGHBOURS,
    PLATE,
    THRUST_VALID,
    VALVES_VALID,
    Command,
    Mode,
)
from hil.logs.recorder import NullRecorder
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world
from sim.simulator import Simulator
from tests.support import small

MASS, FORCE, G0 = 100.0, 2.0, 9.80665
AXES = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
# So far out that the orbit's terms are a millionth of the thrust's, in all three axes.
FAR_OUT = {
    "target__orbit": {"a": 9e8},
    "environment__mu": 1e12,
    "environment__radius": 1e6,
    "environment__gravity": "point-mass",
}


class Truth:
    def __init__(self, **overrides):
        scenario = small(**FAR_OUT | {"chaser__0__phase": [{"law": "coast"}]} | overrides)
        self._simulator = Simulator(build_world(scenario, [flight_config(scenario, 0)]), [NullRecorder()])
        self.craft = self._simulator.chasers[0]
        self._start = self.craft.hill.copy()

    def fly(self, ticks=1, held=False, isolated=0, mode=Mode.ACTIVE, expires_ns=2**62, **values):
        """Command `values` by name (d0 to d5 are the duties), each tick or else once."""
        numbers = np.zeros(DUTIES + 6)
        for name, value in values.items():
            numbers[{"impulse": IMPULSE, "plate": PLATE}.get(name) or DUTIES + int(name[1])] = value
        for tick in range(ticks):
            if not (held and tick):
                self.craft.apply(Command(0, expires_ns, mode, 0, numbers, isolated=isolated))
            self._simulator.advance()
        return self

    @property
    def moved(self):
        return self.craft.hill[:3] - self._start[:3]

    @property
    def velocity(self):
        return self.craft.hill[3:].copy()

    @property
    def valve_states(self):
        return self.craft.measure().values[NEIGHBOURS:]

    @property
    def mass(self):
        return self.craft.ledger["mass"][0]


def valves(**settings):
    return Truth(chaser__0__thrusters={"max_force": FORCE} | settings)


def truth_of(**settings):
    return valves(valves="on-off", **settings)


@pytest.mark.parametrize("index", range(6))
@pytest.mark.parametrize("duty", [1.0, 0.013])
def test_each_of_six_directions_gives_force_times_time_over_mass(index, duty):
    speed = FORCE * duty / MASS * AXES[index]
    steady, pulsed = (truth.fly(**{f"d{index}": duty}) for truth in (valves(), truth_of()))
    assert steady.velocity == pytest.approx(speed, abs=1e-8) == pulsed.velocity
    # A pulse comes at the start of its tick, so it has moved the chaser further than steady thrust has.
    assert steady.moved == pytest.approx(speed / 2, abs=1e-6)
    assert pulsed.moved == pytest.approx(speed * (1 - duty / 2), abs=1e-6)
    assert pulsed.craft.measure().values[FELT_THRUST : FELT_THRUST + 3] == pytest.approx(speed * MASS)


def test_a_held_command_keeps_a_level_and_repeats_no_pulse():
    assert valves().fly(3, held=True, d0=0.5).velocity[0] == pytest.approx(1.5 * FORCE / MASS)
    assert truth_of().fly(3, held=True, d0=0.5).velocity[0] == pytest.approx(0.5 * FORCE / MASS)


def test_a_pulse_under_the_minimum_on_time_does_not_open_the_valve():
    assert truth_of(min_on_time=0.02).fly(d0=0.0199).craft.ledger["delta_v"][0] == 0.0
    assert truth_of(min_on_time=0.02).fly(d0=0.02).velocity[0] == pytest.approx(0.02 * FORCE / MASS, rel=1e-4)


@pytest.mark.parametrize("lag", [0.0, 0.05])
def test_a_burn_follows_the_rocket_equation_and_no_fuel_drains_while_coasting(lag):
    truth = valves(isp=1.0, lag=lag).fly(200, d2=1.0).fly(3)
    left = MASS - 200 * FORCE / G0
    assert truth.mass == pytest.approx(left, rel=1e-12)
    assert truth.velocity[1] == pytest.approx(G0 * math.log(MASS / left), rel=1e-6)
    before = truth.mass
    assert truth.fly(500).mass == before


def test_an_instant_impulse_follows_the_rocket_equation_too():
    truth = Truth(chaser__0__thrusters={"isp": 10.0}).fly(impulse=3000.0)
    assert truth.velocity[0] == pytest.approx(10 * G0 * math.log(MASS / (MASS - 300 / G0)), rel=1e-6)


def test_opposed_thrusters_spend_fuel_and_move_nothing():
    truth = valves(isp=100.0).fly(d0=1.0, d1=1.0)
    assert truth.mass == pytest.approx(MASS - 2 * FORCE / (100 * G0)) and abs(truth.velocity[0]) < 1e-9


@pytest.mark.parametrize("lag", [0.002, 0.3, 4.0])
def test_a_lag_is_first_order_and_loses_no_impulse(lag):
    truth, push = valves(lag=lag).fly(2, d0=1.0), FORCE / MASS

    def speed(time):
        return push * (time + lag * math.expm1(-time / lag))

    assert truth.velocity[0] == pytest.approx(speed(2.0), rel=1e-6)
    assert truth.moved[0] == pytest.approx(quad(speed, 0.0, 2.0)[0], rel=0.01)
    assert truth_of(lag=lag).fly(d0=0.25).fly(80).velocity[0] == pytest.approx(0.25 * push, rel=1e-4)


def test_scale_error_and_misalignment_change_the_thrust_and_not_the_feedback():
    truth = valves(scale_error=[0, 0, 0.05, 0, 0, 0], misalignment="2 deg").fly(d2=1.0)
    size = np.linalg.norm(truth.velocity)
    assert size == pytest.approx(1.05 * FORCE / MASS)
    assert math.degrees(math.acos(truth.velocity[1] / size)) == pytest.approx(2.0, rel=1e-4)
    assert truth.craft.measure().values[FELT_THRUST + 1] == FORCE


def faulty(kind, settings=(), **keys):
    return Truth(
        chaser__0__thrusters={"max_force": FORCE} | dict(settings),
        chaser__0__fault=[{"kind": f"thruster-{kind}", "thruster": "+y"} | keys],
    )


@pytest.mark.parametrize(
    ("kind", "keys", "state", "push"),
    [
        ("stuck", {}, 1.0, 1.0),
        ("dead", {}, 0.0, 0.0),
        ("weak", {"factor": 0.4}, 0.2, 0.2),
        ("reversed", {}, 0.5, -0.5),
    ],
)
@pytest.mark.parametrize("valve_kind", ["proportional", "on-off"])
def test_a_valves_state_shows_its_fault_but_not_scale_error_or_reversal(kind, keys, state, push, valve_kind):
    truth = faulty(kind, {"valves": valve_kind, "scale_error": 0.1}, **keys).fly(d2=0.5, d4=0.25)
    assert truth.craft.measure().flags & VALVES_VALID
    assert truth.valve_states == pytest.approx([0, 0, state, 0, 0.25, 0])
    assert truth.velocity[1] == pytest.approx(1.1 * push * FORCE / MASS, abs=1e-8)


def test_a_reversal_ends_with_its_fault():
    truth = faulty("reversed", duration=2.0).fly(5, d2=1.0)
    assert truth.velocity[1] == pytest.approx((3 - 2) * FORCE / MASS)


def test_without_feedback_nothing_tells_what_fired():
    measurement = valves(feedback="none").fly(d0=1.0).craft.measure()
    assert not measurement.flags & (THRUST_VALID | VALVES_VALID)
    assert measurement.values.size == NEIGHBOURS and not measurement.values[FELT_THRUST:].any()


@pytest.mark.parametrize("mode", list(Mode))
def test_a_latch_valve_stops_a_stuck_thruster_in_any_mode_and_stays_shut_when_commands_expire(mode):
    truth = faulty("stuck", {"isolation": True}).fly(2)
    truth.fly(6, held=True, isolated=0b100, mode=mode, expires_ns=3 * 10**9, d2=1.0)
    assert truth.velocity[1] == pytest.approx(2 * FORCE / MASS) and not truth.valve_states.any()
    assert truth.fly().valve_states[2] == 1.0


def test_a_vehicle_without_latch_valves_cannot_isolate():
    assert faulty("stuck").fly(3, isolated=0b100).velocity[1] == pytest.approx(3 * FORCE / MASS)


@pytest.mark.parametrize("thrusters", [{"max_force": FORCE}, {"max_force": FORCE, "lag": 0.3}, {}])
def test_thrust_stops_at_the_dry_mass(thrusters):
    truth = Truth(chaser__0__thrusters=thrusters | {"isp": 1.0}, chaser__0__dry_mass=MASS - 1.0)
    truth.fly(20, d0=1.0, impulse=3.0)
    assert truth.mass == MASS - 1.0
    assert truth.velocity[0] == pytest.approx(G0 * math.log(MASS / (MASS - 1.0)), rel=1e-6)
    assert truth.valve_states == pytest.approx(np.zeros(6 * bool(thrusters)), abs=1e-9)


@pytest.mark.parametrize(
    ("limits", "asked", "given"),
    [
        ({"min_off_time": 0.3}, [0.9, 0.5, 0.7, 1.0, 1.0], [0.9, 0.3, 0.7, 1.0, 1.0]),
        ({"min_off_time": 2.5}, [1.0, 0.0, 1.0, 1.0, 1.0], [1.0, 0.0, 0.0, 0.5, 1.0]),
        ({"min_off_time": 0.3, "min_on_time": 0.2}, [0.9, 0.3, 0.3], [0.9, 0.0, 0.3]),
        ({"max_on_time": 0.4}, [1.0, 0.3, 0.5], [0.4, 0.3, 0.4]),
        ({"max_on_time": 2.0}, [1.0] * 6, [1.0, 1.0, 0.0, 1.0, 1.0, 0.0]),
        ({"max_on_time": 1.5, "min_off_time": 0.75}, [1.0] * 5, [1.0, 0.5, 0.75, 0.75, 0.5]),
    ],
)
def test_a_valve_rests_between_pulses_and_shuts_at_its_longest(limits, asked, given):
    truth = truth_of(**limits)
    assert [truth.fly(d0=duty).valve_states[0] for duty in asked] == pytest.approx(given)
    assert truth.velocity[0] == pytest.approx(sum(given) * FORCE / MASS)


def plates(slew_time):
    return Truth(
        target__orbit={"altitude": 300e3},
        target__area=0.0,
        environment__mu=3.986004415e14,
        environment__radius=6378136.3,
        environment__atmosphere="exponential",
        chaser__0__position=[0, 0, 0],
        chaser__0__plates={"min_area": 0.0, "max_area": 10.0, "slew_time": slew_time},
    )


def test_plates_turn_at_their_slew_rate_and_drag_follows_the_sine_of_their_angle():
    truth = plates(8.0)
    angles = [truth.fly(plate=9.0).craft.measure().values[FELT_PLATE] for _ in range(8)]
    assert angles == pytest.approx(np.arange(1, 9) * math.pi / 16)
    at_once = plates(0.0).fly(8, plate=math.pi / 2).velocity[1]
    assert at_once < 0.0 and truth.velocity[1] / at_once == pytest.approx(2 / math.pi, rel=1e-3)
    assert truth.fly(plate=9.0).craft.measure().values[FELT_PLATE] == math.pi / 2
    assert plates(0.0).fly(8, plate=math.pi / 6).velocity[1] / at_once == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("valve_kind", ["proportional", "on-off"])
@pytest.mark.parametrize("terms", ["absent", "thrust"])
def test_a_float_coasts_straight_or_as_hills_equations_say(terms, valve_kind):
    x, speed = 1.0, 0.001
    scenario = small(
        table={"orbital_terms": terms},
        executive={"period": 1.0, "duration": 1500.0},
        environment={"gravity": "point-mass"},
        chaser__0__position=[x, 0, 0],
        chaser__0__velocity=[speed, 0, 0],
        chaser__0__thrusters={"max_force": 0.1, "valves": valve_kind},
        chaser__0__phase=[{"law": "coast"}],
    )
    history = proxops.run(scenario).history["one"]
    rate, time = math.sqrt(3.986004415e14 / 6778136.3**3), history.time[-1]
    sine, cosine = math.sin(rate * time), math.cos(rate * time)
    hills = (
        x * (4 - 3 * cosine) + speed / rate * sine,
        6 * x * (sine - rate * time) - 2 * speed / rate * (1 - cosine),
    )
    expected = hills if terms == "thrust" else (x + speed * time, 0.0)
    assert history.state[-1, :3] == pytest.approx((*expected, 0.0), abs=0.02 if terms == "thrust" else 1e-3)
    assert (history.delta_v[-1] > 0.0) == (terms == "thrust")


@pytest.mark.parametrize("terms", ["absent", "thrust"])
def test_the_bundled_table_reaches_its_goal_in_both_modes(terms):
    summary = proxops.run(proxops.load_scenario("air-bearing-table", {"table.orbital_terms": terms})).summary
    assert summary["outcome"] == "success" and summary["chasers"][0]["final_state"][2] == 0.0
