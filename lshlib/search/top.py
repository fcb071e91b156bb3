"""The n closest pairs: find a threshold that at least n pairs meet, and keep the best of that search."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lshlib.core.banding import Banding
from lshlib.core.funnel import Funnel, Pairs, pack, unpack
from lshlib.core.measures import Goal
from lshlib.search.backend import NamedPlan
from lshlib.search.ranking import best_first
from lshlib.search.running import Search, SearchRun

IDENTICAL_ROWS = NamedPlan("exact: identical rows make enough pairs", is_exact=True)


def closest(search: Search, n: int) -> SearchRun:
    """A finished run with one batch: the best n pairs, in order. Its goal has the threshold that was used."""
    goal = search.request.goal
    is_distance = goal.measure.is_distance
    perfect = 0.0 if is_distance else 1.0
    funnel = search.new_funnel()
    with funnel.timing("plan"):
        known = _pairs_of_copies(search.backend.originals(goal), search.n_new, n, perfect)
    # A rating of 0 counts as shared, so rows that differ only in those are no copies, yet score as well.
    others_may_tie = goal.min_shared and not goal.measure.binary and search.has_zero_ratings
    if len(known.a) == n and not others_may_tie:
        funnel = replace(funnel, candidates=n, signature_pairs=n, found=n)
        return SearchRun(goal.at(perfect), IDENTICAL_ROWS, funnel, [known])

    if isinstance(search.request.banding, Banding):  # it finds the same pairs whatever the threshold
        run = search.start(after=funnel)
        return replace(run, batches=[_best(run, n, is_distance)])

    with funnel.timing("plan"):
        known = _best([known, search.backend.close_pairs(goal, n)], n, is_distance)
        safe = goal.at(known.score[-1]) if len(known.a) == n else goal
        goals = list(search.backend.widening_goals(safe, n))
    for narrower in goals:
        run, found = _best_of(search, narrower, n, funnel)
        funnel = run.funnel
        if len(found.a) == n:
            break
    return replace(run, batches=[_best([known, found], n, is_distance)])


def _best_of(search: Search, goal: Goal, n: int, funnel: Funnel) -> tuple[SearchRun, Pairs]:
    """The best n pairs that meet the goal. Of a crowd that ties at its threshold, few are listed."""
    is_distance = goal.measure.is_distance
    with funnel.timing("plan"):
        in_order = search.backend.crowd_in_order(replace(search.request, goal=goal))
    if in_order is None:
        run = search.start(goal, after=funnel)
        return run, _best(run, n, is_distance)

    closer = goal.beyond(goal.threshold)
    run = search.start(closer, after=funnel)
    best = _best(run, n, is_distance)
    while len(best.a) < n:
        with run.funnel.timing("search"):
            batch = next(in_order, None)
        if batch is None:
            break
        ties = batch.where(~closer.accepts(batch.score))
        run.funnel.candidates += len(ties.a)
        run.funnel.signature_pairs += len(ties.a)
        run.funnel.found += len(ties.a)
        best = _cut(Pairs.joined([best, ties]), n, is_distance)
    return replace(run, goal=goal), best


def _best(batches: Iterable[Pairs], n: int, is_distance: bool) -> Pairs:
    """The best n, in order and each once. Never more than 2n pairs and a batch are held."""
    sign = 1 if is_distance else -1  # so that lower is better
    worst = np.inf
    held: list[Pairs] = []
    n_held = 0
    for batch in batches:
        batch = batch.where(sign * batch.score <= worst)
        held.append(batch)
        n_held += len(batch.a)
        if n_held > 2 * n:
            best = _cut(Pairs.joined(held), n, is_distance)
            held = [best]
            n_held = n
            worst = sign * best.score[-1]
    return _cut(Pairs.joined(held), n, is_distance)


def _cut(pairs: Pairs, n: int, is_distance: bool) -> Pairs:
    """The best n of pairs among which each is listed twice at most."""
    if len(pairs.a) > 2 * n:
        lowest_first = pairs.score if is_distance else -pairs.score
        pairs = pairs.where(lowest_first <= np.partition(lowest_first, 2 * n)[2 * n])
    _, distinct = np.unique(pack(pairs.a, pairs.b), return_index=True)
    pairs = pairs.where(distinct)
    return pairs.where(best_first(pairs, is_distance)[:n])


def _pairs_of_copies(originals: np.ndarray, n_new: int | None, n: int, score: float) -> Pairs:
    """The first n pairs of rows with the same original, by a and then b."""
    rows = np.arange(len(originals))
    in_order = np.sort(pack(originals, rows))  # each original's copies are together, and in order
    a_rows = rows[:n_new]
    a_originals = originals[:n_new]
    lowest_b = a_rows + 1 if n_new is None else np.full_like(a_rows, n_new)
    first_partner = np.searchsorted(in_order, pack(a_originals, lowest_b))
    end_of_partners = np.searchsorted(in_order, pack(a_originals, np.full_like(a_rows, len(rows))))
    pairs_so_far = np.minimum(np.cumsum(end_of_partners - first_partner), n)
    taken = np.diff(pairs_so_far, prepend=0)
    a = np.repeat(a_rows, taken)
    nth_partner = np.arange(len(a)) - (pairs_so_far - taken)[a]
    _, b = unpack(in_order[first_partner[a] + nth_partner])
    return Pairs(a, b, np.full(len(a), score))
