import inspect
import os
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import psutil
import pytest
from scipy import sparse

import lshlib
from lshlib import Banding
from lshlib.core.families import Hyperplanes, MinHash
from lshlib.core.measures import Goal
from lshlib.engine.exact import exact_joins
from lshlib.engine.forecast import exchanged, fetched, rating_bytes
from lshlib.engine.plans import Hashing, Scan
from lshlib.engine.rows import Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search
from lshlib.search.planning import explain

pytest.importorskip("distributed")
from lshlib.cluster.tasks import Cluster

SMALL = {"ratings": 9000}
SHARDED = SMALL | {"signature_bytes": 300_000}


class Shuffles(lshlib.Family):
    def sign(self, matrix, length, seed):
        ranks = np.random.default_rng(seed).integers(2**62, size=(matrix.shape[1], length))
        return np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1])


@pytest.fixture(autouse=True)
def on_the_engine(through):
    through("engine")


@pytest.fixture(scope="module")
def blocks(spread, parts):
    return spread(parts, SMALL)


def finished(data, request, plan=None, against=None):
    with Workers(1) as workers:
        search = Search(data, request, workers, against=against)
        funnel = search.new_funnel()
        plan = plan or search.backend.plan(request, funnel)
        table = search.table(search.backend.pairs(request, plan, funnel))
    return SimpleNamespace(
        table=table, plan=plan, funnel=funnel, bytes=getattr(search.backend, "bytes", None)
    )


def compare(blocks, ratings, request, plan=None):
    """Run both searches, check that the pairs are equal, and return what each did."""
    one, many = finished(ratings, request, plan), finished(blocks, request, plan)
    pd.testing.assert_frame_equal(many.table, one.table, check_exact=True)
    assert len(one.table) == many.funnel.found > 0
    assert (many.plan, many.funnel.all_pairs) == (one.plan, one.funnel.all_pairs)
    return one, many


@pytest.mark.parametrize(
    ("measure", "options"),
    [
        ("jaccard", {"banding": Banding(rows=6, bands=5, signature_threshold=0.5), "seed": 3}),
        ("jaccard", {"banding": "auto", "recall": 0.6}),
        ("cosine", {"banding": "auto", "recall": 0.6, "seed": 1}),
        ("discrete-cosine", {}),
        ("cosine", {"min_shared": 12}),
        ("hamming", {"radius": 16, "banding": Banding(rows=20, bands=4)}),
        ("euclidean", {"radius": 9, "banding": Banding(rows=8, bands=4)}),
    ],
)
def test_pairs_and_plan_equal_one_machines(client, blocks, parts, measure, options):
    expected = lshlib.similar_pairs(parts, measure, **options)
    found = lshlib.similar_pairs(blocks, measure, client=client, **options)
    assert len(expected) > 100
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert found.attrs["plan"] == expected.attrs["plan"]


def test_the_forecast_equals_one_machines_when_the_sample_is_a_part(client):
    ratings = lshlib.load("netflix-like", users=400)
    assert lshlib.explain(ratings, "cosine", client=client) == lshlib.explain(ratings, "cosine")


def test_signatures_too_large_for_a_worker_are_sharded(spread, parts):
    request = Request(Goal.of("jaccard"), banding=Banding(rows=4, bands=3))
    one, many = compare(spread(parts, SHARDED), lshlib.load(parts), request)
    assert many.bytes["exchange"] == 3 * many.bytes["sign"] > 3 * SHARDED["signature_bytes"]
    assert replace(many.funnel, seconds={}) == replace(one.funnel, seconds={})


def test_a_row_is_sent_once_for_a_group_of_bands(spread, parts):
    plan = Hashing(MinHash(8), 256, 6, 12, 100, pooled=True, shared=3, together=6)
    one, many = compare(
        spread(parts, SMALL | {"signature_bytes": 100_000}),
        lshlib.load(parts),
        Request(Goal.of("jaccard")),
        plan,
    )
    assert many.bytes["exchange"] == 2 * many.bytes["sign"]


def test_the_planner_prices_the_exchange():
    ratings, goal = lshlib.load("netflix-like", users=400), Goal.of("jaccard")
    with Workers(1) as workers:
        sample = RowSample(Rows.of(ratings.matrix, binary=True), 10**8, 6 * 10**10, goal, workers)
        request = Request(goal, memory=1e6)
        alone, spread = (
            explain(request, sample, alternatives=False, exchange=on).best for on in (False, True)
        )
    assert spread.recall >= 0.99 and spread.plan.together > 1 == alone.plan.together
    assert exchanged(sample, spread.plan) < exchanged(sample, alone.plan) / 10
    assert 0 < fetched(sample, spread) < exchanged(sample, spread.plan)  # a short signature would fetch more


def test_an_own_family_travels_from_its_file_or_is_refused(client, blocks, parts, tmp_path):
    (tmp_path / "mine.py").write_text("import lshlib, numpy as np\n" + inspect.getsource(Shuffles))
    banding = Banding(rows=3, bands=5, family=f"{tmp_path}/mine.py:Shuffles")
    found = lshlib.similar_pairs(blocks, banding=banding, client=client)
    assert len(found) and found.equals(lshlib.similar_pairs(parts, banding=banding))
    with pytest.raises(lshlib.InputError, match="cannot load Shuffles.*FILE.py"):
        lshlib.similar_pairs(blocks, banding=replace(banding, family=Shuffles()), client=client)


def test_the_closest_pairs(client, blocks, parts):
    found = lshlib.similar_pairs(blocks, "cosine", top=300, recall=1, client=client)
    pd.testing.assert_frame_equal(found, lshlib.similar_pairs(parts, "cosine", top=300, recall=1))


@pytest.mark.parametrize("measure", ["jaccard", "cosine"])
def test_every_kind_of_exact_join_runs_over_pairs_of_blocks(blocks, parts, measure):
    goal = Goal.of(measure)
    for join in {type(join): join for join in exact_joins(goal)}.values():
        compare(blocks, lshlib.load(parts), Request(goal, 1), join)


@pytest.mark.parametrize("limit", [10**6, 400])
def test_a_scan_runs_over_pairs_of_parts(spread, parts, limit):
    ratings = lshlib.load(parts)
    scan = next(
        one.plan for one in lshlib.explain(ratings, "cosine").alternatives if isinstance(one.plan, Scan)
    )
    one, many = compare(spread(ratings, {"pairs": limit}), ratings, Request(Goal.of("cosine")), scan)
    assert replace(many.funnel, seconds={}) == replace(one.funnel, seconds={})


@pytest.fixture(scope="module")
def new_and_old(parts):
    """Some users are on both sides. The new side has text for item ids, and an item of its own."""
    table = pd.read_parquet(parts)
    new = table[table.user % 5 == 0].astype({"item": str})
    return lshlib.load(new.replace({"item": {"1000": "unseen"}})), lshlib.load(table[table.user % 3 > 0])


@pytest.mark.parametrize(
    "options", [{"min_shared": 9}, {"banding": "auto", "recall": 0.6}, {"top": 300, "recall": 1}]
)
def test_new_rows_against_old_equal_one_machines(client, new_and_old, options, tmp_path):
    new, old = new_and_old
    entries = old.matrix.tocoo()
    table = {"user": old.users[entries.row], "item": old.items[entries.col], "rating": entries.data}
    pd.DataFrame(table).to_parquet(tmp_path / "old.parquet")
    expected = lshlib.similar_pairs(new, "cosine", against=old, **options)
    found = lshlib.similar_pairs(new, "cosine", against=tmp_path / "old.parquet", client=client, **options)
    assert len(expected) > 100
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_new_rows_against_old_in_split_tasks_and_shuffled_buckets(spread, new_and_old):
    new, old = new_and_old
    options = lshlib.explain(new, "cosine", against=old).alternatives
    scan = next(one.plan for one in options if isinstance(one.plan, Scan))
    limits = {"pairs": 150, "signature_bytes": 12_000}
    many = spread(new, limits), spread(old, limits)
    for plan in scan, Hashing(Hyperplanes(), 16, 8, 2, 0), *exact_joins(Goal.of("cosine"))[:2]:
        request = Request(Goal.of("cosine"))
        expected = finished(new, request, plan, old).table
        assert len(expected) > 100
        pd.testing.assert_frame_equal(finished(many[0], request, plan, many[1]).table, expected)


def twins(count):
    """Identical users among some others."""
    rows = np.random.default_rng(0).random((count + 50, 30)) < 0.3
    rows[25 : 25 + count] = rows[25]
    return lshlib.load(pd.DataFrame(np.argwhere(rows), columns=["user", "item"]))


@pytest.fixture
def sizes(monkeypatch):
    """The number of pairs in each result that a task hands back."""
    sizes, results = [], Cluster.results

    def watched(*arguments):
        for job, result in results(*arguments):
            if result is not None:
                sizes.append(len(result[0][0].a if type(result[0]) is tuple else result[0]))
            yield job, result

    monkeypatch.setattr(Cluster, "results", watched)
    return sizes


def test_a_giant_bucket_is_compared_in_several_tasks(spread, sizes):
    request = Request(Goal.of("cosine", threshold=1), banding=Banding(rows=16, bands=1))
    with Workers(1) as workers:
        search = Search(spread(twins(2300), {"pairs": 2_000_000}), request, workers)
        pairs = np.concatenate([batch.a << 32 | batch.b for batch in search.start()])
    a, b = np.triu_indices(2300, 1)
    assert np.array_equal(np.sort(pairs), (a + 25) << 32 | (b + 25))
    assert max(sizes) < 2_100_000 < len(pairs)


def test_a_bucket_too_large_for_a_worker_is_cut_into_pieces(spread, sizes):
    ratings, request = twins(300), Request(Goal.of("jaccard"), banding=Banding(rows=8, bands=2))
    one, many = compare(spread(ratings, {"signature_bytes": 250_000, "pairs": 50_000}), ratings, request)
    assert many.funnel.largest_bucket == one.funnel.largest_bucket >= 300
    assert many.funnel.candidates == pytest.approx(one.funnel.candidates, rel=0.1)
    assert max(sizes) < one.funnel.found / 3


def test_an_exact_task_that_finds_too_much_is_split(spread, sizes):
    ratings = twins(150)
    compare(spread(ratings, {"pairs": 2500}), ratings, Request(Goal.of("jaccard"), 1))
    assert max(sizes) <= 2500


def test_verification_fetches_only_the_rows_of_its_pairs(blocks, parts):
    ratings = lshlib.load(parts)
    request = Request(Goal.of("jaccard", threshold=0), banding=Banding(rows=30, bands=2))
    one, many = compare(blocks, ratings, request)
    rows = ratings.positions(np.unique(one.table[["a", "b"]]))
    assert many.bytes["verify"] == ratings.matrix[rows].nnz * rating_bytes(request.goal)
    assert len(rows) < len(ratings.users) / 3


@pytest.mark.parametrize("banding", [None, Banding(rows=2, bands=2)])
def test_rows_that_are_all_zero_give_no_pairs(client, banding):
    zeros = pd.DataFrame({"user": [1, 2], "item": [1, 1], "rating": [0, 0]})
    found = lshlib.similar_pairs(zeros, "cosine", banding=banding, client=client)
    assert found.empty
    assert "fewer than two rows" in found.attrs["hint"]


def kill_a_worker(client):
    """The one that holds most results."""
    held = client.run(lambda dask_worker: (len(dask_worker.data), os.getpid()))
    count, pid = max(held.values())
    assert count > 0
    psutil.Process(pid).kill()


def test_the_answer_survives_a_worker_killed_halfway(client, spread, parts):
    request = Request(Goal.of("jaccard"), banding=Banding(rows=4, bands=6))
    one = finished(lshlib.load(parts), request)
    with Workers(1) as workers:
        search = Search(spread(parts, SHARDED | {"pairs": 400}), request, workers)
        many = search.start()
        before, batches = set(client.nthreads()), iter(many)
        first = next(batches)
        assert many.funnel.signature_pairs < one.funnel.signature_pairs
        kill_a_worker(client)
        pd.testing.assert_frame_equal(search.table([first, *batches]), one.table, check_exact=True)
    assert many.funnel.signature_pairs == one.funnel.signature_pairs
    client.wait_for_workers(2)
    assert len(before - set(client.nthreads())) == 1


def test_the_ratings_survive_a_worker_killed_during_the_shuffle(client, spread, parts, monkeypatch, tmp_path):
    """The last sender waits until some parcels have arrived, and then kills its own worker, once."""
    exchange, marker = Cluster.exchange, tmp_path / "killed"

    def interrupted(cluster, senders, receivers):
        send, *arguments = senders[-1]

        def fatal(*arguments):
            from distributed import get_worker, secede

            if not marker.exists():
                runs = get_worker().plugins["shuffle"].shuffle_runs._runs
                secede()  # so that the other senders can use this worker's thread
                deadline = time.monotonic() + 60
                while not any(run.received for run in list(runs)):
                    assert time.monotonic() < deadline, "no parcel arrived"
                    time.sleep(0.01)
                marker.write_text(get_worker().address)
                psutil.Process().kill()
            return send(*arguments)

        return exchange(cluster, [*senders[:-1], (fatal, *arguments)], receivers)

    monkeypatch.setattr(Cluster, "exchange", interrupted)
    blocks = spread(parts, SMALL)
    client.wait_for_workers(2)
    assert marker.read_text() not in client.nthreads()
    assert (sparse.vstack(client.gather(blocks.matrices)) != lshlib.load(parts).matrix).nnz == 0
