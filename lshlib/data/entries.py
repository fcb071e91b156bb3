"""What a reader is, and what it returns."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.data.ids import SPACES, Ids, as_arrow, encode, is_list, joined, under_one_set_of_labels
from lshlib.data.parsing.cells import Where, numbers
from lshlib.data.parsing.columns import Columns
from lshlib.data.parsing.delimited import Text
from lshlib.data.read_options import Misread, Reading
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import quoted

TABLES = ("named", "unnamed")  # the layouts with a rating a row, with a header and without
SETS = ("baskets", "adjacency")  # the layouts with a set of items a line
LIST_MARKS = (",", ";", "|", " ")  # between the items of a list in one cell


class Gaps(NamedTuple):
    """How many rows a table has, and what they lack. A row that is all empty counts only in `rows`."""

    rows: int
    nameless: int  # without a user or an item
    unrated: int
    complete: int


@dataclass(frozen=True)
class Entries:
    """(user, item, rating) in the source's order, with its repeats and its empty cells."""

    users: Ids
    items: Ids
    values: np.ndarray | None = None  # None for data without ratings
    layout: str = ""  # one of TABLES or a --format. It says which signs of a misreading to look for
    by_line: bool = False  # whether the users are line numbers
    marked: int = 0  # cells of a matrix or of sets that --missing left out
    titles: dict[str, pd.Series] = field(default_factory=dict)  # by role, the names that came with the ids
    catalogue: pd.DataFrame | None = None  # titles and genres, of a built-in data set

    def __len__(self) -> int:
        return len(self.users.codes)

    def select(self, entries: np.ndarray | slice) -> "Entries":
        """Some of the entries, and only the users and items that those mention."""
        values = None if self.values is None else self.values[entries]
        return replace(
            self, users=self.users.select(entries), items=self.items.select(entries), values=values
        )

    def gaps(self) -> tuple[Gaps, np.ndarray]:
        """What the entries lack, and which of them are complete."""
        users, items, values = self.users.codes, self.items.codes, self.values
        has_holes = values is not None and values.dtype.kind == "f" and np.isnan(values).any()
        if not has_holes and min(users.min(initial=0), items.min(initial=0)) >= 0:  # the usual case, quickly
            return Gaps(len(self), 0, 0, len(self)), np.broadcast_to(True, len(self))
        nameless = (users < 0) | (items < 0)
        blank = (users < 0) & (items < 0)
        unrated = np.zeros_like(nameless)
        if values is not None:
            unrated = np.isnan(values)
            blank &= unrated
        complete = ~(nameless | unrated)
        counts = [int(np.count_nonzero(rows)) for rows in (nameless & ~blank, unrated & ~nameless, complete)]
        return Gaps(len(self), *counts), complete

    def both_ways(self) -> "Entries":
        """Each entry followed by its reverse, so that the first or last of a repeat is the same both ways."""
        users, items = under_one_set_of_labels([self.users, self.items])
        sources = np.column_stack([users.codes, items.codes]).ravel()
        targets = np.column_stack([items.codes, users.codes]).ravel()
        kept = np.ones(len(sources), bool)
        kept[1::2] = users.codes != items.codes  # a link from an id to itself is its own reverse
        values = None if self.values is None else np.repeat(self.values, 2)[kept]
        labels = users.labels
        return replace(
            self, users=Ids(sources[kept], labels), items=Ids(targets[kept], labels), values=values
        )


class Reader(NamedTuple):
    """How one kind of source is read. The source is a `File`, decoded `Lines` or an object of Python's."""

    name: str  # for messages
    recognises: Callable[[Any, Reading], bool]
    read: Callable[[Any, Reading], Entries]
    formats: tuple[str, ...] = ("table",)  # the values of --format that it takes
    ignores: tuple[str, ...] = ()  # options that it has no use for. To give one earns a warning
    # So many rows from the top, as `Lines`, a DataFrame or an array. Other options are tried on these.
    head: Callable[[Any, Reading, int], Any] | None = None
    # All parts at once, with their names, where a table comes in too many files to number the ids of each.
    read_together: Callable[[Iterable[tuple[str, Any]], Reading], Entries] | None = None


def from_columns(
    cells: list[Any], columns: Columns, reading: Reading, where: Where, *, text: Text | None = None
) -> Entries:
    """The entries of a table, given the `cells` of each of its wanted columns, and its `text` if any."""
    dot_is_decimal = text is None or text.dot_is_decimal
    by_position = dict(zip(columns.wanted, cells, strict=True))
    users, items = by_position[columns.user], by_position[columns.item]
    layout = "named" if columns.named else "unnamed"
    if columns.rating is None and not isinstance(items, np.ndarray):
        items = as_arrow(items, lists=True)
        if is_list(items):
            lists = items.combine_chunks()
            owners = encode(users).spread(pc.list_parent_indices(lists).to_numpy())
            return Entries(owners, member_ids(lists.flatten(), reading), layout=layout)
    with ThreadPoolExecutor(2) as pool:
        encoding = [pool.submit(encode, column, trim=False) for column in (users, items)]
        values = None
        if columns.rating is not None:
            values = numbers(by_position[columns.rating], reading, where, dot_is_decimal=dot_is_decimal)
    ids = {
        "user": _trimmed(encoding[0].result(), "user", reading, warn=text is None),
        "item": _trimmed(encoding[1].result(), "item", reading, warn=text is None),
    }
    titles = {}
    for k, roles in columns.titles.items():
        for role in roles:
            found = None if role in titles else _titles_by_id(ids[role], by_position[k])
            if found is not None:
                titles[role] = found
                break
    return Entries(ids["user"], ids["item"], values, layout, titles=titles)


def member_ids(cells: Any, reading: Reading, *, of_sets: bool = False) -> Ids:
    """The ids in lists or sets. Spaces around them may belong to a shingle, or be left by `line.split(",")`.

    They stay if all members have one length, as shingles do, and in sets of anything but numbers.
    """
    ids = encode(cells, trim=False)
    if ids.labels.dtype == np.int64 or not len(ids.labels) or ids.labels.str.len().nunique() == 1:
        return ids
    if of_sets and not ids.labels.str.strip().str.isdecimal().all():
        return ids
    return _trimmed(ids, "item", reading, warn=True)


def _trimmed(ids: Ids, role: str, reading: Reading, *, warn: bool) -> Ids:
    """The ids without the spaces around them. If that makes one id of two, it is noted.

    Only in text are such spaces the usual padding. Elsewhere they may be meant, so it is right to `warn`.
    """
    if ids.labels.dtype == np.int64:
        return ids
    written = as_arrow(ids.labels)
    if pc.all(pc.equal(written, pc.utf8_trim(written, SPACES))).as_py():
        return ids
    bare = encode(written)
    merges = len(bare.labels) < np.count_nonzero(bare.codes >= 0)
    if merges and (warn or bare.labels.dtype != np.int64):
        advice = "If the spaces matter, as in shingles, pass a set for each user." if warn else ""
        reading.warn("merged", f"merged {role} ids that differ only in the spaces around them", advice)
    return bare.spread(ids.codes)


def _titles_by_id(ids: Ids, column: Any) -> pd.Series | None:
    """Each id's first name in the column, unless its names mostly differ, as the headlines of reviews do.

    Only the cells of ids that have no name yet are copied, so a long table costs little.
    """
    try:
        column = as_arrow(column)
    except InputError:
        return None
    if column.type not in (pa.string(), pa.large_string()):
        return None
    names = np.full(len(ids.labels) + 1, None, object)  # the last is for the rows without an id
    named = np.arange(len(names)) == len(ids.labels)
    start = agreeing = compared = 0
    for batch in pa.table({"name": column}).to_batches(1 << 16):
        cells = batch[0]
        codes = ids.codes[start : start + len(batch)]
        start += len(batch)
        filled = cells.is_valid().to_numpy(zero_copy_only=False)
        new = np.flatnonzero(~named[codes] & filled)
        new = new[np.unique(codes[new], return_index=True)[1]]
        names[codes[new]] = cells.take(new).to_numpy(zero_copy_only=False)
        named[codes[new]] = True
        if compared < 1000:
            filled[new] = False
            again = np.flatnonzero(filled & (codes >= 0))[:5000]
            agreeing += (cells.take(again).to_numpy(zero_copy_only=False) == names[codes[again]]).sum()
            compared += len(again)
            if agreeing < 0.4 * compared:
                return None
    titles = pd.Series(names[:-1], ids.labels).dropna()
    return titles.str.strip() if len(titles) else None


def members(labels: pd.Index, mark: str) -> pa.Array:
    """Each label as a list. One in brackets is taken as Python or JSON writes it, with quotes."""
    texts = as_arrow(labels).cast(pa.large_string()).combine_chunks()
    brackets = r"(?s)^[\[{(](.*)[\]})]$"
    if not len(texts) or not pc.all(pc.match_substring_regex(texts, brackets)).as_py():
        return pc.split_pattern(texts, mark)
    texts = pc.replace_substring_regex(texts, brackets, r"\1")
    member = rf"""\s*(?:'([^']*)'|"([^"]*)"|([^\x{{{ord(mark[0]):x}}}]+))\s*\Q{mark}\E?"""
    return pc.split_pattern(pc.replace_substring_regex(texts, member, "\\1\\2\\3\x1f"), "\x1f")


def split_lists(entries: Entries, mark: str, reading: Reading) -> Entries:
    """Where an item is a list, such as "milk,tea", an entry for each member, with the rating of its row."""
    reading.note("layout", f"lists of items split at {quoted(mark)}")
    codes = entries.items.codes.astype(np.int32)
    lists = members(entries.items.labels, mark).take(pa.array(codes, mask=codes < 0))
    items = encode(lists.flatten())
    filled = items.codes >= 0
    rows = pc.list_parent_indices(lists).to_numpy()[filled]
    values = None if entries.values is None else entries.values[rows]
    items = Ids(items.codes[filled], items.labels)
    return replace(entries, users=entries.users.spread(rows), items=items, values=values)


def checked_text(entries: Entries, reading: Reading) -> Entries:
    """The last step for any delimited text: refuse stray quotes, and split plain lists of numbers."""
    for labels in (entries.users.labels, entries.items.labels):
        broken = [] if labels.dtype == np.int64 else labels[labels.str.contains("\n")]
        if len(broken):
            raise Misread(f"The id {quoted(broken[0])} runs over several lines. Look for a stray quote.")
    has_one_line_each = len(entries.users.labels) >= max(len(entries), 2)
    is_open = reading.item_delimiter is None and reading.item_column is None
    if is_open and has_one_line_each and entries.values is None and entries.items.labels.dtype != np.int64:
        for mark in LIST_MARKS:
            if _are_lists_of_numbers(entries.items.labels, mark):
                return split_lists(entries, mark, reading)
    return entries


def _are_lists_of_numbers(labels: pd.Index, mark: str) -> bool:
    """Whether the labels can be nothing else, such as 1,234,567, and their members recur."""
    if not labels.str.fullmatch(rf"\[?(\d+( ?[{mark}] ?\d+)*[{mark}]?)?\]?").all():
        return False
    most_marks = labels.str.count(f"[{mark}]").max()
    if most_marks < 2 or (most_marks == 2 and labels.str.fullmatch(r"\d{1,3}(\D\d{3})*").all()):
        return False
    parts = members(labels, mark).flatten()
    return len(encode(parts).labels) < len(parts)


def concatenated(parts: list[Entries]) -> Entries:
    """The parts of one table as a whole."""
    marked = sum(part.marked for part in parts)
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1:
        return replace(parts[0], marked=marked)
    if parts[0].by_line:
        raise InputError("Baskets are named by their line numbers, so they must be in one file.")
    values = None
    if all_rated(part.values is not None for part in parts):
        values = np.concatenate([part.values for part in parts])
    titles = {}
    for role in ("user", "item"):
        pieces = [part.titles[role] for part in parts if role in part.titles]
        if len({piece.index.dtype for piece in pieces}) > 1:
            pieces = [piece.set_axis(piece.index.astype(str)) for piece in pieces]
        if pieces:
            names = pd.concat(pieces)
            titles[role] = names[~names.index.duplicated()]
    users = joined([part.users for part in parts])
    items = joined([part.items for part in parts])
    return Entries(users, items, values, parts[0].layout, marked=marked, titles=titles)


def all_rated(parts: Iterable[bool]) -> bool:
    """Whether a table has ratings, given whether each of its parts has."""
    kinds = set(parts)
    if len(kinds) > 1:
        raise InputError("Some parts have a rating column and some have none. Pass --rating-column none.")
    return kinds == {True}
