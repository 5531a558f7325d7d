"""Drives the truth with scripted commands, so that no executive's judgement comes into a test."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from gnc.messages import DUTIES, Command, Mode
from gnc.orbits.environment import Environment
from hil.logs.recorder import NullRecorder
from proxops.scenario.parsing import parsed
from proxops.scenario.source import Source
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world
from sim.simulator import Simulator

MU = 3.986004415e14
LOW = {"target": {"orbit": {"altitude": 500e3, "i": 0.9}}, "environment": {"gravity": "point-mass"}}
# So slow an orbit that its terms vanish in all three axes: a radian in 3,000 years.
FREE_SPACE = {
    "environment": Environment(mu=1e-7, radius=1.0),
    "target": np.array([1e5, 0, 0, 0, 1e-6, 0]),
    "reentry_altitude": -math.inf,
}
_ANGLES = ("i", "yaw", "pitch", "roll", "half_angle", "slope", "misalignment", "attitude_sigma")
_UNITS = dict.fromkeys(_ANGLES, "rad") | dict.fromkeys(("rate", "rate_sigma", "rate_tolerance"), "rad/s")
COAST = [{"law": "coast"}]


def with_units(value, key=None):
    """A scenario takes no bare angle, and these tests give theirs in radians."""
    if isinstance(value, dict):
        return {name: with_units(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [with_units(each, key) for each in value]
    return f"{float(value)!r} {_UNITS[key]}" if key in _UNITS and not isinstance(value, str) else value


def scenario_of(chaser, period, place, target=(), **more):
    """Read a scenario without building its flight side, which might refuse it."""
    chasers = chaser if isinstance(chaser, list) else [chaser]
    document = place | {
        "executive": {"period": period, "duration": 86400.0},
        "target": place["target"] | dict(target),
        "chaser": [{"mass": 100.0, "position": [0, -50, 0], "phase": COAST} | each for each in chasers],
    }
    return parsed(Source("test", with_units(document | more)))


def rotation(quaternion):
    return Rotation.from_quat(quaternion, scalar_first=True)


class Scripted:
    """Without a `place`, it flies in free space."""

    def __init__(self, chaser, period=1.0, place=None, target=(), logs=None, rules=(), **more):
        self.scenario = scenario_of(chaser, period, place or LOW, target, **more)
        self.configs = [flight_config(self.scenario, k) for k in range(len(self.scenario.chaser))]
        self.world = replace(build_world(self.scenario, self.configs), **{} if place else FREE_SPACE)
        specs = (replace(each, rules=replace(each.rules, **dict(rules))) for each in self.world.chasers)
        self.world = replace(self.world, chasers=tuple(specs))
        self.simulator = Simulator(self.world, logs or [NullRecorder()] * len(self.configs))
        self.craft, self.layout = self.simulator.chasers[0], self.configs[0].layout
        self.ledger = self.craft.ledger[0]

    def command(self, duties=(), torques=(), mode=Mode.ACTIVE, phase=0, **more):
        values = np.zeros(self.layout.command_size)
        values[DUTIES : DUTIES + len(duties)] = duties
        values[self.layout.wheel_torques_at :][: len(torques)] = torques
        return Command(0, 2**62, mode, phase, values, **more)

    def fly(self, ticks=1, **command):
        """Command the first chaser at each tick, until its run ends."""
        command = self.command(**command)
        for _ in range(ticks):
            if self.craft.result is None:
                self.craft.apply(command)
                self.simulator.advance()
        return self

    def end(self, mode=Mode.DONE, **command):
        self.craft.apply(self.command(mode=mode, final=True, **command))
        return self.craft.result

    def attitude(self, at=0):
        """Return the chaser's rotation into Hill axes and its rate; or the target's, from 7."""
        return rotation(self.ledger["attitudes"][at : at + 4]), self.ledger["attitudes"][
            at + 4 : at + 7
        ].copy()
