"""The top 20 Jaccard neighbours of every user of the synthetic stand-in: exactly, and through LSH.

    python benchmarks/neighbors.py [--users 103703] [--checked 300] [--only NAME ...]

Each method runs in a new process. Seconds are for the call, with the data in memory and the kernels
compiled; the peak memory is the whole process's, data included. Recall is against a SciPy brute force
on randomly chosen users, where a neighbour that ties with the 20th counts as right.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from timing import markdown, python

import lshlib

K = 20
METHODS: dict[str, dict[str, Any]] = {
    "exact": {},
    "recall=0.9": {"recall": 0.9},
    "5 rows, 30 bands": {"banding": lshlib.Banding(rows=5, bands=30)},
    "7 rows, 40 bands": {"banding": lshlib.Banding(rows=7, bands=40)},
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


def search(name: str, users: int, out: Path) -> None:
    ratings = lshlib.load("netflix-like", users=users)
    lshlib.neighbors(ratings.matrix[:2000], k=K, **METHODS[name])  # compiles
    start = time.perf_counter()
    found = lshlib.neighbors(ratings, "jaccard", k=K, **METHODS[name])
    found.attrs["seconds"] = time.perf_counter() - start
    found.to_parquet(out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--users", type=int, default=103_703)
    parser.add_argument("--checked", type=int, default=300)
    parser.add_argument("--only", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--out", type=Path, help=argparse.SUPPRESS)  # for the new process
    options = parser.parse_args()
    if options.out:
        search(options.only[0], options.users, options.out)
        return
    with tempfile.TemporaryDirectory() as folder:
        paths = {name: Path(folder, f"{number}.parquet") for number, name in enumerate(options.only)}
        peaks = {
            name: python(__file__, "--users", options.users, "--only", name, "--out", path).gigabytes
            for name, path in paths.items()
        }
        ratings, rows = lshlib.load("netflix-like", users=options.users), []
        for name, path in paths.items():
            found = pd.read_parquet(path)
            seconds, share = found.attrs["seconds"], recall(ratings, found, options.checked)
            rows.append([name, found.attrs["plan"], f"{seconds:.1f}", f"{peaks[name]:.2f}", f"{share:.3f}"])
    print(f"The top {K} of {options.users:,} synthetic users, checked on {options.checked:,} of them.\n")
    print(markdown(["Asked for", "Plan", "Seconds", "Peak GB", "Recall"], rows))


if __name__ == "__main__":
    main()
