"""The n closest pairs: find a threshold that at least n pairs meet, and keep the best of that search."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lshlib.core.banding import Banding
from lshlib.core.funnel import Pairs, pack
from lshlib.core.measures import Goal
from lshlib.search.copies import originals
from lshlib.search.on_core import CorePlan
from lshlib.search.running import Search, best_first


def closest(search: Search, n: int) -> Pairs:
    """The best n of the pairs that meet the search's goal. The search is left at the threshold it used."""
    goal = search.request.goal
    known = Pairs.joined([])
    goals: Iterable[Goal] = [goal]
    if search.matrix is not None and len((known := _perfect(search, n)).a) == n:
        search.aim(_at(goal, known.score[0]))
        search.plan = CorePlan("exact: identical rows", True)
        funnel = search.funnel
        funnel.all_pairs = search.all_pairs
        funnel.candidates = funnel.signature_pairs = funnel.found = n
        return known
    if isinstance(search.request.banding, Banding):  # it finds the same pairs whatever the threshold
        known = Pairs.joined([])
    elif search.matrix is None:
        goals = _by_sample(search, n)
    elif not search.route and len(search.rows.live) > 1:
        from lshlib.engine.close_pairs import close_pairs

        with search.funnel.timing("plan"):
            known = _best([known, close_pairs(search.rows, goal, n, search.workers)], n, goal)
        goals = [_at(goal, known.score[-1])] if len(known.a) == n else goals
    for one in goals:
        search.aim(one)
        best = _best([known, _best(search, n, goal)], n, goal)
        if len(best.a) == n:
            break
    return best


def _at(goal: Goal, score: float) -> Goal:
    return replace(goal, threshold=float(score), inclusive=True)


def _best(batches: Iterable[Pairs], n: int, goal: Goal) -> Pairs:
    """In order, and each pair once. Never more than 2n and a batch are held."""
    sign = 1 if goal.measure.is_distance else -1
    worst = np.inf
    held = list[Pairs]()
    size = 0

    def cut() -> Pairs:
        pairs = Pairs.joined(held)
        if len(pairs.a) > 2 * n:  # a pair is there twice at most
            pairs = pairs.where(sign * pairs.score <= np.partition(sign * pairs.score, 2 * n)[2 * n])
        pairs = pairs.where(np.unique(pack(pairs.a, pairs.b), return_index=True)[1])
        return pairs.where(best_first(pairs, goal.measure.is_distance)[:n])

    for batch in batches:
        held.append(batch.where(sign * batch.score <= worst))
        if (size := size + len(held[-1].a)) > 2 * n:
            held[:] = [cut()]
            size = n
            worst = sign * held[0].score[-1]
    return cut()


def _perfect(search: Search, n: int) -> Pairs:
    """The first n pairs of copies, by a and then b."""
    goal = search.request.goal
    score = 0.0 if search.request.goal.measure.is_distance else 1.0
    with search.funnel.timing("plan"):
        first = originals(search.matrix, goal)
    order = np.argsort(first, kind="stable")
    place = np.argsort(order)
    later = np.searchsorted(first[order], first, side="right") - place - 1
    taken = np.diff(np.minimum(later.cumsum(), n), prepend=0)
    a = np.repeat(np.arange(len(first)), taken)
    b = order[place[a] + 1 + np.arange(len(a)) - (taken.cumsum() - taken)[a]]
    return Pairs(a, b, np.full(len(a), score))


def _by_sample(search: Search, n: int) -> Iterator[Goal]:
    """For rows that are not at hand: ever wider thresholds, as the planner's sample suggests."""
    goal = search.request.goal
    sample = search.sample
    scores = np.sort(sample.scores[goal.accepts(sample.scores)])[:: 1 if goal.measure.is_distance else -1]
    rank = int(2 * n / max(sample.scale, 1)) + 3
    while rank < len(scores):
        yield _at(goal, scores[rank])
        rank = 8 * int(np.count_nonzero(_at(goal, scores[rank]).accepts(scores)))
    yield goal
