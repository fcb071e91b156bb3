"""The full-size synthetic stand-in beside the published figures of the real Netflix data."""

import numpy as np
from timing import markdown

import lshlib


def main() -> None:
    ratings = lshlib.load("netflix-like")
    per_user, per_movie = np.diff(ratings.matrix.indptr), np.bincount(ratings.matrix.indices)
    figures = [
        ("Ratings", 65_225_506, ratings.matrix.nnz),
        ("Ratings per user, mean", 629, per_user.mean()),
        ("Ratings per user, sd", 354, per_user.std()),
        ("Ratings per movie, mean", 3671, per_movie.mean()),
        ("Ratings per movie, sd", 9682, per_movie.std()),
    ]
    for measure, real in {"jaccard": 1205, "cosine": 4704, "discrete-cosine": 2346}.items():
        figures.append(
            (f"True pairs, {measure}", real, len(lshlib.similar_pairs(ratings, measure, recall=1)))
        )
    rows = [[name, f"{real:,}", f"{ours:,.0f}", f"{ours / real:.2f}"] for name, real, ours in figures]
    print(markdown(["", "Real (published)", "Stand-in (synthetic)", "Ratio"], rows))


if __name__ == "__main__":
    main()
