"""The exact join for long rows of ratings: multiply short dense versions of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lshlib.core.funnel import Funnel, pack, unpack
from lshlib.core.measures import Bound, Goal
from lshlib.core.pairing import new_among
from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.engine.screen import groups
from lshlib.helpers.workers import Workers, single_threaded_blas

_BLOCK = 1536
_ROUNDING = 3e-4  # more than float32 can lose in a product of unit vectors this short


@dataclass(frozen=True)
class Folding:
    """Each row is folded into `width` numbers, as `groups` explains. An item that is alone keeps its sign."""

    width: int
    is_exact = True

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        live = rows.live
        n_new = new_among(live, rows.n_new)
        n_partners = len(live) if n_new is None else n_new
        width = min(self.width, rows.n_items)
        group, alone = groups(rows, width)
        folded = np.empty((len(live), width), np.float32)
        lengths = np.sqrt(rows.squared_norms[live])

        def fold(span: tuple[int, int]) -> None:
            some = slice(*span)
            _fold(*rows.arrays, live[some], lengths[some], group, alone, folded[some])

        def compare(corner: tuple[int, int]) -> np.ndarray:
            top, left = corner
            cosines = folded[top : top + _BLOCK] @ folded[left : min(left + _BLOCK, n_partners)].T
            i, j = unpack(_reaching(cosines, top, left, lengths, goal.bound))
            return pack(live[i], live[j])

        workers.run(fold, spans(rows.sizes[live] + width, 4e6))
        funnel.candidates += rows.n_pairs
        lefts = {
            top: range(0, min(top + 1, n_partners), _BLOCK) for top in range(n_new or 0, len(live), _BLOCK)
        }
        corners = ((top, left) for top in lefts for left in lefts[top])
        with single_threaded_blas():
            yield from workers.map(compare, corners, "Searching", sum(map(len, lefts.values())))

    def __str__(self) -> str:
        return f"exact join: ruling out most pairs by a summary of each row in {self.width:,} numbers"


@kernel
def _fold(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    chosen: np.ndarray,
    lengths: np.ndarray,
    group: np.ndarray,
    alone: int,
    folded: np.ndarray,
) -> None:
    sums = np.empty(folded.shape[1])
    for i in range(len(chosen)):
        sums[:] = 0
        for k in range(starts[chosen[i]], starts[chosen[i] + 1]):
            value = values[k] / lengths[i]
            column = group[items[k]]
            sums[column] += value if column < alone else value * value
        for column in range(len(sums)):
            folded[i, column] = sums[column] if column < alone else np.sqrt(sums[column])


@kernel
def _reaching(cosines: np.ndarray, top: int, left: int, lengths: np.ndarray, bound: Bound) -> np.ndarray:
    """The pairs below the diagonal whose bound on the cosine reaches what the goal needs."""
    found = np.empty(cosines.size, np.int64)
    n_found = 0
    for i in range(len(cosines)):
        x = lengths[top + i]
        partners = lengths[left : min(left + cosines.shape[1], top + i)]
        for j in range(len(partners)):
            y = partners[j]
            needed = bound.total * (x * x + y * y) + bound.constant
            if (cosines[i, j] + _ROUNDING - bound.mean) * x * y >= needed:
                found[n_found] = (top + i) << 32 | (left + j)
                n_found += 1
    return found[:n_found]
