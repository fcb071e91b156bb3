"""Titles and genres from the files that MovieLens and the Netflix Prize keep beside their ratings."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from lshlib.data.ids import encode
from lshlib.data.read_options import Reading
from lshlib.data.readers.cells.decoding import decoded
from lshlib.data.readers.cells.kinds import Lines
from lshlib.data.readers.cells.text import delimited
from lshlib.data.readers.source.files import File
from lshlib.data.readers.source.folders import CATALOGUES
from lshlib.data.readers.vocabulary import plain
from lshlib.helpers.errors import InputError

# The meaning of the 19 flags that end each line of u.item.
_GENRES = """unknown Action Adventure Animation Children's Comedy Crime Documentary Drama Fantasy
    Film-Noir Horror Musical Mystery Romance Sci-Fi Thriller War Western"""


def find_catalogue(
    source: File, beside: list[File], items: pd.Index, reading: Reading
) -> pd.DataFrame | None:
    """Title and genres by item id, if `source` belongs to a data set whose list of movies is beside it."""
    names: tuple[str, ...]
    if reading.format == "netflix":
        names = CATALOGUES[3:]
    elif re.fullmatch(r"u\.data|u\w\.(base|test)", source.base):
        names = CATALOGUES[2:3]
    elif source.base.startswith("rating") or any(
        plain(note.columns.get("item")) == "movieid" for note in reading.notes
    ):
        names = CATALOGUES[:2]
    else:
        return None
    folders = PurePosixPath(source.name).parents
    file = next(
        (file for file in beside if file.base in names and PurePosixPath(file.name).parent in folders), None
    )
    if file is None:
        return None
    try:
        table = pd.DataFrame(rows(file), columns=["item", "title", "genres"]).set_index("item")
    except (InputError, OSError) as error:  # the ratings are fine without titles
        reading.warn("titles", f"no titles from {file.base}", str(error))
        return None
    if items.dtype == np.int64:
        table = table[table.index.astype(str).str.fullmatch(r"0|-?[1-9][0-9]{0,17}")]
        ids = encode(table.index)
        table.index = ids.labels[ids.codes]
    if not table.index.isin(items).any():
        return None
    reading.note("titles", f"titles from {file.base}")
    return table[~table.index.duplicated()].rename_axis(None).sort_index()


def rows(file: File) -> Iterator[tuple[str, str, str]]:
    data = file.read()
    try:
        data = decoded(data, Reading())
    except InputError:
        data = decoded(data, Reading(encoding="latin-1"))
    lines = data.decode().split("\n")
    if file.base == "movies.csv":
        records = (cells for _, cells in delimited(Lines(data), Reading()).records())
        names = [plain(name) for name in next(records, [])]
        key = next((name for name in ("movieid", "itemid", "id") if name in names), None)
        if key is not None and "title" in names:
            for cells in records:
                row = dict(zip(names, cells, strict=False))
                yield row.get(key, ""), row.get("title", ""), row.get("genres", "")
    elif file.base == "movies.dat":
        yield from re.findall("(?m)^(.*?)::(.*)::(.*)$", data.decode())
    elif file.base == "u.item":
        for cells in (line.split("|") for line in lines if line.count("|") == 4 + len(_GENRES.split())):
            yield (
                cells[0],
                cells[1],
                "|".join(g for g, flag in zip(_GENRES.split(), cells[5:], strict=True) if flag == "1"),
            )
    else:  # id,year,title, whose commas are not quoted
        for item, year, title in (line.split(",", 2) for line in lines if line.count(",") > 1):
            yield item, f"{title} ({year})" if year.isdecimal() else title, ""
