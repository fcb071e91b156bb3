"""What the first rows look like, and which options that makes worth a try."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median

from lshlib.data.parsing.cells import (
    BLANKS,
    COMPACT_DATE,
    FEW_VALUES,
    FRACTION,
    PLAIN_NUMBER,
    TICKS,
    TIME,
    UNIX_TIME,
    Cells,
    are_answers,
    columns_of,
    counts_up,
    is_number,
    mostly,
    sizes_of,
    usual_width,
    without_digits,
)
from lshlib.data.parsing.columns import MOST_UNNAMED, WIDEST_TABLE, names_both_ids, roles_named, spelt_columns
from lshlib.data.parsing.delimited import Record
from lshlib.data.read_options import Changes, Reading

Rows = list[list[str]]

NOT_RATED = (99, 999, 9999, -9, -99, -999, -9999)  # the numbers that surveys put in an empty cell
_PAIR = r"[^:\s]+:[-+]?(?!0\d)[\d.]+([eE][-+]?\d+)?"  # libsvm's item:rating
_LONG_ID = r"\d{5,}"
_MATRIX_ROWS = 30  # by which a matrix is judged
_MATRIX_COLUMNS = 10_000


def layouts(records: list[Record], sets: Rows, reading: Reading) -> Iterator[Changes]:
    """The likeliest first. `records` are split as a table's lines would be, and `sets` as baskets'."""
    rows = [cells for _, cells in records]
    if not rows:
        return
    if libsvm_pairs(rows):
        yield {"format": "libsvm"}
        return
    width = usual_width(rows)
    odd = [k for k, cells in enumerate(rows) if len(cells) != width]
    are_all_at_the_top = bool(odd) and odd[-1] < min(len(odd) + 3, len(rows) - 2, 30)
    if width > 1 and are_all_at_the_top and reading.format is None and not _ascend(sets):
        top = odd[-1] + 1
        yield {"skip_lines": records[top][0] - 1}
        rows = rows[top:]
        odd = []
        sets = []
    has_header = names_both_ids(rows[0], reading)
    if not has_header:
        yield from as_matrix(rows, reading)
    are_sets = _are_sets(sets)
    are_words = not any(is_number(cell) for cells in sets for cell in cells)
    are_even_sets = (width > MOST_UNNAMED or are_words) and _hold_one_kind(sets)
    is_ragged = _is_ragged(rows[1:] if has_header else rows)
    if are_sets and (is_ragged or are_even_sets) and not (has_header and width > 2):
        yield from _as_sets(sets)
    elif not has_header and 1 < width <= WIDEST_TABLE and len(odd) <= len(rows) // 10:
        yield from other_columns(rows)
        if len(rows) > 1 and list(map(is_number, rows[0])) == list(map(is_number, rows[1])):
            yield {"header": False}
        if are_sets and _hold_one_kind(sets):
            yield from _as_sets(sets)
    elif width == 1:
        marks = set.intersection(*(set(re.findall(r"[^\w\s.\"'-]+", cells[0])) for cells in rows[-20:]))
        for mark in sorted(marks)[:2]:
            yield {"delimiter": mark}
        if odd and are_sets:
            yield from _as_sets(sets)
        elif mostly(".+,.+", [cells[0] for cells in rows], 0.3):  # each line is in quotes
            yield {"format": "baskets", "item_delimiter": ","}


def libsvm_pairs(rows: Rows) -> Rows:
    """By line the cells such as 3:10, if the lines are made of them. Ids such as chr1:500 are none."""
    lines = [" ".join(cells[:50]).split()[1:] for cells in rows[:50]]
    ends = [cells[-1] for cells in lines if cells]
    if not (mostly(_PAIR, ends, 0.8) and mostly(_PAIR, [cell for cells in lines for cell in cells], 0.6)):
        return []
    pairs = [[cell for cell in cells if re.fullmatch(_PAIR, cell[:200])] for cells in lines]
    pairs = [cells for cells in pairs if cells]
    keys = [{cell.partition(":")[0] for cell in cells} for cells in pairs]
    keys_differ = max(map(len, keys)) > 1 and sum(map(len, keys)) > 0.95 * sum(map(len, pairs))
    return pairs if keys_differ or all(key.isdecimal() for line in keys for key in line) else []


def _is_ragged(rows: Rows) -> bool:
    """Whether the last filled cells stand in many different columns."""
    ends = Counter(max((k for k, cell in enumerate(cells) if cell), default=-1) for cells in rows)
    return max(ends.values(), default=0) < 0.8 * len(rows)


def _are_sets(rows: Rows) -> bool:
    """Any text reads as baskets. But those have no item twice, no times and no fractions."""
    lines = [[cell for cell in cells[1:] if cell and not is_mark(cell)] for cells in rows]
    cells = [cell for line in lines for cell in line]
    doubled = sum(len(line) - len(set(line)) for line in lines)
    return bool(cells) and doubled <= len(cells) / 5 and not mostly(rf"{TIME}|-?\d*\.\d*[1-9]\d*", cells, 0.1)


def is_mark(cell: str) -> bool:
    """Whether a cell of a basket may be padding or a separator."""
    return cell in BLANKS or re.fullmatch(r"-\d", cell) is not None


def _hold_one_kind(rows: Rows) -> bool:
    """Whether the cells of a line are one kind of thing, as a table's are not."""
    columns = [set(cells) - {""} for cells in columns_of(rows[1:], WIDEST_TABLE)[1:]]
    mix = len(columns) > 1 and all(len(a & b) > len(a | b) / 5 for a, b in pairwise(columns))
    return mix or _ascend(rows)


def _ascend(rows: Rows) -> bool:
    """Whether most lines are long, and each has rising numbers after its first cell."""
    if sum(len(cells) > 3 for cells in rows) <= len(rows) / 2:
        return False
    steps = (step for cells in rows for step in pairwise(cells[1:]))
    return all(a.isdecimal() and (len(a), a) < (len(b), b) for a, b in steps)


def _as_sets(rows: Rows) -> Iterator[Changes]:
    firsts = [cells[0] for cells in rows]
    are_distinct = len(set(firsts)) > 0.9 * len(firsts)
    are_no_items = {cell for cells in rows for cell in cells[1:]}.isdisjoint(firsts)
    if are_distinct and (are_no_items or counts_up(firsts)):
        yield {"format": "adjacency"}
    if not mostly(r".+:( .*)?", firsts):
        yield {"format": "baskets"}
    if len(set(firsts)) == len(firsts):
        yield {"format": "adjacency"}


def as_matrix(rows: Rows, reading: Reading) -> Iterator[Changes]:
    """The options for a matrix, if the rows look like one: its header, its users, and what is no item."""
    are_distinct = len({cells[0] for cells in rows}) == len(rows)
    rows = rows[:_MATRIX_ROWS]
    if usual_width(rows) < 3 or not _is_matrix(rows):
        return
    if all(len(cells) == len(rows[0]) + 1 for cells in rows[1:]):
        rows = [["", *rows[0]], *rows[1:]]  # no cell in the corner
    has_header = _names_items(rows)
    names = rows[0] if has_header else [""] * len(rows[0])
    columns = columns_of(rows[1:] if has_header else rows, min(len(names), _MATRIX_COLUMNS))
    firsts = columns[0]
    if not has_header and len(names) <= 5 and not _is_text(firsts):
        return  # as likely a table
    no_items = about_the_user(names, columns, reading)
    options: Changes = {"format": "wide"}
    if not has_header:
        options["header"] = False
    user_columns = [k for k in no_items if roles_named([names[k]]) == {"user"} and _is_text(columns[k])]
    if user_columns and not roles_named(names[:1]):
        options["user_column"] = names[user_columns[0]]
        no_items.remove(user_columns[0])
        if _is_text(firsts):
            no_items.insert(0, 0)
    elif not are_distinct and (_is_text(firsts) or mostly(_LONG_ID, firsts, 1)):
        # They are groups such as parties, or ids that two rows share.
        no_items.insert(0, 0)
        if has_header:
            options["user_column"] = "none"
    elif not has_header and are_distinct and _are_labels(firsts, len(names)):
        options["user_column"] = 1
    if no_items:
        options["skip_columns"] = spelt_columns(no_items, names)
    cells = [cell for k, column in enumerate(columns) if k > 0 and k not in no_items for cell in column]
    if reading.missing is None and _has_zero_on_its_scale(cells):
        yield options | {"missing": [""]}
    yield options


def _is_matrix(rows: Rows) -> bool:
    """Whether the cells are mostly ratings, which repeat within a line or leave gaps."""
    width = len(rows[0])
    body = [cells[1:500] for cells in rows[1:]]
    cells = [cell for row in body for cell in row]
    if not any(cells) or any(len(row) > width + 1 for row in rows) or _ascend(rows[1:]):
        return False
    long_numbers = sum(cell.isdecimal() and len(cell) > 2 for cell in cells)
    are_ids = long_numbers > 0.3 * len(cells) and "0" not in cells
    gappy_rows = sum(len(set(row) - {"", "0"}) < min(width - 1, 499) for row in body)
    is_gappy = gappy_rows >= len(body) / 3 or width > WIDEST_TABLE
    firsts = columns_of(rows[1:], 3)
    has_a_row_each = len(firsts) == 3 and _is_text(firsts[0]) and are_answers(*firsts)
    return (is_gappy or has_a_row_each) and not are_ids and sum(map(_is_rating, cells)) > 0.6 * len(cells)


def _is_rating(cell: str) -> bool:
    return is_number(cell) or cell.lower() in TICKS or cell in BLANKS


def _is_text(cells: Cells) -> bool:
    return sum(not _is_rating(cell) for cell in cells) > sum(map(bool, cells)) / 2


def _names_items(rows: Rows) -> bool:
    """Whether the first row of a matrix is a header. A user's ratings can be all different too."""
    corner, *names = rows[0]
    if len(set(names) - {""}) < len(names) or mostly(FRACTION, names, 0.3):
        return False
    if is_number(corner) and not _ascend([["", *rows[0]]]):
        return False
    are_ratings = {cell for cells in rows[1:] for cell in cells[1:]}.issuperset(names)
    return not are_ratings or not corner or counts_up(names) or bool(roles_named([corner]))


def _are_labels(cells: Cells, width: int) -> bool:
    """Whether a first column can hold neither ratings nor their count."""
    are_above_any_count = mostly(r"\d+", cells, 1) and min(sizes_of(cells), default=0) > width
    return _is_text(cells) or counts_up(cells) or are_above_any_count


def about_the_user(names: Cells, columns: list[Cells], reading: Reading) -> list[int]:
    """The columns of a matrix, after its first, that describe the user and are no items.

    They hold text, or lie outside a long series such as q1, q2, q3, or belong with columns off the scale.
    """
    found = {k for k, cells in enumerate(columns) if _is_text(cells)}
    series = _series(names[: len(columns)])
    if series:
        found |= set(range(len(columns))) - set(series)
    elif any(names):
        found |= set(off_the_scale(columns, reading))
    return sorted(found - {0})


def _series(names: Cells) -> list[int]:
    """The positions of three or more names that differ only in rising numbers, if they are most of all."""

    def pattern(k: int) -> str | None:
        return without_digits(names[k]) if re.fullmatch(r"\D*[0-9]{1,9}\D*", names[k]) else None

    for stem, run in groupby(range(1, len(names)), pattern):
        positions = list(run)
        if stem is not None and len(positions) >= max(3, len(names) / 2):
            numbers = [int(re.sub(r"\D", "", names[k])) for k in positions]
            if numbers == sorted(numbers) and numbers[-1] - numbers[0] < 2 * len(numbers):
                return positions
    return []


def off_the_scale(columns: list[Cells], reading: Reading) -> list[int]:
    """Where the columns share a scale, those at either end that are far above it, as ages and counts are.

    What stands between such a column and its end of the matrix goes with it. The first column is left aside.
    """
    marks = {*reading.marks, *map(str, NOT_RATED)}
    sizes = {k: sizes_of([cell for cell in columns[k] if cell not in marks]) for k in range(1, len(columns))}
    tops = {k: max(own) for k, own in sizes.items() if any(own)}
    if len(tops) < 3:
        return []
    limit = 2 * median(tops.values())
    far = [k for k in tops if len(sizes[k]) >= max(3, 0.8 * len(columns[k])) and median(sizes[k]) > limit]
    start = max((k + 1 for k in far if k <= len(columns) / 2), default=1)
    stop = min((k for k in far if k > len(columns) / 2), default=len(columns))
    keep_to_the_scale = all(top <= limit for k, top in tops.items() if start <= k < stop)
    if not keep_to_the_scale or stop - start < (len(columns) - 1) / 2:
        return []
    return [k for k in range(1, len(columns)) if not start <= k < stop]


def _has_zero_on_its_scale(cells: Cells) -> bool:
    """Whether no cell is empty, and yet 0 looks like one rating among others."""
    if not all(map(is_number, cells)) or not set(map(str, NOT_RATED)).isdisjoint(cells):
        return False
    uses = Counter(cells)
    zeros = uses.pop("0", 0) + uses.pop("0.0", 0)
    has_negatives = any(cell.startswith("-") for cell in uses)
    if not zeros or len(uses) < 2:
        return False
    return zeros <= max(uses.values()) or (has_negatives and zeros < len(cells) / 2)


def other_columns(rows: Rows, past: int = 0, *, anyhow: bool = False) -> Iterator[Changes]:
    """For a table without a header, `past` its first columns: ids are neither times nor fractions.

    A column with few values, as stars have, is offered as the items only if they are needed `anyhow`.
    """
    columns = columns_of(rows, WIDEST_TABLE)
    if not rows or _has_header(rows[0], columns):
        return
    usable = []
    has_times = False
    for k, cells in enumerate(columns):
        are_times = mostly(f"{TIME}|(?i:true|false)", cells[-100:], 0.5)
        are_stamps = k != past and mostly(f"{UNIX_TIME}|{COMPACT_DATE}", cells)
        has_times = has_times or are_stamps or mostly(TIME, cells, 0.5)
        if k >= past and any(cells) and not are_times and not are_stamps:
            usable.append(k)
    kinds = [len(set(cells)) for cells in columns]
    ids = [k for k in usable if not mostly(FRACTION, columns[k], 0.2)]
    ratings = [k for k in usable if kinds[k] > 1 and _are_ratings(columns[k])]
    users = [ids[1], ids[0]] if len(ids) > 2 and counts_up(columns[ids[0]]) else ids[:1]
    has_many_rows = len(rows) >= 20
    if has_many_rows and len(columns) > MOST_UNNAMED and not has_times:
        users = [k for k in users if _may_be_users(columns[k])]
    for user in users:
        items = [k for k in ids if k > user and kinds[k] > 1]
        varied = [k for k in items if kinds[k] > (11 if k in ratings else 3)]
        if has_many_rows and (varied or not anyhow):
            items = varied
        offered = 1 if ratings and not has_many_rows else 2
        for item in items[:offered]:
            rating = next((k + 1 for k in ratings if k > item or (k > user and k not in items)), "none")
            if (user, item, rating) == (0, 1, 3) and len(columns) > MOST_UNNAMED:
                yield {"format": "table"}
            else:
                yield {"user_column": user + 1, "item_column": item + 1, "rating_column": rating}


def _may_be_users(cells: Cells) -> bool:
    """Whether they are long, or their lines stand together. Ages and grades of a survey are neither."""
    changes = sum(a != b for a, b in pairwise(cells))
    return changes < len(cells) / 2 or (len(set(cells)) > FEW_VALUES and median(map(len, cells)) > 3)


def are_categories(rows: Rows) -> bool:
    """Whether the rows have one length, and most columns choose among a few words, as a survey's do."""
    columns = columns_of(rows[1:], 100)
    few = min(FEW_VALUES, len(rows) / 2)
    choices = [cells for cells in columns if len(set(cells)) <= few and not mostly(PLAIN_NUMBER, cells)]
    return len(set(map(len, rows))) == 1 and len(choices) > len(columns) / 2


def _has_header(first: Cells, columns: list[Cells]) -> bool:
    if len(first[0]) > 2 and roles_named(first[:1]):
        return True
    return not any(map(is_number, first)) and any(mostly("[0-9.]+", cells[1:]) for cells in columns)


def _are_ratings(cells: Cells) -> bool:
    """Stars or counts: mostly small, and with few decimals."""
    values = [float(cell) for cell in cells if re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]{1,2}0*)?", cell)]
    if not values or len(values) < sum(bool(cell) and cell not in BLANKS for cell in cells):
        return False
    return min(values) >= -10 and sorted(values)[len(values) // 2] <= (100 if len(cells) < 20 else 1000)
