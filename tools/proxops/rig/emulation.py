"""Stand-ins for the parts that a rig's file names, around its scenario's truth."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from hil.logs.recorder import NullRecorder
from hil.plant import Plant
from hil.rigs.standins.base import Board, Cameras
from hil.rigs.standins.lab import FRAME_NS, Addresses, LabPlan
from proxops.rig.file import Part, RigFile
from proxops.scenario.schema import Scenario
from proxops.wiring.flight import flight_config
from proxops.wiring.truth import build_world
from sim.simulator import Simulator

__all__ = ["lab_plan", "pointed_at"]


def lab_plan(rig: RigFile, cameras: type[Cameras] | None = None, board: type[Board] | None = None) -> LabPlan:
    """A user's own part needs its stand-in to be given. Raises InputError without it."""
    make_cameras: Callable[..., Cameras] = cameras or _stand_in(rig, rig.pose, ["pose", "source"])
    make_board: Callable[..., Board] = board or _stand_in(rig, rig.valves, ["valves", "driver"])
    config = flight_config(rig.scenario, rig.index)
    return LabPlan(
        build=partial(_truth, rig.scenario, rig.index),
        layout=config.layout,
        phase=len(config.phases) - 1,
        make_cameras=partial(make_cameras, rig.bodies),
        make_board=partial(make_board, rig.valves.settings, max(rig.channels) + 1),
        placements=rig.placements,
        channels=rig.channels,
        latency=rig.tables.pose.latency,
    )


def pointed_at(rig: RigFile, addresses: Addresses) -> RigFile:
    """Return the rig with every address of its file replaced, so that no real part is reached."""
    return replace(
        rig,
        pose=rig.pose.at(addresses.pose),
        valves=rig.valves.at(addresses.valves),
        bodies=tuple(addresses.bodies),
    )


def _stand_in(rig: RigFile, part: Part, at: list[str]) -> Any:
    if part.entry is None:
        raise rig.source.error(at, "is your own, so --emulate has no stand-in for it.")
    return part.entry.load(stand_in=True)


def _truth(scenario: Scenario, index: int) -> Plant:
    """The board's stand-in makes the pulses, so each frame's command is how long each valve was open in it."""
    world = build_world(scenario, [flight_config(scenario, each) for each in range(len(scenario.chaser))])
    chaser = world.chasers[index]
    steady = replace(chaser.propulsion, on_off=False, min_on_time=0.0, min_off_time=0.0, max_on_time=math.inf)
    alone = replace(world, period_ns=FRAME_NS, chasers=(replace(chaser, propulsion=steady),))
    return Simulator(alone, [NullRecorder()])
