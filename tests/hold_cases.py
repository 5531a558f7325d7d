"""Random holds, over laws, orbits, goals, valves and noise. Each is one that its vehicle could physically keep."""

import math

import numpy as np

from tests.support import small

ORBITS = (
    ({"altitude": 420e3, "i": "51.6 deg"}, 1.1e-3),
    ({"a": 6878e3, "e": 0.001, "i": "97.4 deg"}, 1.1e-3),
    ({"a": 8500e3, "e": 0.15, "i": "40 deg", "nu": "200 deg"}, 1.1e-3),
    ({"a": 26560e3, "e": 0.7, "i": "63.4 deg", "nu": "250 deg"}, 1.1e-3),
    ({"a": 42164e3}, 7.3e-5),
)
TIMED_LAWS = (
    {"law": "cw", "corrections": 2},
    {"law": "multi-impulse", "burns": 4},
    {"law": "lqc"},
    {"law": "low-thrust"},
    {"law": "fuel-optimal"},
)


def random_hold(seed, ticks, law=None):
    """Return a scenario that holds for so many ticks, and the same without its hold."""
    random = np.random.default_rng(seed)

    def pick(choices):
        return choices[random.integers(len(choices))]

    def between(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    orbit, fastest_turn = pick(ORBITS)
    period, tolerance = pick((0.5, 2.0, 10.0)), between(0.3, 30.0)
    speed, reach = tolerance * between(2e-3, 2e-2), tolerance * between(2.0, 100.0)
    place = reach * np.eye(3)[pick((0, 1, 1, 2))]
    # On-off valves leave a ripple of one tick's steady thrust.
    pull = 4.0 * fastest_turn**2 * reach
    speed = max(speed, 3.0 * pull * period)
    flight_time, authority = 120.0 * period, between(1.0, 30.0)
    authority *= max(5.0 * pull, 150.0 * tolerance / flight_time**2)
    thrusters = {
        "scale_error": random.uniform(-0.03, 0.03),
        "misalignment": f"{random.uniform(0.0, 0.5)} deg",
    }
    valves = pick(("unlimited", "proportional", "on-off", "on-off"))
    if valves != "unlimited":
        thrusters |= {"max_force": 100.0 * authority, "valves": valves}
    if valves == "on-off":
        thrusters["min_on_time"] = min(speed * between(0.01, 0.25) / authority, period / 2.0)
    noise = pick((0.0, 0.01, 0.05, 0.08))
    goal = {"position": place.tolist(), "position_tolerance": tolerance, "velocity_tolerance": speed}
    phase = law or pick(TIMED_LAWS)
    changes = {
        "seed": seed,
        "executive": {"period": period, "duration": 2.0 * (flight_time + ticks * period)},
        "target__orbit": orbit,
        "chaser__mass": 100.0,
        "chaser__position": (place + 3.0 * tolerance * random.normal(size=3)).tolist(),
        "chaser__velocity": [0.0, 0.0, 0.0],
        "chaser__thrusters": thrusters,
        "chaser__sensor": {"position_sigma": noise * tolerance, "velocity_sigma": noise * speed},
        "chaser__navigation": {"filter": pick(("none", "ekf"))},
        "chaser__phase": [phase | ({"time_of_flight": flight_time} if phase in TIMED_LAWS else {})],
    }
    return tuple(small(chaser__goal=goal | {"hold": hold}, **changes) for hold in (ticks * period, 0.0))
