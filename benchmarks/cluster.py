"""One machine against a local cluster on the same Parquet, and an estimate for 100 million users.

    python benchmarks/cluster.py [--users 103703] [--workers 2] [--worker-memory 1] [-m jaccard] [-m cosine]

The data is the synthetic stand-in, written in random order to a temporary folder. Each run is a new
process, so its time includes imports and starting the cluster. Peaks come from /proc, so this needs Linux.
"""

import argparse
import multiprocessing
import re
import tempfile
import time
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet
from timing import markdown

import lshlib

PARTS = 64
LARGE = 100_000_000  # users
SHUFFLED_BANDS = 6


def write_parts(folder: Path, users: int) -> int:
    """Returns the size of the table in memory."""
    ratings = lshlib.load("netflix-like", users=users)
    matrix, size = ratings.matrix, 0
    rows = np.repeat(np.arange(users, dtype=np.int32), np.diff(matrix.indptr))
    for number, some in enumerate(np.array_split(np.random.default_rng(0).permutation(matrix.nnz), PARTS)):
        columns = ratings.users[rows[some]], ratings.items[matrix.indices[some]], matrix.data[some]
        table = pa.table([np.asarray(column, np.int64) for column in columns], ["user", "movie", "rating"])
        pyarrow.parquet.write_table(table, folder / f"part-{number}.parquet")
        size += table.nbytes
    return size


def peak() -> int:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024


def alone(folder: Path, measure: str) -> dict:
    return {"pairs": lshlib.similar_pairs(folder, measure), "peak": peak()}


def together(folder: Path, measure: str, workers: int, memory: float) -> dict:
    from lshlib import cluster
    from lshlib.core.measures import Goal
    from lshlib.helpers.workers import Workers
    from lshlib.search import Request, Search

    with cluster.connect(workers=workers, worker_memory=memory) as client, Workers() as threads:
        started = set(client.nthreads())
        blocks = cluster.load(folder, client)
        search = Search(blocks, Request(Goal.of(measure)), threads)
        planned = search.start()
        run = {"pairs": search.table(planned), "plan": str(planned.plan), "peak": peak()}
        run["worker"] = max(client.run(peak).values())
        run["restarts"] = len(started - set(client.nthreads()))
        # Only bands serve very many users, so the stages and the estimate come from a search with bands.
        start = time.perf_counter()
        search = Search(blocks, Request(Goal.of(measure), banding="auto"), threads)
        banded = search.start()
        deque(banded, maxlen=0)
        run["seconds"] = blocks.seconds | banded.funnel.seconds
        run["bytes"] = blocks.bytes | search.backend.bytes
        run["banded"] = str(banded.plan)
        run["large"] = scaled(search, banded.funnel, run, workers)
        run["aside"] = time.perf_counter() - start
    return run


def scaled(search, funnel, run: dict, cores: int) -> tuple[str, float, dict[str, tuple[float, float]]]:
    """The plan for LARGE users, the measured rate of the exchange, and each stage's core-seconds and bytes.

    Stages that touch each rating once grow with the users. Comparing and verifying grow with the pairs:
    they follow the planner's forecast for LARGE users, corrected by how this run compared to its forecast.
    """
    from lshlib.cluster.bands import Banded
    from lshlib.cluster.signed_blocks import SignedBlocks
    from lshlib.engine import forecast
    from lshlib.engine.sample import RowSample
    from lshlib.search.planning import explain

    sample = search.backend.sample
    small = search.explain().best
    growth = LARGE / sample.n_rows
    larger = RowSample(sample.rows, LARGE, int(sample.n_ratings * growth), sample.goal, sample.workers)
    large = explain(
        replace(search.request, memory=search.backend.default_memory),
        larger,
        alternatives=False,
        exchange=True,
    ).best
    exchanged = forecast.exchanged(larger, large.plan)

    def signing(of: RowSample, plan) -> float:
        return forecast.signing_cost(of, plan.family, plan.length) / 1e9

    def comparing(of: RowSample, one) -> float:
        sent = forecast.exchanged(of, one.plan) + forecast.fetched(of, one)
        other = forecast.verifying(of, one.signature_pairs) + forecast.WIRE * sent
        return one.seconds - signing(of, one.plan) - other / 1e9

    # At this size every worker gets all signatures. At LARGE they are shuffled, so time that on a few bands.
    signed = SignedBlocks(search.data, small.plan, 0, binary=sample.goal.measure.binary)
    banded, senders = Banded(signed, small.plan, 0), signed.merged(signed.bytes / 16)[0]
    start = time.perf_counter()
    shards = banded.shuffled(senders, range(min(SHUFFLED_BANDS, small.plan.bands)), 2 * cores)
    cluster = search.data.cluster
    cluster.gather([cluster.submit(len, piece) for _, pieces in shards for piece in pieces])
    rate = banded.exchanged / (time.perf_counter() - start) / cores

    spent, moved = {stage: s * cores for stage, s in run["seconds"].items()}, run["bytes"]
    signatures = forecast.signature_bytes(LARGE, large.plan.family, large.plan.length)
    pairs = large.signature_pairs / funnel.signature_pairs
    stages = {stage: (spent[stage] * growth, moved[stage] * growth) for stage in ("count", "shuffle")}
    stages["sign"] = spent["sign"] * signing(larger, large.plan) / signing(sample, small.plan), signatures
    stages["exchange"] = exchanged / rate, exchanged
    stages["search"] = spent["search"] * comparing(larger, large) / comparing(sample, small), 0
    fetched = forecast.fetched(larger, large)
    stages["verify"] = spent["verify"] * pairs + fetched / rate, fetched
    return str(large.plan), rate, stages


def in_new_process(function, *arguments) -> dict:
    start = time.perf_counter()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        run = pool.submit(function, *arguments).result()
    return run | {"total": time.perf_counter() - start - run.get("aside", 0)}


def size(count: float) -> str:
    power = min(int(np.log10(max(count, 1)) // 3), 5)
    return f"{float(f'{count / 1000**power:.3g}'):,g} {' kMGTP'[power].strip()}B" if count else ""


def rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


def report(measure: str, one: dict, many: dict, args: argparse.Namespace) -> None:
    same = "equal" if one["pairs"].equals(many["pairs"]) else "DIFFERENT"
    print(f"\n**{measure}**, by {many['plan']}. The {len(one['pairs']):,} pairs are {same}.\n")
    limited = f"{args.workers} workers, each limited to {args.worker_memory:g} GB"
    peaks = f"worker {size(many['worker'])}, client with scheduler {size(many['peak'])}"
    runs = [
        ["One machine", f"{one['total']:.1f}", size(one["peak"]), ""],
        [limited, f"{many['total']:.1f} ({many['total'] / one['total']:.1f}×)", peaks, many["restarts"]],
    ]
    print(markdown(["Run", "Seconds", "Peak memory", "Workers lost"], runs))
    plan, rate, large = many["large"]
    stages = [
        [
            stage,
            f"{many['seconds'][stage]:.1f}" if stage in many["seconds"] else "in search",
            size(many["bytes"].get(stage, 0)),
            *((rough(large[stage][0] / 3600), size(large[stage][1])) if stage in large else ("", "")),
        ]
        for stage in ("count", "shuffle", "plan", "sign", "exchange", "search", "verify")
    ]
    print(f"\nThe stages on the same cluster, by {many['banded']}:\n")
    estimated = f"Estimate for {LARGE:,} users: core-hours"
    print(markdown(["Stage", "Seconds", "Bytes", estimated, "Estimate: bytes"], stages))
    hours = sum(seconds for seconds, _ in large.values()) / 3600
    print(
        f"\nEstimate, not a measurement: {rough(hours)} core-hours for {LARGE:,} users, by {plan}. "
        f"The exchange by key was measured at {size(rate)} a second and core."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--users", type=int, default=103_703)
    parser.add_argument("--workers", type=int, default=2, help="at most the number of cores")
    parser.add_argument("--worker-memory", type=float, default=1.0, metavar="GB")
    parser.add_argument("-m", "--measure", action="append", help="default: jaccard and cosine")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        in_memory = write_parts(folder, args.users)
        on_disk = sum(path.stat().st_size for path in folder.iterdir())
        print(
            f"Synthetic stand-in of {args.users:,} users in random order: {PARTS} Parquet files, "
            f"{size(on_disk)} on disk and {size(in_memory)} as a table in memory."
        )
        for measure in args.measure or ["jaccard", "cosine"]:
            for banding in (None, "auto"):  # compiles the kernels
                lshlib.similar_pairs(lshlib.load("netflix-like", users=1000), measure, banding=banding)
            one = in_new_process(alone, folder, measure)
            many = in_new_process(together, folder, measure, args.workers, args.worker_memory)
            report(measure, one, many, args)


if __name__ == "__main__":
    main()
