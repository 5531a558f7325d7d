from pathlib import Path

import numpy as np
import pytest

from gnc.executive import Executive
from gnc.health.responses import manual_table
from gnc.messages import VALVES_VALID, Measurement, Mode
from hil.logs.recorder import NullRecorder
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world
from tests.support import score, small

PAIRS = {"max_force": 20, "count": 12, "isolation": True}
NOISY = {"position_sigma": 0.5, "velocity_sigma": 0.05}


def stepped(
    scenario,
    ticks,
    spoil=lambda tick, measurement: measurement,
    deliver=lambda command: command,
    prepare=lambda executive: None,
):
    config = flight_config(scenario, 0)
    executive, plant = (
        Executive(config),
        build_plant(scenario, build_world(scenario, [config]), [NullRecorder()]),
    )
    prepare(executive)
    for tick in range(ticks):
        plant.chasers[0].apply(deliver(executive.step(spoil(tick, plant.chasers[0].measure()))))
        plant.advance()
    return executive


def found(detections):
    return [(each["kind"], each["part"], each["response"]) for each in detections]


def test_the_manual_prints_the_table_of_responses():
    assert manual_table() in (Path(__file__).parents[3] / "docs" / "faults.md").read_text()


@pytest.mark.parametrize("thruster", ["+y1", "+y2"])
@pytest.mark.parametrize("kind", ["stuck", "dead"])
def test_from_the_net_force_alone_parallel_thrusters_are_told_apart_in_turn(kind, thruster):
    def net_force_only(tick, measurement):
        return Measurement(measurement.time_ns, measurement.flags & ~VALVES_VALID, measurement.values[:19])

    fault = {"kind": f"thruster-{kind}", "thruster": thruster, "start": 2}
    scenario = small(
        chaser__thrusters=PAIRS,
        chaser__sensor=NOISY,
        chaser__fault=[fault],
        executive={"rate": 5, "duration": 60},
    )
    assert found(stepped(scenario, 100, net_force_only).detections)[0][:2] == (fault["kind"], thruster)


def test_a_latch_valve_that_does_not_close_is_found_out():
    def ignoring_the_latches(command):
        command.isolated = 0
        return command

    scenario = small(
        chaser__thrusters=PAIRS, chaser__fault=[{"kind": "thruster-stuck", "thruster": "-x1", "start": 2}]
    )
    responses = [each[2] for each in found(stepped(scenario, 12, deliver=ignoring_the_latches).detections)]
    assert responses == ["isolate and go on", "retreat"]


@pytest.mark.parametrize(
    ("choice", "response"),
    [(None, "isolate and safe"), ("auto", "isolate and go on"), ("retreat", "isolate and retreat")],
)
def test_on_hardware_the_default_is_to_stop_thrusting(choice, response):
    fault = {"kind": "thruster-stuck", "thruster": "-x1", "start": 2}
    scenario = small(
        chaser__thrusters=PAIRS, chaser__fault=[fault], chaser__safety={"on_fault": choice} if choice else {}
    )
    executive = stepped(scenario, 4, prepare=Executive.note_hardware)
    assert found(executive.detections) == [("thruster-stuck", "-x1", response)]
    assert [
        f'"{choice or "safe"}"' in event.message
        for event in executive.events.pending
        if event.kind == "policy"
    ] == [True]


def test_a_sensor_that_repeats_its_values_under_new_times_is_frozen():
    kept = []

    def freeze(tick, measurement):
        kept.append(measurement.values[:6].copy())
        measurement.values[:6] = kept[min(tick, 10)]
        return measurement

    executive = stepped(small(chaser__sensor={"position_sigma": 0.01, "velocity_sigma": 0.001}), 20, freeze)
    assert found(executive.detections)[0][:2] == ("sensor-frozen", "sensor")


def test_a_stall_of_the_computer_raises_no_alarm():
    scenario = small(
        chaser__thrusters={"max_force": 5, "valves": "on-off"}, executive={"rate": 10, "duration": 60}
    )
    config = flight_config(scenario, 0)
    executive, plant = (
        Executive(config),
        build_plant(scenario, build_world(scenario, [config]), [NullRecorder()]),
    )
    for tick in range(400):
        measurement = plant.chasers[0].measure()
        if tick % 100 < 60:  # the first tick after each stall has no measurement yet
            plant.chasers[0].apply(executive.step(measurement if tick % 100 or not tick else None, tick))
        plant.advance()
    assert executive.detections == [] and executive.mode is Mode.ACTIVE


def test_a_sensor_that_is_noisier_than_its_data_sheet_blames_no_thruster():
    truth = {"chaser.0.sensor": {"position_sigma": 0.02, "velocity_sigma": 0.004}}
    chaser = score(
        small(
            chaser__thrusters={"max_force": 2, "feedback": "none"},
            chaser__safety__on_fault="safe",
            truth=truth,
        )
    )
    assert chaser["outcome"] != "aborted" and chaser["detections"] == []


@pytest.mark.parametrize(
    ("fault", "response"),
    [({"kind": "thruster-dead"}, "retreat"), ({"kind": "thruster-weak", "factor": 0.4}, "go on")],
)
def test_unlimited_thrusters_are_watched_too(fault, response):
    chaser = score(small(chaser__fault=[fault | {"thruster": "+y"}]))
    assert found(chaser["detections"])[0] == (fault["kind"], "+y", response)


def law(tmp_path, body):
    (tmp_path / f"{tmp_path.name}.py").write_text(
        "from gnc.guidance import Demand, Law\n"
        f"class Own(Law):\n    def step(self, state):\n        return {body}\n"
    )
    return [{"law": f"{tmp_path.name}:Own"}]


def test_a_jammed_plate_is_named(tmp_path):
    scenario = small(
        environment__atmosphere="exponential",
        executive__duration=40,
        chaser__plates={"min_area": 0.5, "max_area": 2.0, "slew_time": 30},
        chaser__phase=law(tmp_path, "Demand(differential_drag=1.0)"),
        chaser__fault=[{"kind": "plate-jam", "start": 3}],
    )
    assert found(score(scenario)["detections"]) == [("plate-jam", "plates", "go on")]


def test_a_law_with_the_wrong_sign_runs_away(tmp_path):
    chaser = score(
        small(chaser__phase=law(tmp_path, "Demand(1e-3 * state.relative[:3])"), executive__duration=3000)
    )
    assert (
        found(chaser["detections"]) == [("runaway", "guidance", "retreat")] and chaser["outcome"] == "aborted"
    )


def test_a_speed_that_the_thrust_cannot_hold_is_an_overspeed():
    falling = small(
        chaser__position=[3000, 0, 0],
        chaser__thrusters={"max_force": 0.2},
        chaser__safety={"max_speed": 0.5},
        chaser__phase=[{"law": "coast"}],
        executive__duration=200,
    )
    assert found(score(falling)["detections"])[0] == ("overspeed", "speed", "retreat")


def test_a_guard_that_holds_a_chaser_in_a_pocket_says_so():
    ring = [
        {"radius": 25, "position": [20 * np.cos(turn), -50, 20 * np.sin(turn)]}
        for turn in np.arange(4) * np.pi / 2
    ]
    chaser = score(small(chaser__position=[0, -100, 0], chaser__keep_out=ring, executive__duration=2000))
    assert found(chaser["detections"])[0][::2] == ("guard-stalled", "retreat")
    assert chaser["violations"] == [] and "keep-out zone" in chaser["reason"]


@pytest.mark.parametrize("thrusters", [{}, {"max_force": 40}], ids=["unlimited", "limited"])
@pytest.mark.parametrize(
    "phase",
    [
        {"law": "cw", "model": "nonlinear", "time_of_flight": 1800},
        {"law": "multi-impulse", "burns": 4, "time_of_flight": 1800},
        {"law": "fuel-optimal", "time_of_flight": 1800},
        {"law": "lqc", "time_of_flight": 1800},
        {"law": "low-thrust", "time_of_flight": 1800},
        {"law": "lqr", "r": 1e10, "until": {"time": 1800}},
        {"law": "pd", "kp": 1e-5, "kd": 1e-2, "until": {"time": 1800}},
    ],
    ids=lambda phase: phase["law"],
)
def test_a_falling_mass_changes_no_laws_path(phase, thrusters):
    """A tenth of the mass is burnt, and what is commanded, delivered and foreseen must still agree."""
    far = {
        "chaser__position": [0, -10e3, 0],
        "chaser__phase": [phase],
        "executive": {"period": 10, "duration": 2400},
    }
    steady, falling = (score(small(**far, chaser__thrusters=thrusters | each)) for each in ({}, {"isp": 12}))
    assert falling["propellant_kg"] > 5
    assert falling["position_error_m"] == pytest.approx(
        steady["position_error_m"], abs=0.02 if thrusters else 1e-4, rel=1e-3
    )
    assert falling["delta_v_mps"] == pytest.approx(steady["delta_v_mps"], rel=0.01 if thrusters else 1e-6)
