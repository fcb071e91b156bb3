"""Tables as HTML, CSV and LaTeX. In all three, a cell's text stays text."""

import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from itertools import groupby
from typing import Any

import pandas as pd
from pylatexenc.latexencode import unicode_to_latex

from lshlib.helpers.errors import unknown
from lshlib.helpers.spreadsheets import defused
from lshlib.study.notebook.prose import one_line, show, show_caption

Formats = Mapping[Any, str] | None
Columns = Mapping[Any, Any] | None
_FIGURES = re.compile(r"[-+−–±×%.,\d\s]*")  # such as a range, which lines up with the numbers


def table(
    frame: pd.DataFrame,
    formats: Formats = None,
    *,
    index: bool = False,
    columns: Columns = None,
    caption: str | None = None,
) -> None:
    """Show all of `frame`, with every cell as plain text. Its page offers it as CSV and LaTeX.

    `formats` maps columns to format specs, such as {"recall": ".1%"}; "" shows a value as it is.
    Columns with several levels go by their last.

    `columns` picks, orders and labels columns, or levels of the index. Each value is a label, a pair
    (label, format spec), or more such columns under a common heading:
    {"goal": "goal", "mean of the seeds": {"found": "actual pairs", "recall": ("recall", ".0%")}}.

    `caption` is plain text to stand above it; a page adds the table's number.
    """
    shown = Table.of(frame, formats, index=index, columns=columns)
    show_caption(caption)
    data = {"text/html": shown.html(), "text/plain": shown.text()}
    show(data, csv=shown.csv(), tex=shown.latex(), caption=one_line(caption))


@dataclass(frozen=True)
class Column:
    heading: tuple[str, ...]  # the outermost first
    values: list[Any]
    cells: list[str]
    is_index: bool = False

    @classmethod
    def of(cls, heading: Any, values: Any, spec: str | None = None, is_index: bool = False) -> "Column":
        levels = heading if isinstance(heading, tuple) else (heading,)
        names = tuple("" if level is None else str(level) for level in levels)
        values = list(values)
        return cls(names, values, [_format(value, spec) for value in values], is_index)

    @property
    def is_text(self) -> bool:
        pairs = zip(self.values, self.cells, strict=True)
        return any(not _is_number(value) and not _FIGURES.fullmatch(cell) for value, cell in pairs)


@dataclass(frozen=True)
class Table:
    columns: list[Column]

    @classmethod
    def of(cls, frame: pd.DataFrame, formats: Formats, *, index: bool, columns: Columns) -> "Table":
        if columns is not None:
            return cls(list(_picked(frame, columns, formats or {}, ())))
        levels = enumerate(frame.index.names) if index else ()
        parts = [Column.of(name, frame.index.get_level_values(k), "", is_index=True) for k, name in levels]
        for k, name in enumerate(frame.columns):
            spec = (formats or {}).get(name[-1] if isinstance(name, tuple) else name)
            parts.append(Column.of(name, frame.iloc[:, k].astype(object), spec))
        return cls(parts)

    def _headings(self) -> list[list[tuple[str, int]]]:
        """For each line of the head: its texts, and how many columns each spans."""
        depth = max((len(column.heading) for column in self.columns), default=1)
        filled = [tuple(filter(None, column.heading)) for column in self.columns]
        paths = [("",) * (depth - len(path)) + path for path in filled]
        above = [groupby(path[: k + 1] for path in paths) for k in range(depth - 1)]
        lines = [[(path[-1], len(list(same))) for path, same in line] for line in above]
        return [*lines, [(path[-1], 1) for path in paths]]

    def _rows(self) -> Iterator[tuple[str, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)

    def html(self) -> str:
        """With styles on the cells, since JupyterLab aligns all others to the right."""

        def cell(tag: str, text: str, *styles: str, span: int = 1) -> str:
            more = f' colspan="{span}"' * (span > 1)
            more += f' style="{";".join(filter(None, styles))}"' * any(styles)
            safe = re.sub(r"[$\\]", r"<span>\g<0></span>", escape(text))  # out of MathJax's sight
            return f"<{tag}{more}>{safe}</{tag}>"

        sides = ["text-align:left" * column.is_text for column in self.columns]
        tags = ["th" if column.is_index else "td" for column in self.columns]
        *above, names = self._headings()
        head = [[cell("th", text, "text-align:center", span=span) for text, span in line] for line in above]
        head.append([cell("th", text, side) for (text, _), side in zip(names, sides, strict=True)])
        body = [
            [cell(tag, text, side, _wrapping(text)) for tag, text, side in zip(tags, row, sides, strict=True)]
            for row in self._rows()
        ]
        top, rest = ("".join(f"<tr>{''.join(row)}</tr>" for row in rows) for rows in (head, body))
        return f'<table class="dataframe"><thead>{top}</thead><tbody>{rest}</tbody></table>'

    def _names(self) -> list[str]:
        return [": ".join(filter(None, column.heading)) for column in self.columns]

    def text(self) -> str:
        return pd.DataFrame(self._rows(), columns=self._names()).to_string(index=False)

    def csv(self) -> str:
        """One line of names, then the values unrounded."""
        values = {k: pd.Series(column.values, dtype=object) for k, column in enumerate(self.columns)}
        frame = pd.DataFrame(values).set_axis(self._names(), axis=1)
        return defused(frame).to_csv(index=False, lineterminator="\r\n")

    def latex(self) -> str:
        """The cells as shown, in a tabular that needs the package booktabs."""
        *above, names = self._headings()
        sides = "".join("l" if column.is_text else "r" for column in self.columns)
        lines = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{sides}}}", r"\toprule"]
        for line in above:
            lines.append(
                " & ".join(rf"\multicolumn{{{n}}}{{c}}{{{_tex(text)}}}" for text, n in line) + r" \\"
            )
        lines += [" & ".join(_tex(text) for text, _ in names) + r" \\", r"\midrule"]
        lines += [" & ".join(map(_tex, row)) + r" \\" for row in self._rows()]
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _picked(
    frame: pd.DataFrame, columns: Mapping[Any, Any], formats: Mapping[Any, str], above: tuple[Any, ...]
) -> Iterator[Column]:
    for name, how in columns.items():
        if isinstance(how, Mapping):
            yield from _picked(frame, how, formats, (*above, name))
            continue
        if name not in frame.columns and name not in frame.index.names:
            raise unknown("column", str(name), [str(known) for known in frame.columns])
        values = frame[name] if name in frame.columns else frame.index.get_level_values(name)
        heading, spec = how if isinstance(how, tuple | list) else (how, formats.get(name))
        yield Column.of((*above, heading), values.astype(object), spec)


def _wrapping(text: str) -> str:
    """A short text keeps to one line, and a long one is not squeezed into a sliver."""
    return "min-width:15em" if len(text) > 28 else "white-space:nowrap" * bool(re.search("[-– ]", text))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and pd.isna(value)


def _format(value: Any, spec: str | None) -> str:
    if _is_missing(value):
        return "–"
    if not _is_number(value):
        return str(value)
    if spec is None:
        whole = isinstance(value, numbers.Integral)
        spec = "," if whole else ",.0f" if abs(float(value)) >= 100 else ".3g"
    return format(value, spec)


def _tex(text: str) -> str:
    line = re.sub(r"[\s\x00-\x1f]+", " ", text)
    safe = unicode_to_latex(line, unknown_char_policy="keep", unknown_char_warning=False)
    safe = re.sub(r"-(?=-)", "-{}", safe.replace("|", r"\textbar{}"))
    return "{}" * safe.startswith(("[", "*")) + safe  # which the \\ before them would take as its options
