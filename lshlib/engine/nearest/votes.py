"""A neighbourhood prediction: the k most similar of the rows that hold an item vote on it."""

from typing import NamedTuple

import numpy as np

from lshlib.engine.jit import kernel
from lshlib.engine.nearest.heaps import AS_IS, KEY, PARTNER, clear, push
from lshlib.engine.rows import Arrays, Rows

VOTERS, WEIGHT, PLAIN, WEIGHTED = range(4)
SUM, MEAN, WEIGHTED_MEAN = range(3)


class Rule(NamedTuple):
    """A vote is a rating less its row's offset and its item's base. A score is both plus the votes' mean.

    `damping` is added to the weights' sum. For the kind SUM, the score is that sum.
    """

    kind: int
    damping: float
    offsets: np.ndarray
    bases: np.ndarray


@kernel
def vote(
    similar: Arrays,
    asked: tuple[np.ndarray, ...],
    columns: Arrays,
    offsets: np.ndarray,
    room: np.ndarray,
    sums: np.ndarray,
) -> None:
    """For each question: the number of voters, and their Σ similarity, Σ vote and Σ similarity · vote.

    `similar` lists (i, row, similarity) in order of i. `asked` gives each i its own row and its range
    of questions, and each question its item and its number of voters at most. A row's vote is its rating
    less its offset. The heap `room` holds a question's voters, as their places in the item's column.
    """
    a, b, scores = similar
    own, bounds, items, most = asked
    starts, holders, ratings = columns
    similarity = np.zeros(len(offsets))
    pair = 0
    for i in range(len(own)):
        first = pair
        while pair < len(a) and a[pair] == i:
            similarity[b[pair]] = scores[pair]
            pair += 1
        similarity[own[i]] = 0
        for question in range(bounds[i], bounds[i + 1]):
            heap = room[:, : most[question]]
            clear(heap, 0, AS_IS)
            for k in range(starts[items[question]], starts[items[question] + 1]):
                if similarity[holders[k]] > heap[0, 0, KEY]:  # rows come in order, so ties lose
                    push(heap, 0, similarity[holders[k]], np.float64(k))
            for place in range(heap.shape[1]):
                if heap[0, place, PARTNER] >= 0:
                    voter = int(heap[0, place, PARTNER])
                    value = np.float64(ratings[voter]) - offsets[holders[voter]]
                    sums[question, VOTERS] += 1
                    sums[question, WEIGHT] += heap[0, place, KEY]
                    sums[question, PLAIN] += value
                    sums[question, WEIGHTED] += heap[0, place, KEY] * value
        for done in range(first, pair):
            similarity[b[done]] = 0


def sweep(similar: Arrays, own: np.ndarray, rows: Rows, k: int, rule: Rule) -> np.ndarray:
    """For each of the rows `own`, the score of every item that has a voter and is not its own; else NaN.

    The voters are those of `vote`, but are added up in another order, which rounds otherwise.
    """
    a, b, scores = similar
    high, low = len(own).bit_length(), len(rows).bit_length()
    # Whole numbers sort the quickest: i, then the similarity's leading bits, then the neighbour.
    keys = ~np.abs(scores).view(np.uint64) >> (high + low) << low
    keys |= a.astype(np.uint64) << (64 - high) | b.view(np.uint32)
    keys.sort()
    out = np.empty((len(own), rows.n_items))
    _sweep(similar, (keys & (2**low - 1)).astype(np.uint32), own, rows.arrays, k, *rule, out)
    return out


@kernel
def _sweep(
    similar: Arrays,
    order: np.ndarray,
    own: np.ndarray,
    rows: Arrays,
    k: int,
    kind: int,
    damping: float,
    offsets: np.ndarray,
    bases: np.ndarray,
    out: np.ndarray,
) -> None:
    """Neighbours vote nearest first, so an item's first k votes are the ones that count."""
    a, b, scores = similar
    starts, items, ratings = rows
    similarity = np.empty(len(offsets))
    counts = np.zeros(len(bases), np.int32)
    sums = np.zeros((len(bases), 2))
    last = 0
    for i in range(len(own)):
        first = last
        while last < len(a) and a[last] == i:
            similarity[b[last]] = scores[last]
            last += 1
        for place in range(first + 1, last):  # `order` is right but for the similarities' last bits
            while place > first and similarity[order[place]] > similarity[order[place - 1]]:
                order[place], order[place - 1] = order[place - 1], order[place]
                place -= 1
        for row in order[first:last]:
            if similarity[row] > 0 and row != own[i]:
                weight = 1.0 if kind == MEAN else similarity[row]
                offset = offsets[row]
                for entry in range(starts[row], starts[row + np.uint64(1)]):
                    item = items[entry]
                    counted = weight * (counts[item] < k)
                    counts[item] += 1
                    sums[item, 0] += counted
                    sums[item, 1] += counted * (ratings[entry] - offset)
        offset = offsets[own[i]]
        for item in range(len(bases)):
            weight, base = sums[item, 0], bases[item]
            mean = offset + base + (sums[item, 1] - weight * base) / (weight + damping)
            score = weight if kind == SUM else mean
            out[i, item] = score if counts[item] else np.nan
        counts[:], sums[:] = 0, 0
        for entry in range(starts[own[i]], starts[own[i] + 1]):
            out[i, items[entry]] = np.nan
