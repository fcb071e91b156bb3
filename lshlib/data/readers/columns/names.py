"""Names that a table of ratings carries beside its ids."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lshlib.data.ids import Ids, as_arrow
from lshlib.data.read_options import Reading
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.roles import Columns
from lshlib.data.readers.vocabulary import NOUNS, plain
from lshlib.helpers.errors import InputError

_ENDING = "(name|title|description|desc)"


def name_columns(header: Sequence[Any], columns: Columns, reading: Reading) -> dict[int, tuple[str, ...]]:
    """The columns that could hold names, the likeliest first, and whose names they could be."""
    if reading.titles is None:
        return {}
    plains = [plain(name) for name in header]
    roles = {"user": plains[columns.user], "item": plains[columns.item]}
    roles = {role: name for role, name in roles.items() if not re.search(_ENDING, name)}
    found: dict[int, tuple[str, ...]] = {}
    for role, name in roles.items():
        nouns = [noun for noun in NOUNS[role] if noun in name] or NOUNS[role]  # no artistName for a trackId
        pattern = re.compile(f"({'|'.join([role, *nouns])}){_ENDING}")
        found |= {k: (role,) for k, other in enumerate(plains) if pattern.fullmatch(other)}
    reviews = not {"text", "review", "reviewtext"}.isdisjoint(plains)  # their title is a headline
    for bare in ("title", "name", "description")[reviews:]:
        if bare in plains:
            sides = ("item", "user") if bare == "name" else ("item",)
            found[plains.index(bare)] = tuple(role for role in sides if role in roles)
    return dict([(k, sides) for k, sides in found.items() if sides and k not in columns][:3])


def keep_names(entries: Entries, columns: list[tuple[Any, tuple[str, ...]]], reading: Reading) -> None:
    """Give each role the first of the columns that has one name for each of its ids."""
    taken = set()
    for column, roles in columns:
        for role in roles:
            ids = entries.users if role == "user" else entries.items
            if role not in taken and reading.titles is not None:
                titles = _by_id(ids, column)
                if titles is not None:
                    reading.titles.setdefault(role, []).append(titles)
                    taken.add(role)
                    break


def _by_id(ids: Ids, column: Any) -> pd.Series | None:
    """Only the cells of ids that have no name yet are copied, so a long table costs little."""
    try:
        column = as_arrow(column)
    except InputError:
        return None
    if len(column) != len(ids.codes) or column.type not in (pa.string(), pa.large_string()):
        return None
    names = np.full(len(ids.labels) + 1, None, object)  # the last is for the rows without an id
    named = np.arange(len(names)) == len(ids.labels)
    start = agreeing = compared = 0
    for batch in pa.table({"name": column}).to_batches(1 << 16):
        cells, codes = batch[0], ids.codes[start : start + len(batch)]
        start += len(batch)
        filled = cells.is_valid().to_numpy(zero_copy_only=False)
        new = np.flatnonzero(~named[codes] & filled)
        new = new[np.unique(codes[new], return_index=True)[1]]
        names[codes[new]], named[codes[new]] = cells.take(new).to_numpy(zero_copy_only=False), True
        if compared < 1000:
            filled[new] = False
            again = np.flatnonzero(filled & (codes >= 0))[:5000]
            agreeing += (cells.take(again).to_numpy(zero_copy_only=False) == names[codes[again]]).sum()
            compared += len(again)
            if agreeing < 0.4 * compared:  # as with the headlines of reviews
                return None
    titles = pd.Series(names[:-1], ids.labels).dropna()
    return titles.str.strip() if len(titles) else None
