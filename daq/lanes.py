"""Eight doubles, or sixteen singles, that a kernel adds or multiplies in one step.

A recursive filter cannot be vectorized along time, and the compiler seldom sees that several could run side by side.
Written with these, they do so on any processor. Indices count from a contiguous array's start, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from daq.arrays import Samples

LANES, SINGLE_LANES = 8, 16


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...
    def __truediv__(self, other: "Lanes") -> "Lanes": ...


Number = TypeVar("Number", float, Lanes)


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element, self.count = element, SINGLE_LANES if element == types.float32 else LANES
        super().__init__(f"Lanes({element})")


@register_model(_Type)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.count))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = signature.args[0]
    first = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
    return builder.bitcast(first, context.get_value_type(_Type(array.dtype)).as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=1)

    return (_Type(array.dtype)(array, types.intp), build) if array.layout == "C" else None


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=1)

    return (types.void(array, types.intp, _Type(array.dtype)), build) if array.layout == "C" else None


def _spread(_: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(empty, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), empty.type.count), None))

    return _Type(number)(number), build


def _doubles(_: Any, numbers: Any) -> Any:
    """Of a tuple of eight integers or doubles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.Constant(ir.VectorType(context.get_value_type(numbers.dtype), LANES), ir.Undefined)
        for k in range(LANES):
            lanes = builder.insert_element(lanes, builder.extract_value(values[0], k), ir.IntType(32)(k))
        whole = isinstance(numbers.dtype, types.Integer)
        return builder.sitofp(lanes, context.get_value_type(signature.return_type)) if whole else lanes

    return _Type(types.float64)(numbers), build


def _larger(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, _, values: builder.select(builder.fcmp_ordered(">", *values), *values)


def _positive(_: Any, a: Any) -> Any:
    """One or zero."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.uitofp(builder.fcmp_ordered(">", values[0], ir.Constant(values[0].type, None)), values[0].type)

    return a(a), build


def _fused(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, rounded alike for lanes and for plain doubles."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = values[0].type
        name = f"llvm.fmuladd.{f'v{kind.count}' if isinstance(a, _Type) else ''}f64"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), values
        )

    return a(a, a, a), build


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, _, values: getattr(builder, instruction)(*values, flags=["contract"])

    applied = intrinsic(apply)
    overload(symbol)(lambda a, b: (lambda a, b: applied(a, b)) if isinstance(a, _Type) and a == b else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

if TYPE_CHECKING:

    def load(array: Samples, index: int) -> Lanes: ...
    def store(array: Samples, index: int, lanes: Lanes) -> None: ...
    def spread(number: Any) -> Lanes: ...
    def larger(a: Lanes, b: Lanes) -> Lanes: ...
    def doubles(numbers: tuple[Any, ...]) -> Lanes: ...
    def positive(a: Lanes) -> Lanes: ...
    def fused(a: Number, b: Number, c: Number) -> Number: ...

else:
    load, store, spread, doubles = map(intrinsic, (_load, _store, _spread, _doubles))
    larger, positive, fused = map(intrinsic, (_larger, _positive, _fused))
