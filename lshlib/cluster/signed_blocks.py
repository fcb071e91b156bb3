"""Sign the blocks, each on the worker where it lies."""

from functools import partial
from typing import NamedTuple

import numpy as np
from distributed import Future
from scipy import sparse

from lshlib.cluster.blocks import Blocks
from lshlib.core.pairing import new_among
from lshlib.core.search import spans
from lshlib.engine import centred
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import Rows
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import bits, sign
from lshlib.helpers.workers import Workers


class Signed(NamedTuple):
    """Some live rows, by their numbers in the whole data, and their signatures."""

    rows: np.ndarray
    signatures: np.ndarray


class SignedBlocks:
    """Futures of `Signed` parts, and how many rows each has."""

    def __init__(self, blocks: Blocks, plan: Hashing | Scan, seed: int, *, binary: bool) -> None:
        self.cluster = blocks.cluster
        self.plan = plan
        self.n_new = blocks.n_new
        self.n_new_parts = new_among(blocks.edges, blocks.n_new)
        submit = self.cluster.submit
        work = partial(_sign, plan, seed, binary)
        self.parts = [submit(work, *block) for block in zip(blocks.matrices, blocks.edges, strict=False)]
        self.counts = np.array(self.cluster.gather([submit(_count, part) for part in self.parts], "Signing"))
        self.row_bytes = 8 + _blank(plan, 1).nbytes
        self.bytes = int(self.counts.sum()) * self.row_bytes

    def merged(self, size: float, some: slice = slice(None)) -> tuple[list[Future], list[int]]:
        """The same in parts of about `size` bytes: all, or `some` of the parts."""
        parts = self.parts[some]
        counts = self.counts[some]
        cuts = [slice(*span) for span in spans(counts * self.row_bytes, max(size, self.row_bytes))]
        merged = [self.cluster.submit(partial(joined, self.plan), parts[cut]) for cut in cuts]
        return merged, [int(counts[cut].sum()) for cut in cuts]


def joined(plan: Hashing | Scan, parts: list[Signed]) -> Signed:
    """One part, laid out in memory as the kernels need it, which a part that has travelled is not."""
    rows = np.concatenate([np.empty(0, np.int64), *(part.rows for part in parts)])
    signatures = _blank(plan, len(rows))
    if parts:
        np.concatenate([part.signatures for part in parts], out=signatures)
    return Signed(rows, signatures)


def _blank(plan: Hashing | Scan, n_rows: int) -> np.ndarray:
    if isinstance(plan, Scan):
        return np.empty((n_rows, plan.row_bytes), np.uint8)
    return Signatures.blank(n_rows, plan.length, bits(plan.family)).array


def _sign(plan: Hashing | Scan, seed: int, binary: bool, matrix: sparse.csr_array, edge: int) -> Signed:
    rows = Rows.of(matrix, binary=binary)
    if not len(rows.live):
        return joined(plan, [])
    with Workers(1) as workers:
        if isinstance(plan, Scan):
            array = centred.sign(rows, plan.mean, plan.length, max(plan.used), seed, workers).as_bytes()
        else:
            array = sign(plan.family, rows, plan.length, seed, workers).array
    return Signed(edge + rows.live, array[rows.live])


def _count(signed: Signed) -> int:
    return len(signed.rows)
