"""Vector instructions that numba does not find by itself. LLVM maps them to any processor.

Each function's docstring is all that a reader of the kernels needs.

A signature is a row of hashes: packed bits (uint64), bytes (uint8) or whole values (uint32).
It is padded with zeros to whole chunks of 256 hashes, so that a chunk is a few vector operations.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import register_jitable

from lshlib.engine.llvm import WORD, address, call, element, intrinsic, pointer, prefetch, splat, vector

CHUNK = 256


def chunks(length: int) -> int:
    return -(-length // CHUNK)


def aligned(shape: tuple[int, int], dtype: type) -> np.ndarray:
    """Zeros that start at a cache line, with three spare rows after them for `within` to read."""
    size = shape[1] * np.dtype(dtype).itemsize
    memory = np.zeros((shape[0] + 3) * size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][: shape[0] * size].view(dtype).reshape(shape)


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.uint64), emit


def _differing(context: Any, builder: Any, kind: Any, args: Any, word: Any) -> Any:
    """A bit for each of 64 hashes, set where the rows args[0][args[1]] and args[2][args[3]] differ."""
    lanes = 1 if kind.dtype == types.uint64 else 64
    left, right = (vector(context, builder, kind, args[k], args[k + 1], word, lanes) for k in (0, 2))
    different = builder.xor(left, right) if lanes == 1 else builder.icmp_unsigned("!=", left, right)
    return builder.bitcast(different, WORD)


@intrinsic
def differences(typing: Any, x: Any, i: Any, y: Any, j: Any, word: Any) -> Any:
    """A bit for each of the 64 hashes of this word, set where x[i] and y[j] differ."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _differing(context, builder, x, args, args[4])

    return types.uint64(x, types.int64, y, types.int64, types.int64), emit


@intrinsic
def distance(typing: Any, x: Any, i: Any, y: Any, j: Any, chunk: Any) -> Any:
    """In how many hashes of this chunk x[i] and y[j] differ."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = (builder.add(builder.mul(args[4], WORD(4)), WORD(k)) for k in range(4))
        return reduce(
            builder.add, (builder.ctpop(_differing(context, builder, x, args, word)) for word in words)
        )

    return types.int64(x, types.int64, y, types.int64, types.int64), emit


@intrinsic
def first_intact(typing: Any, x: Any, i: Any, y: Any, j: Any, broken: Any, group: Any) -> Any:
    """The first of a group of 256 bands in which x[i] and y[j] agree; 256 if there is none.

    For every four hashes, broken[group] holds 16 chunks: the bands that each pattern of differences breaks.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = cgutils.unpack_tuple(builder, context.make_array(broken)(context, builder, args[4]).shape)[1]
        bands = cgutils.alloca_once_value(builder, ir.VectorType(WORD, 4)(None))
        with cgutils.for_range(builder, builder.udiv(size, WORD(16 * 16 * 4))) as loop:
            different = _differing(context, builder, x, args, loop.index)
            with builder.if_then(builder.icmp_unsigned("!=", different, WORD(0))):
                for k in range(16):
                    pattern = builder.and_(builder.lshr(different, WORD(4 * k)), WORD(15))
                    entry = builder.add(
                        builder.mul(loop.index, WORD(256)), builder.add(pattern, WORD(16 * k))
                    )
                    more = vector(context, builder, broken, args[4], args[5], entry, 4)
                    builder.store(builder.or_(builder.load(bands), more), bands)
        intact = builder.not_(builder.bitcast(builder.load(bands), ir.IntType(CHUNK)))
        return builder.trunc(builder.cttz(intact, cgutils.false_bit), WORD)

    return types.int64(x, types.int64, y, types.int64, broken, types.int64), emit


@intrinsic
def _four_distances(typing: Any, x: Any, i: Any, y: Any, j: Any, n_chunks: Any) -> Any:
    """In how many hashes x[i] differs from each of y[j : j + 4], as the four 16-bit quarters of a word."""
    bits = x.dtype.bitwidth
    words = ir.VectorType(WORD, 4)

    def counts(context: Any, builder: Any, args: Any, row: Any, chunk: Any) -> Any:
        """One chunk's differences, spread over four words."""

        def both(step: Any) -> tuple[Any, Any]:
            lanes = CHUNK // bits
            left = vector(context, builder, x, args[0], args[1], step, lanes)
            return left, vector(context, builder, y, args[2], row, step, lanes)

        if bits == 64:
            return call(builder, "llvm.ctpop.v4i64", words, builder.xor(*both(chunk)))
        lanes = ir.VectorType(ir.IntType(bits), CHUNK // bits)
        total = lanes([bits] * lanes.count)
        for part in range(bits):  # a chunk is `bits` vectors; an equal lane compares as −1
            step = builder.add(builder.mul(chunk, WORD(bits)), WORD(part))
            total = builder.add(total, builder.sext(builder.icmp_unsigned("==", *both(step)), lanes))
        total = builder.bitcast(total, words)
        for shift in (shift for shift in (32, 16, 8) if shift >= bits):
            total = builder.add(total, builder.lshr(total, words([shift] * 4)))
        return builder.and_(total, words([255] * 4))

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = [cgutils.alloca_once_value(builder, words(None)) for _ in range(4)]
        with cgutils.for_range(builder, args[4]) as loop:
            for k, total in enumerate(sums):
                more = counts(context, builder, args, builder.add(args[3], WORD(k)), loop.index)
                builder.store(builder.add(builder.load(total), more), total)
        quarters = [builder.shl(builder.load(total), words([16 * k] * 4)) for k, total in enumerate(sums)]
        return call(builder, "llvm.vector.reduce.add.v4i64", WORD, reduce(builder.or_, quarters))

    return types.uint64(x, types.int64, y, types.int64, types.int64), emit


@register_jitable(inline="always")
def within(
    x: np.ndarray, i: int, y: np.ndarray, low: int, high: int, n_chunks: int, limit: int, near: np.ndarray
) -> int:
    """List in `near` the rows of y[low:high] within `limit` of x[i], and return how many there are.

    An entry is j << 32 | distance, over the first `n_chunks` chunks: at most 127, for 15 bits.
    Up to three rows after `high` are read, so y must come from `aligned`.
    """
    quarters = np.uint64(0x0001_0001_0001_0001)
    tops = quarters << np.uint64(15)
    ceiling = quarters * np.uint64(max(min(limit, 0x7FFF), -1) + 0x8000)
    found = 0
    for j in range(low, high, 4):
        apart = _four_distances(x, i, y, j, n_chunks)
        close = (ceiling - apart) & tops  # a quarter keeps its top bit if it is within the limit
        while close:
            k = lowest_bit(close) >> 4
            near[np.uint64(found)] = (j + k) << 32 | (np.int64(apart) >> 16 * k & 0xFFFF)
            found += j + k < high
            close &= close - np.uint64(1)
    return found


@intrinsic
def copy_row(typing: Any, x: Any, i: Any, y: Any, j: Any, n_chunks: Any) -> Any:
    """y[j] = x[i], without a library call."""
    lanes = 4 if x.dtype == types.uint64 else CHUNK

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        with cgutils.for_range(builder, args[4]) as loop:
            chunk = vector(context, builder, x, args[0], args[1], loop.index, lanes)
            builder.store(chunk, address(context, builder, y, args[2], args[3], loop.index, lanes), align=1)

    return types.void(x, types.int64, y, types.int64, types.int64), emit


@intrinsic
def weighted_sum(typing: Any, table: Any, items: Any, weights: Any, out: Any, row: Any) -> Any:
    """out[row] = Σ weights[k] · table[items[k]], with the 64 sums held in registers.

    Each of a table row's 32 words holds the upper halves of two float32s: columns i and 32 + i.
    """
    ints = ir.VectorType(ir.IntType(32), 32)
    floats = ir.VectorType(ir.FloatType(), 32)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        chosen, factors = (pointer(context, builder, signature.args[k], args[k]) for k in (1, 2))
        size = context.make_array(items)(context, builder, args[1]).nitems
        sums = [cgutils.alloca_once_value(builder, floats(None)) for _ in range(2)]
        with cgutils.for_range(builder, size) as loop:
            item = element(builder, chosen, loop.index)
            weight = splat(builder, element(builder, factors, loop.index), 32)
            words = vector(context, builder, table, args[0], builder.zext(item, WORD), WORD(0), 32)
            ahead = builder.add(loop.index, WORD(24))  # a rare item's row is slow to come, so ask early
            ahead = builder.select(builder.icmp_signed("<", ahead, size), ahead, loop.index)
            ahead = builder.zext(element(builder, chosen, ahead), WORD)
            for line in range(2):
                prefetch(builder, address(context, builder, table, args[0], ahead, WORD(line), 16))
            halves = builder.shl(words, ints([16] * 32)), builder.and_(words, ints([-65536] * 32))
            for total, half in zip(sums, halves, strict=True):
                terms = weight, builder.bitcast(half, floats), builder.load(total)
                builder.store(call(builder, "llvm.fmuladd.v32f32", floats, *terms), total)
        for k, total in enumerate(sums):
            place = address(context, builder, out, args[3], args[4], WORD(k), 32)
            builder.store(builder.bitcast(builder.load(total), ints), place, align=1)

    return types.void(table, items, weights, out, types.int64), emit


@intrinsic
def ask_early(typing: Any, array: Any, start: Any) -> Any:
    """Have the 512 bytes from array.flat[start] on fetched into the cache. They may lie beyond its end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.gep(pointer(context, builder, array, args[0]), [args[1]])
        for line in range(8):
            prefetch(builder, builder.gep(place, [WORD(line * 512 // array.dtype.bitwidth)]))

    return types.void(array, types.int64), emit


@intrinsic
def ask_for(typing: Any, array: Any, place: Any) -> Any:
    """Have array[place] fetched into the cache. It may lie beyond the end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        prefetch(builder, builder.gep(pointer(context, builder, array, args[0]), [args[1]]))

    return types.void(array, types.uint64), emit
