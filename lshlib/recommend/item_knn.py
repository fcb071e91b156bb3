"""Item-based collaborative filtering: the similar items among a user's own vote."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lshlib.engine.rows import Rows
from lshlib.recommend.knn import KNN, Voters, as_arrays, total_similarity
from lshlib.recommend.person import Person


@dataclass(kw_only=True, eq=False)
class ItemKNN(KNN):
    """Predicts from the k most similar items j that the user rated; s is their similarity, above 0.

    formula="mean":      Σ r_uj / their number
    formula="weighted":  Σ s · r_uj / Σ s
    formula="baseline":  b_ui + Σ s · (r_uj − b_uj) / (damping + Σ s)

    The options are those of `UserKNN`, but the default measure is always "jaccard".
    """

    _by_item = True

    def _similar_to(self, person: Person) -> sparse.csr_array:
        """A row for every item, which holds at least its similarities to the person's items."""
        if self._listed is not None:
            return self._listed
        own = person.items.astype(np.int64)
        k, items, values = self._similar(own, self._columns)  # a similarity is the same both ways
        return sparse.csr_array((values, (items, own[k])), (len(self._items), len(self._items)))

    def _newcomer_scores(self, person: Person) -> np.ndarray:
        items = np.arange(len(self._items))
        holders = Rows.of(person.row, binary=False)  # so the person is y = 0, and each item asks once
        similar = as_arrays(self._similar_to(person))
        sums = self._vote(similar, items, np.arange(len(items) + 1), np.zeros_like(items), holders)
        if not person.rated:
            return total_similarity(sums)
        return self._combine(sums, self._side_baseline.rows, self._bias(person))

    def _voters(self, person: Person, items: np.ndarray) -> list[Voters]:
        columns = self._columns_among(person.items)
        found = []
        for item in items:
            similarities = self._for_every_x(self._similar(np.array([item]), columns), item)
            found.append(self._nearest(similarities, person.items, person.ratings))
        return found

    def _reasons(self, person: Person, items: np.ndarray) -> list[str]:
        """They name the two voters that raise the score the most, or one if no second raises it."""
        bias = self._bias(person)
        reasons = []
        for voters in self._voters(person, items):
            lift = voters.similarities
            if person.rated:
                baselines = self._side_baseline.mean + bias + self._side_baseline.rows[voters.positions]
                lift = lift * (voters.ratings - baselines)
            most = np.argsort(-lift, kind="stable")[:2]
            if lift[most[-1]] <= 0:
                most = most[:1]
            reasons.append(self._because_of(person, voters.positions[most]))
        return reasons
