"""The top 20 neighbours of every row, side by side with other libraries.

    python benchmarks/neighbors.py FOLDER [--only real approximate dense full] [--sets books ...] [--rows N]

FOLDER holds the real sets that real_sets.py lists. Every library gets its data in its own form, the same
cores, and kernels that are already compiled. The best of a few repeats counts. Where a peer would take long,
it is timed on a sample of the rows, against all rows, and scaled up. lshlib's similarities must equal a
SciPy brute force on sampled rows.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

for setting in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):  # they would hold faiss to an older processor
    os.environ.pop(setting, None)

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import real_sets  # noqa: E402
from repeats import seconds  # noqa: E402
from scipy import sparse  # noqa: E402
from timing import markdown  # noqa: E402

import lshlib  # noqa: E402
from lshlib.helpers.progress import compiling  # noqa: E402
from lshlib.helpers.workers import cores  # noqa: E402

K = 20
PEERS = ("similaripy", "sparse_dot_topn", "implicit")
GROCERIES = ("groceries", "groceries-baskets")
MULTIPLICATIONS = 6e8  # the most that a peer is timed on
APPROXIMATED = 50_000  # decks
LONG = 5  # seconds: a longer search runs only once
CHECKED = 2_000  # rows on which a recall is measured


def as_read(ratings: lshlib.Ratings, measure: str) -> sparse.csr_matrix:
    matrix = sparse.csr_matrix(ratings.matrix, dtype=np.float32, copy=True)
    if measure == "jaccard":
        matrix.data[:] = 1
    return matrix


def ours(ratings: lshlib.Ratings, measure: str) -> tuple[float, pd.DataFrame]:
    """lshlib's seconds and neighbours. The wait for kernels to load or compile does not count."""
    search = partial(lshlib.neighbors, ratings, measure, k=K)
    before = compiling.seconds
    taken, found = seconds(search)
    waited = compiling.seconds - before
    if taken - waited > LONG:
        taken -= waited
    elif waited:
        taken, found = seconds(search)
    matrix = as_read(ratings, measure).astype(float)
    norms = np.asarray(matrix.power(2).sum(axis=1)).ravel()
    for row in np.random.default_rng(0).choice(np.flatnonzero(norms), 10):
        dots = matrix @ matrix[row].toarray()[0]
        whole = norms + norms[row] - dots if measure == "jaccard" else np.sqrt(norms * norms[row])
        best = -np.sort(-np.delete(dots / np.maximum(whole, 1e-300), row))[:K]
        np.testing.assert_allclose(
            found["similarity"][found["a"] == ratings.users[row]], best[best > 0], 1e-6
        )
    return taken, found


def peers(matrix: sparse.csr_matrix, measure: str, stride: int) -> dict[str, float]:
    """Their seconds, from every `stride`-th row. They count a row as its own neighbour."""
    import similaripy
    from implicit.nearest_neighbours import all_pairs_knn
    from sparse_dot_topn import sp_matmul_topn

    rows = matrix if measure == "jaccard" else similaripy.normalization.normalize(matrix)
    columns = rows.T.tocsr()

    def scaled(search: Callable[..., Any], **options: Any) -> float:
        """What a search takes to start, which one row shows, is not scaled."""
        taken, _ = seconds(partial(search, rows[::stride], columns, **options))
        if stride == 1:
            return taken
        start, _ = seconds(partial(search, rows[:1], columns, **options))
        return start + stride * (taken - start)

    options = {"k": K + 1, "verbose": False, "num_threads": cores(), "format_output": "coo"}
    if measure == "jaccard":
        return {"similaripy": scaled(similaripy.jaccard, **options)}
    found = {
        "similaripy": scaled(similaripy.dot_product, **options),
        "sparse_dot_topn": scaled(sp_matmul_topn, top_n=K + 1, n_threads=cores()),
    }
    if stride == 1:
        everything = partial(all_pairs_knn, columns.astype(float), K + 1, cores(), show_progress=False)
        found["implicit"], _ = seconds(everything)
    return found


def both_ways(options: argparse.Namespace) -> Iterator[tuple[str, lshlib.Ratings]]:
    for name in options.sets:
        ratings = lshlib.load(name) if name in GROCERIES else real_sets.read(name, options.folder)
        for side, rows in {"users": ratings, "items": ratings.T}.items():
            if side in options.by:
                yield f"{name}, by {side}", lshlib.load(rows.matrix[: options.rows])


def real(options: argparse.Namespace) -> str:
    rows = []
    for name, ratings in both_ways(options):
        size = f"{len(ratings.users):,} × {ratings.matrix.nnz / len(ratings.users):.0f}"
        holders = np.bincount(ratings.matrix.indices).astype(float)
        stride = int(holders @ holders / MULTIPLICATIONS) + 1
        mark = " *" if stride > 1 else ""
        for measure in ("jaccard", "plain-cosine"):
            taken, _ = ours(ratings, measure)
            theirs = peers(as_read(ratings, measure), measure, stride)
            cells = [three_digits(theirs[peer]) + mark if peer in theirs else "–" for peer in PEERS]
            rows.append([name, size, measure, f"{taken:.3g}", *cells, verdict(min(theirs.values()), taken)])
    header = ["Data", "Rows × items in each", "Measure", "lshlib", *PEERS, "Against the quickest"]
    sources = [f"{name}: {one.source}" for name, one in real_sets.SETS.items()]
    sources.append("groceries: The Complete Journey by 84.51°, by households and by baskets")
    return (
        "Real data. Only similaripy has Jaccard. A time with * is scaled up from a sample of the rows, "
        f"which implicit cannot search.\n\n{markdown(header, rows)}\n\nSources. {'. '.join(sources)}."
    )


def approximate(options: argparse.Namespace) -> str:
    """A neighbour counts as found if it is as near as the true k-th, so any of several ties will do."""
    from pynndescent import NNDescent

    decks = real_sets.read("decks", options.folder).matrix
    rng = np.random.default_rng(0)
    ratings = lshlib.load(decks[rng.permutation(decks.shape[0])[: options.rows or APPROXIMATED]])
    matrix = as_read(ratings, "jaccard")
    descend = partial(NNDescent, metric="jaccard", n_neighbors=K + 1, n_jobs=cores(), random_state=0)
    descend(matrix[:1000])  # compiles
    theirs, index = seconds(partial(descend, matrix))
    taken, exact = ours(ratings, "jaccard")
    exact = exact[exact["a"] < CHECKED].groupby("a")["similarity"].agg(["min", "size"])
    a = np.repeat(exact.index, K + 1)
    b = index.neighbor_graph[0][exact.index].ravel()
    a, b = a[(b >= 0) & (a != b)], b[(b >= 0) & (a != b)]
    near = lshlib.similarity(ratings, a, b) >= exact["min"][a].to_numpy()
    hits = np.bincount(a[near], minlength=CHECKED)[exact.index]
    recall = np.minimum(hits, exact["size"]).sum() / exact["size"].sum()
    rows = [["lshlib, exact", f"{taken:.3g}", "1"], ["pynndescent", f"{theirs:.3g}", f"{recall:.3f}"]]
    return (
        f"Approximate neighbours of {len(ratings.users):,} random decks, by Jaccard. pynndescent has its "
        f"defaults, and its recall is measured on {len(exact):,} decks.\n\n"
        f"{markdown(['Library', 'Seconds', 'Recall'], rows)}"
    )


def dense(options: argparse.Namespace) -> str:
    import faiss

    faiss.omp_set_num_threads(cores())
    rng = np.random.default_rng(0)
    shape = options.rows or 25_000, 100
    rows = []
    for name, values in {"Stars": rng.integers(1, 6, shape), "Fractions": rng.normal(size=shape)}.items():
        vectors = values.astype(np.float32)
        taken, _ = ours(lshlib.load(sparse.csr_array(vectors)), "plain-cosine")
        faiss.normalize_L2(vectors)
        index = faiss.IndexFlatIP(shape[1])
        index.add(vectors)
        theirs, _ = seconds(partial(index.search, vectors, K + 1))
        rows.append([name, f"{taken:.2f}", f"{theirs:.2f}", verdict(theirs, taken)])
    table = markdown(["Values", "lshlib", "faiss, flat", "Against faiss"], rows)
    return f"Dense synthetic rows, {shape[0]:,} × {shape[1]}, by plain cosine.\n\n{table}"


def full(options: argparse.Namespace) -> str:
    ratings = lshlib.load("netflix-like", users=options.rows or 103_703)
    join = partial(lshlib.similar_pairs, ratings, "jaccard", recall=1)
    join()  # compiles
    pairs, _ = seconds(join)
    taken, _ = ours(ratings, "jaccard")
    header = ["Top 20", "Exact join above 0.5", "Times the join"]
    table = markdown(header, [[f"{taken:.1f}", f"{pairs:.1f}", f"{taken / pairs:.1f}×"]])
    return f"The synthetic stand-in, {len(ratings.users):,} users, by Jaccard.\n\n{table}"


def three_digits(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def verdict(theirs: float, taken: float) -> str:
    return f"{theirs / taken:.1f}× faster" if taken <= theirs else f"**{taken / theirs:.1f}× slower**"


def main() -> None:
    parts = {part.__name__: part for part in (real, approximate, dense, full)}
    sets = [*real_sets.SETS, *GROCERIES]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--sets", nargs="+", choices=sets, default=sets)
    parser.add_argument("--by", nargs="+", choices=["users", "items"], default=["users", "items"])
    parser.add_argument("--rows", type=int, help="Take only so many rows of each set, for a quick trial.")
    options = parser.parse_args()
    print(f"Seconds for every row's top {K}, on {cores()} cores.")
    for name in options.only:
        print(f"\n{parts[name](options)}", flush=True)


if __name__ == "__main__":
    main()
