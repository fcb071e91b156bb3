"""Centred signatures for the cosine, and how likely they are to agree.

Write a unit row as α·m + rest, where m is the data's mean direction. α is kept exactly, and only the
rest is projected on random vectors. Strangers' rests are nearly orthogonal, and the two α of a pair
say how alike its rests have to be: cos θ = αβ + √(1 − α²) √(1 − β²) ρ.

A row keeps the sign of each projection, and a list of its strongest ones. On those, a similar
row is far likelier to have the same sign than on any other.
"""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import bdtr, betaincinv, ndtr, ndtri, owens_t

from lshlib.core.hashing import salts
from lshlib.core.search import spans
from lshlib.engine.jit import kernel
from lshlib.engine.projections import project
from lshlib.engine.rows import Rows
from lshlib.helpers import progress
from lshlib.helpers.workers import Workers

CLASSES = 192  # of the angle between a row and m
LEVELS = 64  # of ρ: level k stands for k / LEVELS
NEVER = -2  # in place of a level: no pair of two classes can be true
ALWAYS = -1  # or none can be ruled out
NODES = 5
ROOM = 2**25  # projections that are held at once


class Centred(NamedTuple):
    """For each row: its class, its signs as bits, and its strongest projections, each as 2·number + sign."""

    classes: np.ndarray
    signs: np.ndarray
    strongest: np.ndarray

    def as_bytes(self) -> np.ndarray:
        """A row of bytes for each row."""
        return np.hstack([self.classes[:, None], self.signs, self.strongest.view(np.uint8)])

    @classmethod
    def from_bytes(cls, rows: np.ndarray, length: int) -> "Centred":
        classes, signs, strongest = (part.copy() for part in np.hsplit(rows, [1, 1 + length // 8]))
        return cls(classes[:, 0], signs, strongest.view(np.uint16))


def mean_direction(rows: Rows) -> np.ndarray:
    units = rows.matrix().T @ (1 / np.sqrt(np.maximum(rows.squared_norms, 1e-300)))
    length = np.linalg.norm(units)
    return units / length if length > 1e-6 else np.eye(1, rows.n_items)[0]


def alphas(rows: Rows, mean: np.ndarray, workers: Workers) -> np.ndarray:
    along = np.empty(len(rows))
    workers.run(lambda span: _along(*rows.arrays, mean, *span, along), spans(rows.sizes + 4, 4e6))
    return np.clip(along / np.sqrt(np.maximum(rows.squared_norms, 1e-300)), -1, 1)


def classes_of(alpha: np.ndarray) -> np.ndarray:
    return np.minimum(np.arccos(alpha) / np.pi * CLASSES, CLASSES - 1).astype(np.uint8)


def sign(rows: Rows, mean: np.ndarray, length: int, kept: int, seed: int, workers: Workers) -> Centred:
    """The rest's projection is the row's, less α times the projection of m. Its scale does not matter."""
    alpha = alphas(rows, mean, workers)
    salted = salts(seed, length)
    of_mean = np.empty((1, length), np.float32)
    one = Rows.of(csr_array(mean.astype(np.float32)[None]), binary=False)
    project(one, salted, "gaussian", lambda _, hashes, sums: np.copyto(of_mean[:, hashes], sums), workers, "")
    signed = Centred(
        classes_of(alpha),
        np.empty((len(rows), length // 8), np.uint8),
        np.empty((len(rows), kept), np.uint16),
    )
    along = (alpha * np.sqrt(rows.squared_norms)).astype(np.float32)
    held = np.empty((min(ROOM // length + 1, len(rows)), length), np.int32)

    def keep(first: int, some: slice, hashes: slice, sums: np.ndarray) -> None:
        at = slice(first + some.start, first + some.stop)
        _keys(sums, along[at], of_mean[0, hashes], hashes.start, held[some], signed.signs[at])

    def rank(first: int, span: tuple[int, int]) -> None:
        keys = held[slice(*span)]
        keys.sort(axis=1)
        signed.strongest[first + span[0] : first + span[1]] = keys[:, :kept] & 0xFFF

    with progress.bar("Signing", len(rows)) as bar:
        for first in range(0, len(rows), len(held)):
            part = rows.part(first, first + len(held))
            project(part, salted, "gaussian", partial(keep, first), workers, label="")
            workers.run(partial(rank, first), spans(np.full(len(part), length), 5e5))
            bar.update(len(part))
    return signed


@lru_cache(16)
def levels(cosine: float) -> np.ndarray:
    """For each two classes, the level of the least ρ with which a pair can reach the cosine.

    For a given α, ρ is least at β = α / cosine, and it has no minimum inside a cell of α and β.
    """
    edges = np.cos(np.pi * np.arange(CLASSES + 1) / CLASSES)
    high = np.minimum(edges[:-1] + 1e-7, 1 - 1e-15)
    low = np.maximum(edges[1:] - 1e-7, 1e-15 - 1)
    a = np.stack([low, high])[:, :, None]
    b = np.clip(a / cosine, low, high)
    rho = ((cosine - 1e-7 - a * b) / np.sqrt((1 - a * a) * (1 - b * b))).min(axis=0)
    rho = np.minimum(rho, rho.T)
    level = np.clip(np.floor(np.minimum(rho, 2) * LEVELS), ALWAYS, LEVELS - 1)
    level[[0, -1]] = level[:, [0, -1]] = ALWAYS  # so little rest is left that its signs are rounding
    return np.where(rho > 1, NEVER, level).astype(np.int8)


def passing(rho: np.ndarray, length: int, used: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The probability that at most `allowed` of one row's `used` strongest signs differ in the other row.

    The other's projection is ρz + √(1 − ρ²)·noise where this one's is z. Given the next strongest |z|,
    the used ones are independent, so the count is binomial; this averages over that |z|.
    """
    flips, weights = flipping(rho, length, used)
    return bdtr(np.minimum(allowed, used)[..., None], np.asarray(used)[..., None], flips) @ weights


def within(rho: np.ndarray, length: int, apart: np.ndarray) -> np.ndarray:
    """The probability that at most `apart` of all the signs differ."""
    return bdtr(apart, length, np.arccos(rho) / np.pi)


def flipping(rho: np.ndarray, length: int, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance that a strong sign differs, at each node of a Gauss–Hermite rule, and their weights."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(NODES)
    used = np.asarray(used)[..., None]
    tail = betaincinv(used + 1, length - used, ndtr(nodes))  # of |z|, beyond the next strongest
    slope = (rho / np.sqrt(np.maximum(1 - rho * rho, 1e-12)))[..., None]
    # P(z > τ and the other's projection < 0) is half the tail beyond τ, less Owen's T.
    flips = 0.5 - 2 * owens_t(-ndtri(tail / 2), slope) / tail
    return np.clip(flips, 0, 1), weights / weights.sum()


@kernel
def _along(
    starts: np.ndarray,
    items: np.ndarray,
    values: np.ndarray,
    mean: np.ndarray,
    start: int,
    stop: int,
    out: np.ndarray,
) -> None:
    for row in range(start, stop):
        even = odd = 0.0
        for k in range(starts[row], starts[row + 1]):
            even, odd = odd, even + mean[items[k]] * (values[k] if len(values) else 1)
        out[row] = even + odd


@kernel
def _keys(
    sums: np.ndarray, along: np.ndarray, of_mean: np.ndarray, first: int, keys: np.ndarray, signs: np.ndarray
) -> None:
    """Keys that sort the strongest first, with the number and the sign in their low 12 bits."""
    rest = np.empty(64, np.float32)
    bits = rest.view(np.int32)
    for row in range(len(sums)):
        for i in range(64):
            rest[i] = sums[row, i] - along[row] * of_mean[i]
        own = keys[row, first : first + 64]
        for i in range(64):
            own[i] = (~bits[i] & 0x7FFFF000) | (first + i) << 1 | (bits[i] >> 31 & 1)
        for byte in range(8):
            packed = 0
            for i in range(8):
                packed |= (own[8 * byte + i] & 1) << i
            signs[row, first // 8 + byte] = packed
