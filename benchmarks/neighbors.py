"""The top 20 Jaccard neighbours of every user of the synthetic stand-in: exactly, and through LSH.

    python benchmarks/neighbors.py [--users 103703] [--checked 300] [--only NAME ...]

Each method runs in a new process. Seconds are for the call, with the data in memory and the kernels
compiled; the peak memory is the whole process's, data included. Recall is against a SciPy brute force
on randomly chosen users, where a neighbour that ties with the 20th counts as right.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import lshlib

K = 20
METHODS: dict[str, dict[str, Any]] = {
    "exact": {},
    "recall=0.9": {"recall": 0.9},
    "recall=0.9, LSH forced": {"recall": 0.9, "banding": "auto"},
    "4 rows, 256 bands, t'=0.25": {"banding": lshlib.Banding(rows=4, bands=256, signature_threshold=0.25)},
    "6 rows, 100 bands": {"banding": lshlib.Banding(rows=6, bands=100)},
}


def recall(ratings: lshlib.Ratings, found: pd.DataFrame, checked: int) -> float:
    matrix = ratings.matrix
    sets = sparse.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)
    sizes, chosen = np.diff(matrix.indptr), np.random.default_rng(0).permutation(sets.shape[0])[:checked]
    hits = 0
    for row, shared in zip(chosen, (sets @ sets[chosen].toarray().T).T, strict=True):
        jaccard = shared / (sizes + sizes[row] - shared.astype(float))
        jaccard[row] = 0
        ours = ratings.positions(found["b"][found["a"] == ratings.users[row]].unique())
        hits += np.sum(jaccard[ours] >= np.sort(jaccard)[-K])
    return hits / (K * len(chosen))


def run(name: str, users: int, checked: int) -> str:
    ratings = lshlib.load("netflix-like", users=users)
    lshlib.neighbors(ratings.matrix[:2000], k=K, **METHODS[name])  # compiles
    start = time.perf_counter()
    found = lshlib.neighbors(ratings, "jaccard", k=K, **METHODS[name])
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    )
    share = recall(ratings, found, checked)
    return f"| {name} | {seconds:.1f} | {peak:.2f} | {share:.3f} | {found.attrs['plan']} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--users", type=int, default=103_703)
    parser.add_argument("--checked", type=int, default=300)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS)
    options = parser.parse_args()
    print(f"Top {K} of {options.users:,} synthetic users\n")
    print("| Method | Seconds | Peak GB | Recall | Plan |\n|---|--:|--:|--:|---|")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in options.only:
            print(pool.submit(run, name, options.users, options.checked).result(), flush=True)


if __name__ == "__main__":
    main()
