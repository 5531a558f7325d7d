"""The distance to an ellipsoid, against a search over its surface."""

import numpy as np
import pytest
from scipy.optimize import minimize

from gnc.maths.algebra import triple
from gnc.maths.arrays import Vector
from gnc.maths.kernels import kernel
from gnc.orbits.ellipsoid import ellipsoid_clearance


@kernel
def clearance(offset: Vector, semi_axes: Vector):
    return ellipsoid_clearance(triple(offset, 0), triple(semi_axes, 0))


def test_the_clearance_is_the_distance_to_the_nearest_point():
    random = np.random.default_rng(1)
    for trial in range(30):
        axes = np.array([1.0, 2.0, 1.0]) if trial % 3 == 0 else random.uniform(0.2, 3.0, 3)
        offset = random.normal(size=3) * random.choice([0.3, 3.0]) * (random.random(3) > 0.25)

        def away(way, axes=axes, offset=offset):
            return np.linalg.norm(axes * way / np.linalg.norm(way, axis=-1, keepdims=True) - offset, axis=-1)

        ways = random.normal(size=(2000, 3))
        nearest = minimize(away, ways[away(ways).argmin()]).fun
        distance, normal = clearance(offset, axes)
        assert distance == pytest.approx(np.copysign(nearest, np.linalg.norm(offset / axes) - 1.0), abs=1e-5)
        assert np.linalg.norm((offset - distance * np.array(normal)) / axes) == pytest.approx(1.0, abs=1e-6)
