"""Data with copies, ties and popular items, and answers of many millions of pairs."""

import argparse
import json
import resource
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import real_sets
from repeats import seconds
from scipy import sparse
from timing import markdown, python

import lshlib
from lshlib.search import on_engine

TOP = 100
MIN_SHARED = 5
BLOCK = 500  # rows in one SciPy product
MOST_BLOCKS = 20  # that are timed


def some_decks(folder: Path, scale: float) -> lshlib.Ratings:
    decks = real_sets.read("decks", folder)
    return decks if scale == 1 else lshlib.load(decks.matrix[: round(scale * len(decks.users))])


def large_answer(folder: Path, scale: float) -> dict[str, float]:
    """It runs in a process of its own, so that the peak of memory is its own."""
    decks = some_decks(folder, scale)
    for options in ({}, {"recall": 1}):  # these load the kernels
        lshlib.similar_pairs(decks.matrix[:20_000], threshold=0.8, **options)
    start = time.perf_counter()
    table = lshlib.similar_pairs(decks, threshold=0.8, max_pairs=10**9)
    whole = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    funnel = table.attrs["funnel"]
    return {
        "pairs": len(table),
        "whole": whole - funnel["compile_seconds"],
        "search": sum(funnel["seconds"].values()),
        "peak": peak / 1e9,
        "table": table.memory_usage().sum() / 1e9,
    }


def large_answer_rows(folder: Path, scale: float) -> list[list[str]]:
    run = json.loads(python(__file__, folder, "--scale", scale, "--large-answer").output)
    job = f"Decks, Jaccard > 0.8: {run['pairs']:,} pairs"
    return [
        line(job, run["whole"], "The search alone, without sorting the table", run["search"]),
        line(
            "The same: the peak memory of the process, which also read the file",
            run["peak"],
            "The table",
            run["table"],
            "GB",
        ),
    ]


def copies_row(folder: Path, scale: float) -> list[str]:
    decks = some_decks(folder, scale)
    search = partial(lshlib.similar_pairs, decks, threshold=0.9, recall=1, max_pairs=10**9)
    once, pairs = seconds(search)
    usual = on_engine.MANY_COPIES
    on_engine.MANY_COPIES = 2  # no data has so many
    again, same = seconds(search)
    on_engine.MANY_COPIES = usual
    assert pairs.equals(same)
    return line("Decks, Jaccard > 0.9, exact, with copies searched once", once, "Every copy searched", again)


def click_log(users: int) -> lshlib.Ratings:
    """Synthetic: about 6 of 50,000 items each, where the k-th most popular item has the weight 1/k."""
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(users), 1 + rng.poisson(5, users))
    weights = 1 / np.arange(1, 50_001)
    items = rng.choice(len(weights), len(rows), p=weights / weights.sum())
    return lshlib.load(sparse.csr_array((rng.integers(1, 6, len(rows)).astype(np.float32), (rows, items))))


def product_seconds(matrix: sparse.csr_array) -> float:
    """To multiply the rows that are long enough with each other, each pair once. It is scaled from a part."""
    matrix = matrix[np.diff(matrix.indptr) >= MIN_SHARED]
    columns = matrix.T.tocsr()
    firsts = range(0, matrix.shape[0], BLOCK)
    timed = firsts[:: len(firsts) // MOST_BLOCKS + 1]
    start = time.perf_counter()
    for first in timed:
        matrix[first : first + BLOCK] @ columns
    return (time.perf_counter() - start) * len(firsts) / len(timed) / 2


def min_shared_row(users: int) -> list[str]:
    ratings = click_log(users)
    search = partial(lshlib.similar_pairs, ratings, "cosine", top=TOP, min_shared=MIN_SHARED)
    search()  # loads the kernels
    job = f"Synthetic log of {users:,} users with about 6 items: `top={TOP}, min_shared={MIN_SHARED}`, cosine"
    return line(job, seconds(search)[0], "A plain SciPy product", product_seconds(ratings.matrix))


def tied(users: int) -> lshlib.Ratings:
    """Synthetic: each row has item 0 and an item of its own, so that all pairs tie."""
    rows = np.arange(users)
    places = np.concatenate([rows, rows]), np.concatenate([0 * rows, 1 + rows])
    return lshlib.load(sparse.csr_array((np.ones(2 * users, np.float32), places)))


def ties_row(users: int) -> list[str]:
    lshlib.similar_pairs(tied(10_000), top=TOP)  # loads the kernels
    few, many = (seconds(partial(lshlib.similar_pairs, tied(n), top=TOP))[0] for n in (users // 10, users))
    return line(
        f"{users:,} synthetic rows whose pairs all tie: `top={TOP}`", many, "A tenth of the rows", few
    )


def line(job: str, ours: float, yardstick: str, theirs: float, unit: str = "s") -> list[str]:
    return [job, f"{ours:.2f} {unit}", yardstick, f"{theirs:.2f} {unit}", f"{ours / theirs:.2f}×"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="It holds the sets that real_sets.py lists.")
    parser.add_argument(
        "--scale", type=float, default=1, help="Take this part of the rows, for a quick trial."
    )
    parser.add_argument("--large-answer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.large_answer:
        print(json.dumps(large_answer(options.folder, options.scale)))
        return
    users = round(100_000 * options.scale)
    rows = large_answer_rows(options.folder, options.scale)  # first, while this process is small
    rows += [copies_row(options.folder, options.scale), min_shared_row(users)]
    rows += [ties_row(users), ties_row(10 * users)]
    print(markdown(["Job", "lshlib", "Compared with", "Which takes", "Ratio"], rows))


if __name__ == "__main__":
    main()
