"""The hold's solver, against Clarabel on the same cone program."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from gnc.guidance.keeping.tube import SLACK, cheapest_burns


def least_cost(free, response, terms, radius):
    """The variables are each burn's parts up and down."""
    count, both = len(response), np.vstack((response, -response)).T
    rows, sides = [-np.eye(2 * count), np.eye(2 * count)], [np.zeros(2 * count), terms[1:].ravel()]
    for ball in range(0, free.size, 3):
        rows += [np.zeros((1, 2 * count)), -both[ball : ball + 3]]
        sides += [[radius], free[ball : ball + 3]]
    cones = [clarabel.NonnegativeConeT(4 * count), *[clarabel.SecondOrderConeT(4)] * (free.size // 3)]
    settings, nothing = clarabel.DefaultSettings(), sparse.csc_matrix((2 * count, 2 * count))
    settings.verbose = False
    problem = np.tile(terms[0], 2), sparse.csc_matrix(np.vstack(rows)), np.concatenate(sides)
    return clarabel.DefaultSolver(nothing, *problem, cones, settings).solve().obj_val


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_least_cost(seed):
    random = np.random.default_rng(seed)
    response, terms = random.normal(size=(40, 30)), random.uniform(0.2, 1.0, (3, 40))
    free = random.uniform(-0.15, 0.15, 40) @ response * 1.3
    burns, path = np.empty(40), np.empty(30)
    assert cheapest_burns(free, response, terms, np.arange(10.0), np.full(10, 1e3), burns, path)
    assert path == pytest.approx(free + burns @ response)
    assert np.linalg.norm(path.reshape(-1, 3), axis=1).max() <= 1.0 + SLACK
    assert (burns <= terms[1] + 1e-9).all() and (burns >= -terms[2] - 1e-9).all()
    loose, exact = (least_cost(free, response, terms, radius) for radius in (1.0 + SLACK, 1.0))
    assert 0.0 < loose - 1e-6 <= terms[0] @ np.abs(burns) <= exact + 1e-6


def test_what_cannot_be_kept_is_broken_least():
    burns, path = np.empty(1), np.empty(3)
    terms = np.array([[1.0], [2.0], [2.0]])
    assert cheapest_burns(
        np.array([5.0, 0, 0]), np.eye(1, 3), terms, np.zeros(1), np.full(1, 1e3), burns, path
    )
    assert (burns[0], path[0]) == pytest.approx((-2.0, 3.0))
