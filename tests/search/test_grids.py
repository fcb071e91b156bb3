from itertools import product

import numpy as np
import pandas as pd
import pytest
from reference import clustered
from scipy import sparse

import lshlib
from lshlib import Banding, InputError
from lshlib.search import on_engine

COUNTS = ["candidates", "signature_pairs", "found", "largest_bucket"]
SECONDS = ["sign_seconds", "band_seconds", "verify_seconds", "seconds"]
MATRIX = sparse.csr_array(sparse.vstack([sparse.csr_array((1, 400)), clustered(rows=120)]))


class Orders(lshlib.Family):
    """A longer signature begins with the shorter ones. It notes the lengths at which it signs all rows."""

    def __init__(self):
        self.signed = []

    def ranks(self, n_items, length, seed):
        return np.random.default_rng(seed).integers(2**30, size=(length, n_items)).T

    def sign(self, matrix, length, seed):
        if matrix.shape[0] > 100:
            self.signed.append(length)
        ranks = self.ranks(matrix.shape[1], length, seed)
        return np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1])


class OtherOrdersAt20(Orders):
    def ranks(self, n_items, length, seed):
        return super().ranks(n_items, length, seed + (length == 20))


def ragged(rows, **options):
    """Out of order, with a setting twice, and with rungs that end inside words and on their edges."""
    shapes = [(rows[0], 32), (rows[1], 7), (rows[0], 1), (rows[0], 70), (rows[1], 3)]
    grid = [
        Banding(rows=r, bands=b, signature_threshold=cut, **options)
        for (r, b), cut in product(shapes, [0.8, None, 0.6])
    ]
    return grid[:4] + grid[5:10] + grid[11:] + grid[:1]


def assert_as_single_runs(table, measure, bandings, limit, values, matrix=MATRIX, **options):
    assert table["found"].max() > 0
    for (value, banding), row in zip(product(values, bandings), table.to_dict("records"), strict=True):
        pairs = lshlib.similar_pairs(matrix, measure, banding=banding, **{limit: value}, **options)
        assert (row[limit], row["rows"], row["bands"]) == (value, banding.rows, banding.bands)
        assert [row[count] for count in COUNTS] == [pairs.attrs["funnel"][count] for count in COUNTS]


@pytest.mark.parametrize(
    ("measure", "limit", "values", "bandings", "options"),
    [
        ("jaccard", "threshold", [0.5, 1, 0.2], ragged([2, 5]), {"min_shared": 25}),
        ("cosine", "threshold", [0.7], ragged([6, 70]) + ragged([6, 9], signature_score="angle"), {}),
        ("hamming", "radius", [4, 20], ragged([40, 64]), {}),
        ("euclidean", "radius", [12, 5], ragged([4, 6]) + ragged([4, 6], width=48)[:3], {}),
    ],
)
def test_the_counts_are_those_of_single_runs(measure, limit, values, bandings, options, either):
    table = lshlib.compare_bandings(MATRIX, measure, bandings, seed=20, **{limit: values}, **options)
    assert_as_single_runs(table, measure, bandings, limit, values, seed=20, **options)


@pytest.mark.parametrize("n_kinds", [2, 60])
def test_copies_that_are_searched_once_are_all_counted(n_kinds, through, monkeypatch):
    matrix, bandings = MATRIX[np.random.default_rng(0).integers(n_kinds, size=150)], ragged([2, 5])
    through("engine")
    monkeypatch.setattr(on_engine, "MANY_PAIRS", 0)
    table = lshlib.compare_bandings(matrix, "jaccard", bandings, threshold=[0.3, 0.9])
    through("core")
    assert_as_single_runs(table, "jaccard", bandings, "threshold", [0.3, 0.9], matrix)


@pytest.mark.parametrize(("kind", "signed"), [(Orders, [10, 40]), (OtherOrdersAt20, [10, 20, 30, 40])])
def test_an_own_family_shares_a_signing_only_if_its_signatures_are_prefixes(kind, signed, either):
    family = kind()
    bandings = [Banding(rows=2, bands=b, signature_threshold=0.4, family=family) for b in (5, 10, 15, 20)]
    table = lshlib.compare_bandings(MATRIX, "jaccard", bandings, threshold=[0.5])
    assert family.signed == signed
    assert_as_single_runs(table, "jaccard", bandings, "threshold", [0.5])


def test_more_bands_are_never_cheaper(either):
    grid = [Banding(rows=6, bands=b, signature_threshold=cut) for b in range(1, 30) for cut in (0.7, 0.9)]
    table = lshlib.compare_bandings(MATRIX, "cosine", grid)
    assert (table.groupby("signature_threshold")["signature_pairs"].diff() < 0).any()
    assert (table.groupby("signature_threshold")[SECONDS].diff().dropna() >= 0).all(axis=None)


def test_only_a_list_adds_a_column():
    bandings = [Banding(rows=2, bands=3)]
    single = lshlib.compare_bandings(MATRIX, "jaccard", bandings, threshold=0.3)
    assert list(single) == ["signature_threshold", "length", "rows", "bands", *COUNTS, *SECONDS]
    listed = lshlib.compare_bandings(MATRIX, "jaccard", bandings, threshold=np.array([0.3]))
    assert list(listed) == ["threshold", *single]
    pd.testing.assert_frame_equal(listed[COUNTS], single[COUNTS])


def test_nothing_to_compare(either):
    assert lshlib.compare_bandings(MATRIX, "jaccard", []).empty
    table = lshlib.compare_bandings(MATRIX[:2], "jaccard", [Banding(rows=2, bands=3)])
    assert table[COUNTS].to_numpy().tolist() == [[0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": []}, "is empty"),
        ({"threshold": [0.5, 50]}, "from 0 to 1"),
        ({"radius": [1, 2]}, "not a radius"),
        ({"memory": 1e-6}, "raise the memory"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        lshlib.compare_bandings(MATRIX, "jaccard", [Banding(rows=2, bands=3)], **options)
