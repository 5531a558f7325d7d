"""The machine code through which Python calls a kernel: it checks the arguments, calls, and returns the result.

numba's own wrapper is larger than most kernels, leaves the check to a dispatcher, and allocates for each array.
This one borrows the caller's arrays. Its `self` is `(numpy.ndarray, numpy.empty, each argument's dtype...)`.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_BYTE, _INT, _SIZE, _POINTER = ir.IntType(8), ir.IntType(32), cgutils.intp_t, cgutils.voidptr_t
# numpy's PyArrayObject, which is part of its stable binary interface.
_HEADER = ir.ArrayType(_BYTE, object.__basicsize__)
_ARRAY = ir.LiteralStructType([_HEADER, _POINTER, _INT, _SIZE.as_pointer(), *[_POINTER] * 3, _INT])
_DATA, _DIMENSIONS, _SHAPE, _DTYPE, _FLAGS = 1, 2, 3, 6, 7
_CONTIGUOUS_ALIGNED_WRITABLE = 0x0501
_EQUAL = 2
_NDARRAY, _EMPTY, _FIRST_DTYPE = range(3)


def entry_module(context: Any, description: Any, symbol: str, name: str, parameters: Sequence[str]) -> Any:
    """Return an LLVM module in which `symbol` calls the function of numba's `description`."""
    module = context.create_module(symbol)
    signature = ir.FunctionType(_POINTER, [_POINTER, _POINTER.as_pointer(), _SIZE])
    function = ir.Function(module, signature, symbol)
    _Entry(context, function).call(description, name, parameters)
    return module


class _Entry:
    def __init__(self, context: Any, function: Any) -> None:
        self._context, self._builder = context, ir.IRBuilder(function.append_basic_block())
        self._python = context.get_python_api(self._builder)
        bound, self._given, self._count = function.args
        items = self._builder.gep(bound, [_SIZE(tuple.__basicsize__)])
        self._bound = self._builder.bitcast(items, _POINTER.as_pointer())

    def call(self, description: Any, name: str, parameters: Sequence[str]) -> None:
        builder, context, kinds = self._builder, self._context, description.argtypes
        is_miscounted = builder.icmp_signed("!=", self._count, _SIZE(len(kinds)))
        self._refuse_if(is_miscounted, f"{name} takes {len(kinds)} arguments")
        values = [
            self._argument(index, kind, f"{name}: {parameter}")
            for index, (kind, parameter) in enumerate(zip(kinds, parameters, strict=True))
        ]
        callee = context.declare_function(builder.module, description)
        status, result = context.call_conv.call_function(builder, callee, description.restype, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            # No kernel raises, so this is numba refusing to make or fill an array.
            self._python.err_set_string(
                "PyExc_ValueError", f"{name}: an array has an impossible size or index"
            )
            builder.ret(_POINTER(None))
        builder.ret(self._result(description.restype, result))

    def _argument(self, index: int, kind: Any, label: str) -> Any:
        builder, given = self._builder, self._item(self._given, index)
        if isinstance(kind, types.Array):
            dtype, check = self._item(self._bound, _FIRST_DTYPE + index), self._array_check()
            fits = builder.call(check, [given, self._item(self._bound, _NDARRAY), dtype, _INT(kind.ndim)])
            held = "its records" if isinstance(kind.dtype, types.Record) else "doubles"
            wanted = f"{label} must be a contiguous, writable, {kind.ndim}-dimensional array of {held}"
            self._refuse_if(builder.not_(fits), wanted)
            return self._borrowed(kind, given)
        if isinstance(kind, types.Float):
            value = self._python.float_as_double(given)
            failed = self._python.c_api_error()
        else:
            native = self._python.to_native_value(kind, given)
            value, failed = native.value, native.is_error
        self._refuse_if(failed, f"{label} must be a number")
        return value

    def _borrowed(self, kind: Any, given: Any) -> Any:
        builder, context = self._builder, self._context
        sizes = _field(builder, given, _SHAPE)
        shape = [self._item(sizes, axis) for axis in range(kind.ndim)]
        strides = [_SIZE(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], size))
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(_field(builder, given, _DATA), array.data.type)
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    def _result(self, kind: Any, value: Any) -> Any:
        builder, python = self._builder, self._python
        if not isinstance(kind, types.Array):
            if self._context.data_model_manager[kind].contains_nrt_meminfo():
                raise TypeError(f"A kernel returns numbers or one array, not {kind}.")
            return python.from_native_value(kind, value)
        if kind.dtype != types.float64 or kind.layout != "C":
            raise TypeError(f"An array that a kernel returns is contiguous and holds doubles, unlike {kind}.")
        array = self._context.make_array(kind)(self._context, builder, value)
        shape = python.from_native_value(types.UniTuple(types.intp, kind.ndim), array.shape)
        copy = python.call_function_objargs(self._item(self._bound, _EMPTY), [shape])
        python.decref(shape)
        with cgutils.if_likely(builder, cgutils.is_not_null(builder, copy)):
            cgutils.raw_memcpy(
                builder, _field(builder, copy, _DATA), array.data, array.nitems, array.itemsize
            )
        self._context.nrt.decref(builder, kind, value)
        return copy

    def _array_check(self) -> Any:
        """Return the function `fits(object, ndarray, dtype, dimensions)`, which all the arguments share."""
        signature = ir.FunctionType(ir.IntType(1), [_POINTER, _POINTER, _POINTER, _INT])
        check = cgutils.get_or_insert_function(self._builder.module, signature, "array_fits")
        if check.is_declaration:
            check.attributes.add("noinline")
            builder, (given, ndarray, dtype, dimensions) = (
                ir.IRBuilder(check.append_basic_block()),
                check.args,
            )

            def require(value: Any, expected: Any) -> None:
                with cgutils.if_unlikely(builder, builder.icmp_signed("!=", value, expected)):
                    builder.ret(cgutils.false_bit)

            def asked(name: str, *arguments: Any) -> Any:
                kind = ir.FunctionType(_INT, [argument.type for argument in arguments])
                return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

            flags = _INT(_CONTIGUOUS_ALIGNED_WRITABLE)
            require(
                asked("PyType_IsSubtype", self._context.get_python_api(builder).get_type(given), ndarray),
                _INT(1),
            )
            require(_field(builder, given, _DIMENSIONS), dimensions)
            require(builder.and_(_field(builder, given, _FLAGS), flags), flags)
            require(
                asked("PyObject_RichCompareBool", _field(builder, given, _DTYPE), dtype, _INT(_EQUAL)),
                _INT(1),
            )
            builder.ret(cgutils.true_bit)
        return check

    def _refuse_if(self, condition: Any, message: str) -> None:
        with cgutils.if_unlikely(self._builder, condition):
            self._python.err_set_string("PyExc_TypeError", message)
            self._builder.ret(_POINTER(None))

    def _item(self, items: Any, index: int) -> Any:
        return self._builder.load(self._builder.gep(items, [_SIZE(index)]))


def _field(builder: Any, array: Any, index: int) -> Any:
    return builder.load(builder.gep(builder.bitcast(array, _ARRAY.as_pointer()), [_INT(0), _INT(index)]))
