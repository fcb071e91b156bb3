"""CSV and other delimited text with a rating a line: where the table begins, its header, and its cells."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from lshlib.data.entries import Entries, Reader, checked_text, from_columns
from lshlib.data.ids import SPACES, numbered
from lshlib.data.parsing.cells import BLANKS, SAMPLE, Cells, are_timestamps, counts_up, is_number, usual_width
from lshlib.data.parsing.columns import Columns, by_name, by_position, is_name, roles_named
from lshlib.data.parsing.delimited import Record, Text, delimited, note_title
from lshlib.data.parsing.lines import Lines, offset, top_lines
from lshlib.data.read_options import Misread, Reading
from lshlib.data.readers import wide
from lshlib.helpers.words import counted, quoted

_MOST_ABOVE = 30  # records that are searched for a header


def read(lines: Lines, reading: Reading) -> Entries:
    text = delimited(lines, reading)
    if reading.is_undecided and wide.is_ticked(text):
        return wide.from_text(text, reading)
    sample = list(islice(text.records(), SAMPLE))
    top, has_header = _find_top(sample, reading)
    below = sample[top + 1 :] if has_header else sample[top:]
    if not below:  # fine for one part among others
        return Entries(numbered(0), numbered(0))
    note_title(top, reading)
    rows = [cells for _, cells in below]
    if has_header:
        names = _names(sample[top][1], rows)
        width = len(names)
        columns = _named_columns(names, rows, reading)
    else:
        names = []
        width = Counter(map(len, rows)).most_common(1)[0][0]
        columns = _unnamed_columns(rows, width, reading)
    body = _Body(text, below[0][0], width, columns, names)
    entries = from_columns(body.read(reading), columns, reading, body.where, text=text)
    return checked_text(entries, reading)


READER = Reader("text", lambda lines, reading: True, read, formats=("table",), head=top_lines)


def _find_top(sample: list[Record], reading: Reading) -> tuple[int, bool]:
    """How many records stand above the table, and whether its first one is a header."""
    rows = [cells for _, cells in sample]
    if not rows:
        return 0, False
    width = usual_width(rows)
    top = None if reading.header is False else _row_of_known_names(sample, width, reading)
    if top is not None:
        return top, True
    top = next((k for k, cells in enumerate(rows) if not _is_title(cells, width)), None)
    if top is None or max(map(len, rows)) < 2:
        first = quoted(" ".join(rows[0]))
        raise Misread(f"Found no user and item columns: the first line is {first}.", layouts=True)
    if reading.header is not None:
        return top, reading.header
    if any(map(is_name, reading.asked_columns.values())):
        return top, True
    return top, _is_header(rows[top], rows[top + 1 :], reading)


def _row_of_known_names(sample: list[Record], width: int, reading: Reading) -> int | None:
    """The row that has two known column names. Of two such rows, the first is a title."""
    found = None
    data_above = False
    for k, (line, cells) in enumerate(sample[:_MOST_ABOVE]):
        roles = roles_named(cells, reading)
        numbers = sum(map(is_number, cells))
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
        elif numbers > 1 and len(cells) == width and not _is_comment(cells):
            data_above = True
    return found


def _is_comment(cells: Cells) -> bool:
    return cells[0] in ("#", "%") or cells[0].startswith(("# ", "% "))


def _is_title(cells: Cells, width: int) -> bool:
    is_short = sum(map(bool, cells)) == 1 or len(cells) < width
    return _is_comment(cells) or (is_short and not any(map(is_number, cells)))


def _is_header(first: list[str], rows: list[list[str]], reading: Reading) -> bool:
    """Whether a first row without two known names is a header."""
    if first == _pandas_header(len(first)):
        return True
    names_the_user = roles_named(first[:1], reading) == {"user"}
    has_empty_corner = not first[0] and bool(rows) and all(cells[0] for cells in rows)
    lists_numbers = len(first) > 2 and all(map(is_number, first[1:]))
    if (names_the_user or has_empty_corner) and lists_numbers and reading.format is None:
        message = "The first line could list the items of a matrix."
        raise Misread(message, {"format": "wide"}, {"header": False}, layouts=True)
    if any(map(is_number, first)) or not rows:
        return False
    below = [[cell for cell in _column(rows, k) if cell] for k in range(len(first))]
    for name, cells in zip(first, below, strict=True):
        values = cells if name in BLANKS else [cell for cell in cells if cell not in BLANKS]
        if name and values and all(map(is_number, values)):  # a word above numbers, and perhaps some NA
            return True
    recurs = any(name in cells for name, cells in zip(first, below, strict=True))
    if recurs or not roles_named(first, reading):
        return False
    # All is text. An item can be called "book" and a user "u", but hardly "user" or "book_id".
    is_id_name = [re.search(r"(?i)id$", name) is not None for name in first if roles_named([name])]
    if (names_the_user and len(first[0]) > 2) or any(is_id_name) or len(rows) >= 10:
        return True
    raise Misread(
        f"Is {quoted(', '.join(first))} a header or data? That takes --header or --no-header.",
        {"header": True},
        {"header": True, "user_column": 1, "item_column": 2},
        {"header": False},
        layouts=True,
    )


def _column(rows: list[list[str]], k: int) -> list[str]:
    return [cells[k] if k < len(cells) else "" for cells in rows]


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
    return rows[0][0] in ("0", "1") and counts_up(_column(rows, 0))


def _named_columns(names: list[str], rows: list[list[str]], reading: Reading) -> Columns:
    if names == _pandas_header(len(names)):
        return by_position(len(names), reading, empty=[0])
    return by_name(names, reading, lambda k: _column(rows, k))


def _unnamed_columns(rows: list[list[str]], width: int, reading: Reading) -> Columns:
    filled = sorted({k for cells in rows for k, cell in enumerate(cells[:width]) if cell})
    if len(filled) > 3 and reading.user_column is None and _counts_rows(rows):
        raise Misread(
            "There is no header, and the first column counts the rows.",
            layouts=True,
            otherwise="Give the positions of --user-column and --item-column.",
        )
    columns = by_position(width, reading, empty=_padding(filled, width, len(rows)))
    if columns.rating is not None and reading.rating_column is None:
        ratings = [cells[columns.rating] for cells in rows if columns.rating < len(cells)]
        if are_timestamps(ratings):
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


def _padding(filled: list[int], width: int, rows: int) -> set[int]:
    """The empty columns that only make room. An empty third one may be a rating that comes further down."""
    empty = set(range(width)) - set(filled)
    is_spread_out = len(filled) > 2 and filled[1] - filled[0] > 1
    if not filled or is_spread_out:
        return empty
    is_short = rows < SAMPLE // 2
    return {k for k in empty if k < filled[0] or (k > filled[-1] and is_short)}


class _Body:
    """The rows of a table from line `start` on. It has no `names` if it has no header."""

    def __init__(self, text: Text, start: int, width: int, columns: Columns, names: list[str]) -> None:
        self.text = text
        self.start = start
        self.width = width
        self.columns = columns
        self.names = names
        self.wanted = columns.wanted

    def read(self, reading: Reading) -> list[pa.ChunkedArray]:
        """The wanted columns as text. Arrow reads regular rows; the rest needs a look at each."""
        try:
            cells = self._regular(self.text.data)
        except pa.ArrowInvalid:
            try:  # lines of spaces are the usual cause
                cells = self._regular(re.sub(rb"\n[ \t]+(?=\n|\Z)", b"\n", self.text.data))
            except pa.ArrowInvalid:
                cells = self._irregular(reading)
        if self.names:  # files that were joined with their headers
            again = pc.equal(cells[0], self.names[self.columns.user])
            if pc.any(again).as_py():
                again = pc.and_(again, pc.equal(cells[1], self.names[self.columns.item])).fill_null(False)
                cells = [pc.if_else(again, None, column) for column in cells]
        self._cells = cells
        return cells

    def where(self, entry: int) -> str:
        """The line of an entry. Found again from its cells, because Arrow does not count blank lines."""
        sought = [(column[entry].as_py() or "").strip(SPACES) for column in self._cells]
        for line, cells in self._records():
            if [cells[k] if k < len(cells) else "" for k in self.wanted] == sought:
                return self.text.place(line)
        return self.text.place(self.start + entry)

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
                delimiter=self.text.delimiter,
                quote_char='"' if quoting else False,
                newlines_in_values=quoting,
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
        unended_line = None if self.text.data.endswith(b"\n") else self.text.data.count(b"\n") + 1
        needed = self.width
        if self.names:
            needed = max((k + 1 for k, name in enumerate(self.names) if name), default=0)
        padded_width = max(self.wanted) + 1
        short = []
        rows = comments = 0
        for line, cells in self._records():
            if len(cells) == 1 and cells[0].startswith("#"):
                comments += 1
                continue
            rows += 1
            if len(cells) < needed:
                if line == unended_line or not self._may_stop_after(len(cells)):
                    raise self._uneven(line, cells)
                short.append((line, cells))
            elif any(cells[self.width :]):
                raise self._uneven(line, cells)
            yield cells + [""] * (padded_width - len(cells))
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

    def _may_stop_after(self, count: int) -> bool:
        has_ids = count > max(self.columns.user, self.columns.item)
        stops_at_the_rating = count == self.columns.rating
        return has_ids and (stops_at_the_rating or (bool(self.names) and not self.text.is_spaced))

    def _uneven(self, line: int, cells: list[str]) -> Misread:
        if len(cells) > self.width:
            advice = "Put quotes around ids and decimal commas that hold the delimiter."
        else:
            advice = "Complete or remove it; the file may be truncated."
        return Misread(
            f"The table has {self.width:,} columns, but {self.text.place(line)} has {len(cells):,}: "
            f"{quoted(', '.join(cells))}.",
            layouts=True,
            otherwise=advice,
        )
