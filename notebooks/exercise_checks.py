"""The checks of the notebook "Exercises". They test what an answer does, and hold none of the solutions."""

import math
import traceback
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.stats import binom

import lshlib
from lshlib import theory

ITEMS = 1000  # they are numbered from 0
SEEDS = (2020, 20, 100, 1, 999)
THRESHOLD, RECALL, BUDGET = 0.4, 0.9, 400_000_000  # of the last exercise

Faults = Iterator[str]  # of which only the first is asked for
solved: dict[int, bool] = {}


def check(number: int, answer: Any) -> None:
    """Say whether an exercise is solved, or else the first thing that is wrong."""
    solved[number] = False
    try:
        fault = next(CHECKS[number](answer), None)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if "ipykernel" in frame.filename]  # the student's own lines
        if isinstance(error.__cause__ or error, NotImplementedError):
            waiting = f"it needs `{theirs[-1].name}` first." if len(theirs) > 1 else "not started."
            print(f"Exercise {number}: {waiting}")
            return
        where = f" in line {theirs[-1].lineno}, `{theirs[-1].line}`" if theirs else ""
        fault = f"It stopped{where}. {type(error).__name__}: {error}"
    solved[number] = fault is None
    verdict = "solved." if fault is None else f"not yet. {fault}"
    print(f"Exercise {number}: {verdict}")


def score(require_all: bool = False) -> None:
    left = [str(number) for number in CHECKS if not solved.get(number)]
    line = f"{len(CHECKS) - len(left)} of {len(CHECKS)} solved."
    if left:
        line += f" Left: {', '.join(left)}."
    print(line)
    assert not (require_all and left), f"Not solved: {', '.join(left)}."


def _users(*overlaps: int) -> list[set[int]]:
    """Synthetic users of 30 items each, in pairs (0, 1), (2, 3), ... that share so many of them."""
    rng = np.random.default_rng(0)
    users = []
    for shared in overlaps:
        items = rng.choice(ITEMS, 60, replace=False).tolist()
        users += [set(items[:30]), set(items[30 - shared : 60 - shared])]
    return users


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and math.isfinite(value)


def _pair_faults(got: Any) -> Faults:
    if not isinstance(got, set | frozenset) or not all(isinstance(p, tuple) and len(p) == 2 for p in got):
        yield f"Return a set of tuples (i, j), not {got!r:.60}."
    for i, j in got:
        if not i < j:
            yield f"You return ({i}, {j}). A pair has two different users, the lower first."


def _jaccard(jaccard: Callable) -> Faults:
    cases = {
        "Two equal sets are as alike as can be.": ({1, 2}, {1, 2}, 1),
        "These share nothing.": ({1}, {2, 3}, 0),
        "What do you divide by? Count a shared item once.": ({1, 2, 3}, {2, 3, 4, 5}, 0.4),
        "The order of the two should not matter.": ({2, 3, 4, 5}, {2}, 0.25),
    }
    for hint, (a, b, wanted) in cases.items():
        copies = set(a), set(b)
        got = jaccard(*copies)
        if copies != (a, b):
            yield "It changes the sets that it is given. Leave them as they are."
        if not (_is_number(got) and math.isclose(got, wanted)):
            yield f"jaccard({a}, {b}) gives {got!r:.40}. {hint}"


def _minhash(minhash: Callable) -> Faults:
    overlaps = (30, 0, 10, 20, 27)
    length = 800
    hashes = np.asarray(minhash(_users(*overlaps), length, 1))
    if hashes.shape != (10, length):
        yield f"For 10 users and {length} hashes the shape is {hashes.shape}. Return a row for each user."
    if hashes.dtype.kind not in "iu":
        yield f"The hashes are {hashes.dtype}. Return whole numbers."
    if (hashes[0] != hashes[1]).any():
        yield "Two users with the same items get different signatures. Do all users get the same shuffles?"
    first, again, other = (np.asarray(minhash(_users(*overlaps), 20, seed)) for seed in (1, 1, 2))
    if not np.array_equal(first, again):
        yield "The same seed gave other hashes the second time. Where does your randomness come from?"
    if (hashes == hashes[:, :1]).all():
        yield "All the hashes of a user are the same. How many shuffles does a signature need?"
    if np.array_equal(first, other):
        yield "Another seed gave the same hashes. Use the seed."
    for shared, agree in zip(overlaps, hashes[::2] == hashes[1::2], strict=True):
        s = shared / (60 - shared)
        if abs(agree.mean() - s) > 0.01 + 5 * binom.std(length, s) / length:
            yield (
                f"Two users with a Jaccard similarity of {s:.2f} agree in {agree.mean():.2f} of the hashes. "
                "Is each item of either user equally likely to decide a hash?"
            )


def _least(call: str, got: Any, enough: Callable[[int], bool], what: Callable[[int], str]) -> Faults:
    """For an answer that has to be the lowest whole number that is enough."""
    if not (_is_number(got) and got == int(got) and got >= 1):
        yield f"{call} gives {got!r:.40}. Return a whole number from 1 up."
    if not enough(int(got)):
        yield f"{call} gives {got}, which is too few: {what(int(got))}."
    if got > 1 and enough(int(got) - 1):
        yield f"{call} gives {got}, but fewer would do: {what(int(got))}."


def _hashes_needed(hashes_needed: Callable) -> Faults:
    def faults(s: float, error: float) -> Faults:
        return _least(
            f"hashes_needed({s}, {error})",
            hashes_needed(s, error),
            lambda h: binom.std(h, s) / h <= error,
            lambda h: f"the estimate then has a standard deviation of {binom.std(h, s) / h:.5f}",
        )

    for case in product((0.5, 0.2, 0.93), (0.07, 0.011)):
        yield from faults(*case)


def _candidates(candidates: Callable) -> Faults:
    cases = {
        "One whole band is enough, and half a band is not.": ([[1, 2, 3, 4], [1, 2, 5, 6], [1, 7, 8, 4]], 2),
        "The last band counts too.": ([[1, 2, 3, 4, 5, 6], [7, 8, 9, 4, 5, 6]], 3),
        "Everybody in a bucket meets everybody else.": ([[1, 2], [3, 4], [1, 2], [1, 2]], 2),
        "Does each band have buckets of its own?": ([[1, 2, 3, 4], [3, 4, 1, 2]], 2),
        "Bands do not overlap.": ([[1, 2, 3, 4], [5, 2, 3, 6]], 2),
        "Can different bands get the same label?": ([[1, 23], [12, 3], [23, 1], [2, 22]], 2),
        "`rows` is the number of hashes in a band.": (np.random.default_rng(0).integers(3, size=(6, 6)), 2),
    }
    for hint, (signatures, rows) in cases.items():
        signatures = np.array(signatures)
        got = candidates(signatures.copy(), rows)
        yield from _pair_faults(got)
        for i, j in sorted(got | set(combinations(range(len(signatures)), 2))):
            meet = (signatures[i] == signatures[j]).reshape(-1, rows).all(axis=1).any()
            if meet != ((i, j) in got):
                did = "miss" if meet else "return"
                yield f"For {signatures.tolist()} and rows={rows} you {did} ({i}, {j}). {hint}"


def _bands_needed(bands_needed: Callable) -> Faults:
    def faults(s: float, rows: int, recall: float) -> Faults:
        return _least(
            f"bands_needed({s}, {rows}, {recall})",
            bands_needed(s, rows, recall),
            lambda b: theory.s_curve(s, rows=rows, bands=b) >= recall,
            lambda b: f"the pair then meets with probability {theory.s_curve(s, rows=rows, bands=b):.4f}",
        )

    for case in product((0.5, 0.8, 0.37), (5, 2), (0.9, 0.99)):
        yield from faults(*case)


def _search(search: Callable) -> Faults:
    overlaps = [10, 20, 24] * 40  # Jaccard similarities of 0.2, 0.5 and 0.67
    true = {(2 * k, 2 * k + 1) for k, shared in enumerate(overlaps) if shared == 24}
    got = search(_users(*overlaps), 0.5, 2, 40, 1)
    yield from _pair_faults(got)
    for i, j in sorted(got - true):
        if i % 2 == 0 and j == i + 1 and overlaps[i // 2] == 20:
            yield f"Users {i} and {j} are exactly at the threshold. A true pair is above it."
        yield f"Users {i} and {j} are below the threshold. Do you verify on the users' items?"
    if got != true:
        yield f"40 bands of 2 should miss next to nothing, but you find {len(got)} of {len(true)} pairs."
    expected = len(true) * theory.s_curve(2 / 3, rows=8, bands=3)
    few = search(_users(*overlaps), 0.5, 8, 3, 1)
    if len(few) > len(true) / 2:
        yield (
            f"3 bands of 8 should find about {expected:.0f} of the {len(true)} true pairs, and you find "
            f"{len(few)}. Do you compare only the candidates, and are rows and bands the right way round?"
        )
    low = search(_users(*overlaps), 0.4, 2, 80, 1)
    if len(low) != 2 * len(true):
        yield f"At a threshold of 0.4 you find {len(low)} of {2 * len(true)} pairs. Is yours fixed?"


def _planes(family: Any) -> Faults:
    rng = np.random.default_rng(0)
    stars = np.where(rng.random((100, 12)) < 0.6, rng.choice([1, 1, 2, 5], (100, 12)), 0)
    data = csr_array(stars)
    lshlib.signatures(data, "cosine", length=8, family=family)  # so that an error is raised as one
    verdict = lshlib.check_family(family, data, "cosine")
    for problem in verdict.problems:
        yield (
            f"check_family finds a fault in its {problem} Does the seed decide the hyperplanes, is every "
            "direction equally likely, and do the stars count?"
        )
    if not verdict.law_holds:
        yield "The hashes follow the cosine. Now state their collision probability in `probability`."


@cache
def _stand_in() -> tuple[lshlib.Ratings, int]:
    ratings = lshlib.load("netflix-like", users=3000)
    return ratings, len(lshlib.similar_pairs(ratings, threshold=THRESHOLD, recall=1))


def _budget(banding: Any) -> Faults:
    if banding is None:
        raise NotImplementedError
    if not isinstance(banding, lshlib.Banding) or banding.family is not None:
        yield "Give a lshlib.Banding with rows, bands and, if you like, a signature_threshold."
    ratings, true = _stand_in()
    h = banding.length
    users = len(ratings.users)
    size = ratings.matrix.nnz
    if h * size > BUDGET:
        yield f"Signing alone takes {h * size / 1e6:,.0f} million operations, of {BUDGET / 1e6:,.0f} million."
    runs = [lshlib.similar_pairs(ratings, threshold=THRESHOLD, banding=banding, seed=seed) for seed in SEEDS]
    funnel = pd.DataFrame([run.attrs["funnel"] for run in runs]).mean(numeric_only=True)
    costs = {
        "sign": h * size,
        "band": h * users,
        "filter": 0 if banding.signature_threshold is None else h * funnel.candidates,
        "verify": funnel.signature_pairs * 2 * size / users,
    }
    recall = funnel.found / true
    total = sum(costs.values())
    parts = " + ".join(f"{cost / 1e6:,.1f} to {stage}" for stage, cost in costs.items())
    print(f"Recall {recall:.1%}. Operations in millions: {parts} = {total / 1e6:,.1f}.")
    if total > BUDGET:
        dearest = max(costs, key=costs.get)
        yield f"That is over the budget of {BUDGET / 1e6:,.0f}. What would make it cheaper to {dearest}?"
    if recall < RECALL:
        yield f"The recall is below {RECALL:.0%}. Is it the bands that lose the pairs, or a filter?"


CHECKS = {
    1: _jaccard,
    2: _minhash,
    3: _hashes_needed,
    4: _candidates,
    5: _bands_needed,
    6: _search,
    7: _planes,
    8: _budget,
}
