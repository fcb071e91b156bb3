"""Connected groups of similar rows, from pairs that need never be held together."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from lshlib.search.copies import originals
from lshlib.search.running import Search, emptied


def connected(ids: pd.Index, links: Iterable[tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """The groups made by batches of links between positions in `ids`: the largest first, then by id."""
    from scipy.sparse.csgraph import connected_components

    label = np.arange(len(ids))
    linked = np.zeros(len(ids), bool)
    for a, b in links:
        linked[a] = linked[b] = True
        if (new := label[a] != label[b]).any():
            graph = coo_array((np.ones(new.sum(), bool), (label[a[new]], label[b[new]])), (len(ids),) * 2)
            label = connected_components(graph, directed=False)[1][label]
    members = np.flatnonzero(linked)
    _, first, kind, sizes = np.unique(
        label[members], return_index=True, return_inverse=True, return_counts=True
    )
    order = np.lexsort((first[kind], -sizes[kind]))
    group = np.cumsum(np.diff(kind[order], prepend=-1) != 0)
    return pd.DataFrame({"group": group, "id": ids[members[order]], "size": sizes[kind[order]]})


def groups_of(search: Search) -> pd.DataFrame:
    """The groups of a search's pairs. Copies of a row join its group without being searched."""
    rows = np.arange(len(search.ids))
    first = rows if search.matrix is None else originals(search.matrix, search.request.goal)
    if (copies := first != rows).any():
        search.matrix = emptied(search.matrix, copies)

    def links() -> Iterable[tuple[np.ndarray, np.ndarray]]:
        yield first[copies], rows[copies]
        yield from ((pairs.a, pairs.b) for pairs in search)

    return connected(search.ids, links())
