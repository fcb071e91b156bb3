"""What the first rows look like, and which layouts that leaves worth a try."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest

from lshlib.data.read_options import Options, Reading
from lshlib.data.readers.cells.text import is_number, usual_width
from lshlib.data.readers.columns.values import BLANKS
from lshlib.data.readers.columns.wide import TICKS
from lshlib.data.readers.vocabulary import roles_named

Rows = list[list[str]]

DATE = r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Z][a-z]{2})[-/.](\d{4}|(?<=/)\d\d))"
MOMENT = rf"{DATE}[T _]\d\d?:\d\d.*|[A-Z][a-z]{{2}},? .*\d\d:\d\d:\d\d.*\d{{4}}"
TIME = rf"{DATE}|{MOMENT}|\d\d?:\d\d:\d\d"
UNIX_TIME = r"([6-9]\d{8}|1\d{9})(\d{3}|\.\d+)?"
STAMP = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{6})?"  # 20110412, perhaps with the time of day
FRACTION = r"[-+]?\d*\.\d+"
PAIR = r"[^:\s]+:[-+]?(?!0\d)[\d.]+([eE][-+]?\d+)?"


def mostly(pattern: str, cells: Sequence[object], share: float = 0.9) -> bool:
    """Whether nearly all of the filled cells match."""
    filled = [text for text in map(str, cells[:: len(cells) // 300 + 1]) if text]
    return sum(bool(re.fullmatch(pattern, text[:200])) for text in filled) >= max(1, share * len(filled))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are three or more consecutive numbers."""
    whole = all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells)
    return len(cells) > 2 and whole and all(int(b) == int(a) + 1 for a, b in pairwise(cells))


def columns_of(rows: Rows, most: int) -> list[tuple[str, ...]]:
    return list(zip_longest(*(cells[:most] for cells in rows), fillvalue=""))


def pairs_in(rows: Rows) -> Rows:
    """By line the cells such as 3:10, if the lines are made of them. Ids such as chr1:500 are none."""
    lines = [" ".join(cells[:50]).split()[1:] for cells in rows[:50]]
    ends = [cells[-1] for cells in lines if cells]
    if not (mostly(PAIR, ends, 0.8) and mostly(PAIR, [cell for cells in lines for cell in cells], 0.6)):
        return []
    pairs = [some for cells in lines if (some := [cell for cell in cells if re.fullmatch(PAIR, cell[:200])])]
    keys = [{cell.partition(":")[0] for cell in cells} for cells in pairs]
    several = max(map(len, keys)) > 1 and sum(map(len, keys)) > 0.95 * sum(map(len, pairs))
    return pairs if several or all(key.isdecimal() for some in keys for key in some) else []


def layouts(rows: Rows, sets: Rows, reading: Reading) -> Iterator[Options]:
    """The likeliest first. `rows` are split as a table's lines would be, and `sets` as baskets'.

    `below` stands for the option that skips the lines above so many of the rows.
    """
    if pairs_in(rows):
        yield {"format": "libsvm"}
        return
    if not rows:
        return
    width = usual_width(rows)
    odd = [k for k, cells in enumerate(rows) if len(cells) != width]
    above = odd and odd[-1] < min(len(odd) + 3, len(rows) - 2, 30)
    if width > 1 and above and not reading.format and not _ascend(sets):
        rows, odd, sets = rows[odd[-1] + 1 :], [], []
        yield {"below": len(rows)}
    headed = roles_named(rows[0], reading) >= {"user", "item"}
    if width > 2 and not headed and _is_grid(rows):
        yield from _grids(rows)
    ends = Counter(max(k for k, cell in enumerate([1, *cells]) if cell) for cells in rows[headed:])
    ragged = max(ends.values(), default=0) < 0.8 * len(rows[headed:])
    if _are_sets(sets) and (ragged or (width > 4 and _are_alike(sets))) and not (headed and width > 2):
        yield from _sets(sets)
    elif not headed and 1 < width <= 12 and len(odd) <= len(rows) // 10:
        yield from column_choices(rows)
        if len(rows) > 1 and list(map(is_number, rows[0])) == list(map(is_number, rows[1])):
            yield {"header": False}
        if _are_sets(sets) and _are_alike(sets):
            yield from _sets(sets)
    elif width == 1:
        marks = set.intersection(*(set(re.findall(r"[^\w\s.\"'-]+", cells[0])) for cells in rows[-20:]))
        yield from ({"delimiter": mark} for mark in sorted(marks)[:2])
        if odd and _are_sets(sets):
            yield from _sets(sets)
        elif mostly(".+,.+", [cells[0] for cells in rows], 0.3):  # each line is in quotes
            yield {"format": "baskets", "item_delimiter": ","}


def _are_sets(rows: Rows) -> bool:
    """Any text reads as baskets. But those have no item twice, no times and no fractions."""
    lines = [[cell for cell in cells[1:] if cell and cell not in BLANKS] for cells in rows]
    cells = [cell for line in lines for cell in line]
    doubled = sum(len(line) - len(set(line)) for line in lines)
    return bool(cells) and doubled <= len(cells) / 5 and not mostly(rf"{TIME}|-?\d*\.\d*[1-9]\d*", cells, 0.1)


def _are_alike(rows: Rows) -> bool:
    """Whether lines of one length hold one kind of thing, as a table's columns do not."""
    columns = [set(cells) - {""} for cells in columns_of(rows[1:], 12)[1:]]
    mixing = all(len(a & b) > len(a | b) / 5 for a, b in pairwise(columns)) and len(columns) > 1
    return mixing or _ascend(rows)


def _ascend(rows: Rows) -> bool:
    """Whether most lines are long, and each has rising numbers after its first cell."""
    steps = (step for cells in rows for step in pairwise(cells[1:]))
    long = 2 * sum(len(cells) > 3 for cells in rows) > len(rows)
    return long and all(a.isdecimal() and (len(a), a) < (len(b), b) for a, b in steps)


def _sets(rows: Rows) -> Iterator[Options]:
    firsts = [cells[0] for cells in rows]
    distinct = len(set(firsts)) > 0.9 * len(firsts)
    apart = {cell for cells in rows for cell in cells[1:]}.isdisjoint(firsts)
    if distinct and (apart or counts_up(firsts)):
        yield {"format": "adjacency"}
    if not mostly(r".+:( .*)?", firsts):
        yield {"format": "baskets"}
    if distinct:
        yield {"format": "adjacency"}


def _is_grid(rows: Rows) -> bool:
    """Whether the cells are mostly ratings, which repeat within a line or leave gaps."""
    width, body = len(rows[0]), [cells[1:500] for cells in rows[1:30]]
    cells = [cell for row in body for cell in row]
    if not any(cells) or any(len(row) > width + 1 for row in rows) or _ascend(rows[1:30]):
        return False
    large = sum(cell.isdecimal() and len(cell) > 2 for cell in cells) > 0.3 * len(cells) and "0" not in cells
    gappy = sum(len(set(row) - {"", "0"}) < min(width - 1, 499) for row in body) >= len(body) / 3
    return not large and sum(map(_is_rating, cells)) > 0.6 * len(cells) and (gappy or width > 12)


def _is_rating(cell: str) -> bool:
    return is_number(cell) or cell.lower() in TICKS or cell in BLANKS


def _is_text(cells: list[str]) -> bool:
    return 2 * sum(not _is_rating(cell) for cell in cells) > sum(map(bool, cells))


def _grids(rows: Rows) -> Iterator[Options]:
    names = [name for name in rows[0][1:] if name]
    columns = enumerate(columns_of(rows[:30], 10_000), 1)
    texts = [name or str(k) for k, (name, *cells) in columns if k > 1 and _is_text(cells)]
    if len(set(names)) == len(rows[0]) - 1 and not mostly(FRACTION, names, 0.3):
        options: Options = {"format": "wide"}
        if (
            texts
            and roles_named(texts[:1], Reading()) == {"user"}
            and not roles_named(rows[0][:1], Reading())
        ):
            options["user_column"] = texts.pop(0)
        yield options | ({"skip_columns": ",".join(texts)} if texts else {})
    elif len(rows[0]) > 5:
        yield {"format": "wide", "header": False}


def column_choices(rows: Rows, past: int = 0, *, anyhow: bool = False) -> Iterator[Options]:
    """For a table without a header, `past` its first columns: ids are neither times nor fractions.

    A column with few values, as stars have, is offered as the items only if they are needed `anyhow`.
    """
    columns, many = columns_of(rows, 12), len(rows) >= 20
    if not rows or roles_named([cell for cell in rows[0][:1] if len(cell) > 2], Reading()):
        return
    if not any(map(is_number, rows[0])) and any(mostly("[0-9.]+", cells[1:]) for cells in columns):
        return  # it has a header
    kinds = [len(set(cells)) for cells in columns]
    usable = [
        k
        for k, cells in enumerate(columns)
        if k >= past and any(cells) and not mostly(f"{TIME}|(?i:true|false)", cells[-100:], 0.5)
        if k == past or not mostly(f"{UNIX_TIME}|{STAMP}", cells)
    ]
    ids = [k for k in usable if not mostly(FRACTION, columns[k], 0.2)]
    ratings = [k for k in usable if kinds[k] > 1 and _are_ratings(columns[k])]
    for first in (1, 0) if len(ids) > 2 and counts_up(columns[ids[0]]) else (0,):
        items = [k for k in ids[first + 1 :] if kinds[k] > 1]
        if many:
            items = [k for k in items if kinds[k] > (11 if k in ratings else 3)] or items * anyhow
        for item in items[: 1 if ratings and not many else 2]:
            rating = next((k + 1 for k in ratings if k > item or (k > ids[first] and k not in items)), "none")
            choice = (ids[first] + 1, item + 1, rating)
            if choice == (1, 2, 3) and len(columns) > 4:
                yield {"format": "table"}
            else:
                yield dict(zip(("user_column", "item_column", "rating_column"), choice, strict=True))


def _are_ratings(cells: Sequence[str]) -> bool:
    """Stars or counts: mostly small, and with few decimals."""
    values = [float(cell) for cell in cells if re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]{1,2}0*)?", cell)]
    if not values or len(values) < sum(map(bool, cells)):
        return False
    return min(values) >= -10 and sorted(values)[len(values) // 2] <= (100 if len(cells) < 20 else 1000)
