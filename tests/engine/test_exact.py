from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import SIMILARITIES, as_dict, clustered, true_pairs
from scipy import sparse

import lshlib
from lshlib.core.funnel import Funnel, Pairs
from lshlib.core.measures import Goal
from lshlib.core.search import Vectors, brute_force
from lshlib.engine import pipeline
from lshlib.engine.exact import Folding, exact_joins
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers
from lshlib.search.products import products

MOVIELENS = Path(__file__).parents[3] / "shared" / "data" / "ml-latest-small" / "ratings.csv"


def check_every_join(matrix, measure, limit, inclusive=False, min_shared=None):
    option = {"radius" if measure in ("hamming", "euclidean") else "threshold": limit}
    goal = Goal.of(measure, inclusive=inclusive, min_shared=min_shared, **option)
    expected = true_pairs(matrix, measure, limit, inclusive)
    rated = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    shared = (rated @ rated.T).toarray()
    expected = {pair: score for pair, score in expected.items() if shared[pair] >= (min_shared or 0)}
    for join in [*exact_joins(goal), *([] if goal.measure.binary else [Folding(4)])]:
        with Workers(2) as workers:
            batches = pipeline.run(
                Rows.of(matrix, binary=goal.measure.binary), goal, join, 0, workers, Funnel()
            )
            found = [((a, b), score) for batch in batches for a, b, score in zip(*batch, strict=True)]
        assert len(found) == len(expected), join
        assert dict(found) == pytest.approx(expected, abs=1e-6), join
    rows = Vectors(matrix, goal.measure)
    for pairs in (Pairs.joined(products(rows, goal, Funnel())), brute_force(rows, goal)):
        assert len(pairs.a) == len(expected)
        assert {(a, b): score for a, b, score in zip(*pairs, strict=True)} == pytest.approx(
            expected, abs=1e-6
        )
    return expected


@st.composite
def small_matrices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, 25)), draw(st.integers(1, 12))
    values = draw(st.sampled_from([[1], [0, 1, 2, 5], [-2, -0.5, 0.1, 3], [1, 3e6, 2e7 + 1]]))
    rows, items = np.nonzero(rng.random(shape) < draw(st.sampled_from([0.1, 0.4, 0.9])))
    return sparse.csr_array((rng.choice(values, len(rows)).astype(float), (rows, items)), shape)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    small_matrices(),
    st.sampled_from(SIMILARITIES),
    st.sampled_from([0, 0.25, 1 / 3, 0.5, 0.75, 1]),
    st.booleans(),
    st.sampled_from([None, None, 1, 2, 4]),
)
def test_similarities_equal_brute_force(matrix, measure, threshold, inclusive, min_shared):
    if matrix.nnz and matrix.data.max() > 1e6 and "cosine" in measure and measure != "discrete-cosine":
        threshold = 0.61  # such rows come within rounding of the round thresholds
    check_every_join(matrix, measure, threshold, inclusive, min_shared)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    small_matrices(),
    st.sampled_from(["hamming", "euclidean"]),
    st.sampled_from([0, 1, 2.5, 6]),
    st.sampled_from([None, None, 1, 3]),
)
def test_distances_equal_brute_force(matrix, measure, radius, min_shared):
    matrix.data = np.minimum(matrix.data, 3e6)
    check_every_join(matrix, measure, radius, min_shared=min_shared)


@pytest.mark.parametrize(
    ("measure", "limit"),
    [("jaccard", 0.3), ("cosine", 0.7), ("discrete-cosine", 0.7), ("hamming", 200), ("euclidean", 20)],
)
def test_long_rows_with_negative_ratings(measure, limit):
    matrix = clustered(rows=200, items=6000, size=300, negative=True)
    assert len(check_every_join(matrix, measure, limit)) > 150


@pytest.mark.parametrize("values", ["stars", "counts", "fractions"])
def test_the_cosine_s_tallies_keep_pairs_that_few_large_ratings_make(values):
    rng, matrix = np.random.default_rng(0), clustered(rows=130, items=3000, size=230)
    weights = {"stars": 1, "counts": np.ceil(rng.pareto(0.7, 3000)), "fractions": rng.normal(size=3000)}[
        values
    ]
    matrix.data *= np.broadcast_to(weights, 3000)[matrix.indices]
    assert len(check_every_join(matrix, "plain-cosine", 0.8)) > 50


def test_more_rows_than_one_block():
    matrix = clustered(rows=1700, items=60, size=8)
    assert check_every_join(matrix, "plain-cosine", 0.99)
    assert check_every_join(matrix, "jaccard", 0.95)


@pytest.mark.parametrize("measure", SIMILARITIES)
@pytest.mark.parametrize(
    "options", [{"recall": 1}, {"banding": lshlib.Banding(rows=2, bands=40)}, {"banding": "auto"}]
)
def test_huge_rows_and_play_counts_do_not_overflow(measure, options):
    dense = np.zeros((4, 140_000))
    dense[0, :100_000], dense[1, 10_000:110_000], dense[2, 70_000:], dense[3, -3:] = 5e6, 4e6, 7e6, 1
    matrix = sparse.csr_array(dense)
    expected = true_pairs(matrix, measure, 0.7)
    assert list(expected) == [(0, 1)]
    assert as_dict(lshlib.similar_pairs(matrix, measure, threshold=0.7, **options)) == pytest.approx(expected)


@pytest.mark.skipif(not MOVIELENS.exists(), reason="the MovieLens files are not beside the checkout")
@pytest.mark.parametrize("items", [False, True])
@pytest.mark.parametrize("measure", SIMILARITIES)
def test_movielens_equals_scipy(measure, items):
    ratings = lshlib.load(MOVIELENS, min_raters=6).T if items else lshlib.load(MOVIELENS)
    matrix = ratings.matrix.astype(float)
    if measure in ("jaccard", "discrete-cosine"):
        matrix.data[:] = 1
    dots, squares = sparse.triu(matrix @ matrix.T, 1).tocoo(), (matrix * matrix).sum(axis=1)
    x, y = squares[dots.row], squares[dots.col]
    scores = dots.data / (x + y - dots.data if measure == "jaccard" else np.sqrt(x * y))
    if measure in ("cosine", "discrete-cosine"):
        scores = 1 - np.arccos(np.minimum(scores, 1)) / np.pi
    wanted = scores > {"jaccard": 0.5, "plain-cosine": 0.66}.get(measure, 0.73) + 1e-12
    ids = ratings.users.to_numpy()
    expected = ids[dots.row[wanted]] << 32 | ids[dots.col[wanted]]

    exact = lshlib.similar_pairs(ratings, measure, recall=1)
    found = exact.a.to_numpy() << 32 | exact.b.to_numpy()
    np.testing.assert_array_equal(np.sort(found), np.sort(expected))
    np.testing.assert_allclose(exact.similarity, np.sort(scores[wanted])[::-1], atol=1e-7)
    for banding in ("auto", lshlib.Banding(rows=5, bands=10, signature_threshold=0.5)):
        hashed = lshlib.similar_pairs(ratings, measure, banding=banding)
        assert len(hashed) and np.isin(hashed.a.to_numpy() << 32 | hashed.b.to_numpy(), expected).all()
