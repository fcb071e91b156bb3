"""What hashing does to a pair, given the probability p that one hash agrees on it."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from lshlib.helpers.errors import InputError, unknown


def probabilities(p: ArrayLike) -> np.ndarray:
    p = np.asarray(p, float)
    if not np.all((p >= 0) & (p <= 1)):
        raise InputError("A probability must be from 0 to 1.")
    return p


def amplify(p: ArrayLike, steps: Iterable[tuple[str, int]]) -> np.ndarray:
    """Apply AND and OR constructions in order: ("and", r) gives pʳ and ("or", b) gives 1 − (1 − p)ᵇ."""
    p = probabilities(p)
    for kind, count in steps:
        if kind.lower() not in ("and", "or"):
            raise unknown("construction", kind, ["and", "or"])
        if count < 1:
            raise InputError(f"An {kind.upper()} construction needs at least 1 function, not {count}.")
        p = p**count if kind.lower() == "and" else any_of(p, count)
    return p


def s_curve(p: ArrayLike, *, rows: int, bands: int) -> np.ndarray:
    """1 − (1 − pʳ)ᵇ, the probability that a pair agrees in at least one whole band."""
    return amplify(p, [("and", rows), ("or", bands)])


def log_choose(n: np.ndarray | int, k: np.ndarray | int) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, -1) + 1)


def binomial(n: int, p: np.ndarray | float) -> np.ndarray:
    """The probability that 0, 1, …, n of n hashes agree, along a new last axis."""
    k = np.arange(n + 1)
    p = np.asarray(p)[..., None]
    return np.exp(log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p))


def caught_with(p: np.ndarray, rows: int, bands: int) -> np.ndarray:
    """For each p, the probability that a whole band agrees and that 0, 1, …, h hashes agree in all.

    The number of agreeing hashes is a sum over the bands, so its distribution is a convolution.
    Leave out each band's "all agree" and the same convolution gives the pairs that no band catches.
    """
    size = rows * bands + 1
    band = binomial(rows, p)
    caught = np.fft.rfft(band, size) ** bands - np.fft.rfft(band[:, :-1], size) ** bands
    return np.fft.irfft(caught, size)


def disjoint_pass(p: np.ndarray, rows: int, bands: int, least: int) -> np.ndarray:
    """The probability that one of the disjoint bands agrees, and at least `least` hashes do in all."""
    if least <= rows:
        return s_curve(p, rows=rows, bands=bands)
    distinct, place = np.unique(p, return_inverse=True)
    parts = np.array_split(distinct, 1 + len(distinct) * rows * bands // 2**20)  # to bound the memory
    passing = [caught_with(some, rows, bands)[:, least:].sum(axis=1) for some in parts]
    return np.clip(np.concatenate(passing)[place].reshape(p.shape), 0, s_curve(p, rows=rows, bands=bands))


def any_of(p: np.ndarray, count: np.ndarray | int) -> np.ndarray:
    return 0.0 - np.expm1(xlog1py(count, -p))
