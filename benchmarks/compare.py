"""lshlib against its peers, on the same pairs. Prints tables and draws the recall–time frontier."""

import argparse
import copy
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import peers
import real_sets
from peers import THREADS, Peer
from repeats import seconds as best_seconds
from scipy import sparse
from timing import SEED, markdown

import lshlib
from lshlib import study
from lshlib.core.funnel import Funnel, pack
from lshlib.core.measures import Goal
from lshlib.engine.rows import Rows
from lshlib.engine.screen import FOLD_AFTER, Screen
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

STANDIN = "Synthetic Netflix stand-in"
ROW = 30  # a row costs a peer about as much as so many ratings
CHECKED = 1000  # true pairs on which an approximate peer's recall is measured


def ours(ratings: lshlib.Ratings, goal: Goal) -> tuple[list[dict], np.ndarray]:
    """Our rows of results, and the true pairs as row numbers."""
    options = {"measure": goal.measure, "threshold": goal.threshold, "threads": THREADS, "max_pairs": 10**9}
    search = partial(lshlib.similar_pairs, **options)
    for way in ({"recall": 1}, {"banding": "lsh"}, {"banding": "auto"}):  # these load the kernels
        search(ratings.matrix[:5000], **way)
    seconds, truth = best_seconds(partial(search, ratings, recall=1))
    rows = [{"tool": "lshlib", "exact": True, "asked": 1, "setting": "", "seconds": seconds, "recall": 1}]
    for asked in (0.99, 0.9, 0.6) if ratings.synthetic else (0.99,):
        seconds, found = best_seconds(partial(search, ratings, recall=asked, seed=SEED))
        setting = "chose the exact join" if found.attrs["exact"] else found.attrs["plan"].partition(":")[0]
        row = {"tool": "lshlib", "exact": False, "asked": asked, "setting": setting}
        rows.append(row | {"seconds": seconds, "recall": len(found) / max(len(truth), 1)})
    return rows, np.column_stack([ratings.positions(truth.a), ratings.positions(truth.b)])


def contenders(goal: Goal, long_rows: bool, top: int) -> Iterator[tuple[float, Peer]]:
    """Each peer in a few settings that should reach the recall, and on long rows in two that ask for less."""
    lower_recalls = (0.6, 0.9) if long_rows else ()
    if goal.measure.name == "jaccard":
        # The longest bands for which 40 are enough, or 300 on long rows, and the next shorter ones.
        most_bands = 300 if long_rows else 40
        rows = max(rows for rows in range(1, 13) if peers.Rensa(goal, rows).bands <= most_bands)
        for length in (rows, max(rows - 1, 1)):
            yield 0.99, peers.Rensa(goal, length)
        for length in (max(rows - 1, 1), max(rows - 2, 1)):
            yield 0.99, peers.Datasketch(goal, length)
        for asked in lower_recalls:
            yield asked, peers.Rensa(goal, rows, asked)
            yield asked, peers.Datasketch(goal, rows - 1, asked)
        yield 1, peers.SetSimilaritySearch(goal)
    else:
        for bits in (512, 1024) if long_rows else (128, 256):
            yield 0.99, peers.Faiss(goal, bits)
        for asked in lower_recalls:
            yield asked, peers.Faiss(goal, 512, asked)
    yield 1, peers.SparseDotTopn(goal, top)
    yield 1, peers.Similaripy(goal, top)


def proposals(rows: np.ndarray, partners: peers.Partners) -> tuple[np.ndarray, np.ndarray]:
    """The pairs a < b as arrays. This is not timed."""
    if isinstance(partners, list):
        partners = np.array([len(some) for some in partners]), np.fromiter(chain(*partners), np.int64)
    a, b = np.repeat(rows, partners[0]), partners[1]
    return a[a < b], b[a < b].astype(np.int64)


def race(peer: Peer, matrix: sparse.csr_array, goal: Goal, patience: float) -> tuple[float, bool]:
    """Seconds to index, query and verify all rows, and whether that was scaled from a part."""
    n = matrix.shape[0]
    n_indexed = int(n * min(peer.most_ratings / (matrix.nnz + ROW * n), 1))
    part = matrix[np.sort(np.random.default_rng(0).permutation(n)[:n_indexed])]
    rows, share = Rows.of(part, binary=goal.measure.binary), part.shape[0] / n
    with Workers(THREADS) as workers:
        screen, everyone = Screen(rows), np.repeat(rows.live, FOLD_AFTER)
        screen.passing(pack(everyone, everyone), goal, workers)  # a gift: folding the rows is not timed
        data = peer.prepared(part)
        start = time.perf_counter()
        peer.index(data)
        indexing, querying, verifying = time.perf_counter() - start, 0.0, 0.0
        order, done, step = np.random.default_rng(0).permutation(len(rows)), 0, peer.first_step
        while done < len(rows) and querying + verifying < patience:
            some = np.sort(order[done : done + step])
            start = time.perf_counter()
            partners = peer.query(some)
            querying += time.perf_counter() - start
            a, b = proposals(some, partners)
            middle = time.perf_counter()
            list(verified(rows, goal, [pack(a, b)], workers, Funnel(), screen))
            verifying += time.perf_counter() - middle
            done, step = min(done + step, len(rows)), step * 2 if time.perf_counter() - start < 1 else step
    # Where a query may not slow down in step with the index, assume that it does not at all.
    own = indexing / share + querying * n / done / (share if peer.scans else 1)
    return own / (1 if peer.threaded else THREADS) + verifying * n / done / share, done < n


def recall(peer: Peer, matrix: sparse.csr_array, truth: np.ndarray) -> float:
    """On the rows of some true pairs alone. That is the same as on all rows, unless a top-n cut bites."""
    some = truth[np.random.default_rng(0).permutation(len(truth))[: 150 if peer.exact else CHECKED]]
    rows, place = np.unique(some, return_inverse=True)
    peer.index(peer.prepared(matrix[rows]))
    a, b = proposals(np.arange(len(rows)), peer.query(np.arange(len(rows))))
    return float(np.isin(place.reshape(-1, 2) @ [len(rows), 1], a * len(rows) + b).mean())


def jobs(folder: Path) -> Iterator[tuple[str, lshlib.Ratings, dict[str, float]]]:
    """Each set of rows, with its measures and their thresholds."""
    yield "Decks", real_sets.read("decks", folder), {"jaccard": 0.9}
    yield (
        "Shop visits of 4 items or more",
        real_sets.read("sessions", folder, min_ratings=4),
        {"jaccard": 0.5},
    )
    yield "Readers of books", real_sets.read("books", folder), {"jaccard": 0.4, "discrete-cosine": 0.73}
    yield "MovieLens movies", real_sets.read("movielens", folder).T, {"cosine": 0.73}
    yield "Grocery products with 5 buyers or more", lshlib.load("groceries", min_raters=5).T, {"cosine": 0.73}
    yield STANDIN, lshlib.load("netflix-like"), {"jaccard": 0.5, "cosine": 0.73}


def measure_all(ratings: lshlib.Ratings, goal: Goal, patience: float) -> Iterator[dict]:
    matrix = ratings.matrix.copy()
    if goal.measure.binary:
        matrix.data[:] = 1
    rows, truth = ours(ratings, goal)
    job = {"measure": goal.measure.name, "threshold": goal.threshold, "pairs": len(truth)}
    yield from (job | row | {"scaled": False} for row in rows)
    top = 2 * int(np.bincount(truth.ravel(), minlength=1).max()) + 10
    for asked, settings in contenders(goal, matrix.nnz > 200 * matrix.shape[0], top):
        peer = copy.copy(settings)
        found = recall(peer, matrix, truth) if len(truth) else math.nan
        seconds, scaled = race(peer, matrix, goal, patience)
        row = {"tool": peer.name, "exact": peer.exact, "asked": asked, "setting": peer.setting}
        yield job | row | {"seconds": seconds, "recall": found, "scaled": scaled}


def tables(results: pd.DataFrame) -> Iterator[str]:
    """Each tool's quickest setting among those made for a recall of 0.99, and the exact ones."""
    for name, runs in results[results.asked >= 0.99].groupby("data", sort=False):
        lines = []
        for (measure, exact), group in runs.groupby(["measure", "exact"], sort=False):
            base = group.seconds[group.tool == "lshlib"].item()
            for run in group.loc[group.groupby("tool", sort=False).seconds.idxmin()].itertuples():
                job = ratio = ""
                if run.tool == "lshlib":
                    asked = "exact" if exact else "recall 0.99"
                    job = f"{measure} > {run.threshold:g}, {asked}: {run.pairs:,} pairs"
                else:
                    ratio = f"{run.seconds / base:,.1f}×"
                if run.seconds < base:
                    ratio += " (we lose)"
                seconds = f"{run.seconds:,.0f}" if run.seconds > 100 else f"{run.seconds:.2f}"
                if run.scaled:
                    seconds += " (scaled)"
                lines.append([job, run.tool, run.setting, f"{run.recall:.4f}", seconds, ratio])
        header = ["Job", "Tool", "Setting", "Recall", "Seconds", "Times lshlib's"]
        yield f"**{name}**\n\n{markdown(header, lines)}"


def frontier(results: pd.DataFrame, path: Path) -> None:
    study.theme()
    runs = results[results.data.str.startswith(STANDIN)]
    colors = dict(zip(runs.tool.unique(), study.COLORS, strict=False))
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.9), sharey=True, sharex=True)
    for ax, (measure, group) in zip(axes, runs.groupby("measure", sort=False), strict=True):
        for tool, own in group.groupby("tool", sort=False):
            best = own.loc[own.groupby("asked").seconds.idxmin()].sort_values("asked")
            ax.plot(best.recall, best.seconds, color=colors[tool], label=tool)
            faces = ["white" if scaled else colors[tool] for scaled in best.scaled]
            ax.scatter(best.recall, best.seconds, c=faces, edgecolors=colors[tool], zorder=3)
        ax.set(
            title=str(Goal.of(measure)).split(" (")[0], xlabel="Share of the true pairs found", yscale="log"
        )
    axes[0].set_ylabel("Seconds on two cores")
    axes[0].yaxis.set_major_formatter("{x:,g}")
    handles = {line.get_label(): line for ax in axes for line in ax.lines}
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3)
    figure.suptitle(f"{runs.data.iloc[0]}. Hollow points are scaled from a part")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="It holds the sets that real_sets.py lists.")
    parser.add_argument("--rows", type=int, help="Take only so many rows of each set, for a quick trial.")
    parser.add_argument("--patience", type=float, default=1.5, help="Seconds of queries before scaling up.")
    parser.add_argument("--plot", type=Path, default=Path(__file__).parents[1] / "docs" / "frontier.png")
    args = parser.parse_args()
    rows = []
    for name, whole, thresholds in jobs(args.folder):
        ratings = replace(whole, matrix=whole.matrix[: args.rows], users=whole.users[: args.rows])
        data = f"{name}: {len(ratings.users):,} rows, {ratings.matrix.nnz:,} ratings"
        for measure, threshold in thresholds.items():
            for row in measure_all(ratings, Goal.of(measure, threshold=threshold), args.patience):
                print(name, row, file=sys.stderr, flush=True)
                rows.append(row | {"data": data})
    print(*tables(pd.DataFrame(rows)), sep="\n\n")
    names = ["rensa", "datasketch", "faiss-cpu", "sparse_dot_topn", "similaripy", "SetSimilaritySearch"]
    print("\nVersions:", ", ".join(f"{name} {version(name)}" for name in names) + ".")
    frontier(pd.DataFrame(rows), args.plot)


if __name__ == "__main__":
    main()
