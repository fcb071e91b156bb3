"""A quick look for close pairs. It promises nothing, but the n-th best of them is a safe threshold."""

import numpy as np

from lshlib.core.families import Hyperplanes, MinHash
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.engine.rows import Rows
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

ORDERS = 8


def close_pairs(rows: Rows, goal: Goal, n: int, workers: Workers) -> Pairs:
    """Up to n pairs that meet the goal: of rows that are neighbours when sorted by some of their hashes.

    Close pairs gather around few rows, so all the pairs among the best ones' rows are tried as well.
    """
    live = rows.live
    if len(live) < 2:
        return Pairs.joined([])
    rng = np.random.default_rng(0)
    binary = goal.measure.binary
    signatures = sign(MinHash(8) if binary else Hyperplanes(), rows, 48 if binary else 128, 1, workers)
    hashes = np.ascontiguousarray(signatures.hashes()[live].T)
    reach = 1 + 4 * n // (ORDERS * len(live))
    wanted = 4 * n + len(live) // 2

    def neighbours(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys = np.zeros(len(live), np.int64)
        for column in columns:
            keys = keys << signatures.bits | hashes[column] & 127
        order = live[
            np.argsort(keys if len(columns) else rows.squared_norms[live])
        ]  # short rows are near each other
        packed = np.concatenate(
            [pack(order[:-step], order[step:]) for step in range(1, min(reach, len(live) - 1) + 1)]
        )
        return packed, signatures.agreeing(*unpack(packed))

    def best(*parts: np.ndarray) -> Pairs:
        packed = np.sort(np.concatenate(parts))
        packed = packed[np.diff(packed, prepend=-1) > 0]
        pairs = Pairs.joined(verified(rows, goal, [packed], workers, Funnel()))
        return pairs.where(np.argsort(pairs.score if goal.measure.is_distance else -pairs.score)[:n])

    orders = [rng.permutation(len(hashes))[: 6 if binary else 24] for _ in range(ORDERS)]
    if goal.measure.is_distance:
        orders.append(np.empty(0, np.int64))
    met = list(workers.map(neighbours, orders))
    packed, agreeing = (np.concatenate(part[:ORDERS]) for part in zip(*met, strict=True))
    if len(packed) > wanted:
        packed = packed[np.argpartition(-agreeing, wanted)[:wanted]]
    pairs = best(packed, *(part for part, _ in met[ORDERS:]))
    members, counts = np.unique(np.concatenate([pairs.a, pairs.b]), return_counts=True)
    hubs = members[np.argsort(-counts, kind="stable")[: int(np.sqrt(2 * len(live))) + 2]]
    a, b = np.triu_indices(len(hubs), 1)
    return best(pack(pairs.a, pairs.b), pack(hubs[a], hubs[b]))
