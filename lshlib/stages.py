"""The public calls for experiments: one stage at a time, and many bandings at once."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lshlib.core.banding import MAX_LENGTH, Banding, family_for
from lshlib.core.families import Family, get_family
from lshlib.core.measures import Goal, Measure, get_measure
from lshlib.core.search import BATCH, Vectors, spans
from lshlib.data.loading import load
from lshlib.helpers import contracts, usercode
from lshlib.helpers.errors import InputError, whole_number
from lshlib.helpers.workers import Workers
from lshlib.search import Request, on_core
from lshlib.search.many_bandings import SECONDS, BandingGrid
from lshlib.search.trimming import long_enough

if TYPE_CHECKING:
    from lshlib.search.family_check import Verdict

SETUP_COST = 50  # of the core's vectors for each rating, in the units of `on_core.is_small`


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
    length = whole_number("length", length, 1, MAX_LENGTH)
    seed = whole_number("The seed", seed, 0)
    matrix = load(data).matrix
    if not family.built_in or on_core.is_small(on_core.signing_cost(matrix, length)):
        return contracts.signatures(family, Vectors(matrix, chosen).for_signing(), length, seed)
    from lshlib.engine.rows import Rows
    from lshlib.engine.signing import sign

    with Workers() as workers:
        return sign(family, Rows.of(matrix, binary=chosen.binary), length, seed, workers).hashes().copy()


def similarity(data: Any, a: Iterable[Any], b: Iterable[Any], measure: Any = "jaccard") -> np.ndarray:
    """The exact similarity, or distance, of the users a[k] and b[k]."""
    ratings = load(data)
    chosen = get_measure(measure)
    matrix = ratings.matrix
    left = ratings.positions(a)
    right = ratings.positions(b)
    if len(left) != len(right):
        raise InputError(f"a has {len(left):,} ids and b has {len(right):,}. Give as many of each.")
    if on_core.is_small(SETUP_COST * matrix.nnz + len(left) * on_core.pair_cost(matrix)):
        vectors = Vectors(matrix, chosen)
        scores = np.empty(len(left))
        for start, stop in spans(vectors.sizes[left] + vectors.sizes[right] + 1, BATCH):
            scores[start:stop] = vectors.scores(left[start:stop], right[start:stop])
        return scores
    from lshlib.engine import verify
    from lshlib.engine.rows import Rows

    with Workers() as workers:
        return verify.scores(Rows.of(matrix, binary=chosen.binary), chosen, left, right, workers)


def check_family(
    family: Any, data: Any, measure: Any = None, *, seed: int = 0, width: float | None = None
) -> "Verdict":
    """Test a hash family on this data: its shape, determinism, collision probability and independence.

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
        measure = family
        family = None
    if measure is None:
        measure = get_family(family, width=1).measure
    chosen = get_measure(measure)
    family = family_for(chosen, family, width=width)
    return examine(family, chosen, load(data).matrix, whole_number("The seed", seed, 0))


def compare_bandings(
    data: Any,
    measure: Any,
    bandings: Iterable[Banding],
    *,
    threshold: float | Iterable[float] | None = None,
    radius: float | Iterable[float] | None = None,
    inclusive: bool = False,
    min_shared: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    memory: float | None = None,
) -> pd.DataFrame:
    """The funnel of `similar_pairs` for each banding, a row each, at about the price of the longest ones.

    With a list for `threshold` or `radius`, there is a row for each value and banding, and a first column
    of that name. The columns `family` and `signature_score` are there if any banding sets them.

    The counts are exactly those of single runs. The data is signed with the longest signature, since the
    shorter ones are its beginnings. For each r it is searched once, with the largest b, since the bands of
    a smaller b are the first bands of a larger one. A pair is a candidate for every b that includes the
    first band in which it agrees, and its running count of agreeing hashes tells which filters t' it passes
    at each b. A pair that passes any of them is verified once, and its score serves every threshold.

    Two cases share less. A family of your own is tried on a few rows at every length, and if its longer
    signatures do not begin with its shorter ones, the data is signed and searched for each length.
    Euclidean bandings without a `width` are signed and searched for each radius, which sets their width.

    The seconds are estimates of what a setting would take alone. The signing is timed at the shortest and
    the longest length, and interpolated. The search is scaled by the setting's bands and by the pairs in
    their buckets, and the verification by its signature pairs. With the same r and t', a setting is never
    given fewer seconds than one with fewer bands.
    """
    limit = "threshold" if radius is None else "radius"
    limits = {"threshold": threshold, "radius": radius}
    given: Any = limits[limit]
    is_list = pd.api.types.is_list_like(given)
    goals = []
    for value in given if is_list else [given]:
        one: dict[str, Any] = limits | {limit: value}
        goals.append(Goal.of(measure, **one, inclusive=inclusive, min_shared=min_shared))
    if not goals:
        raise InputError(f"The list for {limit} is empty. Give at least one value.")
    bandings = list(bandings)
    for banding in bandings:
        if not isinstance(banding, Banding):
            raise InputError(f"Expected a lshlib.Banding, not {banding!r}.")
    grid = BandingGrid(bandings, goals, Request(goals[0], seed=seed, memory=memory))
    with Workers(threads) as workers:
        measured = grid.measured(long_enough(load(data).matrix, goals[0]), workers)

    columns: dict[str, Any] = {}
    if is_list:
        columns[limit] = np.repeat([goal.threshold for goal in goals], len(bandings))
    settings = bandings * len(goals)
    columns["signature_threshold"] = [banding.signature_threshold for banding in settings]
    for name, values in {"length": grid.lengths, "rows": grid.rows, "bands": grid.bands}.items():
        columns[name] = np.tile(values, len(goals))
    for name, values in measured.items():
        columns[name] = values.ravel()
    columns["seconds"] = sum(columns[name] for name in SECONDS)
    if any(banding.family is not None for banding in bandings):
        columns["family"] = [_name_of(banding.family) for banding in settings]
    if any(banding.signature_score != "share" for banding in bandings):
        columns["signature_score"] = [banding.signature_score for banding in settings]
    return pd.DataFrame(columns)


def _name_of(family: Any) -> str | None:
    return family if isinstance(family, str | None) else type(get_family(family)).__name__
