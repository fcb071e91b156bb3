"""What all recommenders share: their public calls, and what they fall back on."""

import warnings
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import listed, locate
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning, InputError, at_least_zero, unknown, whole_number
from lshlib.helpers.workers import Workers, single_threaded_blas
from lshlib.recommend.person import NEW, Person, absent, newcomer
from lshlib.recommend.top_items import block_length, empty_lists, top
from lshlib.search.neighbor_measures import REGULARIZATION, Baseline

MAX_LISTED = 50_000_000


@dataclass(kw_only=True, eq=False)
class Recommender:
    """A subclass estimates what it can, and leaves NaN where it has nothing to go on.

    Inside, users `u` and items `i` are positions, and −1 is an unknown one. `_items` may go on past the
    training data's, with items that only the subclass knows.
    """

    def fit(self, data: Any) -> Self:
        """Learn from `data`, which is anything that `lshlib.load` takes."""
        ratings = load(data)
        if not ratings.matrix.nnz:
            raise InputError(f"There are no ratings in {ratings.name} to learn from.")
        for learnt in set(vars(self)) - set(self.get_params()):
            delattr(self, learnt)
        self._ratings = ratings
        self._items = ratings.items
        self._fit()
        self._fitted = True
        return self

    def predict(self, users: Any, items: Any, *, fallback: bool = True) -> np.ndarray:
        """The rating of items[k] by users[k], or for data without ratings a score. Either may be one id.

        Where the model has nothing to go on, an unknown user gets `Popularity`'s prediction, and a
        known one the baseline: mean + the user's bias + the item's (0 if unknown). Without ratings
        that is 0. With `fallback=False` these are NaN.
        """
        ratings = self._trained()
        u = locate(ratings.users, users)
        i = locate(self._items, items)
        if len(u) != len(i) and 1 not in (len(u), len(i)):
            raise InputError(f"There are {len(u):,} users and {len(i):,} items. Give as many of each.")
        u, i = np.broadcast_arrays(u, i)
        known = (u >= 0) & (i >= 0)
        estimates = np.full(len(u), np.nan)
        estimates[known] = self._estimate(u[known], i[known])
        if fallback:
            missing = np.isnan(estimates)
            estimates[missing] = self._fallback(u[missing], self._in_training(i[missing]))
        return self._on_scale(estimates)

    def recommend(self, user: Any, n: int = 10) -> pd.DataFrame:
        """The n best items that `user` has not rated: a table of item, title (if known), score and reason.

        `user` is an id, or someone new: {item: rating}, or a set of the items that they like. The model is
        not fitted again. Items that it does not know are left out, with a warning.

        An unknown id gets the most popular items, with a warning. They also fill up a short list.
        """
        ratings = self._trained()
        n = self._list_length(n, 1)
        if isinstance(user, Mapping | Set):
            person = newcomer(user, ratings, self._items)
        else:
            person = self._user_at(self._located(_one_id(user))[0])

        unknown_taste = person.position == NEW and not len(person.items)
        if person.position == NEW and not unknown_taste:
            items, scores = self._newcomer_list(person, n)
        else:
            (items,), (scores,) = self._top(np.array([person.position]), n)
        scores = scores[items >= 0]
        items = items[items >= 0]

        reasons = np.array(self._popular_reasons(items), object)
        personal = ~np.isnan(scores)
        if personal.any() and not unknown_taste:
            reasons[personal] = self._reasons(person, items[personal])
            if person.rated:
                scores = self._shown(scores)
        table = pd.DataFrame({"item": self._items[items]})
        if ratings.catalogue is not None and not ratings.transposed:
            table["title"] = self._titles(items)
        return table.assign(score=scores, reason=reasons.tolist())

    def recommend_many(self, users: Any = None, n: int = 10) -> pd.DataFrame:
        """The lists of `recommend` for these users, or for all: a table of user, item and score."""
        ratings = self._trained()
        asked = ratings.users if users is None else listed(users)
        found = self._located(asked)
        items, scores = self._top(found, self._list_length(n, len(found)))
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
        for name, value in options.items():
            setattr(self, name, value)
        self._fitted = False
        return self

    def _fit(self) -> None:
        """Check the options, and learn from `_ratings`."""

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        """`predict` for known users and items, without a fallback."""
        raise NotImplementedError

    def _reasons(self, person: Person, items: np.ndarray) -> list[str]:
        return self._popular_reasons(items)

    def _ranking(self, rows: sparse.csr_array) -> np.ndarray:
        """What lists are sorted by: for each row of ratings, a score for each item."""
        raise NotImplementedError

    def _newcomer_scores(self, person: Person) -> np.ndarray:
        """A score for each item, for someone new."""
        return self._ranking(person.row)[0]

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """For distinct known users, the n best unseen items that have a score, as from `top_items.best`."""
        items, scores = empty_lists(len(users), n)

        def work(some: slice) -> None:
            rows = self._ratings.matrix[users[some]]
            block = self._ranking(rows)
            seen = rows.tocoo()
            block[seen.row, seen.col] = np.nan
            items[some], scores[some] = top(block, n, self._places)

        self._in_blocks(work, len(users), "Listing")
        return items, scores

    def _in_blocks(self, work: Callable[[slice], None], n_users: int, label: str) -> None:
        step = block_length(max(len(self._items), len(self._ratings.users)))
        with Workers(getattr(self, "threads", None)) as workers, single_threaded_blas():
            workers.run(work, (slice(first, first + step) for first in range(0, n_users, step)), label)

    def _shown(self, scores: np.ndarray) -> np.ndarray:
        """The scores as a list shows them."""
        return scores

    def _trained(self) -> Ratings:
        if not getattr(self, "_fitted", False):
            raise InputError(f"This {type(self).__name__} has not been fitted. Call fit(ratings) first.")
        return self._ratings

    def _located(self, users: pd.Index) -> np.ndarray:
        known = self._ratings.users
        found = locate(known, users)
        if (found < 0).any():
            warnings.warn(
                f"{absent('user', users[found < 0], known)} An unknown user gets the most popular items.",
                DataWarning,
                stacklevel=3,
            )
        return found

    def _user_at(self, position: int) -> Person:
        """A user of the training data or, for an unknown one, someone new without ratings."""
        if position < 0:
            return Person(NEW, sparse.csr_array((1, len(self._items))), rated=False)
        return Person(position, self._ratings.matrix[position : position + 1], self._ratings.rated)

    def _in_training(self, i: np.ndarray) -> np.ndarray:
        """The items' positions in the training data: −1 for those that only the subclass knows."""
        return np.where(i < len(self._ratings.items), i, -1)

    def _list_length(self, n: int, n_users: int) -> int:
        n = min(whole_number("n", n, 1), len(self._items))
        if n * n_users > MAX_LISTED:
            raise InputError(
                f"{n:,} items for {n_users:,} users are more than the limit of {MAX_LISTED:,}. "
                "Lower n, or ask for some users at a time."
            )
        return n

    def _top(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Each user's best unseen items, padded with −1, and their scores. Popularity breaks ties."""
        users, which = np.unique(users, return_inverse=True)
        known = users >= 0
        items, scores = empty_lists(len(users), n)
        if known.any():
            items[known], scores[known] = self._best(users[known], n)
        for short in np.flatnonzero(items[:, -1] < 0):
            self._fill_up(items[short], self._seen(users[short]))
        scores[~known] = self._raters[items[~known]]
        return items[which], scores[which]

    def _newcomer_list(self, person: Person, n: int) -> tuple[np.ndarray, np.ndarray]:
        """One list as from `_top`, for someone new."""
        ranking = self._newcomer_scores(person)
        ranking[person.items] = np.nan
        (items,), (scores,) = top(ranking[None, :], n, self._places)
        self._fill_up(items, person.items)
        return items, scores.astype(float)

    def _fill_up(self, items: np.ndarray, seen: np.ndarray) -> None:
        """Put the most popular items that are neither listed nor `seen` in place of a list's padding."""
        size = np.count_nonzero(items >= 0)
        more = self._by_popularity[: len(items) + len(seen)]
        taken = np.isin(more, np.append(seen, items), kind="table")
        more = more[~taken][: len(items) - size]
        items[size : size + len(more)] = more

    def _seen(self, user: int) -> np.ndarray:
        matrix = self._ratings.matrix
        if user < 0:
            return matrix.indices[:0]
        return matrix.indices[matrix.indptr[user] : matrix.indptr[user + 1]]

    def _titles(self, items: np.ndarray) -> list[str]:
        """The items' names, with "" for one that has none."""
        ratings = self._ratings
        titles = ratings.item_titles if ratings.catalogue is None else ratings.catalogue["title"]
        if titles is None or ratings.transposed:
            return [""] * len(items)
        return list(titles.reindex(self._items[items]).fillna(""))

    def _because_of(self, person: Person, items: np.ndarray) -> str:
        """A reason that names some of the person's own items."""
        names = []
        for item, title in zip(self._items[items], self._titles(items), strict=True):
            names.append(title or f"item {item}")
        if not person.rated:
            return f"goes with {' and '.join(names)}"
        ratings = person.ratings[np.searchsorted(person.items, items)]
        named = zip(names, ratings, strict=True)
        return "similar to " + " and ".join(f"{name}, which you rated {rating:g}" for name, rating in named)

    def _popular_reasons(self, items: np.ndarray) -> list[str]:
        verb = "rated" if self._ratings.rated else "chosen"
        total = len(self._ratings.users)
        return [f"popular: {verb} by {count:,} of {total:,} users" for count in self._raters[items]]

    @cached_property
    def _raters(self) -> np.ndarray:
        return np.bincount(self._ratings.matrix.indices, minlength=len(self._items))

    @cached_property
    def _places(self) -> np.ndarray:
        """Each item's place by popularity, from 0."""
        return np.argsort(np.argsort(-self._raters, kind="stable"))

    @cached_property
    def _by_popularity(self) -> np.ndarray:
        """The rated items, the most popular first. Others are offered only on their own merits."""
        return np.argsort(self._places)[: np.count_nonzero(self._raters)]

    @cached_property
    def _regularization(self) -> tuple[float, float]:
        pair = listed(getattr(self, "regularization", REGULARIZATION))
        if len(pair) != 2:
            raise InputError("regularization is two numbers, for users and for items, such as (15, 10).")
        return at_least_zero("regularization", pair[0]), at_least_zero("regularization", pair[1])

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline.of(self._ratings.matrix, self._regularization)

    @cached_property
    def _popularity(self) -> np.ndarray:
        """`Popularity`'s prediction for each item, and last for an unknown one."""
        matrix = self._ratings.matrix
        raters = np.append(self._raters[: matrix.shape[1]], 0)
        if not self._ratings.rated:
            return raters / matrix.shape[0]
        sums = np.append(matrix.T @ np.ones(matrix.shape[0]), 0)
        _, extra = REGULARIZATION  # so many more ratings at the overall mean
        return (sums + extra * sums.sum() / matrix.nnz) / (raters + extra)

    def _fallback(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        for_known_users = self._baseline.at(u, i) if self._ratings.rated else 0
        return np.where(u < 0, self._popularity[i], for_known_users)

    @cached_property
    def _scale(self) -> tuple[float, float]:
        if not self._ratings.rated:
            return -np.inf, np.inf
        values = self._ratings.matrix.data
        return float(values.min()), float(values.max())

    def _on_scale(self, estimates: np.ndarray) -> np.ndarray:
        return np.clip(estimates, *self._scale)


def _one_id(user: Any) -> pd.Index:
    asked = listed(user)
    if len(asked) != 1:
        raise InputError(
            "recommend takes one user: an id or, for someone new, {item: rating} or a set of items. "
            "For several users, use recommend_many."
        )
    return asked
