"""A quick look for close pairs. It promises nothing, but the n-th best of them is a safe threshold."""

import numpy as np

from lshlib.core.families import Hyperplanes, MinHash
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.core.pairing import list_pairs, new_among
from lshlib.engine.rows import Rows
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

ORDERS = 8  # how often the rows are sorted
TRIES = 4  # pairs to try for each one that is asked for
SEED = 1


def close_pairs(rows: Rows, goal: Goal, n: int, workers: Workers) -> Pairs:
    """Up to n pairs that meet the goal: of rows that are next to each other when sorted by some hashes.

    Close pairs gather around few rows, so all the pairs among the best ones' rows are tried as well.
    """
    if not rows.n_pairs:
        return Pairs.joined([])
    live = rows.live
    if goal.measure.binary:
        signatures = sign(MinHash(8), rows, length=48, seed=SEED, workers=workers)
        key_length = 6  # hashes that the rows are sorted by
    else:
        signatures = sign(Hyperplanes(), rows, length=128, seed=SEED, workers=workers)
        key_length = 24
    hashes = np.ascontiguousarray(signatures.hashes()[live].T)

    def by_hashes(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys = np.zeros(len(live), np.int64)
        for column in columns:
            keys = keys << signatures.bits | hashes[column]
        packed = _adjacent(live[np.argsort(keys)], rows.n_new, TRIES * n // ORDERS)
        return packed, signatures.agreeing(*unpack(packed))

    def best(*parts: np.ndarray) -> Pairs:
        packed = np.sort(np.concatenate(parts))
        packed = packed[np.diff(packed, prepend=-1) > 0]
        pairs = Pairs.joined(verified(rows, goal, [packed], workers, Funnel()))
        return pairs.where(np.argsort(pairs.score if goal.measure.is_distance else -pairs.score)[:n])

    rng = np.random.default_rng(0)
    orders = [rng.permutation(len(hashes))[:key_length] for _ in range(ORDERS)]
    met = list(workers.map(by_hashes, orders))
    packed = np.concatenate([packed for packed, _ in met])
    agreeing = np.concatenate([agreeing for _, agreeing in met])
    wanted = TRIES * n + len(live) // 2
    if len(packed) > wanted:
        packed = packed[np.argpartition(-agreeing, wanted)[:wanted]]
    tried = [packed]
    if goal.measure.is_distance:  # short rows are near each other, whatever their items
        by_length = live[np.argsort(rows.squared_norms[live])]
        tried.append(_adjacent(by_length, rows.n_new, TRIES * n // ORDERS))
    pairs = best(*tried)

    members, counts = np.unique(np.concatenate([pairs.a, pairs.b]), return_counts=True)
    n_hubs = int(np.sqrt(2 * len(live))) + 2  # so that they make about as many pairs as there are rows
    hubs = np.sort(members[np.argsort(-counts, kind="stable")[:n_hubs]])
    a, b = list_pairs(len(hubs), new_among(hubs, rows.n_new))
    return best(pack(pairs.a, pairs.b), pack(hubs[a], hubs[b]))


def _adjacent(order: np.ndarray, n_new: int | None, count: int) -> np.ndarray:
    """Packed pairs of rows that stand close in `order`: some for each row or new row, and `count` or more."""
    if n_new is None:
        reach = min(1 + count // len(order), len(order) - 1)
        return np.concatenate([pack(order[:-step], order[step:]) for step in range(1, reach + 1)])
    is_new = order < n_new
    new, old = order[is_new], order[~is_new]
    old_before = np.cumsum(~is_new)[is_new]
    reach = min(1 + count // len(new), len(old))
    places = np.clip(old_before[:, None] + np.arange(-reach, reach), 0, len(old) - 1)
    return pack(new[:, None], old[places]).ravel()
