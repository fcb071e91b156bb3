import numpy as np
import pytest
from reference import as_dict, clustered, true_pairs
from scipy import sparse

import lshlib
from lshlib import Banding
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal
from lshlib.engine import buckets as stage
from lshlib.engine import pipeline
from lshlib.engine.plans import Hashing
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

CASES = [
    ("jaccard", {"threshold": 0.5}, Banding(rows=5, bands=30, signature_threshold=0.48)),
    ("jaccard", {"threshold": 0.2}, Banding(rows=2, bands=300)),
    ("cosine", {"threshold": 0.73}, Banding(rows=14, bands=15, signature_threshold=0.7)),
    ("cosine", {"threshold": 0.8}, Banding(rows=70, bands=9, hyperplanes="sign")),
    ("discrete-cosine", {"threshold": 0.73}, Banding(rows=1, bands=3, signature_threshold=0.5)),
    ("hamming", {"radius": 10}, Banding(rows=60, bands=10)),
    ("euclidean", {"radius": 12}, Banding(rows=6, bands=10, signature_threshold=0.7, width=40)),
]


@pytest.mark.parametrize(("measure", "limit", "banding"), CASES)
def test_funnel_equals_the_textbook_algorithm(measure, limit, banding, either):
    matrix = clustered()
    hashes = lshlib.signatures(
        matrix, measure, length=banding.length, seed=3, hyperplanes=banding.hyperplanes, width=banding.width
    )
    same = hashes[:, None] == hashes[None]
    in_band = same.reshape(300, 300, banding.bands, banding.rows).all(axis=3)
    candidates = np.triu(in_band.any(axis=2), 1)
    passing = candidates & (same.mean(axis=2) > (banding.signature_threshold or 0))
    expected = {pair: s for pair, s in true_pairs(matrix, measure, *limit.values()).items() if passing[pair]}

    table = lshlib.similar_pairs(matrix, measure, banding=banding, seed=3, **limit)
    assert expected and as_dict(table) == pytest.approx(expected, abs=1e-7)
    funnel = table.attrs["funnel"]
    assert (funnel["candidates"], funnel["signature_pairs"]) == (candidates.sum(), passing.sum())
    assert (funnel["all_pairs"], funnel["largest_bucket"]) == (300 * 299 // 2, in_band.sum(axis=1).max())
    assert set(funnel["seconds"]) == {"sign", "search", "verify"}


def test_rows_with_the_same_digest_by_chance_are_not_candidates(monkeypatch):
    def search():
        return lshlib.similar_pairs(clustered(), banding=Banding(rows=5, bands=30))

    expected = search()
    monkeypatch.setattr(stage.Bands, "keys", lambda self, band: np.zeros(len(self.live), np.uint32))
    assert search().equals(expected)
    assert search().attrs["funnel"]["candidates"] == expected.attrs["funnel"]["candidates"]


def test_a_bucket_larger_than_one_task_gives_each_pair_once():
    table = lshlib.similar_pairs(sparse.csr_array(np.ones((2100, 4))), banding=Banding(rows=2, bands=2))
    assert len(table) == 2100 * 2099 // 2 > stage.TASK
    assert not table.duplicated(["a", "b"]).any()


@pytest.mark.parametrize("measure", ["jaccard", "cosine"])
@pytest.mark.parametrize("banding", ["auto", Banding(rows=6, bands=20)])
def test_threads_change_nothing(measure, banding):
    matrix = clustered(rows=600)
    one, many = (
        lshlib.similar_pairs(matrix, measure, banding=banding, recall=None, threads=n) for n in (1, 5)
    )
    assert len(one) and one.equals(many)


def test_the_first_band_s_pairs_arrive_before_the_search_ends():
    goal, funnel = Goal.of("jaccard"), Funnel()
    with Workers() as workers:
        rows, plan = Rows.of(clustered(), binary=True), Hashing.of(Banding(rows=3, bands=100), goal)
        first, *later = pipeline.run(rows, goal, plan, 0, workers, funnel)
    assert 0 < len(first.a) < funnel.found == len(first.a) + sum(len(pairs.a) for pairs in later)
