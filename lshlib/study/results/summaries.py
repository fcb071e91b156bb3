"""A sweep's results as tables, and the summaries of them that several reports share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lshlib import theory
from lshlib.core.banding import Banding
from lshlib.study.params.grids import SETTING
from lshlib.helpers.usercode import file_of

SEARCH = ["search", "goal", "first", "measure", "threshold", "min_shared"]  # the columns that name one
_MEANS = ["all_pairs", "true_pairs", "candidates", "signature_pairs", "found", "recall", "largest_bucket"]
_TIMES = ["sign_seconds", "band_seconds", "verify_seconds", "seconds"]


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """What a sweep stored for one data set. docs/sweeps.md lists the columns.

    Every table has the columns `goal` (such as "jaccard > 0.5"), `measure`, `threshold`, `min_shared`,
    `first` (0 for the whole data set, N for its first N ratings), and `search`, a name for all that.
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
    tally: pd.DataFrame  # how many of a large sample of random pairs have each similarity

    def means(self) -> pd.DataFrame:
        """A row for each experiment, search and setting: the means over its seeds, and their spread.

        `least` and `most` are the range of `found`, and `expected` is theory's value for it, if there is one.
        `expected_signature_pairs` also needs the `tally`.
        """
        groups = self.runs.groupby(["experiment", *SEARCH, *SETTING, "setting"], sort=False, dropna=False)
        found = groups["found"]
        spread = {"least": found.min(), "most": found.max(), "seeds": found.size()}
        means = groups[_MEANS + _TIMES].mean().assign(**spread).reset_index()
        true = self.pairs.groupby(["search", self.pairs["similarity"].round(4)]).size()
        sampled = self.tally.set_index(["search", "similarity"])["pairs"]
        shares = sampled / sampled.groupby("search").transform("sum")
        passing = [[self._passing(row, counts) for counts in (true, shares)] for row in means.itertuples()]
        means[["expected", "expected_signature_pairs"]] = np.reshape(passing, (-1, 2))
        means["expected_signature_pairs"] *= means["all_pairs"]
        return means

    def choices(self) -> pd.DataFrame:
        """Every way that was tried on each search with true pairs, the quickest first.

        Its `kind` is "setting", "planner" or "exact". `recall` and `seconds` are means, and `worst` is the
        lowest recall of a seed. It is on the `frontier` if it finds more than every quicker way.
        """
        exact = self.planned["plan"].astype(str).str.startswith("exact")
        asked = [
            f"the planner at {asked:g}" + " (an exact join)" * is_exact
            for asked, is_exact in zip(self.planned["asked"], exact, strict=True)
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
        quicker = table.groupby("search")["recall"].cummax().groupby(table["search"]).shift(fill_value=-1)
        return table.assign(frontier=table["recall"] > quicker)

    def collision(self, measure: str, family: str, similarity: Any) -> np.ndarray:
        """The probability that one hash agrees on such pairs. NaN for a family whose law does not hold."""
        similarity = np.asarray(similarity, float)
        if not (file_of(measure) or file_of(family)):
            return theory.collision_probability(measure, similarity)
        checked = self.families[(self.families["measure"] == measure) & (self.families["family"] == family)]
        if checked.empty or not checked["law_holds"].all():
            return np.full(similarity.shape, np.nan)
        law = checked["law"].iloc[0]
        return np.interp(similarity, np.linspace(0, 1, len(law)), law)

    def _passing(self, row: Any, counts: pd.Series) -> float:
        """How many pairs should pass a setting, of those counted by search and similarity."""
        if row.search not in counts.index:
            return np.nan
        counts = counts[row.search].astype(float)
        p = self.collision(row.measure, row.family, counts.index)
        cut = None if pd.isna(row.signature_threshold) else row.signature_threshold
        banding = Banding(
            rows=row.rows, bands=row.bands, signature_threshold=cut, signature_score=row.signature_score
        )
        return np.nan if np.isnan(p).any() else float(counts @ theory.pass_probability(p, banding))
