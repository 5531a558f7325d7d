"""Checking and calibrating a craft from its pose alone."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import proxops
from hil.bench.motion.evidence import Body, evidence_of
from hil.bench.motion.fit import fit_motion
from hil.bench.motion.pulses import pulses
from hil.bench.testbed import _GuardedCraft
from hil.bench.track import Stretch
from hil.link.protocol import Description
from tests.bench_support import emulated
from tests.support import DATA, SMALL, cli

LIGHT, HEAVY = (DATA / "floats" / f"{name}.toml" for name in ("light", "heavy"))
FAST_LINE = ("--baud", 4_000_000, "--latency", 0)
ERRORS = [0.2, -0.2, 0.2, -0.2, 0.0, 0.1, -0.2, 0.2]
OFF = ("--set", f"chaser.0.thrusters.scale_error={ERRORS}")
IN_LOCKSTEP = ("--arm", "--pace", "lockstep", "--wait", 300)
SHARP = ("--set", "chaser.0.sensor={position_sigma=2e-4, attitude_sigma='1 mrad', measures='position'}")
# A livelier float under better cameras, which is checked sooner.
QUICK = (
    *("--set", "chaser.0.thrusters.lag=0", "--set", "chaser.0.mass=5"),
    *("--set", "chaser.0.inertia=[0.1, 0.1, 0.1]", *SHARP),
)


@pytest.fixture(autouse=True)
def at_ten_hertz(monkeypatch):
    """That halves the ticks. tools/benchmarks/calibration.py keeps the usual rate."""
    monkeypatch.setattr("hil.bench.check._PERIOD_NS", 100_000_000)


def calibrated(scenario, *faults, options=()):
    with emulated(scenario, *FAST_LINE, *faults) as (_, url):
        return cli("bench", "calibrate", url, "--scenario", scenario, *IN_LOCKSTEP, *options)


def checked(*faults, options=("--scenario", LIGHT, *QUICK)):
    with emulated(LIGHT, *FAST_LINE, *QUICK, *faults) as (_, url):
        report = cli("bench", "check", url, "--pings", 3, "--json", *IN_LOCKSTEP, *options).json
    return {each["check"]: (each["verdict"], each["detail"]) for each in report["findings"]}


def failures(findings):
    return {
        check: detail
        for check, (verdict, detail) in findings.items()
        if verdict != "pass" and check != "watchdog"
    }


def test_the_fit_recovers_a_tumbling_bodys_pushes_from_scipys_motion():
    inertia, mass, delay, pull = (
        np.array([[3, 0.2, 0], [0.2, 4, -0.3], [0, -0.3, 5]]),
        20,
        0.03,
        [1e-3, -2e-3, 0],
    )
    force, torque, wheel = np.array([1, 0.5, -0.3]), np.array([0.2, -0.4, 0.3]), np.array([0, 0.12, 0.16])
    outputs = np.zeros((160, 2))
    outputs[30:45, 0], outputs[80:100, 1], outputs[110:130, 1] = 1, 1, -1

    def change(time, state):
        attitude, rate, (duty, spin) = (
            Rotation.from_quat(state[6:10]),
            state[10:13],
            outputs[int((time - delay) / 0.05)],
        )
        twist = duty * torque - spin * wheel - np.cross(rate, inertia @ rate + state[13] * wheel)
        turning = 0.5 * np.append(state[9] * rate + np.cross(state[6:9], rate), -state[6:9] @ rate)
        return [
            *state[3:6],
            *(attitude.apply(duty * force) / mass + pull),
            *turning,
            *np.linalg.solve(inertia, twist),
            spin,
        ]

    times, start = np.arange(160) * 0.05, [0, 0, 0, 0.01, 0, 0, 0, 0, 1, 0, 0.2, -0.1, 0.3, 0]
    states = solve_ivp(change, (0, 8), start, t_eval=times, max_step=0.02, rtol=1e-7, atol=1e-9).y.T
    stretch = Stretch(times, states[:, :3], np.roll(states[:, 6:10], 1, axis=1), 0.0, 0.05, outputs)
    evidence = evidence_of(stretch, Body(mass, inertia, 1), 0.0)
    fit = fit_motion([evidence], np.zeros((2, 2, 3)), np.ones((2, 2)), np.full(2, 1e-4))
    assert fit.pushes[0, 0] == pytest.approx(force, abs=3e-3) and fit.pull == pytest.approx(pull, abs=2e-5)
    assert fit.pushes[1] == pytest.approx(np.array([torque, wheel]), abs=2e-3)
    assert fit.delay == pytest.approx(delay, abs=2e-3)


@pytest.mark.parametrize("seconds", [0.0, 0.04, 0.1, 0.35, 1.0, 3.0])
def test_pulses_keep_to_a_slow_valves_limits(seconds):
    slow = Description(min_on_time=0.1, max_on_time=0.3, min_off_time=0.2)
    train = "".join(str(int(duty)) for duty in pulses(np.array([seconds]), slow, 0.05)[:, 0])
    assert all(2 <= len(pulse) <= 6 for pulse in train.replace("0", " ").split())
    assert all(len(gap) >= 4 for gap in train.replace("1", " ").split())
    assert 0.05 * train.count("1") == pytest.approx(seconds, abs=0.1)


def test_calibration_recovers_thrusters_a_fifth_off_finds_a_swapped_pair_and_prints_keys_that_load():
    outcome = calibrated(LIGHT, *OFF, *SHARP, "--swap", "1,2")
    assert outcome.status == 1 and outcome.err.count("FAIL") == 2
    assert "thruster 1 (-x)    is SWAPPED with thruster 2 (-x)" in outcome.err
    printed, order = tomllib.loads(outcome.out), [1, 0, 2, 3, 4, 5, 6, 7]
    keys = {f"chaser.thrusters.{key}": value for key, value in printed["chaser"]["thrusters"].items()}
    found = proxops.load_scenario(LIGHT, keys | {"table.slope": printed["table"]["slope"]})
    true = proxops.load_scenario(LIGHT)
    for ours, index in zip(found.chaser[0].thrusters.fitted, order, strict=True):
        built = true.chaser[0].thrusters.fitted[index]
        assert ours.force == pytest.approx(built.force * (1 + ERRORS[index]), rel=0.03)
        assert ours.unit_direction == pytest.approx(built.unit_direction, abs=0.03)
        assert ours.position == pytest.approx(built.position, abs=0.003)
    assert found.chaser[0].thrusters.lag == pytest.approx(0.03, abs=0.01)
    assert found.table.slope == pytest.approx(true.table.slope, abs=np.radians(0.001))


def test_a_float_with_slow_valves_and_a_wheel_is_calibrated_in_its_room_though_commands_are_lost():
    apply, lost = _GuardedCraft.apply, iter(range(1, 10**6))

    def losing(self, command):
        is_lost = command.values[7] > 0 and next(lost) in (20, 21)
        apply(self, replace(command, values=0 * command.values) if is_lost else command)

    with mock.patch.object(_GuardedCraft, "apply", losing):
        report = calibrated(HEAVY, *OFF, *SHARP, options=("--json",)).json
    assert report["passed"] and report["farthest_m"] < 0.5
    forces = [each["force_n"] for each in report["thrusters"]]
    assert forces == pytest.approx(10.36 * np.add(1, ERRORS), rel=0.03)
    assert report["wheel_torques_nm"][0] == pytest.approx([0, 0, 1.44], abs=0.15)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('chaser.0.fault=[{kind="thruster-stuck", thruster=3}]', "STUCK OPEN"),
        ('chaser.0.position=["1.7 m", 0, 0]', "from the table's edge"),
    ],
)
def test_nothing_is_armed_on_a_float_that_is_pushed_already_or_has_no_room(setting, words):
    outcome = calibrated(LIGHT, "--set", setting)
    assert outcome.status == 1 and words in outcome.err and "arming" not in outcome.err and not outcome.out


def test_the_check_proves_valves_and_latches_from_the_pose_and_names_each_fault():
    faults = ("--reverse", 5, "--swap", "3,4", "--set", 'chaser.0.fault=[{kind="thruster-dead", thruster=8}]')
    findings = checked(*faults, "--set", "chaser.0.thrusters.isolation=true")
    named = {check: detail.partition(":")[0] for check, detail in failures(findings).items()}
    assert named == {
        "thruster 3 (-y)": "is SWAPPED with thruster 4 (-y)",
        "thruster 4 (-y)": "is SWAPPED with thruster 3 (-y)",
        "thruster 5 (+x)": "is wired backwards",
        "thruster 8 (+y)": "gives no thrust",
        "latch valves": "nothing that it measures shows what its valves do",
    }
    assert {"at rest", "interlock", "thruster 1 (-x)"} <= set(findings)


def test_without_a_scenario_the_thrusters_are_judged_against_each_other():
    found = failures(
        checked(
            "--swap",
            "5,6",
            "--set",
            'chaser.0.fault=[{kind="thruster-weak", thruster=2, factor=0.5}]',
            options=(),
        )
    )
    assert [detail.partition(":")[0] for detail in found.values()] == [
        "is too weak",
        "is SWAPPED with thruster 6 (+x)",
        "is SWAPPED with thruster 5 (+x)",
    ]


def test_a_board_that_fires_while_disarmed_is_never_armed():
    with mock.patch.object(_GuardedCraft, "apply", lambda self, command: self._craft.apply(command)):
        findings = checked()
    assert failures(findings) == {"interlock": "THERE IS thrust while disarmed"} and "arming" not in findings


def test_a_valve_that_sticks_once_opened_ends_the_check():
    apply, stuck = _GuardedCraft.apply, []

    def sticking(self, command):
        if self._armed and (stuck or command.values[8]):
            stuck.append(command.values.put(8, 1.0))
        apply(self, command)

    with mock.patch.object(_GuardedCraft, "apply", sticking):
        found = failures(checked())
    assert list(found.values()) == ["does not close"] and "thruster" in next(iter(found))


@pytest.mark.parametrize(("times", "words"), [(1, None), (99, "is slow to close")])
def test_a_valve_that_closes_late_is_forgiven_once_as_a_stall(times, words):
    apply, late = _GuardedCraft.apply, SimpleNamespace(ticks=0, times=times)

    def lingering(self, command):
        if self._armed and command.values[8] and late.times:
            late.ticks = 8
        elif late.ticks:
            command.values[8], late.ticks, late.times = 1.0, late.ticks - 1, late.times - (late.ticks == 1)
        apply(self, command)

    with mock.patch.object(_GuardedCraft, "apply", lingering):
        found = failures(checked(options=("--scenario", LIGHT, *QUICK, "--room", 1)))
    assert words in found["motion"] if words else found == {}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("calibrate", "loop://", "--arm"), "Give --scenario"),
        (("calibrate", "loop://", "--scenario", LIGHT), "add --arm"),
        (("calibrate", "loop://", "--scenario", SMALL, "--arm"), "thrusters.max_force"),
        (("check", "loop://", "--room", "1 cm"), "from 0.1 to 100 m"),
        (("check", "loop://", "--set", "seed=2"), "with --scenario"),
        (("emulate", "--swap", "1"), "a comma between"),
    ],
)
def test_bad_input_is_explained(arguments, words):
    outcome = cli("bench", *arguments)
    assert outcome.status == 2 and words in outcome.err
