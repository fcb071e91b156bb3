"""How long reading takes: a CSV against bare pyarrow, and an .npy of the assignment's size.

    python benchmarks/reading.py [--rows 10000000] [--npy-rows 65225506] [--repeats 3]

The data is synthetic and goes to a temporary folder (1.6 GB). Times are the best of the repeats, with the
files in the page cache. The .npy is read by a new process, so imports count.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import lshlib

USERS, ITEMS = 103_703, 17_770
# The peak comes from /proc, because getrusage would report this large parent's. Elsewhere it is left out.
CHILD = """
import pathlib, re, sys, time
from lshlib import load
start = time.perf_counter()
load(sys.argv[1])
seconds = time.perf_counter() - start
status = pathlib.Path("/proc/self/status")
peak = re.search(r"VmHWM:\\s*(\\d+)", status.read_text()) if status.exists() else None
print(seconds, int(peak[1]) * 1024 / 1e9 if peak else "nan")
"""


def triples(rows: int, order: str) -> np.ndarray:
    """Distinct (user, item, rating) rows with ids from 1: by user, by movie or shuffled."""
    rng = np.random.default_rng(0)
    cells = np.sort(
        np.arange(rows) * (USERS * ITEMS // rows) + rng.integers(USERS * ITEMS // rows, size=rows)
    )
    if order == "shuffled":
        rng.shuffle(cells)
    if order == "by movie":
        items, users = np.divmod(cells, USERS)
    else:
        users, items = np.divmod(cells, ITEMS)
    return np.column_stack([users + 1, items + 1, rng.integers(1, 6, size=rows)])


def bare(path: Path) -> None:
    """The least a reader can do: parse, and number the users and the items."""
    table = pyarrow.csv.read_csv(path)
    for name in ("userId", "movieId"):
        table[name].dictionary_encode()


def best(jobs: list[Callable[[], object]], repeats: int) -> list[float]:
    """Each job's best time. They take turns, so that a busy moment hits all."""
    seconds = np.empty((repeats + 1, len(jobs)))
    for repeat, k in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[k]()
        seconds[repeat, k] = time.perf_counter() - start
    return seconds[1:].min(axis=0).tolist()


def csv_table(path: Path, rows: int, repeats: int) -> None:
    print(
        f"| CSV of {rows:,} rows | pyarrow + id encoding, s | `lshlib.load`, s | Ratio |\n|---|--:|--:|--:|"
    )
    for order, ids in (("by user", "integer"), ("shuffled", "integer"), ("shuffled", "text")):
        users, items, stars = triples(rows, order).T
        columns = {
            "userId": users,
            "movieId": items,
            "rating": stars / 2,
            "timestamp": 10**9 + np.arange(rows),
        }
        if ids == "text":
            for name in ("userId", "movieId"):
                columns[name] = pc.binary_join_element_wise(
                    name, pa.array(columns[name]).cast(pa.string()), "-"
                )
        pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))
        theirs, ours = best([partial(bare, path), partial(lshlib.load, path)], repeats)
        print(f"| {order}, {ids} ids | {theirs:.2f} | {ours:.2f} | {ours / theirs:.2f} |", flush=True)


def npy_table(path: Path, rows: int, repeats: int) -> None:
    print(f"\n| .npy of {rows:,} rows | `lshlib.load`, s | With start-up, s | Peak GB |\n|---|--:|--:|--:|")
    for order in ("by user", "by movie", "shuffled"):
        np.save(path, triples(rows, order))
        runs = []
        for _ in range(repeats):
            start = time.perf_counter()
            seconds, peak = map(float, subprocess.check_output([sys.executable, "-c", CHILD, path]).split())
            runs.append((time.perf_counter() - start, seconds, peak))
        whole, seconds, peak = min(runs)
        print(f"| {order} | {seconds:.2f} | {whole:.2f} | {peak:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=10_000_000, help="0 skips the CSV")
    parser.add_argument("--npy-rows", type=int, default=65_225_506, help="0 skips the .npy")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if args.rows:
            csv_table(Path(folder, "ratings.csv"), args.rows, args.repeats)
        if args.npy_rows:
            npy_table(Path(folder, "ratings.npy"), args.npy_rows, args.repeats)


if __name__ == "__main__":
    main()
