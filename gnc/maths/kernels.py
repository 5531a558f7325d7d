"""The one way that arithmetic is compiled.

A `kernel` is compiled, or loaded from disk, when its module is imported, for exactly the types that it is
annotated with. So nothing compiles in a tick. A `helper` is called by kernels only.
"""

import functools
import hashlib
import inspect
import sys
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast, get_args

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import lower_cast

from gnc.maths.arrays import Matrix, Vector

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_TYPES: dict[object, Any] = {
    Vector: numba.float64[::1],
    Matrix: numba.float64[:, ::1],
    float: numba.float64,
    int: numba.int64,
    bool: numba.boolean,
}
_MAKERS = {"empty", "zeros", "copy"}
_fingerprints: dict[str, str] = {}
# The wrappers left out below would only add compile time. numba's own annotations omit those options.
_njit: Any = numba.njit


@lower_cast(numba.types.NestedArray, numba.types.Array)
def _field_as_array(context: Any, builder: Any, field_type: Any, array_type: Any, field: Any) -> Any:
    """Let a kernel pass a record's field to another kernel. The two types are laid out alike."""
    return field


def _fingerprint(module_name: str) -> str:
    """Hash a module's source with the compiled functions and constants that it has imported."""
    if module_name not in _fingerprints:
        module = sys.modules[module_name]
        digest = hashlib.sha256(inspect.getsource(module).encode())
        for name, value in vars(module).items():
            if hasattr(value, "py_func"):
                digest.update(_fingerprints.get(value.py_func.__module__, "").encode())
            elif inspect.ismodule(value) and value.__name__.startswith(("gnc.", "sim.")):
                digest.update(_fingerprint(value.__name__).encode())
            elif name.isupper() and isinstance(value, int | float | np.dtype):
                digest.update(f"{name}={value!r}".encode())
        _fingerprints[module_name] = digest.hexdigest()[:10]
    return _fingerprints[module_name]


def _numba_type(annotation: Any) -> Any:
    """An array of records is annotated with its dtype: `Annotated[Records, LEDGER]`."""
    return _NUMBA_TYPES.get(annotation) or numba.from_dtype(get_args(annotation)[1])[::1]


def _returns_array(function: Any) -> bool:
    return function.__annotations__.get("return") in (Vector, Matrix)


def _uses_heap(function: Any) -> bool:
    """Only code that makes an array, or is handed a new one, need count references, which slows every call."""
    names = function.__code__.co_names
    callees = (getattr(function.__globals__.get(name), "py_func", None) for name in names)
    return not _MAKERS.isdisjoint(names) or any(map(_returns_array, filter(None, (function, *callees))))


def helper(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    _fingerprint(function.__module__)
    njit = _njit(
        error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=_uses_heap(function)
    )
    return cast(Function, njit(function))


def kernel(function: Function) -> Function:
    """Compile `function` now and cache it on disk."""
    # numba names its cache after the function and misses a changed callee in another file.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    parameters = inspect.signature(function).parameters.values()
    signature = tuple(_numba_type(parameter.annotation) for parameter in parameters)
    return cast(Function, _compiled(function, signature))


def unchecked(compiled: Function) -> Function:
    """Return a kernel without numba's check of its arguments' types, which is over half the cost of a call.

    It is for the calls of every tick, whose arrays are all our own: an array of another type would be misread.
    """
    dispatcher: Any = compiled
    return cast(Function, dispatcher.get_overload(dispatcher.signatures[0]))


def _compiled(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """A cache only saves time. A damaged one is emptied, and one that cannot be written is done without."""
    njit = functools.partial(_njit, error_model="numpy", no_cfunc_wrapper=True, _nrt=_uses_heap(function))
    for is_second_try in (False, True):
        try:
            if is_second_try:
                njit(cache=True)(function).recompile()  # with nothing compiled, this only empties its index
            return njit([signature], cache=True)(function)
        except NumbaError:
            raise
        except Exception:  # whatever a damaged pickle, a full disk or a read-only folder raises
            continue
    compiled = njit([signature])(function)
    _say_uncached()
    return compiled


@functools.cache
def _say_uncached() -> None:
    advice = (
        "Compiled code cannot be cached, so every start is slow. Set NUMBA_CACHE_DIR to a writable folder."
    )
    warnings.warn_explicit(advice, RuntimeWarning, "proxops", 0)
