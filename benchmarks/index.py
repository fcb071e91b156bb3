"""Building, opening and querying an index of the decks, side by side with datasketch and rensa.

    python benchmarks/index.py DECKS.parquet [--thresholds 0.9 0.7] [--lengths 96 192]
                               [--decks N] [--only rensa]

A random 1% of the decks are the queries, and the others are indexed. Every library gets its data in its own
form, and kernels that are already compiled. The other libraries return candidates, which are then verified
by one SciPy product for each query. Recall is against lshlib's exact answer, which must equal brute force
on a sample. The time for one query is the median of 200.
"""

import argparse
import pickle
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import peers
from real_sets import SETS
from timing import markdown

import lshlib
from lshlib.core.measures import Goal

SINGLE = 200  # queries that are asked one at a time
ADDED = 100  # rows


def timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def best_of_three(call: Callable[[], Any]) -> tuple[Any, float]:
    """The first time also pays for memory that the process never had."""
    return min((timed(call) for _ in range(3)), key=lambda both: both[1])


def some(ratings: lshlib.Ratings, rows: np.ndarray) -> lshlib.Ratings:
    return replace(ratings, matrix=ratings.matrix[rows], users=ratings.users[rows])


class Job:
    """The old and the new decks, and the true answer."""

    def __init__(self, decks: lshlib.Ratings, threshold: float, folder: Path) -> None:
        is_new = np.random.default_rng(0).random(len(decks.users)) < 0.01
        self.old = some(decks, np.flatnonzero(~is_new))
        self.new = some(decks, np.flatnonzero(is_new))
        self.threshold = threshold
        self.file = folder / "index"
        self.singles = np.linspace(0, len(self.new.users) - 1, SINGLE).astype(int)
        self.sets = (self.old.matrix != 0).astype(np.float32)
        self.sizes = np.diff(self.sets.indptr)
        self.columns = [
            self.new.matrix.indices[start:stop] for start, stop in pairwise(self.new.matrix.indptr)
        ]
        join = partial(lshlib.similar_pairs, threshold=threshold, max_pairs=10**8)
        self.n_true = len(join(self.new, against=self.old, recall=1))
        _, self.against_seconds = best_of_three(lambda: len(join(self.new, against=self.old)))
        _, self.whole_seconds = best_of_three(lambda: len(join(decks)))

    def verified(self, query: int, candidates: Any = None) -> np.ndarray:
        """Those of the candidates, or of all old rows, that are above the threshold."""
        rows = np.arange(len(self.sizes)) if candidates is None else np.array(candidates, int)
        spread = np.zeros(self.sets.shape[1], np.float32)
        spread[self.columns[query]] = 1
        shared = (self.sets if candidates is None else self.sets[rows]) @ spread
        union = self.sizes[rows] + len(self.columns[query]) - shared.astype(float)
        return rows[shared / union > self.threshold + 1e-12]

    def line(self, name: str, setting: str, times: list[float], single: list[float], found: int) -> list[str]:
        """`times` are the seconds to build, open, add and answer the batch."""
        build, opening, adding, batch = times
        one = f"{1e3 * np.median(single):.2f}"
        cells = f"{build:.2f}", f"{opening:.2f}", f"{1e3 * adding:.0f}", one, f"{batch:.2f}"
        return [name, setting, *cells, f"{found / self.n_true:.4f}"]


def ours(job: Job, banding: lshlib.Banding | None) -> list[str]:
    options = {"threshold": job.threshold, "k": None}
    items = [set(job.new.items[job.columns[query]].tolist()) for query in job.singles]
    lshlib.Index(some(job.old, np.arange(20_000)), banding=banding).query(items[0], **options)  # compiles
    index, build = timed(lambda: lshlib.Index(job.old, banding=banding))
    index.save(job.file)
    index, opening = best_of_three(lambda: lshlib.Index.load(job.file))
    single = [timed(partial(index.query, row, **options)) for row in items]
    found, batch = timed(lambda: index.query_many(job.new, **options))
    if banding is None:
        for query, (table, _) in list(zip(job.singles, single, strict=True))[::10]:
            assert set(table.b) == set(job.old.users[job.verified(query)])
    more = some(job.new, job.singles[:ADDED])
    _, adding = timed(lambda: index.add(more))
    setting = "exact" if banding is None else f"r={banding.rows}, b={banding.bands}"
    return job.line("lshlib", setting, [build, opening, adding, batch], [s for _, s in single], len(found))


def theirs(job: Job, peer: Any) -> list[list[str]]:
    """A line for the candidates alone, and one with verification."""
    old, new = peer.prepared(job.old.matrix), peer.prepared(job.new.matrix)
    _, build = timed(lambda: peer.index(old))
    job.file.write_bytes(pickle.dumps(peer.lsh))
    peer.lsh, opening = best_of_three(lambda: pickle.loads(job.file.read_bytes()))
    single = [timed(partial(peer.query_new, [new[query]])) for query in job.singles]
    checks = [
        timed(partial(job.verified, query, met[0]))
        for query, (met, _) in zip(job.singles, single, strict=True)
    ]
    candidates, batch = timed(lambda: peer.query_new(new))
    assert all(
        set(met[0]) == set(candidates[query]) for query, (met, _) in zip(job.singles, single, strict=True)
    )
    found, checking = timed(lambda: sum(len(job.verified(*both)) for both in enumerate(candidates)))
    _, adding = timed(lambda: peer.add([new[query] for query in job.singles[:ADDED]], len(old)))
    alone = np.array([seconds for _, seconds in single])
    verified = alone + [seconds for _, seconds in checks]
    return [
        job.line(peer.name, peer.setting, [build, opening, adding, batch + checking], verified, found),
        job.line(f"{peer.name}, not verified", peer.setting, [build, opening, adding, batch], alone, found),
    ]


def strictest_banding(goal: Goal, length: int) -> lshlib.Banding:
    """The longest bands that find 99% of the pairs at the threshold within so many hashes."""
    shapes = [peers.Rensa(goal, rows) for rows in range(1, 33)]
    best = [shape for shape in shapes if shape.rows * shape.bands <= length][-1]
    return lshlib.Banding(rows=best.rows, bands=best.bands)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    libraries = {"rensa": peers.Rensa, "datasketch": peers.Datasketch}
    parser.add_argument("path", type=Path, metavar="DECKS.parquet")
    parser.add_argument("--thresholds", type=float, nargs="+", default=[0.9, 0.7])
    parser.add_argument("--lengths", type=int, nargs="+", default=[96, 192], help="The most hashes to use.")
    parser.add_argument("--decks", type=int, help="Use only so many, drawn at random.")
    parser.add_argument("--only", nargs="*", choices=list(libraries), default=list(libraries))
    options = parser.parse_args()

    decks, reading = best_of_three(lambda: lshlib.load(options.path, **SETS["decks"].options))
    if options.decks:
        decks = some(decks, np.sort(np.random.default_rng(0).permutation(len(decks.users))[: options.decks]))
    print(f"Reading the Parquet file takes {reading:.2f} s.")
    header = ["Build, s", "Open, s", f"Add {ADDED} rows, ms", "One query, ms", "Batch, s", "Recall"]
    for threshold in options.thresholds:
        goal = Goal.of("jaccard", threshold=threshold)
        with tempfile.TemporaryDirectory() as folder:
            job = Job(decks, threshold, Path(folder))
            lines = [ours(job, None)]
            for length in options.lengths:
                banding = strictest_banding(goal, length)
                lines.append(ours(job, banding))
                for name in options.only:
                    lines += theirs(job, libraries[name](goal, banding.rows))
        print(
            f"\n{len(job.new.users):,} decks against {len(job.old.users):,}, above a Jaccard similarity of "
            f"{threshold:g}: {job.n_true:,} true pairs. With no index, `similar_pairs` takes "
            f"{job.against_seconds:.2f} s for them, which is {job.against_seconds / job.whole_seconds:.2f} "
            f"of the {job.whole_seconds:.2f} s for all pairs of all decks.\n"
        )
        print(markdown(["Library", "Setting", *header], lines), flush=True)


if __name__ == "__main__":
    main()
