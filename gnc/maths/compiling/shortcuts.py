"""numba's pipeline, with short cuts for what kernels are made of: elements of arrays, and arithmetic on numbers.

Each gives the code that numba would give after optimising, in less than half the time. All else goes numba's way.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils, compiler, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

# These serve `with`, `raise`, `literal_unroll`, numba's own inlining and the fusing of array expressions.
_NEEDLESS = {
    "with_lifting",
    "Rewrite dynamic raises",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}
_FOR_CLOSURES = {"inline_closure_likes", "make_function_op_code_to_jit_function"}
# It marks where each variable dies, which matters only if references are counted.
_FOR_THE_HEAP = {"ir_legalization"}
_PLAIN = (
    types.Number,
    types.Boolean,
    types.NoneType,
    types.Record,
    types.RangeType,
    types.IteratorType,
    types.Pair,
)
_ARITHMETIC = {
    getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "lt", "le", "gt", "ge", "eq", "ne")
}


class Pipeline(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        needless, function = set(_NEEDLESS), self.state.func_id.func
        if not any(hasattr(constant, "co_code") for constant in function.__code__.co_consts):
            needless |= _FOR_CLOSURES
        if not self.state.flags.nrt:
            needless |= _FOR_THE_HEAP
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, purpose)
            for step, purpose in manager.passes
            if step.name() not in needless
        ]
        manager.finalize()
        return [manager]


def remembering(resolve: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a method of the typing context. numba searches all its rules again for each `+` in each round."""
    answers: dict[Any, Any] = {}

    def resolved(*question: Any) -> Any:
        key = tuple(tuple(part.items()) if isinstance(part, dict) else part for part in question)
        try:
            if key in answers:
                return answers[key]
        except TypeError:  # a list, say
            return resolve(*question)
        answer = resolve(*question)
        # What makes an array is compiled one way where references are counted, and another where they are not.
        if isinstance(getattr(answer, "return_type", None), _PLAIN):
            answers[key] = answer
        return answer

    return resolved


class _Lower(lowering.Lower):
    def init(self) -> None:
        super().init()
        self._rules: dict[Any, Any] = {}

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.SetItem | ir.StaticSetItem):
            index = inst.index if isinstance(inst, ir.SetItem) else inst.index_var
            kind = self.typeof(inst.value.name)
            if isinstance(kind, types.Number | types.Boolean) and (
                place := self._element(inst.target, index)
            ):
                self.builder.store(self._loaded_as(types.float64, inst.value), place)
                return
        super().lower_inst(inst)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op in ("getitem", "static_getitem"):
            index = expr.index if expr.op == "getitem" else expr.index_var
            if place := self._element(expr.value, index):
                return self.context.cast(self.builder, self.builder.load(place), types.float64, resty)
        elif expr.op == "getattr" and (field := self._field(expr.value, expr.attr)):
            return self.context.cast(
                self.builder, field, self.typeof(expr.value.name).typeof(expr.attr), resty
            )
        return super().lower_expr(resty, expr)

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """Only a power has a rule for a constant operand. For the rest numba would fail three times to find one."""
        signature, operands = self.fndesc.calltypes[expr], (expr.lhs, expr.rhs)
        if op not in _ARITHMETIC or not all(kind in (types.float64, types.int64) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        values = [self._loaded_as(kind, each) for kind, each in zip(signature.args, operands, strict=True)]
        if (op, signature) not in self._rules:
            self._rules[op, signature] = self.context.get_function(op, signature)
        return self.context.cast(
            self.builder, self._rules[op, signature](self.builder, values), signature.return_type, resty
        )

    def _loaded_as(self, kind: Any, variable: Any) -> Any:
        return self.context.cast(self.builder, self.loadvar(variable.name), self.typeof(variable.name), kind)

    def _field(self, record: Any, name: str) -> Any:
        """Return a record's field of doubles as an array. All but its address is constant."""
        kind = self.typeof(record.name)
        if not (isinstance(kind, types.Record) and name in kind.fields):
            return None
        field, builder = kind.typeof(name), self.builder
        if not (isinstance(field, types.NestedArray) and field.dtype == types.float64):
            return None
        model = self.context.data_model_manager[field]
        known = {"nitems": field.nitems, "itemsize": 8, "shape": field.shape, "strides": field.strides}
        array = model.get_value_type()([known.get(each) for each in model._fields])
        start = builder.gep(
            builder.bitcast(self.loadvar(record.name), cgutils.voidptr_t), [cgutils.intp_t(kind.offset(name))]
        )
        at = model.get_field_position("data")
        return builder.insert_value(array, builder.bitcast(start, array.type.elements[at]), at)

    def _element(self, array: Any, index: Any) -> Any:
        """Return the address of one double in a contiguous array, or None if that is not what is meant."""
        if index is None or self.context.enable_boundscheck:
            return None
        kind, index_kind, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_several = isinstance(index_kind, types.BaseTuple)
        kinds = list(index_kind) if is_several else [index_kind]
        if not (
            isinstance(kind, types.Array)
            and (kind.dtype, kind.layout, kind.ndim, kind.aligned) == (types.float64, "C", len(kinds), True)
            and all(types.unliteral(each) == types.intp for each in kinds)
        ):
            return None
        model, value, given = (
            self.context.data_model_manager[kind],
            self.loadvar(array.name),
            self.loadvar(index.name),
        )
        offset = None
        for axis in range(kind.ndim):
            at = builder.extract_value(given, axis) if is_several else given
            length = builder.extract_value(value, [model.get_field_position("shape"), axis])
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
            offset = at if offset is None else builder.add(builder.mul(offset, length), at)
        return builder.gep(model.get(builder, value, "data"), [offset])


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "proxops_lowering"
    lowering_class = _Lower
