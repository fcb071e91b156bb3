"""What `UserKNN` and `ItemKNN` share. The item-based model is the user-based one on the transposed ratings.

Similarities are computed when a prediction needs them, a row at a time, and never all kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.core.measures import Measure
from lshlib.core.search import spans
from lshlib.data.ids import locate
from lshlib.engine.nearest import votes, walks
from lshlib.engine.nearest.heaps import AS_IS, DISTANCE, KEY, empty_heaps, offer, ranked
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError, at_least_zero, unknown, whole_number
from lshlib.helpers.workers import Workers
from lshlib.recommend.person import NEW, Person
from lshlib.recommend.recommender import Recommender
from lshlib.recommend.top_items import Scored, best, block_length, floors, reaching
from lshlib.search.neighbor_measures import Baseline, choose_measure, rows_for

FORMULAS = ("baseline", "weighted", "mean")
INVERTING = 20  # putting a rating into an inverted index is taken to cost as much as reading this many
MANY_VOTERS = 100  # a larger k is taken to cost no more, since few predictions have so many


class Voters(NamedTuple):
    """The neighbours that one prediction rests on, most similar first."""

    positions: np.ndarray
    similarities: np.ndarray
    ratings: np.ndarray


@dataclass(kw_only=True, eq=False)
class KNN(Recommender):
    """Inside, x is the side that has neighbours and y the other: for `UserKNN`, users and items.

    `_side` has a row for each x. `_holders` has a row for each y, with the x that can vote on it.
    """

    _by_item: ClassVar[bool]

    k: int = 20
    measure: str | Measure | None = None
    formula: str = "baseline"
    shrinkage: float | None = None
    damping: float = 0.3
    regularization: tuple[float, float] = (5.0, 5.0)
    threads: int | None = None

    def fit(self, data: Any, *, neighbors: pd.DataFrame | None = None) -> Self:
        """Learn from `data`. With `neighbors`, a table from `lshlib.neighbors`, only those can vote."""
        super().fit(data)
        if neighbors is not None:
            self._fitted = False
            self._listed: sparse.csr_array | None = self._read(neighbors)
            self._fitted = True
        return self

    def explain(self, user: Any, item: Any) -> pd.DataFrame:
        """The neighbours that a prediction rests on, most similar first. Empty for a fallback.

        A row has the neighbor, its similarity, its rating and the baseline for that rating.
        """
        ratings = self._trained()
        u = locate(ratings.users, user)
        i = locate(ratings.items, item)
        if len(u) != 1 or len(i) != 1:
            raise InputError("explain takes one user and one item.")
        voters = Voters(np.empty(0, np.int64), np.empty(0), np.empty(0))
        if u[0] >= 0 and i[0] >= 0:
            (voters,) = self._voters(self._user_at(u[0]), i)
        table = pd.DataFrame(
            {"neighbor": self._side.users[voters.positions], "similarity": voters.similarities}
        )
        if self._by_item and ratings.catalogue is not None and any(self._titles(voters.positions)):
            table.insert(1, "title", self._titles(voters.positions))
        if not ratings.rated:
            return table
        _, y = self._sides(u, i)
        return table.assign(rating=voters.ratings, baseline=self._side_baseline.at(voters.positions, y))

    def _voters(self, person: Person, items: np.ndarray) -> list[Voters]:
        """For each item, the neighbours who vote on the person's rating of it."""
        raise NotImplementedError

    def _sides(self, u: np.ndarray, i: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y."""
        return (i, u) if self._by_item else (u, i)

    def _fit(self) -> None:
        ratings = self._ratings
        self._k = whole_number("k", self.k, 1)
        at_least_zero("damping", self.damping)
        if self.formula not in FORMULAS:
            raise unknown("formula", self.formula, FORMULAS)
        default = "pearson-baseline" if ratings.rated and not self._by_item else "jaccard"
        self._measure_name = self.measure or default
        self._measure = choose_measure(self._measure_name, self.shrinkage)
        if self._measure.is_distance:
            raise InputError(f"{self._measure_name} is a distance. Use jaccard or plain-cosine.")
        if isinstance(self._measure, Pearson) and not ratings.rated:
            raise InputError(
                f"{self._measure_name} needs ratings, and this data has none. Use jaccard or plain-cosine."
            )
        if ratings.rated:
            baseline = self._baseline
        else:
            baseline = Baseline(0, np.zeros(len(ratings.users)), np.zeros(len(ratings.items)))
        self._side = ratings.T if self._by_item else ratings
        self._side_baseline = baseline.T if self._by_item else baseline  # with a row for each x
        other = ratings if self._by_item else ratings.T
        self._holders = Rows.of(other.matrix, binary=False)
        self._listed = None

    @cached_property
    def _rows(self) -> Rows:
        return rows_for(self._side.matrix, self._measure_name, self._side_baseline)

    @cached_property
    def _columns(self) -> Rows:
        return walks.inverted(self._rows)

    def _read(self, table: pd.DataFrame) -> sparse.csr_array:
        what = "items, as from lshlib.neighbors(ratings.T)" if self._by_item else "users"
        if not isinstance(table, pd.DataFrame) or not {"a", "b", "similarity"} <= set(table.columns):
            raise InputError(f"neighbors must be a table of a, b and similarity for {what}.")
        table = table.drop_duplicates(["a", "b"])
        a = locate(self._side.users, table["a"])
        b = locate(self._side.users, table["b"])
        if (a < 0).any() or (b < 0).any():
            raise InputError(f"neighbors has ids that the data lacks. Compute it on the same data's {what}.")
        size = len(self._side.users)
        return sparse.csr_array((table["similarity"].to_numpy(float), (a, b)), (size, size))

    def _similar(self, x: np.ndarray, columns: Rows | None) -> Arrays:
        """Each (k, neighbour, similarity) of x[k]: from the inverted index `columns`, or else as listed."""
        if columns is not None:
            return self._compare(self._rows, x, columns)
        assert self._listed is not None
        return as_arrays(self._listed[x])

    def _compare(self, queries: Rows, chosen: np.ndarray, columns: Rows) -> Arrays:
        """Each (k, row, similarity) where queries[chosen[k]] and the row are positively related."""
        a, b, values = walks.walk(self._measure, queries, chosen, columns)
        if isinstance(self._measure, Pearson):
            return a, b, values  # correlations; for other measures they are dot products
        related = values > 0
        if not related.all():
            a, b, values = a[related], b[related], values[related]
        ours = queries.squared_norms[chosen][a]
        theirs = self._rows.squared_norms[b]
        return a, b, contracts.scores(self._measure, values, ours, theirs)

    def _columns_among(self, voters: np.ndarray | None = None) -> Rows | None:
        """The inverted index; of only the `voters`, if they are few. None if the neighbours are listed."""
        if self._listed is not None:
            return None
        if voters is None or len(voters) > len(self._rows) // 2:
            return self._columns
        return walks.inverted(self._rows, voters)

    def _columns_for(self, y: np.ndarray) -> Rows | None:
        """The same for the x that can vote on `y`. It pays only for items: a user has few of them."""
        y = np.unique(y)
        if not self._by_item or self._holders.sizes[y].sum() > len(self._side.users) // 2:
            return self._columns_among()
        return self._columns_among(np.unique(self._holders.take(y).items))

    def _holders_for(self, x: np.ndarray, y: np.ndarray) -> Rows:
        """Who rated what; of only the listed neighbours of `x`, if that saves more than it costs."""
        if self._listed is not None:
            rows = Rows.of(self._side.matrix, binary=False)
            voters = np.unique(self._listed[x].indices)
            if 0 < INVERTING * rows.sizes[voters].sum() < self._holders.sizes[y].sum():
                return walks.inverted(rows, voters)
        return self._holders

    @cached_property
    def _offsets(self) -> np.ndarray:
        """What is taken off each x's ratings to make its votes. The last place is for someone new."""
        offsets = self._side_baseline.rows if self.formula == "baseline" else np.zeros(len(self._side.users))
        return np.append(offsets, 0)

    def _vote(
        self, similar: Arrays, x: np.ndarray, bounds: np.ndarray, y: np.ndarray, holders: Rows
    ) -> np.ndarray:
        """The sums of `votes.vote` for each y, where x[k] is asked about y[bounds[k] : bounds[k + 1]]."""
        sums = np.zeros((len(y), 4))
        if not len(y):
            return sums
        # A heap's size sets the order of its sum, and so decides ties: other questions must not change it.
        sizes = holders.sizes[y] if self._by_item else np.full(len(y), holders.sizes.max())
        most = np.clip(sizes, 1, min(self._k, holders.n_items))
        heap = empty_heaps(1, most.max(), AS_IS)
        votes.vote(similar, (x, bounds, y, most), holders.arrays, self._offsets, heap, sums)
        return sums

    def _combine(self, sums: np.ndarray, x_bias: Any, y_bias: Any) -> np.ndarray:
        """The predictions from the sums of their votes. NaN where nobody voted."""
        if not self._ratings.rated:
            return total_similarity(sums)
        sums[sums[:, votes.VOTERS] == 0] = np.nan
        voters, weight, plain, weighted = sums.T
        if self.formula == "mean":
            return plain / voters
        if self.formula == "weighted":
            return weighted / weight
        mean = self._side_baseline.mean
        surprise = weighted - weight * (mean + y_bias)
        return mean + x_bias + y_bias + surprise / (weight + self.damping)

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        x, y = self._sides(u, i)
        order = np.argsort(x, kind="stable")
        x = x[order]
        y = y[order]
        bounds = np.flatnonzero(np.diff(x, prepend=-1, append=-1))  # where each x's questions start
        distinct = x[bounds[:-1]]
        columns = self._columns_for(y)
        holders = self._holders_for(distinct, y)
        costs = np.add.reduceat(holders.sizes[y] + min(self._k, MANY_VOTERS), bounds[:-1])
        if columns is not None:
            costs += walks.visits(self._rows.starts, self._rows.items, distinct, columns.sizes)
        sums = np.zeros((len(x), 4))

        def work(span: tuple[int, int]) -> None:
            first, stop = span
            some = distinct[first:stop]
            edges = bounds[first : stop + 1]
            asked = slice(edges[0], edges[-1])
            sums[asked] = self._vote(self._similar(some, columns), some, edges - edges[0], y[asked], holders)

        with Workers(self.threads) as workers:
            workers.run(work, spans(costs, walks.TASK), "Predicting")
        estimates = np.empty(len(x))
        estimates[order] = self._combine(sums, self._side_baseline.rows[x], self._side_baseline.columns[y])
        return estimates

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Rough scores find the few items that can make a list, and those are scored as by `predict`."""
        items_by_place = np.argsort(self._places)
        if self._by_item:
            x = items_by_place
            y = users
            rows = walks.inverted(self._holders.take(users))
        else:
            x = users
            y = np.arange(len(self._items))
            rows = Rows.of(self._side.matrix, binary=False)
        rule = self._rule(y)
        columns = self._columns_for(y)
        holders = self._holders_for(x, y)
        rounding = 1e-9 * (np.abs(self._scale).max() if self._ratings.rated else 1)
        heaps = empty_heaps(len(users), n, DISTANCE)  # of the items' places by popularity

        def work(some: np.ndarray) -> Scored:
            own = x[some]
            similar = self._similar(own, columns)
            rough = votes.sweep(similar, own, rows, min(self._k, len(rows)), rule)
            least = heaps[:, 0, KEY] if self._by_item else floors(rough, n)[:, None]
            a, b, _ = reaching(rough, least - rounding)
            sums = self._vote(similar, own, np.searchsorted(a, np.arange(len(own) + 1)), y[b], holders)
            scores = self._combine(sums, self._side_baseline.rows[own[a]], self._side_baseline.columns[y[b]])
            if self._by_item:
                return Scored(b, self._places[own[a]], scores)
            return Scored(some[a], self._places[b], scores)

        step = block_length(4 * max(len(rows), len(y)))
        with Workers(self.threads) as workers:
            tasks = np.split(np.arange(len(x)), range(step, len(x), step))
            for found in workers.map(work, tasks, "Listing"):
                offer(heaps, AS_IS, *found, np.ones(len(users)), np.ones(len(self._items)))
        lists, places, scores = ranked(heaps)
        return best(Scored(lists, items_by_place[places], scores), len(users), n, self._places)

    def _rule(self, y: np.ndarray) -> votes.Rule:
        """`_combine`, as `votes.sweep` takes it."""
        if not self._ratings.rated:
            kind = votes.SUM
        elif self.formula == "mean":
            kind = votes.MEAN
        elif self.formula == "weighted":
            kind = votes.WEIGHTED_MEAN
        else:
            bases = self._side_baseline.mean + self._side_baseline.columns[y]
            return votes.Rule(votes.WEIGHTED_MEAN, float(self.damping), self._side_baseline.rows, bases)
        return votes.Rule(kind, 0.0, np.zeros(len(self._side.users)), np.zeros(len(y)))

    def _bias(self, person: Person) -> float:
        """The person's bias given the items', just as the baseline has it for a user."""
        if not person.rated:
            return 0.0
        errors = person.ratings.astype(float) - self._baseline.mean - self._baseline.columns[person.items]
        for_users, _ = self._regularization
        return float(errors.sum() / max(len(errors) + for_users, 1))

    def _for_every_x(self, similar: Arrays, own: int) -> np.ndarray:
        """The similarities of one x as a number for every x. It is no neighbour of itself."""
        _, neighbors, values = similar
        similarities = np.zeros(len(self._side.users))
        similarities[neighbors] = values
        if own != NEW:
            similarities[own] = 0
        return similarities

    def _nearest(self, similarities: np.ndarray, holders: np.ndarray, ratings: np.ndarray) -> Voters:
        """The k most similar of the `holders`, who gave these ratings. Of equals the first wins."""
        order = np.argsort(-similarities[holders], kind="stable")[: self._k]
        order = order[similarities[holders[order]] > 0]
        positions = holders[order].astype(np.int64)
        return Voters(positions, similarities[positions], ratings[order].astype(float))

    def _shown(self, scores: np.ndarray) -> np.ndarray:
        return self._on_scale(scores)


def total_similarity(sums: np.ndarray) -> np.ndarray:
    """The score where there are no ratings to predict. NaN where nobody voted."""
    return np.where(sums[:, votes.VOTERS] > 0, sums[:, votes.WEIGHT], np.nan)


def as_arrays(similarities: sparse.csr_array) -> Arrays:
    """The rows, columns and values of the entries, in the form of `_similar`."""
    entries = similarities.tocoo()
    return entries.row.astype(np.int32), entries.col.astype(np.int32), entries.data
