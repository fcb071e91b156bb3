"""The promise: a pair at the threshold is found as often as the plan says."""

import numpy as np
import pytest
from reference import clustered
from scipy import sparse, stats

import lshlib
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal
from lshlib.engine import pipeline
from lshlib.engine.exact import Tails
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import Rows
from lshlib.helpers.workers import Workers

PAIRS, SEEDS = 100, 30


def planted(shared, own, *, skewed=False, rated=False):
    """Rows 2k and 2k + 1 share `shared` items and have own[0] and own[1] more."""
    rng, size = np.random.default_rng(1), shared + sum(own)
    n_items = max(40 * size, 4000)
    weights = 1 / np.arange(1, n_items + 1) if skewed else np.ones(n_items)
    stars = rng.integers(1, 6, size) if rated else np.ones(size)
    dense = np.zeros((2 * PAIRS, n_items), np.float32)
    for pair in range(PAIRS):
        items = rng.choice(n_items, size, replace=False, p=weights / weights.sum())
        for row, kept in enumerate([np.r_[: shared + own[0]], np.r_[:shared, shared + own[0] : size]]):
            dense[2 * pair + row, items[kept]] = stars[kept]
    return sparse.csr_array(dense)


@pytest.mark.parametrize(
    ("measure", "shared", "own", "options", "recall"),
    [
        ("jaccard", 1, (2, 2), {}, 0.9),  # 0.2
        ("jaccard", 1, (1, 1), {"skewed": True}, 0.99),  # 0.33
        ("jaccard", 9, (1, 0), {}, 0.9),  # 0.9
        ("jaccard", 150, (100, 50), {"skewed": True}, 0.99),  # 0.5
        ("jaccard", 190, (5, 5), {}, 0.8),  # 0.95
        ("cosine", 1, (1, 1), {}, 0.9),  # 0.67
        ("cosine", 5, (3, 2), {"rated": True, "skewed": True}, 0.99),
        ("cosine", 200, (100, 100), {"rated": True, "skewed": True}, 0.9),
        ("cosine", 200, (2, 3), {"rated": True}, 0.8),  # 0.95
        ("plain-cosine", 2, (8, 8), {}, 0.9),  # 0.2
        ("discrete-cosine", 4, (5, 0), {}, 0.9),  # a subset: the worst case for MinHash
        ("discrete-cosine", 130, (170, 0), {"skewed": True}, 0.99),
        ("euclidean", 30, (2, 2), {"rated": True}, 0.9),
        ("hamming", 200, (20, 20), {}, 0.9),
    ],
)
def test_measured_recall_agrees_with_the_plan(measure, shared, own, options, recall):
    matrix = planted(shared, own, **options)
    score = lshlib.similarity(matrix, [0], [1], measure)[0]
    limit = {"radius": score} if measure in ("hamming", "euclidean") else {"threshold": score - 1e-6}
    options = lshlib.explain(matrix, measure, recall=recall, **limit).alternatives
    banded = [option for option in options if isinstance(option.plan, Hashing)]
    scans = [option for option in options if isinstance(option.plan, Scan)]
    goal = Goal.of(measure, **limit)
    rows = Rows.of(matrix, binary=goal.measure.binary)
    # The cheapest bands, a signature long enough to drop pairs early, and the cheapest scan.
    for forecast in (banded[0], next(one for one in banded if one.plan.length == 1024), *scans[:1]):
        assert forecast.recall >= recall
        with Workers(1) as workers:
            runs = (pipeline.run(rows, goal, forecast.plan, seed, workers, Funnel()) for seed in range(SEEDS))
            found = (
                np.array([sum(((p.a % 2 == 0) & (p.b == p.a + 1)).sum() for p in run) for run in runs])
                / PAIRS
            )
        # Pairs that share items are found together, so the spread between seeds counts too.
        error = max(stats.sem(found), stats.binom.std(PAIRS * SEEDS, forecast.recall) / (PAIRS * SEEDS))
        assert found.mean() >= forecast.recall - 4 * error - 1e-3, forecast.plan
        if isinstance(forecast.plan, Hashing):  # a scan's is that of its hardest level, and levels round down
            assert found.mean() <= forecast.recall + 4 * error + 1e-3, forecast.plan


def test_small_data_gets_the_exact_join():
    for measure in ("jaccard", "cosine", "discrete-cosine"):
        assert lshlib.explain(clustered(), measure).best.recall == 1


def test_many_rows_get_lsh_and_the_same_plan_every_time():
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(rng.random((400_000, 60), np.float32) < 0.5)
    first, second = (lshlib.explain(matrix, threshold=0.9, threads=n).best for n in (1, 3))
    assert isinstance(first.plan, Hashing) and first == second


def test_the_memory_budget_is_kept():
    matrix = clustered(rows=2000)
    free = lshlib.explain(matrix, "cosine").best
    assert lshlib.explain(matrix, "cosine", memory=0.9 * free.bytes / 1e9).best.bytes <= 0.9 * free.bytes
    with pytest.raises(lshlib.InputError, match="Raise the memory budget"):
        lshlib.similar_pairs(matrix, memory=1e-6)
    with pytest.raises(lshlib.InputError, match="raise the memory budget"):
        lshlib.similar_pairs(matrix, memory=0.01, banding=lshlib.Banding(rows=10, bands=1000))


def test_predicted_funnel_is_near_the_measured_one():
    matrix, banding = clustered(rows=1500), lshlib.Banding(rows=3, bands=40, signature_threshold=0.4)
    for choice in (banding, "auto"):
        predicted = lshlib.explain(matrix, banding=choice).best
        measured = lshlib.similar_pairs(matrix, banding=choice).attrs["funnel"]
        assert measured["candidates"] == pytest.approx(predicted.candidates, rel=0.3)
        assert measured["signature_pairs"] == pytest.approx(predicted.signature_pairs, rel=0.3)


def test_the_join_by_tails_is_priced_for_every_other_row_that_an_entry_reads():
    rows = Rows.of(clustered(), binary=True)
    with Workers(1) as workers:
        lists = Tails().lists(rows, Goal.of("jaccard", threshold=0.7), workers)
    read = zip(lists.entries["row"], lists.firsts, lists.lengths, strict=True)
    others = [np.sum(lists.listed["row"][first : first + length] != row) for row, first, length in read]
    assert lists.n_reads == sum(others) > lists.lengths.sum() - len(lists.entries)
