"""Finding the user's ids."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd


def listed(ids: Any) -> pd.Index:
    """One id or many, as an index."""
    if isinstance(ids, str) or not isinstance(ids, Iterable):
        return pd.Index([ids])
    return pd.Index(ids if isinstance(ids, np.ndarray | pd.Series | pd.Index) else list(ids))


def locate(known: pd.Index, ids: Any) -> np.ndarray:
    """The positions of `ids`, with −1 for unknown ones. The number 7 and the text "7" are the same id."""
    ids = listed(ids)
    found = known.get_indexer(ids).astype(np.int64)
    if (found < 0).any() and ids.dtype != known.dtype:
        found[found < 0] = known.astype(str).get_indexer(ids[found < 0].astype(str))
    return found
