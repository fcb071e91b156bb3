"""What a grid of 1,000 bandings costs, and how well its rows' seconds predict single runs.

    python benchmarks/grids.py FOLDER [--only books sessions] [--singles 12]

FOLDER holds the real sets that real_sets.py lists. A grid has 5 r, 20 b and 10 t'. Its five longest settings
have the largest b. With the lowest t' they are timed as one call of `compare_bandings` and as five calls of
`similar_pairs`; and as five calls again with the highest t', which leaves them far less to verify than the
grid has. Then some settings are drawn at random and run alone: their counts must equal the grid's, and their
rows' seconds are divided by the seconds of their stages.
"""

import argparse
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import real_sets
from repeats import seconds
from timing import markdown

import lshlib
from lshlib.helpers.workers import cores

COUNTS = ("candidates", "signature_pairs", "found", "largest_bucket")
BANDS = range(5, 101, 5)


class Job(NamedTuple):
    data: str
    users: int | None  # the first so many
    measure: str
    limit: dict[str, Any]
    rows: tuple[int, ...]
    filters: tuple[float, float]  # the lowest and the highest t'


JOBS = [
    Job("movielens", None, "jaccard", {"threshold": 0.2}, (1, 2, 3, 4, 5), (0.0, 0.27)),
    Job("movielens", None, "cosine", {"threshold": 0.65}, (6, 8, 10, 12, 14), (0.5, 0.68)),
    Job("movielens", None, "hamming", {"radius": 30}, (40, 60, 80, 100, 120), (0.99, 0.999)),
    Job("books", None, "jaccard", {"threshold": 0.3}, (1, 2, 3, 4, 5), (0.05, 0.32)),
    Job("books", None, "discrete-cosine", {"threshold": 0.7}, (12, 14, 16, 18, 20), (0.55, 0.73)),
    Job("sessions", 25_000, "jaccard", {"threshold": 0.6}, (2, 3, 4, 5, 6), (0.3, 0.66)),
    Job("decks", 8_000, "jaccard", {"threshold": 0.8}, (4, 6, 8, 10, 12), (0.5, 0.86)),
    Job("decks", 8_000, "euclidean", {"radius": 4}, (8, 10, 12, 14, 16), (0.6, 0.87)),
]


def measure(job: Job, folder: Path, singles: int) -> list[str]:
    matrix = real_sets.read(job.data, folder).matrix[: job.users]
    filters = np.linspace(*job.filters, 10).round(4).tolist()
    grid = [
        lshlib.Banding(rows=rows, bands=bands, signature_threshold=cut)
        for rows, bands, cut in product(job.rows, BANDS, filters)
    ]
    longest = [one for one in grid if one.bands == BANDS[-1] and one.signature_threshold == filters[0]]
    strictest = [replace(one, signature_threshold=filters[-1]) for one in longest]
    ratings = lshlib.load(matrix)
    compare = partial(lshlib.compare_bandings, ratings, job.measure, **job.limit)

    def alone(banding: lshlib.Banding) -> dict[str, Any]:
        pairs = lshlib.similar_pairs(ratings, job.measure, banding=banding, max_pairs=10**9, **job.limit)
        return pairs.attrs["funnel"]

    compare(longest[-1:])  # these two load the kernels
    alone(longest[-1])
    five_calls = sum(seconds(partial(alone, banding))[0] for banding in longest)
    five_strict_calls = sum(seconds(partial(alone, banding))[0] for banding in strictest)
    one_call, _ = seconds(partial(compare, longest))
    whole, table = seconds(partial(compare, grid))
    ratios = []
    for number in np.random.default_rng(0).choice(len(grid), singles, replace=False):
        funnel, row = alone(grid[number]), table.iloc[number]
        assert all(row[count] == funnel[count] for count in COUNTS), grid[number]
        ratios.append(row["seconds"] / sum(funnel["seconds"].values()))
    return [
        f"{job.data}, {len(ratings.users):,} rows",
        job.measure,
        f"{whole:.2f}",
        *(f"{whole / five:.2f}×" for five in (one_call, five_calls, five_strict_calls)),
        f"{np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=sorted({job.data for job in JOBS}))
    parser.add_argument("--singles", type=int, default=12, help="How many settings to run alone.")
    options = parser.parse_args()
    jobs = [job for job in JOBS if not options.only or job.data in options.only]
    header = [
        "Data",
        "Measure",
        "Seconds for the grid",
        "Times the five longest, in one call",
        "Run singly",
        "Singly, with the highest t'",
        "A row's seconds over a single run's: median (range)",
    ]
    print(f"Grids of 1,000 settings on {cores()} cores, with {options.singles} of each run alone.\n")
    print(markdown(header, [measure(job, options.folder, options.singles) for job in jobs]))


if __name__ == "__main__":
    main()
