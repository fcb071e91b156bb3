"""Seeded splits, and the measures of a recommender's quality."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from lshlib.data.ids import locate
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning, InputError, unknown, whole_number
from lshlib.recommend.models import Recommender
from lshlib.search.neighbor_measures import with_values

UNITS = ("rating", "user", "item")


def split(data: Any, *, test: float = 0.2, by: str = "rating", seed: int = 0) -> tuple[Ratings, pd.DataFrame]:
    """Ratings to train on, and a table of user, item and rating to test on.

    A random share `test` of the ratings is held out; or with `by`, of the users or items, with all
    their ratings. The training data keeps no trace of them, not even an id.
    """
    ratings = load(data)
    if not isinstance(test, Real) or not 0 < test < 1:
        raise InputError(f"test is the share to hold out, between 0 and 1, not {test!r}.")
    size, rng = _units(ratings, by, 2), np.random.default_rng(whole_number("The seed", seed, 0))
    held = np.zeros(size, bool)
    held[rng.choice(size, min(max(round(test * size), 1), size - 1), replace=False)] = True
    return _parted(ratings, by, held)


def folds(
    data: Any, n: int = 5, *, by: str = "rating", seed: int = 0
) -> Iterator[tuple[Ratings, pd.DataFrame]]:
    """n splits, in which every rating is tested once."""
    ratings, n = load(data), whole_number("The number of folds", n, 2)
    rng = np.random.default_rng(whole_number("The seed", seed, 0))
    fold = rng.permutation(_units(ratings, by, n)) % n
    return (_parted(ratings, by, fold == number) for number in range(n))


def _units(ratings: Ratings, by: str, least: int) -> int:
    if by not in UNITS:
        raise unknown("unit to split by", by, UNITS)
    size = (ratings.matrix.nnz, *ratings.matrix.shape)[UNITS.index(by)]
    if size < least:
        raise InputError(f"This split needs at least {least:,} {by}s, and {ratings.name} has {size:,}.")
    return int(size)


def _parted(ratings: Ratings, by: str, held: np.ndarray) -> tuple[Ratings, pd.DataFrame]:
    matrix = ratings.matrix
    if by != "rating":
        held = np.repeat(held, np.diff(matrix.indptr)) if by == "user" else held[matrix.indices]
    places = np.flatnonzero(held)
    users = np.searchsorted(matrix.indptr, places, side="right") - 1
    test = pd.DataFrame({"user": ratings.users[users], "item": ratings.items[matrix.indices[places]]})
    if ratings.rated:
        test["rating"] = matrix.data[places].astype(float)
    sizes, columns = np.diff(matrix.indptr - np.searchsorted(places, matrix.indptr)), matrix.indices[~held]
    used = np.zeros(matrix.shape[1], bool)
    used[columns] = True
    starts = np.concatenate([[0], np.cumsum(sizes[sizes > 0])]).astype(matrix.indptr.dtype)
    arrays = matrix.data[~held], (np.cumsum(used, dtype=columns.dtype) - 1)[columns], starts
    train = sparse.csr_array(arrays, (len(starts) - 1, used.sum()))
    return replace(
        ratings, matrix=train, users=ratings.users[sizes > 0], items=ratings.items[used], notes=()
    ), test


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.asarray(first, float), np.asarray(second, float)
    if x.ndim != 1 or x.shape != y.shape or not len(x) or np.isnan(x + y).any():
        raise InputError("Give two equally long lists of numbers, not empty and without NaN.")
    return x, y


def rmse(actual: ArrayLike, predicted: ArrayLike) -> float:
    """√(mean of (actual − predicted)²)"""
    x, y = _paired(actual, predicted)
    return float(np.sqrt(np.mean((x - y) ** 2)))


def roc_curve(liked: ArrayLike, scores: ArrayLike) -> pd.DataFrame:
    """For each threshold on the scores, the shares of the disliked and of the liked that reach it.

    A table of threshold, false_positive_rate and true_positive_rate; `attrs["auc"]` is the area under it.
    """
    truth, scores = _paired(liked, scores)
    if set(np.unique(truth)) != {0, 1}:
        raise InputError("liked must be true or false for each score, with some of both.")
    thresholds, place = np.unique(-scores, return_inverse=True)
    false, true = (
        np.append(0, np.bincount(place, side).cumsum() / side.sum()) for side in (1 - truth, truth)
    )
    curve = pd.DataFrame(
        {
            "threshold": np.append(np.inf, -thresholds),
            "false_positive_rate": false,
            "true_positive_rate": true,
        }
    )
    curve.attrs["auc"] = float(np.trapezoid(true, false))
    return curve


def evaluate(
    model: Recommender, test: pd.DataFrame, *, n: int | None = 10, liked: float | None = None
) -> pd.Series:
    """How well a fitted model does on a table of user, item and rating that it has not seen.

    rmse: over all test ratings, fallbacks included.
    coverage: the share of them that the model predicts without a fallback.
    auc: the area under the ROC curve for telling liked from other test ratings by their predictions.
    precision, recall: the share of a user's n recommendations that are liked test items, and of those
        items that are recommended; means over the users who have one. `n=None` skips the lists.
    item_coverage: the share of the model's items that are in some such user's list.
    ndcg: Σ 1 / log2(1 + position) over a list's liked test items, as a share of the most that it could be.

    A rating is liked from `liked` up: by default, above the training mean. Without ratings every test
    item is liked. What is undefined is NaN.
    """
    train = model._trained()
    if not isinstance(test, pd.DataFrame) or not {"user", "item"} <= set(test.columns) or test.empty:
        raise InputError(
            "test must be a table with the columns user, item and perhaps rating, as from split."
        )
    _refuse_leak(train, test)
    result: dict[str, Any] = dict.fromkeys(
        ["rmse", "coverage", "auc", "precision", "recall", "item_coverage", "ndcg"], np.nan
    )
    predicted = model.predict(test["user"], test["item"], fallback=False)
    missing, good = np.isnan(predicted), np.ones(len(test), bool)
    result["coverage"] = 1 - missing.mean()
    if "rating" in test:
        predicted[missing] = model.predict(test["user"][missing], test["item"][missing])
        actual = test["rating"].to_numpy(float)
        if liked is None and not train.rated:
            raise InputError("The model saw no ratings, so say from which rating up an item is liked.")
        good = actual > train.matrix.data.mean(dtype=float) if liked is None else actual >= liked
        result["rmse"] = rmse(actual, predicted) if train.rated else np.nan
        result["auc"] = roc_curve(good, predicted).attrs["auc"] if 0 < good.mean() < 1 else np.nan
    if n is not None and good.any():
        result |= _judged(model, test[good], n)
    return pd.Series(result)


def _judged(model: Recommender, liked: pd.DataFrame, n: int) -> dict[str, float]:
    who, users = pd.factorize(liked["user"])
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # a test may well have new users
        lists = model.recommend_many(users, n)
    owner, items = users.get_indexer(lists["user"]), locate(model._items, lists["item"])
    width, wanted = len(model._items) + 1, locate(model._items, liked["item"])  # an unknown item is −1
    hit, counts = np.isin(owner * width + items, who * width + wanted), np.bincount(who)
    position = np.arange(len(owner)) - np.searchsorted(owner, owner)
    hits, gains = (np.bincount(owner, worth, len(users)) for worth in (hit, hit / np.log2(position + 2)))
    ideal = np.cumsum(1 / np.log2(np.arange(min(n, counts.max())) + 2))
    return {
        "precision": hits.mean() / n,
        "recall": np.mean(hits / counts),
        "item_coverage": len(np.unique(items)) / len(model._items),
        "ndcg": np.mean(gains / ideal[np.minimum(counts, len(ideal)) - 1]),
    }


def _refuse_leak(train: Ratings, test: pd.DataFrame) -> None:
    u, i = locate(train.users, test["user"]), locate(train.items, test["item"])
    known = (u >= 0) & (i >= 0)
    rated = with_values(train.matrix, np.ones(train.matrix.nnz, bool))
    if known.any() and (seen := rated[u[known], i[known]].sum()):
        raise InputError(
            f"The model was trained on {seen:,} of the test ratings. Fit it on the first part of a split."
        )
