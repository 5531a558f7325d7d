"""One scorer everywhere: on the truth, on the estimate, and beside a plant's own verdict."""

import json
import math
import threading
from contextlib import closing

import numpy as np
import pytest

import proxops
from gnc.messages import Mode
from hil.link import transports
from hil.link.plant.server import PlantServer
from hil.link.protocol import Welcome
from hil.link.terms import hello_for
from hil.logs.reader import read_log
from hil.logs.recorder import NullRecorder, Recorder
from hil.system.pacing import Pace
from hil.system.signals import StopRequest
from proxops.runs.history import history_of
from proxops.runs.log_score import score_from_logs
from proxops.runs.plant_score import checked_score
from proxops.runs.summary_text import summary_text
from proxops.scenario.parsing import as_toml
from proxops.wiring.flight import flight_config
from proxops.wiring.path_score import Path, PathScorer
from proxops.wiring.truth import build_world
from sim.simulator import Simulator
from tests.sim.scripted import LOW, Scripted
from tests.support import cli, small

DOCKING = {
    "chaser__position": [0.2, -12, 0],
    "chaser__goal": {"position": [0, -2, 0], "position_tolerance": 0.05},
    "chaser__phase": [{"law": "approach", "contact_speed": 0.05}],
    "chaser__keep_out": [{"radius": 8}],
    "chaser__corridor": {"port": [0, -2, 0], "axis": [0, -1, 0], "half_angle": "0.2 rad", "length": 20},
}
TOO_FAST = DOCKING | {"chaser__safety": {"max_speed": 0.06, "guard": False}, "chaser__velocity": [0, 0.12, 0]}
SHORT = {"executive__duration": 30}


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


class Testbed:
    """The truth, which ends with whatever score it is given and not its own."""

    __test__ = False

    def __init__(self, scenario, score):
        self._truth = Simulator(build_world(scenario, [flight_config(scenario, 0)]), [NullRecorder()])
        self._score, self.chasers, self.advance, craft = (
            score,
            [self],
            self._truth.advance,
            self._truth.chasers[0],
        )
        self.measure, self.apply, self.abandon = craft.measure, craft.apply, craft.abandon

    @property
    def result(self):
        return self._truth.chasers[0].result and {"reason": "over"} | self._score


def flown_on_a_testbed(scenario, score):
    with open("case.toml", "w") as file:
        file.write(as_toml(scenario))
    pace = Pace(scenario.executive.period_ns)
    terms = [hello_for("one", flight_config(scenario, 0), pace)]
    with closing(transports.listen("ipc://plant", transports.Access(), 1)) as listener:
        server = PlantServer(Testbed(scenario, score), listener, terms, pace, StopRequest(), Welcome())
        thread = threading.Thread(target=server.serve, args=(30.0, 5.0))
        thread.start()
        flown = cli("fly", "case.toml", "--connect", listener.url, "--json", "--out", "run")
        thread.join()
    summary = strict_json(flown.out)
    assert summary["chasers"][0]["reason"] in summary_text(summary)
    return flown.status, summary["chasers"][0]


def test_a_docking_on_a_testbed_is_scored_as_the_truth_scores_it():
    true = proxops.run(small(**DOCKING)).summary["chasers"][0]
    status, chaser = flown_on_a_testbed(small(**DOCKING), {})
    assert (status, chaser["reason"]) == (0, "by its own estimate it made contact")
    assert chaser["contact"] == pytest.approx(true["contact"], abs=1e-3)
    assert chaser["min_corridor_clearance_m"] == pytest.approx(true["min_corridor_clearance_m"], abs=0.02)


@pytest.mark.parametrize("score", [{}, {"outcome": "success"}, {"outcome": "success", "violations": []}])
def test_a_docking_at_twice_the_speed_limit_fails_whatever_the_plant_says(score):
    status, chaser = flown_on_a_testbed(small(**TOO_FAST), score)
    assert (status, chaser["outcome"], chaser["violations"]) == (1, "missed", ["the speed limit"])
    assert "it violated the speed limit at 0 s, by 60 mm/s" in chaser["reason"]


@pytest.mark.parametrize(
    ("overrides", "score", "outcome", "words"),
    [
        ({}, {"outcome": "missed", "reason": "it hit a cable"}, "missed", "the plant says: it hit a cable"),
        ({}, {"outcome": "FAIL"}, "missed", "'FAIL', is none of success, missed, aborted"),
        ({}, {"outcome": "success", "violations": ["a wall"]}, "missed", "it violated a wall"),
        (SHORT, {"outcome": "success"}, "success", "by its own estimate it ended off the goal"),
    ],
)
def test_a_plants_verdict_counts(overrides, score, outcome, words):
    status, chaser = flown_on_a_testbed(small(**overrides), score)
    assert (status, chaser["outcome"]) == (int(outcome != "success"), outcome) and words in chaser["reason"]


def test_nothing_that_a_plant_sends_breaks_the_summary():
    junk = {
        "outcome": "missed",
        "reason": "a\x1b[2J\nb",
        "time_s": math.nan,
        "delta_v_mps": "much",
        "phases": [3],
    }
    junk |= {"final_state": [1.0], "contact": {}, "ticks": -1, "dropped_messages": {"a": "b"}, "events": 7}
    junk |= {"aftermath": [], "faults": [{}], "min_range_m": 2, "note": [b"\xff", math.inf], "name": "other"}
    _, chaser = flown_on_a_testbed(small(**SHORT), junk)
    assert (chaser["name"], chaser["time_s"], chaser["min_range_m"]) == ("one", 30.0, 2.0)
    assert chaser["note"] == ["\ufffd", None] and chaser["reason"].isprintable()
    assert cli("report", "run").status == 0
    assert checked_score([1]) == checked_score({"reason": "x"}) == {}


def test_the_estimate_and_the_truth_agree_on_an_aftermath_and_on_zones_that_move():
    zones = [{"radius": 3, "position": [0, -30, 4], "velocity": [0.01, 0, 0]}, {"radius": 8}]
    fault = {"kind": "sensor-dropout", "start": 100}
    changes = {"chaser__keep_out": zones, "chaser__fault": [fault], "chaser__safety": {"on_fault": "safe"}}
    summary = proxops.run(small(**DOCKING | changes), out="run").summary
    true, run = summary["chasers"][0], proxops.open_run("run")
    (run.folder / "truth-1.msgpack").unlink()
    estimated = score_from_logs(run, 0)
    assert true["violations"] == estimated["violations"] and "a collision" in true["violations"]
    assert estimated["collision"] == pytest.approx(true["collision"], abs=0.01)
    for ours, theirs in zip(estimated["margins"], true["margins"], strict=True):
        assert ours["margin"] == pytest.approx(theirs["margin"], abs=0.01)
    assert true["reason"].endswith("injected: sensor-dropout from 100 s") or "; found: " in true["reason"]
    text = summary_text(summary)
    assert (
        "fault injected      sensor-dropout from 100 s" in text and "aftermath           a collision" in text
    )
    assert "from the corridor's wall, in keep-out zone 2" in text


def test_a_path_from_outside_gets_the_truths_score_and_its_log_holds_the_attitudes(tmp_path):
    chaser = {
        "inertia": [4.0, 5.0, 8.0],
        "thrusters": {"max_force": 2.0, "arm": 0.1},
        "wheels": [{"axis": [0, 0, 1], "max_torque": 0.1, "max_momentum": 1.0}],
        "port": {"position": [0, 1, 0], "axis": [0, 1, 0]},
        "position": [0, -12, 0],
        "corridor": {"axis": [0, -1, 0], "half_angle": 0.3, "length": 20, "frame": "target"},
        "goal": {"frame": "sun", "attitude": {"yaw": 1.0}},
        "phase": [{"law": "lqr", "r": 1.0}],
    }
    target = {"inertia": [2.0, 3.0, 4.0], "attitude": {"motion": "free", "rate": [0.01, 0.0, 0.05]}}
    with Recorder(tmp_path / "log", {}) as log:
        truth = Scripted(chaser, 0.5, LOW, target, logs=[log])
        flown = [
            truth.fly(bool(tick), duties=[0.25], torques=[0.01]).craft.ledger.copy() for tick in range(41)
        ]
        true = truth.end(Mode.SAFE)
    scorer, rows = PathScorer(truth.scenario, 0), np.concatenate(flown)
    scorer.follow(Path(*(rows[name] for name in ("time", "hill", "target", "attitudes", "delta_v"))))
    outside = scorer.result("stopped")
    for key in ("position_error_m", "attitude_error_rad", "min_corridor_clearance_m", "violations"):
        assert outside[key] == pytest.approx(true[key])
    assert outside["aftermath"]["min_range_m"] == pytest.approx(true["aftermath"]["min_range_m"])
    history = history_of(None, read_log(tmp_path / "log"), 500_000_000)
    logged = np.hstack((history.attitude, history.rate, history.target_attitude, history.target_rate))
    assert history.has_attitudes and logged.tolist() == rows["attitudes"].tolist()
    assert history.valves[:-1] == pytest.approx(np.tile([0.25] + [0] * 11, (40, 1)))
    assert history.wheel_momenta[:, 0] == pytest.approx(0.01 * history.time)


def test_a_history_shows_what_each_thruster_was_asked_and_what_it_gave():
    stuck = {"kind": "thruster-stuck", "thruster": "+z", "start": 5}
    scenario = small(chaser__thrusters={"max_force": 20}, chaser__fault=[stuck], executive__duration=7)
    history = proxops.run(scenario).history["one"]
    assert history.valves[:5] == pytest.approx(history.duties[:5]) and history.duties[:5].any()
    assert history.valves[5, 4] == 1.0 > history.duties[5, 4] and not history.has_attitudes


@pytest.mark.parametrize("link", ["inproc", "zmq"])
def test_a_chaser_that_finishes_first_and_then_drifts_through_its_zone_has_missed(link):
    def chaser(name, position, time):
        phase = {"law": "cw", "time_of_flight": time, "corrections": 2}
        return {"name": name, "position": position, "keep_out": [{"radius": 30}], "phase": [phase]}

    early = chaser("a", [0, -100, 0], 1200) | {"goal": {"position": [0, 0, 100]}}
    late = chaser("b", [0, 200, 0], 4200) | {"goal": {"position": [0, 150, 0]}}
    summary = proxops.run(
        small(chaser=[early, late], executive={"period": 20, "duration": 9000}), link=link
    ).summary
    first, second = summary["chasers"]
    assert (summary["outcome"], second["outcome"], first["violations"]) == (
        "missed",
        "success",
        ["keep-out zone 1"],
    )
    assert first["reason"].startswith(
        "it met the goal; drifting while others flew, it violated keep-out zone 1"
    )
    assert first["time_s"] == 1200 and first["min_zone_clearance_m"] < -29


@pytest.mark.parametrize("on_a_testbed", [False, True])
def test_a_contact_within_every_limit_is_a_collision_once_a_retreat_has_been_ordered(on_a_testbed):
    """Its thrusters are far too weak to stop it in the last 10 cm."""
    changes = {
        "chaser__position": [0, -2.2, 0],
        "chaser__velocity": [0, 0.05, 0],
        "chaser__thrusters": {"max_force": 0.1},
        "chaser__safety": {"guard": False},
    }
    assert proxops.run(small(**DOCKING | changes)).summary["outcome"] == "success"
    scenario = small(**DOCKING | changes | {"chaser__order": [{"time": 2, "command": "abort"}]})
    if on_a_testbed:
        _, chaser = flown_on_a_testbed(scenario, {"outcome": "success"})
    else:
        chaser = proxops.run(scenario).summary["chasers"][0]
    assert all(each["met"] for each in chaser["contact_conditions"])
    assert (chaser["outcome"], chaser["violations"]) == ("aborted", ["a collision"])
    assert "it hit the port at 4" in chaser["reason"]
