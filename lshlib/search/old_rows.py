"""What `against` can be besides a source of ratings: an index, or its file. And advice if it is misplaced."""

import os
from abc import ABC, abstractmethod
from typing import Any

import pandas as pd

from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing
from lshlib.search.index import storage


class HoldsRatings(ABC):
    """`Index`, which a search must recognise without importing it, as that would load the engine."""

    @property
    @abstractmethod
    def ratings(self) -> Ratings: ...


def indexed_rows(against: Any) -> Ratings | None:
    """The rows of an index or a saved one. None for any other source."""
    if isinstance(against, HoldsRatings):
        return against.ratings
    if storage.is_index(against):
        return storage.read(against, with_tables=False).ratings
    return None


def refuse_data_as_measure(measure: Any) -> None:
    """For a call such as similar_pairs(new, old)."""
    is_data = isinstance(measure, Ratings | HoldsRatings | pd.DataFrame | dict)
    path = existing(measure) if isinstance(measure, str | os.PathLike) else None
    if is_data or (path is not None and path.suffix not in ("", ".py")):
        raise InputError("The second argument is the measure. Give other data to compare with as against=...")
