"""Which pairs of rows a search looks at: all of them, or each new row with each old one.

For the second kind the new rows are stacked on top of the old ones, and `n_new` is their number. So a pair
a < b has a from the new rows and b from the old. For the first kind `n_new` is None.
"""

import numpy as np


def count_pairs(n_rows: int, n_new: int | None) -> int:
    if n_new is None:
        return n_rows * (n_rows - 1) // 2
    return n_new * (n_rows - n_new)


def list_pairs(n_rows: int, n_new: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The rows a and b of every pair, in order."""
    if n_new is None:
        a, b = np.triu_indices(n_rows, 1)
        return a, b
    old = np.arange(n_new, n_rows)
    return np.repeat(np.arange(n_new), len(old)), np.tile(old, n_new)


def new_among(rows: np.ndarray, n_new: int | None) -> int | None:
    """`n_new` for a search among only these rows, which are in order."""
    return None if n_new is None else int(np.searchsorted(rows, n_new))


def sides_of(rows: np.ndarray, n_new: int | None) -> list[np.ndarray]:
    """These rows as one array, or as one for the new rows and one for the old."""
    return [rows] if n_new is None else [rows[rows < n_new], rows[rows >= n_new]]


def sorted_sides(rows: np.ndarray, keys: np.ndarray, n_new: int | None) -> list[np.ndarray]:
    """The sides, each in the order of its rows' `keys[row]`."""
    return [side[np.argsort(keys[side], kind="stable")] for side in sides_of(rows, n_new)]
