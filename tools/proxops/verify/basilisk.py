"""Our truth beside Basilisk's dynamics: under the same scripted commands, and in closed loop."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from gnc.maths.arrays import Vector
from gnc.messages import ATTITUDE, DUTIES, RATE, TARGET, TARGET_ATTITUDE, Command, Mode
from hil.logs.recorder import NullRecorder
from hil.system.signals import StopRequest
from proxops.flying.api import run_unlogged
from proxops.flying.setup import RunSetup
from proxops.options import RunOptions
from proxops.scenario.schema import Scenario
from proxops.verify.checks import Check, bundled
from proxops.wiring.flight import flight_config

CITATION = "Basilisk"
FLAWLESS: dict[str, Any] = {
    "chaser.sensor": {},
    "chaser.thrusters.scale_error": 0,
    "chaser.thrusters.misalignment": "0 deg",
    "dispersion": [],
}
_TUMBLING: dict[str, Any] = {
    "chaser.wheels": [
        {"axis": axis, "max_torque": 20, "max_momentum": 400} for axis in ([1, 0, 0], [0, 1, 0], [1, 1, 1])
    ],
    "chaser.inertia": [[48000, 900, -1500], [900, 24000, 700], [-1500, 700, 40000]],
    "chaser.sensor": {},
    "chaser.position": [200, 3000, -100],
    "target.inertia": [1e8, 7e7, 1.5e8],
    "target.attitude": {
        "yaw": "4 deg",
        "motion": "free",
        "rate": ["0.02 deg/s", "-0.01 deg/s", "0.05 deg/s"],
    },
}


def checks(full: bool) -> Iterator[Check]:
    yield from open_loop_checks()
    for name in ("docking", "rigid-docking"):
        yield from closed_loop_checks(name, bundled(name, FLAWLESS))


def open_loop_checks(seconds: float = 600.0) -> Iterator[Check]:
    """Each tolerance is far below the effect of the least force or torque that acts."""
    coasting = bundled("docking", FLAWLESS | {"executive.rate": 0.1})
    ours, theirs = (_scripted(coasting, plant, 10.0 * seconds, share=0.0) for plant in (None, "basilisk"))
    yield _apart("coast", "relative position", "m", ours[:3] - theirs[:3], 0.01)
    yield _apart("coast", "target's position", "m", (ours - theirs)[TARGET : TARGET + 3], 0.1)
    tumbling = bundled("rigid-docking", _TUMBLING)
    ours, theirs = (_scripted(tumbling, plant, seconds, share=0.02) for plant in (None, "basilisk"))
    layout, case = flight_config(tumbling, 0).layout, "thrusters and wheels"
    yield _apart(case, "relative position", "m", ours[:3] - theirs[:3], 0.01)
    for quantity, at in (("attitude", ATTITUDE), ("free target's attitude", TARGET_ATTITUDE)):
        one, other = (each[layout.attitudes_at + at :][:4] for each in (ours, theirs))
        yield _apart(case, quantity, "rad", 2.0 * (one - np.sign(one @ other) * other), 1e-4)
    yield _apart(case, "rate", "rad/s", (ours - theirs)[layout.attitudes_at + RATE :][:3], 1e-6)
    yield _apart(case, "wheels' momenta", "N m s", (ours - theirs)[layout.wheels_at :][: layout.wheels], 0.01)


def closed_loop_checks(name: str, scenario: Scenario) -> Iterator[Check]:
    """A flight that does not succeed has no figures, and so misses."""
    ours, theirs = (run_unlogged(scenario, plant)["chasers"][0] for plant in (None, "basilisk"))
    failed = [
        f"{each['outcome']}: {each['reason']}" for each in (ours, theirs) if each["outcome"] != "success"
    ]
    for quantity, unit, key in (("delta-v", "m/s", "delta_v_mps"), ("contact", "s", "time_s")):
        yield Check(
            name,
            quantity,
            unit,
            None if failed else ours[key],
            independent=theirs[key],
            tolerance=0.02 * min(ours[key], theirs[key]),
            note=next(iter(failed), None),
        )


def _apart(case: str, quantity: str, unit: str, difference: Vector, most: float) -> Check:
    gap = float(np.linalg.norm(difference))
    return Check(case, f"{quantity}: difference", unit, gap, independent=0.0, tolerance=most)


def _scripted(scenario: Scenario, plant: str | None, seconds: float, share: float) -> Vector:
    """Pulse this share of the valves at random and swing the wheels. Return the last measurement's values."""
    config, random = flight_config(scenario, 0), np.random.default_rng(1)
    layout, period_ns = config.layout, config.timing.period_ns
    setup = RunSetup(scenario, RunOptions(plant=plant), None, StopRequest())
    with ExitStack() as stack:
        flown = setup.open_plant([config], [NullRecorder()], stack)
        [craft] = flown.chasers
        for time_ns in range(0, round(seconds * 1e9), period_ns):
            values, fires = np.zeros(layout.command_size), random.random(layout.thrusters) < share
            values[DUTIES : layout.wheel_torques_at] = fires * random.random(layout.thrusters)
            values[layout.wheel_torques_at :] = 15.0 * np.cos(time_ns / 2e10 + np.arange(layout.wheels) / 2.0)
            craft.apply(Command(time_ns, time_ns + period_ns, Mode.ACTIVE, 0, values))
            flown.advance()
        measurement = craft.measure()
    if craft.result is not None or measurement is None:
        raise RuntimeError(f"the scripted flight ended early: {(craft.result or {}).get('reason')}")
    return measurement.values
