"""Whether a table looks like an undirected graph that lists each link once."""

from collections.abc import Iterator

import numpy as np

from lshlib.data.entries import TABLES, Entries
from lshlib.data.ids import Ids, under_one_set_of_labels
from lshlib.data.parsing.cells import mostly
from lshlib.data.parsing.columns import NOUNS, SOURCES, plain
from lshlib.data.read_options import Reading
from lshlib.data.sorting import blocks

_TOP = 2000  # links, which stand for all where a look at each would be slow


def lists_links_once(entries: Entries, reading: Reading, *, is_declared: bool = False) -> bool:
    """Whether users and items are the same ids, and yet no link is given both ways.

    Numbers are shared by chance too. So they must also stand in one order on every line, unless the names of
    the columns speak of a graph, or the file `is_declared` to be an undirected one.
    """
    fewest = 5 if entries.values is None else 20
    is_open = entries.layout in (*TABLES, "adjacency") and reading.undirected is None
    if not is_open or len(entries) < fewest:
        return False
    user_name, item_name = (plain(reading.columns_taken.get(role, "")) for role in ("user", "item"))
    are_twins = entries.layout == "named" and user_name[:-1] == item_name[:-1]  # node1 and node2
    if not are_twins and any(noun in item_name for noun in NOUNS["item"]):
        return False
    top = entries.select(slice(_TOP))
    if not top.users.labels.astype(str).isin(top.items.labels.astype(str)).any():
        return False
    labels = [entries.users.labels, entries.items.labels]
    users, items = under_one_set_of_labels([Ids(np.arange(len(side)), side) for side in labels])
    nodes = np.int64(len(users.labels))
    shared = len(users.codes) + len(items.codes) - nodes
    smaller_side = min(map(len, labels))
    if shared < max(2, smaller_side / 3):
        return False

    def links(count: int = len(entries)) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The two ends of the first links, block by block, numbered alike."""
        for block in blocks(slice(0, min(count, len(entries)))):
            yield users.codes[entries.users.codes[block]], items.codes[entries.items.codes[block]]

    rises = any((sources < targets).any() for sources, targets in links())
    falls = any((sources > targets).any() for sources, targets in links())
    if not (rises and falls):
        return rises or falls
    are_words = shared >= smaller_side / 2 and mostly(r".*\D.*", users.labels)
    if not (is_declared or are_twins or are_words or user_name in SOURCES):
        return False
    sources, targets = next(links(_TOP))
    reverses = (targets * nodes + sources)[sources != targets]  # each link as one number
    return not any(np.isin(sources * nodes + targets, reverses).any() for sources, targets in links())
