"""The few machine instructions that numba does not offer, for use inside kernels.

A signature is a row of hashes: packed bits (uint64), bytes (uint8) or whole values (uint32).
It is padded with zeros to whole chunks of 256 hashes, so that a chunk is a few vector operations.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

CHUNK = 256
_WORD = ir.IntType(64)


def chunks(length: int) -> int:
    return -(-length // CHUNK)


def _load(context: Any, builder: Any, kind: Any, array: Any, row: Any, step: Any, lanes: int) -> Any:
    """array[row, step * lanes : (step + 1) * lanes] as a vector."""
    view = context.make_array(kind)(context, builder, array)
    width = cgutils.unpack_tuple(builder, view.shape)[1]
    start = builder.gep(view.data, [builder.add(builder.mul(row, width), builder.mul(step, _WORD(lanes)))])
    vector = ir.VectorType(ir.IntType(kind.dtype.bitwidth), lanes)
    return builder.load(builder.bitcast(start, vector.as_pointer()), align=1, typ=vector)


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.uint64), emit


@intrinsic
def differing(typing: Any, x: Any, i: Any, y: Any, j: Any, word: Any) -> Any:
    """A bit for each of hashes 64 * word to 64 * word + 63, set where x[i] and y[j] differ."""
    packed = x.dtype == types.uint64

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _load(context, builder, x, args[0], args[1], args[4], 1 if packed else 64)
        right = _load(context, builder, y, args[2], args[3], args[4], 1 if packed else 64)
        return builder.bitcast(
            builder.xor(left, right) if packed else builder.icmp_unsigned("!=", left, right), _WORD
        )

    return types.uint64(x, types.int64, y, types.int64, types.int64), emit


@intrinsic
def overlap(typing: Any, x: Any, i: Any, y: Any, j: Any, chunk: Any) -> Any:
    """Whether the packed bits x[i] and y[j] share a set bit in this chunk."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _load(context, builder, x, args[0], args[1], args[4], 4)
        right = _load(context, builder, y, args[2], args[3], args[4], 4)
        whole = ir.IntType(CHUNK)
        return builder.icmp_unsigned("!=", builder.bitcast(builder.and_(left, right), whole), whole(0))

    return types.boolean(x, types.int64, y, types.int64, types.int64), emit


@register_jitable
def distance(x: np.ndarray, i: int, y: np.ndarray, j: int, chunk: int) -> int:
    """In how many hashes of this chunk x[i] and y[j] differ."""
    count = 0
    for word in range(4):
        count += popcount(differing(x, i, y, j, 4 * chunk + word))
    return count


@register_jitable
def within(
    x: np.ndarray, i: int, y: np.ndarray, low: int, high: int, n_chunks: int, limit: int, near: np.ndarray
) -> int:
    """List in `near`, as j << 32 | distance, the rows j of y[low:high] within `limit` of x[i]. Returns how many.

    Every row is written and only the count decides, so there is no branch to mispredict.
    """
    found = np.uint64(0)
    for j in range(low, high):
        apart = 0
        for chunk in range(n_chunks):
            apart += distance(x, i, y, j, chunk)
        near[found] = j << 32 | apart
        found += np.uint64(apart <= limit)
    return np.int64(found)


@register_jitable
def copy_row(x: np.ndarray, i: int, y: np.ndarray, j: int, n_chunks: int) -> None:
    for k in range(x.shape[1]):
        y[np.uint64(j), k] = x[np.uint64(i), k]
