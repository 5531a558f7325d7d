"""Array types. Compiled kernels read the number of dimensions from these annotations."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = Annotated[NDArray[np.float64], 1]
Matrix = Annotated[NDArray[np.float64], 2]
Triple = tuple[float, float, float]
# Hamilton's: w, x, y, z.
Quaternion = tuple[float, float, float, float]
IDENTITY = (1.0, 0.0, 0.0, 0.0)


def vector(values: ArrayLike) -> Vector:
    """Return a fresh, contiguous array of doubles, as kernels need."""
    return np.array(values, dtype=np.float64, order="C")
