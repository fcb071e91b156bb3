"""A synthetic stand-in for the Netflix ratings, which may not be redistributed.

No similar pairs are planted. They arise as in the real data, between users who keep to the most
popular movies, so they crowd at the threshold and are as hard to find. A user rates the movies
with the highest  mainstream[u] · appeal[m] + taste[u] · traits[m] + noise.
"""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import whole_number
from lshlib.helpers.files import cache_folder, replacing
from lshlib.helpers.workers import Workers, single_threaded_blas

USERS, MOVIES = 103_703, 17_770
MAX_USERS = 3_000_000  # keeps the number of ratings within 32 bits
_VERSION = 2  # of the model and of its cache files

# Quantiles of the real data: ratings per user, and raters per movie.
_PER_USER = {0: 300, 0.25: 385, 0.5: 514, 0.75: 747, 0.9: 1060, 0.97: 1540, 0.995: 2300, 1: 2997}
_PER_MOVIE = {0: 2, 0.02: 35, 0.25: 104, 0.5: 345, 0.75: 1952, 0.9: 10200, 0.97: 32000, 0.99: 53000}
_PER_MOVIE |= {0.998: 75000, 1: 89173}
_MAINSTREAM_SPREAD = 0.25  # the number of similar pairs is very sensitive to this
_AGREEMENT = 2.3  # how much more alike mainstream users rate
_TASTES, _TASTE_SPREAD = 12, 0.65
_BLOCK = 128


def netflix_like(users: int = USERS, seed: int = 0) -> Ratings:
    """The stand-in with this many users, from the cache after the first time."""
    users = whole_number("--users", users, 2, MAX_USERS)
    seed = whole_number("The stand-in's seed", seed, 0)
    path = cache_folder() / f"netflix-like-v{_VERSION}-{users}-{seed}.npz"
    try:
        with path.open("rb") as file, np.load(file) as stored:  # the archive's checksums catch damage
            sizes, movies, stars = stored["sizes"], stored["movies"], stored["stars"]
    except Exception:  # missing, or damaged in any way
        sizes, movies, stars = _generate(users, seed)
        with suppress(OSError):  # without a cache it is only slower
            path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                np.savez(draft, sizes=sizes, movies=movies, stars=stars)
    # As with a file of these ratings, a movie that nobody rated does not exist.
    rated = np.zeros(MOVIES, bool)
    rated[movies] = True
    columns = movies.astype(np.int32) if rated.all() else (np.cumsum(rated, dtype=np.int32) - 1)[movies]
    starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
    matrix = sparse.csr_array((stars.astype(np.float32), columns, starts), shape=(users, rated.sum()))
    ids = pd.Index(np.arange(1, users + 1)), pd.Index(np.flatnonzero(rated) + 1)
    return Ratings(matrix, *ids, name="netflix-like", synthetic=True)


def _quantile(knots: dict[float, int], share: np.ndarray) -> np.ndarray:
    return np.exp(np.interp(share, list(knots), np.log(list(knots.values()))))


def _normal_quantile(share: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri  # slow to import, and not needed once the stand-in is cached

    return ndtri(share)


class _Catalogue:
    """The movies of one seed, and the users that can be drawn for them."""

    def __init__(self, seed: int, workers: Workers) -> None:
        self.seed = seed
        rng = np.random.default_rng([seed, 0])
        share = _quantile(_PER_MOVIE, rng.permutation(np.linspace(0, 1, MOVIES))) / USERS
        target = _normal_quantile(share)
        self.appeal = (1.15 * target).astype(np.float32)
        self.traits = rng.normal(0, _TASTE_SPREAD / np.sqrt(_TASTES), (_TASTES, MOVIES)).astype(np.float32)
        self.quality = 0.35 * (0.8 * (target - target.mean()) / target.std() + 0.6 * rng.normal(size=MOVIES))
        self.quality -= np.average(self.quality, weights=share)
        for trial in range(1, 4):
            self._correct(share, trial, workers)

    def _correct(self, share: np.ndarray, trial: int, workers: Workers) -> None:
        """Move each movie's appeal towards its target share, as far as a sample of users can tell."""
        blocks = 12
        picks = workers.map(lambda block: self.draw(trial, block)[1], range(blocks))
        seen = np.bincount(np.concatenate(list(picks)), minlength=MOVIES) / (blocks * _BLOCK)
        # A rare movie's own count is noise: it follows the movies of about its popularity.
        order = np.argsort(share)
        alike = np.empty(MOVIES)
        ratio = [np.convolve(x[order], np.ones(401), "same") for x in (seen, share)]
        alike[order] = share[order] * ratio[0] / ratio[1]
        seen = (seen * blocks * _BLOCK + 30) / (blocks * _BLOCK + 30 / alike)
        self.appeal += 1.1 * (_normal_quantile(share) - _normal_quantile(np.minimum(seen, 0.99)))

    def draw(self, stream: int, block: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """One block of users: how many movies each rated, which, and with how many stars."""
        rng = np.random.Generator(np.random.SFC64([self.seed, stream, block + 1]))
        sizes = np.rint(_quantile(_PER_USER, rng.random(_BLOCK))).astype(np.int32)
        mainstream = rng.lognormal(0, _MAINSTREAM_SPREAD, _BLOCK).astype(np.float32)
        liking = rng.standard_normal((_BLOCK, _TASTES), np.float32) @ self.traits
        chosen = []
        for user, size in enumerate(sizes):
            pull = rng.standard_normal(MOVIES, np.float32) + liking[user] + mainstream[user] * self.appeal
            chosen.append(np.flatnonzero(pull >= np.partition(pull, -size)[-size])[:size])
        movies = np.concatenate(chosen)
        user_of = np.repeat(np.arange(_BLOCK), sizes)
        spread = self.quality[movies] + liking[user_of, movies] / 4 + rng.normal(0, 0.85, len(movies))
        spread *= np.minimum(mainstream**-_AGREEMENT, 1.3)[user_of]
        stars = np.clip(np.rint(rng.normal(3.58, 0.4, _BLOCK)[user_of] + spread), 1, 5)
        return sizes, movies.astype(np.int16), stars.astype(np.int8)


def _generate(users: int, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A smaller stand-in is the first users of a larger one."""
    with Workers() as workers, single_threaded_blas():
        catalogue = _Catalogue(seed, workers)
        blocks = workers.map(
            lambda block: catalogue.draw(0, block), range(-(-users // _BLOCK)), "Making the stand-in"
        )
        sizes, movies, stars = (np.concatenate(part) for part in zip(*blocks, strict=True))
    total = sizes[:users].sum()
    return sizes[:users], movies[:total], stars[:total]
