import numpy as np
import pandas as pd
import pytest
from reference import SIMILARITIES, as_dict, clustered
from scipy import sparse

import lshlib
from lshlib import Banding, InputError

pytestmark = pytest.mark.usefixtures("either")
WAYS = [{}, {"banding": "auto", "recall": 0.99999}, {"banding": Banding(rows=1, bands=100)}]


def ratings(**rows):
    listed = [(user, item, stars) for user, row in rows.items() for item, stars in row.items()]
    return pd.DataFrame(listed, columns=["user", "item", "rating"])


def test_answers_in_the_users_ids_best_first():
    data = ratings(zoe={"x": 1, "y": 1, "z": 1}, amy={"x": 2, "y": 2}, bob={"x": 5, "y": 1})
    table = lshlib.similar_pairs(data)
    assert table.to_numpy().tolist() == [["amy", "bob", 1], ["amy", "zoe", 2 / 3], ["bob", "zoe", 2 / 3]]
    assert as_dict(lshlib.similar_pairs(lshlib.load(data).T)) == {("x", "y"): 1}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("shared", "total"), [(1, 2), (3, 10)])
def test_a_pair_at_the_threshold_needs_inclusive(way, shared, total):
    matrix = sparse.csr_array([np.arange(total) < shared, np.ones(total)])
    assert lshlib.similar_pairs(matrix, threshold=shared / total, **way).empty
    assert len(lshlib.similar_pairs(matrix, threshold=shared / total, inclusive=True, **way)) == 1


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("measure", SIMILARITIES)
def test_threshold_one_finds_identical_rows_but_not_empty_ones(way, measure):
    row = [0.1, 0.7, 0, 3.3, 1e-3]
    matrix = sparse.csr_array([row, [0] * 5, row, [0] * 5, [1, 0, 1, 0, 0]])
    assert as_dict(lshlib.similar_pairs(matrix, measure, threshold=1, **way)) == {(0, 2): 1}


@pytest.mark.parametrize("way", WAYS)
def test_a_rating_of_zero_is_rated_but_has_no_direction(way):
    data = ratings(a={"x": 0, "y": 0}, b={"x": 0, "y": 0}, c={"x": 1, "y": 2})
    assert len(lshlib.similar_pairs(data, "jaccard", **way)) == 3
    assert len(lshlib.similar_pairs(data, "discrete-cosine", **way)) == 3
    assert lshlib.similar_pairs(data, "cosine", threshold=0.1, **way).empty


def test_no_pairs_gives_columns_and_a_hint():
    table = lshlib.similar_pairs(sparse.csr_array([[1, 1, 0], [0, 1, 1]]))
    assert list(table.columns) == ["a", "b", "similarity"] and table.empty
    assert "0.3333" in table.attrs["hint"]


def test_distances_come_nearest_first_and_include_the_radius():
    table = lshlib.similar_pairs(sparse.csr_array([[3, 0], [3, 4], [3, 1], [9, 9]]), "euclidean", radius=4)
    assert list(table.columns) == ["a", "b", "distance"]
    assert table.to_numpy().tolist() == [[0, 2, 1], [1, 2, 3], [0, 1, 4]]


def test_too_many_pairs_are_refused():
    with pytest.raises(InputError, match="more than 1,000 pairs.*max_pairs"):
        lshlib.similar_pairs(sparse.csr_array(np.ones((20_000, 5))), max_pairs=1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 73}, "from 0 to 1.*0.73"),
        ({"threshold": -0.1}, "from 0 to 1"),
        ({"threshold": float("nan")}, "from 0 to 1"),
        ({"measure": "jacard"}, "Did you mean 'jaccard'"),
        ({"measure": "hamming"}, "radius"),
        ({"radius": 2}, "not a radius"),
        ({"recall": 99}, "at most 1"),
        ({"recall": 0.9, "banding": Banding(rows=1, bands=1)}, "either"),
        ({"banding": (5, 30)}, "Banding"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_name_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        lshlib.similar_pairs(clustered(rows=5), **options)


@pytest.mark.parametrize(
    "options",
    [{"rows": 0}, {"rows": 2.5}, {"bands": 10**9}, {"signature_threshold": 48}, {"hyperplanes": "x"}],
)
def test_bad_bandings_are_refused(options):
    with pytest.raises(InputError):
        Banding(**{"rows": 5, "bands": 30} | options)


@pytest.mark.parametrize(("low", "high", "gap"), [(1, 5, 0.1), (5e6, 9e6, 3), (1e9, 2e9, 1)])
def test_small_distances_between_long_vectors_are_exact(low, high, gap):
    rows = np.repeat(
        np.random.default_rng(0).uniform(low, high, (20, 300)).round(1 if gap < 1 else 0), 3, axis=0
    )
    rows[1::3, 0] += gap
    rows[2::3, 1] += 8 * gap
    table = lshlib.similar_pairs(sparse.csr_array(rows), "euclidean", radius=gap, recall=1)
    assert as_dict(table) == pytest.approx({(a, a + 1): gap for a in range(0, 60, 3)})


@pytest.mark.parametrize("value", [1e100, 1e-100])
def test_ratings_too_extreme_to_square_are_refused(value):
    with pytest.raises(InputError, match="Rescale"):
        lshlib.similar_pairs(sparse.csr_array(np.full((2, 2), value)), "cosine")


def test_a_table_says_whether_its_search_was_exact():
    sets = {"ann": {1, 2, 3}, "bo": {1, 2, 3}, "cy": {4}}
    assert lshlib.similar_pairs(sets).attrs["exact"] is True
    assert lshlib.similar_pairs(sets, top=1).attrs["exact"] is True
    assert lshlib.similar_pairs(sets, banding=lshlib.Banding(rows=2, bands=4)).attrs["exact"] is False
