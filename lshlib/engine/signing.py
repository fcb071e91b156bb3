"""Sign: the built-in families by kernels, and a user's own by its `sign`."""

from functools import partial

import numpy as np

from lshlib.core.families import BitSampling, Family, Hyperplanes, MinHash, StableProjections
from lshlib.core.hashing import salts
from lshlib.core.search import spans
from lshlib.engine import minhash
from lshlib.engine.projections import project
from lshlib.engine.rows import Rows
from lshlib.engine.signatures import Signatures
from lshlib.helpers import contracts
from lshlib.helpers.workers import Workers


def bits(family: Family) -> int:
    """For one hash."""
    if family.built_in and isinstance(family, MinHash):
        return 8 if family.bits <= 8 else 32
    return 1 if type(family) in (Hyperplanes, BitSampling) else 32


def cost(family: Family, n_rows: int, n_ratings: int, n_items: int) -> float:
    """Nanoseconds for one hash of every row. For a user's family it is a guess at NumPy's speed."""
    if type(family) is MinHash:
        return 1.5 * min(minhash.costs(n_rows, n_ratings, n_items))
    if type(family) is BitSampling:
        return 0.02 * n_ratings + 3 * n_rows
    if family.built_in:
        return 0.045 * n_ratings + 2 * n_rows + 1.5 * n_items
    return 2.0 * n_ratings + 20 * n_items


def sign(
    family: Family, rows: Rows, length: int, seed: int, workers: Workers, *, narrow: bool = False
) -> Signatures:
    """With `narrow`, a user's hashes take as few bits as these rows' need, rather than `bits(family)`."""
    if not family.built_in:
        return _packed(contracts.signatures(family, rows.matrix(), length, seed), narrow)
    signatures = Signatures.blank(len(rows), length, bits(family))
    salted = salts(seed, length)
    if isinstance(family, MinHash):
        minhash.minhash(rows, salted, signatures.array, workers)
        if family.bits < signatures.bits:
            signatures.array[:] &= 2**family.bits - 1
    elif isinstance(family, Hyperplanes | StableProjections):
        kind = family.kind if isinstance(family, Hyperplanes) else "gaussian"
        project(rows, salted, kind, partial(_keep, family, salted, signatures), workers)
    else:

        def sample(span: tuple[int, int]) -> None:
            signatures.store(slice(*span), 0, family.sign(rows.take(np.arange(*span)).matrix(), length, seed))

        workers.run(sample, spans(rows.sizes + length, 2e6), "Signing")
    return signatures


def _keep(
    family: Family, salted: np.ndarray, signatures: Signatures, rows: slice, hashes: slice, sums: np.ndarray
) -> None:
    values = family.bucket(sums, salted[hashes]) if isinstance(family, StableProjections) else sums > 0
    signatures.store(rows, hashes.start, values)


def _packed(hashes: np.ndarray, narrow: bool) -> Signatures:
    """Values beyond 32 bits are mixed down to 32, so two that differ agree once in four billion times."""
    low = int(hashes.min(initial=0))
    high = int(hashes.max(initial=0))
    size = 32
    if narrow and high - low <= 255:
        size = 1 if high - low <= 1 else 8
    signatures = Signatures.blank(len(hashes), hashes.shape[1], size)
    for start, stop in spans(np.full(len(hashes), hashes.shape[1]), 1e6):
        some = hashes[start:stop].astype(np.int64)
        upper = (some >> 32).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)
        signatures.store(slice(start, stop), 0, some - low if size < 32 else some.view(np.uint64) + upper)
    return signatures
