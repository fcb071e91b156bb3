"""Tables as HTML, CSV and LaTeX. In all three, a cell's text stays text."""

import numbers
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from lshlib.helpers.errors import unknown
from lshlib.helpers.spreadsheets import defused
from lshlib.study.notebook import latex
from lshlib.study.notebook.prose import one_line, show, show_caption

Formats = Mapping[Any, str] | None
Columns = Mapping[Any, Any] | None
LONG = 20  # rows. A longer table scrolls in a box, and on a page it can be sorted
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

    def _rows(self) -> Iterator[tuple[str, ...]]:
        return zip(*(column.cells for column in self.columns), strict=True)

    def html(self) -> str:
        """With styles on the cells, since JupyterLab aligns all others to the right."""
        sides = ["text-align:left" if column.is_text else "" for column in self.columns]
        tags = ["th" if column.is_index else "td" for column in self.columns]
        *above, names = latex.heading_lines([column.heading for column in self.columns])
        head = [[_cell("th", text, ["text-align:center"], span) for text, span in line] for line in above]
        head.append([_cell("th", text, [side]) for (text, _), side in zip(names, sides, strict=True)])
        body = [
            [
                _cell(tag, text, [side, _wrapping(text)])
                for tag, text, side in zip(tags, row, sides, strict=True)
            ]
            for row in self._rows()
        ]
        table = f'<table class="dataframe"><thead>{_lines(head)}</thead><tbody>{_lines(body)}</tbody></table>'
        if len(body) > LONG:
            return f'<div class="long" tabindex="0" style="max-height:28em;overflow:auto">{table}</div>'
        return table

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
        """The cells as shown, in tabulars that fit an article's page and need the package booktabs."""
        return latex.tabulars([latex.TexColumn(one.heading, one.cells, one.is_text) for one in self.columns])


def _cell(tag: str, text: str, styles: list[str], span: int = 1) -> str:
    attributes = ""
    if span > 1:
        attributes += f' colspan="{span}"'
    if any(styles):
        attributes += f' style="{";".join(filter(None, styles))}"'
    safe = re.sub(r"[$\\]", r"<span>\g<0></span>", escape(text))  # out of MathJax's sight
    return f"<{tag}{attributes}>{safe}</{tag}>"


def _lines(rows: list[list[str]]) -> str:
    return "".join(f"<tr>{''.join(row)}</tr>" for row in rows)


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
    if len(text) > 28:
        return "min-width:15em"
    return "white-space:nowrap" if re.search("[-– ]", text) else ""


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_missing(value: Any) -> bool:
    return pd.api.types.is_scalar(value) and pd.isna(value)


def _format(value: Any, spec: str | None) -> str:
    if _is_missing(value):
        return "–"
    if not _is_number(value):
        return str(value)
    if spec is not None:
        return format(value, spec)
    if isinstance(value, numbers.Integral):
        return f"{value:,}"
    return f"{value:,.0f}" if abs(float(value)) >= 100 else f"{value:.3g}"
