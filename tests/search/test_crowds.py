"""Data with many copies or ties, answers with many pairs, and searches that would take long."""

import numpy as np
import pandas as pd
import pytest
from reference import as_dict, brute_force, clustered, true_pairs
from scipy import sparse

import lshlib
from lshlib.core.funnel import Pairs
from lshlib.engine import identical
from lshlib.helpers.workers import Workers
from lshlib.search import on_engine, slow
from lshlib.search.ranking import ranked


@pytest.fixture(autouse=True)
def on_the_engine(through):
    through("engine")


def with_copies():
    """Synthetic rows, most of them several times over and in no order, and some empty ones."""
    matrix = sparse.vstack([clustered(rows=90, items=100, size=12), sparse.csr_array((1, 100))], "csr")
    return matrix[np.random.default_rng(0).integers(91, size=300)]


@pytest.mark.parametrize("n_new", [None, 120])
@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("jaccard", {"threshold": 0.4, "recall": 1, "min_shared": 11}),
        ("euclidean", {"radius": 7, "recall": 1}),
        ("jaccard", {"threshold": 0.4, "banding": lshlib.Banding(rows=4, bands=3, signature_threshold=0.6)}),
        ("cosine", {"banding": lshlib.Banding(rows=12, bands=3)}),
    ],
)
def test_searching_copies_once_changes_no_pair_and_no_count_of_a_banding(
    measure, options, n_new, monkeypatch
):
    matrix = with_copies()
    old = None if n_new is None else matrix[n_new:]
    plain = lshlib.similar_pairs(matrix[:n_new], measure, against=old, **options)
    monkeypatch.setattr(on_engine, "MANY_PAIRS", 0)
    monkeypatch.setattr(identical, "BATCH", 37)
    once = lshlib.similar_pairs(matrix[:n_new], measure, against=old, **options)
    assert len(plain) > 100 and once.equals(plain)
    funnel = once.attrs["funnel"]
    assert funnel["candidates"] >= funnel["signature_pairs"] >= funnel["found"] == len(once)
    if "banding" in options:
        for count in ("candidates", "signature_pairs", "largest_bucket"):
            assert funnel[count] == plain.attrs["funnel"][count]
    else:
        assert lshlib.explain(matrix[:n_new], measure, against=old, **options).distinct_rows < 180


def test_rows_that_are_all_the_same(monkeypatch):
    monkeypatch.setattr(on_engine, "MANY_PAIRS", 0)
    matrix = sparse.csr_array(np.ones((30, 3)))
    for options in ({}, {"banding": lshlib.Banding(rows=2, bands=2)}):
        assert as_dict(lshlib.similar_pairs(matrix, **options)) == true_pairs(matrix, "jaccard", 0.5)


def sharing_one_item(n_rows):
    """Synthetic sets with item 0 and items of their own: two in the first 50 rows, and then one.

    The last three rows also share an item.
    """
    rows = np.arange(n_rows)
    holders = np.concatenate([rows, rows, rows[:50], rows[-3:]])
    items = np.concatenate([0 * rows, 2 + rows, 2 + n_rows + rows[:50], [1, 1, 1]])
    return sparse.csr_array((np.ones(len(items)), (holders, items)))


@pytest.mark.parametrize("n_new", [None, 60])
@pytest.mark.parametrize("measure", ["jaccard", "cosine", "discrete-cosine", "hamming", "euclidean"])
def test_of_a_crowd_of_ties_top_takes_the_first(measure, n_new, monkeypatch):
    monkeypatch.setattr(on_engine, "CROWD", 0)
    monkeypatch.setattr("lshlib.engine.exact.tails._TASK", 1)
    matrix = sharing_one_item(200)
    scores = brute_force(matrix, measure).round(9)
    if n_new:
        scores = scores[:n_new, n_new:]
    a, b = np.nonzero(scores >= 0)
    order = np.lexsort((b, a, scores[a, b] if measure in ("hamming", "euclidean") else -scores[a, b]))[:140]
    old = None if n_new is None else matrix[n_new:]
    table = lshlib.similar_pairs(matrix[:n_new], measure, against=old, top=140)
    assert list(as_dict(table)) == list(zip(a[order], b[order], strict=True))


@pytest.mark.parametrize("measure", ["cosine", "euclidean"])
def test_rows_that_differ_only_in_ratings_of_zero_tie_with_copies(measure):
    matrix = sparse.csr_array(([1.0, 2, 0, 1, 2, 1, 2], [0, 1, 2, 0, 1, 0, 1], [0, 3, 5, 7]))
    assert list(as_dict(lshlib.similar_pairs(matrix, measure, top=1, min_shared=2))) == [(0, 1)]


def test_billions_of_ties_are_never_listed():
    table = lshlib.similar_pairs(sharing_one_item(100_000), top=5)
    assert list(as_dict(table)) == [(99_997, 99_998), (99_997, 99_999), (99_998, 99_999), (50, 51), (50, 52)]
    assert table.attrs["funnel"]["candidates"] < 10_000_000


@pytest.mark.parametrize("n_rows", [99, 2**30])  # with so many rows, a pair does not fit into one number
@pytest.mark.parametrize("is_distance", [False, True])
def test_pairs_are_ranked_as_pandas_would(n_rows, is_distance):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": rng.integers(50, size=900), "b": rng.integers(50, 99, size=900)})
    table["score"] = rng.integers(-200, 200, 900) / 7
    batches = [
        Pairs(*(table[name].to_numpy()[start : start + 400] for name in table))
        for start in (0, 400, 800, 900)
    ]
    with Workers(2) as workers:
        pairs = ranked(batches, is_distance, n_rows, workers)
    expected = table.sort_values(["score", "a", "b"], ascending=[is_distance, True, True])
    np.testing.assert_array_equal(np.column_stack(pairs), expected.to_numpy())


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({}, "a higher threshold"),
        ({"top": 20_000}, "a smaller top"),
        ({"banding": lshlib.Banding(rows=3, bands=2)}, "(each band more rows|left to the planner)"),
    ],
)
def test_a_slow_search_says_so_and_what_would_shorten_it(options, advice, monkeypatch):
    monkeypatch.setattr(slow, "SLOW", 0)
    monkeypatch.setattr(slow, "MAY_BE_SLOW", 0)
    with pytest.warns(UserWarning, match=f"This search may take about .*{advice}"):
        lshlib.similar_pairs(clustered(), **options)


@pytest.mark.parametrize(
    ("banding", "advice"), [(None, "the rows that you need"), (lshlib.Banding(rows=3, bands=2), "more rows")]
)
def test_a_slow_search_for_neighbours_says_so(banding, advice, monkeypatch):
    monkeypatch.setattr(slow, "SLOW", 0)
    monkeypatch.setattr("lshlib.nearest.MAY_BE_SLOW", 0)
    with pytest.warns(UserWarning, match=advice):
        lshlib.neighbors(clustered(), banding=banding)
