"""Connected groups of similar rows, from pairs that need never be held together."""

from collections.abc import Iterable
from itertools import chain

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from lshlib.search.running import Search, SearchRun


def connected(ids: pd.Index, links: Iterable[tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """The groups made by batches of links between positions in `ids`: the largest first, then by id."""
    from scipy.sparse.csgraph import connected_components

    label = np.arange(len(ids))
    linked = np.zeros(len(ids), bool)
    for a, b in links:
        linked[a] = True
        linked[b] = True
        apart = label[a] != label[b]
        if apart.any():
            edges = label[a[apart]], label[b[apart]]
            graph = coo_array((np.ones(apart.sum(), bool), edges), (len(ids), len(ids)))
            _, merged = connected_components(graph, directed=False)
            label = merged[label]
    members = np.flatnonzero(linked)
    _, first, kind, sizes = np.unique(
        label[members], return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((first[kind], -sizes[kind]))
    group = np.cumsum(np.diff(kind[order], prepend=-1) != 0)
    return pd.DataFrame({"group": group, "id": ids[members[order]], "size": sizes[kind[order]]})


def groups_of(search: Search) -> tuple[pd.DataFrame, SearchRun]:
    """The groups of a search's pairs, and the run. Copies of a row join its group without being searched."""
    first = search.backend.originals(search.request.goal)
    is_copy = first != np.arange(len(first))
    if is_copy.any():
        search = search.without(is_copy)
    run = search.start()
    copies = first[is_copy], np.flatnonzero(is_copy)
    found = ((pairs.a, pairs.b) for pairs in run)
    return connected(search.data.users, chain([copies], found)), run
