"""Time, memory and recall at 1 and 10 times the users of the synthetic stand-in. It needs 12 GB."""

import argparse
import json
import resource
import statistics
import sys
import time

from timing import SEED, markdown, python

SAMPLED = 4_000  # users whose pairs are searched exactly
REPEATED = 500_000  # users, below which a search is timed three times


def recall(ratings, measure: str, pairs) -> tuple[int, int]:
    """Of the true pairs of some random users: how many are among `pairs`, and how many there are."""
    import numpy as np

    import lshlib
    from lshlib.core.measures import Goal

    asked = np.random.default_rng(0).permutation(ratings.users)[:SAMPLED]
    k = 20
    true = set()
    while len(asked):  # again with a larger k for those whose neighbours were all true
        near = lshlib.neighbors(ratings, measure, k=k, rows=asked)
        near = near[Goal.of(measure).accepts(near.similarity)]
        true |= set(zip(np.minimum(near.a, near.b), np.maximum(near.a, near.b), strict=True))
        counts = near.a.value_counts()
        asked = counts.index[counts == k]
        k *= 50
    return len(true & set(zip(pairs.a, pairs.b, strict=True))), len(true)


def search(users: int, measure: str) -> dict:
    """It runs in a process of its own, so that the peak of memory is its own."""
    import lshlib

    few = lshlib.load("netflix-like", users=2000)
    for options in ({"banding": "auto"}, {"banding": "lsh"}, {"recall": 1}):  # loads the kernels
        lshlib.similar_pairs(few, measure, **options)
    ratings = lshlib.load("netflix-like", users=users)
    runs = []
    for _ in range(3 if users < REPEATED else 1):
        start = time.perf_counter()
        pairs = lshlib.similar_pairs(ratings, measure, seed=SEED)
        runs.append(time.perf_counter() - start - pairs.attrs["funnel"]["compile_seconds"])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {
        "seconds": statistics.median(runs),
        "peak": peak / 1e9,
        "pairs": len(pairs),
        "plan": pairs.attrs["plan"],
        "recall": recall(ratings, measure, pairs),
    }


def line(measure: str, users: int, run: dict, smaller: dict | None) -> list[str]:
    found, true = run["recall"]
    growth = ""
    if smaller is not None:
        growth = ", ".join(f"{run[key] / smaller[key]:.1f}×" for key in ("seconds", "peak"))
    return [
        measure,
        f"{users:,}",
        f"{run['pairs']:,}",
        f"{found / true:.4f} of {true:,}" if true else "–",
        f"{run['seconds']:.2f}",
        f"{run['peak']:.2f}",
        growth,
        run["plan"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", default=["jaccard", "discrete-cosine"])
    parser.add_argument("--users", type=int, default=103_703, help="Take fewer for a quick trial.")
    parser.add_argument("--one", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(search(options.users, *options.measures)))
        return
    sizes = options.users, 10 * options.users
    for users in sizes:  # makes the data, so that the timed processes only read it
        python("-c", f"import lshlib; lshlib.load('netflix-like', users={users})")
    rows = []
    for measure in options.measures:
        smaller = None
        for users in sizes:
            run = json.loads(python(__file__, measure, "--one", "--users", users).output)
            rows.append(line(measure, users, run, smaller))
            print(rows[-1], file=sys.stderr, flush=True)
            smaller = run
    header = ["Measure", "Users", "Pairs", "Recall", "Seconds", "Peak GB", "Growth of time, memory", "Plan"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
