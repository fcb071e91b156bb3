"""The notebook "Reproduction", and the tables and verdicts beside it."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from bs4 import BeautifulSoup

import lshlib
from lshlib import study
from lshlib.study import pages
from lshlib.study.params.templates import BUILT_IN

sources = study.beside("reproduction.py")
judge = study.beside("verdicts.py")

FULL_STUDY = BUILT_IN / "results"
HEADINGS = [
    *(f"Hermes and Violaris, {part}" for part in ["Table 1", "Table 2", "Table 3", "Figure 1"]),
    "Van Geffen and Kraaijenbrink, Table 1",
    *(f"Van Geffen and Kraaijenbrink, Figure {number}" for number in range(1, 6)),
    *(f"Van Geffen and Kraaijenbrink, Table {number}" for number in [2, 3]),
    *(f"The MovieLens evaluation, Figure {number}" for number in [1, 2]),
    "The assignment, true pairs",
]


@pytest.fixture(scope="module")
def stored():
    return study.read_results(FULL_STUDY)


@pytest.fixture(scope="module")
def means(stored):
    """Without the experiments' names, which no table may need."""
    means = sources.as_the_sources_search(stored.means())
    return means.drop(columns="experiment").drop_duplicates(["search", "setting"])


@pytest.fixture
def page(run):
    def rendered(**parameters):
        notebook = (BUILT_IN / "notebooks" / "12-reproduction.ipynb").read_bytes()
        outcome = run(notebook, movie_seeds=2, **parameters)
        assert outcome.error is None
        outputs = [out for cell in json.loads(outcome.notebook)["cells"] for out in cell.get("outputs", [])]
        assert [out["text"] for out in outputs if out.get("name") == "stderr"] == []
        article = BeautifulSoup(pages.render(outcome.notebook), "html.parser").article
        for code in article.select("details"):
            code.extract()
        assert not re.search(r"\b(nan|inf)\b", article.get_text(" "))
        return article

    return rendered


def verdicts_of(article):
    """The verdicts of the overview, by the heading of their section."""
    rows = [[cell.text for cell in row.select("td")] for row in article.table.select("tbody tr")]
    return {f"{source}, {part}": verdict for source, part, verdict in rows}


def test_each_table_and_figure_has_its_section_and_its_verdict(small, page):
    article = page(results=str(FULL_STUDY), data=str(small.data))
    verdicts = verdicts_of(article)
    assert list(verdicts) == HEADINGS
    assert [heading.text for heading in article.select("h2")][1:-1] == HEADINGS
    assert [quote.text.strip() for quote in article.select("blockquote")] == list(verdicts.values())
    assert not any(
        verdicts[heading].startswith("Not run") for heading in HEADINGS if "MovieLens" not in heading
    )
    assert "synthetic stand-in" in article.select_one(".answer").text
    assert all(article.find(id=link["href"][1:]) for link in article.select("a[href^='#']"))


def test_a_study_of_other_data_and_other_settings_says_so(small, page):
    article = page(results=str(small.out))
    verdicts = verdicts_of(article)
    assert "neither Netflix's nor its stand-in" in article.select_one(".answer").text
    assert verdicts["Hermes and Violaris, Table 1"] == "Not run: this study has none of these settings."
    assert verdicts["The assignment, true pairs"].startswith("Not comparable")
    assert "116,800" in article.text  # their tables are shown all the same


def test_our_columns_are_the_means_of_results_csv(means):
    runs = pd.read_csv(FULL_STUDY / "results.csv").query("dataset == 'main' and first == 0")
    table = sources.hermes_tables(means, "stand-in")
    assert len(table) == 24
    for row in table.itertuples():
        same = runs.query(
            "measure == @row.measure and threshold == @row.threshold and rows == @row.rows"
            " and bands == @row.bands and signature_threshold == @row.signature_threshold"
            " and signature_score == @row.signature_score"
        ).drop_duplicates("seed")
        assert row.found == pytest.approx(same.found.mean())
        assert row.range == f"{same.found.min():,}–{same.found.max():,}"
        assert row.ratio == pytest.approx(same.signature_pairs.mean() / row.published_signature_pairs)


def test_cosine_rows_that_are_scored_by_their_share_are_not_theirs(means):
    table = sources.hermes_tables(means.assign(signature_score="share"), "stand-in")
    assert set(table.dropna(subset="found").table) == {"Table 1"}


@pytest.mark.parametrize(
    ("found", "signature_pairs", "outcome"), [(1, 1, "Agrees"), (1, 4, "Partly agrees"), (0.01, 4, "Differs")]
)
def test_their_own_numbers_agree_on_a_smaller_stand_in_and_others_do_not(found, signature_pairs, outcome):
    ours = study.published("hermes-violaris").merge(study.published("true-pairs"))
    ours["most"] = ours[["found", "most"]].max(axis=1)  # the misprinted row
    ours[["found", "least", "most"]] *= found
    ours["signature_pairs"] *= signature_pairs
    ours["all_pairs"] = sources.NETFLIX_PAIRS
    counts = ["all_pairs", "true_pairs", "signature_pairs", "found", "least", "most"]
    ours[counts] = ours[counts] / 10
    ours["signature_score"] = np.where(ours.measure == "jaccard", "share", "angle")
    ours["recall"] = ours.found / ours.true_pairs
    ours = ours.assign(first=0, hyperplanes="gaussian", expected_signature_pairs=np.nan)
    for _, table in sources.hermes_tables(ours, "stand-in").groupby("table"):
        assert judge.hermes_table(table, "stand-in").outcome == outcome


@pytest.mark.parametrize("seed", range(9))
def test_verdicts_hold_on_random_parts_of_the_grid_with_random_counts(means, seed):
    rng = np.random.default_rng(seed)
    origin = list(judge.ON_DATA)[seed % 3]
    some = means.sample(frac=[0.05, 0.4, 0.8][seed // 3], random_state=seed)
    some = some.assign(found=some.found * rng.uniform(0.2, 1, len(some)))
    hermes = sources.hermes_tables(some, origin)
    unverified = sources.geffen_tables(some, origin)
    on_whole = sources.geffen_rows(some).query("first == 0")
    by_length = sources.geffen_lengths(some, origin)
    counts = [judge.hermes_table(table, origin) for _, table in hermes.groupby("table")]
    counts += [judge.geffen_candidates(unverified, origin), judge.geffen_precision(unverified, origin)]
    rows = judge.geffen_rows(on_whole, origin)
    lengths = judge.geffen_lengths(by_length, origin)
    for verdict in [*counts, rows, lengths]:
        assert not re.search(r"\b(nan|inf)\b|\. ", str(verdict))
    if origin == "other":
        assert {verdict.outcome for verdict in counts} <= {"Not comparable", "Not run"}

    lines = [list(line.sort_values("rows").found) for _, line in on_whole.groupby("signature_threshold")]
    lines = [line for line in lines if len(line) > 1]
    falling = [line for line in lines if line == sorted(line, reverse=True)]
    assert (f"fewer bands at {len(falling)} of {len(lines)} value" if lines else "Not run") in str(rows)

    line = some.query("search == 'jaccard > 0.5' and rows == 6 and signature_threshold == 0.42")
    steps = np.diff(line.sort_values("bands").found)
    assert (f"rises in {sum(steps > 0)} of {len(steps)} step" if len(steps) else "Not run") in str(lengths)


def test_with_no_true_pair_there_is_no_verdict_on_recall(means):
    nothing = means.assign(true_pairs=0, found=0, least=0, most=0, recall=np.nan)
    assert judge.hermes_table(sources.hermes_tables(nothing, "stand-in"), "stand-in") == judge.NO_TRUE_PAIRS
    assert judge.geffen_rows(sources.geffen_rows(nothing).query("first == 0"), "other") == judge.NO_TRUE_PAIRS
    assert judge.geffen_lengths(sources.geffen_lengths(nothing, "other"), "other") == judge.NO_TRUE_PAIRS


def test_on_the_real_file_the_true_pairs_must_be_the_very_counts(stored):
    exact = stored.exact.drop(columns="true_pairs").merge(study.published("true-pairs"))
    assert judge.true_pairs(sources.true_pairs(exact, "netflix"), "netflix").outcome == "Agrees"
    exact.loc[exact.measure == "jaccard", "true_pairs"] += 1
    verdict = judge.true_pairs(sources.true_pairs(exact, "netflix"), "netflix")
    assert verdict.outcome == "Partly agrees"
    assert "2 of 3 measures" in verdict.reason


def test_the_published_list_holds_all_the_true_jaccard_pairs():
    total = study.published("true-pairs").set_index("measure").true_pairs["jaccard"]
    assert study.published("jaccard-pairs").pairs.sum() == total


def test_the_angle_score_is_the_cosine_similarity_of_two_signatures():
    signs = np.random.default_rng(0).choice([-1, 1], size=(2, 50))
    theta = np.arccos(signs[0] @ signs[1] / 50)
    assert sources.angle_score(np.mean(signs[0] == signs[1])) == pytest.approx(1 - theta / np.pi)


def test_the_movie_counts_are_those_of_the_librarys_search(small):
    ratings = lshlib.load(small.data)
    movies = lshlib.load(ratings.T.matrix[pd.unique(ratings.matrix.indices)[:20]])
    bandings = [lshlib.Banding(rows=1, bands=h, signature_threshold=0.2499) for h in sources.MOVIE_LENGTHS]
    bandings += [lshlib.Banding(rows=30 // bands, bands=bands) for bands in sources.MOVIE_BANDS]
    searched = lshlib.compare_bandings(movies, "jaccard", bandings, threshold=0.25, inclusive=True, seed=1)
    counts = sources.movie_counts(ratings, seeds=2).query("seed == 1")
    assert counts.hits.sum() > 0
    assert list(counts.named) == list(searched.signature_pairs)
    assert list(counts.hits) == list(searched.found)


def test_the_full_study_has_the_settings_of_figures_3_to_5():
    """tests/study/test_params.py checks those of the tables."""
    experiments = yaml.safe_load((BUILT_IN / "params" / "full.yml").read_text("utf-8"))["experiments"]
    ours = {
        (experiment.get("first"), banding.rows, banding.bands, banding.signature_threshold)
        for experiment in experiments
        if experiment["measure"] == "jaccard" and "threshold" not in experiment
        for banding in study.bandings(experiment["settings"])
    }
    cuts = [0.4, 0.42, 0.5]
    assert ours >= {(30_000_000, rows, 100 // rows, cut) for rows in range(4, 9) for cut in cuts}
    assert ours >= {(None, rows, 100 // rows, cut) for rows in range(5, 9) for cut in cuts}
    assert ours >= {(None, 6, bands, 0.42) for bands in [16, 24, 32]}
