"""The rows to try LSH on, where all of them would take too long: those of the true pairs, and some others.

Whether LSH finds a pair depends on that pair's two signatures alone. So a setting's recall on such a sample
is what it would be on all the rows. Its candidates and its seconds are not.
"""

from dataclasses import replace

import numpy as np

from lshlib.data.ratings import Ratings
from lshlib.study.auto.choosing import Choice
from lshlib.study.auto.settings import has_too_many_rows

FEWEST_OTHERS = 2000  # rows beside those of the true pairs


def affordable_sample(ratings: Ratings, choices: list[Choice]) -> Ratings | None:
    """Halves the rows that are in no true pair until every search can afford a high recall.

    None if all the rows can be afforded, or if even the smallest sample cannot.
    """

    def is_too_large(rows: Ratings) -> bool:
        return any(has_too_many_rows(rows, choice.goal, choice.real) for choice in choices)

    if not is_too_large(ratings):
        return None
    in_pairs = np.unique(np.concatenate([_rows_in_true_pairs(choice) for choice in choices]))
    filled = np.flatnonzero(np.diff(ratings.matrix.indptr))
    others = np.random.default_rng(0).permutation(np.setdiff1d(filled, in_pairs))
    while len(others) // 2 >= FEWEST_OTHERS:
        others = others[: len(others) // 2]
        kept = np.union1d(in_pairs, others)
        sample = replace(ratings, matrix=ratings.matrix[kept], users=ratings.users[kept])
        if not is_too_large(sample):
            return sample
    return None


def _rows_in_true_pairs(choice: Choice) -> np.ndarray:
    """With their copies, for which they stand in the list of pairs."""
    listed = choice.real.above(choice.threshold)[["a", "b"]].to_numpy()
    return np.flatnonzero(np.isin(choice.real.original, listed))
