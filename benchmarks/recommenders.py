"""Our recommenders' lists against implicit's, and their predictions against Surprise's.

    python benchmarks/recommenders.py RATINGS [--seed 0] [--only lists ratings] [--select ItemKNN]

Lists are judged on RATINGS and on `groceries`, with a random fifth held out and every model at its defaults.
A rating above the mean is a hit, and so is any purchase. Predictions are judged on five folds of RATINGS.

RATINGS is anything that lshlib reads, such as the folder ml-latest-small. Seconds are for fitting and
predicting all five folds, with each library's data already in its own form and the kernels compiled.
Surprise uses one core, so ours are timed on one thread as well as on all.

--select shows where a model's defaults come from. Each fold's training part is split once more, every
setting is scored on that validation part alone, and only the winner meets the fold's test part.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from timing import markdown

import lshlib
from lshlib.recommend import (
    ContentBased,
    GraphFilter,
    ItemKNN,
    Popularity,
    UserKNN,
    evaluate,
    folds,
    rmse,
    split,
)
from lshlib.recommend.recommender import Recommender

Fold = tuple[lshlib.Ratings, pd.DataFrame]
GRID = {
    "measure": ["pearson-baseline", "jaccard", "plain-cosine"],
    "k": [10, 20, 40],
    "damping": [0.1, 0.3, 1],
    "regularization": [(15, 10), (5, 5)],
}


class Implicit(Recommender):
    """One of implicit's models, with its own lists, in the form that `evaluate` takes."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {"model": self.model}

    def _fit(self) -> None:
        self._matrix = sparse.csr_matrix(self._ratings.matrix, dtype=float)
        with warnings.catch_warnings(action="ignore"):
            self.model.fit(self._matrix, show_progress=False)

    def _estimate(self, u: np.ndarray, i: np.ndarray) -> np.ndarray:
        return np.full(len(u), np.nan)

    def _best(self, users: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
        return self.model.recommend(users, self._matrix[users], N=n)


def compare_lists(ratings: lshlib.Ratings, seed: int, liked: float | None = None) -> None:
    from implicit import als, nearest_neighbours
    from threadpoolctl import threadpool_limits

    train, test = split(ratings, seed=seed)
    values = train.matrix.data
    clicks = lshlib.load(train, rating_column="none")
    liked = liked or values[values > values.mean(dtype=float)].min(initial=values.max())
    test = test[test["rating"] >= liked].drop(columns="rating") if ratings.rated else test

    def factors() -> Implicit:
        with threadpool_limits(1, "blas"):  # as implicit asks
            return Implicit(als.AlternatingLeastSquares(random_state=seed))

    both = {"lshlib ItemKNN": ItemKNN, "lshlib UserKNN": UserKNN, "implicit ALS": factors}
    if ratings.catalogue is not None:
        both["lshlib ContentBased"] = ContentBased
    for name in "Cosine", "TFIDF", "BM25":
        kind = getattr(nearest_neighbours, f"{name}Recommender")
        both[f"implicit kNN, {name}"] = lambda kind=kind: Implicit(kind())
    runs = [("lshlib GraphFilter", GraphFilter, train), ("lshlib Popularity", Popularity, train)]
    runs += [(name, make, train) for name, make in both.items()]
    runs += [(f"{name}, values ignored", make, clicks) for name, make in both.items() if ratings.rated]
    rows = []
    for name, make, data in runs:
        start = time.perf_counter()
        with threadpool_limits(1 if "ALS" in name else None, "blas"):
            model = make().fit(data)
        lists = model.recommend_many(n=20)
        seconds = time.perf_counter() - start
        model.recommend_many = lambda users, n, lists=lists: in_order(lists, users)  # they are made already
        model.predict = lambda users, items, fallback: np.zeros(len(users))  # and only they are judged
        scores = evaluate(model, test[test["user"].isin(train.users)], n=20)[["recall", "precision", "ndcg"]]
        rows.append([name, *(f"{score:.4f}" for score in scores), f"{seconds:.1f}"])
    print(f"Lists of 20 on {ratings.name}. Seconds are for the fit and every user's list.\n")
    rows.sort(key=lambda row: row[1], reverse=True)
    print(markdown(["Model", "Recall", "Precision", "NDCG", "Seconds"], rows), end="\n\n", flush=True)


def in_order(lists: pd.DataFrame, users: pd.Index) -> pd.DataFrame:
    return lists.set_index("user").loc[users].reset_index(names="user")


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
    }
    ours(ItemKNN, parts[0])  # compiles
    results = {name: np.array([run(make, fold) for fold in parts]).T for name, (run, make) in runs.items()}
    rows = []
    for name, (errors, seconds) in results.items():
        spread = f"{errors.min():.4f}–{errors.max():.4f}"
        ratio = results[rival][1].sum() / seconds.sum()
        rows.append([name, f"{errors.mean():.4f}", spread, f"{seconds.sum():.2f}", f"{ratio:,.0f}×"])
    print(markdown(["Model", "RMSE", "Range over folds", "Seconds", "Speed against KNNBaseline"], rows))


def select(model: Callable[..., Any], parts: list[Fold], seed: int) -> None:
    settings = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    rows = []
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
    parser.add_argument("--only", nargs="+", choices=["lists", "ratings"], default=["lists", "ratings"])
    options = parser.parse_args()
    ratings = lshlib.load(options.ratings)
    print(f"{ratings}\n")
    parts = list(folds(ratings, 5, seed=options.seed))
    if options.select:
        select(getattr(lshlib, options.select), parts, options.seed)
        return
    if "lists" in options.only:
        for kind in GraphFilter, ItemKNN:
            kind().fit(parts[0][0].matrix[:100]).recommend_many()  # compiles
        compare_lists(ratings, options.seed)
        compare_lists(lshlib.load("groceries"), options.seed, liked=1)
    if "ratings" in options.only:
        print(f"Predicted ratings on {ratings.name}.\n")
        compare(parts)


if __name__ == "__main__":
    main()
