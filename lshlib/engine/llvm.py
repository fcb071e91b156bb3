"""The few moves from which the vector instructions are written, in LLVM's own language."""

from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils

WORD = ir.IntType(64)
intrinsic: Any = extending.intrinsic  # callers leave out the first argument, which mypy cannot know


def pointer(context: Any, builder: Any, kind: Any, array: Any, lanes: int | None = None) -> Any:
    """An array's data, as single values or as vectors."""
    data = context.make_array(kind)(context, builder, array).data
    value = context.get_value_type(kind.dtype)
    return data if lanes is None else builder.bitcast(data, ir.VectorType(value, lanes).as_pointer())


def element(builder: Any, data: Any, index: Any) -> Any:
    """data[index], for a `pointer`."""
    return builder.load(builder.gep(data, [index]), align=1)


def address(context: Any, builder: Any, kind: Any, array: Any, row: Any, step: Any, lanes: int) -> Any:
    """Where array[row, step * lanes : (step + 1) * lanes] lies, as a vector of integers."""
    view = context.make_array(kind)(context, builder, array)
    width = cgutils.unpack_tuple(builder, view.shape)[1]
    start = builder.gep(view.data, [builder.add(builder.mul(row, width), builder.mul(step, WORD(lanes)))])
    return builder.bitcast(start, ir.VectorType(ir.IntType(kind.dtype.bitwidth), lanes).as_pointer())


def vector(context: Any, builder: Any, kind: Any, array: Any, row: Any, step: Any, lanes: int) -> Any:
    """What lies at that `address`."""
    return builder.load(address(context, builder, kind, array, row, step, lanes), align=1)


def splat(builder: Any, value: Any, lanes: int) -> Any:
    """A vector with `value` in every lane."""
    first = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), lanes)(None))


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def prefetch(builder: Any, place: Any) -> None:
    place = builder.bitcast(place, cgutils.voidptr_t)
    number = ir.IntType(32)
    call(builder, "llvm.prefetch.p0", ir.VoidType(), place, number(0), number(3), number(1))
