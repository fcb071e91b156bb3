"""Text with a rating a line: where the table begins, whether it has a header, and its cells."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lshlib.data.ids import SPACES
from lshlib.data.read_options import Misread, Options, Reading
from lshlib.data.readers.cells.text import SAMPLE, Record, Text, is_number, note_title, offset, usual_width
from lshlib.data.readers.columns.entries import Entries, from_columns
from lshlib.data.readers.columns.names import keep_names, name_columns
from lshlib.data.readers.columns.roles import Columns, by_name, by_position
from lshlib.data.readers.vocabulary import is_name, roles_named
from lshlib.helpers.words import counted, quoted


def read_table(text: Text, reading: Reading) -> Entries:
    """The entries of a table."""
    sample = list(islice(text.records(), SAMPLE))
    top, named = _top(sample, reading) if sample else (0, False)
    if len(sample) == top + named:  # fine for one part among others
        return from_columns([], [], None, reading)
    note_title(top, reading)
    rows = [cells for _, cells in sample[top + named :]]
    names = _names(sample[top][1], rows) if named else None
    width = len(names) if names else Counter(map(len, rows)).most_common(1)[0][0]
    if names and names == _pandas_header(width):
        columns = by_position(width, reading, empty=[0])
    else:
        columns = by_name(names, reading) if names else _unnamed_columns(rows, width, reading)
    titles = name_columns(names, columns, reading) if names else {}
    body = _Body(text, sample[top + named][0], width, columns, names)
    body.wanted += titles
    users, items, *rest = body.cells(reading)
    rated = None if columns.rating is None else rest.pop(0)
    entries = from_columns(users, items, rated, reading, body.where, dot_is_decimal=text.delimiter != ";")
    keep_names(entries, list(zip(rest, titles.values(), strict=True)), reading)
    return entries


def _top(sample: list[Record], reading: Reading) -> tuple[int, bool]:
    """How many records stand above the table, and whether its first one is a header."""
    rows = [cells for _, cells in sample]
    width = usual_width(rows)
    if reading.header is not False and (top := _named_row(sample, width, reading)) is not None:
        return top, True
    top = next((k for k, cells in enumerate(rows) if not _is_title(cells, width)), None)
    if top is None or max(map(len, rows)) < 2:
        first = quoted(" ".join(rows[0]))
        raise Misread(f"Found no user and item columns: the first line is {first}.", layouts=True)
    if reading.header is not None:
        return top, reading.header
    return top, any(map(is_name, reading.columns)) or _is_header(rows[top], rows[top + 1 :], reading)


def _named_row(sample: list[Record], width: int, reading: Reading) -> int | None:
    """The row that has two known column names. Of two such rows, the first is a title."""
    found, data_above = None, False
    for k, (line, cells) in enumerate(sample[:30]):
        roles, numbers = roles_named(cells, reading), sum(map(is_number, cells))
        if roles >= {"user", "item"} or (len(roles) > 1 and not numbers and not data_above):
            if data_above:
                raise Misread(
                    f"Line {line} is a header, but there are numbers above it.",
                    {"skip_lines": line - 1},
                    {"header": False},
                    otherwise="Remove those lines.",
                )
            if found is None or (cells != sample[found][1] and len(cells) >= width):
                found = k
        elif found is not None:
            break
        else:
            data_above |= numbers > 1 and len(cells) == width and not _is_comment(cells)
    return found


def _is_comment(cells: list[str]) -> bool:
    return cells[0] in ("#", "%") or cells[0].startswith(("# ", "% "))


def _is_title(cells: list[str], width: int) -> bool:
    short = sum(map(bool, cells)) == 1 or len(cells) < width
    return _is_comment(cells) or (short and not any(map(is_number, cells)))


def _is_header(first: list[str], rows: list[list[str]], reading: Reading) -> bool:
    """Whether a first row without two known names is a header."""
    if first == _pandas_header(len(first)):
        return True
    corner = roles_named(first[:1], reading) == {"user"} or (
        not first[0] and rows and all(cells[0] for cells in rows)
    )
    if corner and len(first) > 2 and all(map(is_number, first[1:])) and reading.format is None:
        tries: list[Options] = [{"format": "wide"}, {"header": False}]
        raise Misread("The first line could list the items of a matrix.", *tries, layouts=True)
    if any(map(is_number, first)) or not rows:
        return False
    below = [[cells[k] for cells in rows if k < len(cells) and cells[k]] for k in range(len(first))]
    if any(name and cells and all(map(is_number, cells)) for name, cells in zip(first, below, strict=True)):
        return True
    if roles_named(first, reading) and not any(
        name in cells for name, cells in zip(first, below, strict=True)
    ):
        raise Misread(
            f"Is {quoted(', '.join(first))} a header or data? That takes --header or --no-header.",
            {"header": True},
            {"header": True, "user_column": 1, "item_column": 2},
            {"header": False},
            layouts=True,
        )
    return False


def _pandas_header(width: int) -> list[str]:
    """What pandas writes above an index and columns that have no names."""
    return ["", *map(str, range(width - 1))]


def _names(header: list[str], rows: list[list[str]]) -> list[str]:
    if header[0] in ("#", "%") and len(header) == len(rows[0]) + 1:  # as numpy.savetxt writes it
        return header[1:]
    if all(len(cells) == len(header) + 1 and cells[-1] for cells in rows) and _counts_rows(rows):
        return ["", *header]  # R leaves the column of row numbers out of the header
    return header


def _counts_rows(rows: list[list[str]]) -> bool:
    firsts = [cells[0] for cells in rows]
    return len(rows) > 2 and any(firsts == [str(start + k) for k in range(len(rows))] for start in (0, 1))


def _unnamed_columns(rows: list[list[str]], width: int, reading: Reading) -> Columns:
    filled = sorted({k for cells in rows for k, cell in enumerate(cells[:width]) if cell})
    if len(filled) > 3 and reading.user_column is None and _counts_rows(rows):
        raise Misread(
            "There is no header, and the first column counts the rows.",
            layouts=True,
            otherwise="Give the positions of --user-column and --item-column.",
        )
    # Only leading and all-empty trailing columns are padding: an empty third one is a rating left out.
    empty, filled = set(range(width)) - set(filled), filled or [width]
    spaced = len(filled) > 2 and filled[1] - filled[0] > 1
    padding = {k for k in empty if spaced or k < filled[0] or (k > filled[-1] and len(rows) < SAMPLE // 2)}
    columns = by_position(width, reading, empty=padding)
    if columns.rating is not None and reading.rating_column is None:
        cells = [cells[columns.rating] for cells in rows if columns.rating < len(cells)]
        if all(cell.isdecimal() and len(cell) in (9, 10, 13) for cell in cells):
            raise Misread(
                f"There is no header, and column {columns.rating + 1} looks like timestamps.",
                {"rating_column": "none"},
                layouts=True,
            )
    if reading.header is None and width > 2 and rows[0] == [str(k) for k in range(width)]:
        reading.warn(
            "doubt",
            f"read the first line, {quoted(','.join(rows[0]))}, as a rating",
            "If pandas wrote it as a header, pass --skip-lines 1; if not, --no-header.",
        )
    return columns


class _Body:
    """The rows of a table from line `start` on."""

    def __init__(self, text: Text, start: int, width: int, columns: Columns, names: list[str] | None) -> None:
        self.text, self.start, self.width, self.columns, self.names = text, start, width, columns, names
        self.wanted = [k for k in columns if k is not None]

    def cells(self, reading: Reading) -> list[pa.ChunkedArray]:
        """The wanted columns as text. Arrow reads regular rows; the rest needs a look at each."""
        try:
            cells = self._regular(self.text.data)
        except pa.ArrowInvalid:
            try:  # lines of spaces are the usual cause
                cells = self._regular(re.sub(rb"\n[ \t]+(?=\n|\Z)", b"\n", self.text.data))
            except pa.ArrowInvalid:
                cells = self._irregular(reading)
        if self.names:  # files that were joined with their headers
            again = pc.equal(cells[0], self.names[self.wanted[0]])
            if pc.any(again).as_py():
                again = pc.and_(again, pc.equal(cells[1], self.names[self.wanted[1]])).fill_null(False)
                cells = [pc.if_else(again, None, column) for column in cells]
        self._cells = cells
        return cells

    def where(self, entry: int) -> str:
        """The line of an entry. Found again from its cells, because Arrow does not count blank lines."""
        cells = [(column[entry].as_py() or "").strip(SPACES) for column in self._cells]
        lines = (
            n for n, row in self._records() if [row[k] if k < len(row) else "" for k in self.wanted] == cells
        )
        return self.text.place(next(lines, self.start + entry))

    def _records(self) -> Iterator[Record]:
        return (record for record in self.text.records() if record[0] >= self.start)

    def _regular(self, data: bytes) -> list[pa.ChunkedArray]:
        names = [str(k) for k in self.wanted]
        start = offset(data, self.start - 1)
        quoting = self.text.quoting and data.find(b'"', start) >= 0
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(start)),
            pyarrow.csv.ReadOptions(column_names=[str(k) for k in range(self.width)]),
            pyarrow.csv.ParseOptions(
                delimiter=self.text.delimiter, quote_char=quoting and '"', newlines_in_values=quoting
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
        return table.columns

    def _irregular(self, reading: Reading) -> list[pa.ChunkedArray]:
        rows = self._padded(reading)
        chunks: list[list[pa.Array]] = [[] for _ in self.wanted]
        while batch := list(islice(rows, 10_000)):
            for column, k in zip(chunks, self.wanted, strict=True):
                column.append(pa.array([cells[k] or None for cells in batch], pa.string()))
        return [pa.chunked_array(column, pa.string()) for column in chunks]

    def _padded(self, reading: Reading) -> Iterator[list[str]]:
        """Rows of full width. One may stop early where no cell can have slid into another's place."""
        user, item, rating = self.columns
        ended = self.text.data.endswith(b"\n")
        last = self.text.data.count(b"\n") + 1
        needed = max((k + 1 for k, name in enumerate(self.names or "?" * self.width) if name), default=0)
        padding = max(self.wanted) + 1
        short, rows, comments = [], 0, 0
        for line, cells in self._records():
            if len(cells) == 1 and cells[0].startswith("#"):
                comments += 1
                continue
            rows += 1
            if len(cells) < needed:
                unrated = rating is not None and len(cells) == rating
                if len(cells) <= max(user, item) or not (unrated or (self.names and not self.text.spaced)):
                    raise self._uneven(line, cells)
                if line == last and not ended:
                    raise self._uneven(line, cells)
                short.append((line, cells))
            elif any(cells[self.width :]):
                raise self._uneven(line, cells)
            yield cells + [""] * (padding - len(cells))
        if not self.names and len(short) > max(1, rows // 4):
            raise self._uneven(*short[0])
        if comments:
            reading.note("skipped", f"skipped {counted(comments, 'comment')}")
        if short:
            reading.warn(
                "dropped",
                f"{counted(len(short), 'row')} with too few fields, first in {self.text.place(short[0][0])}",
                "The last fields were taken as empty.",
            )

    def _uneven(self, line: int, cells: list[str]) -> Misread:
        return Misread(
            f"The table has {self.width:,} columns, but {self.text.place(line)} has {len(cells):,}: "
            f"{quoted(', '.join(cells))}.",
            layouts=True,
            otherwise="Put quotes around ids and decimal commas that hold the delimiter."
            if len(cells) > self.width
            else "Complete or remove it; the file may be truncated.",
        )
