"""Signs that a source was misread, though nothing failed. Each says which options might do better."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lshlib.data.ids import encode
from lshlib.data.read_options import Options, Reading
from lshlib.data.readers.cells.text import is_number
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.lists import MARKS, members
from lshlib.data.readers.columns.values import BLANKS
from lshlib.data.readers.review import looks
from lshlib.data.readers.review.looks import Rows, column_choices, columns_of, counts_up, mostly
from lshlib.data.readers.vocabulary import roles_named
from lshlib.helpers.words import quoted

_PRODUCT = r"B0[0-9A-Z]{8}|\d{9}[\dX]|tt\d{7,8}|(?i:(item|movie|product|book|song)[-_ ]?\d+)"
_REVIEWER = r"A[0-9A-Z]{8,}|(?i:user[-_ ]?\d+)"
_HEADING = r"(?i)(item|product|transaction|basket)(s|\(s\))?|tid|(.*[ _])?id"
_NOT_RATED = (99, 999, 9999, -9, -99, -999, -9999)


class Doubt(NamedTuple):
    text: str
    tries: Sequence[Options]
    stop: bool = False  # an error, not a warning


class Totals(NamedTuple):
    """Of the whole source, where the entries are only its first."""

    items: int
    ratings: int


def doubts(entries: Entries, rows: Rows, totals: Totals, reading: Reading) -> Iterator[Doubt]:
    """`rows` are the first lines' cells: of baskets and adjacency lists, those that were read as such.

    What the user has chosen is not doubted.
    """
    layout, chosen = reading.layout, reading.item_column is not None or reading.skip_columns == "none"
    if layout in ("baskets", "adjacency") and len(rows) > 1:
        yield from _header(rows, reading) or _first_columns(rows, reading)
    if layout == "unnamed" and reading.columns[:2] == (None, None):
        yield from _ids(entries, rows)
        yield from _numbers(entries, rows, totals, reading)
    if layout == "wide":
        yield from _labels(entries, rows, reading)
    elif not chosen and layout != "libsvm" and entries.items.labels.dtype != np.int64:
        yield from () if layout == "named" else _pairs(entries, rows, reading)
        yield from _lists(entries, reading)
    unique = totals.items == totals.ratings >= 20 and len(entries.users.labels) > 1
    if unique and not chosen and layout in ("named", "unnamed") and rows:
        yield Doubt("no item occurs twice", _shared_columns(rows, named=layout == "named"))
    if entries.values is not None and reading.missing is None and reading.rating_column != "none":
        yield from _marks(entries.values, reading)


def _ids(entries: Entries, rows: Rows) -> Iterator[Doubt]:
    """Without a header, the order user, item, rating is only an assumption."""
    users, items, lines = entries.users.labels, entries.items.labels, len(entries.users.codes)
    for role, ids in (("user", users), ("item", items)):
        said = f"the {role}s, such as {quoted(ids[0])}, look like"
        unix = len(ids) > lines / 2 and mostly(looks.UNIX_TIME, ids, 1) and (role == "item" or lines > 9)
        if unix or mostly(looks.TIME, ids) or (role == "item" and mostly(looks.STAMP, ids, 1)):
            exact = mostly(looks.MOMENT, ids)
            tries = _other_columns(rows, past=int(role == "user"), anyhow=exact or role == "item")
            if not exact:  # days can be items, with a count for each
                small = [mostly(r"\d\d?", cells) for cells in columns_of(rows, 12)]
                tries = [one for one in tries if role == "user" or not small[one["item_column"] - 1]]
            yield Doubt(f"{said} times", tries, stop=exact)
        elif mostly(looks.FRACTION, ids):
            yield Doubt(f"{said} measurements", _other_columns(rows))
    said = f"the users, such as {quoted(users[0])}, look like"
    telling = mostly(_REVIEWER, items) or mostly(r".*\D.*", users, 0.05)  # ten digits alone could be anything
    if telling and mostly(_PRODUCT, users) and not mostly(_PRODUCT, items, 0.5):
        yield Doubt(f"{said} products", [{"user_column": 2, "item_column": 1}])
    if len(users) == lines and mostly(r"[^\t]+(\t|: ).+", users, 0.5):
        yield Doubt(f"{said} two fields", [{"format": "adjacency"}])


def _numbers(entries: Entries, rows: Rows, totals: Totals, reading: Reading) -> Iterator[Doubt]:
    """Numbers in a table without a header that count its lines, or that are coordinates."""
    (users, user_ids), (items, item_ids), values = entries
    if len(rows) >= 20 and counts_up([cells[0] for cells in rows]):
        yield Doubt("the first column counts the rows", _other_columns(rows, past=1))
    places = [cells for cells in columns_of(rows, 4)[2:] if mostly(r"-?1?\d?\d\.\d{4,}", cells, 0.8)]
    if len(places) == 2 and reading.rating_column is None and not mostly(r"-?\d\..*", places[0] + places[1]):
        yield Doubt("the ratings look like latitudes", [{"rating_column": "none"}])
    undeclared = reading.skip_lines is None and reading.header is None
    if undeclared and len(rows) > 3 and user_ids.dtype == item_ids.dtype == np.int64:
        last = item_ids[items[0]] if values is None else values[0]
        others = user_ids[users[1:]].max() if values is None else values[1:].max(initial=0)
        if last == totals.ratings - 1 and users[0] == users.max() and (last > others or len(rows) > 20):
            first = quoted(" ".join(rows[0]))
            yield Doubt(f"the first line, {first}, counts the others", [{"below": len(rows) - 1}])


def _other_columns(rows: Rows, past: int = 0, *, anyhow: bool = False) -> list[Options]:
    choices = column_choices(rows, past, anyhow=anyhow)
    return [one for one in choices if (one.get("user_column", 1), one.get("item_column", 2)) != (1, 2)]


def _shared_columns(rows: Rows, *, named: bool) -> list[Options]:
    """Other columns that could be the items, and in which values do recur."""
    shared = {
        k + 1
        for k, cells in enumerate(columns_of(rows[1:], 50))
        if 1 < len(set(cells)) < 0.8 * len(cells) and (named or not mostly(r"\d{1,3}", cells, 0.5))
    }
    if not named:
        return [one for one in _other_columns(rows) if one["item_column"] in shared]
    names = [name for k, name in enumerate(rows[0], 1) if k in shared]
    return [{"item_column": name} for name in names if roles_named([name], Reading()) == {"item"}]


def _pairs(entries: Entries, rows: Rows, reading: Reading) -> Iterator[Doubt]:
    if not (pairs := looks.pairs_in(rows)) or mostly(r"\d\d:[0-5]\d", entries.items.labels, 1):
        return
    example, firsts = pairs[0][0], [cells[0].partition(" ")[0] for cells in rows]
    classes = len(set(firsts)) < 0.9 * len(rows) and max(map(len, pairs)) > 1  # labels such as +1 are no ids
    user: Options = {} if reading.layout == "baskets" or classes else {"user_column": 1}
    sure = (
        reading.layout != "unnamed" and example.partition(":")[0].isdecimal() and ":" not in "".join(firsts)
    )
    yield Doubt(
        f"items such as {quoted(example)} look like libsvm's item:rating", [{"format": "libsvm"} | user], sure
    )


def _lists(entries: Entries, reading: Reading) -> Iterator[Doubt]:
    """Titles have commas and spaces too. In lists the parts recur, and mostly a user has one line."""
    labels, lines = entries.items.labels, len(entries.users.codes)
    once = len(entries.users.labels) >= 0.9 * lines
    for mark in MARKS if reading.item_delimiter is None and len(labels) > max(1, min(lines / 4, 20)) else ():
        if labels.str.contains(mark, regex=False).mean() < (0.3 if once else 0.7):
            continue
        lists = members(labels, mark)
        sizes, parts = lists.value_lengths().to_numpy(), encode(lists.flatten())
        new = len(parts.labels) / max(1, int((parts.codes >= 0).sum()))
        if mark == " ":
            words = new < 0.5 and len(labels) > lines / 2 and sizes.max() - sizes.min() > 1
            listed = once and new < 1 and sizes.max() > 2 and (words or mostly(r"\S*\d\S*", parts.labels))
        elif once:
            listed = (new < 1 and sizes.max() > 2) or (new < 0.5 and len(labels) > 3)
        else:
            listed = new < 0.3 and sizes.mean() > 2.5 and sizes.max() - sizes.min() > 1
        if listed:
            yield Doubt(
                f"items such as {quoted(labels[sizes.argmax()])} look like lists", [{"item_delimiter": mark}]
            )
            return


def _header(rows: Rows, reading: Reading) -> list[Doubt]:
    """Whether the first of some sets numbers its cells, as 0,1,2 and Item1,Item2 do, or names them."""
    first = [cell for cell in rows[0] if cell]
    rest = [cell for cells in rows[1:] for cell in cells if cell]
    if reading.header is not None or not first:
        return []
    padded = all(len(cells) == len(rows[0]) for cells in rows) and any("" in cells for cells in rows)
    if len(first) > 1 and any(first == [str(k + start) for k in range(len(first))] for start in (0, 1)):
        header = (padded and first[0] == "0") or not mostly(r"\d+", rest, 0.5)
    elif set(first).isdisjoint(rest) and not any(map(is_number, first)):
        stems = {re.sub(r"\d+", "", cell) for cell in first[1:]}
        header = (
            (len(first) > 2 and len(stems) == 1 and stems.isdisjoint(re.sub(r"\d+", "", c) for c in rest))
            or any(re.fullmatch(_HEADING, cell) for cell in first[:50])
            or roles_named([cell for cell in first if len(cell) > 2], Reading()) >= {"user", "item"}
            or mostly(r"[\d.]+", rest, 1)
            or (padded and len(first) == len(rows[0]) > 2 and len(set(rest)) < 0.7 * len(rest))
        )
    else:
        return []
    return [
        Doubt(f"the first line, {quoted(','.join(rows[0]))}, looks like a header", [{"header": True}])
    ] * header


def _first_columns(rows: Rows, reading: Reading) -> Iterator[Doubt]:
    """Cells of sets that are no items: padding, counts, times and the lines' own ids."""
    rest = [cell for cells in rows for cell in cells[1:] if cell]
    for blank in sorted((BLANKS | {"-1"}).intersection(rest)) if reading.missing is None else ():
        if sum(cells.count(blank) > 1 for cells in rows) > len(rows) / 4:
            yield Doubt(f"the item {blank!r} looks like padding", [{"missing": blank}])
    if reading.skip_columns is not None or len(rows) < 3 or not rest:
        return
    adjacency, columns = reading.layout == "adjacency", columns_of(rows, 3)
    sizes = [sum(map(bool, cells)) for cells in rows]
    for k, cells in enumerate(columns, 1):
        if len(set(sizes)) > 1 and list(cells) == [str(size - k) for size in sizes]:
            options: Options = {"format": "baskets"} if k == 1 else {}
            options["skip_columns"] = "-".join(map(str, sorted({min(k, 1 + adjacency), k})))
            yield Doubt(f"column {k} counts the items after it", [options])
        elif k > adjacency and mostly(looks.TIME, cells, 1) and not mostly(looks.TIME, rest):
            yield Doubt(f"column {k} looks like times", [{"skip_columns": k}])
    firsts = columns[0]
    if not adjacency and len(set(firsts)) == len(firsts):
        apart = set(firsts).isdisjoint(rest)
        if (
            (counts_up(firsts) and (apart or len(rows) >= 10))
            or (mostly(r"\d+", firsts, 1) and not mostly(r"[\d.]+", rest, 0.5))
            or (apart and len(rows) >= 20 and len(set(rest)) < len(rest) / 2)
        ):
            yield Doubt(
                f"the first column, with {quoted(firsts[0])}, looks like ids", [{"format": "adjacency"}]
            )


def _labels(entries: Entries, rows: Rows, reading: Reading) -> Iterator[Doubt]:
    if reading.header is None and mostly(r"-?\d+\.\d*[1-9]\d*", entries.items.labels, 0.3):
        yield Doubt("the items' names look like ratings", [{"header": False}])
    unlabelled = reading.header is False and reading.skip_columns is None
    if unlabelled and len(rows) > 5 and counts_up([cells[0] for cells in rows]):
        yield Doubt("the first column counts the rows", [{"skip_columns": 1}])


def _marks(values: np.ndarray, reading: Reading) -> Iterator[Doubt]:
    """A frequent round number far outside the scale."""
    for mark in (*_NOT_RATED, *[-1] * (reading.layout == "wide")):
        rest = values[values != mark]
        if 0 < len(rest) <= min(0.95 * len(values), len(values) - 3):
            low, high = np.quantile(rest.astype(float), [0.05, 0.95])
            far = (
                rest.min() >= 0 and high > 2
                if mark == -1
                else max(mark - high, low - mark) > 2 * (high - low)
            )
            if far and low < high:
                yield Doubt(f'the rating {mark} looks like "not rated"', [{"missing": str(mark)}])
