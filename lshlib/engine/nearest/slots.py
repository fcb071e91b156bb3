"""The searched rows in slots, in the order of their norms, so that rows which lie together are alike in size.

The slots are cut into blocks, and a group is every 32nd slot of a block. Its largest dot product with a query
takes a few vector instructions to find, and says nearly how close its closest row is.
"""

from typing import NamedTuple

import numpy as np

from lshlib.core.search import LEAST_NORM
from lshlib.engine.nearest.heaps import DISTANCE, extents
from lshlib.engine.nearest.instructions import GROUP_SIZE, GROUPS
from lshlib.engine.nearest.walks import inverted
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.workers import Workers

BLOCK = GROUPS * GROUP_SIZE
STEPS = 128  # into which each doubling of the squared norm is cut: such whole numbers sort the quickest


class Slots(NamedTuple):
    """Everything here is by slot or by group. The slots after the last row are padding."""

    order: int
    columns: Arrays  # each item's holders
    row_of: np.ndarray
    slot_of: np.ndarray  # by row
    squared_norms: np.ndarray
    extents: np.ndarray  # in the type of the sums; infinite where there can be no neighbour
    least_extents: np.ndarray  # of each group
    greatest_extents: np.ndarray
    shortest: np.ndarray  # for a distance, the slots in the exact order of their norms

    @classmethod
    def of(cls, rows: Rows, order: int, sums_type: type, workers: Workers) -> "Slots":
        steps = STEPS * np.log2(np.maximum(rows.squared_norms, LEAST_NORM))
        row_of = np.argsort(steps.astype(np.int16), kind="stable")
        slot_of = np.empty(len(rows), np.uint32)
        slot_of[row_of] = np.arange(len(rows))
        norms = rows.squared_norms[row_of]

        n_blocks = 2 * (len(rows) // (2 * BLOCK) + 1)  # `reached` reads the groups of two blocks at once
        padded: np.ndarray = np.full(n_blocks * BLOCK, np.inf, sums_type)
        padded[: len(rows)] = np.where(norms > 0, extents(order, norms), np.inf)
        blocks = padded.reshape(n_blocks, GROUP_SIZE, GROUPS)

        live = rows.live if order == DISTANCE else rows.live[:0]
        by_norm = live[np.argsort(rows.squared_norms[live], kind="stable")]
        return cls(
            order=order,
            columns=inverted(rows, workers=workers, row_of=row_of, as_sets=rows.are_sets).arrays,
            row_of=row_of.astype(np.uint32),
            slot_of=slot_of,
            squared_norms=norms,
            extents=padded,
            least_extents=blocks.min(axis=1).ravel(),
            greatest_extents=blocks.max(axis=1).ravel(),
            shortest=slot_of[by_norm],
        )
