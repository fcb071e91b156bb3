"""Sets laid out for `counting`: short numbers in the order of reading, since its loop waits on memory."""

import numpy as np

from lshlib.core.search import spans
from lshlib.engine.counting import STEP
from lshlib.engine.jit import kernel
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

_CLASSES = 64  # of rarity


def plane_lists(
    rows: Rows, order: np.ndarray, plane_of: np.ndarray, padding: int, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """Where each of rows[order] starts, and their items' planes: the rarest first, padded to whole steps."""
    sizes = rows.sizes[order]
    starts = np.concatenate([[0], np.cumsum(-(-sizes // STEP) * STEP)])
    planes = np.empty(starts[-1], np.uint16 if padding < 2**16 else np.uint32)
    rarity = (1 - np.log1p(rows.rank) / np.log1p(rows.n_items + 1)) * (_CLASSES - 1)
    labels = (plane_of * _CLASSES + rarity.astype(np.int64)).astype(np.uint32)

    def arrange(span: tuple[int, int]) -> None:
        _arrange(rows.starts, rows.items, order, labels, padding, starts, planes, *span)

    workers.run(arrange, spans(sizes + _CLASSES, 4e6))
    return starts, planes


@kernel
def _arrange(
    firsts: np.ndarray,
    items: np.ndarray,
    order: np.ndarray,
    labels: np.ndarray,
    padding: int,
    starts: np.ndarray,
    planes: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """A counting sort of each set by class of rarity."""
    places = np.empty(_CLASSES, np.uint64)
    classes = np.uint32(_CLASSES)
    for i in range(start, stop):
        own = items[firsts[order[i]] : firsts[order[i] + 1]]
        places[:] = 0
        for item in own:
            places[labels[item] % classes] += np.uint64(1)
        place = starts[i]
        for k in range(_CLASSES):
            places[k], place = place, place + np.int64(places[k])
        for item in own:
            label = labels[item]
            planes[places[label % classes]] = label // classes
            places[label % classes] += np.uint64(1)
        for k in range(place, starts[i + 1]):
            planes[k] = padding
