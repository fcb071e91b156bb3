"""A sweep's results as tables, and the summaries of them that several reports share."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lshlib import theory
from lshlib.core.banding import Banding, family_of
from lshlib.core.measures import Goal
from lshlib.helpers.errors import unknown
from lshlib.helpers.usercode import file_of
from lshlib.study.params.grids import SETTING, usual_family
from lshlib.study.results.expectation import Population
from lshlib.study.results.store import data_label

SEARCH = ["search", "goal", "first", "measure", "threshold", "min_shared"]  # the columns that name one
_COUNTS = ["all_pairs", "true_pairs", "candidates", "signature_pairs", "found", "recall", "largest_bucket"]
_TIMES = ["sign_seconds", "band_seconds", "verify_seconds", "seconds"]
_EXPECTED = ["expected", "expected_signature_pairs", "expected_candidates"]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What a sweep stored for one data set. docs/results.md lists the columns.

    Every table has the columns `goal` (such as "jaccard > 0.5"), `measure`, `threshold` (for a distance,
    the radius), `min_shared`, `first` (0 for the whole data set, N for its first N ratings), and `search`,
    a name for all that.
    """

    data: dict[str, Any]  # name, description, origin, synthetic, compared, rows, ratings, fingerprint
    machine: str
    runs: pd.DataFrame  # a row for each experiment, setting and seed
    planned: pd.DataFrame  # the planner's searches: a row for each recall asked and seed
    exact: pd.DataFrame  # a row for each exact join
    pairs: pd.DataFrame  # the true pairs
    samples: pd.DataFrame  # random pairs: a row for each pair, signature length and seed
    unfinished: int  # runs of the study that failed, or are damaged, and so are in no table
    version: str  # of the lshlib that made them
    families: pd.DataFrame  # the verdict on each family of the user's, for each search
    luck: pd.DataFrame  # pairs found: a row for each setting and each of many seeds
    tally: pd.DataFrame  # about how many pairs have each similarity, from a sample
    notes: list[str]  # on settings that are not quite as the params file spells them

    @property
    def label(self) -> str:
        """A short name of the data for captions, which says if it is synthetic."""
        return data_label(self.data)

    def means(self) -> pd.DataFrame:
        """A row for each experiment, search and setting: the means over its seeds, and what theory expects.

        `least` and `most` are the range of `found`. The columns from `expected` on are those of `expect`.
        """
        groups = self.runs.groupby(["experiment", *SEARCH, *SETTING, "setting"], sort=False, dropna=False)
        means = groups[_COUNTS + _TIMES].mean()
        means["least"] = groups["found"].min()
        means["most"] = groups["found"].max()
        means["seeds"] = groups.size()
        means["precision"] = groups["precision"].mean()
        means = means.reset_index()
        expected = []
        for search, table in means.groupby("search", sort=False):
            bandings = [_banding(row) for row in table.itertuples()]
            expected.append(self.expect(search, bandings).set_axis(table.index))
        return means.join(pd.concat(expected))

    def expect(self, search: str, bandings: Iterable[Banding]) -> pd.DataFrame:
        """What theory expects of any bandings on a search, tried or not, as a mean over all seeds.

        A row has the pairs found (`expected`), `expected_signature_pairs`, `expected_candidates`,
        `expected_recall` and `expected_precision`. Pairs found follow from the true pairs, and the two other
        counts from the `tally`. What cannot be known is NaN.
        """
        if search not in set(self.exact["search"]):
            raise unknown("search", search, self.exact["search"])
        about = self.exact[self.exact["search"] == search].iloc[0]
        score = "distance" if about["is_distance"] else "similarity"
        true = self.pairs.loc[self.pairs["search"] == search, score].value_counts()
        tally = self.tally[self.tally["search"] == search]
        populations: dict[str, tuple[Population, Population]] = {}
        counts = []
        for banding in bandings:
            family = banding.family or usual_family(about["measure"])
            if family not in populations:
                p_true = self.collision(about["measure"], family, true.index, radius=about["threshold"])
                p_all = self.collision(
                    about["measure"], family, tally["similarity"], radius=about["threshold"]
                )
                populations[family] = (
                    Population(p_true, true.to_numpy(float)),
                    Population(p_all, tally["estimate"].to_numpy(float)),
                )
            wanted, everyone = populations[family]
            counts.append([wanted.passing(banding), everyone.passing(banding), everyone.candidates(banding)])
        table = pd.DataFrame(counts, columns=_EXPECTED, dtype=float)
        table["expected_recall"] = table["expected"] / about["true_pairs"]
        table["expected_precision"] = (table["expected"] / table["expected_signature_pairs"]).clip(upper=1)
        return table

    def choices(self) -> pd.DataFrame:
        """Every way that was tried on each search with true pairs, the quickest first.

        Its `kind` is "setting", "planner" or "exact". `recall` and `seconds` are means, and `worst` is the
        lowest recall of a seed. It is on the `frontier` if it finds more than every quicker way.
        """
        asked = [
            f"the planner at {row.asked:g} (an exact join)" if row.exact else f"the planner at {row.asked:g}"
            for row in self.planned.itertuples()
        ]
        ways = [
            self.runs.drop_duplicates(["search", "setting", "seed"]).assign(kind="setting"),
            self.planned.assign(kind="planner", setting=asked, family=""),
            self.exact.assign(kind="exact", setting="the exact join", family="", recall=1.0),
        ]
        tried = pd.concat([way for way in ways if len(way)])
        groups = tried[tried["true_pairs"] > 0].groupby([*SEARCH, "kind", "family", "setting"], sort=False)
        table = groups[["recall", "seconds"]].mean().assign(worst=groups["recall"].min()).reset_index()
        table = table.sort_values("seconds", ignore_index=True)
        best_so_far = table.groupby("search")["recall"].cummax()
        best_quicker = best_so_far.groupby(table["search"]).shift(fill_value=-1)
        return table.assign(frontier=table["recall"] > best_quicker)

    def collision(
        self, measure: str, family: str, similarity: ArrayLike, *, radius: float | None = None
    ) -> np.ndarray:
        """The probability that one hash agrees on pairs with these similarities, or distances.

        It is NaN for a family of your own whose `probability` does not hold. For "euclidean" it depends on
        the search's `radius`, which sets the width of a bucket.
        """
        similarity = np.asarray(similarity, float)
        if measure == "euclidean" and not file_of(family):
            hashes: Any = family_of(Banding(rows=1, bands=1), Goal.of(measure, radius=radius))
            return theory.collision_probability(measure, similarity, width=hashes.width)
        if not (file_of(measure) or file_of(family)):
            return theory.collision_probability(measure, similarity, items=self.data.get("columns"))
        checked = self.families[(self.families["measure"] == measure) & (self.families["family"] == family)]
        if checked.empty or not checked["law_holds"].all() or not len(checked["law"].iloc[0]):
            return np.full(similarity.shape, np.nan)
        known = checked["law"].iloc[0]
        return np.interp(similarity, np.linspace(0, 1, len(known)), known)


def _banding(row: Any) -> Banding:
    """Of a row of `runs`."""
    return Banding(
        rows=row.rows,
        bands=row.bands,
        signature_threshold=None if pd.isna(row.signature_threshold) else row.signature_threshold,
        signature_score=row.signature_score,
        family=None if row.family == usual_family(row.measure) else row.family,
    )
