"""What follows an abort, and a chaser's drift while others still fly."""

import math

import numpy as np
import pytest

from gnc.messages import Mode
from gnc.relative.hill import hill_transition
from tests.sim.scripted import LOW, MU, Scripted

RATE = math.sqrt(MU / (6378136.3 + 500e3) ** 3)
DOCKING = {
    "goal": {"position": [0, 10, 0], "position_tolerance": 0.1},
    "phase": [{"law": "approach", "axis": [0, 1, 0], "contact_speed": 0.07}],
}
ZONE = {"keep_out": [{"radius": 30}]}
STUCK = {"fault": [{"kind": "thruster-stuck", "thruster": "-y"}]}


def aborted(*arguments, **options):
    return Scripted(*arguments, **options).end(Mode.SAFE)


def test_a_drift_that_returns_hours_later_is_found_as_hills_equations_have_it():
    start = np.array([-2.0, -200.0, 0.0, 0.0, 3.0 * RATE, 0.0])
    times = np.arange(0.0, 86400.0, 10.0)
    ranges = np.array([np.linalg.norm((hill_transition(RATE, RATE, t) @ start)[:3]) for t in times])
    chaser = ZONE | {"position": list(start[:3]), "velocity": list(start[3:])}
    score = aborted(chaser, place=LOW)
    assert score["violations"] == score["aftermath"]["violations"] == ["keep-out zone 1"]
    assert score["margins"][0]["broken_s"] == pytest.approx(times[ranges < 30][0], rel=0.01)
    assert score["aftermath"]["min_range_m"] == pytest.approx(ranges.min(), abs=0.05)
    assert (score["time_s"], score["final_state"]) == (0.0, list(start))
    brief = aborted(chaser | {"safety": {"retreat_horizon": "6 h"}}, place=LOW)
    assert (brief["violations"], brief["reason"]) == ([], "the executive went safe")
    assert brief["aftermath"]["horizon_s"] == pytest.approx(brief["aftermath"]["followed_s"]) == 21600.0


def test_it_is_what_ticks_would_have_found_under_every_force():
    body = {"area": 4.0, "cd": 2.2}
    forces = {"atmosphere": "exponential", "day_night": 0.4, "solar_pressure": True, "third_bodies": True}
    place = LOW | {"environment": forces, "target": LOW["target"] | body | {"mass": 120.0}}
    chaser = body | {"position": [0, -400, 30], "safety": {"retreat_horizon": "6 h"}}
    chaser["keep_out"] = [{"radius": 30, "position": [0, 100, 0], "velocity": [0.01, 0, 0]}]
    ticked, long = Scripted(chaser, 60.0, place).fly(360).end(), aborted(chaser, 60.0, place)
    assert ticked["min_range_m"] < 300
    assert long["aftermath"]["min_range_m"] == pytest.approx(ticked["min_range_m"], rel=1e-3)
    assert long["min_zone_clearance_m"] == pytest.approx(ticked["min_zone_clearance_m"], rel=1e-3)


def test_a_stuck_valve_goes_on_firing_unless_it_was_isolated():
    chaser = DOCKING | STUCK | {"position": [0.5, 60, 0], "thrusters": {"max_force": 1.0, "isolation": True}}
    score = aborted(chaser)
    assert score["collision"] == pytest.approx(
        {"part": "the port", "time_s": 100, "speed_mps": 1, "offset_m": 0.5}, abs=1e-3
    )
    assert score["reason"].endswith("it hit the port at 100 s, at 1 m/s and 0.5 m off centre")
    assert score["faults"] == [{"kind": "thruster-stuck", "start_s": 0.0, "end_s": None, "part": "-y"}]
    assert Scripted(chaser).end(Mode.SAFE, isolated=0b1000)["aftermath"]["violations"] == []
    chaser["fault"] = [STUCK["fault"][0] | {"start": 1000, "duration": 10}]
    assert aborted(chaser)["collision"]["time_s"] == pytest.approx(1010 + 49.5 / 0.1, abs=0.01)


def test_a_stuck_valve_that_spins_the_body_up_is_followed_for_the_whole_day():
    chaser = {"inertia": [4.0, 5.0, 8.0], "thrusters": {"max_force": 2.0, "arm": 0.5}}
    chaser["fault"] = [{"kind": "thruster-stuck", "thruster": "+x1"}]
    score = aborted(chaser | {"keep_out": [{"radius": 1, "position": [20, -70, 0]}]})
    # Fresnel's integrals leave it a speed of a sqrt(pi / (2 alpha)), midway between +x and -y.
    assert score["aftermath"]["followed_s"] == pytest.approx(86400)
    speed = 0.01 * math.sqrt(math.pi / (2 * 0.5 / 8))
    assert score["margins"][0]["time_s"] == pytest.approx(math.hypot(20, 20) / speed, rel=0.03)
    assert score["violations"] == ["keep-out zone 1"]


@pytest.mark.parametrize(
    ("chaser", "target", "radius"), [(DOCKING, {}, 10.0), ({}, {"area": 25 * math.pi}, 5.0)]
)
@pytest.mark.parametrize("safe_ticks", [0, 100])
def test_the_target_is_solid_from_any_side(chaser, target, radius, safe_ticks):
    truth = Scripted(chaser | {"position": [-50, 0, 3], "velocity": [1, 0, 0]}, target=target)
    score = truth.fly(safe_ticks, mode=Mode.SAFE).end(Mode.SAFE)
    hit = {"part": "the target", "time_s": 50 - math.sqrt(radius**2 - 9), "speed_mps": 1.0, "offset_m": 3.0}
    assert score["collision"] == pytest.approx(hit, abs=1e-4)
    assert score["violations"] == score["aftermath"]["violations"] == ["a collision"]


def test_a_float_drifts_until_it_meets_the_tables_edge():
    chaser = {
        "position": [1, 0, 0],
        "velocity": [0, 0.01, 0],
        "keep_out": [{"radius": 1, "position": [1, 9, 0]}],
    }
    score = aborted(chaser, place=LOW, table={"size": 4})
    assert score["violations"] == ["the table's edge"]
    assert score["reason"].endswith("it hit the table's edge at 200 s, at 10 mm/s")
    assert aborted(chaser | {"velocity": [0, 0, 0]}, place=LOW, table={"size": 4})["violations"] == []


def test_the_speed_limit_ends_with_the_run_and_re_entry_ends_the_drift():
    chaser = STUCK | {"thrusters": {"max_force": 10.0}, "safety": {"max_speed": 1.0}}
    score = aborted(chaser, place=LOW)
    assert score["violations"] == [] and score["aftermath"]["reentered"]
    assert 1000 < score["aftermath"]["followed_s"] < 5000


def test_an_abort_is_scored_against_a_neighbour_that_drifts_too_whoever_ends_first():
    pair = [
        {"name": "a", "position": [0, 100, 0], "keep_out": [{"radius": 5, "around": "b"}]},
        {"name": "b", "position": [-100, 100, 2], "velocity": [0.1, 0, 0]},
    ]
    truth = Scripted(pair)
    assert "last word" in truth.end(Mode.SAFE)["reason"]
    for _ in range(10):
        truth.simulator.advance()
    truth.simulator.chasers[1].apply(truth.command(mode=Mode.DONE, final=True))
    score = truth.craft.result
    assert score["min_zone_clearance_m"] == pytest.approx(-3, abs=1e-3) and "last word" not in score["reason"]
    assert score["aftermath"]["violations"] == ["keep-out zone 1"]


def test_a_chaser_that_has_docked_is_not_scored_while_others_fly():
    docks = DOCKING | {
        "name": "a",
        "position": [0, 11, 0],
        "velocity": [0, -0.07, 0],
        "keep_out": [{"radius": 9}],
    }
    truth = Scripted([docks, {"name": "b"}]).fly(20)
    for _ in range(100):
        truth.simulator.advance()
    truth.simulator.chasers[1].abandon("enough")
    assert (truth.craft.result["outcome"], truth.craft.result["violations"]) == ("success", [])


@pytest.mark.parametrize(
    ("start", "speed", "reason"),
    [
        (15, 0.01, "it departed, and its drift stays clear for 24 h"),
        (15, 0.0001, "its drift never left keep-out zone 1"),
        (100, -0.001, "its drift came back into keep-out zone 1 at 1166.7 min"),
        (100, -0.0001, "its drift led no further away, from 100 m to 91.4 m"),
        (
            -100,
            0.001,
            "it departed; in the drift that followed, it violated keep-out zone 1 at 1166.7 min, by 6.42 m",
        ),
    ],
)
def test_a_departure_succeeds_only_if_its_drift_leads_away(start, speed, reason):
    corridor = {"port": [0, 10, 0], "axis": [0, 1, 0], "half_angle": 0.2, "length": 5}
    chaser = ZONE | {"corridor": corridor, "position": [0, start, 0], "velocity": [0, speed, 0]}
    score = Scripted(chaser, rules={"departs": True}).end()
    assert (score["outcome"], score["reason"]) == ("success" if "clear" in reason else "missed", reason)
