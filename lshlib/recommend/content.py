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
from lshlib.recommend.models import Recommender
from lshlib.recommend.profiles import feature_table, item_profiles
from lshlib.search.neighbor_measures import row_means, with_values

PROFILES = ("centered", "plain")
CALIBRATION_USERS = 1000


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
        return self._named(self._tastes(self._position(self._trained().users, user)))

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
        if (new := places < 0).any():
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

    def _weights(self, users: np.ndarray) -> sparse.csr_array:
        """How much each rated item adds to each user's profile."""
        rated = self._ratings.matrix[users]
        sizes, weights = np.diff(rated.indptr), np.ones(rated.nnz)
        if self.profile == "centered":
            centered = rated.data - row_means(rated)
            varied = with_values(rated, np.abs(centered) > 1e-12 * np.abs(rated.data)).sum(axis=1) > 0
            weights = np.where(np.repeat(varied, sizes), centered, 1)
        return with_values(rated, weights / np.repeat(sizes, sizes))

    def _tastes(self, users: np.ndarray) -> sparse.csr_array:
        return self._weights(users) @ self._profiles[: len(self._ratings.items)]

    def _dots(self, tastes: sparse.csr_array, a: np.ndarray, items: np.ndarray) -> np.ndarray:
        rows = Rows.of(sparse.vstack([tastes, self._profiles], format="csr"), binary=False)
        with Workers() as workers:
            return verify.dots(rows, a, items + tastes.shape[0], workers)

    def _cosines(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        cosines, order = np.empty(len(u)), np.argsort(u, kind="stable")
        for first in range(0, len(u), 20_000):
            some = order[first : first + 20_000]
            users, a = np.unique(u[some], return_inverse=True)
            tastes = self._tastes(users)
            cosines[some] = self._dots(tastes, a, i[some]) / (_lengths(tastes)[a] * self._lengths[i[some]])
        return cosines

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The slope and intercept of rating − baseline against the cosine."""
        users = np.random.default_rng(0).permutation(len(self._ratings.users))[:CALIBRATION_USERS]
        weights, tastes = self._weights(users).tocoo(), self._tastes(users)
        a, i, w = weights.row.astype(np.int64), weights.col.astype(np.int64), weights.data
        dots, own, whole = self._dots(tastes, a, i), self._lengths[i] ** 2, _lengths(tastes)[a] ** 2
        rest = whole - 2 * w * dots + w * w * own  # |profile − w · item|²
        usable = rest > 1e-9 * whole
        cosines = (dots - w * own)[usable] / np.sqrt((rest * own)[usable])
        errors = (self._ratings.matrix[users].data - self._baseline.at(users[a], i))[usable]
        if len(cosines) < 2 or cosines.std() < 1e-9:
            return 0.0, 0.0
        slope = max(np.cov(cosines, errors, bias=True)[0, 1] / cosines.var(), 0)
        return slope, errors.mean() - slope * cosines.mean()

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        cosines = self._cosines(u, i)
        if not self._ratings.rated:
            return cosines
        slope, intercept = self._line
        return (
            self._baseline.at(u, np.where(i < len(self._ratings.items), i, -1)) + intercept + slope * cosines
        )

    def _ranking(self, users: np.ndarray) -> np.ndarray:
        tastes = self._tastes(users)
        if self._index is None:
            cosines = (tastes @ self._profiles.T).toarray() / np.outer(_lengths(tastes), self._lengths)
        else:
            found = self._index.query_many(_numbered(tastes), k=len(self._items))
            cosines = np.full((len(users), len(self._items)), np.nan)
            cosines[found["a"], found["b"]] = found["similarity"]
        return np.where(cosines > 1e-12, cosines.round(12), np.nan)  # rounded, so that equal profiles tie

    def _reasons(self, user: int, items: np.ndarray) -> list[str]:
        shared = sparse.csr_array(self._profiles[items] * self._tastes(np.array([user])).toarray())
        parts = (self._named(shared[k : k + 1]) for k in range(len(items)))
        return [f"matches your profile on {', '.join(part[part > 0].index[:3])}" for part in parts]


def _lengths(matrix: sparse.csr_array) -> np.ndarray:
    """NaN for an empty profile, which has no cosine with anything."""
    lengths = np.sqrt(with_values(matrix, matrix.data**2).sum(axis=1))
    return np.where(lengths > 0, lengths, np.nan)


def _numbered(matrix: sparse.csr_array) -> Ratings:
    return Ratings(matrix.sorted_indices(), pd.RangeIndex(matrix.shape[0]), pd.RangeIndex(matrix.shape[1]))


def _catalogue(ratings: Ratings) -> pd.Series:
    if ratings.catalogue is None or ratings.transposed:
        raise InputError(
            f"{ratings.name} comes without titles or genres. Name it ratings.csv, and put beside it a "
            "movies.csv with the columns id, title and genres. In Python, ContentBased(features) takes "
            "any table."
        )
    genres = ratings.catalogue["genres"].astype(object).fillna("").astype(str)
    return genres.astype("category") if genres.str.len().any() else ratings.catalogue["title"]
