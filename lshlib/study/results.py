"""Reading what a sweep stored."""

import pandas as pd

import lshlib
from lshlib.data.ratings import Ratings


def exact_pairs(
    ratings: Ratings, measure: str, *, threshold: float | None = None, results: str | None = None
) -> pd.DataFrame:
    """All true pairs."""
    return lshlib.similar_pairs(ratings, measure, threshold=threshold, recall=1)
