"""The tables of the notebook "Reproduction", which set a study's results beside the published ones.

Rows are found by their settings, whatever their experiment is called. A published value is in a column whose
name starts with `published_`, and ours is missing where the study did not run that setting.
"""

from typing import Any

import numpy as np
import pandas as pd

import lshlib
from lshlib import study

NETFLIX_USERS = 103_703
NETFLIX_PAIRS = NETFLIX_USERS * (NETFLIX_USERS - 1) // 2
GOAL = ["measure", "threshold"]
SETTING = [*GOAL, "hyperplanes", "signature_score", "signature_threshold", "rows", "bands"]
HERMES_TABLES = {"jaccard": "Table 1", "cosine": "Table 2", "discrete-cosine": "Table 3"}
GEFFEN_LENGTH = 100  # the hashes of their Figures 3 and 4, cut into as many whole bands as fit
MOVIES = 20  # the MovieLens evaluation scores the first so many,
MOVIE_THRESHOLD = 0.25  # calls a pair similar from this Jaccard similarity,
MOVIE_LENGTHS = [5, 10, 15, 20, 25, 30]  # tries these signature lengths,
MOVIE_BANDS = [3, 5, 6, 10]  # and cuts the longest signature into so many bands


def as_the_sources_search(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a study's `runs` or `means()` that use the usual hashes, and no `min_shared`."""
    return table[table.family.isin(["minhash", "hyperplanes"]) & (table.min_shared == 0)]


def hermes_tables(means: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A row for each row of Hermes and Violaris's Tables 1 to 3."""
    theirs = study.published("hermes-violaris").assign(hyperplanes="gaussian")
    theirs["signature_score"] = np.where(theirs.measure == "jaccard", "share", "angle")
    both = _beside(theirs, means, origin)
    both["table"] = both.measure.map(HERMES_TABLES)
    both["label"] = [
        f"t′={row.signature_threshold:g} r={row.rows} b={row.bands}" for row in both.itertuples()
    ]
    both["published_range"] = _ranges(both.published_least, both.published_most)
    both["ratio"] = both.signature_pairs / both.scaled_signature_pairs
    both["theory_ratio"] = both.expected_signature_pairs / both.scaled_signature_pairs
    return both


def geffen_tables(means: pd.DataFrame, origin: str) -> pd.DataFrame:
    """A row for each row of Van Geffen and Kraaijenbrink's Table 2, with the counts of their Table 3."""
    theirs = study.published("van-geffen-kraaijenbrink").query("measure == 'cosine'")
    both = _beside(theirs.assign(hyperplanes="sign", signature_score="share"), means, origin)
    both["scaled_candidates"] = both.published_candidates * both.scale
    both["precision"] = both.found / both.signature_pairs
    both["published_precision"] = both.published_found / both.published_signature_pairs
    return both


def geffen_rows(means: pd.DataFrame) -> pd.DataFrame:
    """The searches of their Figures 3 and 4: any r and any t′, with the bands that fit in 100 hashes."""
    jaccard = means.query("measure == 'jaccard' and threshold == 0.5 and hyperplanes == 'gaussian'")
    fitting = jaccard[jaccard.bands == GEFFEN_LENGTH // jaccard.rows]
    return fitting.dropna(subset="signature_threshold").sort_values(["rows", "signature_threshold"])


def geffen_lengths(means: pd.DataFrame, origin: str) -> pd.DataFrame:
    """The searches of their Figure 5: their final Jaccard setting, and the same with any other b."""
    final = study.published("van-geffen-kraaijenbrink").query("measure == 'jaccard'")
    final = final.assign(hyperplanes="gaussian", signature_score="share")
    others = final[SETTING].drop(columns="bands").merge(means[means["first"] == 0])[SETTING]
    theirs = pd.concat([final, others]).drop_duplicates(SETTING).sort_values("bands")
    return _beside(theirs, means, origin)


def _beside(theirs: pd.DataFrame, means: pd.DataFrame, origin: str) -> pd.DataFrame:
    """Published rows, each with our means for the same setting on the whole data.

    `scale` takes a count of Netflix's pairs to a stand-in of another size. Other data has none.
    """
    theirs = theirs.merge(study.published("true-pairs"), on=GOAL)
    theirs["recall"] = theirs.found / theirs.true_pairs
    theirs = theirs.set_index(SETTING).add_prefix("published_").reset_index()
    both = theirs.merge(means[means["first"] == 0], on=SETTING, how="left")
    both["length"] = both.rows * both.bands
    both["range"] = _ranges(both.least, both.most)
    both["scale"] = np.nan if origin == "other" else both.all_pairs / NETFLIX_PAIRS
    both["scaled_signature_pairs"] = both.published_signature_pairs * both.scale
    return both


def _ranges(least: pd.Series, most: pd.Series) -> pd.Series:
    return (least.map("{:,.0f}".format) + "–" + most.map("{:,.0f}".format)).where(least.notna())


def angle_score(share: Any) -> Any:
    """The cosine similarity, 1 − θ/π, of two signatures of ±1 that agree in this share of their hashes."""
    return 1 - np.arccos(2 * share - 1) / np.pi


def signature_errors(samples: pd.DataFrame) -> pd.DataFrame:
    """A row for each sampled pair, seed, length and score: by cosine, or else by discrete cosine."""
    sample = samples[samples.measure.isin(["cosine", "discrete-cosine"]) & (samples.family == "hyperplanes")]
    measure = "cosine" if (sample.measure == "cosine").any() else "discrete-cosine"
    # Every search by one measure samples the same pairs, but a part of the data has its own.
    sample = sample[sample.measure == measure].sort_values("first", kind="stable")
    sample = sample.drop_duplicates(["seed", "length", "pair"])
    scores = sample.assign(angle=angle_score(sample.signature), share=sample.signature)
    errors = scores.melt(["measure", "seed", "length", "actual"], ["angle", "share"], "score", "estimate")
    return errors.assign(error=errors.actual - errors.estimate)


def true_pairs(exact: pd.DataFrame, origin: str) -> pd.DataFrame:
    """The number of true pairs by each measure, and ours scaled to the size of the Netflix data."""
    theirs = study.published("true-pairs").rename(columns={"true_pairs": "published_true_pairs"})
    both = theirs.merge(exact[(exact["first"] == 0) & (exact.min_shared == 0)], on=GOAL, how="left")
    both["at_full_size"] = np.nan if origin == "other" else both.true_pairs * NETFLIX_PAIRS / both.all_pairs
    return both


def rating_counts(ratings: lshlib.Ratings | None) -> pd.DataFrame:
    """Van Geffen and Kraaijenbrink's Table 1, with a row for each `per` and `source`."""
    theirs = study.published("rating-counts").assign(source="published")
    if ratings is None:
        return theirs
    per_user = pd.Series(np.diff(ratings.matrix.indptr))
    per_item = pd.Series(np.bincount(ratings.matrix.indices, minlength=len(ratings.items)))
    if study.origin(ratings) == "stand-in":
        per_item = per_item * NETFLIX_USERS / len(ratings.users)
    ours = pd.DataFrame({"user": per_user.describe(), "item": per_item.describe()}).drop("count").T
    ours = ours.reset_index(names="per").assign(source="ours")
    return pd.concat([ours, theirs]).sort_values(["per", "source"], ascending=[False, True])


def rating_shares(ratings: lshlib.Ratings | None) -> pd.DataFrame:
    """The share of each `rating` by `source`, the commonest first. Of ours, the ten most common."""
    theirs = study.published("stars").assign(source="published").sort_values("share", ascending=False)
    if ratings is None or not ratings.rated:
        return theirs
    shares = pd.Series(ratings.matrix.data, name="rating").value_counts(normalize=True).head(10)
    ours = shares.reset_index(name="share").assign(source="ours")
    return pd.concat([ours, theirs], ignore_index=True)


def movie_counts(ratings: lshlib.Ratings | None, seeds: int) -> pd.DataFrame:
    """The two experiments of the MovieLens evaluation: a row for each `axis`, `value` and seed.

    It counts the pairs that the hashes name, the true pairs, and the hits, which are both.
    """
    columns = ["axis", "value", "seed", "named", "true", "hits"]
    if ratings is None:
        return pd.DataFrame(columns=columns)
    first = pd.unique(ratings.matrix.indices)[:MOVIES]  # as they turn up in a file that is sorted by user
    movies = lshlib.load(ratings.T.matrix[first])
    a, b = np.triu_indices(len(first), k=1)
    true = lshlib.similarity(movies, movies.users[a], movies.users[b], "jaccard") >= MOVIE_THRESHOLD
    longest = MOVIE_LENGTHS[-1]
    counts = []
    for seed in range(seeds):
        signatures = lshlib.signatures(movies, "jaccard", length=longest, seed=seed)
        agree = signatures[a] == signatures[b]
        for length in MOVIE_LENGTHS:
            named = agree[:, :length].mean(axis=1) >= MOVIE_THRESHOLD
            counts.append(("length", length, seed, named.sum(), true.sum(), (named & true).sum()))
        for bands in MOVIE_BANDS:
            named = agree.reshape(len(a), bands, longest // bands).all(axis=2).any(axis=1)
            counts.append(("bands", bands, seed, named.sum(), true.sum(), (named & true).sum()))
    return pd.DataFrame(counts, columns=columns)


def scored(counts: pd.DataFrame) -> pd.DataFrame:
    """Counts of `named`, `true` and `hits` with their three scores. A score of 0 out of 0 is missing."""
    hits = counts.hits.astype(float)
    return counts.assign(
        precision=hits / counts.named,
        recall=hits / counts.true,
        F1=2 * hits / (counts.named + counts.true),
    )
