from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from reference import SIMILARITIES
from scipy import sparse, stats
from scipy.spatial.distance import cdist

import lshlib
from lshlib import Banding, Index, InputError, neighbors
from lshlib.engine import planner
from lshlib.engine.nearest import tiling
from lshlib.engine.nearest.exact import Approach, Nearest
from lshlib.engine.nearest.heaps import AS_IS

MEASURES = [*SIMILARITIES, "hamming", "euclidean"]


def random_rows(seed, n=600, items=90, stars=False):
    """Rows from empty to nearly full, some of them copies."""
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 11, (n, items)) / 2 if stars else rng.normal(0.5, 1, (n, items))
    dense = values * (rng.random((n, items)) < rng.random((n, 1)) ** 3)
    dense[-5:] = dense[:5]
    return dense


def closeness(queries, rows, measure):
    """SciPy's answer, with distances negated, and −inf for what cannot be a neighbour."""
    if measure in ("jaccard", "discrete-cosine", "hamming"):
        queries, rows = queries != 0, rows != 0
    if measure in ("hamming", "euclidean"):
        near = -cdist(queries, rows, "cityblock" if measure == "hamming" else measure)
    else:
        near = 1 - cdist(queries, rows, "jaccard" if measure == "jaccard" else "cosine")
        near[~(near > 1e-12)] = -np.inf
        if measure in ("cosine", "discrete-cosine"):
            near = np.where(near > 0, 1 - np.arccos(np.clip(near, 0, 1)) / np.pi, near)
    near[~queries.any(axis=1)] = near[:, ~rows.any(axis=1)] = -np.inf
    return near


def among(dense, measure):
    near = closeness(dense, dense, measure)
    np.fill_diagonal(near, -np.inf)
    return near


def assert_verified(found, near):
    scores = found["similarity"] if "similarity" in found else -found["distance"]
    np.testing.assert_allclose(scores, near[found["a"], found["b"]], atol=1e-6)
    assert not found.duplicated(["a", "b"]).any()


def assert_top(found, near, k):
    assert_verified(found, near)
    best = -np.sort(-near, axis=1)[:, :k]
    np.testing.assert_array_equal(found["a"], np.nonzero(best > -np.inf)[0])
    np.testing.assert_allclose(near[found["a"], found["b"]], best[best > -np.inf], atol=1e-6)


@pytest.fixture(params=["shortlists", "copies once", "mixed", "lines", "bits"])
def method(request, monkeypatch):
    """Each exact method, whatever it costs, with tiles small enough that there are several."""

    def forced(nearest, queries, k, walking):
        if request.param in ("shortlists", "copies once") or nearest.order == AS_IS:
            return None
        options = tiling.tilings(nearest.rows, queries, k, nearest._sums_type(queries))
        if request.param == "bits" and options[0].lined is None:
            return replace(options[0], cost=1e3)
        lined = np.arange(nearest.rows.n_items)[:: 3 if request.param == "mixed" else 1]
        return replace(options[-1], cost=1e3, width=128, lined=lined)

    def copies_pay(nearest, *_):
        return request.param == "copies once" and nearest._distinct.share_of_copies > 0

    monkeypatch.setattr(Nearest, "_tiling", forced)
    monkeypatch.setattr(Nearest, "_copies_pay", copies_pay)


@pytest.mark.parametrize("stars", [False, True])
@pytest.mark.parametrize("measure", MEASURES)
def test_exact_neighbors_equal_brute_force(measure, stars, method):
    dense = random_rows(1, stars=stars)
    found = neighbors(sparse.csr_array(dense), measure, k=7, threads=3)
    assert_top(found, among(dense, measure), 7)
    pd.testing.assert_frame_equal(found, neighbors(sparse.csr_array(dense), measure, k=7, threads=1))


@cache
def signed_counts(measure, tail):
    """Rows with many ties, and each one's top 20 by brute force, padded with −1."""
    rng = np.random.default_rng(0)
    shape = 2100, 12
    dense = np.minimum(rng.pareto(tail, shape), 1e6).round() * rng.choice([0, 0, 1, 1, -1], shape)
    values = dense != 0 if measure == "jaccard" else dense
    dots = values @ values.T.astype(float)
    x, y = dots.diagonal()[:, None], dots.diagonal()
    with np.errstate(invalid="ignore"):
        key = {"j": dots / (x + y - dots), "p": dots**2 / (x * y), "e": 2 * dots - x - y}[measure[0]]
    key[(x * y == 0) | np.eye(len(y), dtype=bool) | (dots <= 0) & (measure != "euclidean")] = -np.inf
    best = np.argsort(-key, kind="stable")[:, :20]
    return sparse.csr_array(dense), np.where(np.take_along_axis(key, best, 1) > -np.inf, best, -1)


@pytest.mark.parametrize(
    ("measure", "tail"), [("jaccard", 3), ("plain-cosine", 3), ("plain-cosine", 0.5), ("euclidean", 0.5)]
)
def test_ties_among_signed_counts_go_to_the_lower_id(measure, tail, method):
    matrix, best = signed_counts(measure, tail)
    for rows in range(0, len(best), 9), range(100, len(best)):  # few queries, and nearly all
        assert (
            neighbors(matrix, measure, k=20, rows=rows)["b"].tolist() == best[rows][best[rows] >= 0].tolist()
        )


@pytest.mark.parametrize("measure", MEASURES)
def test_rows_that_meet_few_others(measure):
    """A shortlist then comes from a list of the rows met, to which a distance adds those not met."""
    rng = np.random.default_rng(7)
    dense = rng.integers(-2, 4, (500, 300)) * (rng.random((500, 300)) < 0.008)
    assert_top(neighbors(sparse.csr_array(dense), measure, k=9), among(dense, measure), 9)
    found = neighbors(sparse.csr_array(dense[:50]), measure, k=9, against=sparse.csr_array(dense[50:]))
    assert_top(found, closeness(dense[:50], dense[50:], measure), 9)


@pytest.mark.parametrize("measure", ["jaccard", "hamming"])
def test_sets_around_the_most_that_a_byte_can_count(measure, monkeypatch):
    monkeypatch.setattr(Nearest, "_tiling", lambda *_: None)
    dense = np.arange(260) < np.arange(252, 260)[:, None]
    assert_top(neighbors(sparse.csr_array(dense), measure, k=3), among(dense, measure), 3)


def nested_sets(first, second):
    """{1, 2, 3} has the cosine 1/√3 with both {1} and {1, …, 9}."""
    return [{1, 2, 3}, set(range(1, first + 1)), set(range(1, second + 1))]


@pytest.mark.parametrize("sizes", [(1, 9), (9, 1)])
@pytest.mark.parametrize("measure", ["cosine", "discrete-cosine", "plain-cosine"])
def test_equal_cosines_go_to_the_lower_id(measure, sizes, method):
    for k in (1, 2):
        found = neighbors(nested_sets(*sizes), measure, k=k, rows=[0])
        assert found["b"].tolist() == [1, 2][:k]
        assert found["similarity"].nunique() == 1


def test_multiples_tie_when_their_products_are_too_large_to_square_in_float32(method):
    found = neighbors(sparse.csr_array(np.outer([3, 1, 5, 2, 4], [201.0, 307])), "plain-cosine")
    assert found["b"].tolist() == [b for a in range(5) for b in range(5) if b != a]


@pytest.mark.parametrize("sizes", [(1, 9), (9, 1)])
@pytest.mark.parametrize("measure", ["cosine", "discrete-cosine", "plain-cosine"])
def test_pairs_with_equal_cosines_come_in_the_order_of_their_ids(measure, sizes, either):
    for options in {"top": 1}, {"top": 2}, {"threshold": 0.5}:
        found = lshlib.similar_pairs(nested_sets(*sizes), measure, **options)
        assert found[["a", "b"]].to_numpy().tolist()[:2] == [[0, 1], [0, 2]][: options.get("top")]


class Dice(lshlib.Measure):
    def score(self, dot, x, y):
        return 2 * dot / (x + y)


class Gap(lshlib.Measure):
    default_threshold = None

    def score(self, dot, x, y):
        return x + y - 2 * dot


def test_a_measure_of_ones_own_ranks_by_its_scores(tastes):
    dense = random_rows(4, n=80)
    matrix, jaccard = sparse.csr_array(dense), among(dense, "jaccard")
    dice = np.where(jaccard > 0, 2 - 2 / (1 + jaccard), -np.inf)
    assert_top(neighbors(matrix, Dice, k=5, recall=0.9), dice, 5)
    assert_top(neighbors(matrix, Gap(), k=5), among(dense, "hamming"), 5)
    assert_verified(neighbors(matrix, Dice(), banding=Banding(rows=1, bands=9)), dice)
    for banding in None, Banding(rows=1, bands=50):
        assert Index([{1, 2}, {7}], Dice(), banding=banding).query({1}).values.tolist() == [[0, 2 / 3]]
    ours, theirs = (lshlib.UserKNN(measure=m).fit(tastes).explain(1, 101) for m in (Dice(), "jaccard"))
    np.testing.assert_allclose(ours["similarity"], 2 - 2 / (1 + theirs["similarity"]))
    with pytest.raises(InputError, match="cannot promise"):
        neighbors(matrix, Dice(), banding="auto")


def test_an_index_refuses_hashes_that_depend_on_other_rows(tastes):
    class ByPlace(lshlib.Family):
        measure = "jaccard"

        def sign(self, matrix, length, seed):
            return np.arange(matrix.shape[0] * length).reshape(-1, length)

    with pytest.raises(InputError, match="depend on the other rows"):
        Index(tastes, banding=Banding(rows=1, bands=4, family=ByPlace()))


def test_the_lectures_cosines(lecture):
    found = neighbors(lecture, "plain-cosine", rows=["A"])
    assert found.round(3).to_numpy().tolist() == [["A", "B", 0.380], ["A", "C", 0.322]]


def test_of_equals_the_lower_id_wins(method):
    found = neighbors(sparse.csr_array(np.ones((700, 2))), k=2, rows=[600, 1])
    assert found.to_numpy().tolist() == [[1, 0, 1], [1, 2, 1], [600, 0, 1], [600, 1, 1]]


def test_counts_beyond_16_bits(method):
    dense = np.arange(80_000) < np.array([[80_000], [70_000], [66_000]])
    assert_top(neighbors(sparse.csr_array(dense), k=5), among(dense, "jaccard"), 5)


def test_150_000_short_rows():
    rng = np.random.default_rng(0)
    items = (rng.integers(20_000, size=(150_000, 3)) * 3 + np.arange(3)).ravel()
    matrix = sparse.csr_array((rng.integers(1, 6, len(items)), items, np.arange(0, len(items) + 1, 3)))
    found = neighbors(matrix, k=5)
    sets = (matrix > 0).astype(float)
    for row in (0, 77_777, 149_999):
        shared = np.sort(np.delete(sets @ sets[[row]].toarray()[0], row))[:-6:-1]
        np.testing.assert_allclose(found["similarity"][found["a"] == row], shared / (6 - shared))
    predicted = lshlib.UserKNN(measure="jaccard").fit(matrix).predict(np.arange(150_000), items[::3])
    assert 1 <= predicted.min() < predicted.max() <= 5


@pytest.mark.parametrize("measure", ["pearson", "pearson-mean"])
def test_pearson_on_co_rated_items(measure):
    dense = random_rows(2, n=30, items=25, stars=True)
    dense[7] = 0.1 * (np.arange(25) % 2)  # no variance
    near = np.full((30, 30), -np.inf)
    for a, b in zip(*np.nonzero(~np.eye(30, dtype=bool)), strict=True):
        both = (dense[a] != 0) & (dense[b] != 0)
        x, y, n, r = dense[a, both], dense[b, both], both.sum(), 0
        if n > 1 and measure == "pearson":
            r = stats.pearsonr(x, y).statistic if np.ptp(x) and np.ptp(y) else 0
        elif n > 1:
            x, y = (v - row[row != 0].mean() for v, row in ((x, dense[a]), (y, dense[b])))
            r = x @ y / np.sqrt((x @ x) * (y @ y)) if min(x @ x, y @ y) > 1e-20 else 0
        near[a, b] = r * (n - 1) / (n + 2) if r > 1e-9 else -np.inf
    assert_top(neighbors(sparse.csr_array(dense), measure, k=6, shrinkage=3), near, 6)


def test_a_banding_keeps_the_best_of_its_candidates():
    dense = random_rows(3, n=300)
    matrix, banding = sparse.csr_array(dense), Banding(rows=4, bands=5, signature_threshold=0.3)
    hashes = lshlib.signatures(matrix, length=20, seed=4)
    agree = hashes[:, None] == hashes[None]
    candidate = agree.reshape(300, 300, 5, 4).all(axis=3).any(axis=2) & (agree.mean(axis=2) > 0.3)
    found = neighbors(matrix, k=5, banding=banding, seed=4)
    assert_top(found, np.where(candidate, among(dense, "jaccard"), -np.inf), 5)
    some = neighbors(matrix, k=5, banding=banding, seed=4, rows=range(100), threads=1)
    pd.testing.assert_frame_equal(some, found[found["a"] < 100])
    looked_up = Index(matrix, banding=banding, seed=4).query_many(matrix, k=5)
    assert_top(looked_up, np.where(candidate, closeness(dense, dense, "jaccard"), -np.inf), 5)


@pytest.mark.parametrize("measure", ["jaccard", "cosine", "hamming", "euclidean"])
def test_a_recall_is_kept(measure):
    rng = np.random.default_rng(5)
    centres = rng.integers(1, 6, (40, 400)) * (rng.random((40, 400)) < 0.1)
    dense = np.repeat(centres, 10, axis=0) * (rng.random((400, 400)) < 0.8)
    found = neighbors(sparse.csr_array(dense), measure, k=4, recall=0.8, banding="auto")
    near = among(dense, measure)
    assert_verified(found, near)
    assert found.attrs["plan"].startswith("LSH")
    assert len(found) == 400 * 4
    assert np.mean(near[found["a"], found["b"]] >= np.sort(near)[found["a"], -4] - 1e-9) >= 0.8


@pytest.mark.parametrize(("seconds", "plan"), [(1e6, "LSH"), (1e-9, "exact")])
def test_a_recall_takes_the_cheaper_method(seconds, plan, monkeypatch):
    monkeypatch.setattr(Approach, "cost", seconds * 1e9)
    monkeypatch.setattr(planner, "CERTAINTY", 0)
    copies = sparse.csr_array(np.repeat(np.eye(50), 4, axis=0))
    found = neighbors(copies, k=3, recall=0.9)
    assert found.attrs["plan"].startswith(plan)
    assert found["similarity"].tolist() == [1] * 600


@pytest.mark.parametrize("measure", MEASURES)
def test_an_index_counts_unseen_items(measure, method):
    dense = random_rows(6, n=200)
    rows, queries = dense[:150] * (np.arange(90) < 70), dense[150:]
    found = Index(sparse.csr_array(rows[:, :70]), measure).query_many(sparse.csr_array(queries), k=4)
    assert_top(found, closeness(queries, rows, measure), 4)


@pytest.mark.parametrize("banding", [None, Banding(rows=1, bands=20)])
def test_single_queries(banding, lecture):
    index = Index(pd.DataFrame({"user": ["only"], "item": ["a"]}), banding=banding)
    assert index.query({"a", "x", "y"}).to_numpy().tolist() == [["only", 1 / 3]]
    assert index.query(["x"]).empty
    assert list(index.query([]).columns) == ["b", "similarity"]
    found = Index(lecture, "plain-cosine", banding=banding).query({"TW": 5, "HP1": 4, "SW1": 1, "HP2": None})
    assert found.round(3).to_numpy().tolist() == [["A", 1], ["B", 0.380], ["C", 0.322]]


@pytest.mark.parametrize("row", [[4, 0, 0, 5, 1, 0, 0], np.array([4.5, 1]), np.eye(7), {"TW": "good"}])
def test_a_query_that_could_be_misread_is_refused(row, lecture):
    with pytest.raises(InputError, match="ratings|query_many"):
        Index(lecture).query(row)


def test_a_pearson_query(lecture):
    found = Index(lecture, "pearson").query({"TW": 1, "SW1": 2, "SW2": 5, "new": 1})
    assert found["b"].tolist() == ["C"]
    assert found["similarity"][0] == pytest.approx(stats.pearsonr([1, 2, 5], [2, 4, 5]).statistic)


@pytest.mark.parametrize("measure", [*MEASURES, "pearson"])
def test_nothing_to_compare(measure, lecture):
    assert neighbors(sparse.csr_array([[1.0, 2.0]]), measure).empty
    assert neighbors(lecture, measure, rows=[]).empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"measure": "pearsen"}, "Did you mean 'pearson'"),
        ({"measure": "pearson", "banding": "auto"}, "No hash family"),
        ({"measure": "euclidean", "banding": Banding(rows=1, bands=1)}, "needs a width"),
        ({"shrinkage": 5}, "Only the Pearson"),
        ({"recall": 90}, "at most 1"),
        ({"rows": ["Z"]}, "'Z' is not in"),
        ({"banding": "auto"}, "cannot promise"),
    ],
)
def test_bad_options(options, message, lecture):
    with pytest.raises(InputError, match=message):
        neighbors(lecture, **options)


def test_a_table_too_large_is_refused():
    with pytest.raises(InputError, match="Lower k"):
        neighbors(sparse.eye_array(20_000, format="csr"), k=10**6)
