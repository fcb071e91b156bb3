"""Counting the rows that repeat another, and leaving them out where they would hide all other pairs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lshlib.core.measures import Goal
from lshlib.data.ratings import Ratings
from lshlib.search.copies import originals
from lshlib.study.auto.choosing import Chooser, suitable_measures

MOST_FROM_COPIES = 0.5  # of the pairs aimed for. Copies that make more are left out


class Copies(NamedTuple):
    measure: str  # which cannot tell a copy from its original
    original: np.ndarray  # of each row: the first one that it is a copy of, or itself


def without_crowds_of_copies(ratings: Ratings) -> tuple[Chooser, Copies]:
    """A chooser for all the rows or, if copies would fill the answer, for the distinct ones."""
    chooser = Chooser(ratings)
    measure = suitable_measures(ratings).measures[0]
    original = chooser.original
    if measure != "jaccard":
        original = originals(ratings.matrix, Goal.of(measure, min_shared=1))
    group_sizes = np.bincount(original[chooser.sizes >= chooser.first_min_shared])
    pairs_of_copies = (group_sizes * (group_sizes - 1) // 2).sum()
    if pairs_of_copies > MOST_FROM_COPIES * chooser.target:
        kept = np.flatnonzero((original == np.arange(len(original))) & (chooser.sizes > 0))
        rows = replace(ratings, matrix=ratings.matrix[kept], users=ratings.users[kept])
        chooser = Chooser(rows, distinct=True)
    return chooser, Copies(measure, original)
