"""The exact join for small data, in SciPy: the core's brute force with two short cuts."""

from collections.abc import Iterator

import numpy as np

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Euclidean, Goal, least_dot
from lshlib.core.pairing import sorted_sides
from lshlib.core.search import BATCH, Vectors, verify
from lshlib.helpers import contracts


def products(rows: Vectors, goal: Goal, funnel: Funnel) -> Iterator[Pairs]:
    """Every true pair, from the dot products of a block of rows with the rows before it, or the new rows.

    If a true pair must share an item, strangers are not looked at.
    And a set is not compared with one too small to hold the items that the two would have to share.
    """
    sides = sorted_sides(rows.live, rows.sizes, rows.n_new)
    order = np.concatenate(sides)
    matrix = rows.matrix[order]
    norms = rows.squared_norms[order]
    sizes = rows.sizes[order]
    step = int(np.clip(BATCH // (len(order) + 1), 32, 256))
    for start in range(len(order) - len(sides[-1]), len(order), step):
        with funnel.timing("search"):
            last = min(start + step, len(sides[0]))
            first = 0
            if rows.measure.binary:
                first = int(np.searchsorted(sizes[:last], goal.share * sizes[start] - 1e-6))
            block = matrix[first:last] @ matrix[start : start + step].T
            if goal.needs_overlap:
                block = block.tocoo()
                i, j, dot = block.row, block.col, block.data
            else:
                i, j = np.indices(block.shape).reshape(2, -1)
                dot = block.toarray().ravel()
            i = i + first
            j = j + start
            funnel.candidates += int(np.count_nonzero(i < j))
            near = (i < j) & (dot >= least_dot(goal.bound, norms[i], norms[j]))
            i, j, dot = i[near], j[near], dot[near]
            a = np.minimum(order[i], order[j])
            b = np.maximum(order[i], order[j])
            score = contracts.scores(rows.measure, dot, rows.squared_norms[a], rows.squared_norms[b])
        funnel.signature_pairs += len(a)
        if type(rows.measure) is Euclidean:  # its exact score takes more than the dot product
            yield from verify(rows, goal, a, b, funnel)
            continue
        with funnel.timing("verify"):
            good = goal.accepts(score)
            if goal.min_shared:
                shared = rows.sets[order[first:last]] @ rows.sets[order[start : start + step]].T
                good &= shared.toarray()[i - first, j - start] >= goal.min_shared
        funnel.found += int(good.sum())
        yield Pairs(a, b, score).where(good)
