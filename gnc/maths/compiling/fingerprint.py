"""A hash of all that a compiled function does: its code, the constants that it reads, and its callees'."""

import enum
import functools
import hashlib
import opcode
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from gnc.maths.arrays import Matrix, Vector

_LOAD_GLOBAL = opcode.opmap["LOAD_GLOBAL"]


def fingerprint(function: Callable[..., Any]) -> str:
    """Comments, line numbers and the rest of its module play no part, so editing those compiles nothing."""
    parts = [function.__code__, function.__defaults__, returns_array(function), *_values_read(function)]
    return hashlib.sha256(described(tuple(parts)).encode()).hexdigest()


def callees(function: Callable[..., Any]) -> list[Any]:
    """Return the kernels and helpers that it names."""
    return [value for value in _values_read(function) if hasattr(value, "py_func")]


def returns_array(function: Callable[..., Any]) -> bool:
    return function.__annotations__.get("return") in (Vector, Matrix)


def described(value: Any) -> str:
    if hasattr(value, "py_func"):
        return str(value.fingerprint)
    if isinstance(value, tuple):
        return f"{type(value).__name__}({','.join(map(described, value))})"
    if isinstance(value, CodeType):
        return f"{value.co_argcount}{value.co_code.hex()}{value.co_names}{described(value.co_consts)}"
    if isinstance(value, np.dtype):
        return _layout(value)
    if isinstance(value, np.ndarray):
        return f"{_layout(value.dtype)}{value.shape}{value.tobytes().hex()}"
    if isinstance(value, enum.EnumMeta):
        return repr(dict(value.__members__))
    if isinstance(value, ModuleType) or callable(value):  # their reprs hold paths and addresses
        return f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', type(value).__name__)}"
    return repr(value)


@functools.cache
def _layout(kind: np.dtype[Any]) -> str:
    fields = [(name, _layout(field[0]), field[1]) for name, field in (kind.fields or {}).items()]
    return f"{kind.base.str}{kind.shape}{fields}"


def _values_read(function: Any) -> Iterator[Any]:
    """Its globals, what it may take from those that are modules, and what it closes over."""
    code, known = function.__code__, function.__globals__
    for value in (known[name] for name in dict.fromkeys(_globals_in(code)) if name in known):
        yield value
        if isinstance(value, ModuleType) and value.__name__ not in ("math", "numpy"):
            yield from (vars(value)[name] for name in code.co_names if name in vars(value))
    yield from (cell.cell_contents for cell in function.__closure__ or ())


def _globals_in(code: CodeType) -> Iterator[str]:
    """`dis` would take a tenth of a second over all the kernels, at every start."""
    operations, arguments, at = code.co_code[::2], code.co_code[1::2], -1
    while (at := operations.find(_LOAD_GLOBAL, at + 1)) >= 0:
        high = arguments[at - 1] if operations[at - 1] == opcode.EXTENDED_ARG else 0
        yield code.co_names[(high << 8 | arguments[at]) >> 1]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_in(constant)
