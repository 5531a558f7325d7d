"""From a kernel's Python to its machine code. Only a process that compiles imports this, or numba.

Left to itself, numba optimises each helper twice and makes machine code of it, then does both again in each caller,
and all that for every constant and length of field that the helper is given. Here it only translates, once for each
helper. LLVM then sees a kernel whole, once.
"""

import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.core import cgutils, codegen, registry
from numba.core.compiler_lock import global_compiler_lock

from gnc.maths.compiling import intrinsics
from gnc.maths.compiling.entry import entry_module
from gnc.maths.compiling.fingerprint import callees, returns_array
from gnc.maths.compiling.loader import target_machine
from gnc.maths.compiling.shortcuts import Pipeline, remembering

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}
_MAKERS = {"empty", "zeros", "copy"}
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def machine_code(kernel: Any) -> bytes:
    """Return an object file that defines `kernel.symbol`, and needs only Python, libm and numba's C runtime."""
    with _translating() as context:
        dispatcher, signature = _dispatcher(kernel), _signature(kernel)
        translated = dispatcher.overloads[signature]
        library = context.codegen().create_library(kernel.symbol)
        library.add_ir_module(
            entry_module(
                translated.target_context,
                translated.fndesc,
                kernel.symbol,
                kernel.__name__,
                list(kernel.parameters),
            )
        )
        library.add_linking_library(translated.library)
        module = library.linked()
    for value in (*module.functions, *module.global_variables):
        if value.name.startswith("numba.dynamic.globals"):
            raise TypeError(f"{kernel.__name__} holds an address, which would be wrong in any other process.")
        if not value.is_declaration and value.name != kernel.symbol:
            value.linkage = "internal"
    _optimise(module)
    return bytes(_machine().emit_object(module))


def numba_type(compiled: Any) -> Any:
    """Return the type of a kernel or a helper, where another calls it."""
    return types.Dispatcher(_dispatcher(compiled))


def intrinsic_type(name: str) -> Any:
    return registry.cpu_target.typing_context.resolve_value_type(getattr(intrinsics, name))


class _Helper(registry.CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_general, args)), {k: _general(v) for k, v in kws.items()})


def _general(kind: Any) -> Any:
    """LLVM finds constants by itself, so one translation serves them all."""
    if isinstance(kind, types.NestedArray):
        return types.Array(kind.dtype, kind.ndim, "C")
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_general(each) for each in kind])
    return types.unliteral(kind)


@functools.cache
def _dispatcher(compiled: Any) -> Any:
    dispatcher = _Helper(
        compiled.py_func,
        targetoptions=_OPTIONS | {"_nrt": _uses_heap(compiled.py_func)},
        pipeline_class=Pipeline,
    )
    if hasattr(compiled, "parameters"):  # a kernel's callers convert to the types that it is annotated with
        dispatcher.compile(_signature(compiled))
        dispatcher.disable_compile()
    return dispatcher


def _uses_heap(function: Any) -> bool:
    """Only code that makes an array, or is handed a new one, need count references."""
    functions = (function, *(each.py_func for each in callees(function)))
    return any(map(returns_array, functions)) or not _MAKERS.isdisjoint(function.__code__.co_names)


def _signature(kernel: Any) -> tuple[Any, ...]:
    return tuple(
        types.Array(numba.from_dtype(kind.dtype), kind.dimensions, "C")
        if kind not in _SCALARS
        else _SCALARS[kind]
        for kind in kernel.parameters.values()
    )


class _Translation(codegen.JITCodeLibrary):
    """One function's LLVM code, tidied but neither joined to its callees nor made into machine code."""

    def add_ir_module(self, ir_module: Any) -> None:
        module = llvm.parse_assembly(cgutils.normalize_ir_text(str(ir_module)))
        _tidy(module)
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """numba keeps what it has translated of its own, and may later link that into a user's function."""
        return self.linked(super()._get_module_for_linking())

    def linked(self, module: Any = None) -> Any:
        """Return it with all that it calls."""
        module = (module or self._final_module).clone()
        # A function is taken in only if it is called already, so callers go first.
        for library in reversed(_callees_first(self._linking_libraries, {})):
            module.link_in(codegen.JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return module


def _callees_first(libraries: list[Any], found: dict[Any, None]) -> dict[Any, None]:
    for library in libraries:
        if library not in found:
            _callees_first(library._linking_libraries if isinstance(library, _Translation) else [], found)
            found[library] = None
    return found


@contextmanager
def _translating() -> Iterator[Any]:
    """Have numba make `_Translation`s. Outside this it is left as it was, for a user's law that uses it."""
    with global_compiler_lock, ExitStack() as stack:
        for owner, name, value in _replacements():
            stack.callback(_restore, owner, name, vars(owner).get(name))
            setattr(owner, name, value)
        yield registry.cpu_target.target_context


@functools.cache
def _replacements() -> list[tuple[Any, str, Any]]:
    context, typing = registry.cpu_target.target_context, registry.cpu_target.typing_context
    context.refresh()  # compiles numba's own runtime, in its own way
    return [
        (context.codegen(), "_library_class", _Translation),
        (context.codegen(), "set_env", lambda name, environment: None),
        *(
            (typing, name, remembering(getattr(typing, name)))
            for name in ("resolve_function_type", "resolve_setitem")
        ),
    ]


def _restore(owner: Any, name: str, value: Any) -> None:
    delattr(owner, name) if value is None else setattr(owner, name, value)


_machine = functools.cache(target_machine)


def _tidy(module: Any) -> None:
    """This leaves a fraction of the code, so that each caller has less to copy and to optimise."""
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.add_refprune_pass()
    passes.run(module, llvm.create_pass_builder(_machine(), llvm.create_pipeline_tuning_options()))


def _optimise(module: Any) -> None:
    """Unrolling halves the time of small matrix products. Vectorising loops as short as ours loses as it gains."""
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling, options.loop_vectorization, options.slp_vectorization = True, False, False
    builder = llvm.create_pass_builder(_machine(), options)
    builder.getModulePassManager().run(module, builder)
