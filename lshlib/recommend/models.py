"""What all recommenders share, and the popularity baseline that they all fall back on."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lshlib.data.ids import listed, locate
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning, InputError, at_least_zero, unknown, whole_number
from lshlib.helpers.words import counted
from lshlib.helpers.workers import Workers, single_threaded_blas
from lshlib.recommend.best import block_length, top
from lshlib.search.neighbor_measures import REGULARIZATION, Baseline

MAX_LISTED = 50_000_000


@dataclass(kw_only=True, eq=False)
class Recommender:
    """A subclass estimates what it can, and leaves NaN where it has nothing to go on.

    Inside, users and items are positions. `_items` may go on past the training data's, with items
    that only the subclass knows.
    """

    def fit(self, data: Any) -> Self:
        """Learn from `data`, which is anything that `lshlib.load` takes."""
        ratings = load(data)
        if not ratings.matrix.nnz:
            raise InputError(f"There are no ratings in {ratings.name} to learn from.")
        for learnt in set(vars(self)) - set(self.get_params()):
            delattr(self, learnt)
        self._ratings, self._items = ratings, ratings.items
        self._fit()
        self._fitted = True
        return self

    def predict(self, users: Any, items: Any, *, fallback: bool = True) -> np.ndarray:
        """The rating of items[k] by users[k], or for data without ratings a score. Either may be one id.

        Where the model has nothing to go on, an unknown user gets `Popularity`'s prediction, and a
        known one the baseline: mean + the user's bias + the item's (0 if unknown). Without ratings
        that is 0. With `fallback=False` these are NaN.
        """
        ratings, u, i = self._trained(), locate(self._ratings.users, users), locate(self._items, items)
        if len(u) != len(i) and 1 not in (len(u), len(i)):
            raise InputError(f"There are {len(u):,} users and {len(i):,} items. Give as many of each.")
        u, i = np.broadcast_arrays(u, i)
        estimates, known = np.full(len(u), np.nan), (u >= 0) & (i >= 0)
        estimates[known] = self._estimate(u[known], i[known])
        if fallback:
            open_, i = np.isnan(estimates), np.where(i < len(ratings.items), i, -1)
            estimates[open_] = self._fallback(u[open_], i[open_])
        return self._on_scale(estimates)

    def recommend(self, user: Any, n: int = 10) -> pd.DataFrame:
        """The n best items that `user` has not rated: a table of item, title (if known), score and reason.

        An unknown user gets the most popular items, with a warning. They also fill up a short list.
        """
        ratings, asked = self._trained(), listed(user)
        if len(asked) != 1:
            raise InputError("recommend takes one user. For several, use recommend_many.")
        found = self._located(asked)
        (items,), (scores,) = self._top(found, n)
        items, scores = items[items >= 0], scores[items >= 0]
        own = ~np.isnan(scores) & (found[0] >= 0)
        reasons = np.array(self._popular_reasons(items), object)
        reasons[own] = self._reasons(found[0], items[own]) if own.any() else []
        table = pd.DataFrame({"item": self._items[items]})
        if ratings.catalogue is not None and not ratings.transposed:
            table["title"] = self._titles(items)
        return table.assign(score=self._shown(scores) if found[0] >= 0 else scores, reason=reasons.tolist())

    def recommend_many(self, users: Any = None, n: int = 10) -> pd.DataFrame:
        """The lists of `recommend` for these users, or for all: a table of user, item and score."""
        asked = self._trained().users if users is None else listed(users)
        found = self._located(asked)
        items, scores = self._top(found, n)
        scores[found >= 0] = self._shown(scores[found >= 0])
        real = items >= 0
        return pd.DataFrame(
            {"user": asked[np.nonzero(real)[0]], "item": self._items[items[real]], "score": scores[real]}
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The options, as in scikit-learn."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **options: Any) -> Self:
        """Change options, as in scikit-learn. Call `fit` afterwards."""
        for name in options.keys() - self.get_params():
            raise unknown("option", name, self.get_params())
        vars(self).update(options, _fitted=False)
        return self

    def _fit(self) -> None:
        pass

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _reasons(self, user: int, items: np.ndarray) -> list[str]:
        return self._popular_reasons(items)

    def _ranking(self, users: np.ndarray) -> np.ndarray:
        """What lists are sorted by: a row for each user and a column for each item."""
        raise NotImplementedError

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """For distinct known users, the n best unseen items that have a score, as from `ranking.best`."""
        items, scores = np.empty((len(users), n), np.int64), np.empty((len(users), n))

        def work(some: slice) -> None:
            block, seen = self._ranking(users[some]), self._ratings.matrix[users[some]].tocoo()
            block[seen.row, seen.col] = np.nan
            items[some], scores[some] = top(block, n, self._places)

        self._in_blocks(work, len(users), "Listing")
        return items, scores

    def _in_blocks(self, work: Callable[[slice], None], n_users: int, label: str) -> None:
        step = block_length(max(len(self._items), len(self._ratings.users)))
        with Workers(getattr(self, "threads", None)) as workers, single_threaded_blas():
            workers.run(work, (slice(first, first + step) for first in range(0, n_users, step)), label)

    def _shown(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def _trained(self) -> Ratings:
        if not getattr(self, "_fitted", False):
            raise InputError(f"This {type(self).__name__} has not been fitted. Call fit(ratings) first.")
        return self._ratings

    def _located(self, users: pd.Index) -> np.ndarray:
        known = self._ratings.users
        found = locate(known, users)
        if len(strangers := users[found < 0]):
            others = f", nor {counted(len(strangers) - 1, 'other')}" if len(strangers) > 1 else ""
            warnings.warn(
                f"there is no user {strangers[0]}{others} (ids look like {', '.join(map(str, known[:3]))}). "
                "An unknown user gets the most popular items.",
                DataWarning,
                stacklevel=3,
            )
        return found

    def _top(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Each user's best unseen items, padded with −1, and their scores. Popularity breaks ties."""
        n = min(whole_number("n", n, 1), len(self._items))
        if n * len(users) > MAX_LISTED:
            raise InputError(
                f"{n:,} items for {len(users):,} users are more than the limit of {MAX_LISTED:,}. "
                "Lower n, or ask for some users at a time."
            )
        users, which = np.unique(users, return_inverse=True)
        items, scores = np.full((len(users), n), -1), np.full((len(users), n), np.nan)
        if (known := users >= 0).any():
            items[known], scores[known] = self._best(users[known], n)
        # An item that nobody rated is offered only on its own merits.
        popular = np.argsort(self._places)[: np.count_nonzero(self._raters)]
        for short in np.flatnonzero(items[:, -1] < 0):
            size, seen = np.count_nonzero(items[short] >= 0), self._seen(users[short])[0]
            more = popular[: n + len(seen)]
            more = more[~np.isin(more, np.append(seen, items[short]), kind="table")][: n - size]
            items[short, size : size + len(more)] = more
        scores[~known] = self._raters[items[~known]]
        return items[which], scores[which]

    def _seen(self, user: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._ratings.matrix
        own = slice(*matrix.indptr[user : user + 2]) if user >= 0 else slice(0)
        return matrix.indices[own], matrix.data[own]

    def _titles(self, items: np.ndarray) -> list[str]:
        catalogue = self._ratings.catalogue
        if catalogue is None or self._ratings.transposed:
            return [""] * len(items)
        return list(catalogue["title"].reindex(self._items[items]).fillna(""))

    def _names(self, items: np.ndarray) -> list[str]:
        return [
            title or f"item {i}" for title, i in zip(self._titles(items), self._items[items], strict=True)
        ]

    def _because_of(self, items: np.ndarray, stars: np.ndarray) -> str:
        """A reason that names some of the user's own items."""
        if not self._ratings.rated:
            return f"goes with {' and '.join(self._names(items))}"
        named = zip(self._names(items), stars, strict=True)
        return "similar to " + " and ".join(f"{name}, which you rated {rating:g}" for name, rating in named)

    def _popular_reasons(self, items: np.ndarray) -> list[str]:
        verb, total = "rated" if self._ratings.rated else "chosen", len(self._ratings.users)
        return [f"popular: {verb} by {count:,} of {total:,} users" for count in self._raters[items]]

    @cached_property
    def _raters(self) -> np.ndarray:
        return np.bincount(self._ratings.matrix.indices, minlength=len(self._items))

    @cached_property
    def _places(self) -> np.ndarray:
        """Each item's place by popularity, from 0."""
        return np.argsort(np.argsort(-self._raters, kind="stable"))

    @cached_property
    def _baseline(self) -> Baseline:
        pair = listed(getattr(self, "regularization", REGULARIZATION))
        if len(pair) != 2:
            raise InputError("regularization is two numbers, for users and for items, such as (15, 10).")
        for_users, for_items = (at_least_zero("regularization", value) for value in pair)
        return Baseline.of(self._ratings.matrix, (for_users, for_items))

    @cached_property
    def _popularity(self) -> np.ndarray:
        """`Popularity`'s prediction for each item, and last for an unknown one."""
        matrix, raters = self._ratings.matrix, np.append(self._raters[: len(self._ratings.items)], 0)
        if not self._ratings.rated:
            return raters / matrix.shape[0]
        sums, weight = np.append(matrix.T @ np.ones(matrix.shape[0]), 0), REGULARIZATION[1]
        return (sums + weight * sums.sum() / matrix.nnz) / (raters + weight)

    def _fallback(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return np.where(u < 0, self._popularity[i], self._baseline.at(u, i) if self._ratings.rated else 0)

    @cached_property
    def _scale(self) -> tuple[float, float]:
        values = self._ratings.matrix.data
        return (float(values.min()), float(values.max())) if self._ratings.rated else (-np.inf, np.inf)

    def _on_scale(self, estimates: np.ndarray) -> np.ndarray:
        return np.clip(estimates, *self._scale)


@dataclass(kw_only=True, eq=False)
class Popularity(Recommender):
    """The same for everyone: recommends the items with the most ratings, scored by that number.

    It predicts an item's mean rating, counting 10 extra ratings at the overall mean; for data
    without ratings, the share of users who have the item.
    """

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return self._popularity[i]

    def _fallback(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return self._popularity[i]

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        return np.full((len(users), n), -1), np.full((len(users), n), np.nan)  # all is left to fill up

    def _top(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        items, _ = super()._top(users, n)
        return items, self._raters[items].astype(float)
