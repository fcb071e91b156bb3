"""From cells to entries: the layouts, which say where the users, the items and the ratings are."""

from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers.cells.kinds import Lines, Sets, Table
from lshlib.data.readers.cells.text import delimited
from lshlib.data.readers.columns import frames, lines, lists, matrices, sets, wide
from lshlib.data.readers.columns.entries import Entries
from lshlib.helpers.words import quoted


def entries_of(cells: Any, reading: Reading) -> Entries:
    """The entries in any kind of cells."""
    if isinstance(cells, Lines):
        entries = _from_lines(cells, reading)
    elif isinstance(cells, Table):
        entries = frames.from_table(cells, reading)
    elif isinstance(cells, pd.DataFrame):
        entries = frames.from_frame(cells, reading)
    elif isinstance(cells, np.ndarray):
        entries = frames.from_array(cells, reading)
    elif isinstance(cells, Sets):
        entries = sets.from_sets(cells, reading)
    else:
        entries = matrices.from_sparse(cells, reading)
    return lists.split(entries, reading.item_delimiter, reading) if reading.item_delimiter else entries


def _from_lines(cells: Lines, reading: Reading) -> Entries:
    text = delimited(cells, reading)
    if reading.format in ("baskets", "adjacency"):
        entries = sets.read_sets(text, reading)
    elif reading.format == "libsvm":
        entries = sets.read_libsvm(text, reading)
    elif reading.format == "wide" or (reading.undecided and wide.is_ticked(text)):
        entries = wide.read_wide(text, reading)
    else:
        entries = lines.read_table(text, reading)
    for labels in (entries.users.labels, entries.items.labels):
        if labels.dtype != np.int64 and (broken := labels.str.contains("\n")).any():
            raise Misread(
                f"The id {quoted(labels[broken][0])} runs over several lines. Look for a stray quote."
            )
    if not reading.item_delimiter and reading.item_column is None and (mark := lists.of_numbers(entries)):
        return lists.split(entries, mark, reading)
    return entries
