"""Names for ids, from the ratings' own table or from another of the user's."""

import os
import re
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lshlib.data.ids import as_arrow, encode, locate
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Reading
from lshlib.data.readers.assembly import catalogue
from lshlib.data.readers.cells import cells_of
from lshlib.data.readers.cells.kinds import Lines, Table
from lshlib.data.readers.cells.text import delimited, is_number
from lshlib.data.readers.source.files import naming, on_disk
from lshlib.data.readers.source.folders import CATALOGUES, unwrapped
from lshlib.data.readers.vocabulary import plain, roles_named
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing
from lshlib.helpers.words import counted, quoted

_TITLE = (r".*(title|titel|titre|titulo)", r"name|.*(?<!file)name|nom|nombre|label", r".*desc(ription)?")
_GENRES = r"genres?|.*categor(y|ies)|tags"


def with_carried_titles(ratings: Ratings, reading: Reading) -> Ratings:
    """The ratings with the names that stood beside their ids."""
    found: dict[str, Any] = {}
    for role, parts in (reading.titles or {}).items():
        if len({part.index.dtype for part in parts}) > 1:
            parts = [part.set_axis(part.index.astype(str)) for part in parts]
        titles = pd.concat(parts)
        found[f"{role}_titles"] = titles[~titles.index.duplicated()]
    return replace(ratings, **found)


def with_own_titles(ratings: Ratings, titles: Any, reading: Reading) -> Ratings:
    """The ratings with names for their users or their items, whichever `titles` is about."""
    sides = (ratings.users, ratings.items)[:: -1 if ratings.transposed else 1]
    role, table = own_titles(titles, dict(zip(("user", "item"), sides, strict=True)), reading)
    if role == "user":
        return replace(ratings, user_titles=table["title"])
    if ratings.catalogue is not None and not table["genres"].str.len().any():
        table["genres"] = ratings.catalogue["genres"].reindex(table.index).fillna("")
    return replace(ratings, catalogue=table, item_titles=None)


def own_titles(titles: Any, known: dict[str, pd.Index], reading: Reading) -> tuple[str, pd.DataFrame]:
    """Whether `titles` names the "user" or the "item" ids that are `known`, and title and genres by id."""
    name = Path(titles).name if isinstance(titles, str | os.PathLike) else "titles"
    with naming(name):
        header, columns = _columns(titles, known, reading)
        if len(columns) < 2 or not len(columns[0]):
            raise InputError("Names need a column of ids and a column of names.")
        role, key, found = _key(header, columns, known, name, reading)
        others = {k: plain(header[k]) for k in range(len(columns)) if k != key}
        title = next(
            (k for pattern in _TITLE for k in others if re.fullmatch(pattern, others[k])),
            min(others, key=lambda k: np.mean([not c or is_number(c) for c in columns[k][:200]]) > 0.5),
        )
    genres = next((k for k in others if k != title and re.fullmatch(_GENRES, others[k])), None)
    table = pd.DataFrame({"title": columns[title], "genres": "" if genres is None else columns[genres]})
    used = (found >= 0) & (table["title"] != "").to_numpy()
    table = table[used].set_axis(known[role][found[used]])
    table = table[~table.index.duplicated()].sort_index()
    reading.note("titles", f"titles for {len(table):,} of {counted(len(known[role]), role)} from {name}")
    return role, table


def _key(
    header: list[str], columns: list[pd.Series], known: dict[str, pd.Index], name: str, reading: Reading
) -> tuple[str, int, np.ndarray]:
    """The role and the column of the ids, and the place of each among the known ones.

    A header that names the role decides. Else the most matches do, and then a side that is named in full.
    """
    options = []
    ids = [k for k, cell in enumerate(header) if re.fullmatch(r".*(id|code|key|isbn|asin|sku)", plain(cell))]
    for k in sorted({0, 1, *ids, *(k for k, cell in enumerate(header) if roles_named([cell], Reading()))}):
        codes, labels = encode(columns[k])
        for role, side in known.items():
            places = _places(side, labels)
            if matches := int((places >= 0).sum()):
                said = role in roles_named([header[k]], Reading()) and len(labels) > len(codes) / 2
                hint = role in roles_named([Path(name).stem], Reading()) | roles_named(header, Reading())
                rank = (said, k in ids, matches, hint, matches == len(side), -k)
                options.append((rank, role == "item", role, k, np.append(places, -1)[codes]))
    if not options:
        examples = " or ".join(f"{role}s ({quoted(side[0])}, …)" for role, side in known.items())
        raise InputError(
            f"None of its ids, such as {quoted(columns[0].iloc[-1])}, is among the ratings' {examples}."
        )
    best, *others = sorted(options, key=lambda option: option[:2], reverse=True)
    if others and others[0][0] == best[0]:
        reading.warn(
            "titles",
            f"the ids in {name} fit both users and items, and were taken as items",
            "To settle it, call their column, or the index of a Series, 'user' or 'item'.",
        )
    return best[2:]


def _places(side: pd.Index, ids: pd.Index) -> np.ndarray:
    """As `locate`, but also where one file has 7 and the other 7.0, as pandas writes a column with gaps."""
    if (places := locate(side, ids)).max(initial=-1) >= 0:
        return places
    side, ids = (some.astype(str).str.removesuffix(".0") for some in (side, ids))
    return locate(side, ids) if side.is_unique else places


def _columns(titles: Any, known: dict[str, pd.Index], reading: Reading) -> tuple[list[str], list[pd.Series]]:
    """The names of the columns, which are empty if it has none, and the columns as text."""
    if isinstance(titles, str | os.PathLike):
        titles = _file(titles, reading)
    if isinstance(titles, Mapping):
        titles = pd.Series(list(titles.values()), pd.Index(list(titles), object), object)
    if isinstance(titles, pd.Series):
        titles = titles.to_frame("" if titles.name is None else titles.name)
    if isinstance(titles, pd.DataFrame):
        indexed = titles.index.name is not None or titles.shape[1] == 1
        keyed = any(re.fullmatch(r".*id|user|item", plain(name)) for name in titles.columns)
        if indexed or not (keyed or isinstance(titles.index, pd.RangeIndex) and titles.index.start == 0):
            titles = titles.reset_index(allow_duplicates=True)
        header, columns = list(map(str, titles.columns)), [_texts(cells) for _, cells in titles.items()]
        return header, columns
    if not isinstance(titles, list) or not all(isinstance(row, list | tuple) for row in titles):
        raise InputError(f"Pass a file, a DataFrame, a Series or a dict, not {type(titles).__name__}.")
    while len(titles) > 1 and sum(map(bool, titles[0])) < 2:  # a line above the table
        titles = titles[1:]
    columns = [_texts(pd.Series(cells, dtype=object)) for cells in zip_longest(*titles, fillvalue="")]
    first = [column[0] for column in columns]
    if any((_places(side, pd.Index(first[:2])) >= 0).any() for side in known.values()) or any(
        map(is_number, first)
    ):
        return [""] * len(first), columns
    return first, [column[1:].reset_index(drop=True) for column in columns]


def _texts(cells: pd.Series) -> pd.Series:
    with suppress(InputError):
        return as_arrow(cells).cast("string").fill_null("").to_pandas().str.strip()
    return pd.Series(["|".join(map(str, cell)) if np.ndim(cell) else "" for cell in cells])  # lists


def _file(source: Any, reading: Reading) -> pd.DataFrame | list:
    if (path := existing(source)) is None or path.is_dir():
        raise InputError(f"No such file: {source}. --titles-file takes a table of ids and names.")
    kind, file = unwrapped(on_disk(path), reading)
    if file.base in CATALOGUES[1:] and (known := list(catalogue.rows(file))):
        return [["item", "title", "genres"], *known]
    own = Reading(size_limit=reading.size_limit)  # the ratings' options are not about this file
    try:
        cells = cells_of(kind, file, own)
    except InputError:
        own.warnings.append("")
        if reading.encoding is None:
            raise
    if own.warnings and reading.encoding is not None:  # but if it is not UTF-8, their encoding is likely
        cells = cells_of(kind, file, own := own.again(encoding=reading.encoding))
    reading.warnings += [f"{path.name}: {warning}" for warning in own.warnings]
    if isinstance(cells, Lines):
        return [row for _, row in delimited(cells, own).records()]
    if isinstance(cells, Table) and cells.frame:
        return cells.frame(sys.maxsize)
    raise InputError("This is not a table of ids and names.")
