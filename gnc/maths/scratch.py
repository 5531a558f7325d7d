"""Working arrays on a kernel's stack, which cost neither an allocation nor a count of references.

They start at zero, and last until the function that made them returns. So make them outside any loop, keep them to
a few kilobytes, and never return one: give a helper its result's array to fill.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

from gnc.maths.arrays import Matrix, Vector


def _on_the_stack(*lengths: Any) -> tuple[Any, Any]:
    kind, word = numba.types.Array(numba.float64, len(lengths), "C"), numba.intp

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = [context.cast(builder, *each, word) for each in zip(values, signature.args, strict=True)]
        strides = [context.get_constant(word, 8)]
        for length in reversed(shape):
            strides.insert(0, builder.mul(strides[0], length))
        size, double = strides.pop(0), context.get_value_type(numba.float64)
        data = builder.alloca(double, builder.udiv(size, strides[-1]))
        cgutils.memset(builder, data, size, 0)
        array = context.make_array(kind)(context, builder)
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
        return array._getvalue()

    return kind(*lengths), build


scratch_vector = cast(Callable[[int], Vector], intrinsic(lambda _, size: _on_the_stack(size)))
scratch_matrix = cast(
    Callable[[int, int], Matrix], intrinsic(lambda _, rows, columns: _on_the_stack(rows, columns))
)
