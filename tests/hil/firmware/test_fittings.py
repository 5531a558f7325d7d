"""The firmware's optional fittings: valve states, latch valves, valve limits and wheels."""

from contextlib import closing
from dataclasses import asdict, replace
from itertools import pairwise

import numpy as np
import pytest

from gnc.config.vehicle import Thrusters
from gnc.messages import DEVICE_ARMED, FELT_THRUST, NEIGHBOURS, VALVES_VALID, WHEELS_VALID
from hil.link.protocol import Hello, Kind, read_description
from tests.bench_support import ScriptedFirmware

RUN, PERIOD_NS, NEVER = 7, 10**8, 2**62
AXES = Hello(period_ns=PERIOD_NS, pace="realtime", thrusters=6, on_off=True, timeout_ns=3 * PERIOD_NS)
CLUSTER = replace(AXES, version=2, thrusters=24, rigid=True, wheels=3, valve_states=True, isolation=True)


class Board(ScriptedFirmware):
    def begin(self, terms, armed=True, run=RUN):
        self.terms, self.run, self.tick = terms, run, 0
        (answer,) = self.tell(Kind.HELLO, run, asdict(terms))
        self.tell(Kind.ARM, run, armed, 1)
        self.tell(Kind.START, run, 0)
        return answer[2]

    def fly(self, duties=(), torques=(0, 0, 0), isolated=0, mode=1, seconds=0.1):
        """Command one tick, and return the last measurement's flags and values."""
        outputs = [dict(duties).get(k, 0) for k in range(self.terms.thrusters)] + [*torques][
            : self.terms.wheels
        ]
        answers = self.tell(
            Kind.COMMAND, self.run, self.tick, NEVER, mode, 0, False, [0] * 7 + outputs, None, isolated
        )
        self.tick += 1
        return ((answers + self.wait(seconds)) or [[None] * 6])[-1][4:6]

    def pulses(self, thruster):
        """Return when (ms) it opened and closed."""
        levels = [(0, 0.0)] + [(micros, level) for micros, index, level in self.valves if index == thruster]
        return [now / 1e3 for (_, before), (now, level) in pairwise(levels) if level != before]


@pytest.fixture
def axes():
    with closing(Board()) as board:
        yield board


@pytest.fixture
def cluster():
    with closing(Board("cluster")) as board:
        yield board


@pytest.mark.parametrize("pace", ["realtime", "lockstep"])
def test_valve_states_are_each_thrusters_mean_output_and_only_for_a_host_that_asks(axes, pace):
    assert "valve_states" not in axes.begin(replace(AXES, pace=pace))
    flags, values = axes.fly({2: 0.25})
    assert len(values) == NEIGHBOURS and not flags & VALVES_VALID
    assert axes.begin(replace(AXES, pace=pace, valve_states=True), run=8)["valve_states"]
    flags, values = axes.fly({2: 0.25, 3: 0.5})
    assert flags & VALVES_VALID and values[NEIGHBOURS:] == pytest.approx([0, 0, 0.25, 0.5, 0, 0], abs=1e-5)


def test_a_latch_valve_stops_a_stuck_thruster_in_any_mode_and_outlasts_the_commands(axes):
    assert axes.begin(replace(AXES, valve_states=True, isolation=True))["isolation"]
    axes.step("stick 2")
    axes.fly()
    assert axes.fly(isolated=0b1011)[1][NEIGHBOURS + 2] == pytest.approx(1.0, abs=1e-4)
    axes.fly(isolated=0b100, mode=2)
    flags, values = axes.fly(isolated=0b100, mode=2, seconds=3.0)
    assert not any(values) and not flags & DEVICE_ARMED
    # Neither a disarmed command nor a new session opens it, but an armed command does.
    assert not any(axes.fly()[1])
    axes.begin(AXES, run=8)
    assert not any(axes.wait(0.15)[-1][5])
    axes.fly()
    assert axes.fly()[1][FELT_THRUST + 1] == pytest.approx(1.0, abs=1e-4)


def test_the_emergency_stop_closes_every_latch_valve(axes):
    axes.begin(AXES)
    axes.step("stick 0")
    assert axes.fly(seconds=0.2)[1][FELT_THRUST] > 0.99
    axes.tell(Kind.STOP, 0)
    assert not any(axes.fly(seconds=0.2)[1])


def test_a_cluster_describes_the_thrusters_of_a_scenario_with_its_wheels_and_limits(cluster):
    described = read_description(cluster.tell(Kind.DESCRIBE, 0)[0])
    fitted = Thrusters(max_force=4.0, arm=0.5, count=24).fitted
    assert described.layout == [[each.force * part for part in each.direction] for each in fitted]
    assert described.positions == [list(each.position) for each in fitted] and described.rigid
    assert described.wheels == pytest.approx(0.1 * np.eye(3)) and described.wheel_momenta == [1, 1, 1]
    assert (described.min_off_time, described.max_on_time) == pytest.approx((0.02, 2.0))


def test_each_of_24_thrusters_has_its_own_duty_state_and_latch(cluster):
    assert cluster.begin(CLUSTER)["version"] == 2
    duties = {k: (k + 4) / 40 for k in range(24)}
    _, values = cluster.fly(duties, isolated=1 << 23 | 1)
    assert values[NEIGHBOURS + 3 :] == pytest.approx([0, *list(duties.values())[1:23], 0], abs=1e-5)


def test_a_pulse_waits_a_little_for_its_valves_rest_and_is_dropped_if_it_would_wait_long(cluster):
    cluster.begin(replace(CLUSTER, period_ns=40_000_000))
    for duties in ({0: 0.6, 1: 0.9}, {0: 0.5, 1: 0.5}):
        cluster.fly(duties, seconds=0.04)
    first = cluster.pulses(0)[0]
    assert np.subtract(cluster.pulses(0), first) == pytest.approx([0, 24, 44, 64])
    assert np.subtract(cluster.pulses(1), first) == pytest.approx([0, 36])


def test_a_valve_is_closed_after_its_longest_pulse_and_the_device_stays_armed(cluster):
    cluster.begin(CLUSTER)
    for _ in range(25):
        flags, _ = cluster.fly({5: 1.0})
    opened, closed, again = cluster.pulses(5)[:3]
    assert closed - opened == pytest.approx(2000) and again - closed >= 20 and flags & DEVICE_ARMED


def test_in_lockstep_a_period_waits_for_the_rest_and_loses_no_thrust(cluster):
    cluster.begin(replace(CLUSTER, pace="lockstep"))
    states = [cluster.fly({5: 1.0}, seconds=0.001)[1][NEIGHBOURS + 3 + 5] for _ in range(3)]
    assert states == pytest.approx([1, 1, 1], abs=1e-5)
    assert np.diff(cluster.pulses(5)) == pytest.approx([100, 20, 100, 20, 100])


def test_a_wheel_keeps_to_its_torque_and_momentum_and_coasts_when_commands_stop(cluster):
    cluster.begin(CLUSTER, armed=False)
    assert cluster.fly(torques=(1, 1, 1))[1][NEIGHBOURS:][:3] == [0, 0, 0]
    cluster.tell(Kind.ARM, RUN, True, 2)
    flags, values = cluster.fly(torques=(0.05, -7, 0), seconds=1.0)
    assert flags & WHEELS_VALID and values[NEIGHBOURS:][:3] == pytest.approx([0.015, -0.03, 0], abs=2e-4)
    for _ in range(50):
        _, values = cluster.fly(torques=(0, -1, 0), seconds=0.25)
    assert values[NEIGHBOURS + 1] == pytest.approx(-1.0, abs=2e-4)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"wheels": 2}, "number of wheels"),
        ({"attitudes": True}, "no attitude"),
        ({"sensors": ["gyro"]}, "list of sensors"),
        ({"version": 1}, "version mismatch"),
    ],
)
def test_a_body_that_it_is_not_is_refused(cluster, terms, cause):
    assert cause in cluster.tell(Kind.HELLO, RUN, asdict(CLUSTER) | terms)[0][2]


def test_a_board_without_positions_refuses_a_rigid_body_by_name(axes):
    assert "no rigid body" in axes.tell(Kind.HELLO, RUN, asdict(replace(AXES, version=2, rigid=True)))[0][2]
