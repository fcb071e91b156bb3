"""A low-pass filter on the graph of who likes what.

After Shen and others, "How Powerful is Graph Convolution for Recommendation?" (2021).
"""

import itertools
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lshlib.engine.nearest.dense_product import product
from lshlib.helpers.errors import InputError, at_least_zero, whole_number
from lshlib.helpers.workers import Workers, single_threaded_blas
from lshlib.recommend.person import Person
from lshlib.recommend.recommender import Recommender
from lshlib.recommend.singular_vectors import singular_vectors
from lshlib.recommend.top_items import block_length, top
from lshlib.search.neighbor_measures import with_values

NOISE = 1e-6  # a score below this is rounding
SMOOTHING = 4  # the smoothing that is tried, in likes of an average item

# Values are a scale, such as stars, if this share lies in the upper half of their range, or at its top.
IN_UPPER_HALF = 0.25
AT_THE_TOP = 0.1
RANGE = (0.01, 0.99)  # as quantiles, which leaves out stray values

# Choosing the settings.
JUDGED_USERS = 3000
JUDGED_LENGTH = 20  # of a list
CLEAR = 3  # standard errors by which a setting must beat the published one
FEWEST_LIKES = 100  # with fewer likes, or fewer judged users, the published setting stays
FEWEST_USERS = 20
ENOUGH_LIKES = 300_000  # smaller data holds out several tenths in turn, since one would tell too little
MOST_TURNS = 4


class Settings(NamedTuple):
    """By default, the published ones."""

    rank: int = 256
    weight: float = 0.3
    smoothing: float = 0.0


@dataclass(kw_only=True, eq=False)
class GraphFilter(Recommender):
    """Spreads a user's likes r over the graph of all likes. It makes lists, and predicts no ratings.

    score = r · RᵀR + weight · r · D^-½ V Vᵀ D^½

    R holds the likes, each over √(the user's count × D), and is scaled to a norm of 1. D is the item's
    count plus `smoothing`, and V holds R's top `rank` singular vectors. What is left at None is chosen
    on held-out training data; after `fit`, `settings` has all three.

    A rating is a like from `liked` up. By default that is the upper half of a scale such as stars, the
    higher the stronger; of counts, and of data without ratings, everything above 0.
    """

    rank: int | None = None
    weight: float | None = None
    smoothing: float | None = None
    liked: float | None = None
    seed: int = 0
    threads: int | None = None

    def _fit(self) -> None:
        if self.liked is not None and not (isinstance(self.liked, Real) and np.isfinite(self.liked)):
            raise InputError(f"liked is the least rating that counts as a like, not {self.liked!r}.")
        matrix = self._ratings.matrix
        self._upper_half = _upper_half(matrix.data) if self.liked is None else None
        likes = self._likes(matrix)
        if not likes.nnz:
            raise InputError(
                f"No rating in {self._ratings.name} counts as a like. Ignore the ratings with "
                "--rating-column none, or give GraphFilter a lower liked=."
            )
        rng = np.random.default_rng(whole_number("The seed", self.seed, 0))
        # On a busy machine, the threads of many small matrix products would mostly wait for each other.
        with Workers(self.threads) as workers, single_threaded_blas():
            self.settings = _choose(likes, self._candidates(likes), rng, workers)
            self._graph = _Graph(likes, self.settings.smoothing, self.settings.rank)

    def _likes(self, rows: sparse.csr_array) -> sparse.csr_array:
        """From 0 to 1, how much each rating is a like."""
        if self.liked is not None:
            strengths = rows.data >= self.liked
        elif self._upper_half is None:
            strengths = rows.data > 0
        else:
            middle, high = self._upper_half
            strengths = np.sqrt(np.clip((rows.data - middle) / (high - middle), 0, 1))
        return _without_zeros(rows, strengths)

    def _likes_of(self, person: Person) -> sparse.csr_array:
        """All the items of a set are likes."""
        return self._likes(person.row) if person.rated else person.row.astype(np.float32)

    def _candidates(self, likes: sparse.csr_array) -> list[Settings]:
        """The published setting comes first. Smoothing leaves less to the later vectors, so fewer do."""
        liked_items = np.count_nonzero(likes.sum(axis=0))
        smoothing = float(round(SMOOTHING * likes.sum() / liked_items))
        grid = [Settings(), Settings(weight=0.1), Settings(weight=1.0), Settings(rank=64)]
        for rank, weight in [(128, 0.3), (64, 0.3), (64, 1.0), (32, 1.0), (16, 1.0)]:
            grid.append(Settings(rank, weight, smoothing))

        given: dict[str, Any] = {}
        if self.rank is not None:
            given["rank"] = whole_number("rank", self.rank, 1)
        if self.weight is not None:
            given["weight"] = at_least_zero("weight", self.weight)
        if self.smoothing is not None:
            given["smoothing"] = at_least_zero("smoothing", self.smoothing)
        return list(dict.fromkeys(setting._replace(**given) for setting in grid))

    def _ranking(self, rows: sparse.csr_array) -> np.ndarray:
        return self._scores(self._likes(rows))

    def _newcomer_scores(self, person: Person) -> np.ndarray:
        return self._scores(self._likes_of(person))[0]

    def _scores(self, likes: sparse.csr_array) -> np.ndarray:
        scores = self._graph.far(likes * self.settings.weight, self.settings.rank)
        scores += self._graph.near(likes)
        np.copyto(scores, np.nan, where=scores < NOISE)
        return scores

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        estimates = np.full(len(u), np.nan)
        if self._ratings.rated:  # a score is no rating
            return estimates
        users, row = np.unique(u, return_inverse=True)

        def work(some: slice) -> None:
            scores = self._ranking(self._ratings.matrix[users[some]])
            asked = np.flatnonzero((row >= some.start) & (row < some.stop))
            estimates[asked] = scores[row[asked] - some.start, i[asked]]

        self._in_blocks(work, len(users), "Predicting")
        return estimates

    def _reasons(self, person: Person, items: np.ndarray) -> list[str]:
        """The score is a sum over the person's likes. These are its largest terms."""
        graph = self._graph
        likes = self._likes_of(person)
        own = likes.indices
        terms = (graph.by_item[items] @ graph.by_item[own].T).toarray()
        terms += self.settings.weight * graph.outward[items] @ graph.inward[own].T
        reasons = []
        for row in terms * likes.data:
            largest = np.argsort(-row, kind="stable")[:2]
            if row[largest[-1]] <= NOISE:
                largest = largest[:1]
            reasons.append(self._because_of(person, own[largest]))
        return reasons


def _upper_half(values: np.ndarray) -> tuple[float, float] | None:
    """The middle and the top of a scale such as stars. None for counts, whose upper half is little used."""
    low, high = np.quantile(values, RANGE, method="nearest").astype(float)
    low = min(low, 1)  # a file of only fours and fives is still on a scale from 1
    if low == high or (low, high) == (1, 2):
        return None
    middle = (low + high) / 2
    if np.mean(values > middle) >= IN_UPPER_HALF or np.mean(values >= high) >= AT_THE_TOP:
        return middle, high
    return None


def _without_zeros(matrix: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
    kept = with_values(matrix, values.astype(np.float32)).copy()
    kept.eliminate_zeros()
    return kept


def _root_of_counts(counts: np.ndarray, extra: float) -> np.ndarray:
    """A count of 0 is taken for 1, so that nothing is divided by 0."""
    return np.sqrt(np.where(counts > 0, counts, 1) + np.float32(extra))


class _Graph:
    """The filter's two parts. Neither is multiplied out, which would take items × items numbers.

    Both give their scores in column order, so that adding them needs no transposing.
    """

    def __init__(self, likes: sparse.csr_array, smoothing: float, rank: int) -> None:
        user_roots = _root_of_counts(likes.sum(axis=1), 0)
        item_roots = _root_of_counts(likes.sum(axis=0), smoothing)
        divisors = np.repeat(user_roots, np.diff(likes.indptr)) * item_roots[likes.indices]
        scaled = with_values(likes, likes.data / divisors)
        values, vectors = singular_vectors(scaled, rank)
        self.by_item = (scaled / values[0]).T.tocsr()  # Rᵀ
        self.inward = vectors / item_roots[:, None]  # D^-½ V
        self.outward = vectors * item_roots[:, None]  # D^½ V

    def near(self, likes: sparse.csr_array) -> np.ndarray:
        """r · RᵀR"""
        return product(self.by_item, (likes @ self.by_item).toarray(order="F").T).T

    def far(self, likes: sparse.csr_array, rank: int) -> np.ndarray:
        """r · D^-½ V Vᵀ D^½"""
        return (self.outward[:, :rank] @ (likes @ self.inward)[:, :rank].T).T


def _choose(
    likes: sparse.csr_array, candidates: list[Settings], rng: np.random.Generator, workers: Workers
) -> Settings:
    """The first candidate, unless another finds clearly more of a held-out tenth of the likes."""
    if len(candidates) == 1 or likes.nnz < FEWEST_LIKES:
        return candidates[0]
    tenth = rng.permutation(likes.nnz) % 10
    users = rng.permutation(np.flatnonzero(np.diff(likes.indptr) > 1))[:JUDGED_USERS]
    turns = np.clip(ENOUGH_LIKES // likes.nnz, 1, MOST_TURNS)
    smoothings = dict.fromkeys(candidate.smoothing for candidate in candidates)

    def work(task: tuple[int, float]) -> np.ndarray:
        turn, smoothing = task
        known = _without_zeros(likes, np.where(tenth == turn, 0, likes.data))
        held = _without_zeros(likes, np.where(tenth == turn, likes.data, 0))
        numbers = [number for number, candidate in enumerate(candidates) if candidate.smoothing == smoothing]
        found = np.zeros((len(candidates), len(users)))
        found[numbers] = _found(known, held, users, [candidates[number] for number in numbers])
        return found

    tasks = itertools.product(range(turns), smoothings)
    found = np.sum(list(workers.map(work, tasks, "Choosing settings")), axis=0)
    wanted = with_values(likes, np.where(tenth < turns, likes.data, 0)).sum(axis=1)[users]
    judged = wanted > 0
    if judged.sum() < FEWEST_USERS:
        return candidates[0]
    gains = (found - found[0])[:, judged] / wanted[judged]  # in each user's recall
    mean_gains = gains.mean(axis=1)
    standard_errors = gains.std(axis=1, ddof=1) / np.sqrt(judged.sum())
    clear_gains = np.where(mean_gains > CLEAR * standard_errors, mean_gains, 0)
    return candidates[np.argmax(clear_gains)]


def _found(
    known: sparse.csr_array, held: sparse.csr_array, users: np.ndarray, candidates: list[Settings]
) -> np.ndarray:
    """For candidates of one smoothing, how much of each user's held-out likes their lists find."""
    ranks = {candidate.rank for candidate in candidates}
    graph = _Graph(known, candidates[0].smoothing, max(ranks))
    places = np.arange(known.shape[1])
    found = np.zeros((len(candidates), len(users)))
    step = block_length(max(known.shape))
    for first in range(0, len(users), step):
        some = slice(first, first + step)
        own = known[users[some]]
        wanted = held[users[some]].toarray()
        near = graph.near(own)
        near[own.nonzero()] = np.nan  # a known like is not listed
        near[np.diff(own.indptr) == 0] = np.nan  # and a user without any gets no list
        far = {rank: graph.far(own, rank) for rank in ranks}
        for number, (rank, weight, _) in enumerate(candidates):
            items, _ = top(weight * far[rank] + near, JUDGED_LENGTH, places)
            hits = np.take_along_axis(wanted, items, axis=1)
            found[number, some] = np.where(items >= 0, hits, 0).sum(axis=1)
    return found
