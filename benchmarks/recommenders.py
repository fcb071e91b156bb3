"""Our recommenders and Surprise's, on the same five folds.

    python benchmarks/recommenders.py RATINGS [--seed 0] [--select ItemKNN]

RATINGS is anything that lshlib reads, such as the folder ml-latest-small. Seconds are for fitting and
predicting all five folds, with each library's data already in its own form and the kernels compiled.
Surprise uses one core, so ours are timed on one thread as well as on all.

--select shows where a model's defaults come from. Each fold's training part is split once more, every
setting is scored on that validation part alone, and only the winner meets the fold's test part.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from timing import markdown

import lshlib
from lshlib.recommend import ItemKNN, Popularity, UserKNN, folds, rmse, split

Fold = tuple[lshlib.Ratings, pd.DataFrame]
GRID = {
    "measure": ["pearson-baseline", "jaccard", "plain-cosine"],
    "k": [10, 20, 40],
    "damping": [0.1, 0.3, 1],
    "regularization": [(15, 10), (5, 5)],
}


def ours(make: Callable[[], Any], fold: Fold) -> tuple[float, float]:
    train, test = fold
    train = lshlib.Ratings(train.matrix, train.users, train.items)  # without a cached transpose
    start = time.perf_counter()
    predicted = make().fit(train).predict(test["user"], test["item"])
    return rmse(test["rating"], predicted), time.perf_counter() - start


def theirs(make: Callable[[], Any], fold: Fold) -> tuple[float, float]:
    from surprise import Dataset, Reader

    train, test = fold
    entries = train.matrix.tocoo()
    values = entries.data.astype(float)
    table = pd.DataFrame({"u": train.users[entries.row], "i": train.items[entries.col], "r": values})
    scale = Reader(rating_scale=(values.min(), values.max()))
    trainset = Dataset.load_from_df(table, scale).build_full_trainset()
    testset = list(test.itertuples(index=False))
    start = time.perf_counter()
    predicted = [prediction.est for prediction in make().fit(trainset).test(testset)]
    return rmse(test["rating"], predicted), time.perf_counter() - start


def compare(parts: list[Fold]) -> None:
    import surprise

    by_item = {"name": "pearson_baseline", "user_based": False}
    rival = "Surprise KNNBaseline, items, pearson_baseline"
    runs = {
        "lshlib ItemKNN": (ours, ItemKNN),
        "lshlib ItemKNN, one thread": (ours, partial(ItemKNN, threads=1)),
        "lshlib ItemKNN with Surprise's formula": (
            ours,
            partial(ItemKNN, measure="pearson-baseline", k=40, damping=0, regularization=(15, 10)),
        ),
        "lshlib UserKNN": (ours, UserKNN),
        "lshlib Popularity": (ours, Popularity),
        rival: (theirs, partial(surprise.KNNBaseline, sim_options=by_item, verbose=False)),
        "Surprise SVD": (theirs, partial(surprise.SVD, random_state=0)),
        "Surprise KNNWithMeans": (theirs, partial(surprise.KNNWithMeans, verbose=False)),
        "Surprise KNNBasic": (theirs, partial(surprise.KNNBasic, verbose=False)),
    }
    ours(ItemKNN, parts[0])  # compiles
    results = {name: np.array([run(make, fold) for fold in parts]).T for name, (run, make) in runs.items()}
    rows = []
    for name, (errors, seconds) in results.items():
        spread, ratio = f"{errors.min():.4f}–{errors.max():.4f}", results[rival][1].sum() / seconds.sum()
        rows.append([name, f"{errors.mean():.4f}", spread, f"{seconds.sum():.2f}", f"{ratio:,.0f}×"])
    print(markdown(["Model", "RMSE", "Range over folds", "Seconds", "Speed against KNNBaseline"], rows))


def select(model: Callable[..., Any], parts: list[Fold], seed: int) -> None:
    settings, rows = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())], []
    for number, fold in enumerate(parts, 1):
        inner = split(fold[0], test=0.1, seed=seed)
        errors = [ours(partial(model, **setting), inner)[0] for setting in settings]
        best = settings[int(np.argmin(errors))]
        cells = min(errors), ours(model, inner)[0], ours(partial(model, **best), fold)[0]
        named = ", ".join(f"{name}={value}" for name, value in best.items())
        rows.append([number, named, *(f"{cell:.4f}" for cell in cells)])
    print(markdown(["Fold", "Best setting", "Its validation RMSE", "The defaults'", "Its test RMSE"], rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("ratings")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--select", choices=["ItemKNN", "UserKNN"])
    options = parser.parse_args()
    ratings = lshlib.load(options.ratings)
    print(f"{ratings}\n")
    parts = list(folds(ratings, 5, seed=options.seed))
    if options.select:
        select(getattr(lshlib, options.select), parts, options.seed)
    else:
        compare(parts)


if __name__ == "__main__":
    main()
