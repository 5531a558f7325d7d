"""Named fields for kernels' state.

A kernel takes an array of records, which costs no more to pass than a plain one; a bare record costs twenty times
as much. From Python, keep a view of each field that a tick reads.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnc.maths.arrays import Vector

Records = NDArray[Any]
# One element of such an array, as a helper takes it.
Record = Any


def record_type(**shapes: int | tuple[int, ...]) -> np.dtype[Any]:
    """Return a record of doubles. Each field is a number (1), a vector of that length, or a matrix."""
    return np.dtype([(name, "f8", () if shape == 1 else shape) for name, shape in shapes.items()], align=True)


def new_record(kind: np.dtype[Any], **values: Any) -> Records:
    """Return an array of one record, which is zero but for `values`."""
    records = np.zeros(1, kind)
    for name, value in values.items():
        records[name] = value
    return records


def flat_view(records: Records, first: str, last: str | None = None) -> Vector:
    """Return the fields from `first` to `last` of the first record as one live vector, for a log or the wire."""
    fields: Any = records.dtype.fields
    kind, offset = fields[last or first]
    return records.view(np.float64)[fields[first][1] // 8 : (offset + kind.itemsize) // 8]
