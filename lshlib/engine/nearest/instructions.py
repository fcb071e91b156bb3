"""Instructions for the search for neighbours that numba does not find by itself.

Each function's docstring is all that a reader of the kernels needs.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from lshlib.engine.counting import LANES
from lshlib.engine.llvm import WORD, call, element, intrinsic, pointer, splat

CHUNK = 256  # bytes of sums that are held in registers
GROUPS = 32  # in a block of slots: see slots.py
GROUP_SIZE = 16


@intrinsic
def larger(typing: Any, x: Any, y: Any) -> Any:
    """max(x, y). With Python's `max`, a loop becomes masked stores, which are slow on AMD's processors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call(builder, f"llvm.maxnum.f{x.bitwidth}", args[0].type, *args)

    return x(x, x), emit


@intrinsic
def group_maxima(typing: Any, out: Any, sums: Any, block: Any) -> Any:
    """out[block] = sums[block].max(axis=0), as if `sums` had the shape (blocks, GROUP_SIZE, GROUPS)."""
    are_floats = isinstance(sums.dtype, types.Float)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lines = pointer(context, builder, sums, args[1], GROUPS)
        first = builder.mul(args[2], WORD(GROUP_SIZE))
        compare = builder.fcmp_ordered if are_floats else builder.icmp_unsigned
        most = element(builder, lines, first)
        for member in range(1, GROUP_SIZE):
            line = element(builder, lines, builder.add(first, WORD(member)))
            most = builder.select(compare(">", line, most), line, most)
        place = builder.gep(pointer(context, builder, out, args[0], GROUPS), [args[2]])
        builder.store(most if are_floats else builder.uitofp(most, place.type.pointee), place, align=4)

    return types.void(out, sums, types.int64), emit


def _chunk_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    place = builder.gep(pointer(context, builder, kind, array), [start])
    return builder.bitcast(
        place, ir.VectorType(place.type.pointee, 8 * CHUNK // kind.dtype.bitwidth).as_pointer()
    )


def _multiply_add(builder: Any, number: Any, vector: Any, more: Any) -> Any:
    name = f"llvm.fmuladd.v{vector.type.count}{number.type.intrinsic_name}"
    return call(builder, name, vector.type, splat(builder, number, vector.type.count), vector, more)


@intrinsic
def add_up(
    typing: Any,
    dots: Any,
    sums: Any,
    at: Any,
    table: Any,
    base: Any,
    lines: Any,
    weights: Any,
    low: Any,
    high: Any,
) -> Any:
    """dots = sums[at:] + Σ weights[k] · table[base + lines[k] :] for low ≤ k < high. Zeroes those sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        own = _chunk_at(context, builder, sums, args[1], args[2])
        total = cgutils.alloca_once_value(builder, builder.load(own, align=4))
        builder.store(own.type.pointee(None), own, align=4)
        places, factors = (pointer(context, builder, signature.args[k], args[k]) for k in (5, 6))
        with cgutils.for_range(builder, args[8], start=args[7]) as loop:
            start = builder.add(args[4], element(builder, places, loop.index))
            line = builder.load(_chunk_at(context, builder, table, args[3], start), align=4)
            weight = element(builder, factors, loop.index)
            builder.store(_multiply_add(builder, weight, line, builder.load(total)), total)
        builder.store(builder.load(total), _chunk_at(context, builder, dots, args[0], WORD(0)), align=4)

    return types.void(dots, sums, types.int64, table, types.int64, lines, weights, *[types.int64] * 2), emit


@intrinsic
def reached(typing: Any, dots: Any, number: Any, factors: Any, terms: Any, at: Any) -> Any:
    """A bit for each j of a chunk where dots[j] ≥ number · factors[at + j] + terms, or + terms[at + j]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def chunk(k: int, start: Any) -> Any:
            return builder.load(_chunk_at(context, builder, signature.args[k], args[k], start), align=4)

        sums = chunk(0, WORD(0))
        more = (
            chunk(3, args[4]) if isinstance(terms, types.Array) else splat(builder, args[3], sums.type.count)
        )
        reached = builder.fcmp_ordered(">=", sums, _multiply_add(builder, args[1], chunk(2, args[4]), more))
        return builder.zext(builder.bitcast(reached, ir.IntType(sums.type.count)), WORD)

    return types.uint64(dots, number, factors, terms, types.int64), emit


@intrinsic
def decode(typing: Any, dots: Any, digits: Any, word: Any, n_digits: Any) -> Any:
    """dots[j] = the number whose binary digits are bit j of each of digits[:, word]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out = _chunk_at(context, builder, dots, args[0], WORD(0))
        lines = pointer(context, builder, digits, args[1])
        numbers = ir.VectorType(ir.IntType(16), 64)
        total = cgutils.alloca_once_value(builder, numbers(None))
        with cgutils.for_range(builder, args[3]) as step:
            digit = builder.sub(builder.sub(args[3], WORD(1)), step.index)  # the highest first
            bits = element(builder, lines, builder.add(builder.mul(digit, WORD(LANES // 64)), args[2]))
            ones = builder.zext(builder.bitcast(bits, ir.VectorType(ir.IntType(1), 64)), numbers)
            builder.store(builder.add(builder.shl(builder.load(total), numbers(1)), ones), total)
        builder.store(builder.uitofp(builder.load(total), out.type.pointee), out, align=4)

    return types.void(dots, digits, types.int64, types.int64), emit


@intrinsic
def lock(typing: Any, locks: Any, i: Any) -> Any:
    """Try to take lock i, and return whether that worked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.gep(pointer(context, builder, locks, args[0]), [args[1]])
        before = builder.atomic_rmw("xchg", place, place.type.pointee(1), "acquire")
        return builder.not_(builder.trunc(before, ir.IntType(1)))

    return types.boolean(locks, types.int64), emit


@intrinsic
def unlock(typing: Any, locks: Any, i: Any) -> Any:
    """Give lock i back."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.gep(pointer(context, builder, locks, args[0]), [args[1]])
        builder.store_atomic(place.type.pointee(0), place, "release", 4)

    return types.void(locks, types.int64), emit
