"""User-based collaborative filtering: similar users vote."""

from dataclasses import dataclass

import numpy as np

from lshlib.core.measures import get_measure
from lshlib.engine.nearest import walks
from lshlib.engine.rows import Arrays, Rows
from lshlib.helpers.words import counted
from lshlib.recommend.knn import KNN, Voters, total_similarity
from lshlib.recommend.person import NEW, Person
from lshlib.search.neighbor_measures import rows_for


@dataclass(kw_only=True, eq=False)
class UserKNN(KNN):
    """Predicts from the k most similar users v who rated the item; s is their similarity, above 0.

    formula="mean":      Σ r_vi / their number
    formula="weighted":  Σ s · r_vi / Σ s
    formula="baseline":  b_ui + Σ s · (r_vi − b_vi) / (damping + Σ s)

    The baseline is b_ui = mean + b_u + b_i, with the biases held back by `regularization` (users,
    items). For data without ratings the score is Σ s. `measure` and `shrinkage` are those of
    `lshlib.neighbors`: by default "pearson-baseline", and without ratings "jaccard".
    """

    _by_item = False

    def _similar_to(self, person: Person) -> Arrays:
        """Someone new is in no table of neighbours, and so is compared with everyone."""
        if person.position != NEW:
            return self._similar(np.array([person.position]), self._columns_among())
        if self._ratings.rated and not person.rated and not self._measure.binary:
            return self._jaccard(person)  # the model's measure needs ratings, and a set has none
        baseline = self._side_baseline._replace(rows=np.array([self._bias(person)]))
        return self._compare(rows_for(person.row, self._measure_name, baseline), np.array([0]), self._columns)

    def _jaccard(self, person: Person) -> Arrays:
        query = Rows.of(person.row, binary=True)
        a, users, shared = walks.walk(get_measure("jaccard"), query, np.array([0]), self._holders.sets())
        sizes = np.diff(self._ratings.matrix.indptr)[users]
        return a, users, shared / (len(person.items) + sizes - shared)

    def _newcomer_scores(self, person: Person) -> np.ndarray:
        items = np.arange(len(self._items))
        after_the_users = np.array([len(self._ratings.users)])
        bounds = np.array([0, len(items)])
        sums = self._vote(self._similar_to(person), after_the_users, bounds, items, self._holders)
        if not person.rated:
            return total_similarity(sums)
        return self._combine(sums, self._bias(person), self._side_baseline.columns)

    def _voters(self, person: Person, items: np.ndarray) -> list[Voters]:
        similarities = self._for_every_x(self._similar_to(person), person.position)
        by_item = self._ratings.T.matrix
        raters = [by_item[item : item + 1] for item in items]
        return [self._nearest(similarities, row.indices, row.data) for row in raters]

    def _reasons(self, person: Person, items: np.ndarray) -> list[str]:
        reasons = []
        for voters in self._voters(person, items):
            verb = f"rated {voters.ratings.mean():.3g} on average" if self._ratings.rated else "chosen"
            who = counted(len(voters.positions), "similar user")
            reasons.append(f"{verb} by {who} (nearest: user {self._ratings.users[voters.positions[0]]})")
        return reasons
