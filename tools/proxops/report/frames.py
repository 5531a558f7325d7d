"""Where the named frames and the chaser's body stood at each row of a history."""

from datetime import timedelta

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from gnc.attitude.named_frames import FRAME_NUMBERS, HILL_FRAME, TARGET_FRAME
from gnc.maths.arrays import IDENTITY, Matrix
from proxops.runs.history import History
from proxops.scenario.dates import J2000
from proxops.scenario.epoch import epoch_of
from proxops.scenario.schema import Scenario
from sim.ledger import BODY_FRAME, TURN, new_samples

FRAME_NAMES = {number: name for name, number in FRAME_NUMBERS.items()} | {BODY_FRAME: "body"}
_BLOCK = 4096


class Turns(dict[int, Rotation]):
    """By a frame's number, its turn into Hill axes at each row. Each is worked out when it is first wanted."""

    def __init__(self, history: History, scenario: Scenario) -> None:
        self._history, self._scenario = history, scenario

    def __missing__(self, frame: int) -> Rotation:
        history = self._history
        if frame == HILL_FRAME:
            self[frame] = Rotation.identity(len(history.time))
        elif frame in (BODY_FRAME, TARGET_FRAME):
            self[frame] = rotations(history.attitude if frame == BODY_FRAME else history.target_attitude)
        else:
            self[frame] = rotations(self._in_the_sky(frame))
        return self[frame]

    def into(self, frame: int, points: Matrix) -> Matrix:
        """Return Hill positions, one a row, in the frame's axes."""
        return points if frame == HILL_FRAME else self[frame].apply(np.array(points), inverse=True)

    def _in_the_sky(self, frame: int) -> Matrix:
        from sim.dynamics.frames import place_all_frames  # a cost to those who use it

        history, days = self._history, (epoch_of(self._scenario) - J2000) / timedelta(days=1)
        quaternions = np.empty((len(history.time), 4))
        for start in range(0, len(quaternions), _BLOCK):
            rows = slice(start, start + _BLOCK)
            samples = new_samples(len(history.time[rows]))
            samples["time"], samples["target"] = history.time[rows], history.target[rows]
            place_all_frames(samples, 1 << frame, days)
            quaternions[rows] = samples["poses"][:, frame, TURN : TURN + 4]
        return quaternions


def is_rotation(quaternions: Matrix) -> NDArray[np.bool_]:
    """An estimate is none until its first measurement, nor is a row that was not logged."""
    return np.abs(np.linalg.norm(quaternions, axis=1) - 1.0) < 0.5


def rotations(quaternions: Matrix) -> Rotation:
    """Take rows of (w, x, y, z). One that is no rotation takes the next that is, or else the last."""
    known = np.flatnonzero(is_rotation(quaternions))
    if known.size:
        filled = quaternions[
            known[np.searchsorted(known, np.arange(len(quaternions))).clip(max=known.size - 1)]
        ]
    else:
        filled = np.tile(IDENTITY, (len(quaternions), 1))
    return Rotation.from_quat(np.roll(filled, -1, axis=1))


def rotation(quaternion: tuple[float, ...]) -> Rotation:
    return Rotation.from_quat(np.roll(quaternion, -1))


def quaternions_of(turns: Rotation) -> Matrix:
    return np.roll(turns.as_quat(), 1, axis=-1)
