"""Time and memory at 0.1, 1 and 10 times the users of the synthetic stand-in. The largest needs 8 GB."""

import sys

from timing import markdown, python

SEARCH = """
import sys, time, lshlib
users, measure = int(sys.argv[1]), sys.argv[2]
lshlib.similar_pairs(lshlib.load("netflix-like", users=2000), measure, banding="auto")  # warm
ratings = lshlib.load("netflix-like", users=users)
start = time.perf_counter()
pairs = lshlib.similar_pairs(ratings, measure, seed=2020)
print(time.perf_counter() - start, len(pairs), pairs.attrs["plan"].split(", of which")[0], sep=";")
"""
USERS = (10_370, 103_703, 1_037_030)


def main() -> None:
    for users in USERS:
        python("-c", f"import lshlib; lshlib.load('netflix-like', users={users})")
    rows = []
    for measure in sys.argv[1:] or ("jaccard", "discrete-cosine", "cosine"):
        before = None
        for users in USERS:
            run = python("-c", SEARCH, users, measure)
            text, pairs, plan = run.output.strip().split(";")
            seconds, memory = float(text), run.gigabytes
            growth = f"{seconds / before[0]:.1f}×, {memory / before[1]:.1f}×" if before else ""
            rows.append(
                [measure, f"{users:,}", f"{int(pairs):,}", f"{seconds:.2f}", f"{memory:.2f}", growth, plan]
            )
            print(rows[-1], file=sys.stderr, flush=True)
            before = seconds, memory
    print(
        markdown(["Measure", "Users", "Pairs", "Seconds", "Peak GB", "Growth of time, memory", "Plan"], rows)
    )


if __name__ == "__main__":
    main()
