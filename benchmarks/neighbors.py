"""The exact top 20 neighbours of every row, side by side with other libraries.

    python benchmarks/neighbors.py [--only short dense full] [--users 103703] [--repeats 2] [--cpu]

Every library gets its data in its own form, the same cores, and kernels that are already compiled. The best
of the repeats counts. A peer is timed on every `--stride`-th row, against all rows, and scaled up, except
implicit, which takes no part. lshlib's similarities must equal a SciPy brute force on sampled rows.
"""

import argparse
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

for setting in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # they would hold faiss to an older processor
    os.environ.pop(setting, None)

import numpy as np  # noqa: E402
from scipy import sparse  # noqa: E402
from timing import markdown  # noqa: E402

import lshlib  # noqa: E402
from lshlib.helpers.workers import cores  # noqa: E402

K = 20
PEERS = ("similaripy", "sparse_dot_topn", "implicit")


def short_rows() -> Iterator[tuple[str, lshlib.Ratings]]:
    baskets = lshlib.load("groceries-baskets", min_ratings=10)
    yield "Baskets of 10 or more", baskets
    households = lshlib.load("groceries")
    yield "Products by household", households.T
    types = np.unique(households.T.titles(baskets.items), return_inverse=True)[1]
    yield "Those baskets by product type", lshlib.load(baskets.matrix @ one_hot(types))
    promotions = lshlib.load("groceries-promotions").T  # products by store and week
    sampled = np.random.default_rng(0).permutation(len(promotions.items))[:250]
    yield "Promotions in 250 store-weeks", lshlib.load(promotions.matrix[:, sampled], min_ratings=1)


def one_hot(groups: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(groups), np.float32), (np.arange(len(groups)), groups)))


def as_read(ratings: lshlib.Ratings, measure: str) -> sparse.csr_matrix:
    matrix = sparse.csr_matrix(ratings.matrix, dtype=np.float32, copy=True)
    if measure != "plain-cosine":
        matrix.data[:] = 1
    return matrix


def peers(matrix: sparse.csr_matrix, measure: str, stride: int) -> dict[str, tuple[Callable[[], Any], int]]:
    """Each with what its time is scaled by. They count a row as its own neighbour."""
    import similaripy
    from implicit.nearest_neighbours import all_pairs_knn
    from sparse_dot_topn import sp_matmul_topn

    options = {"k": K + 1, "verbose": False, "num_threads": cores(), "format_output": "coo"}
    if measure == "jaccard":
        return {
            "similaripy": (partial(similaripy.jaccard, matrix[::stride], matrix.T.tocsr(), **options), stride)
        }
    unit = similaripy.normalization.normalize(matrix)
    some, columns = unit[::stride], unit.T.tocsr()
    return {
        "similaripy": (partial(similaripy.dot_product, some, columns, **options), stride),
        "sparse_dot_topn": (partial(sp_matmul_topn, some, columns, K + 1, n_threads=cores()), stride),
        "implicit": (partial(all_pairs_knn, columns.astype(float), K + 1, cores(), show_progress=False), 1),
    }


def check(ratings: lshlib.Ratings, measure: str, found: Any) -> None:
    matrix = as_read(ratings, measure)
    energy = np.asarray(matrix.astype(float).power(2).sum(axis=1)).ravel()
    for row in np.random.default_rng(0).choice(np.flatnonzero(energy), 20):
        dots = matrix @ matrix[row].toarray()[0].astype(float)
        whole = energy + energy[row] - dots if measure == "jaccard" else np.sqrt(energy * energy[row])
        best = -np.sort(-np.delete(dots / np.maximum(whole, 1e-300), row))[:K]
        ours = found["similarity"][found["a"] == ratings.users[row]]
        np.testing.assert_allclose(
            np.cos(np.pi * (1 - ours)) if measure == "discrete-cosine" else ours, best[best > 0], 1e-6
        )


class Bench:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.clock = options, time.process_time if options.cpu else time.perf_counter

    def seconds(self, call: Callable[[], Any]) -> float:
        """A call that takes long is not repeated."""
        times: list[float] = []
        while len(times) < self.options.repeats and sum(times) < 2:
            start = self.clock()
            self.result = call()
            times.append(self.clock() - start)
        return min(times)

    def ours(self, ratings: lshlib.Ratings, measure: str) -> float:
        lshlib.neighbors(ratings.matrix[:8000], measure, k=K)  # compiles
        seconds = self.seconds(partial(lshlib.neighbors, ratings, measure, k=K))
        check(ratings, measure, self.result)
        return seconds

    def short(self) -> str:
        rows = []
        for name, ratings in short_rows():
            size = f"{len(ratings.users):,} × {ratings.matrix.nnz / len(ratings.users):.0f}"
            for measure in ["jaccard", "discrete-cosine", "plain-cosine"][: 2 + (ratings.matrix.max() > 1)]:
                ours, calls = (
                    self.ours(ratings, measure),
                    peers(as_read(ratings, measure), measure, self.options.stride),
                )
                theirs = {peer: scale * self.seconds(call) for peer, (call, scale) in calls.items()}
                cells = (f"{theirs[peer]:.2f}" if peer in theirs else "–" for peer in PEERS)
                rows.append([name, size, measure, f"{ours:.2f}", *cells, verdict(min(theirs.values()), ours)])
        table = markdown(
            ["Rows", "Rows × items in each", "Measure", "lshlib", *PEERS, "Against the best"], rows
        )
        return (
            f"Short rows, from `groceries` (84.51°, The Complete Journey). similaripy and sparse_dot_topn "
            f"are scaled from one row in {self.options.stride}. Only similaripy has Jaccard.\n\n{table}"
        )

    def dense(self) -> str:
        import faiss

        faiss.omp_set_num_threads(cores())
        rng, rows = np.random.default_rng(0), []
        sets = {"Stars": rng.integers(1, 6, (25_000, 100)), "Fractions": rng.normal(size=(25_000, 100))}
        for name, values in sets.items():
            vectors, index = values.astype(np.float32), faiss.IndexFlatIP(values.shape[1])
            ours = self.ours(lshlib.load(sparse.csr_array(vectors)), "plain-cosine")
            faiss.normalize_L2(vectors)
            index.add(vectors)
            theirs = self.seconds(partial(index.search, vectors, K + 1))
            rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", verdict(theirs, ours)])
        table = markdown(["Values", "lshlib", "faiss, flat", "Against faiss"], rows)
        return f"Dense synthetic rows, 25,000 × 100, by plain cosine.\n\n{table}"

    def full(self) -> str:
        ratings = lshlib.load("netflix-like", users=self.options.users)
        join = partial(lshlib.similar_pairs, ratings, "jaccard", recall=1)
        join()  # compiles
        pairs, ours = self.seconds(join), self.ours(ratings, "jaccard")
        header = ["Top 20", "Exact join above 0.5", "Times the join"]
        table = markdown(header, [[f"{ours:.1f}", f"{pairs:.1f}", f"{ours / pairs:.1f}×"]])
        return f"The synthetic stand-in, {len(ratings.users):,} users, by Jaccard.\n\n{table}"


def verdict(theirs: float, ours: float) -> str:
    return f"{theirs / ours:.1f}× faster" if ours <= theirs else f"**{ours / theirs:.1f}× slower**"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parts = ["short", "dense", "full"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--users", type=int, default=103_703)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--stride", type=int, default=4)
    parser.add_argument("--cpu", action="store_true", help="Count CPU seconds, for a busy machine.")
    options = parser.parse_args()
    print(f"{'CPU seconds' if options.cpu else 'Seconds'} for every row's exact top {K}, on {cores()} cores.")
    for part in options.only:
        print(f"\n{getattr(Bench(options), part)()}", flush=True)


if __name__ == "__main__":
    main()
