"""lshlib against its peers, on the same pairs. Prints tables and draws the recall–time frontier."""

import argparse
import copy
import math
import sys
import time
from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import peers
from peers import THREADS, Peer
from scipy import sparse
from timing import SEEDS, markdown

import lshlib
from lshlib import study
from lshlib.core.funnel import Funnel, pack
from lshlib.core.measures import Goal
from lshlib.engine.rows import Rows
from lshlib.engine.screen import FOLD_AFTER, Screen
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers

MEASURES = ["jaccard", "discrete-cosine", "cosine"]
STANDIN = "Synthetic Netflix stand-in"


def ours(ratings: lshlib.Ratings, measure: str) -> tuple[list[dict], np.ndarray]:
    """Our rows of results, and the true pairs as row numbers."""

    def timed(**options: float) -> tuple[float, pd.DataFrame]:
        start = time.perf_counter()
        table = lshlib.similar_pairs(ratings, measure, threads=THREADS, **options)
        return time.perf_counter() - start, table

    timed(recall=0.99)  # warm
    timed(recall=1)
    seconds, truth = sorted((timed(recall=1) for _ in range(3)), key=lambda run: run[0])[1]
    rows = [
        {"tool": "lshlib", "exact": True, "asked": 1, "setting": "exact", "seconds": seconds, "recall": 1}
    ]
    for asked in (0.99, 0.9, 0.6) if len(ratings.users) > 20_000 and ratings.synthetic else (0.99,):
        runs = [timed(recall=asked, seed=seed) for seed in SEEDS[: 5 if asked == 0.99 else 2]]
        recalls = [len(table) / max(len(truth), 1) for _, table in runs]
        plan = runs[0][1].attrs["plan"]
        setting = (
            "chose the exact join"
            if plan.startswith("exact")
            else f"seeds {min(recalls):.4f}–{max(recalls):.4f}"
        )
        row = {"tool": "lshlib", "exact": False, "asked": asked, "setting": setting}
        rows.append(row | {"seconds": np.mean([seconds for seconds, _ in runs]), "recall": np.mean(recalls)})
    return rows, np.column_stack([ratings.positions(truth.a), ratings.positions(truth.b)])


def contenders(goal: Goal, long_rows: bool, top: int) -> Iterator[tuple[float, Peer]]:
    """Each peer in a few settings that should reach the recall, and on long rows in two that ask for less."""
    if goal.measure.name == "jaccard":
        for rows in (4, 5, 6, 7) if long_rows else (1, 2, 3):
            kinds = (peers.Rensa, peers.Datasketch) if rows < 7 else (peers.Rensa,)
            yield from ((0.99, kind(goal, rows)) for kind in kinds)
        for asked in (0.6, 0.9) if long_rows else ():
            yield from ((asked, peers.Rensa(goal, 6, asked)), (asked, peers.Datasketch(goal, 5, asked)))
        yield 1, peers.SetSimilaritySearch(goal)
    else:
        yield from (
            (0.99, peers.Faiss(goal, bits)) for bits in ((512, 1024) if long_rows else (128, 256, 512))
        )
        yield from ((asked, peers.Faiss(goal, 512, asked)) for asked in ((0.6, 0.9) if long_rows else ()))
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
    part = matrix[: int(n * peer.most_ratings / matrix.nnz)] if matrix.nnz > peer.most_ratings else matrix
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
    some = truth[np.random.default_rng(0).permutation(len(truth))[: 150 if peer.exact else 2000]]
    rows, place = np.unique(some, return_inverse=True)
    peer.index(peer.prepared(matrix[rows]))
    a, b = proposals(np.arange(len(rows)), peer.query(np.arange(len(rows))))
    return float(np.isin(place.reshape(-1, 2) @ [len(rows), 1], a * len(rows) + b).mean())


def measure_all(data: dict[str, lshlib.Ratings], patience: float) -> Iterator[dict]:
    for name, ratings in data.items():
        for measure in MEASURES if ratings.synthetic else MEASURES[:: 2 if ratings.rated else 3]:
            goal, matrix = Goal.of(measure), ratings.matrix.copy()
            if goal.measure.binary:
                matrix.data[:] = 1
            rows, truth = ours(ratings, measure)
            job = {"data": name, "measure": measure, "pairs": len(truth)}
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
        for (measure, pairs, exact), group in runs.groupby(["measure", "pairs", "exact"], sort=False):
            base = group.seconds[group.tool == "lshlib"].item()
            for run in group.loc[group.groupby("tool", sort=False).seconds.idxmin()].itertuples():
                ratio = (
                    ""
                    if run.tool == "lshlib"
                    else f"{run.seconds / base:,.1f}×" + " (we lose)" * (run.seconds < base)
                )
                job = f"{'exact ' * exact}{measure}, {pairs:,} pairs" if run.tool == "lshlib" else ""
                seconds = f"{run.seconds:,.{0 if run.seconds > 100 else 2}f}" + " (scaled)" * run.scaled
                setting = run.setting.removeprefix("exact")
                lines.append([job, run.tool, setting, f"{run.recall:.4f}", seconds, ratio])
        yield f"**{name}**\n\n" + markdown(
            ["Job", "Tool", "Setting", "Recall", "Seconds", "Against lshlib"], lines
        )


def frontier(results: pd.DataFrame, path: Path) -> None:
    study.theme()
    runs = results[results.data.str.startswith(STANDIN)]
    colors = dict(zip(runs.tool.unique(), study.COLORS, strict=False))
    figure, axes = plt.subplots(1, 3, figsize=(10, 3.9), sharey=True, sharex=True)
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
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=6)
    figure.suptitle(f"{runs.data.iloc[0]}. Hollow points are scaled from a part")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--movielens", default="movielens", help="a MovieLens ratings file")
    parser.add_argument("--scale", type=float, default=1, help="of the synthetic data")
    parser.add_argument(
        "--patience", type=float, default=4, help="seconds of queries before a peer is scaled"
    )
    parser.add_argument("--plot", type=Path, default=Path(__file__).parents[1] / "docs" / "frontier.png")
    args = parser.parse_args()
    data = {
        STANDIN: lshlib.load("netflix-like", users=round(103_703 * args.scale)),
        "MovieLens items": lshlib.load(args.movielens).T,
        "Grocery baskets of 5 items or more": lshlib.load("groceries-baskets", min_ratings=5),
        "Grocery products by household, 5 or more": lshlib.load("groceries", min_raters=5).T,
        "Grocery promotions by store and week": lshlib.load("groceries-promotions"),
    }
    rows = []
    sizes = {f"{name}: {len(r.users):,} rows, {r.matrix.nnz:,} ratings": r for name, r in data.items()}
    for row in measure_all(sizes, args.patience):
        print(row, file=sys.stderr, flush=True)
        rows.append(row)
    print(*tables(pd.DataFrame(rows)), sep="\n\n")
    names = ["rensa", "datasketch", "faiss-cpu", "sparse_dot_topn", "similaripy", "SetSimilaritySearch"]
    print("\nVersions:", ", ".join(f"{name} {version(name)}" for name in names) + ".")
    frontier(pd.DataFrame(rows), args.plot)


if __name__ == "__main__":
    main()
