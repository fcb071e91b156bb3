"""The public calls for experiments: one stage at a time, and many bandings at once."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lshlib.core.banding import MAX_LENGTH, Banding, family_for
from lshlib.core.families import Family, get_family
from lshlib.core.funnel import Funnel
from lshlib.core.measures import Goal, Measure, get_measure
from lshlib.core.search import BATCH, Vectors, spans
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.helpers import contracts, usercode
from lshlib.helpers.errors import InputError, whole_number
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search, on_core
from lshlib.search.trimming import long_enough

if TYPE_CHECKING:
    from lshlib.search.family_check import Verdict


def signatures(
    data: Any,
    measure: Any = "jaccard",
    *,
    length: int,
    seed: int = 0,
    hyperplanes: str = "gaussian",
    width: float | None = None,
    family: Any = None,
) -> np.ndarray:
    """The signature matrix: a row for each user and a column for each hash.

    "euclidean" needs the `width` of a bucket. `family` is as in `Banding`. With a built-in family,
    more hashes extend the signature.
    """
    chosen = get_measure(measure)
    family = family_for(chosen, family, hyperplanes=hyperplanes, width=width)
    length, seed = whole_number("length", length, 1, MAX_LENGTH), whole_number("The seed", seed, 0)
    matrix = load(data).matrix
    if not family.built_in or on_core.is_small(on_core.signing_cost(matrix, length)):
        return contracts.signatures(family, Vectors(matrix, chosen).for_signing(), length, seed)
    from lshlib.engine.rows import Rows
    from lshlib.engine.signing import sign

    with Workers() as workers:
        return sign(family, Rows.of(matrix, binary=chosen.binary), length, seed, workers).hashes().copy()


def similarity(data: Any, a: Iterable[Any], b: Iterable[Any], measure: Any = "jaccard") -> np.ndarray:
    """The exact similarity, or distance, of the users a[k] and b[k]."""
    ratings, chosen = load(data), get_measure(measure)
    matrix, (left, right) = ratings.matrix, (ratings.positions(ids) for ids in (a, b))
    if len(left) != len(right):
        raise InputError(f"a has {len(left):,} ids and b has {len(right):,}. Give as many of each.")
    if on_core.is_small(50 * matrix.nnz + len(left) * on_core.pair_cost(matrix)):
        vectors = Vectors(matrix, chosen)
        cuts = (slice(*span) for span in spans(vectors.sizes[left] + vectors.sizes[right] + 1, BATCH))
        return np.concatenate([np.empty(0), *(vectors.scores(left[cut], right[cut]) for cut in cuts)])
    from lshlib.engine import verify
    from lshlib.engine.rows import Rows

    with Workers() as workers:
        return verify.scores(Rows.of(matrix, binary=chosen.binary), chosen, left, right, workers)


def check_family(
    family: Any, data: Any, measure: Any = None, *, seed: int = 0, width: float | None = None
) -> "Verdict":
    """Test a hash family on this data: its shape, determinism, collision law and independence.

    The result prints as a verdict; `ok` is a bool, `law_holds` tells whether a recall can be promised, and
    `pairs` has the measurements. The `measure` is by default the family's. Given a `Measure` in place of
    the family, it tests that measure's hashes. `width` is for p-stable projections.
    """
    from lshlib.search.family_check import examine

    if isinstance(data, Family | Measure):
        raise InputError("check_family takes the family first, and then the data.")
    if not isinstance(family, str) or usercode.file_of(family):
        family = usercode.instance(family, (Family, Measure))
    if isinstance(family, Measure):
        family, measure = None, family
    chosen = get_measure(get_family(family, width=1).measure if measure is None else measure)
    return examine(
        family_for(chosen, family, width=width), chosen, load(data).matrix, whole_number("The seed", seed, 0)
    )


def compare_bandings(
    data: Any,
    measure: Any,
    bandings: Iterable[Banding],
    *,
    threshold: float | None = None,
    radius: float | None = None,
    inclusive: bool = False,
    min_shared: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | None = None,
) -> pd.DataFrame:
    """The funnel of `similar_pairs` for each banding, a row each, with the work shared.

    The data is signed once for each family, at the longest h (for a family of your own, once for each h),
    and searched once for all the t' of the same rows and bands. A row's seconds are what it would take
    alone: the signing scaled by its h, the whole search, and the verification scaled by its number of
    signature pairs. The columns `family` and `signature_score` are there if any banding sets them.
    """
    goal = Goal.of(measure, threshold=threshold, radius=radius, inclusive=inclusive, min_shared=min_shared)
    bandings, ratings = list(bandings), load(data)
    for banding in bandings:
        if not isinstance(banding, Banding):
            raise InputError(f"Expected a lshlib.Banding, not {banding!r}.")
    with Workers(threads) as workers:
        funnels = _funnels(ratings, bandings, Request(goal, seed=seed, memory=memory), workers)
    table = pd.DataFrame([_row(*both) for both in zip(bandings, funnels, strict=True)])
    usual = {"family": lambda b: b.family is None, "signature_score": lambda b: b.signature_score == "share"}
    return table.drop(columns=[name for name in usual if all(map(usual[name], bandings))], errors="ignore")


def _funnels(ratings: Ratings, bandings: list[Banding], request: Request, workers: Workers) -> list[Funnel]:
    requests = [replace(request, banding=banding) for banding in bandings]
    if on_core.is_small(sum(on_core.signing_cost(ratings.matrix, banding.length) for banding in bandings)):
        searches = [Search(ratings, one, workers) for one in requests]
        if all(isinstance(search.backend, on_core.CoreBackend) for search in searches):
            runs = [search.start() for search in searches]
            deque(chain(*runs), maxlen=0)
            return [run.funnel for run in runs]
    from lshlib.engine.rows import Rows
    from lshlib.engine.sharing import funnels

    plans = [one.fixed_plan(len(ratings.users)) for one in requests]
    rows = Rows.of(long_enough(ratings.matrix, request.goal), binary=request.goal.measure.binary)
    return funnels(rows, request.goal, plans, request.seed, workers)


def _row(banding: Banding, funnel: Funnel) -> dict[str, Any]:
    stages = {"sign_seconds": "sign", "band_seconds": "search", "verify_seconds": "verify"}
    seconds = {column: funnel.seconds.get(stage, 0.0) for column, stage in stages.items()}
    family = banding.family
    return {
        **{name: getattr(banding, name) for name in ("signature_threshold", "length", "rows", "bands")},
        **{
            name: getattr(funnel, name)
            for name in ("candidates", "signature_pairs", "found", "largest_bucket")
        },
        **seconds,
        "seconds": sum(seconds.values()),
        "family": family if isinstance(family, str | None) else type(get_family(family)).__name__,
        "signature_score": banding.signature_score,
    }
