"""How many items two rows of ratings must share to reach a cosine c.

Let e(x) be the part of x's squared norm that lies on the shared items. By Cauchy–Schwarz,
c² ≤ e(x) · e(y), and k shared items hold at most the squares of the k largest ratings. So for levels of e
from c² up to 1, each row notes how many items it `needs` to hold that part.
"""

import numpy as np
from numba.extending import register_jitable

from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

LEVELS = 64
# For any θ, k squares add up to at most kθ plus the excess of all the squares over θ. These are the θ
# that are tried, as multiples of the row's mean square.
_SLOPES = np.array(
    [0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2.1, 3, 6, 20], np.float32
)


def needs_of(rows: Rows, share: float, workers: Workers) -> np.ndarray:
    """A row of `LEVELS` counts for each row, where `share` is c². Nothing for sets."""
    needs = np.zeros((len(rows) if len(rows.values) else 0, LEVELS), np.int32)
    levels = share ** (1 - np.arange(LEVELS) / LEVELS)

    def work(span: tuple[int, int]) -> None:
        _needs(rows.starts, rows.values, rows.squared_norms, _SLOPES, levels, *span, needs)

    workers.run(work, spans(rows.sizes[: len(needs)] + 200, 4e6))
    return needs


@register_jitable
def least_overlap(x: np.ndarray, i: int, y: np.ndarray, j: int) -> float:
    """If e(x) lies between a level and the next, then e(y) is above the level as far from the top."""
    least = np.int32(2**31 - 1)
    for level in range(LEVELS):
        least = min(least, max(x[i, level], y[j, LEVELS - 1 - level]))
    return float(least)


@kernel
def _needs(
    starts: np.ndarray,
    values: np.ndarray,
    squared_norms: np.ndarray,
    slopes: np.ndarray,
    levels: np.ndarray,
    start: int,
    stop: int,
    needs: np.ndarray,
) -> None:
    for row in range(start, stop):
        own = values[starts[row] : starts[row + 1]]
        if not 0 < len(own) < 2**22:  # a longer row would overflow the sums, and is left to need nothing
            continue
        squares = np.empty(len(own), np.int32)  # in 256ths of their mean, rounded up: whole numbers add fast
        unit = 256 * len(own) / max(squared_norms[row], 1e-300)
        for k in range(len(own)):
            squares[k] = np.int32(min(np.float64(own[k]) ** 2 * unit, 2e9)) + 1
        for slope in slopes:
            cut = np.int32(256 * slope)
            excess = np.int32(0)
            for k in range(len(own)):
                excess = np.int32(excess + max(np.int32(squares[k] - cut), np.int32(0)))
            for level in range(LEVELS):
                count = (levels[level] * 256 * len(own) - excess) / cut
                needs[row, level] = max(needs[row, level], np.int32(np.ceil(count - 1e-6 * len(own))))
