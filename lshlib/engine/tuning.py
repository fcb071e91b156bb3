"""For a signature of a given length, the cheapest LSH that keeps a promise of recall."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.special import bdtr, bdtrc

from lshlib.core.families import Family
from lshlib.core.probabilities import any_of
from lshlib.engine import centred
from lshlib.engine.agreement import drawn_band, drawn_group
from lshlib.engine.bits import CHUNK, chunks
from lshlib.engine.forecast import (
    Forecast,
    forecast_hashing,
    forecast_scan,
    hashing_cost,
    scan_costs,
    verifying,
)
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.sample import RowSample

MAX_ROWS = 64
MAX_BANDS = 8192
HEAD_SHARE = 0.25  # of the allowed misses, spent by the early drop
FILTER_SHARES = (0.35, 0.65)  # and by that and the signature filter together
COUNTED = 200_000  # collisions on which distinct candidates are counted
APART_SHARE = 0.35  # of a scan's allowed misses, spent by its second test
WARY = 3  # times its price that a pair to verify counts, when a scan chooses among the USED
USED = np.array([16, 32, 48, 64, 80, 96, 128, 160, 192, 240])  # strongest signs that a scan may compare


def best_bands(sample: RowSample, family: Family, length: int, p: float, recall: float) -> Forecast | None:
    """`p` is the least probability that one hash agrees on a true pair."""
    options = list(_bands(sample, family, length, p, recall))
    if not options:
        return None
    _, cheapest = min(options, key=lambda option: option[0])
    return forecast_hashing(sample, cheapest, p)


def _bands(
    sample: RowSample, family: Family, length: int, p: float, recall: float
) -> Iterator[tuple[float, Hashing]]:
    """For each way to share out the allowed misses, the cheapest rows and bands, with their cost."""
    head = max(chunks(length) // 2, 1)
    beyond = bdtrc(np.arange(head * CHUNK + 1), head * CHUNK, 1 - p)  # more than k differences in the head
    head_limit = int(np.argmax(beyond <= HEAD_SHARE * (1 - recall))) if length > CHUNK else CHUNK
    shape = Hashing(family, length, rows=1, bands=1, least=0, pooled=True, head=head, head_limit=head_limit)
    probabilities, pairs = sample.collisions(family)
    distributions = shape.agreeing(np.append(probabilities, p))
    at_threshold = distributions[-1]
    agreeing = pairs @ distributions[:-1]  # of pairs with k agreeing hashes
    missed = 1 - at_threshold[::-1].cumsum()[::-1]  # by the early drop and by a filter at k
    rows = np.arange(1, MAX_ROWS + 1)
    rows = rows[p**rows * MAX_BANDS >= recall]
    rows = rows[(rows <= 24) | (rows % 4 == 0)]  # among long bands, one hash more changes little
    if not len(rows):
        return
    for share in FILTER_SHARES:
        least = max(int(np.sum(missed <= share * (1 - recall))) - 1, 0)
        k = np.arange(least, length + 1)
        k = k[(at_threshold[k] > 1e-14) | (agreeing[k] > 1)]
        in_band = drawn_band(length, rows[:, None], k)
        bands = _fewest(in_band, at_threshold[k], recall)
        plan = replace(shape, least=least)
        cost = hashing_cost(sample, plan, rows, bands, any_of(in_band, bands[:, None]) @ agreeing[k])
        best = np.argmin(np.where(bands <= MAX_BANDS, cost, np.inf))
        if bands[best] <= MAX_BANDS:
            r, b = int(rows[best]), int(bands[best])
            every = int(b * pairs @ probabilities**r // COUNTED) | 1
            yield float(cost[best]), replace(plan, rows=r, bands=b, count_every=every)


def in_groups(sample: RowSample, plan: Hashing, p: float, recall: float) -> Iterator[Forecast]:
    """The plan with its bands in groups that share hashes, so that a cluster sends a row once a group."""
    k = np.arange(plan.least, plan.length + 1)
    weights = plan.agreeing(p)[k]
    sizes = np.array([4, 16, 64, 256])
    for shared in range(max(plan.rows // 3, 1), plan.rows - 1, 1 + plan.rows // 12):
        groups = _fewest(drawn_group(plan.length, plan.rows, shared, sizes[:, None], k), weights, recall)
        for size, count in zip(sizes.tolist(), groups.tolist(), strict=True):
            if count <= MAX_BANDS and size * count <= 2 * min(plan.bands, MAX_BANDS):
                yield forecast_hashing(
                    sample, replace(plan, bands=size * count, shared=shared, together=size), p
                )


def _fewest(chance: np.ndarray, weights: np.ndarray, recall: float) -> np.ndarray:
    """For each row of chances, the tries that reach the recall; more than MAX_BANDS where none do."""
    likely = weights > 1e-6 * (1 - recall)
    missing = np.log1p(-np.minimum(chance[:, likely], 1 - 1e-16))
    weights = weights[likely]
    return _first(
        lambda tries: -np.expm1(missing * tries[:, None]) @ weights >= recall, len(chance), MAX_BANDS
    )


def _first(enough: Callable[[np.ndarray], np.ndarray], shape: int | tuple[int, ...], most: int) -> np.ndarray:
    """By bisection, the least counts from 1 up that are enough. `most` is a power of two."""
    too_few = np.zeros(shape, np.int64)
    while most:
        too_few = np.where(enough(too_few + most), too_few, too_few + most)
        most //= 2
    return too_few + 1


def best_scan(sample: RowSample, cosine: float, length: int, recall: float) -> Forecast:
    """For each level, as many strongest signs as pay for themselves in pairs that need no verifying."""
    rests = sample.rests(cosine)
    choices = USED[2 * length >= 3 * USED]
    rho = np.arange(centred.LEVELS) / centred.LEVELS
    totals = rests.pairs.sum(axis=1)
    spare = APART_SHARE * (1 - recall)

    def misses_few(n_tried: np.ndarray) -> np.ndarray:
        """Whether allowing 0 to n_tried − 1 signs to differ keeps the second test within its misses."""
        return centred.within(rho, length, np.minimum(n_tried - 1, length)) >= 1 - spare

    apart = _first(misses_few, len(rho), 2048) - 1
    used = np.full(len(rho), choices[-1])
    met = np.flatnonzero(totals)
    if len(met):
        # A level has few pairs in the sample, so those of all the levels count for half.
        shares = (rests.pairs[met] / totals[met, None] + rests.pairs.sum(axis=0) / totals.sum()) / 2
        flips = centred.flipping(rests.rho, length, choices[:, None])[0][..., centred.NODES // 2]
        first = bdtr(
            _allowed(rho[met, None], length, choices, recall + spare)[..., None], choices[:, None], flips
        )
        both, cost = scan_costs(
            choices[:, None], first, centred.within(rests.rho, length, apart[met, None, None])
        )
        one_more = (verifying(sample, 2e9) - verifying(sample, 1e9)) / 1e9  # pair, when there are very many
        cost = cost + WARY * one_more * both
        cheapest = choices[np.argmin((cost @ shares[..., None])[..., 0], axis=1)]
        used[met[0] :] = cheapest[np.searchsorted(met, np.arange(met[0], len(rho)), side="right") - 1]
    allowed = _allowed(rho, length, used, recall + spare)
    plan = Scan(
        cosine, length, tuple(used.tolist()), tuple(allowed.tolist()), tuple(apart.tolist()), rests.mean
    )
    return forecast_scan(sample, plan, rests)


def _allowed(rho: np.ndarray, length: int, used: np.ndarray, recall: float) -> np.ndarray:
    """The fewest differing strong signs to allow."""
    flips, weights = centred.flipping(rho, length, used)
    n = np.broadcast_to(used[..., None], flips.shape)

    def keeps_recall(n_tried: np.ndarray) -> np.ndarray:
        return bdtr(np.minimum(n_tried[..., None] - 1, n), n, flips) @ weights >= recall

    return _first(keeps_recall, n.shape[:-1], 128) - 1
