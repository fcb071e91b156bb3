"""The planner's choice beside the exact join and LSH, on real data and on the synthetic stand-in."""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import real_sets
from repeats import seconds
from timing import markdown

import lshlib

Goals = list[tuple[str, float]]  # measures, each with a threshold


def jobs(folder: Path) -> Iterator[tuple[str, lshlib.Ratings, Goals]]:
    yield "Decks", real_sets.read("decks", folder), [("jaccard", 0.9), ("plain-cosine", 0.98)]
    visits = real_sets.read("sessions", folder, min_ratings=4)
    yield "Shop visits of 4 items or more", visits, [("jaccard", 0.5), ("discrete-cosine", 0.8)]
    yield "Readers", real_sets.read("books", folder), [("jaccard", 0.1), ("discrete-cosine", 0.65)]
    yield "MovieLens movies", real_sets.read("movielens", folder).T, [("cosine", 0.8)]
    yield "Grocery baskets", lshlib.load("groceries-baskets", min_ratings=5), [("jaccard", 0.2)]
    yield "Grocery products", lshlib.load("groceries", min_raters=5).T, [("cosine", 0.73)]
    yield "Grocery promotions", lshlib.load("groceries-promotions"), [("jaccard", 0.7)]
    yield "Synthetic stand-in", lshlib.load("netflix-like"), [("jaccard", 0.5), ("cosine", 0.73)]


def row(ratings: lshlib.Ratings, measure: str, threshold: float) -> list[str]:
    search = partial(lshlib.similar_pairs, measure=measure, threshold=threshold, max_pairs=10**9)
    for options in ({"recall": 1}, {"banding": "lsh"}, {"banding": "auto"}):  # these load the kernels
        search(ratings.matrix[:5000], **options)
    exact, truth = seconds(partial(search, ratings, recall=1))
    hashed, _ = seconds(partial(search, ratings, banding="lsh"))
    planned, pairs = seconds(partial(search, ratings))
    return [
        f"{measure} > {threshold:g}",
        f"{len(truth):,}",
        f"{exact:.2f}",
        f"{hashed:.2f}",
        f"{planned:.2f}",
        "exact" if pairs.attrs["exact"] else "LSH",
        f"{planned / min(exact, hashed):.2f}×",
        f"{pairs.attrs['funnel']['seconds']['plan']:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="It holds the sets that real_sets.py lists.")
    parser.add_argument("--rows", type=int, help="Take only so many rows of each set, for a quick trial.")
    options = parser.parse_args()
    rows = []
    for name, whole, goals in jobs(options.folder):
        ratings = lshlib.load(whole.matrix[: options.rows])
        rows += [[f"{name}, {len(ratings.users):,} rows", *row(ratings, *goal)] for goal in goals]
    header = ["Data", "Goal", "Pairs", "Exact, s", "LSH, s", "Planned, s", "The planner took"]
    print(markdown([*header, "Planned ÷ the quicker", "Planning, s"], rows))


if __name__ == "__main__":
    main()
