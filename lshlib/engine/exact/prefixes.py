"""The exact join for short rows over many items: an inverted index of each row's rarest items."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from lshlib.core.funnel import Funnel
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

_TASK = 2e6  # index entries read


@dataclass(frozen=True)
class Prefixes:
    """Put each row's items in order, rarest first, and index only a prefix.

    The rest of the row holds too little of its squared norm to make a pair by itself, so a true pair
    shares an item that is in both prefixes. Popular items, whose lists are long, are mostly left out.
    """

    is_exact = True

    def prefixes(self, rows: Rows, goal: Goal) -> tuple[Any, np.ndarray, np.ndarray]:
        """The prefixes, with items numbered from the rarest; the rests' squared norms; the last items."""
        rarity = (rows.n_items - 1 - rows.rank).astype(np.int32)
        values = rows.values.astype(float) if len(rows.values) else np.ones(len(rows.items))
        matrix = sparse.csr_array(
            (values, rarity[rows.items], rows.starts.astype(np.int64)), (len(rows), rows.n_items)
        )
        matrix.sort_indices()
        allowed = rows.squared_norms * (goal.share - 1e-9)
        rest, last = _cut(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data, allowed
        )
        matrix.eliminate_zeros()
        return matrix, rest, last

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        prefixes, rest, last = self.prefixes(rows, goal)
        # Against old rows, only the new ones are indexed, and only the old ones look them up.
        indexed = prefixes if rows.n_new is None else prefixes[: rows.n_new]
        first = rows.n_new or 0
        by_row = Rows.of(prefixes, binary=False)
        by_item = Rows.of(indexed.T.tocsr(), binary=False)
        reads = np.concatenate([[0], np.cumsum(by_item.sizes[by_row.items])])
        reads = np.diff(reads[by_row.starts])
        facts = np.stack([rows.squared_norms, rest, last], axis=1)

        def probe(span: tuple[int, int]) -> tuple[np.ndarray, int]:
            start, stop = first + span[0], first + span[1]
            found = np.empty(np.minimum(reads[start:stop], len(rows)).sum(), np.int64)
            n_found, met = _probe(
                start, stop, by_row.arrays, by_item.arrays, facts, goal.measure.binary, goal.bound, found
            )
            return found[:n_found].copy(), met

        for packed, met in workers.map(probe, spans(reads[first:] + 10, _TASK), "Searching"):
            funnel.candidates += met
            yield packed

    def __str__(self) -> str:
        return "exact join: comparing only rows that share one of their rarest items"


@kernel
def _cut(
    starts: np.ndarray, items: np.ndarray, values: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Zero each row's last values for as long as their squared norm stays below `allowed`."""
    rest = np.zeros(len(allowed))
    last = np.zeros(len(allowed))
    for row in range(len(allowed)):
        for k in range(starts[row + 1] - 1, starts[row] - 1, -1):
            if rest[row] + values[k] * values[k] >= allowed[row]:
                last[row] = items[k]
                break
            rest[row] += values[k] * values[k]
            values[k] = 0
    return rest, last


@kernel
def _probe(
    start: int,
    stop: int,
    by_row: Arrays,
    by_item: Arrays,
    facts: np.ndarray,
    binary: bool,
    bound: Bound,
    found: np.ndarray,
) -> tuple[int, int]:
    """Add up each row's dot products with the earlier rows over the prefixes, and bound what is left."""
    starts, items, values = by_row
    item_starts, holders, held = by_item
    dots = np.zeros(stop)
    seen = np.zeros(stop, np.bool_)
    met = np.empty(stop + 1, np.uint32)
    n_found = n_candidates = 0
    for b in range(start, stop):
        n_met = 0
        for k in range(starts[b], starts[b + 1]):
            for entry in range(item_starts[items[k]], item_starts[items[k] + 1]):
                a = holders[entry]
                if a >= b:
                    break
                met[n_met] = a
                n_met += not seen[a]
                seen[a] = True
                dots[a] += values[k] * held[entry]
        n_candidates += n_met
        for k in range(n_met):
            a = met[k]
            x, y = facts[a, 0], facts[b, 0]
            # Any other shared item lies in the rest of the row whose prefix ends first.
            rest, other = (facts[a, 1], y) if facts[a, 2] <= facts[b, 2] else (facts[b, 1], x)
            at_most = dots[a] + (min(rest, other - dots[a]) if binary else np.sqrt(rest * other))
            if at_most >= least_dot(bound, x, y):
                found[n_found] = np.int64(a) << 32 | b
                n_found += 1
            dots[a] = 0
            seen[a] = False
    return n_found, n_candidates
