"""A sparse matrix times a dense one, several times as fast as SciPy's: a row's sums stay in registers."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from scipy import sparse

from lshlib.engine.bits import aligned
from lshlib.engine.jit import kernel
from lshlib.engine.llvm import element, intrinsic, pointer, splat

PANEL = 32  # columns at a time


@intrinsic
def _add_up(typing: Any, out: Any, table: Any, items: Any, values: Any) -> Any:
    """out = Σ values[k] · table[items[k]]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out, lines = (pointer(context, builder, signature.args[k], args[k], PANEL) for k in (0, 1))
        listed, weights = (pointer(context, builder, signature.args[k], args[k]) for k in (2, 3))
        size = context.make_array(items)(context, builder, args[2]).nitems
        total = cgutils.alloca_once_value(builder, out.type.pointee(None))
        with cgutils.for_range(builder, size) as loop:
            line = element(builder, lines, builder.zext(element(builder, listed, loop.index), size.type))
            term = builder.fmul(splat(builder, element(builder, weights, loop.index), PANEL), line)
            builder.store(builder.fadd(builder.load(total), term), total)
        builder.store(builder.load(total), out, align=4)

    return types.void(out, table, items, values), emit


@kernel
def _multiply(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray, table: np.ndarray, out: np.ndarray, first: int
) -> None:
    for row in range(len(out)):
        start, stop = starts[row], starts[row + 1]
        _add_up(out[row, first:], table, items[start:stop], values[start:stop])


def product(matrix: sparse.csr_array, dense: np.ndarray) -> np.ndarray:
    """matrix @ dense, in float32."""
    width = dense.shape[1]
    table = aligned((len(dense), PANEL), np.float32)
    out = np.empty((matrix.shape[0], -(-width // PANEL) * PANEL), np.float32)
    starts, items = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    for first in range(0, width, PANEL):
        table[:, : width - first] = dense[:, first : first + PANEL]
        _multiply(starts, items, matrix.data.astype(np.float32, copy=False), table, out, first)
    return out[:, :width]
