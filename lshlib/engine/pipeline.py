"""The one pipeline: sign → band → filter → verify, or an exact join → verify."""

from collections.abc import Iterator

from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine import centred
from lshlib.engine.buckets import signature_pairs
from lshlib.engine.exact import ExactJoin
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import Rows
from lshlib.engine.scan import scanned
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

Plan = Hashing | Scan | ExactJoin


def run(rows: Rows, goal: Goal, plan: Plan, seed: int, workers: Workers, funnel: Funnel) -> Iterator[Pairs]:
    """The pairs in batches, as they are found. `funnel` fills on the way."""
    if not rows.n_pairs:
        return
    if isinstance(plan, Scan):
        with funnel.timing("sign"):
            signed = centred.sign(rows, plan.mean, plan.length, max(plan.used), seed, workers)
        found = scanned(signed, rows.live, plan, workers, funnel, n_new=rows.n_new)
    elif isinstance(plan, Hashing):
        with funnel.timing("sign"):
            signatures = sign(plan.family, rows, plan.length, seed, workers, narrow=True)
        found = signature_pairs(signatures, rows.live, plan, seed, workers, funnel, n_new=rows.n_new)
    else:
        found = plan.pairs(rows, goal, workers, funnel)
    yield from verified(rows, goal, found, workers, funnel)
