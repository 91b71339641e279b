"""Eight doubles, or sixteen singles, that a kernel adds or multiplies in one step.

A recursive filter cannot be vectorized along time, and the compiler seldom sees that several could run side by side.
Written with these, they do so on any processor. Indices count from a contiguous array's start, and are not checked.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from daq.arrays import Samples

LANES, SINGLE_LANES = 8, 16


class Lanes(Protocol):
    def __add__(self, other: "Lanes") -> "Lanes": ...
    def __sub__(self, other: "Lanes") -> "Lanes": ...
    def __mul__(self, other: "Lanes") -> "Lanes": ...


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


def _larger(_: Any, a: Any, b: Any) -> Any:
    return a(a, b), lambda context, builder, _, values: builder.select(builder.fcmp_ordered(">", *values), *values)


def _product(_: Any, a: Any, b: Any) -> Any:
    """Unlike `a * b` it is never fused with a sum, and so rounds as plain arithmetic does."""
    return a(a, b), lambda context, builder, _, values: builder.fmul(*values)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda context, builder, _, values: getattr(builder, instruction)(*values, flags=["contract"])

    applied = intrinsic(apply)
    overload(symbol)(lambda a, b: (lambda a, b: applied(a, b)) if isinstance(a, _Type) and a == b else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

if TYPE_CHECKING:

    def load(array: Samples, index: int) -> Lanes: ...
    def store(array: Samples, index: int, lanes: Lanes) -> None: ...
    def spread(number: Any) -> Lanes: ...
    def larger(a: Lanes, b: Lanes) -> Lanes: ...
    def product(a: Lanes, b: Lanes) -> Lanes: ...

else:
    load, store, spread, larger, product = map(intrinsic, (_load, _store, _spread, _larger, _product))
