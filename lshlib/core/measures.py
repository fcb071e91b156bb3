"""The measures. Each is a function of a pair's dot product and the two rows' squared norms.

A row's squared norm is the sum of its squared ratings. For sets, the dot product is the number of
shared items and the squared norm is the size.

To add a built-in measure, write its class here and enter it in `BUILT_IN`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lshlib.core.families import BitSampling, Family, get_family
from lshlib.helpers import contracts, usercode
from lshlib.helpers.errors import InputError, unknown, whole_number

TIE = 1e-12  # a score this close to the threshold is at the threshold
PARALLEL = 1 - 1e-14  # a cosine above it is 1: arccos would blow a rounding error of 1e-16 up to 1e-8


class Bound(NamedTuple):
    """A pair with squared norms x and y needs dot ≥ total·(x + y) + mean·√(xy) + constant."""

    total: float = 0.0
    mean: float = 0.0
    constant: float = 0.0


def least_dot(bound: Bound, x: Any, y: Any) -> Any:
    """The dot product that a pair needs, less a margin for rounding."""
    return (bound.total - 1e-9) * (x + y) + bound.mean * np.sqrt(x * y) + bound.constant


class Measure(ABC):
    """A similarity from 0 to 1. To make your own, say whether it is `binary` and write `score`."""

    name: str
    title: str
    title_for_items: str | None = None  # if `title` would be wrong where the rows are items
    binary = True  # it reads sets, not ratings
    default_threshold: float | None = 0.5  # None marks a distance
    hashes: Any = None  # its family; by default MinHash for sets and hyperplanes for ratings
    # "jaccard", "cosine" or "distance", if a built-in measure puts pairs in the same order as that one.
    # Neighbours are then found by a kernel. Otherwise every pair is scored.
    ranks_like: str | None = None

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        cls.title = vars(cls).get("title", f"{cls.name} similarity")
        cls.title_for_items = vars(cls).get("title_for_items")

    def __init__(self, *values: Any, **named: Any) -> None:
        """Attributes can be given here too, as in the first release."""
        names = ("name", "title", "binary", "default_threshold", "angular")[: len(values)]
        vars(self).update(zip(names, values, strict=True), **named)

    @abstractmethod
    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The similarity of pairs with these dot products and squared norms."""

    def bound(self, threshold: float) -> Bound:
        """What a pair needs to reach the threshold, which lets an exact join pass over most pairs.

        For a measure of your own it is always found from `score`, so that it cannot be wrong.
        """
        cosine = contracts.least_cosine(Goal(self, threshold, True))
        return Bound(mean=cosine if cosine > 0 else -2.0)

    def probability(self, similarity: np.ndarray) -> np.ndarray | None:
        """The probability that one of its `hashes` agrees, if they were made for another measure."""
        return None

    def family(self, *, hyperplanes: str = "gaussian", width: float | None = None) -> Family:
        usual = "minhash" if self.binary else "hyperplanes"
        return get_family(self.hashes or usual, hyperplanes=hyperplanes, width=width)

    def collision(self, score: np.ndarray, family: Family, n_items: int) -> np.ndarray | None:
        """The probability that one hash of `family` agrees on a pair with this score. None if unknown."""
        theirs = get_measure(family.measure)
        if isinstance(self, Cosine) and isinstance(theirs, Cosine) and self.built_in and theirs.built_in:
            if self.angular != theirs.angular:  # the same angle, on the other scale
                score = theirs.of_cosine(self.cosine(score))
        elif theirs.name != self.name:  # only the measure can know how another's family treats it
            return self.probability(score) if type(family) is type(self.family(width=1)) else None
        if isinstance(family, BitSampling):
            return family.probability(score, n_items)
        return family.probability(score)

    @property
    def is_distance(self) -> bool:
        return self.default_threshold is None

    @property
    def built_in(self) -> bool:
        return type(self) in BUILT_IN


class Jaccard(Measure):
    """|a ∩ b| / |a ∪ b|"""

    name = "jaccard"
    title = "Jaccard similarity (shared items over all items)"
    title_for_items = "Jaccard similarity (shared users over all users)"
    ranks_like = "jaccard"

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return dot / np.maximum(x + y - dot, 1)

    def bound(self, threshold: float) -> Bound:
        return Bound(total=threshold / (1 + threshold))


class Cosine(Measure):
    """1 − θ/π, where cos θ = a·b / (|a| |b|)"""

    name = "cosine"
    title = "cosine similarity (1 − θ/π on the ratings)"
    binary = False
    default_threshold = 0.73
    hashes = "hyperplanes"
    ranks_like = "cosine"
    angular = True

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # On whole numbers the square is rounded only once, so equal cosines come out exactly equal.
        norms = x * y
        size = np.sqrt(dot * dot / np.where(norms > 0, norms, 1))
        return self.of_cosine(np.sign(dot) * np.where(size > PARALLEL, 1, size))

    def of_cosine(self, cosine: np.ndarray) -> np.ndarray:
        return 1 - np.arccos(cosine) / np.pi if self.angular else cosine

    def cosine(self, score: Any) -> Any:
        return np.cos(math.pi * (1 - score)) if self.angular else score

    def bound(self, threshold: float) -> Bound:
        return Bound(mean=float(self.cosine(threshold)))


class DiscreteCosine(Cosine):
    name = "discrete-cosine"
    title = "discrete cosine similarity (1 − θ/π on rated / not rated)"
    binary = True


class PlainCosine(Cosine):
    name = "plain-cosine"
    title = "plain cosine similarity (cos θ on the ratings)"
    default_threshold = 0.66
    angular = False


class Hamming(Measure):
    name = "hamming"
    title = "Hamming distance (items that only one of the two rated)"
    title_for_items = "Hamming distance (users that only one of the two has)"
    default_threshold = None
    hashes = "bit-sampling"
    ranks_like = "distance"

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return x + y - 2 * dot

    def bound(self, threshold: float) -> Bound:
        return Bound(total=0.5, constant=-threshold / 2)


class Euclidean(Measure):
    """|a − b|, with 0 for an item that is not rated."""

    name = "euclidean"
    title = "Euclidean distance (between the rating vectors)"
    binary = False
    default_threshold = None
    hashes = "p-stable"
    ranks_like = "distance"

    def score(self, dot: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(x + y - 2 * dot, 0))

    def bound(self, threshold: float) -> Bound:
        return Bound(total=0.5, constant=-threshold * threshold / 2)


BUILT_IN: list[type[Measure]] = [Jaccard, Cosine, DiscreteCosine, PlainCosine, Hamming, Euclidean]
MEASURES: dict[str, Measure] = {kind.name: kind() for kind in BUILT_IN}
ALIASES = {"js": "jaccard", "cs": "cosine", "dcs": "discrete-cosine"}


def spelled(name: object) -> str:
    """A measure's name as the manual writes it."""
    return str(name).lower().replace("_", "-")


def get_measure(name: Any) -> Measure:
    """A built-in measure by its name, or the user's: an instance, a class, or "mine.py:Mine"."""
    if type(name) in BUILT_IN:
        return name
    if isinstance(name, Family):
        raise InputError(f"{type(name).__name__} is a family, not a measure. Give it as Banding(family=...).")
    if isinstance(name, Measure | type) or usercode.file_of(name):
        measure = usercode.instance(name, Measure)
        contracts.check_similarity(measure)
        return measure
    key = ALIASES.get(spelled(name), spelled(name))
    if key not in MEASURES:
        raise unknown("measure", name, [*MEASURES, *ALIASES, "FILE.py:CLASS"])
    return MEASURES[key]


@dataclass(frozen=True)
class Goal:
    """Which pairs are wanted: those above a threshold, or within a radius, that share enough items."""

    measure: Measure
    threshold: float
    inclusive: bool
    min_shared: int = 0

    @classmethod
    def of(
        cls,
        name: Any,
        *,
        threshold: float | None = None,
        radius: float | None = None,
        inclusive: bool = False,
        min_shared: int | None = None,
    ) -> "Goal":
        measure = get_measure(name)
        shared = 0 if min_shared is None else whole_number("min_shared", min_shared, 0)
        if inclusive not in (True, False):
            raise InputError(f"inclusive must be True or False, not {inclusive!r}.")
        if measure.is_distance:
            if threshold is not None or not isinstance(radius, Real) or not 0 <= radius < 1e150:
                raise InputError(
                    f"{measure.name} is a distance: give a radius of 0 or more, and no threshold."
                )
            return cls(measure, float(radius), True, shared)
        if radius is not None:
            raise InputError(f"{measure.name} is a similarity: give a threshold from 0 to 1, not a radius.")
        threshold = measure.default_threshold if threshold is None else threshold
        if not isinstance(threshold, Real) or not 0 <= threshold <= 1:
            hint = ""
            if isinstance(threshold, int | float) and 2 <= threshold <= 100:
                hint = f" For {threshold:g}%, write {threshold / 100:g}."
            raise InputError(f"The threshold must be a number from 0 to 1, not {threshold!r}.{hint}")
        return cls(measure, float(threshold), inclusive or threshold == 1, shared)

    def at(self, score: float) -> "Goal":
        """The goal of all pairs that are at least as close as this score."""
        return replace(self, threshold=float(score), inclusive=True)

    def beyond(self, score: float) -> "Goal":
        """The goal of all pairs that are closer than this score."""
        if self.measure.is_distance:  # a radius is always inclusive
            return self.at(score * (1 - 2 * TIE))
        return replace(self, threshold=float(score), inclusive=False)

    def accepts(self, score: np.ndarray) -> np.ndarray:
        if self.measure.is_distance:
            return score <= self.threshold * (1 + TIE)
        if self.inclusive:
            return score >= self.threshold - TIE
        return score > self.threshold + TIE

    @cached_property
    def bound(self) -> Bound:
        """A user's measure gets the general one, even if it inherits another."""
        if self.measure.built_in:
            return self.measure.bound(self.threshold)
        return Measure.bound(self.measure, self.threshold)

    @property
    def share(self) -> float:
        """The part of each row's squared norm that lies, at the least, on the items a true pair shares."""
        total, mean, constant = self.bound
        if constant < 0 or mean < 0:
            return 0.0
        if self.measure.binary:
            return min(max(total / (1 - total), mean**2), 1)
        return min((2 * total + mean) ** 2, 1)

    @property
    def needs_overlap(self) -> bool:
        """Whether a pair that shares no item is sure to fail."""
        if self.measure.built_in and not self.measure.is_distance:
            of_strangers = self.measure.score(np.zeros(1), np.ones(1), np.ones(1))
            return not self.accepts(of_strangers)[0]
        return self.share > 0

    def describe(self, *, of_items: bool = False) -> str:
        """In words. `of_items` is for a search in which the rows are items, which share users."""
        title = self.measure.title
        if of_items and self.measure.title_for_items:
            title = self.measure.title_for_items
        sign = "≥" if self.inclusive else ">"
        if self.measure.is_distance:
            sign = "≤"
        text = f"{title} {sign} {self.threshold:g}"
        if self.min_shared:
            text += f" and at least {self.min_shared:,} shared {'users' if of_items else 'items'}"
        return text

    def __str__(self) -> str:
        return self.describe()
