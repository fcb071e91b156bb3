"""An item column in which each cell is a list, such as "milk,tea" or "['milk', 'tea']"."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import as_arrow, encode
from lshlib.data.read_options import Reading
from lshlib.data.readers.columns.entries import Entries
from lshlib.helpers.words import quoted

MARKS = (",", ";", "|", " ")


def members(labels: pd.Index, mark: str) -> pa.Array:
    """Each label as a list. One in brackets is taken as Python or JSON writes it, with quotes."""
    texts = as_arrow(labels).cast(pa.large_string()).combine_chunks()
    brackets = r"(?s)^[\[{(](.*)[\]})]$"
    if len(texts) and pc.all(pc.match_substring_regex(texts, brackets)).as_py():
        texts = pc.replace_substring_regex(texts, brackets, r"\1")
        cell = rf"""\s*(?:'([^']*)'|"([^"]*)"|([^\x{{{ord(mark[0]):x}}}]+))\s*\Q{mark}\E?"""
        texts, mark = pc.replace_substring_regex(texts, cell, "\\1\\2\\3\x1f"), "\x1f"
    return pc.split_pattern(texts, mark)


def split(entries: Entries, mark: str, reading: Reading) -> Entries:
    """An entry for each member of each list, with the rating of its row."""
    reading.note("layout", f"lists of items split at {quoted(mark)}")
    codes = entries.items.codes.astype(np.int32)
    lists = members(entries.items.labels, mark).take(pa.array(codes, mask=codes < 0))
    items, rows = encode(lists.flatten()), pc.list_parent_indices(lists).to_numpy()
    rows, items = rows[items.codes >= 0], items._replace(codes=items.codes[items.codes >= 0])
    return Entries(
        entries.users.spread(rows), items, None if entries.values is None else entries.values[rows]
    )


def of_numbers(entries: Entries) -> str | None:
    """The mark, if each user has one line, and on it what can only be a list of whole numbers."""
    users, (_, labels), values = entries
    if values is not None or labels.dtype == np.int64 or len(users.labels) < max(len(users.codes), 2):
        return None
    for mark in MARKS:
        if (
            labels.str.fullmatch(rf"\[?(\d+( ?[{mark}] ?\d+)*[{mark}]?)?\]?").all()
            and (sizes := labels.str.count(f"[{mark}]")).max() > 1
            and not (labels.str.fullmatch(r"\d{1,3}(\D\d{3})*").all() and sizes.max() < 3)  # 1,234,567
            and len(encode(parts := members(labels, mark).flatten()).labels) < len(parts)
        ):
            return mark
    return None
