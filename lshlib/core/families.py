"""Hash families: functions that are more likely to agree on two rows the more alike the rows are."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.hashing import KINDS, entries, item_hash, salts
from lshlib.helpers import usercode
from lshlib.helpers.errors import InputError, unknown, whole_number


class Family(ABC):
    """A hash family. To make your own, name its `measure` and write `sign`; then run `check_family`."""

    measure: Any = "jaccard"  # a measure's name, or a `Measure`

    @abstractmethod
    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        """Integers: `length` hashes for each row. No row is empty, and for sets every value is 1."""

    def probability(self, similarity: np.ndarray) -> np.ndarray | None:
        """The collision probability: how likely one hash is to agree. Without it, no recall is promised."""
        return None

    @property
    def built_in(self) -> bool:
        return type(self) in FAMILIES.values()

    def __str__(self) -> str:
        return f"{type(self).__name__} hashes"


@dataclass(frozen=True)
class MinHash(Family):
    """Shuffle the items and take the row's first. Two rows agree with their Jaccard similarity as chance.

    Keeping only some `bits` of it makes other pairs agree too: with 8, once in 256 times.
    """

    bits: int = 32

    def __post_init__(self) -> None:
        whole_number("bits", self.bits, 1, 32)

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        items, place = np.unique(matrix.indices.astype(np.uint32), return_inverse=True)
        least = [
            np.minimum.reduceat(item_hash(items, salt)[place], matrix.indptr[:-1])
            for salt in salts(seed, length)
        ]
        return np.stack(least, axis=1) & np.uint32(2**self.bits - 1)

    def probability(self, similarity: np.ndarray, n_items: int = 0) -> np.ndarray:
        return similarity if self.bits == 32 else similarity + (1 - similarity) / 2**self.bits

    def __str__(self) -> str:
        return "MinHashes" if self.bits == 32 else f"{self.bits}-bit MinHashes"


@dataclass(frozen=True)
class Hyperplanes(Family):
    """On which side of a random hyperplane a row lies. Two rows agree with probability 1 − θ/π.

    That is exact for Gaussian entries, and holds for the other kinds only on long rows.
    """

    kind: str = "gaussian"
    measure = "cosine"

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("kind of hyperplanes", self.kind, KINDS)

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        return (project(matrix, salts(seed, length), self.kind) > 0).astype(np.uint8)

    def probability(self, similarity: np.ndarray, n_items: int = 0) -> np.ndarray:
        return similarity

    def __str__(self) -> str:
        return "Gaussian hyperplanes" if self.kind == "gaussian" else f"{self.kind} hyperplanes"


@dataclass(frozen=True)
class StableProjections(Family):
    """⌊(v·row + offset) / width⌋ for a Gaussian v, so that v·(a − b) is normal with sd |a − b|."""

    width: float
    measure = "euclidean"

    def __post_init__(self) -> None:
        if self.width is None:
            raise InputError("The Euclidean distance needs width=, a bucket width such as 4 radii.")
        if not 0 < self.width < np.inf:
            raise InputError(f"The bucket width must be above 0, not {self.width!r}.")

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        return self.bucket(project(matrix, salts(seed, length), "gaussian"), salts(seed, length))

    def bucket(self, projections: np.ndarray, salts: np.ndarray) -> np.ndarray:
        return (np.floor(projections / np.float64(self.width) + salts / 2**32) % 2**32).astype(np.uint32)

    def probability(self, similarity: np.ndarray, n_items: int = 0) -> np.ndarray:
        """erf(c/√2) − 2(1 − exp(−c²/2)) / (c√(2π)), where c = width / distance."""
        from scipy.special import erf

        c = self.width / np.maximum(similarity, 1e-100 * self.width)
        return erf(c / np.sqrt(2)) + 2 * np.expm1(-c * c / 2) / (c * np.sqrt(2 * np.pi))

    def __str__(self) -> str:
        return f"p-stable projections of width {self.width:g}"


@dataclass(frozen=True)
class BitSampling(Family):
    """Whether a row has one random item. Two rows agree with probability 1 − Hamming distance / items."""

    measure = "hamming"

    def sign(self, matrix: csr_array, length: int, seed: int) -> np.ndarray:
        picked = salts(seed, length).astype(np.int64) * matrix.shape[1] >> 32
        return matrix[:, picked].astype(np.uint8).toarray()

    def probability(self, similarity: np.ndarray, n_items: int = 0) -> np.ndarray:
        return np.maximum(1 - similarity / max(n_items, 1), 0)

    def __str__(self) -> str:
        return "sampled bits"


def project(matrix: csr_array, salts: np.ndarray, kind: str) -> np.ndarray:
    """`matrix @ vectors`, for a random vector for each salt.

    The loop is only there to round as the engine does: it adds every row's k-th term, in single precision.
    """
    items, place = np.unique(matrix.indices.astype(np.uint32), return_inverse=True)
    vectors = entries(kind)[item_hash(items[:, None], salts) >> 16]
    weights = matrix.data.astype(np.float32).astype(float)
    sizes = np.diff(matrix.indptr)
    sums = np.zeros((len(sizes), len(salts)), np.float32)
    rows = np.arange(len(sizes))
    for k in range(sizes.max()):
        rows = rows[sizes[rows] > k]
        kth = matrix.indptr[rows] + k
        sums[rows] += weights[kth, None] * vectors[place[kth]]
    return sums


FAMILIES: dict[str, Any] = {
    "minhash": MinHash,
    "hyperplanes": Hyperplanes,
    "bit-sampling": BitSampling,
    "p-stable": StableProjections,
}


def get_family(given: Any, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
    """A built-in family by its name, or the user's: an instance, a class, or "mine.py:Mine"."""
    if not isinstance(given, str) or usercode.file_of(given):
        return usercode.instance(given, Family)
    name = given.lower()
    if name not in FAMILIES:
        raise unknown("family", given, [*FAMILIES, "FILE.py:CLASS"])
    if name == "hyperplanes":
        return Hyperplanes(hyperplanes)
    if name == "p-stable":
        return FAMILIES[name](width)
    return FAMILIES[name]()
