"""Collaborative filtering. The item-based model is the user-based one on the transposed ratings.

Similarities are computed when a prediction needs them, a row at a time, and never all kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.core.measures import Measure
from lshlib.core.search import spans
from lshlib.data.ids import locate
from lshlib.engine.nearest import votes, walks
from lshlib.engine.nearest.heaps import AS_IS, DISTANCE, DOT, KEY, PARTNER, empty_heaps, offer, ranked
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers import contracts
from lshlib.helpers.errors import InputError, at_least_zero, unknown, whole_number
from lshlib.helpers.words import counted
from lshlib.helpers.workers import Workers
from lshlib.recommend.best import Scored, best, block_length, floors, reaching
from lshlib.recommend.models import Recommender
from lshlib.search.neighbor_measures import Baseline, choose_measure, rows_for

FORMULAS = ("baseline", "weighted", "mean")


@dataclass(kw_only=True, eq=False)
class _KNN(Recommender):
    """Inside, x is the side that has neighbours and y the other."""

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
        u, i = locate(ratings.users, user), locate(ratings.items, item)
        if len(u) != 1 or len(i) != 1:
            raise InputError("explain takes one user and one item.")
        voters = self._voters(u, i)[0] if u[0] >= 0 and i[0] >= 0 else np.empty((0, 3))
        positions = voters[:, PARTNER].astype(np.int64)
        table = pd.DataFrame({"neighbor": self._side.users[positions], "similarity": voters[:, KEY]})
        if self._by_item and any(titles := self._titles(positions)):
            table.insert(1, "title", titles)
        if not ratings.rated:
            return table
        baseline = self._baseline.at(*((u, positions) if self._by_item else (positions, i)))
        return table.assign(rating=voters[:, DOT], baseline=baseline)

    def _fit(self) -> None:
        ratings = self._ratings
        self._k = whole_number("k", self.k, 1)
        at_least_zero("damping", self.damping)
        if self.formula not in FORMULAS:
            raise unknown("formula", self.formula, FORMULAS)
        self._name = self.measure or (
            "pearson-baseline" if ratings.rated and not self._by_item else "jaccard"
        )
        self._measure = choose_measure(self._name, self.shrinkage)
        if self._measure.is_distance or (isinstance(self._measure, Pearson) and not ratings.rated):
            why = "is a distance" if self._measure.is_distance else "needs ratings, and this data has none"
            raise InputError(f"{self._name} {why}. Use jaccard or plain-cosine.")
        self._side, other = (ratings.T, ratings) if self._by_item else (ratings, ratings.T)
        self._holders = Rows.of(other.matrix, binary=False)
        baseline = self._baseline if ratings.rated else Baseline(0, *map(np.zeros, ratings.matrix.shape))
        self._sided = baseline.T if self._by_item else baseline
        self._listed = None

    @cached_property
    def _rows(self) -> Rows:
        return rows_for(self._side.matrix, self._name, self._sided)

    @cached_property
    def _columns(self) -> Rows:
        return walks.inverted(self._rows)

    def _read(self, table: pd.DataFrame) -> sparse.csr_array:
        what = "items, as from lshlib.neighbors(ratings.T)" if self._by_item else "users"
        if not isinstance(table, pd.DataFrame) or not {"a", "b", "similarity"} <= set(table.columns):
            raise InputError(f"neighbors must be a table of a, b and similarity for {what}.")
        table = table.drop_duplicates(["a", "b"])
        a, b = (locate(self._side.users, table[name]) for name in "ab")
        if (a < 0).any() or (b < 0).any():
            raise InputError(f"neighbors has ids that the data lacks. Compute it on the same data's {what}.")
        return sparse.csr_array((table["similarity"].to_numpy(float), (a, b)), (len(self._side.users),) * 2)

    def _similar(self, x: np.ndarray, columns: Rows | None) -> Arrays:
        if columns is None:
            assert self._listed is not None
            part = self._listed[x].tocoo()
            return part.row.astype(np.int32), part.col.astype(np.int32), part.data
        a, b, scores = walks.walk(self._measure, self._rows, x, columns)
        if isinstance(self._measure, Pearson):
            return a, b, scores
        if not (related := scores > 0).all():
            a, b, scores = a[related], b[related], scores[related]
        return (
            a,
            b,
            contracts.scores(
                self._measure, scores, self._rows.squared_norms[x][a], self._rows.squared_norms[b]
            ),
        )

    def _columns_for(self, y: np.ndarray) -> Rows | None:
        """The inverted index; of only the rows that can vote on `y`, if that leaves out most."""
        if self._listed is not None:
            return None
        y = np.unique(y)
        if self._holders.sizes[y].sum() > len(self._rows) // 2 or not self._by_item:
            return self._columns
        return walks.inverted(self._rows, np.unique(self._holders.take(y).items))

    def _holders_for(self, x: np.ndarray, y: np.ndarray) -> Rows:
        """Who rated what; of only the listed neighbours of `x`, if that saves more than it costs."""
        if self._listed is not None:
            rows, voters = Rows.of(self._side.matrix, binary=False), np.unique(self._listed[x].indices)
            if 0 < 20 * rows.sizes[voters].sum() < self._holders.sizes[y].sum():
                return walks.inverted(rows, voters)
        return self._holders

    def _vote(self, similar: Arrays, asked: Arrays, holders: Rows, sums: np.ndarray) -> np.ndarray:
        # A heap's size sets the order of its sum, and so decides ties: other questions must not change it.
        sizes = holders.sizes[asked[2]] if self._by_item else np.full(len(asked[2]), holders.sizes.max())
        most = np.clip(sizes, 1, min(self._k, holders.n_items))
        heap = empty_heaps(1, most.max(), AS_IS)
        offsets = self._sided.rows if self.formula == "baseline" else np.zeros(holders.n_items)
        votes.vote(similar, (*asked, most), holders.arrays, offsets, heap, sums)
        return heap[0]

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        x, y = (i, u) if self._by_item else (u, i)
        order, sums = np.argsort(x, kind="stable"), np.zeros((len(x), 4))
        x, y = x[order], y[order]
        bounds = np.flatnonzero(np.diff(x, prepend=-1, append=-1))
        own, columns = x[bounds[:-1]], self._columns_for(y)
        holders = self._holders_for(own, y)
        costs = np.add.reduceat(holders.sizes[y] + min(self._k, 100), bounds[:-1])
        if columns is not None:
            costs += walks.visits(self._rows.starts, self._rows.items, own, columns.sizes)

        def work(span: tuple[int, int]) -> None:
            some, edges = own[slice(*span)], bounds[span[0] : span[1] + 1]
            questions = slice(edges[0], edges[-1])
            self._vote(
                self._similar(some, columns), (some, edges - edges[0], y[questions]), holders, sums[questions]
            )

        with Workers(self.threads) as workers:
            workers.run(work, spans(costs, walks.TASK), "Predicting")
        estimates = np.empty(len(x))
        estimates[order] = self._combine(sums, x, y)
        return estimates

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Sweeps find the few items that can make a list, and those are scored as `predict` scores them."""
        everything, by_item = np.arange(len(self._items)), self._by_item
        x, y = (np.argsort(self._places), users) if by_item else (users, everything)
        rows = walks.inverted(self._holders.take(y)) if by_item else Rows.of(self._side.matrix, binary=False)
        rule, columns, holders = self._rule(y), self._columns_for(y), self._holders_for(x, y)
        margin = 1e-9 * (max(map(abs, self._scale)) if self._ratings.rated else 1)
        heaps = empty_heaps(len(users), n, DISTANCE)  # of the items' places by popularity

        def work(some: np.ndarray) -> Scored:
            own, similar = x[some], self._similar(x[some], columns)
            rough = votes.sweep(similar, own, rows, min(self._k, len(rows)), rule)
            least = heaps[:, 0, KEY] if by_item else floors(rough, n)[:, None]
            a, b, _ = reaching(rough, least - margin)
            sums = np.zeros((len(a), 4))
            if len(a):
                self._vote(similar, (own, np.searchsorted(a, np.arange(len(own) + 1)), y[b]), holders, sums)
            lists, items = (b, own[a]) if by_item else (some[a], b)
            return Scored(lists, self._places[items], self._combine(sums, own[a], y[b]))

        step = block_length(4 * max(len(rows), len(y)))
        with Workers(self.threads) as workers:
            tasks = np.split(np.arange(len(x)), range(step, len(x), step))
            for found in workers.map(work, tasks, "Listing"):
                offer(heaps, AS_IS, *found, np.ones(len(users)), np.ones(len(everything)))
        lists, places, scores = ranked(heaps)
        return best(Scored(lists, np.argsort(self._places)[places], scores), len(users), n, self._places)

    def _rule(self, y: np.ndarray) -> votes.Rule:
        """`_combine`, as a sweep takes it."""
        if self._ratings.rated and self.formula == "baseline":
            bases = self._sided.mean + self._sided.columns[y]
            return votes.Rule(votes.WEIGHTED_MEAN, float(self.damping), self._sided.rows, bases)
        kind = votes.MEAN if self.formula == "mean" else votes.WEIGHTED_MEAN
        zeros = np.zeros(len(self._side.users)), np.zeros(len(y))
        return votes.Rule(kind if self._ratings.rated else votes.SUM, 0.0, *zeros)

    def _combine(self, sums: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        sums[sums[:, votes.VOTERS] == 0] = np.nan
        voters, weight, plain, weighted = sums.T
        if not self._ratings.rated:
            return weight
        if self.formula == "baseline":
            surprise = weighted - weight * (self._sided.mean + self._sided.columns[y])
            return self._sided.at(x, y) + surprise / (weight + self.damping)
        return plain / voters if self.formula == "mean" else weighted / weight

    def _voters(self, u: np.ndarray, i: np.ndarray) -> list[np.ndarray]:
        """For each question, its voters as heap entries, most similar first."""
        x, y = (i, u) if self._by_item else (u, i)
        columns, found = self._columns_for(y), []
        for k in range(len(x)):
            if k == 0 or x[k] != x[k - 1]:
                similar = self._similar(x[k : k + 1], columns)
            heap = self._vote(
                similar, (x[k : k + 1], np.arange(2), y[k : k + 1]), self._holders, np.zeros((1, 4))
            )
            heap = heap[heap[:, PARTNER] >= 0]
            found.append(heap[np.lexsort((heap[:, PARTNER], -heap[:, KEY]))])
        return found

    def _shown(self, scores: np.ndarray) -> np.ndarray:
        return self._on_scale(scores)

    def _reasons(self, user: int, items: np.ndarray) -> list[str]:
        return [self._reason(user, voters) for voters in self._voters(np.full_like(items, user), items)]

    def _reason(self, user: int, voters: np.ndarray) -> str:
        raise NotImplementedError


@dataclass(kw_only=True, eq=False)
class UserKNN(_KNN):
    """Predicts from the k most similar users v who rated the item; s is their similarity, above 0.

    formula="mean":      Σ r_vi / their number
    formula="weighted":  Σ s · r_vi / Σ s
    formula="baseline":  b_ui + Σ s · (r_vi − b_vi) / (damping + Σ s)

    The baseline is b_ui = mean + b_u + b_i, with the biases held back by `regularization` (users,
    items). For data without ratings the score is Σ s. `measure` and `shrinkage` are those of
    `lshlib.neighbors`: by default "pearson-baseline", and without ratings "jaccard".
    """

    _by_item = False

    def _reason(self, user: int, voters: np.ndarray) -> str:
        who = counted(len(voters), "similar user")
        nearest = f"nearest: user {self._ratings.users[int(voters[0, PARTNER])]}"
        if not self._ratings.rated:
            return f"chosen by {who} ({nearest})"
        return f"rated {voters[:, DOT].mean():.3g} on average by {who} ({nearest})"


@dataclass(kw_only=True, eq=False)
class ItemKNN(_KNN):
    """Predicts from the k most similar items j that the user rated; s is their similarity, above 0.

    formula="mean":      Σ r_uj / their number
    formula="weighted":  Σ s · r_uj / Σ s
    formula="baseline":  b_ui + Σ s · (r_uj − b_uj) / (damping + Σ s)

    The options are those of `UserKNN`, but the default measure is always "jaccard".
    """

    _by_item = True

    def _reason(self, user: int, voters: np.ndarray) -> str:
        items, weights = voters[:, PARTNER].astype(np.int64), voters[:, KEY]
        if not self._ratings.rated:
            return self._because_of(items[:2], voters[:2, DOT])
        lift = weights * (voters[:, DOT] - self._baseline.at(np.array(user), items))
        most = np.argsort(-lift, kind="stable")[:2]
        most = most[: 1 + (lift[most[-1]] > 0)]
        return self._because_of(items[most], voters[most, DOT])
