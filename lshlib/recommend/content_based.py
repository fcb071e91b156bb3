"""Content-based recommendation: items whose features resemble those of the items a user rated."""

from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.core.banding import Banding
from lshlib.data.ids import locate
from lshlib.data.ratings import Ratings
from lshlib.engine import verify
from lshlib.engine.rows import Rows
from lshlib.helpers.errors import InputError, at_least_zero, unknown, whole_number
from lshlib.helpers.workers import Workers
from lshlib.index import Index
from lshlib.recommend.item_profiles import feature_table, item_profiles
from lshlib.recommend.person import Person
from lshlib.recommend.recommender import Recommender
from lshlib.search.neighbor_measures import row_means, with_values

PROFILES = ("centered", "plain")
CALIBRATION_USERS = 1000  # whose ratings the line from cosines to ratings is fitted to
BATCH = 20_000  # predictions made at once


@dataclass(eq=False)
class ContentBased(Recommender):
    """Scores an item by the cosine of its profile with the user's.

    `features` is a table indexed by item id; by default the data's genres, or else its titles.
    Text gets the weights TF × IDF = f / max f × ln(N / n), of which an item keeps its `terms`
    highest in each column. Numbers are multiplied by `alpha`. An item needs no ratings.

    A user's profile is the mean of the rated items' profiles: as they are ("plain"), or each times
    its rating less the user's mean ("centered"; plain for someone whose ratings are all equal).
    With a `banding`, `recommend` scores only the items that LSH retrieves for the profile.

    `predict` turns the cosine into a rating: the baseline plus a straight line in the cosine, fitted
    to the training ratings, each left out of its own user's profile. Without ratings it is the cosine.
    """

    features: Any = field(default=None, repr=False)
    _: KW_ONLY
    profile: str = "centered"
    alpha: float = 1.0
    terms: int | None = None
    banding: Banding | None = None
    seed: int = 0

    def item_profile(self, item: Any) -> pd.Series:
        """The item's weights, highest first."""
        self._trained()
        return self._named(self._profiles[self._position(self._items, item)])

    def user_profile(self, user: Any) -> pd.Series:
        """The user's weights, highest first."""
        ratings = self._trained()
        return self._named(self._user_profiles(ratings.matrix[self._position(ratings.users, user)]))

    def _position(self, known: pd.Index, wanted: Any) -> np.ndarray:
        found = locate(known, wanted)
        if len(found) != 1 or found[0] < 0:
            raise InputError(f"There is no profile for {wanted!r}.")
        return found

    def _named(self, row: sparse.csr_array) -> pd.Series:
        weights = pd.Series(row.data, [self._terms[place] for place in row.indices], name="weight")
        return weights.sort_index().sort_values(ascending=False, kind="stable")

    def _fit(self) -> None:
        ratings = self._ratings
        if self.profile not in PROFILES:
            raise unknown("profile", self.profile, PROFILES)
        terms = None if self.terms is None else whole_number("terms", self.terms, 1)
        table = feature_table(_catalogue(ratings) if self.features is None else self.features)
        profiles, self._terms = item_profiles(table, at_least_zero("alpha", self.alpha), terms)
        places = locate(ratings.items, table.index)
        if (places < 0).all():
            raise InputError(
                f"The index of features holds none of the item ids, such as {ratings.items[0]}. "
                "Use features.set_index(the column of item ids)."
            )
        new = places < 0
        if new.any():
            self._items = ratings.items.append(table.index[new])
            places[new] = len(ratings.items) + np.arange(new.sum())
        entries = profiles.tocoo()
        shape = len(self._items), profiles.shape[1]
        self._profiles = sparse.csr_array((entries.data, (places[entries.row], entries.col)), shape)
        self._lengths = _lengths(self._profiles)
        self._index = None
        if self.banding is not None:
            self._index = Index(
                _numbered(self._profiles), "plain-cosine", banding=self.banding, seed=self.seed
            )

    def _weights(self, rows: sparse.csr_array) -> sparse.csr_array:
        """For each row of ratings, how much each of its items adds to the user's profile."""
        sizes = np.diff(rows.indptr)
        weights = np.ones(rows.nnz)
        if self.profile == "centered":
            centered = rows.data - row_means(rows)
            off_the_mean = np.abs(centered) > 1e-12 * np.abs(rows.data)  # by more than rounding
            varied = with_values(rows, off_the_mean).sum(axis=1) > 0
            weights = np.where(np.repeat(varied, sizes), centered, 1)
        return with_values(rows, weights / np.repeat(sizes, sizes))

    def _user_profiles(self, rows: sparse.csr_array) -> sparse.csr_array:
        return self._weights(rows) @ self._profiles[: rows.shape[1]]

    def _dots(self, users: sparse.csr_array, a: np.ndarray, items: np.ndarray) -> np.ndarray:
        """The dot product of the profiles users[a[k]] and those of items[k]."""
        rows = Rows.of(sparse.vstack([users, self._profiles], format="csr"), binary=False)
        with Workers() as workers:
            return verify.dots(rows, a, items + users.shape[0], workers)

    def _cosines(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        cosines = np.empty(len(u))
        by_user = np.argsort(u, kind="stable")
        for first in range(0, len(u), BATCH):
            some = by_user[first : first + BATCH]
            users, a = np.unique(u[some], return_inverse=True)
            profiles = self._user_profiles(self._ratings.matrix[users])
            lengths = _lengths(profiles)[a] * self._lengths[i[some]]
            cosines[some] = self._dots(profiles, a, i[some]) / lengths
        return cosines

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The slope and intercept of rating − baseline against the cosine."""
        users = np.random.default_rng(0).permutation(len(self._ratings.users))[:CALIBRATION_USERS]
        rows = self._ratings.matrix[users]
        profiles = self._user_profiles(rows)
        weights = self._weights(rows).tocoo()
        a = weights.row.astype(np.int64)
        i = weights.col.astype(np.int64)
        w = weights.data

        # Each rated item is compared with the rest of its user's profile, which is profile − w · item.
        dots = self._dots(profiles, a, i)
        item_squared = self._lengths[i] ** 2
        profile_squared = _lengths(profiles)[a] ** 2
        rest_squared = profile_squared - 2 * w * dots + w * w * item_squared
        usable = rest_squared > 1e-9 * profile_squared  # more than rounding is left
        cosines = (dots - w * item_squared)[usable] / np.sqrt((rest_squared * item_squared)[usable])

        errors = (rows.data - self._baseline.at(users[a], i))[usable]
        if len(cosines) < 2 or cosines.std() < 1e-9:
            return 0.0, 0.0
        slope = max(np.cov(cosines, errors, bias=True)[0, 1] / cosines.var(), 0)
        return slope, errors.mean() - slope * cosines.mean()

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        cosines = self._cosines(u, i)
        if not self._ratings.rated:
            return cosines
        slope, intercept = self._line
        return self._baseline.at(u, self._in_training(i)) + intercept + slope * cosines

    def _ranking(self, rows: sparse.csr_array) -> np.ndarray:
        profiles = self._user_profiles(rows)
        if self._index is None:
            cosines = (profiles @ self._profiles.T).toarray() / np.outer(_lengths(profiles), self._lengths)
        else:
            found = self._index.query_many(_numbered(profiles), k=len(self._items))
            cosines = np.full((rows.shape[0], len(self._items)), np.nan)
            cosines[found["a"], found["b"]] = found["similarity"]
        return np.where(cosines > 1e-12, cosines.round(12), np.nan)  # rounded, so that equal profiles tie

    def _reasons(self, person: Person, items: np.ndarray) -> list[str]:
        """The cosine is a sum over the terms. These are the three that add most."""
        products = sparse.csr_array(self._profiles[items] * self._user_profiles(person.row).toarray())
        reasons = []
        for k in range(len(items)):
            terms = self._named(products[k : k + 1])
            reasons.append(f"matches your profile on {', '.join(terms[terms > 0].index[:3])}")
        return reasons


def _lengths(matrix: sparse.csr_array) -> np.ndarray:
    """NaN for an empty profile, which has no cosine with anything."""
    lengths = np.sqrt(with_values(matrix, matrix.data**2).sum(axis=1))
    return np.where(lengths > 0, lengths, np.nan)


def _numbered(matrix: sparse.csr_array) -> Ratings:
    return Ratings(matrix.sorted_indices(), pd.RangeIndex(matrix.shape[0]), pd.RangeIndex(matrix.shape[1]))


def _catalogue(ratings: Ratings) -> pd.Series:
    """The items' genres, or else their titles."""
    if ratings.transposed or (ratings.catalogue is None and ratings.item_titles is None):
        raise InputError(
            f"{ratings.name} comes without titles or genres. Give a --titles-file with the columns item, "
            "title and perhaps genres. In Python, ContentBased(features) takes any table."
        )
    if ratings.catalogue is None:
        return ratings.item_titles
    genres = ratings.catalogue["genres"].astype(object).fillna("").astype(str)
    return genres.astype("category") if genres.str.len().any() else ratings.catalogue["title"]
