"""Nonlinear inertial propagation of a small fleet, one craft a row. Row 0 defines the Hill frame."""

import math

import numpy as np

from gnc.maths.algebra import add, dot, scale, store, triple
from gnc.maths.arrays import Matrix, Vector
from gnc.maths.kernels import helper, kernel
from gnc.maths.scratch import scratch_matrix, scratch_vector
from gnc.orbits.atmosphere import drag
from gnc.orbits.environment import MU
from gnc.orbits.frames import from_axes, hill_axes
from gnc.orbits.gravity import gravity

# A row holds the inertial state, cd x area / mass, an acceleration that turns with the Hill frame, and one
# that is fixed in inertial space.
BALLISTIC, HILL_PUSH, INERTIAL_PUSH, FLEET_COLUMNS = 6, 7, 10, 13

# The longest step as an angle of orbit (rad): 11 s in a low orbit, which errs by under a millimetre a day.
STEP_ANGLE = 0.0125
# Bounds the work of a state that has fallen far inside the Earth.
SHORTEST_STEP = 1.0

# Butcher's seven-stage Runge-Kutta method of order six. The last row holds the final weights.
_TABLEAU = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0],
        [1 / 3, 0, 0, 0, 0, 0, 0],
        [0, 2 / 3, 0, 0, 0, 0, 0],
        [1 / 12, 1 / 3, -1 / 12, 0, 0, 0, 0],
        [-1 / 16, 9 / 8, -3 / 16, -3 / 8, 0, 0, 0],
        [0, 9 / 8, -3 / 8, -3 / 4, 1 / 2, 0, 0],
        [9 / 44, -9 / 11, 63 / 44, 18 / 11, 0, -16 / 11, 0],
        [11 / 120, 0, 27 / 40, 27 / 40, -4 / 15, -4 / 15, 11 / 120],
    ]
)


@helper
def step_fleet(fleet: Matrix, span: float, earth: Vector, slopes: Matrix, lead: Vector) -> None:
    """Take one step, however long. `slopes` (7 rows a craft, of 6) and `lead` (6) are room to work in."""
    for stage in range(8):
        for craft in range(fleet.shape[0]):
            x = y = z = vx = vy = vz = 0.0
            for earlier in range(stage):
                weight, row = span * _TABLEAU[stage, earlier], 7 * craft + earlier
                x += weight * slopes[row, 0]
                y += weight * slopes[row, 1]
                z += weight * slopes[row, 2]
                vx += weight * slopes[row, 3]
                vy += weight * slopes[row, 4]
                vz += weight * slopes[row, 5]
            own = fleet[craft]
            position, velocity = add(triple(own, 0), (x, y, z)), add(triple(own, 3), (vx, vy, vz))
            if stage == 7:
                store(own, 0, position)
                store(own, 3, velocity)
                continue
            if craft == 0:
                store(lead, 0, position)
                store(lead, 3, velocity)
            natural = add(gravity(position, earth), drag(position, velocity, own[BALLISTIC], earth))
            total, push = add(natural, triple(own, INERTIAL_PUSH)), triple(own, HILL_PUSH)
            if dot(push, push) > 0.0:
                total = add(total, from_axes(hill_axes(lead), push))
            store(slopes[7 * craft + stage], 0, velocity)
            store(slopes[7 * craft + stage], 3, total)


@helper
def longest_step(fleet: Matrix, earth: Vector) -> float:
    lowest = math.inf
    for craft in range(fleet.shape[0]):
        position = triple(fleet[craft], 0)
        lowest = min(lowest, dot(position, position))
    step = STEP_ANGLE * math.sqrt(lowest * math.sqrt(lowest) / earth[MU])
    return step if step > SHORTEST_STEP else SHORTEST_STEP


@kernel
def propagate(fleet: Matrix, span: float, earth: Vector) -> None:
    """Advance every row of `fleet` by `span` seconds, in as many steps as accuracy needs."""
    slopes, lead = scratch_matrix(7 * fleet.shape[0], 6), scratch_vector(6)
    while span > 0.0:
        step = span / max(1.0, np.ceil(span / longest_step(fleet, earth)))
        step_fleet(fleet, step, earth, slopes, lead)
        span -= step


@kernel
def carry_in_vacuum(state: Vector, span: float, earth: Vector) -> None:
    """Advance an inertial state in place under gravity alone. The past is reached by flying backwards."""
    fleet, sense = scratch_matrix(1, FLEET_COLUMNS), math.copysign(1.0, span)
    store(fleet[0], 0, triple(state, 0))
    store(fleet[0], 3, scale(triple(state, 3), sense))
    propagate(fleet, abs(span), earth)
    store(state, 0, triple(fleet[0], 0))
    store(state, 3, scale(triple(fleet[0], 3), sense))


def new_fleet(*states: Vector) -> Matrix:
    """Return a fleet of craft at these inertial states, free of drag and thrust."""
    fleet = np.zeros((len(states), FLEET_COLUMNS))
    fleet[:, :6] = states
    return fleet
