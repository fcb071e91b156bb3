"""Whom one list is for: a user of the training data, or someone new who comes with a few ratings."""

import math
import warnings
from collections.abc import Mapping, Sequence, Set
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import locate
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning, InputError
from lshlib.helpers.words import counted, quoted

NEW = -1  # the position of someone who is not in the training data
_CALLER = 4  # how far a warning from here is from the line that called `recommend`


class Person(NamedTuple):
    position: int  # among the training data's users, or NEW
    row: sparse.csr_array  # their ratings, as one row with a column for each item
    rated: bool  # False for a set of items, whose ratings are all 1

    @property
    def items(self) -> np.ndarray:
        return self.row.indices

    @property
    def ratings(self) -> np.ndarray:
        return self.row.data


def newcomer(given: Mapping[Any, Any] | Set[Any], training: Ratings, items: pd.Index) -> Person:
    """Someone new, from {item: rating} or from a set of items.

    `items` are those that the model knows. Any others are left out, with a warning.
    """
    ids = list(given)
    columns = _columns(ids, items)
    ratings = np.ones(len(ids))
    if isinstance(given, Mapping):
        numbers = _numbers(given, training)
        if training.rated:
            ratings = numbers
    # In the training data's own type where that loses nothing, so that the same kernels serve.
    with np.errstate(over="ignore"):
        converted = ratings.astype(training.matrix.dtype)
    if np.array_equal(converted, ratings):
        ratings = converted
    known = columns >= 0
    row = sparse.csr_array((ratings[known], columns[known], [0, known.sum()]), (1, len(items)))
    return Person(NEW, row.sorted_indices(), training.rated and isinstance(given, Mapping))


def _columns(ids: list[Any], items: pd.Index) -> np.ndarray:
    columns = locate(items, pd.Index(ids, dtype=object, tupleize_cols=False))
    known = pd.Index(columns[columns >= 0])
    if known.has_duplicates:
        twice = items[known[known.duplicated()][0]]
        raise InputError(f"Item {quoted(twice)} is given twice, as a number and as text. Give it once.")
    unknown = sorted((item for item, column in zip(ids, columns, strict=True) if column < 0), key=str)
    if unknown:
        outcome = "Unknown items are left out." if len(known) else "The list has the most popular items."
        warnings.warn(f"{absent('item', unknown, items)} {outcome}", DataWarning, stacklevel=_CALLER)
    return columns


def _numbers(given: Mapping[Any, Any], training: Ratings) -> np.ndarray:
    for item, rating in given.items():
        if not isinstance(rating, Real | Decimal | np.bool_) or not math.isfinite(rating):
            raise InputError(
                f"The rating of item {quoted(item)} must be a finite number, not {rating!r:.40}. "
                "Leave out what was not rated, or give a set of the items that were liked."
            )
    numbers = np.array([float(rating) for rating in given.values()])
    low = training.matrix.data.min()
    high = training.matrix.data.max()
    outside = numbers[(numbers < low) | (numbers > high)]
    if len(outside):
        if training.rated:
            problem = (
                f"the rating {outside[0]:g} lies outside those that the model learnt from, {low:g} to "
                f"{high:g}. It is used as it is, so check that it is on the same scale."
            )
        else:
            problem = "the model learnt from data without ratings, so every item given counts the same."
        warnings.warn(problem, DataWarning, stacklevel=_CALLER)
    return numbers


def absent(noun: str, ids: Sequence[Any] | pd.Index, known: pd.Index) -> str:
    """The sentence that opens a warning about unknown users or items."""
    others = f", nor {counted(len(ids) - 1, 'other')}" if len(ids) > 1 else ""
    return f"there is no {noun} {ids[0]}{others} (ids look like {', '.join(map(str, known[:3]))})."
