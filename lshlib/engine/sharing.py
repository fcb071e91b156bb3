"""Many bandings at once: sign once for each family, and search once for all the filters of a shape."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lshlib.core.funnel import Funnel, unpack
from lshlib.core.measures import Goal
from lshlib.engine.buckets import signature_pairs
from lshlib.engine.plans import Hashing
from lshlib.engine.rows import Rows
from lshlib.engine.screen import FOLD_AFTER, Screen
from lshlib.engine.signatures import Signatures
from lshlib.engine.signing import sign
from lshlib.engine.verify import verified
from lshlib.helpers.workers import Workers


def funnels(rows: Rows, goal: Goal, plans: list[Hashing], seed: int, workers: Workers) -> list[Funnel]:
    """Each plan's funnel, with the seconds that it would take alone."""
    screen, done, by_signing = Screen(rows), dict[int, Funnel](), dict[object, list[int]]()
    for number, plan in enumerate(plans):
        # Only a built-in family's signature is known to begin with the shorter ones.
        key = plan.family if plan.family.built_in else (id(plan.family), plan.length)
        by_signing.setdefault(key, []).append(number)
    for numbers in by_signing.values():
        served, clock, results = [plans[number] for number in numbers], Funnel(), dict[Hashing, Funnel]()
        with clock.timing("sign"):
            signed = sign(
                served[0].family, rows, max(plan.length for plan in served), seed, workers, narrow=True
            )
        for shape in dict.fromkeys(replace(plan, least=0) for plan in served):
            cuts = [plan for plan in served if replace(plan, least=0) == shape]
            funnel = Funnel(seconds={"sign": clock.seconds["sign"] * shape.length / signed.length})
            results |= _one_pass(
                rows, goal, signed.shortened(shape.length), cuts, seed, workers, funnel, screen
            )
        done |= {number: results[plans[number]] for number in numbers}
    return [done[number] for number in range(len(plans))]


def _one_pass(
    rows: Rows,
    goal: Goal,
    signed: Signatures,
    cuts: list[Hashing],
    seed: int,
    workers: Workers,
    funnel: Funnel,
    screen: Screen,
) -> Iterator[tuple[Hashing, Funnel]]:
    """Search with the lowest t', and count the pairs by their number of agreeing hashes."""
    inherited = screen.seconds  # folding that this search alone would have to do itself
    passed, found = np.zeros((2, signed.length + 1), np.int64)

    def tallied() -> Iterator[np.ndarray]:
        lowest = min(cuts, key=lambda plan: plan.least)
        for packed in signature_pairs(signed, rows.live, lowest, seed, workers, funnel):
            passed[:] += np.bincount(signed.agreeing(*unpack(packed)), minlength=len(passed))
            yield packed

    for pairs in verified(rows, goal, tallied(), workers, funnel, screen) if len(rows.live) > 1 else ():
        found += np.bincount(signed.agreeing(pairs.a, pairs.b), minlength=len(found))
    for plan in cuts:
        n_passed = int(passed[plan.least :].sum())
        verifying = funnel.seconds.get("verify", 0.0) * n_passed / max(funnel.signature_pairs, 1)
        verifying += inherited * min(n_passed / (FOLD_AFTER * len(rows)), 1)
        n_found, seconds = int(found[plan.least :].sum()), funnel.seconds | {"verify": verifying}
        yield plan, replace(funnel, signature_pairs=n_passed, found=n_found, seconds=seconds)
