"""What all recommenders share, and the popularity baseline that they all fall back on."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from lshlib.data.ids import listed, locate
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.errors import InputError, at_least_zero, unknown, whole_number
from lshlib.recommend.similarities import REGULARIZATION, Baseline

BLOCK = 2_000_000  # scores that are held at once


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

        An unknown user gets the most popular items. They also fill up a list that is too short.
        """
        ratings, found = self._trained(), locate(self._ratings.users, user)
        if len(found) != 1:
            raise InputError("recommend takes one user. Call it once for each.")
        (items,), (scores,) = self._top(found, n)
        items, scores = items[items >= 0], scores[items >= 0]
        own = ~np.isnan(scores) & (found[0] >= 0)
        reasons = np.array(self._popular_reasons(items), object)
        reasons[own] = self._reasons(found[0], items[own]) if own.any() else []
        table = pd.DataFrame({"item": self._items[items]})
        if ratings.catalogue is not None and not ratings.transposed:
            table["title"] = self._titles(items)
        return table.assign(score=self._shown(scores) if found[0] >= 0 else scores, reason=reasons.tolist())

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
        u, i = np.divmod(np.arange(len(users) * len(self._items)), len(self._items))
        return self._estimate(users[u], i).reshape(len(users), -1)

    def _shown(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def _trained(self) -> Ratings:
        if not getattr(self, "_fitted", False):
            raise InputError(f"This {type(self).__name__} has not been fitted. Call fit(ratings) first.")
        return self._ratings

    def _top(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Each user's best unseen items, padded with −1, and their scores. Popularity breaks ties."""
        n, popular = min(whole_number("n", n, 1), len(self._items)), np.argsort(-self._raters, kind="stable")
        items, scores = np.full((len(users), n), -1), np.full((len(users), n), np.nan)
        step = max(BLOCK // len(popular), 1)
        for first in range(0, len(users), step):
            some = users[first : first + step]
            block = np.tile(self._raters.astype(float), (len(some), 1))
            if (some >= 0).any():
                block[some >= 0] = self._ranking(some[some >= 0])
            for place, (user, row) in enumerate(zip(some, block, strict=True), first):
                # An item that nobody rated is offered only on its own merits.
                offered = (self._raters > 0) | (~np.isnan(row) & (user >= 0))
                offered[self._seen(user)[0]] = False
                unseen = popular[offered[popular]]
                best = unseen[np.argsort(-row[unseen], kind="stable")[:n]]  # NaN sorts last
                items[place, : len(best)], scores[place, : len(best)] = best, row[best]
        return items, scores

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

    def _popular_reasons(self, items: np.ndarray) -> list[str]:
        verb, total = "rated" if self._ratings.rated else "chosen", len(self._ratings.users)
        return [f"popular: {verb} by {count:,} of {total:,} users" for count in self._raters[items]]

    @cached_property
    def _raters(self) -> np.ndarray:
        return np.bincount(self._ratings.matrix.indices, minlength=len(self._items))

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

    def _ranking(self, users: np.ndarray) -> np.ndarray:
        return np.tile(np.where(self._raters > 0, self._raters, np.nan), (len(users), 1))
