"""A table in LaTeX that fits the page of the class `article`, with no package but booktabs.

A wide table gets smaller type and headings on several lines. If that is not enough it is cut into parts,
as a long one is.
"""

import re
from itertools import groupby
from typing import NamedTuple

from pylatexenc.latexencode import unicode_to_latex

PAGE_WIDTH = 340  # points. The text of an article in 10 pt type is 345 wide
PAGE_LINES = 36  # of one tabular, which cannot run over to the next page
TEXT_WIDTH = 150  # a longer text is wrapped
KEYS_WIDTH = 150  # of the columns that each part of a wide table repeats
# Each size of type: its commands, the width of its letters against 10 pt, and the room between columns.
SIZES = [
    ("", 1.0, 12),
    (r"\footnotesize\setlength{\tabcolsep}{3pt}", 0.86, 6),
    (r"\scriptsize\setlength{\tabcolsep}{2pt}", 0.81, 4),
]


class TexColumn(NamedTuple):
    heading: tuple[str, ...]  # the outermost first
    cells: list[str]
    is_text: bool

    @property
    def wraps(self) -> bool:
        return any(_width(cell) > TEXT_WIDTH for cell in self.cells)

    @property
    def width(self) -> float:
        """In points at 10 pt, with its headings broken between all their words."""
        words = " ".join(self.heading).split()
        return min(max(map(_width, [*self.cells, *words]), default=0), TEXT_WIDTH)


def heading_lines(headings: list[tuple[str, ...]]) -> list[list[tuple[str, int]]]:
    """For each line of a table's head: its texts, and how many columns each spans."""
    depth = max(map(len, headings), default=1)
    filled = [tuple(filter(None, heading)) for heading in headings]
    paths = [("",) * (depth - len(path)) + path for path in filled]
    lines = []
    for level in range(1, depth):
        groups = groupby(path[:level] for path in paths)
        lines.append([(path[-1], len(list(same))) for path, same in groups])
    return [*lines, [(path[-1], 1) for path in paths]]


def tabulars(columns: list[TexColumn]) -> str:
    for commands, scale, gap in SIZES:  # noqa: B007 (the first that fits, or else the smallest)
        if len(_side_by_side(columns, scale, gap)) == 1:
            break
    parts = [
        _tabular(some, rows, scale) for some in _side_by_side(columns, scale, gap) for rows in _pages(some)
    ]
    text = "\n\n\\medskip\n".join(parts)
    if commands:
        text = f"{{{commands}\n{text}}}"
    return f"% Needs \\usepackage{{booktabs}}\n{text}\n"


def _side_by_side(columns: list[TexColumn], scale: float, gap: float) -> list[list[TexColumn]]:
    """The columns in groups that fit the page, beside a paragraph's indent. Each group repeats the keys."""
    keys = _keys(columns)
    groups = [list(keys)]
    for column in columns[len(keys) :]:
        width = sum(one.width * scale + gap for one in [*groups[-1], column])
        if len(groups[-1]) > len(keys) and width > PAGE_WIDTH - 15:
            groups.append(list(keys))
        groups[-1].append(column)
    return groups


def _keys(columns: list[TexColumn]) -> list[TexColumn]:
    """The first columns, as many as tell the rows apart within `KEYS_WIDTH`, but at least one."""
    keys = columns[:1]
    for column in columns[1:]:
        rows = list(zip(*(key.cells for key in keys), strict=True))
        if len(set(rows)) == len(rows) or sum(one.width for one in [*keys, column]) > KEYS_WIDTH:
            break
        keys.append(column)
    return keys


def _pages(columns: list[TexColumn]) -> list[list[tuple[str, ...]]]:
    """The rows in groups that fit the page."""
    pages: list[list[tuple[str, ...]]] = [[]]
    lines = 0
    for row in zip(*(column.cells for column in columns), strict=True):
        height = max(len(_wrapped(cell, TEXT_WIDTH)) for cell in row)
        if pages[-1] and lines + height > PAGE_LINES:
            pages.append([])
            lines = 0
        pages[-1].append(row)
        lines += height
    return pages


def _tabular(columns: list[TexColumn], rows: list[tuple[str, ...]], scale: float) -> str:
    sides = ["l" if column.is_text else "r" for column in columns]
    kinds = [
        f"p{{{TEXT_WIDTH * scale:.0f}pt}}" if one.wraps else side
        for one, side in zip(columns, sides, strict=True)
    ]
    widths = [column.width for column in columns]
    *above, names = heading_lines([column.heading for column in columns])
    head = []
    for line in above:
        cells, start = [], 0
        for text, span in line:
            cells.append(
                rf"\multicolumn{{{span}}}{{c}}{{{_heading(text, sum(widths[start : start + span]), 'c')}}}"
            )
            start += span
        head.append(cells)
    head.append(
        [_heading(text, width, side) for (text, _), width, side in zip(names, widths, sides, strict=True)]
    )
    lines = [rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\toprule"]
    lines += [" & ".join(cells) + r" \\" for cells in head]
    lines.append(r"\midrule")
    lines += [" & ".join(map(_escaped, row)) + r" \\" for row in rows]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _heading(text: str, width: float, side: str) -> str:
    lines = [_escaped(line) for line in _wrapped(text, width)]
    if len(lines) == 1:
        return lines[0]
    stacked = r"\\".join(lines)
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"


def _wrapped(text: str, width: float) -> list[str]:
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".strip()
        if lines[-1] and _width(longer) > width:
            lines.append(word)
        else:
            lines[-1] = longer
    return lines


def _width(text: str) -> float:
    """About how many points a text takes in Computer Modern at 10 pt, and rather more than less."""
    width = 0.0
    for letter in text:
        if letter in " .,:;!il'":
            width += 3.4
        elif letter.isdigit():
            width += 5
        elif letter.isascii() and letter.islower() and letter not in "mw":
            width += 5.4
        else:
            width += 8.4
    return width


def _escaped(text: str) -> str:
    line = re.sub(r"[\s\x00-\x1f]+", " ", text)
    safe = unicode_to_latex(line, unknown_char_policy="keep", unknown_char_warning=False)
    safe = re.sub(r"-(?=-)", "-{}", safe.replace("|", r"\textbar{}"))
    if safe.startswith(("[", "*")):  # the \\ before it would take these as its options
        return "{}" + safe
    return safe
