"""Signs that a source was misread, though nothing failed. Each says which options might do better.

What the user has chosen is not doubted.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lshlib.data.advice import guesses
from lshlib.data.advice.guesses import Rows
from lshlib.data.entries import LIST_MARKS, SETS, Entries, members
from lshlib.data.ids import encode
from lshlib.data.parsing.cells import (
    COMPACT_DATE,
    FRACTION,
    MOMENT,
    TIME,
    UNIX_TIME,
    Cells,
    are_answers,
    columns_of,
    counts_up,
    is_number,
    mostly,
    sizes_of,
    with_marks,
    without_digits,
)
from lshlib.data.parsing.columns import (
    WIDEST_TABLE,
    listed,
    names_both_ids,
    roles_named,
    skipped,
    spelt_columns,
)
from lshlib.data.parsing.delimited import Record
from lshlib.data.read_options import Changes, Reading
from lshlib.helpers.words import counted, quoted

_PRODUCT = r"B0[0-9A-Z]{8}|\d{9}[\dX]|tt\d{7,8}|(?i:(item|movie|product|book|song)[-_ ]?\d+)"
_REVIEWER = r"A[0-9A-Z]{8,}|(?i:user[-_ ]?\d+)"
_HEADING = r"(?i)(item|product|transaction|basket)(s|\(s\))?|tid|(.*[ _])?id"
_JOINED_NUMBERS = r"(?=.*\d)[-\d.]*[:|=<\[(][-\d.:|=<>\[\]()]*"  # such as 19:65:10, 7[2] or <1>
_NAMES_OF_COLUMNS = (r"[a-z_]+[12]?", r"[A-Za-z_]+[12]?")  # such as hero1, or Comic
_COMMENT_SIGNS = ("#", "%", "@")


class Doubt(NamedTuple):
    """It is told only if one of its `tries` works, unless it `is_sure`."""

    text: str
    tries: Sequence[Changes]
    is_sure: bool = False  # it stands without a remedy, and then rules out the options that led to it
    is_fatal: bool = False  # with a remedy, it is an error rather than a warning


@dataclass
class Evidence:
    """What a reading is judged by."""

    entries: Entries  # the first ones
    reading: Reading
    items: int  # how many the whole source has
    ratings: int
    split: Callable[[Reading], list[Record]]  # gives the first lines' cells. Most sources never need them

    @cached_property
    def records(self) -> list[Record]:
        """Of baskets and adjacency lists, without the header and the columns that are left out."""
        return self.split(self.reading)

    @cached_property
    def rows(self) -> Rows:
        return [cells for _, cells in self.records]

    @property
    def are_items_chosen(self) -> bool:
        return self.reading.item_column is not None or self.reading.skip_columns == "none"


def doubts(seen: Evidence) -> Iterator[Doubt]:
    """The likeliest first."""
    layout = seen.entries.layout
    signs: list[Callable[[Evidence], Iterator[Doubt]]] = []
    if layout == "unnamed" and not seen.reading.has_chosen_ids and seen.rows:
        signs += [_ids_that_are_none, _matrix_as_table, _counters, _latitudes, _unknown_header]
    if layout in SETS and len(seen.rows) > 1:
        signs += [_comments, _header_of_sets, _padding, _columns_that_are_no_items, _ids_of_baskets]
    if not seen.are_items_chosen:
        if layout == "unnamed":
            signs += [_libsvm_pairs, _lists, _no_item_twice]
        elif layout == "named":
            signs += [_lists, _no_item_twice]
        elif layout in SETS:
            signs += [_libsvm_pairs, _joined_numbers, _matrix_as_sets, _lists]
    if layout == "wide":
        signs += [_labels_of_a_matrix, _columns_about_the_user]
    signs += [_marks_among_ratings]
    for sign in signs:
        yield from sign(seen)


# Tables without a header, in which the order user, item, rating is only an assumption


def _ids_that_are_none(seen: Evidence) -> Iterator[Doubt]:
    users, items = seen.entries.users.labels, seen.entries.items.labels
    lines = len(seen.entries)
    for role, ids in (("user", users), ("item", items)):
        said = f"the {role}s, such as {quoted(ids[0])}, look like"
        are_seconds = len(ids) > lines / 2 and mostly(UNIX_TIME, ids, 1) and (role == "item" or lines > 9)
        if are_seconds or mostly(TIME, ids) or (role == "item" and mostly(COMPACT_DATE, ids, 1)):
            are_moments = mostly(MOMENT, ids)
            if role == "user":
                tries = _other_columns(seen.rows, past=1, anyhow=are_moments)
            else:
                tries = _other_columns(seen.rows, anyhow=True)
            if role == "item" and not are_moments:  # days can be items, with a count for each
                is_count = [mostly(r"\d\d?", cells) for cells in columns_of(seen.rows, WIDEST_TABLE)]
                tries = [one for one in tries if not is_count[one["item_column"] - 1]]
            yield Doubt(f"{said} times", tries, is_fatal=are_moments)
        elif mostly(FRACTION, ids):
            yield Doubt(f"{said} measurements", _other_columns(seen.rows))
    said = f"the users, such as {quoted(users[0])}, look like"
    # Ten digits alone could be anything.
    is_telling = mostly(_REVIEWER, items) or mostly(r".*\D.*", users, 0.05)
    if is_telling and mostly(_PRODUCT, users) and not mostly(_PRODUCT, items, 0.5):
        yield Doubt(f"{said} products", [{"user_column": 2, "item_column": 1}])
    if len(users) == lines and mostly(r"[^\t]+(\t|: ).+", users, 0.5):
        yield Doubt(f"{said} two fields", [{"format": "adjacency"}])


def _other_columns(rows: Rows, past: int = 0, *, anyhow: bool = False) -> list[Changes]:
    choices = guesses.other_columns(rows, past, anyhow=anyhow)
    return [one for one in choices if (one.get("user_column", 1), one.get("item_column", 2)) != (1, 2)]


def _matrix_as_table(seen: Evidence) -> Iterator[Doubt]:
    columns = columns_of(seen.rows, 4)
    if len(columns) == 4 and len(seen.rows) > 3 and are_answers(*columns[:3]):
        tries = list(guesses.as_matrix(seen.rows, seen.reading))
        yield Doubt("the items look like the ratings of a matrix", tries)


def _counters(seen: Evidence) -> Iterator[Doubt]:
    """A first column that numbers the rows, or a first line that states the sizes."""
    if len(seen.rows) >= 20 and counts_up([cells[0] for cells in seen.rows]):
        yield Doubt("the first column counts the rows", _other_columns(seen.rows, past=1))
    users, items, values = seen.entries.users, seen.entries.items, seen.entries.values
    is_declared = seen.reading.skip_lines is not None or seen.reading.header is not None
    are_integers = users.labels.dtype == items.labels.dtype == np.int64
    if is_declared or not are_integers or min(len(seen.rows), len(seen.entries)) <= 3:
        return
    stated = items.labels[items.codes[0]] if values is None else values[0]
    largest_below = users.labels[users.codes[1:]].max() if values is None else values[1:].max(initial=0)
    stands_out = users.codes[0] == users.codes.max() and (stated > largest_below or len(seen.rows) > 20)
    if stated == seen.ratings - 1 and stands_out:
        first = quoted(" ".join(seen.rows[0]))
        yield Doubt(f"the first line, {first}, counts the others", [{"skip_lines": seen.records[1][0] - 1}])


def _latitudes(seen: Evidence) -> Iterator[Doubt]:
    places = [cells for cells in columns_of(seen.rows, 4)[2:] if mostly(r"-?1?\d?\d\.\d{4,}", cells, 0.8)]
    is_open = seen.reading.rating_column is None
    if is_open and len(places) == 2 and not mostly(r"-?\d\..*", [*places[0], *places[1]]):
        yield Doubt("the ratings look like latitudes", [{"rating_column": "none"}])


def _unknown_header(seen: Evidence) -> Iterator[Doubt]:
    """A first line of words that never come again, above ids that all do or that look different."""
    first = seen.rows[0]
    columns = columns_of(seen.rows[1:], 2)
    if seen.reading.header is not None or len(seen.rows) < 10:
        return
    if any(name in cells for name, cells in zip(first, columns, strict=False)):
        return
    are_words = all(re.fullmatch(r"\D+", name) for name in first)
    ids_recur = all(list(Counter(cells).values()).count(1) <= len(cells) / 10 for cells in columns)
    if (are_words and ids_recur) or any(_stands_out(first, columns, looks) for looks in _NAMES_OF_COLUMNS):
        yield _header_doubt(first)


def _header_doubt(first: Cells) -> Doubt:
    return Doubt(f"the first line, {quoted(','.join(first))}, looks like a header", [{"header": True}])


def _stands_out(first: Cells, columns: list[Cells], looks: str) -> bool:
    """Whether all of the first line has these looks, and nothing in one of the columns below."""
    if not all(re.fullmatch(looks, name) for name in first):
        return False
    return any(not any(re.fullmatch(looks, cell) for cell in cells) for cells in columns)


# Baskets and adjacency lists, as which any text can be read


def _comments(seen: Evidence) -> Iterator[Doubt]:
    """Lines at the top that begin with a sign which no later cell has. A lone #word may be a hashtag."""
    is_remark = [re.match(r"[#%]+( |$)", " ".join(cells[:2])) is not None for cells in seen.rows[:30]]
    above = len(list(takewhile(lambda cells: cells[0].startswith(_COMMENT_SIGNS), seen.rows)))
    if is_remark[0]:  # other lines may stand between the remarks
        above = max(above, *(k + 1 for k, remark in enumerate(is_remark) if remark))
    below = [cell for cells in seen.rows[above:] for cell in cells]
    first = " ".join(seen.rows[0])
    are_comments = above > 2 or is_remark[0]
    if are_comments and below and not any(cell.startswith(_COMMENT_SIGNS) for cell in below):
        said = f"{counted(above, 'line')} at the top, such as {quoted(first)}, may be comments"
        yield Doubt(said, [{"skip_lines": seen.records[above][0] - 1}])


def _header_of_sets(seen: Evidence) -> Iterator[Doubt]:
    if seen.reading.header is None and _is_header_of_sets(seen.rows):
        yield _header_doubt(seen.rows[0])


def _is_header_of_sets(rows: Rows) -> bool:
    """Whether the first line numbers its cells, as 0,1,2 and Item1,Item2 do, or names them."""
    first = [cell for cell in rows[0] if cell]
    rest = [cell for cells in rows[1:] for cell in cells if cell]
    is_padded = all(len(cells) == len(rows[0]) for cells in rows) and any("" in cells for cells in rows)
    if len(first) > 1 and any(first == [str(start + k) for k in range(len(first))] for start in (0, 1)):
        return (is_padded and first[0] == "0") or not mostly(r"\d+", rest, 0.5)
    if not first or not set(first).isdisjoint(rest) or any(map(is_number, first)):
        return False
    stems = set(map(without_digits, first[1:]))
    if len(first) > 2 and len(stems) == 1 and stems.isdisjoint(map(without_digits, rest)):
        return True
    if any(re.fullmatch(_HEADING, cell) for cell in first[:50]):
        return True
    if names_both_ids([cell for cell in first if len(cell) > 2]) or mostly(r"[\d.]+", rest, 1):
        return True
    return is_padded and len(first) == len(rows[0]) > 2 and len(set(rest)) < 0.7 * len(rest)


def _padding(seen: Evidence) -> Iterator[Doubt]:
    """Blanks that many lines repeat, and negative numbers that nearly all lines have."""
    rows = [cells[1:] for cells in seen.rows]
    cells = {cell for row in rows for cell in row}
    ordinary = [cell for cell in cells if cell and not guesses.is_mark(cell)]
    if len(ordinary) < 3 or (seen.reading.missing is not None and not seen.reading.marks):
        return
    marks = []
    for mark in sorted(cell for cell in cells if guesses.is_mark(cell) and cell not in seen.reading.marks):
        is_repeated = sum(row.count(mark) > 1 for row in rows) > len(rows) / 4
        is_everywhere = sum(mark in row for row in rows) >= 0.9 * len(rows) and is_number(mark)
        if is_repeated or is_everywhere:
            marks.append(mark)
    if marks:
        said = f"{listed(marks)} may be padding or separators rather than items"
        yield Doubt(said, [with_marks(seen.reading, marks)])


def _columns_that_are_no_items(seen: Evidence) -> Iterator[Doubt]:
    """Counts and times among the first cells."""
    rest = [cell for cells in seen.rows for cell in cells[1:] if cell]
    if seen.reading.skip_columns is not None or len(seen.rows) < 3 or not rest:
        return
    first_item = 2 if seen.entries.layout == "adjacency" else 1
    sizes = [sum(map(bool, cells)) for cells in seen.rows]
    for k, cells in enumerate(columns_of(seen.rows, 3), 1):
        if len(set(sizes)) > 1 and list(cells) == [str(size - k) for size in sizes]:
            options: Changes = {"skip_columns": f"{first_item}-{k}" if k > first_item else str(k)}
            if k == 1:
                options["format"] = "baskets"
            yield Doubt(f"column {k} counts the items after it", [options])
        elif k >= first_item and mostly(TIME, cells, 1) and not mostly(TIME, rest):
            yield Doubt(f"column {k} looks like times", [{"skip_columns": k}])


def _ids_of_baskets(seen: Evidence) -> Iterator[Doubt]:
    firsts = [cells[0] for cells in seen.rows]
    rest = [cell for cells in seen.rows for cell in cells[1:] if cell]
    is_open = seen.entries.layout == "baskets" and seen.reading.skip_columns is None
    if not is_open or len(firsts) < 3 or len(set(firsts)) < len(firsts) or not rest:
        return
    are_no_items = set(firsts).isdisjoint(rest)
    are_serial = counts_up(firsts) and (are_no_items or len(firsts) >= 10)
    are_numbers_before_words = mostly(r"\d+", firsts, 1) and not mostly(r"[\d.]+", rest, 0.5)
    only_items_recur = are_no_items and len(firsts) >= 20 and len(set(rest)) < len(rest) / 2
    if are_serial or are_numbers_before_words or only_items_recur:
        yield Doubt(f"the first column, with {quoted(firsts[0])}, looks like ids", [{"format": "adjacency"}])


def _libsvm_pairs(seen: Evidence) -> Iterator[Doubt]:
    items = seen.entries.items.labels
    if items.dtype == np.int64 or mostly(r"\d\d:[0-5]\d", items, 1):
        return
    pairs = guesses.libsvm_pairs(seen.rows)
    if not pairs:
        return
    firsts = [cells[0].partition(" ")[0] for cells in seen.rows]
    # Labels such as +1 are no ids.
    are_classes = len(set(firsts)) < 0.9 * len(firsts) and max(map(len, pairs)) > 1
    options: Changes = {"format": "libsvm"}
    if seen.entries.layout != "baskets" and not are_classes:
        options["user_column"] = 1
    example = pairs[0][0]
    is_plain = example.partition(":")[0].isdecimal() and ":" not in "".join(firsts)
    is_fatal = is_plain and seen.entries.layout != "unnamed"
    yield Doubt(
        f"items such as {quoted(example)} look like libsvm's item:rating", [options], is_fatal=is_fatal
    )


def _joined_numbers(seen: Evidence) -> Iterator[Doubt]:
    """Lines of plain numbers that nearly all have a cell of several: a syntax that was not understood."""
    rows = seen.rows if seen.entries.layout == "baskets" else [cells[1:] for cells in seen.rows]
    if seen.entries.items.labels.dtype == np.int64 or seen.reading.item_delimiter is not None:
        return
    joined = [[cell for cell in cells[:500] if re.fullmatch(_JOINED_NUMBERS, cell[:200])] for cells in rows]
    examples = [cells[0] for cells in joined if cells]
    if len(examples) >= 0.8 * len(rows) and mostly(r"-?\d+", [cell for cells in rows for cell in cells], 0.3):
        said = f"the lines are divided by cells such as {quoted(examples[0])}, so not all numbers are items"
        only_begin_lines = all(set(own) <= {cells[0]} for own, cells in zip(joined, seen.rows, strict=True))
        may_begin_with_ids = only_begin_lines and len({cells[0] for cells in seen.rows}) == len(rows)
        yield Doubt(said, [{"format": "adjacency"}] if may_begin_with_ids else [], is_sure=True)


def _matrix_as_sets(seen: Evidence) -> Iterator[Doubt]:
    """Lines of one length in which the same few values recur."""
    rows = seen.rows[1:]
    cells = [cell for row in rows for cell in row if cell and cell not in seen.reading.marks]
    distinct = sum(len(set(row) - {"", *seen.reading.marks}) for row in rows)
    if len(rows) > 2 and len(set(map(len, rows))) == 1 and distinct < 0.7 * len(cells):
        tries = list(guesses.as_matrix(seen.rows, seen.reading))
        yield Doubt("the lines repeat their items, as a matrix does its ratings", tries, is_sure=True)


# Items of any table or set


def _lists(seen: Evidence) -> Iterator[Doubt]:
    """Titles have commas and spaces too. In lists the parts recur, and mostly a user has one line."""
    labels = seen.entries.items.labels
    lines = len(seen.entries)
    are_few = len(labels) <= max(1, min(lines / 4, 20))
    if are_few or labels.dtype == np.int64 or seen.reading.item_delimiter is not None:
        return
    one_line_each = len(seen.entries.users.labels) >= 0.9 * lines
    for mark in LIST_MARKS:
        if labels.str.contains(mark, regex=False).mean() < (0.3 if one_line_each else 0.7):
            continue
        lists = members(labels, mark)
        sizes = lists.value_lengths().to_numpy()
        parts = encode(lists.flatten())
        share_new = len(parts.labels) / max(1, int((parts.codes >= 0).sum()))
        sizes_vary = sizes.max() - sizes.min() > 1
        are_long_and_recur = share_new < 1 and sizes.max() > 2
        if mark == " ":
            are_words = share_new < 0.5 and len(labels) > lines / 2 and sizes_vary
            are_codes = mostly(r"\S*\d\S*", parts.labels)
            are_lists = one_line_each and are_long_and_recur and (are_words or are_codes)
        elif one_line_each:
            are_lists = are_long_and_recur or (share_new < 0.5 and len(labels) > 3)
        else:
            are_lists = share_new < 0.3 and sizes.mean() > 2.5 and sizes_vary
        if are_lists:
            example = quoted(labels[sizes.argmax()])
            yield Doubt(f"items such as {example} look like lists", [{"item_delimiter": mark}])
            return


def _no_item_twice(seen: Evidence) -> Iterator[Doubt]:
    """The remedy is another column that could be the items, and in which values do recur."""
    if not seen.items == seen.ratings >= 20 or len(seen.entries.users.labels) < 2 or not seen.rows:
        return
    columns = dict(enumerate(columns_of(seen.rows[1:], 50), 1))
    recurring = [k for k, cells in columns.items() if 1 < len(set(cells)) < 0.8 * len(cells)]
    if seen.entries.layout == "named":
        names = [name for k, name in enumerate(seen.rows[0], 1) if k in recurring]
        tries = [{"item_column": name} for name in names if roles_named([name]) == {"item"}]
    else:
        no_ratings = [k for k in recurring if not mostly(r"\d{1,3}", columns[k], 0.5)]
        tries = [one for one in _other_columns(seen.rows) if one["item_column"] in no_ratings]
    yield Doubt("no item occurs twice", tries)


# Matrices, and ratings of any layout


def _labels_of_a_matrix(seen: Evidence) -> Iterator[Doubt]:
    reading = seen.reading
    if reading.header is None and mostly(r"-?\d+\.\d*[1-9]\d*", seen.entries.items.labels, 0.3):
        yield Doubt("the items' names look like ratings", [{"header": False}])
    is_unlabelled = reading.header is False and reading.skip_columns is None and reading.user_column is None
    if is_unlabelled and len(seen.rows) > 5 and counts_up([cells[0] for cells in seen.rows]):
        yield Doubt("the first column counts the rows", [{"skip_columns": 1}])


def _columns_about_the_user(seen: Evidence) -> Iterator[Doubt]:
    """Items that are far off the others' scale, as ages and counts are."""
    reading, values = seen.reading, seen.entries.values
    if reading.header is False or reading.skip_columns == "none" or values is None:
        return
    sizes = np.abs(values[values != 0].astype(float))
    if not len(sizes) or sizes.max() <= 2 * np.quantile(sizes, 0.25) or len(seen.rows) < 6:
        return
    names = seen.rows[0]
    columns = columns_of(seen.rows[1:30], min(len(names), 500))
    items = set(map(str, seen.entries.items.labels))
    about_the_user = guesses.about_the_user(names, columns, reading)
    odd = [k for k in about_the_user if names[k] in items]
    tops = [max(sizes_of(cells), default=0) for cells in columns]
    usual_top = max((tops[k] for k in range(1, len(tops)) if k not in about_the_user), default=0)
    far = [k for k in odd if tops[k] > 2 * usual_top] + guesses.off_the_scale(columns, reading)
    if odd and any(names[k] in items for k in far):
        left_out = sorted({*odd, *skipped(names, len(names), reading.again())})
        said = f"{listed([names[k] for k in odd])} may describe the users rather than be items"
        yield Doubt(said, [{"skip_columns": spelt_columns(left_out, names)}])


def _marks_among_ratings(seen: Evidence) -> Iterator[Doubt]:
    """A frequent round number far outside the scale."""
    values = seen.entries.values
    if values is None or seen.reading.missing is not None:
        return
    for mark in (*guesses.NOT_RATED, -1):
        rest = values[values != mark].astype(float)
        if not 0 < len(rest) <= min(0.95 * len(values), len(values) - 3):
            continue
        low, high = np.quantile(rest, [0.05, 0.95])
        if mark == -1:  # a rating on a scale of -1, 0 and 1, and wherever a matrix has empty cells to spare
            is_full = seen.entries.layout == "wide" and all(all(cells[1:]) for cells in seen.rows[1:])
            is_far = is_full and rest.min() >= 0 and high > 2 and np.median(rest[rest > 0]) > 1
        else:
            is_far = max(mark - high, low - mark) > 2 * (high - low)
        if is_far and low < high:
            yield Doubt(f'the rating {mark} looks like "not rated"', [{"missing": [str(mark)]}])
