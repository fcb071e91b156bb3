"""The exact join for short rows over many items: an inverted index of each row's rarest items."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lshlib.core.funnel import Funnel
from lshlib.core.measures import Bound, Goal, least_dot
from lshlib.core.search import spans
from lshlib.engine.exact.rarest import Rarest, most_shared
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

_TASK = 2e6  # index entries read


@dataclass(frozen=True)
class Prefixes:
    """List the rows by the items of their prefixes (see rarest.py), and add up what two rows share there."""

    is_exact = True

    def pairs(self, rows: Rows, goal: Goal, workers: Workers, funnel: Funnel) -> Iterator[np.ndarray]:
        rarest = Rarest.of(rows, goal, workers)
        by_row = rarest.prefixes
        if not len(by_row.items):
            return
        # Against old rows, only the new ones are indexed, and only the old ones look them up.
        indexed = by_row.matrix() if rows.n_new is None else by_row.matrix()[: rows.n_new]
        first = rows.n_new or 0
        by_item = Rows.of(indexed.T.tocsr(), binary=False)
        reads = np.concatenate([[0], np.cumsum(by_item.sizes[by_row.items])])
        reads = np.diff(reads[by_row.starts])
        needs = goal.measure.binary, goal.bound, goal.min_shared

        def probe(span: tuple[int, int]) -> tuple[np.ndarray, int]:
            start, stop = first + span[0], first + span[1]
            found = np.empty(np.minimum(reads[start:stop], len(rows)).sum() + 1, np.int64)
            n_found, met = _probe(start, stop, by_row.arrays, by_item.arrays, rarest.facts, *needs, found)
            return found[:n_found].copy(), met

        for packed, met in workers.map(probe, spans(reads[first:] + 10, _TASK), "Searching"):
            funnel.candidates += met
            yield packed

    def __str__(self) -> str:
        return "exact join: comparing only rows that share one of their rarest items"


@kernel
def _probe(
    start: int,
    stop: int,
    by_row: Arrays,
    by_item: Arrays,
    facts: np.ndarray,
    binary: bool,
    bound: Bound,
    min_shared: int,
    found: np.ndarray,
) -> tuple[int, int]:
    """Add up each row's dot products with the earlier rows over the prefixes, and bound what is left."""
    starts, items, values = by_row
    item_starts, holders, held = by_item
    counts = np.zeros(stop, np.int32)
    dots = np.zeros(0 if binary else stop)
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
                n_met += counts[a] == 0
                counts[a] += 1
                if not binary:
                    dots[a] += values[k] * held[entry]
        n_candidates += n_met
        for k in range(n_met):
            a = met[k]
            # Any other shared item lies in the rest of the row whose prefix ends first.
            ends_first = facts[a].last_item <= facts[b].last_item
            early = facts[a if ends_first else b]
            late = facts[b if ends_first else a]
            shared = min(counts[a] + early.rest_size, most_shared(early, late))
            counts[a] = 0
            at_most = float(shared)
            if not binary:
                at_most = dots[a] + np.sqrt(early.rest_norm * late.norm)
                dots[a] = 0
            found[n_found] = np.int64(a) << 32 | b
            n_found += (shared >= min_shared) & (at_most >= least_dot(bound, early.norm, late.norm))
    return n_found, n_candidates
