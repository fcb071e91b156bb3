"""Seeded splits of ratings into a part to train on and a part to test on."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError, unknown, whole_number


def split(data: Any, *, test: float = 0.2, by: str = "rating", seed: int = 0) -> tuple[Ratings, pd.DataFrame]:
    """Ratings to train on, and a table of user, item and rating to test on.

    A random share `test` of the ratings is held out; or with `by`, of the users or items, with all
    their ratings. The training data keeps no trace of them, not even an id.
    """
    ratings = load(data)
    if not isinstance(test, Real) or not 0 < test < 1:
        raise InputError(f"test is the share to hold out, between 0 and 1, not {test!r}.")
    size = _count(ratings, by, least=2)
    rng = np.random.default_rng(whole_number("The seed", seed, 0))
    n_held = min(max(round(test * size), 1), size - 1)  # neither part is empty
    held = np.zeros(size, bool)
    held[rng.choice(size, n_held, replace=False)] = True
    return _parts(ratings, by, held)


def folds(
    data: Any, n: int = 5, *, by: str = "rating", seed: int = 0
) -> Iterator[tuple[Ratings, pd.DataFrame]]:
    """n splits, in which every rating is tested once."""
    ratings = load(data)
    n = whole_number("The number of folds", n, 2)
    rng = np.random.default_rng(whole_number("The seed", seed, 0))
    fold = rng.permutation(_count(ratings, by, least=n)) % n
    return (_parts(ratings, by, fold == number) for number in range(n))


def _count(ratings: Ratings, by: str, least: int) -> int:
    """How many ratings, users or items there are to split."""
    counts = {"rating": int(ratings.matrix.nnz), "user": len(ratings.users), "item": len(ratings.items)}
    if by not in list(counts):
        raise unknown("unit to split by", by, counts)
    if counts[by] < least:
        raise InputError(f"This split needs at least {least:,} {by}s, and {ratings.name} has {counts[by]:,}.")
    return counts[by]


def _parts(ratings: Ratings, by: str, held: np.ndarray) -> tuple[Ratings, pd.DataFrame]:
    """The training data and the test, from which ratings, users or items are `held` out."""
    if by == "user":
        held = np.repeat(held, np.diff(ratings.matrix.indptr))
    elif by == "item":
        held = held[ratings.matrix.indices]
    return _without(ratings, held), _as_table(ratings, np.flatnonzero(held))


def _as_table(ratings: Ratings, entries: np.ndarray) -> pd.DataFrame:
    matrix = ratings.matrix
    users = np.searchsorted(matrix.indptr, entries, side="right") - 1
    table = pd.DataFrame({"user": ratings.users[users], "item": ratings.items[matrix.indices[entries]]})
    if ratings.rated:
        table["rating"] = matrix.data[entries].astype(float)
    return table


def _without(ratings: Ratings, held: np.ndarray) -> Ratings:
    """Less the `held` entries, and less the users and items that have no others."""
    matrix = ratings.matrix
    held_before = np.searchsorted(np.flatnonzero(held), matrix.indptr)  # each row's start
    sizes = np.diff(matrix.indptr - held_before)
    starts = np.append(0, np.cumsum(sizes[sizes > 0])).astype(matrix.indptr.dtype)

    columns = matrix.indices[~held]
    used = np.zeros(matrix.shape[1], bool)
    used[columns] = True
    renumbered = np.cumsum(used, dtype=columns.dtype) - 1

    kept = sparse.csr_array((matrix.data[~held], renumbered[columns], starts), (len(starts) - 1, used.sum()))
    return replace(ratings, matrix=kept, users=ratings.users[sizes > 0], items=ratings.items[used], notes=())
