"""What `against` can be besides a source of ratings: an index, or an index's file."""

from abc import ABC, abstractmethod
from typing import Any

from lshlib.data.ratings import Ratings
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
