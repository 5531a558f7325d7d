"""Keeps zones and a corridor that are fixed in turning frames where the Hill frame sees them now."""

import numpy as np

from gnc.config.flight import FlightConfig
from gnc.guidance.frame_view import FrameView, Views
from gnc.maths.algebra import add, cross, store, triple
from gnc.maths.arrays import Matrix, Vector, vector
from gnc.maths.kernels import kernel, unchecked
from gnc.maths.rotations import quaternion, rotate
from gnc.orbits.geometry import AXIS, PORT
from gnc.state import State


@kernel
def _place(views: Views, fixed: Vector, centre: Vector, pull: Vector) -> None:
    view = views[0]
    position, spin = rotate(quaternion(view.turn, 0), triple(fixed, 0)), triple(view.spin, 0)
    velocity = cross(spin, position)
    store(centre, 0, position)
    store(centre, 3, velocity)
    store(pull, 0, add(cross(spin, velocity), cross(triple(view.spin_up, 0), position)))


@kernel
def _turn_corridor(views: Views, fixed: Vector, corridor: Vector) -> None:
    for start in (PORT, AXIS):
        store(corridor, start, rotate(quaternion(views[0].turn, 0), triple(fixed, start)))


class TurningZones:
    """It writes each zone's row of `centres` and `pulls`, and the packed `corridor`, whose frame `view` shows.

    An ellipsoid's row of `turns` gets its frame's turn and spin. Zones in `rows` sweep more than themselves.
    """

    def __init__(
        self, config: FlightConfig, centres: Matrix, pulls: Matrix, turns: Matrix, corridor: Vector
    ) -> None:
        cone = config.corridor
        frames = [zone.frame for zone in config.keep_out] + ([cone.frame] if cone else [])
        first = cone.frame if cone else "hill"
        turning = [frame for frame in frames if frame != "hill"]
        self._views = {frame: FrameView(config, frame) for frame in (first, *turning)}
        self.view = next(iter(self._views.values()))
        self._turns_corridor = cone is not None and cone.frame != "hill"
        self._place, self._turn_corridor = unchecked(_place), unchecked(_turn_corridor)
        self._corridor, self.fixed_corridor = corridor, corridor.copy()
        self.rows = [
            index
            for index, frame in enumerate(frames)
            if frame != "hill" and (np.any(centres[index, :3]) or turns[index].any())
        ]
        self._turned = [(self._views[frames[row]], turns[row]) for row in self.rows if turns[row].any()]
        self._placed = [
            (self._views[frames[row]], vector(centres[row, :3]), centres[row], pulls[row])
            for row in self.rows
        ]

    def update(self, state: State) -> None:
        for view in self._views.values():
            view.look(state)
        for view, fixed, centre, pull in self._placed:
            self._place(view.record, fixed, centre, pull)
        for view, turn in self._turned:
            turn[:4], turn[4:] = view.turn, view.spin
        if self._turns_corridor:
            self._turn_corridor(self.view.record, self.fixed_corridor, self._corridor)
