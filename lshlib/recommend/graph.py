"""A low-pass filter on the graph of who likes what.

After Shen and others, "How Powerful is Graph Convolution for Recommendation?" (2021).
"""

import itertools
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lshlib.engine.nearest.dense_product import product
from lshlib.helpers.errors import InputError, at_least_zero, whole_number
from lshlib.helpers.workers import Workers, single_threaded_blas
from lshlib.recommend.best import block_length, top
from lshlib.recommend.models import Recommender
from lshlib.recommend.spectrum import singular_vectors
from lshlib.search.neighbor_measures import with_values

JUDGED_USERS = 3000
JUDGED_LENGTH = 20
CLEAR = 3  # standard errors by which a setting must beat the published one
NOISE = 1e-6  # a score below this is rounding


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
        strengths = _strengths(matrix.data) if self.liked is None else matrix.data >= self.liked
        likes = _without_zeros(matrix, strengths)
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

    def _candidates(self, likes: sparse.csr_array) -> list[Settings]:
        """The published setting comes first. Smoothing leaves less to the later vectors, so fewer do."""
        typical = float(round(4 * likes.sum() / np.count_nonzero(likes.sum(axis=0))))
        grid = [Settings(), Settings(weight=0.1), Settings(weight=1.0), Settings(rank=64)]
        grid += [
            Settings(*pair, typical) for pair in ((128, 0.3), (64, 0.3), (64, 1.0), (32, 1.0), (16, 1.0))
        ]
        given = {
            name: whole_number(name, value, 1) if name == "rank" else at_least_zero(name, value)
            for name in Settings._fields
            if (value := getattr(self, name)) is not None
        }
        return list(dict.fromkeys(setting._replace(**given) for setting in grid))  # type: ignore[arg-type]

    def _ranking(self, users: np.ndarray) -> np.ndarray:
        likes = self._graph.likes[users]
        scores = self._graph.far(likes * self.settings.weight, self.settings.rank)
        scores += self._graph.near(likes)
        np.copyto(scores, np.nan, where=scores < NOISE)
        return scores

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        estimates = np.full(len(u), np.nan)
        users, row = np.unique(u[: 0 if self._ratings.rated else None], return_inverse=True)

        def work(some: slice) -> None:
            asked = np.flatnonzero((row >= some.start) & (row < some.stop))
            estimates[asked] = self._ranking(users[some])[row[asked] - some.start, i[asked]]

        self._in_blocks(work, len(users), "Predicting")
        return estimates

    def _reasons(self, user: int, items: np.ndarray) -> list[str]:
        """The score is a sum over the user's likes. These are its largest terms."""
        graph, likes = self._graph, self._graph.likes[[user]]
        own, (seen, stars) = likes.indices, self._seen(user)
        terms = (graph.by_item[items] @ graph.by_item[own].T).toarray()
        terms += self.settings.weight * graph.outward[items] @ graph.inward[own].T
        reasons = []
        for row in terms * likes.data:
            most = np.argsort(-row, kind="stable")[:2]
            most = own[most[: 1 + (row[most[-1]] > NOISE)]]
            reasons.append(self._because_of(most, stars[np.searchsorted(seen, most)]))
        return reasons


def _strengths(values: np.ndarray) -> np.ndarray:
    """From 0 to 1, how much each rating is a like. A scale's upper half is well used, and counts' is not."""
    low, high = np.quantile(values, [0.01, 0.99], method="nearest").astype(float)
    low = min(low, 1)  # a file of only fours and fives is still on a scale from 1
    middle = (low + high) / 2
    used = np.mean(values > middle) >= 0.25 or np.mean(values >= high) >= 0.1
    if not used or low == high or (low, high) == (1, 2):
        return values > 0
    return np.sqrt(np.clip((values - middle) / (high - middle), 0, 1))


def _without_zeros(matrix: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
    kept = with_values(matrix, values.astype(np.float32)).copy()
    kept.eliminate_zeros()
    return kept


class _Graph:
    """The filter's two parts. Neither is multiplied out, which would take items × items numbers.

    Both give their scores in column order, so that adding them needs no transposing.
    """

    def __init__(self, likes: sparse.csr_array, smoothing: float, rank: int) -> None:
        by_user, by_item = (
            np.sqrt(np.where(counts > 0, counts, 1) + extra)
            for counts, extra in ((likes.sum(axis=1), 0), (likes.sum(axis=0), np.float32(smoothing)))
        )
        lengths = np.repeat(by_user, np.diff(likes.indptr)) * by_item[likes.indices]
        scaled = with_values(likes, likes.data / lengths)
        values, vectors = singular_vectors(scaled, rank)
        self.likes, self.by_item = likes, (scaled / values[0]).T.tocsr()
        self.inward, self.outward = vectors / by_item[:, None], vectors * by_item[:, None]

    def near(self, likes: sparse.csr_array) -> np.ndarray:
        """r · RᵀR"""
        return product(self.by_item, (likes @ self.by_item).toarray(order="F").T).T

    def far(self, likes: sparse.csr_array, rank: int) -> np.ndarray:
        """r · D^-½ V Vᵀ D^½"""
        return (self.outward[:, :rank] @ (likes @ self.inward)[:, :rank].T).T


def _choose(
    likes: sparse.csr_array, candidates: list[Settings], rng: np.random.Generator, workers: Workers
) -> Settings:
    """The first candidate, unless another finds clearly more of a held-out tenth of the likes.

    Small data holds out up to four tenths in turn, since one would tell too little.
    """
    if len(candidates) == 1 or likes.nnz < 100:
        return candidates[0]
    tenth = rng.permutation(likes.nnz) % 10
    users = rng.permutation(np.flatnonzero(np.diff(likes.indptr) > 1))[:JUDGED_USERS]
    turns, smoothings = np.clip(300_000 // likes.nnz, 1, 4), dict.fromkeys(c.smoothing for c in candidates)

    def work(task: tuple[int, float]) -> np.ndarray:
        held, found = tenth == task[0], np.zeros((len(candidates), len(users)))
        numbers = [number for number, candidate in enumerate(candidates) if candidate.smoothing == task[1]]
        known, wanted = (_without_zeros(likes, likes.data * part) for part in (~held, held))
        found[numbers] = _found(known, wanted, users, [candidates[number] for number in numbers])
        return found

    tasks = itertools.product(range(turns), smoothings)
    found = np.sum(list(workers.map(work, tasks, "Choosing settings")), axis=0)
    wanted = with_values(likes, likes.data * (tenth < turns)).sum(axis=1)[users]
    gains = (found - found[0])[:, wanted > 0] / wanted[wanted > 0]
    if gains.shape[1] < 20:
        return candidates[0]
    clear = gains.mean(axis=1) > CLEAR * gains.std(axis=1, ddof=1) / np.sqrt(gains.shape[1])
    return candidates[np.argmax(gains.mean(axis=1) * clear)]


def _found(
    known: sparse.csr_array, held: sparse.csr_array, users: np.ndarray, candidates: list[Settings]
) -> np.ndarray:
    """For candidates of one smoothing, how much of each user's held-out likes their lists find."""
    graph = _Graph(known, candidates[0].smoothing, max(candidate.rank for candidate in candidates))
    places = np.arange(known.shape[1])
    found, step = np.zeros((len(candidates), len(users))), block_length(max(known.shape))
    for first in range(0, len(users), step):
        some = slice(first, first + step)
        own, wanted = known[users[some]], held[users[some]].toarray()
        near = graph.near(own)
        near[own.nonzero()] = near[np.diff(own.indptr) == 0] = np.nan
        far = {rank: graph.far(own, rank) for rank in {candidate.rank for candidate in candidates}}
        for number, (rank, weight, _) in enumerate(candidates):
            items, _ = top(weight * far[rank] + near, JUDGED_LENGTH, places)
            found[number, some] = (np.take_along_axis(wanted, items, axis=1) * (items >= 0)).sum(axis=1)
    return found
