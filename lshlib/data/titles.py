"""Step 4: names for the ids, from a list of movies beside the ratings or from a table of the user's."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lshlib.data import readers
from lshlib.data.ids import as_arrow, encode, locate
from lshlib.data.parsing.cells import SAMPLE, is_number
from lshlib.data.parsing.columns import plain, roles_named
from lshlib.data.parsing.delimited import delimited
from lshlib.data.parsing.lines import Lines, decoded
from lshlib.data.ratings import Ratings
from lshlib.data.read_options import Reading
from lshlib.data.readers import arrow, json_lines
from lshlib.data.sources import MOVIE_LISTS, Found, NoSuchFile, content_of, naming
from lshlib.data.unpacking import File, on_disk
from lshlib.helpers.errors import InputError
from lshlib.helpers.files import existing
from lshlib.helpers.words import counted, quoted

# The names of columns, the likeliest first.
_TITLE = (r".*(title|titel|titre|titulo)", r"name|.*(?<!file)name|nom|nombre|label", r".*desc(ription)?")
_GENRES = r"genres?|.*categor(y|ies)|tags"
_ID = r".*(id|code|key|isbn|asin|sku)"
# The meaning of the 19 flags that end each line of u.item.
_FLAGS = """unknown Action Adventure Animation Children's Comedy Crime Documentary Drama Fantasy
    Film-Noir Horror Musical Mystery Romance Sci-Fi Thriller War Western"""

Known = dict[str, pd.Index]  # the ids of the ratings, by role


def with_movie_list(ratings: Ratings, found: Found, layout: str, reading: Reading) -> Ratings:
    """The ratings with titles and genres, if MovieLens' or Netflix's list of movies lies beside them."""
    file = _movie_list(found, layout, reading)
    if file is None:
        return ratings
    try:
        table = pd.DataFrame(_movies(file), columns=["item", "title", "genres"]).set_index("item")
    except (InputError, OSError) as error:  # the ratings are fine without titles
        reading.warn("titles", f"no titles from {file.base}", str(error))
        return ratings
    if ratings.items.dtype == np.int64:
        table = table[table.index.astype(str).str.fullmatch(r"0|-?[1-9][0-9]{0,17}")]
        ids = encode(table.index)
        table.index = ids.labels[ids.codes]
    if not table.index.isin(ratings.items).any():
        return ratings
    reading.note("titles", f"titles from {file.base}")
    return replace(ratings, catalogue=table[~table.index.duplicated()].rename_axis(None).sort_index())


def _movie_list(found: Found, layout: str, reading: Reading) -> File | None:
    if not found.beside:
        return None
    source = found.parts[0]
    if layout == "netflix":
        names = ["movie_titles.csv", "movie_titles.txt"]
    elif re.fullmatch(r"u\.data|u\w\.(base|test)", source.base):
        names = ["u.item"]
    elif source.base.startswith("rating") or plain(reading.columns_taken.get("item")) == "movieid":
        names = ["movies.csv", "movies.dat"]
    else:
        return None
    folders = PurePosixPath(source.name).parents
    for file in found.beside:
        if file.base in names and PurePosixPath(file.name).parent in folders:
            return file
    return None


def _movies(file: File) -> Iterator[tuple[str, str, str]]:
    """The id, title and genres of each movie in one of the `MOVIE_LISTS`."""
    try:
        data = decoded(file.read(), Reading())
    except InputError:
        data = decoded(file.read(), Reading(encoding="latin-1"))
    if file.base == "movies.csv":
        records = (cells for _, cells in delimited(Lines(data), Reading()).records())
        names = [plain(name) for name in next(records, [])]
        keys = [name for name in ("movieid", "itemid", "id") if name in names]
        if keys and "title" in names:
            for cells in records:
                row = dict(zip(names, cells, strict=False))
                yield row.get(keys[0], ""), row.get("title", ""), row.get("genres", "")
    elif file.base == "movies.dat":
        yield from re.findall("(?m)^(.*?)::(.*)::(.*)$", data.decode())
    elif file.base == "u.item":
        genres = _FLAGS.split()
        for line in data.decode().split("\n"):
            cells = line.split("|")
            if len(cells) == 5 + len(genres):
                own = [genre for genre, flag in zip(genres, cells[5:], strict=True) if flag == "1"]
                yield cells[0], cells[1], "|".join(own)
    else:  # id,year,title, whose commas are not quoted
        for item, year, title in re.findall("(?m)^(.*?),(.*?),(.*)$", data.decode()):
            yield item, f"{title} ({year})" if year.isdecimal() else title, ""


def with_own_titles(ratings: Ratings, reading: Reading) -> Ratings:
    """The ratings with names for their users or their items, whichever the option `titles` is about."""
    if ratings.transposed:
        known = {"user": ratings.items, "item": ratings.users}
    else:
        known = {"user": ratings.users, "item": ratings.items}
    role, table = own_titles(known, reading)
    if role == "user":
        return replace(ratings, user_titles=table["title"])
    if ratings.catalogue is not None and not table["genres"].str.len().any():
        table["genres"] = ratings.catalogue["genres"].reindex(table.index).fillna("")
    return replace(ratings, catalogue=table, item_titles=None)


def own_titles(known: Known, reading: Reading) -> tuple[str, pd.DataFrame]:
    """Whether the option `titles` names the "user" or the "item" ids, and title and genres by id."""
    name = Path(reading.titles).name if isinstance(reading.titles, str | os.PathLike) else "titles"
    with naming(name):
        header, columns = _columns(reading.titles, known, reading)
        if len(columns) < 2 or not len(columns[0]):
            raise InputError("Names need a column of ids and a column of names.")
        key = _key(header, columns, known, name, reading)
    others = {k: plain(header[k]) for k in range(len(columns)) if k != key.column}
    title = _title_column(others, columns)
    genres = [k for k in others if k != title and re.fullmatch(_GENRES, others[k])]
    table = pd.DataFrame({"title": columns[title], "genres": columns[genres[0]] if genres else ""})
    used = (key.places >= 0) & (table["title"] != "").to_numpy()
    ids = known[key.role]
    table = table[used].set_axis(ids[key.places[used]])
    table = table[~table.index.duplicated()].sort_index()
    reading.note("titles", f"titles for {len(table):,} of {counted(len(ids), key.role)} from {name}")
    return key.role, table


def _title_column(names: dict[int, str], columns: list[pd.Series]) -> int:
    """By its name, or else the first column of text."""
    for pattern in _TITLE:
        for k, name in names.items():
            if re.fullmatch(pattern, name):
                return k
    for k in names:
        if np.mean([bool(cell) and not is_number(cell) for cell in columns[k][:SAMPLE]]) >= 0.5:
            return k
    return min(names)


class _Key(NamedTuple):
    """A column that may hold the ids of one role."""

    merit: tuple[int, ...]  # to be compared in order
    role: str
    column: int
    places: np.ndarray  # of each row's id among the known ones, or -1


def _key(header: list[str], columns: list[pd.Series], known: Known, name: str, reading: Reading) -> _Key:
    """A header that names the role decides. Else the most matches do, then a side that is named in full."""
    id_columns = [k for k, cell in enumerate(header) if re.fullmatch(_ID, plain(cell))]
    role_columns = [k for k, cell in enumerate(header) if roles_named([cell])]
    hinted_roles = roles_named([Path(name).stem, *header])
    keys = []
    for k in sorted({0, 1, *id_columns, *role_columns}):
        codes, labels = encode(columns[k])
        for role, ids in known.items():
            places = _places(ids, labels)
            matches = int((places >= 0).sum())
            is_named = role in roles_named([header[k]]) and len(labels) > len(codes) / 2
            merit = (is_named, k in id_columns, matches, role in hinted_roles, matches == len(ids), -k)
            if matches:
                keys.append(_Key(merit, role, k, np.append(places, -1)[codes]))
    if not keys:
        examples = " or ".join(f"{role}s ({quoted(ids[0])}, …)" for role, ids in known.items())
        raise InputError(
            f"None of its ids, such as {quoted(columns[0].iloc[-1])}, is among the ratings' {examples}."
        )
    best, *others = sorted(keys, key=lambda key: (key.merit, key.role == "item"), reverse=True)
    if others and others[0].merit == best.merit:
        reading.warn(
            "titles",
            f"the ids in {name} fit both users and items, and were taken as items",
            "To settle it, call their column, or the index of a Series, 'user' or 'item'.",
        )
    return best


def _places(known: pd.Index, ids: pd.Index) -> np.ndarray:
    """As `locate`, but also where one file has 7 and the other 7.0, as pandas writes a column with gaps."""
    places = locate(known, ids)
    if places.max(initial=-1) >= 0:
        return places
    known = known.astype(str).str.removesuffix(".0")
    return locate(known, ids.astype(str).str.removesuffix(".0")) if known.is_unique else places


def _columns(titles: Any, known: Known, reading: Reading) -> tuple[list[str], list[pd.Series]]:
    """The names of the columns, which are empty if it has none, and the columns as text."""
    if isinstance(titles, str | os.PathLike):
        titles = _from_file(titles, reading)
    if isinstance(titles, Mapping):
        titles = pd.Series(list(titles.values()), pd.Index(list(titles), object), object)
    if isinstance(titles, pd.Series):
        titles = titles.to_frame("" if titles.name is None else titles.name)
    if isinstance(titles, pd.DataFrame):
        if _has_ids_as_index(titles):
            titles = titles.reset_index(allow_duplicates=True)
        return list(map(str, titles.columns)), [_texts(cells) for _, cells in titles.items()]
    if not isinstance(titles, list) or not all(isinstance(row, list | tuple) for row in titles):
        raise InputError(f"Pass a file, a DataFrame, a Series or a dict, not {type(titles).__name__}.")
    while len(titles) > 1 and sum(map(bool, titles[0])) < 2:  # a line above the table
        titles = titles[1:]
    columns = [_texts(pd.Series(cells, dtype=object)) for cells in zip_longest(*titles, fillvalue="")]
    first = [column[0] for column in columns]
    begins_with_an_id = any((_places(ids, pd.Index(first[:2])) >= 0).any() for ids in known.values())
    if begins_with_an_id or any(map(is_number, first)):
        return [""] * len(first), columns
    return first, [column[1:].reset_index(drop=True) for column in columns]


def _has_ids_as_index(table: pd.DataFrame) -> bool:
    if table.index.name is not None or table.shape[1] == 1:
        return True
    has_id_column = any(re.fullmatch(r".*id|user|item", plain(name)) for name in table.columns)
    has_default_index = isinstance(table.index, pd.RangeIndex) and table.index.start == 0
    return not has_id_column and not has_default_index


def _texts(cells: pd.Series) -> pd.Series:
    with suppress(InputError):
        return as_arrow(cells).cast("string").fill_null("").to_pandas().str.strip()
    return pd.Series(["|".join(map(str, cell)) if np.ndim(cell) else "" for cell in cells])  # lists


def _from_file(source: Any, reading: Reading) -> pd.DataFrame | list:
    """A table with types, or the rows of a text."""
    path = existing(source)
    if path is None or path.is_dir():
        raise NoSuchFile(f"No such file: {source}. --titles-file takes a table of ids and names.")
    file = content_of(on_disk(path), reading)
    if file.base in MOVIE_LISTS and file.base != "movies.csv":  # which is an ordinary table
        movies = list(_movies(file))
        if movies:
            return [["item", "title", "genres"], *movies]
    content, own = _opened(file, reading)
    for note in own.notes:
        if note.advice:
            reading.warn("titles", f"{path.name}: {note}", note.advice)
    reader = readers.reader_for(content, own)
    if reader in (arrow.PARQUET, arrow.FEATHER, json_lines.READER) and reader.head is not None:
        return reader.head(content, own, sys.maxsize)
    if isinstance(content, Lines):
        return [cells for _, cells in delimited(content, own).records()]
    raise InputError("This is not a table of ids and names.")


def _opened(file: File, reading: Reading) -> tuple[Any, Reading]:
    """The ratings' options are not about this file. But if it is not UTF-8, their encoding is likely."""
    own = Reading(size_limit=reading.size_limit)
    if reading.encoding is None:
        return readers.opened(file, own), own
    with suppress(InputError):
        content = readers.opened(file, own)
        if not any(note.advice for note in own.notes):
            return content, own
    own = own.again(encoding=reading.encoding)
    return readers.opened(file, own), own
