"""Bands and the signature filter: from signatures to the pairs worth verifying."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lshlib.core.families import Family, Hyperplanes, get_family
from lshlib.core.measures import Cosine, Goal, Measure, get_measure
from lshlib.helpers import usercode
from lshlib.helpers.errors import InputError, unknown, whole_number
from lshlib.helpers.words import counted

MAX_LENGTH = 16_384
RADII = 4  # in a Euclidean bucket's width by default: a pair at the radius then collides 80% of the time


@dataclass(frozen=True, kw_only=True)
class Banding:
    """A signature of h = rows × bands hashes, cut into disjoint bands.

    Two rows of the data are candidates if they agree in a whole band. With a `signature_threshold`
    t', only the candidates whose signatures score more than t' are verified. The `signature_score` is
    the "share" s of agreeing hashes or, for the cosines, their "angle" as ±1 vectors: 1 − arccos(2s − 1)/π.

    `family` is a `Family`, a built-in one's name or "mine.py:Mine"; by default the measure's own.
    `hyperplanes` ("gaussian", "sign" or "uniform") applies to the cosine measures, and `width`
    (of a bucket; 4 radii by default) to the Euclidean distance.
    """

    rows: int
    bands: int
    signature_threshold: float | None = None
    hyperplanes: str = "gaussian"
    width: float | None = None
    family: Any = field(default=None, hash=False)
    signature_score: str = "share"

    def __post_init__(self) -> None:
        for name in ("rows", "bands"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), 1))
        if self.length > MAX_LENGTH:
            raise InputError(
                f"rows × bands is {self.length:,}. Use fewer: the limit is {MAX_LENGTH:,} hashes."
            )
        cut = self.signature_threshold
        if cut is not None and not (isinstance(cut, Real) and 0 <= cut < 1):
            raise InputError(f"The signature threshold must be at least 0 and below 1, not {cut!r}.")
        if self.signature_score not in ("share", "angle"):
            raise unknown("signature score", self.signature_score, ["share", "angle"])
        Hyperplanes(self.hyperplanes)  # rejects an unknown kind
        if self.family is not None and not usercode.file_of(self.family):
            get_family(self.family, width=1)  # and what is no family

    @property
    def length(self) -> int:
        """The signature length h."""
        return self.rows * self.bands

    @property
    def least(self) -> int:
        """The fewest agreeing hashes that put a pair's signature score strictly above t'."""
        if self.signature_threshold is None:
            return 0
        share = self.signature_threshold
        if self.signature_score == "angle":
            share = (1 - math.cos(math.pi * share)) / 2
        return math.floor(share * self.length + 1e-9) + 1


def family_of(banding: Banding, goal: Goal) -> Family:
    """The family that a banding hashes with in a search."""
    if banding.signature_score == "angle" and not isinstance(goal.measure, Cosine):
        raise InputError(
            f'The signature score "angle" is for the cosines. Use "share" for {goal.measure.name}.'
        )
    width = banding.width
    if width is None:
        width = RADII * goal.threshold if goal.threshold else 1.0
    return family_for(goal.measure, banding.family, hyperplanes=banding.hyperplanes, width=width)


def family_for(measure: Measure, given: Any, **options: Any) -> Family:
    """The family that was given, if it is one for this measure; by default the measure's own."""
    if given is None:
        with usercode.blamed(f"{type(measure).__name__}.family"):
            return measure.family(**options)
    family = get_family(given, **options)
    theirs = get_measure(family.measure)
    both_are_cosines = isinstance(measure, Cosine) and isinstance(theirs, Cosine)
    if measure.built_in and theirs.name != measure.name and not both_are_cosines:
        raise InputError(
            f"{type(family).__name__} is a family for {theirs.name}, and the measure is {measure.name}. "
            f"Choose the measure {theirs.name}, or a family whose `measure` is {measure.name}."
        )
    return family


def described(family: Family, length: int, rows: int, bands: int, least: int, how: str = "cut") -> str:
    """A plan with bands, in words."""
    hashes = "1 hash" if rows == 1 else f"{rows} hashes"
    text = f"LSH: {counted(bands, 'band')} of {hashes}, {how} from {length:,} {family}"
    return f"{text}, of which {least:,} must agree" if least else text


def buckets(signatures: np.ndarray, banding: Banding) -> csr_array:
    """A matrix of which row is in which bucket. Each band has a bucket for each value that it takes."""
    columns = []
    n_buckets = 0
    for band in np.hsplit(signatures, banding.bands):
        labels = np.ascontiguousarray(band).view(f"V{band.itemsize * banding.rows}")  # r hashes as one value
        values, bucket = np.unique(labels.ravel(), return_inverse=True)
        columns.append(n_buckets + bucket)
        n_buckets += len(values)
    places = np.stack(columns, axis=1).ravel()
    starts = np.arange(len(signatures) + 1) * banding.bands
    return csr_array((np.ones(len(places), bool), places, starts), (len(signatures), n_buckets))


def passes(signatures: np.ndarray, a: np.ndarray, b: np.ndarray, banding: Banding) -> np.ndarray:
    """Which of the candidates (a[k], b[k]) pass the filter t'."""
    if not banding.least:
        return np.ones(len(a), bool)
    return (signatures[a] == signatures[b]).sum(axis=1) >= banding.least
