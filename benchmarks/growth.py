"""Time, memory and recall at 1 and 10 times the users of the synthetic stand-in. It needs 12 GB."""

import json
import resource
import sys
import time

from timing import SEED, markdown, python

USERS = (103_703, 1_037_030)
SAMPLED = 4_000  # users whose pairs are searched exactly


def recall(ratings, measure: str, pairs) -> tuple[int, int]:
    """Of the true pairs of some random users: how many are among `pairs`, and how many there are."""
    import numpy as np

    import lshlib
    from lshlib.core.measures import Goal

    asked, k, true = np.random.default_rng(0).permutation(ratings.users)[:SAMPLED], 20, set()
    while len(asked):  # again with a larger k for those whose neighbours were all true
        near = lshlib.neighbors(ratings, measure, k=k, rows=asked)
        near = near[Goal.of(measure).accepts(near.similarity)]
        true |= set(zip(np.minimum(near.a, near.b), np.maximum(near.a, near.b), strict=True))
        asked, k = near.a.value_counts().loc[lambda counts: counts == k].index, 50 * k  # noqa: B023
    return len(true & set(zip(pairs.a, pairs.b, strict=True))), len(true)


def search(users: int, measure: str) -> dict:
    import lshlib

    few = lshlib.load("netflix-like", users=2000)
    for options in ({"banding": "auto"}, {"banding": "lsh"}, {"recall": 1}):  # loads the kernels
        lshlib.similar_pairs(few, measure, **options)
    ratings, runs = lshlib.load("netflix-like", users=users), []
    for _ in range(3 if users < 500_000 else 1):
        start = time.perf_counter()
        pairs = lshlib.similar_pairs(ratings, measure, seed=SEED)
        runs.append(time.perf_counter() - start)
    peak = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )
    run = {"seconds": sorted(runs)[len(runs) // 2], "peak": peak, "pairs": len(pairs)}
    return run | {
        "plan": pairs.attrs["plan"].split(", of which")[0],
        "recall": recall(ratings, measure, pairs),
    }


def main() -> None:
    for users in USERS:
        python("-c", f"import lshlib; lshlib.load('netflix-like', users={users})")
    rows = []
    for measure in sys.argv[1:] or ("jaccard", "discrete-cosine"):
        before = None
        for users in USERS:
            run = json.loads(python(__file__, "--one", users, measure).output)
            growth = before and ", ".join(f"{run[key] / before[key]:.1f}×" for key in ("seconds", "peak"))
            found, true = run["recall"]
            counts = f"{users:,}", f"{run['pairs']:,}", f"{found / true:.4f} of {true:,}"
            rows.append(
                [measure, *counts, f"{run['seconds']:.2f}", f"{run['peak']:.2f}", growth or "", run["plan"]]
            )
            print(rows[-1], file=sys.stderr, flush=True)
            before = run
    header = ["Measure", "Users", "Pairs", "Recall", "Seconds", "Peak GB", "Growth of time, memory", "Plan"]
    print(markdown(header, rows))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(search(int(sys.argv[2]), sys.argv[3])))
    else:
        main()
