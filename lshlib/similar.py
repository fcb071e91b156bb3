"""The public calls that answer a question: similar pairs, their groups, and the plan."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from lshlib.core.banding import Banding
from lshlib.core.funnel import Pairs
from lshlib.data.loading import load
from lshlib.helpers.errors import InputError, whole_number
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search, SearchRun, goal_of
from lshlib.search.groups import connected
from lshlib.search.old_rows import indexed_rows, refuse_data_as_measure
from lshlib.search.top import closest

if TYPE_CHECKING:
    from lshlib.cluster.distributing import Loaded
    from lshlib.data.ratings import Ratings
    from lshlib.engine.planner import Explanation

MAX_PAIRS = 10_000_000


def similar_pairs(
    data: Any,
    measure: Any = "jaccard",
    *,
    against: Any = None,
    threshold: float | None = None,
    radius: float | None = None,
    min_shared: int | None = None,
    top: int | None = None,
    recall: float | None = None,
    banding: Banding | Literal["auto", "lsh"] | None = None,
    seed: int = 0,
    inclusive: bool = False,
    threads: int | None = None,
    memory: float | None = None,
    max_pairs: int = MAX_PAIRS,
    client: Any = None,
) -> pd.DataFrame:
    """The pairs of users whose similarity is above `threshold`: a table of a, b and similarity, best first.

    `data` is anything that `load` takes; pass `ratings.T` for pairs of items. The distances
    "hamming" and "euclidean" take a `radius` instead, and give a column `distance`. `measure` may
    also be a `Measure` of your own. `min_shared` leaves out the pairs that share fewer items.

    With `against`, which is other data, an `Index` or a saved one, a is a user of `data` and b one of
    `against`. Items are matched by id, and the same user id may be on both sides.

    `top` asks for that many closest pairs, and then no threshold is needed. Of equal pairs, those with
    the lower a and then b come first. A similarity must be that of positively related rows
    (above 0, or 0.5 for 1 − θ/π), so there can be fewer.

    Each true pair is found with probability at least `recall` (0.99; 1 is the exact join), by the
    cheapest plan that fits in `memory` gigabytes. A `Banding` sets the rows and bands by hand,
    "auto" has the planner choose among bandings only, and "lsh" among all plans but the exact joins.
    Every pair returned was verified on the data. The table's `attrs` hold the "plan", whether it
    was "exact", the "funnel" and, if the table is empty, a "hint".

    With a Dask `client` the search runs on its workers, which read Parquet `data` themselves.
    """
    refuse_data_as_measure(measure)
    goal = goal_of(measure, threshold, radius, top, inclusive=inclusive, min_shared=min_shared)
    request = Request(goal, recall, banding, seed, memory, top)
    whole_number("max_pairs", max_pairs, 0)
    if request.top and request.top > max_pairs:
        raise InputError(f"top is above max_pairs, {max_pairs:,}. Lower the one or raise the other.")
    with Workers(threads) as workers:
        search = open_search(data, request, workers, client, against=against)
        if request.top:
            run = closest(search, request.top)
            table = search.table(run)
        else:
            run = search.start()
            table = search.table(_at_most(run, max_pairs))
        table.attrs = {"plan": str(run.plan), "exact": run.plan.is_exact, "funnel": asdict(run.funnel)}
        if table.empty:
            table.attrs["hint"] = search.hint()
    return table


def _at_most(run: SearchRun, max_pairs: int) -> Iterator[Pairs]:
    for batch in run:
        if run.funnel.found > max_pairs:
            raise InputError(
                f"There are more than {max_pairs:,} pairs. Ask for the closest with top=N, raise "
                "max_pairs, or stream them to a file with `lshlib pairs DATA -o FILE`."
            )
        yield batch


def explain(
    data: Any,
    measure: Any = "jaccard",
    *,
    against: Any = None,
    threshold: float | None = None,
    radius: float | None = None,
    min_shared: int | None = None,
    recall: float | None = None,
    banding: Banding | Literal["auto", "lsh"] | None = None,
    inclusive: bool = False,
    threads: int | None = None,
    memory: float | None = None,
    client: Any = None,
) -> "Explanation":
    """The engine's plan for `similar_pairs`, its predicted funnel and the alternatives. Print it.

    On small data the search may take the core's exact join instead, which finds the same pairs.
    """
    goal = goal_of(measure, threshold, radius, None, inclusive=inclusive, min_shared=min_shared)
    request = Request(goal, recall, banding, memory=memory)
    with Workers(threads) as workers:
        return open_search(data, request, workers, client, against=against).explain()


def groups(pairs: pd.DataFrame) -> pd.DataFrame:
    """The connected groups in a table of pairs: `group` (from 1), `id` and `size`, the largest group first.

    Two ids are in one group if a chain of pairs leads from one to the other.
    """
    if not isinstance(pairs, pd.DataFrame) or not {"a", "b"} <= set(pairs.columns):
        raise InputError("groups takes a table with the columns a and b, such as that of similar_pairs.")
    codes, ids = pd.factorize(pd.concat([pairs["a"], pairs["b"]]), sort=True, use_na_sentinel=False)
    a, b = np.split(codes, 2)
    return connected(ids, [(a, b)])


def open_search(
    source: Any,
    request: Request,
    workers: Workers,
    client: Any,
    *,
    against: Any = None,
    items: bool = False,
    **reading: Any,
) -> Search:
    """Read the sources for a search: here, or on the workers of a Dask client. An index is taken as it is."""
    data = _read(source, client, items, reading)
    if against is None:
        return Search(data, request, workers)
    indexed = indexed_rows(against)
    if indexed is None:
        old = _read(against, client, items, reading)
    else:
        old = _read(indexed, client, items=False, reading={})
    return Search(data, request, workers, against=old)


def _read(source: Any, client: Any, items: bool, reading: dict[str, Any]) -> "Ratings | Loaded":
    if client is None:
        ratings = load(source, **reading)
        return ratings.T if items else ratings
    from lshlib import cluster

    return cluster.load(source, client, items=items, **reading)
