"""A simulated float between a board's stand-in and the cameras', in a process of its own and in real time."""

import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from gnc import messages
from gnc.messages import DUTIES, Command, Layout, Measurement, Mode
from gnc.orbits.constants import NS_PER_S
from hil.plant import Plant
from hil.rigs.parts import Pose, RigError, explained
from hil.rigs.placement import BodyState, Placement
from hil.rigs.standins.base import Board, Cameras
from hil.system.pacing import now_ns, sleep_until
from hil.system.processes import process_context
from hil.system.signals import StopRequest

__all__ = ["FRAME_NS", "Addresses", "LabPlan", "LabProcess"]

FRAME_NS = 10_000_000
_UPRIGHT = np.array([1.0, 0.0, 0.0, 0.0])
# A still float's pose would otherwise never change, as no camera's does.
_LEAST_NOISE = 1e-6
_NEVER_NS = 2**62
_STARTS = (messages.ATTITUDE, messages.RATE, messages.TARGET_ATTITUDE, messages.TARGET_RATE, None)
_TURNING = [slice(*ends) for ends in pairwise(_STARTS)]


@dataclass(frozen=True)
class LabPlan:
    """`build` makes a truth with proportional valves, whose period is a frame. Its first chaser is the float.

    Thruster k is plumbed to output `channels[k]`. `phase` is the scenario's last, in which it is scored.
    """

    build: Callable[[], Plant]
    layout: Layout
    phase: int
    make_cameras: Callable[[], Cameras]
    make_board: Callable[[], Board]
    placements: Sequence[Placement]
    channels: Sequence[int]
    latency: float = 0.0


@dataclass(frozen=True)
class Addresses:
    """The settings and the names that reach the stand-ins."""

    pose: dict[str, Any]
    bodies: list[str]
    valves: dict[str, Any]


class LabProcess:
    """The float is held still whenever its board is not live. Start it before any thread or socket exists."""

    def __init__(self, plan: LabPlan) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        self._process = process_context().Process(target=_serve, args=(plan, far_end, os.getpid()))
        self._process.start()
        far_end.close()
        self.addresses: Addresses = self._answer()

    def reset(self) -> None:
        """Put the float back at its start."""
        self._ask("reset")

    def judge(self) -> dict[str, Any] | None:
        """End the truth's run, and return its score, if the float has been let go."""
        score: dict[str, Any] | None = self._ask("judge")
        return score

    def show(self, view: str) -> None:
        """The cameras give "poses", say that the bodies are "hidden", are "frozen", or are "silent"."""
        self._ask("show", view)

    def last_open_ns(self) -> int:
        """Return when a valve was last open, to within a frame, or 0."""
        return int(self._ask("last_open"))

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _ask(self, *request: str) -> Any:
        with suppress(OSError):
            self._pipe.send(request)
        return self._answer()

    def _answer(self) -> Any:
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            answer = RigError("The emulated lab died.")
        if isinstance(answer, RigError):
            raise answer
        return answer


def _serve(plan: LabPlan, pipe: Connection, parent: int) -> None:
    if hasattr(os, "setsid"):  # Ctrl-C must leave the board there until the rig has closed its valves
        os.setsid()
    try:
        lab = _Lab(plan)
    except Exception as error:
        pipe.send(RigError(f"The emulated lab could not start: {explained(error)}."))
        return
    pipe.send(Addresses(lab.cameras.settings, lab.cameras.names, dict(lab.board.settings)))
    stop, frame_ns = StopRequest(parent), now_ns()
    with suppress(EOFError, OSError):
        while not stop.poll():
            frame_ns += FRAME_NS
            sleep_until(frame_ns)
            lab.fly_until(frame_ns)
            if now_ns() < frame_ns + FRAME_NS:  # after a stall it catches up, and shows only the present
                lab.publish(frame_ns)
                while pipe.poll():
                    name, *arguments = pipe.recv()
                    pipe.send(getattr(lab, name)(*arguments))


class _Lab:
    def __init__(self, plan: LabPlan) -> None:
        self._plan, self.cameras, self.board = plan, plan.make_cameras(), plan.make_board()
        self._view, self._open_ns, self._random = "poses", 0, np.random.default_rng(0)
        self._shown: list[Pose | None] = []
        self._has_flown = True
        self.reset()

    def reset(self) -> None:
        if self._has_flown:
            self._plant, self._time_ns, self._has_flown = self._plan.build(), 0, False
            self._craft = self._plant.chasers[0]
            self._delayed = deque(
                [self._craft.measure()], maxlen=1 + round(self._plan.latency * 1e9 / FRAME_NS)
            )

    def judge(self) -> dict[str, Any] | None:
        if not self._has_flown:
            return None
        idle = np.zeros(self._plan.layout.command_size)
        self._craft.apply(Command(self._time_ns, _NEVER_NS, Mode.DONE, self._plan.phase, idle, final=True))
        return self._craft.result

    def show(self, view: str) -> None:
        self._view = view

    def last_open(self) -> int:
        return self._open_ns

    def fly_until(self, frame_ns: int) -> None:
        shares, measurement = self.board.open_shares(frame_ns - FRAME_NS, frame_ns), self._delayed[-1]
        if shares.any():
            self._open_ns = frame_ns
        if (self.board.is_live or shares.any()) and self._craft.result is None:
            values = np.zeros(self._plan.layout.command_size)
            values[DUTIES : DUTIES + len(self._plan.channels)] = shares[list(self._plan.channels)]
            self._craft.apply(Command(self._time_ns, _NEVER_NS, Mode.ACTIVE, self._plan.phase, values))
            self._plant.advance()
            self._time_ns, self._has_flown = self._time_ns + FRAME_NS, True
            measurement = self._craft.measure()
        self._delayed.append(measurement)

    def publish(self, frame_ns: int) -> None:
        if self._view != "frozen":
            self._shown = self._poses(
                self._delayed[0] if self._view == "poses" else None, frame_ns / NS_PER_S
            )
        if self._view != "silent":
            self.cameras.publish(self._shown, frame_ns / NS_PER_S)

    def _poses(self, seen: Measurement | None, stamp: float) -> list[Pose | None]:
        placements, layout = self._plan.placements, self._plan.layout
        if seen is None or not seen.flags & messages.POSITION_VALID or not np.isfinite(seen.values).all():
            return [None] * len(placements)
        position = seen.values[:3] + self._random.normal(0.0, _LEAST_NOISE, 3)
        chaser, target = BodyState(position, _UPRIGHT, seen.values[3:6]), BodyState(np.zeros(3), _UPRIGHT)
        if layout.attitudes:
            turning = seen.values[layout.attitudes_at : layout.wheels_at]
            attitude, rate, target_attitude, target_rate = (turning[part] for part in _TURNING)
            chaser = BodyState(position, attitude, seen.values[3:6], rate)
            target = BodyState(np.zeros(3), target_attitude, None, target_rate)
        return [each.as_seen(body, stamp) for each, body in zip(placements, (chaser, target), strict=False)]
