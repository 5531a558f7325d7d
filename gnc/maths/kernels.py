"""The one way that arithmetic is compiled.

A `kernel` is compiled, or loaded from disk, when its module is imported, for exactly the types that it is
annotated with. So nothing compiles in a tick. A `helper` is called by kernels only. `compiling` has the
machinery.
"""

import functools
import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast, get_args

import numpy as np

from gnc.maths.compiling import host, loader, store
from gnc.maths.compiling.fingerprint import described, fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Make `function` ready to call, with arguments by position. An array that it returns is a new one."""
    made = Kernel(function)
    if (code := store.read(made.symbol)) is not None:
        made.adopt(code)
    elif pool := host.pool.get():
        pool.submit(made)
    else:
        made.ready()
    return cast(Function, made)


def helper(function: Function) -> Function:
    """Compile `function` into the kernels that call it."""
    return cast(Function, Helper(function))


def unchecked(compiled: Function) -> Function:
    """Return a kernel's bare entry, for the calls of every tick.

    It skips the `Kernel` in front. Its arguments are still checked, in machine code, where that costs nanoseconds.
    While a batch is being compiled nothing flies, and to wait here would keep later kernels from the idle cores.
    """
    made = cast(Kernel, compiled)
    return compiled if made._entry is None and host.pool.get() else cast(Function, made.ready())


class _Array(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int


class Intrinsic:
    """Stands for one of `compiling.intrinsics`, which only a process that compiles need import."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __repr__(self) -> str:
        return f"Intrinsic({self._name!r})"

    @property
    def _numba_type_(self) -> Any:
        from gnc.maths.compiling.compiler import intrinsic_type

        return intrinsic_type(self._name)


class Helper:
    """numba finds what to call through `_numba_type_`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    @functools.cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        from gnc.maths.compiling.compiler import numba_type

        return numba_type(self)


class Kernel(Helper, functools.partial[Any]):
    """A `partial` passes a call on with no Python in between, and can be pointed at the entry once there is one."""

    __name__: str

    def __new__(cls, function: Callable[..., Any]) -> "Kernel":
        made: Kernel = functools.partial.__new__(cls, lambda *arguments: made.ready()(*arguments))
        return made

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._entry = function, None
        names = function.__code__.co_varnames[: function.__code__.co_argcount]
        self.parameters = {name: _kind(function.__annotations__[name]) for name in names}
        whole = fingerprint(function), function.__name__, *self.parameters.items(), loader.toolchain()
        self.fingerprint = hashlib.sha256(described(whole).encode()).hexdigest()
        # The name of its machine code, in memory and on disk.
        self.symbol = f"{function.__name__}.{self.fingerprint[:24]}"

    def ready(self) -> Any:
        """Return the entry, which is waited for or compiled if need be."""
        if self._entry is None:
            code = pool.wait_for(self) if (pool := host.pool.get()) else None
            if code is None:
                from gnc.maths.compiling.compiler import machine_code

                code = machine_code(self)
                store.write(self.symbol, code)
            self.adopt(code)
        return self._entry

    def adopt(self, code: bytes) -> None:
        dtypes = tuple(getattr(kind, "dtype", None) for kind in self.parameters.values())
        self._entry = loader.load(code, self.symbol, self.__name__, dtypes)
        cast(Any, self).__setstate__((self._entry, (), None, vars(self)))

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__


def _kind(annotation: Any) -> Any:
    """An array is annotated with its number of dimensions, or its records' dtype: `Annotated[Records, LEDGER]`."""
    if annotation in (float, int, bool):
        return annotation
    detail = get_args(annotation)[1]
    return _Array(detail, 1) if isinstance(detail, np.dtype) else _Array(np.dtype(float), detail)
