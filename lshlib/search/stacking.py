"""Two sets of ratings as one matrix, with their items matched by id."""

import warnings

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import Ids, joined
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import DataWarning
from lshlib.helpers.words import counted, quoted

ALMOST_NONE = 0.05  # of the items of the side that has fewer
AT_A_TIME = 2**16  # entries to renumber: so few stay in the processor's cache


def stacked(new: Ratings, old: Ratings) -> sparse.csr_array:
    """The new rows on top of the old, with a warning if the two share almost no items."""
    items, matrix = stacked_with_items(new, old)
    _warn_if_apart(new.items, old.items, len(items), new.transposed)
    return matrix


def stacked_with_items(top: Ratings, bottom: Ratings) -> tuple[pd.Index, sparse.csr_array]:
    """The items that one file with the rows of both would have, and those rows with these columns."""
    items, top_places, bottom_places = united(top.items, bottom.items)
    upper = renumbered(top.matrix, top_places, len(items))
    lower = renumbered(bottom.matrix, bottom_places, len(items))
    return items, sparse.vstack([upper, lower], format="csr")


def matched_items(
    new: pd.Index, old: pd.Index, *, transposed: bool = False
) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """`united`, with a warning if the two sides share almost no items."""
    items, new_places, old_places = united(new, old)
    _warn_if_apart(new, old, len(items), transposed)
    return items, new_places, old_places


def _warn_if_apart(new: pd.Index, old: pd.Index, n_united: int, transposed: bool) -> None:
    n_shared = len(new) + len(old) - n_united
    if n_shared >= ALMOST_NONE * min(len(new), len(old)):
        return
    noun = "user" if transposed else "item"
    warnings.warn(
        f"The new data has {counted(len(new), noun)}, such as {quoted(new[0])}, and the old data "
        f"{len(old):,}, such as {quoted(old[0])}, but they share {n_shared:,}. They are matched by id, "
        "so check that both sides use the same ids, and that the right columns were read.",
        DataWarning,
        stacklevel=2,
    )


def united(first: pd.Index, second: pd.Index) -> tuple[pd.Index, np.ndarray, np.ndarray]:
    """The ids of both, as `load` would sort them, and the place of each side's ids among those.

    The number 7 and the text "7" are one id. The ids are numbers if all of them can be.
    """
    if first.dtype == second.dtype == np.int64:
        labels, places = np.unique(np.concatenate([first, second]), return_inverse=True)
        ids = Ids(places, pd.Index(labels))
    else:
        ids = joined([Ids(np.arange(len(side)), side) for side in (first, second)])
    places = ids.codes.astype(np.int32)
    return ids.labels, places[: len(first)], places[len(first) :]


def renumbered(matrix: sparse.csr_array, places: np.ndarray, n_items: int) -> sparse.csr_array:
    """The matrix with column i moved to places[i], of `n_items` columns."""
    shape = matrix.shape[0], n_items
    if np.array_equal(places, np.arange(len(places))):
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
    columns = np.empty(len(matrix.indices), places.dtype)
    for start in range(0, len(columns), AT_A_TIME):
        some = slice(start, start + AT_A_TIME)
        columns[some] = places.take(matrix.indices[some])
    moved = sparse.csr_array((matrix.data, columns, matrix.indptr), shape)
    keeps_order = (np.diff(places) >= 0).all()  # not where numbers became text
    return moved if keeps_order else moved.sorted_indices()
