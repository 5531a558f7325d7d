"""The timed laws, flown against the truth: cw, multi-impulse and lqc."""

import math

import numpy as np
import pytest
from scipy.linalg import expm

import proxops
from gnc.executive import Executive
from gnc.guidance.laws.lqc import exact_control, taylor_control
from gnc.relative.hill import THRUST_INPUT, hill_dynamics
from hil.logs.recorder import NullRecorder
from proxops.loading import revised
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_plant, build_world
from tests.support import score, small

ORBIT = 5553.6
ORBITS = {
    "low": {"altitude": "400 km", "i": "51.6 deg"},
    "geostationary": {"altitude": "35786 km", "i": "0 deg"},
    "eccentric": {"a": "26000 km", "e": 0.7, "i": "63 deg", "nu": "330 deg"},
}
CW, SIX_BURNS, LQC = {"law": "cw"}, {"law": "multi-impulse", "burns": 6}, {"law": "lqc"}
EXACT_CW = CW | {"model": "nonlinear"}
NOISE = {"position_sigma": 0.02, "velocity_sigma": 0.002}
by_name = {"ids": lambda each: each["law"] if isinstance(each, dict) and "law" in each else None}


def transfer(law, time=4000, orbit="low", period=10, gravity="j2", **chaser):
    chaser = {"position": [200, -1000, 100], "phase": [law | {"time_of_flight": time}]} | chaser
    return small(
        target__orbit=ORBITS[orbit],
        environment__gravity=gravity,
        executive__period=period,
        executive__duration="10 h",
        **{f"chaser__0__{key}": value for key, value in chaser.items()},
    )


def arrives(scenario):
    chaser = score(scenario)
    assert chaser["outcome"] == "success", chaser
    return chaser


def flown_skipping(scenario, skipped):
    config = flight_config(scenario, 0)
    executive, plant = (
        Executive(config),
        build_plant(scenario, build_world(scenario, [config]), [NullRecorder()]),
    )
    [truth] = plant.chasers
    while truth.result is None:
        if truth.tick not in skipped:
            truth.apply(executive.step(truth.measure(), truth.tick))
        plant.advance()
    return truth.result


def test_cw_still_stops_if_its_arrival_tick_is_skipped():
    chaser = flown_skipping(transfer(EXACT_CW, period=1), {4000})
    assert (chaser["outcome"], chaser["time_s"]) == ("success", 4001)


def test_cw_spends_what_the_textbook_half_orbit_hop_does():
    # A radial burn of n d / 4 at each end moves a chaser d along the track.
    hop = transfer(CW, ORBIT / 2, period=ORBIT / 500, gravity="point-mass", position=[0, -400, 0])
    assert arrives(hop)["delta_v_mps"] == pytest.approx(2 * math.tau / ORBIT * 400 / 4, rel=1e-3)


@pytest.mark.parametrize("law", [CW, SIX_BURNS | {"burns": 2}], **by_name)
def test_an_eccentric_target_needs_the_elliptic_model(law):
    misses = {
        model: score(transfer(law | {"model": model}, orbit="eccentric", gravity="point-mass"))
        for model in ("circular", "elliptic")
    }
    assert misses["elliptic"]["position_error_m"] < 0.5
    assert misses["circular"]["position_error_m"] > 20


def test_corrections_and_the_nonlinear_model_take_out_the_miss_that_j2_causes():
    plain, corrected, exact = (score(transfer(law)) for law in (CW, CW | {"corrections": 4}, EXACT_CW))
    assert plain["position_error_m"] > 3
    assert corrected["position_error_m"] < plain["position_error_m"] / 10
    assert exact["position_error_m"] < 0.02


@pytest.mark.parametrize("minutes", [52, 67])
def test_a_miss_smaller_than_the_shortest_pulse_leaves_is_not_trimmed_back_and_forth(minutes):
    far_leg = {
        "chaser.sensor": {},
        "chaser.thrusters.scale_error": 0,
        "chaser.thrusters.misalignment": 0,
        "chaser.goal": {"position": [0, -250, 0], "position_tolerance": 2},
        "chaser.phase": [CW | {"time_of_flight": 60 * minutes}],
        "dispersion": [],
    }
    fine, coarse = (
        score(proxops.load_scenario("docking", far_leg | {"chaser.thrusters.min_on_time": pulse}))
        for pulse in (0, 0.1)
    )
    assert coarse["outcome"] == "success"
    assert coarse["delta_v_mps"] == pytest.approx(fine["delta_v_mps"], rel=0.02)


def test_the_virtual_reference_still_aims_well_once_j2_has_made_it_eccentric():
    wait = {"law": "coast", "until": {"time": 1400}}
    hop = CW | {"reference": "virtual-circular", "time_of_flight": 2000}
    assert score(transfer(CW, position=[0, -1000, 0], phase=[wait, hop]))["position_error_m"] < 20


def test_weights_choose_what_one_burn_reaches():
    position, velocity = (
        score(transfer(SIX_BURNS | {"burns": 1, "weights": np.repeat(each, 3).tolist()}, 2000))
        for each in ([1, 1e-3], [0, 1])
    )
    assert position["position_error_m"] < 0.1 < position["velocity_error_mps"]
    assert velocity["velocity_error_mps"] < 1e-3 and velocity["position_error_m"] > 100


@pytest.mark.parametrize("law", [CW, SIX_BURNS], **by_name)
@pytest.mark.parametrize("orbit", ORBITS)
@pytest.mark.parametrize(("period", "force"), [(2, 30), (10, 1), (60, 0.3), (30, 0.1)])
def test_finite_burns_arrive(law, orbit, period, force):
    chaser = arrives(transfer(law, 4020, orbit, period, thrusters={"max_force": force}))
    assert chaser["time_s"] == 4020
    assert chaser["position_error_m"] < 0.1
    if force == 30:
        instant = score(transfer(law, 4020, orbit, 10))
        assert chaser["delta_v_mps"] == pytest.approx(instant["delta_v_mps"], rel=0.02)


def test_a_finite_cw_transfer_is_two_burns_with_a_coast_between():
    thrust = np.abs(proxops.run(transfer(CW, thrusters={"max_force": 1})).history["one"].thrust)
    firing = thrust.max(axis=1) > 0
    assert 0.7 < thrust.max() <= 1.0
    assert np.count_nonzero(np.diff(firing, prepend=False)) == 4
    assert firing.mean() < 0.05


@pytest.mark.parametrize("law", [CW, SIX_BURNS, LQC], **by_name)
@pytest.mark.parametrize(
    "trouble",
    [
        {"sensor": NOISE},
        {"thrusters__lag": 1.0},
        {"thrusters__scale_error": -0.05},
        {"thrusters__hold": "inertial"},
        {"thrusters__valves": "on-off"},
    ],
    ids=lambda each: next(iter(each)),
)
def test_limited_thrust_arrives_through_imperfect_hardware(law, trouble):
    chaser = arrives(transfer(law, 2000, period=2, thrusters={"max_force": 1}, **trouble))
    assert chaser["delta_v_mps"] < 1.3 * score(transfer(law, 2000))["delta_v_mps"]


@pytest.mark.parametrize("law", [CW, SIX_BURNS, LQC], **by_name)
def test_thrust_that_is_barely_enough_arrives_and_less_is_a_miss(law):
    # From rest to rest in free space, 1000 m in 600 s takes at least 4 d / t^2, or 1.11 N on 100 kg.
    weak, weaker = (
        transfer(law, 600, "geostationary", 2, thrusters={"max_force": each}) for each in (1.25, 1.0)
    )
    arrives(weak)
    assert score(weaker)["outcome"] == "missed"


@pytest.mark.parametrize("law", [CW, SIX_BURNS], **by_name)
def test_short_pulses_in_long_ticks_arrive(law):
    arrives(transfer(law, period=60, thrusters={"max_force": 20, "valves": "on-off"}))


def test_short_pulses_in_long_ticks_keep_station_where_the_orbit_pulls():
    valves, goal = {"max_force": 2, "valves": "on-off"}, {"position": [60, -100, 30], "hold": 1800}
    goal["position_tolerance"] = 0.2
    assert arrives(transfer(CW, 3000, period=60, thrusters=valves, goal=goal))["position_error_m"] < 0.2


def test_finite_burns_arrive_from_1000_km_close_to_a_singular_time():
    overrides = {"chaser.0.thrusters.max_force": 10, "chaser.0.phase": [CW | {"time_of_flight": "368 min"}]}
    assert arrives(proxops.load_scenario("cw-lqr-hybrid", overrides))["delta_v_mps"] < 35


@pytest.mark.parametrize("law", [EXACT_CW, SIX_BURNS, LQC], **by_name)
@pytest.mark.parametrize("thrusters", [{}, {"max_force": 2}], ids=["instant", "finite"])
class TestEveryTimedLaw:
    def test_keeps_station_through_its_hold(self, law, thrusters):
        goal = {"position": [40, -60, 10], "hold": 600}
        assert arrives(transfer(law, 2000, thrusters=thrusters, goal=goal))["time_s"] == 2600

    def test_arrives_on_the_step_nearest_to_its_time_of_flight(self, law, thrusters):
        assert arrives(transfer(law, 2000, period=7, thrusters=thrusters))["time_s"] == 2002

    def test_joins_a_moving_goal(self, law, thrusters):
        goal = {"orbit": {"radial_amplitude": 50, "cross_track_amplitude": 20}, "hold": 300}
        chaser, angle = arrives(transfer(law, 2000, thrusters=thrusters, goal=goal)), math.tau * 2300 / ORBIT
        expected = [50 * math.cos(angle), -100 * math.sin(angle), 20 * math.cos(angle)]
        assert chaser["final_state"][:3] == pytest.approx(expected, abs=0.2)

    def test_survives_skipped_ticks(self, law, thrusters):
        # Every burn of multi-impulse but the first is due on one of these.
        skipped = {3, *range(100, 1200, 100), 1190}
        assert (
            flown_skipping(transfer(law, 1200, period=1, thrusters=thrusters), skipped)["outcome"]
            == "success"
        )

    def test_crosses_an_air_bearing_table(self, law, thrusters):
        scenario = small(
            table={},
            executive__period=0.1,
            chaser__0__position=[1, -2, 0],
            chaser__0__thrusters=thrusters,
            chaser__0__goal={"position_tolerance": "2 mm", "velocity_tolerance": "1 mm/s"},
            chaser__0__phase=[law | {"time_of_flight": 60}],
        )
        # Two impulses take 2 d / t, the least-energy path 3 d / t, and six impulses with a last coast 3.1 d / t.
        assert 1.99 < arrives(scenario)["delta_v_mps"] / (math.hypot(1, 2) / 60) < 3.3


@pytest.mark.parametrize(
    ("law", "orbits", "cause"),
    [
        (CW, 1, "one whole orbit, where no finite burn changes the radial position. Try 85 min or 100 min"),
        (CW, 0.5, "half an orbit, where no finite burn changes the cross-track position"),
        (CW, 1.4067, "1.41 orbits"),
        (CW | {"match": "velocity"}, 0.25, "cross-track velocity"),
        (SIX_BURNS, 3, "cross-track position"),
        (SIX_BURNS | {"burns": 2}, 2, "no finite burn"),
        (SIX_BURNS, 0.005, "under the 60 s"),
        (CW, 1e20, "limit of 200 orbits"),
        (SIX_BURNS | {"weights": 0}, 0.3, "nothing to aim for"),
        (CW | {"model": "elliptic", "j2_correction": True}, 0.3, "goes with neither"),
    ],
)
def test_a_transfer_that_cannot_be_flown_is_refused(law, orbits, cause):
    with pytest.raises(proxops.InputError, match=cause):
        transfer(law, orbits * ORBIT)


@pytest.mark.parametrize(("law", "orbits"), [(CW, 0.5), (CW, 1), (SIX_BURNS, 3)])
@pytest.mark.parametrize("thrusters", [{}, {"max_force": 2}], ids=["instant", "finite"])
def test_a_singular_direction_with_nothing_to_correct_is_flown(law, orbits, thrusters):
    arrives(transfer(law, orbits * ORBIT, gravity="point-mass", position=[0, -300, 0], thrusters=thrusters))


def test_a_later_phase_with_an_unknown_start_is_refused_any_singular_time():
    phases = [{"law": "coast", "until": {"time": 100}}, CW | {"time_of_flight": ORBIT / 2}]
    with pytest.raises(proxops.InputError, match=r"phase 2: time_of_flight.*half an orbit"):
        transfer(CW, position=[0, -300, 0], phase=phases)


@pytest.mark.parametrize("angle", [1e-6, 1e-3, 0.1, 1, 3.99, 4.01, math.tau, 30])
def test_lqc_is_equation_44_with_the_exponential_that_scipy_gives(angle):
    relative, goal = np.array([200, -1000, 100, 0.1, -0.2, 0.3]), np.array([5, 50, -3, 0.01, 0.02, 0.0])
    span, weights = 1000.0, np.array([1.0, 2.0, 0.5])
    # Time is counted in spans, which keeps the exponential well scaled.
    dynamics, units = hill_dynamics(angle), np.repeat([1.0, span], 3)
    steering = THRUST_INPUT @ np.diag(1 / weights) @ THRUST_INPUT.T
    flow = expm(np.block([[dynamics, -steering], [np.zeros((6, 6)), -dynamics.T]]))
    costate = np.linalg.solve(flow[:6, 6:], units * goal - flow[:6, :6] @ (units * relative))
    expected = -costate[3:] / weights / span**2
    assert exact_control(relative, goal, angle / span, span, weights) == pytest.approx(expected, rel=1e-7)
    if angle < 1e-5:
        assert taylor_control(relative, goal, angle / span, span, weights) == pytest.approx(
            expected, rel=1e-4
        )


@pytest.mark.parametrize("orbits", [1, 1.6, 5.4])
def test_lqc_arrives_over_more_than_one_low_orbit(orbits):
    chaser = arrives(transfer(LQC, orbits * ORBIT))
    assert chaser["position_error_m"] < 1e-3
    assert chaser["delta_v_mps"] < 1.1


@pytest.mark.parametrize("orbit", ORBITS)
@pytest.mark.parametrize("thrusters", [{}, {"max_force": 5, "valves": "on-off"}], ids=["steady", "pulsed"])
def test_lqc_arrives_in_ten_long_steps(orbit, thrusters):
    arrives(transfer(LQC, 600, orbit, period=60, thrusters=thrusters))


@pytest.mark.parametrize("force", [1, 5])
def test_a_glide_on_valves_ends_at_rest_and_not_half_a_pulse_short(force):
    """The last pulse is of 15 to 20 mm/s, and the tolerance is 5."""
    changes = {"chaser.thrusters.max_force": force, "chaser.thrusters.min_on_time": 0.01 / force}
    held, unheld = (
        proxops.load_scenario("bench-valves", changes | {"chaser.goal.hold": each}) for each in (10, 0)
    )
    assert arrives(held)["time_s"] == 130 and arrives(unheld)["velocity_error_mps"] < 2e-3


@pytest.mark.parametrize("trouble", [{"sensor": NOISE}, {"thrusters__lag": 2.0}], ids=["noise", "lag"])
def test_lqc_stays_bounded_in_its_last_seconds(trouble):
    summary, histories = proxops.run(transfer(LQC, 1000, period=0.1, **trouble))
    thrust = np.linalg.norm(histories["one"].thrust, axis=1)
    assert summary["outcome"] == "success"
    assert thrust[-200:].max() < 3 * thrust[:100].max()


@pytest.mark.parametrize("law", [LQC, {"law": "low-thrust"}], **by_name)
def test_thrust_held_in_inertial_axes_for_long_ticks_arrives_and_stays(law):
    thrusters, goal = {"max_force": 1, "hold": "inertial"}, {"position": [0, -30, 0], "hold": 300}
    arrives(transfer(law, 2400, period=60, thrusters=thrusters, goal=goal))


@pytest.mark.parametrize("seed", range(5))
def test_low_thrust_arrives_through_noise_in_long_ticks(seed):
    noisy = transfer({"law": "low-thrust"}, 2400, period=60, thrusters={"max_force": 5}, sensor=NOISE)
    arrives(revised(noisy, {"seed": seed}))


def test_station_keeping_comes_back_gently_from_a_large_miss():
    deflected = transfer(
        CW,
        600,
        period=5,
        position=[0, -300, 0],
        keep_out=[{"radius": 130, "position": [0, -150, 0]}],
        goal={"hold": 30},
    )
    assert score(deflected)["velocity_error_mps"] < 1
