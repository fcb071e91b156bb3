"""New rows against old ones."""

import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from reference import SIMILARITIES, as_dict, brute_force, clustered, true_pairs

import lshlib
from lshlib import Banding
from lshlib.cli import main
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.engine import buckets, pipeline
from lshlib.engine.exact import Folding, exact_joins, folding
from lshlib.engine.plans import Scan
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

LIMITS = {measure: {"threshold": 0.7} for measure in SIMILARITIES}
LIMITS |= {"hamming": {"radius": 12}, "euclidean": {"radius": 12}}


def across(pairs, n_new):
    """Of the pairs of a stacked matrix, those of a new and an old row, each side counting from 0."""
    return {(a, b - n_new): score for (a, b), score in pairs.items() if a < n_new <= b}


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("measure", LIMITS)
def test_every_measure_equals_brute_force(measure, either):
    matrix = clustered(rows=200)
    expected = across(true_pairs(matrix, measure, *LIMITS[measure].values()), 40)
    found = lshlib.similar_pairs(matrix[:40], measure, against=matrix[40:], **LIMITS[measure])
    assert len(expected) > 20 and as_dict(found) == pytest.approx(expected, abs=1e-6)
    assert found.attrs["funnel"]["all_pairs"] == 40 * 160 >= found.attrs["funnel"]["candidates"]


@pytest.mark.parametrize("n_new", [1, 550, 1090])
@pytest.mark.parametrize("measure", ["jaccard", "plain-cosine"])
def test_every_exact_join_looks_only_across(measure, n_new, monkeypatch):
    monkeypatch.setattr(folding, "_BLOCK", 400)
    matrix, goal = clustered(rows=1100, items=60, size=12), Goal.of(measure, threshold=0.61)
    expected = across(true_pairs(matrix, measure, 0.61), n_new)
    rows = Rows.of(matrix, binary=goal.measure.binary, n_new=n_new)
    for join in exact_joins(goal)[:3] if goal.measure.binary else [*exact_joins(goal)[:3], Folding(16)]:
        funnel = Funnel()
        with Workers(2) as workers:
            a, b, _ = Pairs.joined(pipeline.run(rows, goal, join, 0, workers, funnel))
        assert expected and sorted(zip(a, b - n_new, strict=True)) == sorted(expected), join
        assert funnel.candidates <= n_new * (1100 - n_new)


def test_a_banding_finds_what_it_finds_in_one_file_and_the_core_and_the_engine_agree(through, monkeypatch):
    monkeypatch.setattr(buckets, "TASK", 50)
    matrix, banding = clustered(rows=500), Banding(rows=3, bands=6, signature_threshold=0.4)
    funnels = []
    for layer in ("core", "engine"):
        through(layer)
        found = lshlib.similar_pairs(matrix[:70], against=matrix[70:], banding=banding, seed=3)
        assert as_dict(found) == across(as_dict(lshlib.similar_pairs(matrix, banding=banding, seed=3)), 70)
        funnels.append(found.attrs["funnel"] | {"seconds": None, "compile_seconds": None})
    assert funnels[0] == funnels[1] and funnels[0]["found"] > 100


def test_the_planner_keeps_its_promise_and_forecasts_only_new_against_old():
    matrix, goal = clustered(rows=1500), Goal.of("cosine")
    expected = across(true_pairs(matrix, "cosine", 0.73), 100)
    explanation = lshlib.explain(matrix[:100], "cosine", against=matrix[100:], banding="auto", recall=0.95)
    found = lshlib.similar_pairs(matrix[:100], "cosine", against=matrix[100:], banding="auto", recall=0.95)
    assert set(as_dict(found)) <= set(expected) and len(found) >= 0.95 * len(expected)
    assert explanation.all_pairs == 100 * 1400
    assert found.attrs["funnel"]["signature_pairs"] == pytest.approx(
        explanation.best.signature_pairs, rel=0.4
    )
    plans = lshlib.explain(matrix[:100], "cosine", against=matrix[100:]).alternatives
    scan = next(one.plan for one in plans if isinstance(one.plan, Scan))
    with Workers(1) as workers:
        rows = Rows.of(matrix, binary=False, n_new=100)
        a, b, _ = Pairs.joined(pipeline.run(rows, goal, scan, 0, workers, Funnel()))
    scanned = set(zip(a, b - 100, strict=True))
    assert scanned <= set(expected) and len(a) == len(scanned) >= 0.99 * len(expected)


@pytest.mark.parametrize(("top", "least"), [(3, None), (400, None), (400, 7), (10_000, None)])
@pytest.mark.parametrize("measure", ["jaccard", "hamming"])
def test_top_and_min_shared(measure, top, least, either):
    matrix = clustered(rows=150, size=8, items=100)
    scores, sets = brute_force(matrix, measure)[:30, 30:].round(9), (matrix.toarray() > 0).astype(int)
    related = scores > 0 if measure == "jaccard" else scores >= 0
    a, b = np.nonzero(related & (sets[:30] @ sets[30:].T >= (least or 0)))
    order = np.lexsort((b, a, scores[a, b] * (-1 if measure == "jaccard" else 1)))[:top]
    found = lshlib.similar_pairs(matrix[:30], measure, against=matrix[30:], top=top, min_shared=least)
    assert list(as_dict(found)) == list(zip(a[order], b[order], strict=True))


def test_items_are_matched_by_id_and_a_user_can_be_on_both_sides(either):
    new = {"ann": {"10", "9", "x"}, "bo": {"2"}}
    old = {"ann": {9, 10}, "cy": {2, 9}}
    expected = [["ann", "ann", 2 / 3], ["bo", "cy", 1 / 2], ["ann", "cy", 1 / 4]]
    assert lshlib.similar_pairs(new, against=old, threshold=0).to_numpy().tolist() == expected
    assert sorted(lshlib.neighbors(new, against=old).to_numpy().tolist()) == sorted(expected)


def test_sides_without_common_items_get_a_warning_and_a_hint(either):
    with pytest.warns(lshlib.DataWarning, match="such as 'm1'.*such as '1'.*share 0"):
        found = lshlib.similar_pairs({1: {"m1", "m2"}, 2: {"m1", "m2"}}, against={1: {1, 2}, 2: {1, 2}})
    assert found.empty and "highest similarity is 0." in found.attrs["hint"]
    with pytest.warns(lshlib.DataWarning, match="has 1 user, such as 'ann'"):
        lshlib.similar_pairs(lshlib.load({"ann": {1}}).T, against=lshlib.load({"bo": {1}}).T)


@pytest.mark.parametrize("options", [{}, {"top": 2}, {"banding": Banding(rows=1, bands=2)}])
def test_a_side_with_nothing_to_compare(options, either):
    zeros, some = {1: {"x": 0.0}}, {1: {"x": 1.0, "y": 2.0}, 2: {"x": 1.0, "y": 2.0}}
    assert lshlib.similar_pairs(zeros, "cosine", against=some, **options).empty
    assert lshlib.similar_pairs(some, "cosine", against=zeros, **options).empty
    assert lshlib.neighbors(some, "cosine", against=zeros).empty


@pytest.mark.parametrize("measure", [*LIMITS, "pearson", "pearson-baseline"])
def test_neighbors_are_those_among_the_old_rows_of_one_file(measure):
    matrix = clustered(rows=120)
    everyone = lshlib.neighbors(matrix, measure, k=119, rows=range(20))
    expected = everyone[everyone.b >= 20].groupby("a").head(4).reset_index(drop=True)
    found = lshlib.neighbors(matrix[:20], measure, against=matrix[20:], k=4)
    pd.testing.assert_frame_equal(found, expected.assign(b=expected.b - 20))


def test_neighbors_through_lsh():
    matrix = clustered(rows=400)
    new, old = matrix[:60], matrix[60:]
    exact = lshlib.neighbors(new, against=old, k=3)
    hashed = lshlib.neighbors(new, against=old, k=3, banding="auto", recall=0.9)
    assert hashed.attrs["plan"].startswith("LSH") and hashed.a.equals(exact.a)
    assert (hashed.similarity == exact.similarity).mean() >= 0.9
    banding = Banding(rows=3, bands=4)
    candidates = lshlib.similar_pairs(new, against=old, threshold=0, banding=banding)
    assert as_dict(lshlib.neighbors(new, against=old, k=400, banding=banding)) == as_dict(candidates)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("user,item,rating\n1,a,1\n1,b,1\n")
    (tmp_path / "old.csv").write_text("user,item,rating\n1,a,1\n1,b,1\n1,c,1\n2,a,3\n2,b,4\n")
    (tmp_path / "names.csv").write_text("user,name\n1,Ann\n2,Bo\n")


@pytest.mark.parametrize("name", ["pairs", "neighbors"])
def test_the_commands_take_ratings_or_an_index_with_its_measure_and_titles(name, files):
    titles = "--titles", "--titles-file", "names.csv"
    table = pd.read_csv(io.StringIO(command(name, "new.csv", "--against", "old.csv", *titles).stdout))
    assert table.round(2).to_numpy().tolist() == [[1, 2, 1, "Ann", "Bo"], [1, 1, 0.67, "Ann", "Ann"]]
    command("index", "old.index", "--add", "old.csv", "-m", "plain-cosine", *titles[1:])
    table = pd.read_csv(io.StringIO(command(name, "new.csv", "--against", "old.index", *titles).stdout))
    assert table.round(2).to_numpy().tolist() == [[1, 2, 0.99, "Ann", "Bo"], [1, 1, 0.82, "Ann", "Ann"]]
    for old in ("old.csv", "old.index"):
        assert "part of the input" in command(name, "new.csv", "--against", old, "-o", old).stderr
    assert "index of users" in command(name, "new.csv", "--against", "old.index", "--items").stderr
    assert "NEW --against OLD" in command(name, "new.csv", "old.csv").stderr
    assert "is an index" in command(name, "old.index").stderr


def test_groups_and_a_correlation_are_refused_for_pairs(files):
    refused = command("pairs", "new.csv", "--against", "old.csv", "--groups")
    assert refused.exit_code == 1 and "within one data set" in refused.stderr
    command("index", "old.index", "--add", "old.csv", "-m", "pearson")
    assert "-m cosine" in command("pairs", "new.csv", "--against", "old.index").stderr
