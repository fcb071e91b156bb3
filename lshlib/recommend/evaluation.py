"""The measures of a recommender's quality."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lshlib.data.ids import locate
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning, InputError
from lshlib.helpers.words import counted
from lshlib.recommend.recommender import Recommender
from lshlib.search.neighbor_measures import with_values

RESULTS = ("rmse", "coverage", "auc", "precision", "recall", "item_coverage", "ndcg")


def _paired(first: ArrayLike, second: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    x = np.asarray(first, float)
    y = np.asarray(second, float)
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
    false = np.append(0, np.bincount(place, 1 - truth).cumsum() / (1 - truth).sum())
    true = np.append(0, np.bincount(place, truth).cumsum() / truth.sum())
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
    item is liked. A user and item that the test repeats count once, with their last rating, as in `load`.
    What is undefined is NaN.
    """
    train = model._trained()
    if not isinstance(test, pd.DataFrame) or not {"user", "item"} <= set(test.columns) or test.empty:
        raise InputError(
            "test must be a table with the columns user, item and perhaps rating, as from split."
        )
    test = _without_repeats(test)
    _refuse_leak(train, test)
    result = dict.fromkeys(RESULTS, np.nan)
    predicted = model.predict(test["user"], test["item"], fallback=False)
    missing = np.isnan(predicted)
    result["coverage"] = 1 - missing.mean()
    is_liked = np.ones(len(test), bool)
    if "rating" in test:
        predicted[missing] = model.predict(test["user"][missing], test["item"][missing])
        actual = test["rating"].to_numpy(float)
        is_liked = _is_liked(actual, train, liked)
        if train.rated:
            result["rmse"] = rmse(actual, predicted)
        if is_liked.any() and not is_liked.all():
            result["auc"] = roc_curve(is_liked, predicted).attrs["auc"]
    if n is not None and is_liked.any():
        result |= _judge_lists(model, test[is_liked], n)
    return pd.Series(result)


def _without_repeats(test: pd.DataFrame) -> pd.DataFrame:
    keys = test[["user", "item"]].reset_index(drop=True)
    for name in keys.columns[keys.dtypes == np.dtype(object)]:  # it may hold both 7 and "7", which are one id
        keys[name] = keys[name].astype(str)
    repeated = keys.duplicated(keep="last").to_numpy()
    if "rating" in test and repeated.any():
        distinct = keys.assign(rating=test["rating"].to_numpy()).drop_duplicates()
        overruled = len(distinct) - len(keys[~repeated])
        if overruled:
            warnings.warn(
                "the test repeats a user and item with another rating. The last one counts, which leaves out "
                f"{counted(overruled, 'rating')}.",
                DataWarning,
                stacklevel=3,
            )
    return test[~repeated]


def _refuse_leak(train: Ratings, test: pd.DataFrame) -> None:
    u = locate(train.users, test["user"])
    i = locate(train.items, test["item"])
    known = (u >= 0) & (i >= 0)
    if not known.any():
        return
    rated = with_values(train.matrix, np.ones(train.matrix.nnz, bool))
    seen = rated[u[known], i[known]].sum()
    if seen:
        raise InputError(
            f"The model was trained on {seen:,} of the test ratings. Fit it on the first part of a split."
        )


def _is_liked(actual: np.ndarray, train: Ratings, liked: float | None) -> np.ndarray:
    if liked is not None:
        return actual >= liked
    if not train.rated:
        raise InputError("The model saw no ratings, so say from which rating up an item is liked.")
    return actual > train.matrix.data.mean(dtype=float)


def _judge_lists(model: Recommender, liked: pd.DataFrame, n: int) -> dict[str, float]:
    """The quality of the lists for the users in `liked`, a table of the test items that they like."""
    liker, users = pd.factorize(liked["user"])
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # a test may well have new users
        lists = model.recommend_many(users, n)
    owner = users.get_indexer(lists["user"])
    listed = locate(model._items, lists["item"])
    wanted = locate(model._items, liked["item"])

    # A user and an item as one number. The extra place is for the unknown items, which are at −1.
    width = len(model._items) + 1
    is_hit = np.isin(owner * width + listed, liker * width + wanted)
    hits = np.bincount(owner, is_hit, len(users))
    n_liked = np.bincount(liker)

    position = np.arange(len(owner)) - np.searchsorted(owner, owner)  # within its list, from 0
    gains = np.bincount(owner, is_hit / np.log2(position + 2), len(users))
    most_hits = np.minimum(n_liked, min(n, len(liked)))
    ideal_gains = np.cumsum(1 / np.log2(np.arange(most_hits.max()) + 2))[most_hits - 1]
    return {
        "precision": hits.mean() / n,
        "recall": np.mean(hits / n_liked),
        "item_coverage": len(np.unique(listed)) / len(model._items),
        "ndcg": np.mean(gains / ideal_gains),
    }
