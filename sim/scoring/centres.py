"""Gathers the Hill states of a chaser's moving zones, as the scorer takes them."""

from collections.abc import Callable, Sequence

import numpy as np

from gnc.maths.arrays import Matrix, Vector
from gnc.orbits.frames import eci_to_hill
from sim.specs import Zone

NewTable = Callable[[str, tuple[str, ...]], Callable[[bytes], None]]


class Centres:
    """Drifting zones are the rows of `fleet` from 2 on. `chasers` is every chaser's live Hill state."""

    def __init__(
        self, zones: Sequence[Zone], fleet: Matrix, chasers: list[Vector], new_table: NewTable
    ) -> None:
        self._fleet, self._chasers = fleet, chasers
        moving = [zone for zone in zones if zone.moves]
        self.now = np.zeros((1, 6 * len(moving)))
        self._states = self.now.reshape(-1, 6)
        self._drifting = [row for row, zone in enumerate(moving) if zone.around is None]
        self._following = [(row, zone.around) for row, zone in enumerate(moving) if zone.around is not None]
        self._logged, self._moves = (
            np.array([zone.position for zone in zones]),
            [zone.moves for zone in zones],
        )
        columns = tuple(f"zone{number}_{axis}_m" for number in range(1, len(zones) + 1) for axis in "xyz")
        self._record = new_table("zones", ("tick", *columns)) if moving else None
        self.move = bool(moving)

    def observe(self) -> None:
        for craft, row in enumerate(self._drifting, start=2):
            self._states[row] = eci_to_hill(self._fleet[0], self._fleet[craft])
        for row, chaser in self._following:
            self._states[row] = self._chasers[chaser]

    def log(self, tick: int) -> None:
        if self._record:
            self._logged[self._moves] = self._states[:, :3]
            self._record(np.append(tick, self._logged).tobytes())

    def along(self, drifting: Matrix, chasers: Sequence[Matrix]) -> Matrix:
        """Return a row for each of a path's steps, from the drifting zones' states and every chaser's."""
        steps = len(drifting)
        centres = np.empty((steps, *self._states.shape))
        centres[:, self._drifting] = drifting.reshape(steps, len(self._drifting), 6)
        for row, chaser in self._following:
            centres[:, row] = chasers[chaser][:steps]
        return centres.reshape(steps, self.now.size)
