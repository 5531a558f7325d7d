"""What kernels call that is written for LLVM directly."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_cast


@lower_cast(types.NestedArray, types.Array)
def _field_as_array(context: Any, builder: Any, field_type: Any, array_type: Any, field: Any) -> Any:
    """Let a kernel pass a record's field as an array. The two types are laid out alike."""
    return field


def _on_the_stack(*lengths: Any) -> tuple[Any, Any]:
    kind, word = types.Array(types.float64, len(lengths), "C"), types.intp

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = [context.cast(builder, *each, word) for each in zip(values, signature.args, strict=True)]
        strides = [context.get_constant(word, 8)]
        for length in reversed(shape):
            strides.insert(0, builder.mul(strides[0], length))
        size, double = strides.pop(0), context.get_value_type(types.float64)
        data = builder.alloca(double, builder.udiv(size, strides[-1]))
        cgutils.memset(builder, data, size, 0)
        array = context.make_array(kind)(context, builder)
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=8, meminfo=None)
        return array._getvalue()

    return kind(*lengths), build


stack_vector = intrinsic(lambda _, size: _on_the_stack(size))
stack_matrix = intrinsic(lambda _, rows, columns: _on_the_stack(rows, columns))
