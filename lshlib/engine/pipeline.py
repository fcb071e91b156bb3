"""The one pipeline: sign → band → filter → verify, or an exact join → verify."""

from collections.abc import Iterator

import numpy as np

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine import centred
from lshlib.engine.buckets import signature_pairs
from lshlib.engine.exact import ExactJoin
from lshlib.engine.identical import IdenticalRows
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import Rows
from lshlib.engine.scan import scanned
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

Plan = Hashing | Scan | ExactJoin


def run(rows: Rows, goal: Goal, plan: Plan, seed: int, workers: Workers, funnel: Funnel) -> Iterator[Pairs]:
    """The pairs in batches, as they are found. `funnel` fills on the way."""
    if rows.n_pairs:
        yield from verified(rows, goal, _to_verify(rows, goal, plan, seed, workers, funnel), workers, funnel)


def run_on_kinds(
    copies: IdenticalRows, goal: Goal, plan: Plan, seed: int, workers: Workers, funnel: Funnel
) -> Iterator[Pairs]:
    """`run` on one row of each kind. In the funnel, a pair of kinds counts for all its pairs of rows.

    Copies have equal signatures, so bands give the very funnel that they would give on all the rows.
    """
    rows = copies.rows
    has_bands = isinstance(plan, Hashing)
    found = _to_verify(rows, goal, plan, seed, workers, funnel, copies.counts)

    def with_own_pairs() -> Iterator[np.ndarray]:
        own = copies.own_pairs()
        funnel.candidates += copies.count(own)
        if not isinstance(plan, Hashing) or plan.least <= plan.length:
            funnel.signature_pairs += copies.count(own) - len(own)
            yield own
        for packed in found:
            more = copies.count(packed) - len(packed)
            funnel.signature_pairs += more
            if not has_bands:
                funnel.candidates += more
            yield packed

    for pairs in verified(rows, goal, with_own_pairs(), workers, funnel):
        funnel.found -= len(pairs.a)
        for batch in funnel.timed("verify", copies.expanded(pairs, workers)):
            funnel.found += len(batch.a)
            yield batch


def _to_verify(
    rows: Rows,
    goal: Goal,
    plan: Plan,
    seed: int,
    workers: Workers,
    funnel: Funnel,
    weights: np.ndarray | None = None,
) -> Iterator[np.ndarray]:
    """The packed pairs that the plan cannot rule out. The rows are signed at once."""
    if isinstance(plan, Scan):
        with funnel.timing("sign"):
            signed = centred.sign(rows, plan.mean, plan.length, max(plan.used), seed, workers)
        return scanned(signed, rows.live, plan, workers, funnel, n_new=rows.n_new)
    if isinstance(plan, Hashing):
        with funnel.timing("sign"):
            signatures = sign(plan.family, rows, plan.length, seed, workers, narrow=True)
        return signature_pairs(
            signatures, rows.live, plan, seed, workers, funnel, n_new=rows.n_new, weights=weights
        )
    return plan.pairs(rows, goal, workers, funnel)
