"""The two ways to find pairs: LSH, and brute force.

LSH has four steps: `Family.sign` signs, `buckets` bands, and `lsh` filters and verifies.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.banding import Banding, passes
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Euclidean, Goal, Measure
from lshlib.core.pairing import count_pairs, list_pairs, new_among
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError

BATCH = 2_000_000  # values that one step holds
LEAST_NORM = 1e-60  # squared, of a row that is not all zero
GREATEST_NORM = 1e60


class Vectors:
    """The rows as a measure reads them. `live` are those that can be in a pair: not empty or all zero.

    For `n_new`, see pairing.py.
    """

    def __init__(self, matrix: csr_array, measure: Measure, n_new: int | None = None) -> None:
        self.n_new = n_new
        self.given = matrix
        self.measure = measure
        self.sets = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        self.matrix = self.sets if measure.binary else matrix.astype(float)
        self.sizes = np.diff(matrix.indptr)
        self.squared_norms = checked_norms(dots(self.matrix, self.matrix))
        self.live = np.flatnonzero(self.squared_norms > 0)

    def for_signing(self) -> csr_array:
        return self.sets.astype(np.float32) if self.measure.binary else self.given

    def scores(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The exact score of each pair (a[k], b[k])."""
        if type(self.measure) is Euclidean:  # from the dot product, a small distance would drown in rounding
            gaps = self.matrix[a] - self.matrix[b]
            return np.sqrt(dots(gaps, gaps))
        return contracts.scores(
            self.measure, dots(self.matrix[a], self.matrix[b]), self.squared_norms[a], self.squared_norms[b]
        )

    def shared(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """How many items each pair shares."""
        return dots(self.sets[a], self.sets[b])


def dots(left: csr_array, right: csr_array) -> np.ndarray:
    """The dot product of each row on the left with the same row on the right."""
    return left.multiply(right) @ np.ones(left.shape[1])


def checked_norms(squared_norms: np.ndarray) -> np.ndarray:
    too_small = (squared_norms > 0) & (squared_norms < LEAST_NORM)
    if np.any(too_small | (squared_norms > GREATEST_NORM)):
        raise InputError("Some rows' ratings are above 1e30 or all below 1e-30 in size. Rescale them.")
    return squared_norms


def spans(costs: np.ndarray, budget: float) -> Iterator[tuple[int, int]]:
    """Cut a list of costs into consecutive (start, stop) ranges that each cost about `budget`."""
    total = np.cumsum(costs)
    if len(total):
        cuts = np.searchsorted(total, np.arange(budget, total[-1], budget), side="right")
        yield from pairwise(sorted({0, *cuts.tolist(), len(total)}))


def verify(rows: Vectors, goal: Goal, a: np.ndarray, b: np.ndarray, funnel: Funnel) -> Iterator[Pairs]:
    """Of the pairs (a[k], b[k]), those that truly meet the goal."""
    for start, stop in spans(rows.sizes[a] + rows.sizes[b], BATCH):
        with funnel.timing("verify"):
            pairs = Pairs(a[start:stop], b[start:stop], rows.scores(a[start:stop], b[start:stop]))
            pairs = pairs.where(goal.accepts(pairs.score))
            if goal.min_shared:
                pairs = pairs.where(rows.shared(pairs.a, pairs.b) >= goal.min_shared)
        funnel.found += len(pairs.a)
        yield pairs


def lsh(
    rows: Vectors, goal: Goal, signatures: np.ndarray, members: csr_array, banding: Banding, funnel: Funnel
) -> Iterator[Pairs]:
    """The true pairs among those that share a bucket and pass the filter. `members` are the `buckets`."""
    n_new = new_among(rows.live, rows.n_new)
    if not count_pairs(len(rows.live), n_new):
        return
    askers, partners = (members, members) if n_new is None else (members[:n_new], members[n_new:])
    partner_rows = rows.live[n_new:]
    inside = partners.T.tocsr()
    sizes = partners.sum(axis=0)
    has_both = (askers.sum(axis=0) > 0) & (sizes > 0)
    funnel.largest_bucket = int(members.sum(axis=0)[has_both].max(initial=0))
    company = np.minimum(askers @ sizes, len(partner_rows))  # the most candidates that each row can have
    for start, stop in spans(company * banding.length, 20 * BATCH):
        with funnel.timing("search"):
            i, j = (askers[start:stop] @ inside).nonzero()  # each pair once, however many buckets it shares
            a, b = rows.live[start + i], partner_rows[j]
            a, b = a[a < b], b[a < b]
            kept = passes(signatures, a, b, banding)
        funnel.candidates += len(a)
        funnel.signature_pairs += int(kept.sum())
        yield from verify(rows, goal, a[kept], b[kept], funnel)


def brute_force(rows: Vectors, goal: Goal) -> Pairs:
    """Every true pair, by scoring all pairs."""
    a, b = list_pairs(len(rows.live), new_among(rows.live, rows.n_new))
    return Pairs.joined(verify(rows, goal, rows.live[a], rows.live[b], Funnel()))
