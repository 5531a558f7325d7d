"""One convex step: the least sum of |dv| on the linearised path, as a second-order cone program.

Every demand is soft, with an exact penalty, so there is always an answer and it shows what had to give.
"""

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from gnc.guidance.optimal.grid import Grid, Indices
from gnc.guidance.optimal.path import Path
from gnc.guidance.optimal.problem import Request
from gnc.maths.arrays import Matrix, Vector

# Thrust that a plan leaves for later ones to correct with, unless the goal cannot be met without it.
THRUST_RESERVE = 0.1
# Prices in units of delta-v: a miss outranks a limit, which outranks the reserve.
_MISS_PRICE, _LIMIT_PRICE, _RESERVE_PRICE = 1e4, 3e2, 3e1
_SOLVED = ("Solved", "AlmostSolved", "InsufficientProgress", "MaxIterations")


@dataclass(frozen=True)
class Demands:
    """Values (m) that must not be negative, or rows of values whose first must exceed the norm of the rest.

    Each moves by `by_earlier` times the summed effects of the burns before `node`, plus `by_own` times the
    change in that burn. The shapes are (count, size), (count, size, 6), (count, size, 3) and (count,).
    """

    values: Matrix
    by_earlier: np.ndarray
    by_own: np.ndarray
    node: Indices

    @staticmethod
    def at(path: Path, samples: Indices, values: Matrix, by_state: np.ndarray) -> "Demands":
        """Return demands on the path's own samples, given their slopes by the Hill state there."""
        by_earlier = by_state @ path.transitions[samples]
        return Demands(values, by_earlier, by_earlier @ path.partial[samples], path.node[samples])


class _Program:
    """Minimises cost . x, with constant + sum(weight x) in a cone for each group of rows."""

    def __init__(self) -> None:
        self.costs: list[Vector] = []
        self._constants: list[Vector] = []
        self._terms: list[list[np.ndarray]] = []
        self._cones: list[object] = []
        self._width = self._height = 0

    def variables(self, *shape: int, cost: float = 0.0) -> Indices:
        count = int(np.prod(shape))
        self.costs.append(np.full(count, cost))
        self._width += count
        return np.arange(self._width - count, self._width).reshape(shape)

    def rows(self, constants: np.ndarray, cone: str) -> Indices:
        count = constants.size
        if cone == "norm":
            self._cones += [clarabel.SecondOrderConeT(constants.shape[1])] * len(constants)
        else:
            self._cones.append((clarabel.ZeroConeT if cone == "zero" else clarabel.NonnegativeConeT)(count))
        self._constants.append(constants.ravel())
        self._height += count
        return np.arange(self._height - count, self._height).reshape(constants.shape)

    def add(self, rows: Indices, columns: Indices, weights: np.ndarray | float) -> None:
        self._terms.append([part.ravel() for part in np.broadcast_arrays(rows, columns, weights)])

    def slacks(self, *shape: int, cost: float) -> Indices:
        columns = self.variables(*shape, cost=cost)
        self.add(self.rows(np.zeros(shape), "positive"), columns, 1.0)
        return columns

    def solve(self, anchored: Indices, anchors: Matrix, stiffness: float) -> Vector | None:
        """Add stiffness / 2 x the squared distance of some variables from their anchors, and solve."""
        rows, columns, weights = (np.concatenate(part) for part in zip(*self._terms, strict=True))
        kept = weights != 0.0
        matrix = sparse.csc_matrix((-weights[kept], (rows[kept], columns[kept])), (self._height, self._width))
        costs, springs = np.concatenate(self.costs), anchored.ravel()
        costs[anchored] -= stiffness * anchors
        curvature = sparse.csc_matrix(
            (np.full(springs.size, stiffness), (springs, springs)), (self._width,) * 2
        )
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, 80, 1
        settings.direct_solve_method = "qdldl"
        constants = np.concatenate(self._constants)
        solution = clarabel.DefaultSolver(curvature, costs, matrix, constants, self._cones, settings).solve()
        values = np.array(solution.x)
        return values if str(solution.status) in _SOLVED and np.isfinite(values).all() else None


def least_fuel_step(
    request: Request,
    grid: Grid,
    path: Path,
    miss: Demands,
    demands: list[Demands],
    free: Indices,
    stiffness: float,
) -> Matrix | None:
    """Return new impulses for the `free` burns, the others being zero; or None if the solver broke down.

    `miss` is to be made zero. `stiffness` holds the answer near the path's own impulses. The path may begin
    a little away from the request's start.
    """
    time = request.time_scale
    speed = max(path.delta_v, float(np.linalg.norm(miss.values)) / (request.arrival - request.begin), 1e-4)
    length, old = speed * time, path.impulses[free] / speed
    units = np.repeat([length, speed], 3)
    program = _Program()
    sizes, burns = program.variables(free.size, cost=1.0), program.variables(free.size, 3)
    program.add(program.rows(np.zeros((free.size, 4)), "norm"), np.column_stack((sizes, burns)), 1.0)
    if request.craft.forces is not None:
        spans = (grid.ends - grid.starts)[free]
        _limit_thrust(program, burns, request.craft.forces, spans / (request.mass * speed))

    # The summed effects are variables only where a demand needs them, which keeps the program small and sparse.
    stops = np.unique(np.searchsorted(free, np.concatenate([each.node for each in (miss, *demands)])))
    sums, stop_of = (
        program.variables(stops.size, 6),
        np.searchsorted(stops, np.arange(free.size), side="right"),
    )
    effects, constants = path.effects[free] * speed / units[:, None], np.zeros((stops.size, 6))
    np.subtract.at(constants, stop_of, np.einsum("kij,kj->ki", effects, old))
    constants[0] += (request.start - path.states[0]) / units
    rows = program.rows(constants, "zero")
    program.add(rows, sums, -1.0)
    program.add(rows[1:], sums[:-1], 1.0)
    program.add(rows[stop_of][:, :, None], burns[:, None, :], effects)

    for each in (miss, *demands):
        before = np.searchsorted(free, each.node)
        own = np.minimum(before, free.size - 1)
        by_own = each.by_own * (free[own] == each.node)[:, None, None] / time
        constants = each.values / length - np.einsum("rij,rj->ri", by_own, old[own])
        cone = "zero" if each is miss else "positive" if constants.shape[1] == 1 else "norm"
        rows = program.rows(constants, cone)
        program.add(
            rows[:, :, None], sums[np.searchsorted(stops, before), None], each.by_earlier * units / length
        )
        program.add(rows[:, :, None], burns[own, None], by_own)
        if each is miss:
            program.add(rows, program.slacks(2, 6, cost=_MISS_PRICE), np.array([[1.0], [-1.0]]))
        else:
            program.add(rows[:, 0], program.slacks(len(rows), cost=_LIMIT_PRICE), 1.0)

    solution = program.solve(burns, old, stiffness)
    if solution is None:
        return None
    impulses = np.zeros_like(path.impulses)
    impulses[free] = solution[burns] * speed
    return impulses


def _limit_thrust(program: _Program, burns: Indices, forces: Matrix, per_newton: Vector) -> None:
    """Make each burn a sum of what the thrusters give, none of them beyond its share of full thrust."""
    full = np.linalg.norm(forces, axis=0)
    parts, borrowed = program.slacks(len(burns), full.size, cost=0.0), program.slacks(1, cost=_RESERVE_PRICE)
    rows = program.rows(np.zeros(burns.shape), "zero")
    program.add(rows, burns, -1.0)
    program.add(rows[:, :, None], parts[:, None, :], forces / full)
    # No burn comes near a hundred times the whole transfer, and a vaster bound would spoil the scaling.
    most = np.minimum(per_newton[:, None] * full, 100.0)
    rows = program.rows(most * (1.0 - THRUST_RESERVE), "positive")
    program.add(rows, parts, -1.0)
    program.add(rows, borrowed, most)
    program.add(program.rows(np.array([THRUST_RESERVE]), "positive"), borrowed, -1.0)
