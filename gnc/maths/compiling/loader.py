"""Makes a built-in function of stored machine code. It needs LLVM's linker and numba's C runtime, but not numba,
whose import and tables take longer than all the rest of a start.
"""

import builtins
import ctypes
import functools
import hashlib
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

_FASTCALL = 0x80
_LIBM = {
    "sqrt",
    "fabs",
    "floor",
    "ceil",
    "round",
    "trunc",
    "fmod",
    "pow",
    "exp",
    "expm1",
    "log",
    "log10",
    "log1p",
    "atan2",
}
_LIBM |= {
    f"{arc}{name}{hyperbolic}"
    for arc in ("", "a")
    for name in ("sin", "cos", "tan")
    for hyperbolic in ("", "h")
}


class _MethodDefinition(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
        ("flags", ctypes.c_int),
        ("doc", ctypes.c_char_p),
    )


_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


def load(code: bytes, symbol: str, name: str, dtypes: tuple[Any, ...]) -> Any:
    """Return the entry called `symbol`. See `entry` for the objects that it is bound to."""
    engine = _engine()
    address = engine.get_function_address(symbol)
    if not address:
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        address = engine.get_function_address(symbol)
    definition = _immortal(_MethodDefinition(name.encode(), address, _FASTCALL, None))
    return _new_function(ctypes.addressof(definition), (np.ndarray, np.empty, *dtypes), None)


@functools.cache
def toolchain() -> str:
    """Hash all else that machine code depends on: the processor, Python, numba, LLVM and this package."""
    sources = [_numba_folder() / "_version.py", *sorted(Path(__file__).parent.glob("*.py"))]
    digest = hashlib.sha256(b"".join(source.read_bytes() for source in sources))
    versions = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), llvmlite.__version__
    digest.update(repr((versions, llvm.get_process_triple(), _processor())).encode())
    return digest.hexdigest()


def target_machine() -> Any:
    """This computer, set up as numba does for code that is linked in memory."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, (cpu, features) = llvm.Target.from_triple(llvm.get_process_triple()), _processor()
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(cpu, features, 2, relocation, "jitdefault", jit=True)


def _processor() -> tuple[str, str]:
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system tells
        return llvm.get_host_cpu_name(), ""


@functools.cache
def _engine() -> Any:
    for name, address in _c_helpers("_helperlib").items():
        if name in _LIBM:  # as numba has them, since Windows may hold several C libraries at once
            llvm.add_symbol(name, address)
        llvm.add_symbol(f"numba_{name}", address)
    for name, address in _c_helpers("core.runtime._nrt_python").items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    llvm.add_symbol("_Py_NoneStruct", id(None))
    for name, value in vars(builtins).items():
        if name.endswith("Error"):
            llvm.add_symbol(f"PyExc_{name}", id(value))
    return _immortal(llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine()))


def _immortal(value: Any) -> Any:
    """A built-in function only points to its definition and its code, until the interpreter's very end."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(value))
    return value


def _c_helpers(extension: str) -> dict[str, int]:
    """Return the addresses of the functions in one of numba's C extensions."""
    name = f"numba.{extension}"
    module = sys.modules.get(name)
    if module is None:
        spec: Any = PathFinder.find_spec(name, [str(_numba_folder().joinpath(*extension.split(".")[:-1]))])
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        sys.modules.pop(name, None)  # so that numba, if it is imported later, finds it in the usual way
    return dict(module.c_helpers)


def _numba_folder() -> Path:
    spec: Any = find_spec("numba")
    return Path(spec.origin).parent
