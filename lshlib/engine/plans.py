"""How to hash: `Hashing`, which is a `Banding` made more general, and `Scan`."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from lshlib.core import probabilities
from lshlib.core.banding import Banding, described, family_of
from lshlib.core.families import Family
from lshlib.core.measures import Goal
from lshlib.engine.agreement import agreeing_after_head, drawn_group
from lshlib.engine.bits import CHUNK


@dataclass(frozen=True)
class Hashing:
    """Sign with `length` hashes, band, and keep the candidates of which `least` hashes agree.

    With `pooled`, each band is drawn at random from the whole signature, so a short signature can
    feed many bands. A pair with more than `head_limit` differences in its first `head` chunks is
    dropped early. Distinct candidates are counted on one collision in `count_every`.
    Pooled bands can come in groups of `together` that have their first `shared` hashes in common.
    """

    family: Family = field(hash=False)
    length: int
    rows: int
    bands: int
    least: int
    pooled: bool = False
    head: int = 1
    head_limit: int = CHUNK
    count_every: int = 1
    shared: int = 0
    together: int = 1
    is_exact = False

    @classmethod
    def of(cls, banding: Banding, goal: Goal) -> "Hashing":
        return cls(family_of(banding, goal), banding.length, banding.rows, banding.bands, banding.least)

    @property
    def groups(self) -> int:
        return self.bands // self.together

    def columns(self, seed: int) -> np.ndarray:
        """Which hashes make up each band."""
        if not self.pooled:
            return np.arange(self.length).reshape(self.bands, self.rows)
        return _drawn(self.length, self.rows, self.shared, self.together, self.groups, seed)

    def _caught(self) -> np.ndarray:
        """For each number k of agreeing hashes, the probability that a pooled band agrees.

        The groups share hashes, but given k they are independent of each other and of the filter.
        """
        in_group = drawn_group(self.length, self.rows, self.shared, self.together, np.arange(self.length + 1))
        return probabilities.any_of(in_group, self.groups)

    def candidate_probability(self, p: np.ndarray) -> np.ndarray:
        if self.pooled:
            return np.minimum(probabilities.binomial(self.length, p) @ self._caught(), 1)
        return probabilities.s_curve(p, rows=self.rows, bands=self.bands)

    def agreeing(self, p: np.ndarray | float) -> np.ndarray:
        """The probability that a pair is not dropped early and agrees in 0, 1, …, `length` hashes."""
        return agreeing_after_head(p, self.length, self.head * CHUNK, self.head * CHUNK - self.head_limit)

    def pass_probability(self, p: np.ndarray) -> np.ndarray:
        """The probability that a pair is verified."""
        if self.pooled:
            return np.minimum(self.agreeing(p)[..., self.least :] @ self._caught()[self.least :], 1)
        return probabilities.disjoint_pass(p, self.rows, self.bands, self.least)

    def __str__(self) -> str:
        how = "drawn" if self.pooled else "cut"
        groups = f", in {self.groups:,} groups that share {self.shared} hashes" if self.shared else ""
        return described(self.family, self.length, self.rows, self.bands, self.least, how) + groups


@lru_cache(4)
def _drawn(length: int, rows: int, shared: int, together: int, groups: int, seed: int) -> np.ndarray:
    rng = np.random.default_rng([seed, 1])
    bands = []
    for _ in range(groups):
        common, others = np.split(rng.permutation(length), [shared])
        for _ in range(together):
            bands.append([*common, *rng.choice(others, rows - shared, replace=False)])
    return np.array(bands)


@dataclass(frozen=True)
class Scan:
    """Sign the rows, centred on `mean`, with `length` hyperplanes, and compare all pairs: see centred.py.

    A pair whose rests need a level k to reach the `cosine` passes if at most allowed[k] of one
    row's used[k] strongest signs differ in the other, and then at most apart[k] of all its signs.
    """

    cosine: float
    length: int
    used: tuple[int, ...]
    allowed: tuple[int, ...]
    apart: tuple[int, ...]
    mean: np.ndarray = field(compare=False, repr=False)
    is_exact = False

    @property
    def row_bytes(self) -> int:
        return 1 + self.length // 8 + 2 * max(self.used)

    def __str__(self) -> str:
        return f"LSH without buckets: comparing the signatures of all pairs, from {self.length:,} hyperplanes"
