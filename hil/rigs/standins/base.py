"""What every stand-in for cameras, and every one for a valve board, has in common."""

import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from hil.rigs.parts import Pose
from hil.system.pacing import now_ns

__all__ = ["Board", "Cameras", "in_background"]

_SAMPLES = 50
# Emulation keeps off the ROS domain that a real vehicle on this computer would most likely use.
DDS_DOMAIN = 93


def in_background(work: Callable[[], None]) -> None:
    """A stand-in lasts as long as its process."""
    threading.Thread(target=work, daemon=True).start()


class Cameras:
    """`settings` are those that reach it. `names` are what it calls the `bodies`, which may differ."""

    def __init__(self, bodies: Sequence[str]) -> None:
        self.names: list[str] = list(bodies)
        self.settings: dict[str, Any] = {}

    def publish(self, poses: Sequence[Pose | None], stamp: float) -> None:
        """Send one frame. A body that is None is hidden."""
        raise NotImplementedError


class Board:
    """Notes each setting of its outputs as it comes. It `is_live` while it lets the float move."""

    outputs = 8

    def __init__(self, asked: Any, thrusters: int) -> None:
        self.settings: Mapping[str, Any] = {}
        self.is_live = False
        self._history: deque[tuple[int, Any]] = deque([(0, None)], maxlen=512)

    def note(self, setting: Any) -> None:
        self._history.append((now_ns(), setting))

    def open_shares(self, start_ns: int, end_ns: int) -> Vector:
        """Return the share of this span for which each valve was open."""
        times = start_ns + (end_ns - start_ns) * (2 * np.arange(_SAMPLES) + 1) // (2 * _SAMPLES)
        latched, total = self.latched_at(times), np.zeros(self.outputs)
        for since_ns, setting in reversed(self._history.copy()):
            if (is_in_force := latched >= since_ns).any():
                if setting is not None:
                    total += self.opened(setting, since_ns, times[is_in_force, None]).sum(axis=0)
                times, latched = times[~is_in_force], latched[~is_in_force]
            if not times.size:
                break
        return total / _SAMPLES

    def latched_at(self, times_ns: Any) -> Any:
        """Return when the setting that rules each of these times was taken up."""
        return times_ns

    def opened(self, setting: Any, since_ns: int, times_ns: Any) -> Matrix:
        """Return each valve's opening, a row for each of the times in a column."""
        raise NotImplementedError
