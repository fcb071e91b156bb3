"""The measures. Each is a function of a pair's dot product and the two rows' energies.

A row's energy is its squared length. For sets, the dot product is the number of shared items
and the energy is the size.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from lshlib.core.families import BitSampling, Family, Hyperplanes, MinHash, StableProjections
from lshlib.errors import InputError, unknown

TIE = 1e-12  # a score this close to the threshold is at the threshold


class Bound(NamedTuple):
    """A pair with energies x and y reaches the threshold iff dot ≥ total·(x + y) + mean·√(xy) + constant."""

    total: float = 0.0
    mean: float = 0.0
    constant: float = 0.0


@register_jitable
def least_dot(bound: Bound, x: Any, y: Any) -> Any:
    """The dot product that a pair needs, less a margin for rounding."""
    return (bound.total - 1e-9) * (x + y) + bound.mean * np.sqrt(x * y) + bound.constant


@dataclass(frozen=True)
class Measure(ABC):
    name: str
    title: str
    binary: bool
    default_threshold: float | None

    @property
    def is_distance(self) -> bool:
        return self.default_threshold is None

    @abstractmethod
    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def bound(self, threshold: float) -> Bound: ...

    @abstractmethod
    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        """The textbook's hash family for this measure."""

    def least_share(self, threshold: float) -> float:
        """The part of each row's energy that lies, at the least, on the items a pair shares."""
        return 0.0

    def routes(self, threshold: float, n_items: int) -> list[tuple[Family, float]]:
        """The families a planner may use, each with its least collision probability for a true pair."""
        family = self.family(width=default_width(threshold))
        return [(family, float(self.collision(np.array(threshold), family, n_items)))]

    def collision(self, score: np.ndarray, family: Family, n_items: int) -> np.ndarray:
        """The probability that one hash of `family` agrees on a pair with this score."""
        return family.probability(score, n_items)


class Jaccard(Measure):
    """|a ∩ b| / |a ∪ b|"""

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return dot / np.maximum(x + y - dot, 1)

    def bound(self, threshold: float) -> Bound:
        return Bound(total=threshold / (1 + threshold))

    def least_share(self, threshold: float) -> float:
        return threshold

    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        return MinHash()

    def routes(self, threshold: float, n_items: int) -> list[tuple[Family, float]]:
        return _minhash_routes(threshold)


@dataclass(frozen=True)
class Cosine(Measure):
    """cos θ = a·b / (|a| |b|), or with `angular` 1 − θ/π"""

    angular: bool

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        lengths = np.sqrt(x * y)
        cosine = dot / np.where(lengths > 0, lengths, 1)
        # arccos would blow a rounding error of 1e-16 up to 1e-8
        cosine = np.where(np.abs(cosine) > 1 - 1e-14, np.sign(cosine), cosine)
        return _angular(cosine) if self.angular else cosine

    def bound(self, threshold: float) -> Bound:
        return Bound(mean=math.cos(math.pi * (1 - threshold)) if self.angular else threshold)

    def least_share(self, threshold: float) -> float:
        return max(self.bound(threshold).mean, 0) ** 2

    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        return Hyperplanes(hyperplanes)

    def routes(self, threshold: float, n_items: int) -> list[tuple[Family, float]]:
        # Sets with a cosine above c have a Jaccard similarity above c², so MinHash can find them too.
        by_minhash = _minhash_routes(self.least_share(threshold)) if self.binary else []
        return super().routes(threshold, n_items) + by_minhash

    def collision(self, score: np.ndarray, family: Family, n_items: int) -> np.ndarray:
        return family.probability(score if self.angular else _angular(score), n_items)


class Hamming(Measure):
    """The number of items that only one of the two has."""

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x + y - 2 * dot

    def bound(self, threshold: float) -> Bound:
        return Bound(total=0.5, constant=-threshold / 2)

    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        return BitSampling()


class Euclidean(Measure):
    """|a − b|, with 0 for an item that is not rated."""

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(x + y - 2 * dot, 0))

    def bound(self, threshold: float) -> Bound:
        return Bound(total=0.5, constant=-threshold * threshold / 2)

    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        if width is None:
            raise InputError("The Euclidean distance needs width=, a bucket width such as 4 radii.")
        return StableProjections(width)


def _angular(cosine: np.ndarray) -> np.ndarray:
    return 1 - np.arccos(cosine) / np.pi


def _minhash_routes(jaccard: float) -> list[tuple[Family, float]]:
    family = MinHash(bits=8)
    return [(family, float(family.probability(np.array(jaccard), 0)))] if jaccard > TIE else []


def default_width(radius: float) -> float:
    """The bucket width of p-stable projections: at 4 radii, a pair at the radius collides 80% of the time."""
    return 4 * radius or 1.0


MEASURES = {
    measure.name: measure
    for measure in (
        Jaccard("jaccard", "Jaccard similarity (shared items over all items)", True, 0.5),
        Cosine("cosine", "cosine similarity (1 − θ/π on the ratings)", False, 0.73, True),
        Cosine(
            "discrete-cosine", "discrete cosine similarity (1 − θ/π on rated / not rated)", True, 0.73, True
        ),
        Cosine("plain-cosine", "plain cosine similarity (cos θ on the ratings)", False, 0.66, False),
        Hamming("hamming", "Hamming distance (items that only one of the two rated)", True, None),
        Euclidean("euclidean", "Euclidean distance (between the rating vectors)", False, None),
    )
}
ALIASES = {"js": "jaccard", "cs": "cosine", "dcs": "discrete-cosine"}


def spelled(name: str) -> str:
    """A measure's name as the manual writes it."""
    return str(name).lower().replace("_", "-")


def get_measure(name: str) -> Measure:
    key = spelled(name)
    if ALIASES.get(key, key) not in MEASURES:
        raise unknown("measure", name, [*MEASURES, *ALIASES])
    return MEASURES[ALIASES.get(key, key)]


@dataclass(frozen=True)
class Goal:
    """Which pairs are wanted: those above a similarity threshold, or within a radius."""

    measure: Measure
    threshold: float
    inclusive: bool

    @classmethod
    def of(
        cls,
        name: str,
        *,
        threshold: float | None = None,
        radius: float | None = None,
        inclusive: bool = False,
    ) -> "Goal":
        measure = get_measure(name)
        if inclusive not in (True, False):
            raise InputError(f"inclusive must be True or False, not {inclusive!r}.")
        if measure.is_distance:
            if threshold is not None or not isinstance(radius, Real) or not 0 <= radius < 1e150:
                raise InputError(
                    f"{measure.name} is a distance: give a radius of 0 or more, and no threshold."
                )
            return cls(measure, float(radius), True)
        if radius is not None:
            raise InputError(f"{measure.name} is a similarity: give a threshold from 0 to 1, not a radius.")
        threshold = measure.default_threshold if threshold is None else threshold
        if not isinstance(threshold, Real) or not 0 <= threshold <= 1:
            percent = isinstance(threshold, int | float) and 2 <= threshold <= 100
            hint = f" For {threshold:g}%, write {(threshold or 0) / 100:g}." if percent else ""
            raise InputError(f"The threshold must be a number from 0 to 1, not {threshold!r}.{hint}")
        return cls(measure, float(threshold), inclusive or threshold == 1)

    @property
    def bound(self) -> Bound:
        return self.measure.bound(self.threshold)

    def accepts(self, score: np.ndarray) -> np.ndarray:
        if self.measure.is_distance:
            return score <= self.threshold * (1 + TIE)
        return score >= self.threshold - TIE if self.inclusive else score > self.threshold + TIE

    def __str__(self) -> str:
        sign = "≤" if self.measure.is_distance else "≥" if self.inclusive else ">"
        return f"{self.measure.title} {sign} {self.threshold:g}"
