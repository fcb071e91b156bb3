"""The model that knows nothing about the user."""

from dataclasses import dataclass

import numpy as np

from lshlib.recommend.person import Person
from lshlib.recommend.recommender import Recommender
from lshlib.recommend.top_items import empty_lists


@dataclass(kw_only=True, eq=False)
class Popularity(Recommender):
    """The same for everyone: recommends the items with the most ratings, scored by that number.

    It predicts an item's mean rating, counting 10 extra ratings at the overall mean; for data
    without ratings, the share of users who have the item.
    """

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return self._popularity[i]

    def _fallback(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return self._popularity[i]

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        return empty_lists(len(users), n)  # every model fills up its lists by popularity

    def _top(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        items, _ = super()._top(users, n)
        return items, self._raters[items].astype(float)

    def _newcomer_scores(self, person: Person) -> np.ndarray:
        return np.where(self._raters > 0, self._raters, np.nan)
