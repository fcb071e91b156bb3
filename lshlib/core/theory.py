"""What hashing does to a pair, given the probability p that one hash agrees on it."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from lshlib.errors import InputError, unknown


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


def _log_choose(n: np.ndarray | int, k: np.ndarray | int) -> np.ndarray:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(np.maximum(n - k, -1) + 1)


def binomial(n: int, p: np.ndarray | float) -> np.ndarray:
    """The probability that 0, 1, …, n of n hashes agree, along a new last axis."""
    k, p = np.arange(n + 1), np.asarray(p)[..., None]
    return np.exp(_log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p))


def least_agreeing(length: int, signature_threshold: float | None) -> int:
    """The fewest agreeing hashes that put a signature's agreement strictly above t'."""
    return 0 if signature_threshold is None else math.floor(signature_threshold * length + 1e-9) + 1


def disjoint_pass(p: np.ndarray, rows: int, bands: int, least: int) -> np.ndarray:
    """The probability that one of the disjoint bands agrees, and at least `least` hashes do in all.

    The number of agreeing hashes is a sum over the bands, so its distribution is a convolution.
    Leave out each band's "all agree" and the same convolution gives the pairs that no band catches.
    """
    if least <= rows:
        return s_curve(p, rows=rows, bands=bands)
    size = rows * bands + 1
    distinct, place = np.unique(p, return_inverse=True)
    passing = []
    for some in np.array_split(distinct, 1 + len(distinct) * size // 2**20):
        band = binomial(rows, some)
        caught = np.fft.rfft(band, size) ** bands - np.fft.rfft(band[:, :-1], size) ** bands
        passing.append(np.fft.irfft(caught, size)[:, least:].sum(axis=1))
    return np.clip(np.concatenate(passing)[place].reshape(p.shape), 0, s_curve(p, rows=rows, bands=bands))


def drawn_band(length: int, rows: np.ndarray | int, agreeing: np.ndarray) -> np.ndarray:
    """C(k, r) / C(h, r): the probability that r hashes drawn at random are all among k agreeing ones."""
    return np.minimum(np.exp(_log_choose(agreeing, rows) - _log_choose(length, rows)), 1)


def any_of(p: np.ndarray, count: np.ndarray | int) -> np.ndarray:
    return 0.0 - np.expm1(xlog1py(count, -p))


def agreeing_after_head(p: np.ndarray | float, length: int, head: int, least_in_head: int) -> np.ndarray:
    """The probability that 0, 1, …, `length` hashes agree, `least_in_head` or more in the first `head`."""
    if least_in_head <= 0:
        return binomial(length, p)
    first = binomial(head, p)
    first[..., :least_in_head] = 0
    size = 2 * length
    both = np.fft.irfft(np.fft.rfft(first, size) * np.fft.rfft(binomial(length - head, p), size))
    return np.maximum(both[..., : length + 1], 0)


def pooled_pass(agreeing: np.ndarray, rows: int, bands: int, least: int) -> np.ndarray:
    """As `disjoint_pass`, for bands that are each drawn at random from all the hashes.

    Such bands share hashes, but given the number that agree they are independent of each other and
    of the filter. `agreeing` is the distribution of that number.
    """
    length = agreeing.shape[-1] - 1
    caught = any_of(drawn_band(length, rows, np.arange(least, length + 1)), bands)
    return np.minimum(agreeing[..., least:] @ caught, 1)
