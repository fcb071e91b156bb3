"""The engine's pipeline with its stages on the workers, and the sample to plan it from."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from lshlib.cluster.all_pairs import exact_pairs, scanned_pairs
from lshlib.cluster.bands import Banded
from lshlib.cluster.blocks import Blocks
from lshlib.cluster.signed_blocks import SignedBlocks
from lshlib.cluster.verifying import Verifier
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.core.pairing import new_among
from lshlib.engine.exact import ExactJoin
from lshlib.engine.forecast import rating_bytes
from lshlib.engine.pipeline import Plan
from lshlib.engine.plans import Scan
from lshlib.engine.rows import ItemOrder, Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers


def run(
    blocks: Blocks, goal: Goal, plan: Plan, seed: int, funnel: Funnel, moved: dict[str, int]
) -> Iterator[Pairs]:
    """The pairs in batches, as they are found. `moved` gets the bytes that each stage made or moved."""
    if isinstance(plan, ExactJoin):
        yield from exact_pairs(blocks, goal, plan, funnel)
        return
    with funnel.timing("sign"):
        signed = SignedBlocks(blocks, plan, seed, binary=goal.measure.binary)
    verifier = Verifier(blocks, goal)
    if isinstance(plan, Scan):
        yield from verifier.verified(scanned_pairs(signed, plan, funnel), funnel)
    else:
        banded = Banded(signed, plan, seed)
        yield from verifier.verified(banded.signature_pairs(funnel), funnel)
        moved["exchange"] = banded.exchanged
    moved["sign"] = signed.bytes
    moved["verify"] = verifier.fetched * rating_bytes(goal)


def sample_of(blocks: Blocks, goal: Goal, workers: Workers) -> RowSample:
    """The sample that `RowSample.of` would take on one machine."""
    cluster = blocks.cluster
    binary = goal.measure.binary
    is_live = cluster.gather([cluster.submit(_is_live, matrix, binary) for matrix in blocks.matrices])
    live = np.flatnonzero(np.concatenate(is_live))
    if not len(live):
        return RowSample.of(Rows.of(sparse.csr_array((0, 1)), binary=binary), goal, workers)
    n_ratings = int(blocks.sizes.sum())
    chosen = RowSample.choose(live, n_ratings, blocks.n_new)
    (matrix,) = cluster.gather([blocks.fetch(chosen, binary=binary)])
    item_order = ItemOrder.of(blocks.holders(ItemOrder.step(n_ratings)))
    rows = replace(Rows.of(matrix, binary=binary), whole=item_order, n_new=new_among(chosen, blocks.n_new))
    return RowSample(rows, len(live), n_ratings, goal, workers, new_among(live, blocks.n_new))


def _is_live(matrix: sparse.csr_array, binary: bool) -> np.ndarray:
    return Rows.of(matrix, binary=binary).squared_norms > 0
