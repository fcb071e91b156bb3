"""An executed notebook as an article: its title, question and answer, then its results over their code."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from html import escape
from typing import Any

import nbformat
import pandas as pd
from bs4 import BeautifulSoup

from lshlib.study.notebook.prose import MARK
from lshlib.study.notebook.tables import Table
from lshlib.study.pages import markup, outputs

_HIDDEN = {"live-only", "papermill-error-cell-tag", "answer"}


def parse(html: str) -> Any:
    return BeautifulSoup(html, "html.parser")


def article(notebook: Any, name: str, error: str | None) -> Any:
    """The <article> of a notebook. `name` starts the names of its downloads."""
    cells = [cell for cell in notebook.cells if not _HIDDEN & set(cell.metadata.get("tags", []))]
    page = parse("<article></article>").article
    for part in _parts(cells):
        page.append(parse(part))  # one by one, so that a tag left open ends with its cell
    if page.h1 is None:
        page.insert(0, parse(f"<h1>{escape(name)}</h1>"))
    opening = page.h1
    if (question := opening.find_next_sibling()) and question.name == "p":
        question["class"], opening = ["question"], question
    if answers := [_result(cell, answers=True) for cell in cells if _answers(cell)]:
        text, sources = "".join(text for text, _ in answers), [source for _, source in answers]
        opening.insert_after(parse(f'<div class="answer">{text}</div>{_fold(sources)}'))
    if error:
        opening.insert_after(
            parse(f'<p class="failure">This report stopped with an error. {escape(error)}</p>')
        )
    _offer_other_tables(page)
    _name_parts(page, name)
    return page


def _answers(cell: Any) -> list[Any]:
    return [output for output in cell.get("outputs", []) if outputs.marks(output).get("answer")]


def _result(cell: Any, *, answers: bool) -> tuple[str, str]:
    chosen = [output for output in cell.get("outputs", []) if (output in _answers(cell)) == answers]
    return "".join(map(outputs.html, chosen)), cell.source


def _parts(cells: list[Any]) -> Iterator[str]:
    waiting: list[str] = []  # code with no result of its own goes under the next one
    for cell in cells:
        if cell.cell_type == "markdown":
            yield markup.markdown(cell.source)
        if cell.cell_type != "code":
            continue
        result, source = _result(cell, answers=False)
        if "show-code" in cell.metadata.get("tags", []):
            yield _fold(waiting, label="Code that leads here") + _fold([source], opened=True) + result
            waiting = []
        elif result:
            yield result
            yield _fold([*waiting, source])
            waiting = []
        elif source.strip() and not _answers(cell):
            waiting.append(source)
    yield _fold(waiting, label="The remaining code")


def _fold(sources: list[str], *, label: str = "Code", opened: bool = False) -> str:
    if not sources:
        return ""
    blocks = "".join(map(markup.code, sources))
    state = " open" if opened else ""
    return f'<details class="code"{state}><summary>{label}</summary>{blocks}</details>'


def _offer_other_tables(page: Any) -> None:
    """Give downloads to the tables of Markdown and of pandas too, from the text that they show."""
    for table in page.find_all("table"):
        if table.find_parent(class_="table") or table.find_parent("table"):
            continue
        rows = _grid(table)
        depth = max(len(table.select("thead tr")), 1)
        if len(rows) <= depth or not rows[0]:
            continue
        frame = pd.DataFrame(rows[depth:], columns=list(zip(*rows[:depth], strict=True)))
        shown = Table.of(frame, None, index=False, columns=None)
        table.replace_with(parse(outputs.table(str(table), shown.csv(), shown.latex())))


def _grid(table: Any) -> list[list[str]]:
    """A table's texts, with a cell that spans several places in each of them."""
    places: dict[tuple[int, int], str] = {}
    lines = table.find_all("tr")
    for down, line in enumerate(lines):
        across = 0
        for cell in line.find_all(["th", "td"]):
            while (down, across) in places:
                across += 1
            tall, wide = _span(cell, "rowspan"), _span(cell, "colspan")
            places |= {(down + i, across + j): text_of(cell) for i in range(tall) for j in range(wide)}
    width = 1 + max((across for _, across in places), default=-1)
    return [[places.get((down, across), "") for across in range(width)] for down in range(len(lines))]


def _span(cell: Any, direction: str) -> int:
    given = cell.get(direction, "")
    return int(given) if given.isdecimal() else 1


def text_of(tag: Any) -> str:
    """What a tag says, with its maths as written."""
    parts = (part.get("alt", "") if part.name else part for part in tag.descendants)
    return " ".join("".join(parts).split())


def _name_parts(page: Any, name: str) -> None:
    """Give headings the anchors that Jupyter gives them, and figures and tables their numbers."""
    seen: Counter[str] = Counter()
    section = ""
    for part in page.select("h1, h2, h3, .downloads"):
        if part.name != "p":
            section = text_of(part)
            anchor = section.replace(" ", "-")
            seen[anchor] += 1
            part["id"] = anchor if seen[anchor] == 1 else f"{anchor}-{seen[anchor]}"
            continue
        what = "figure" if part.parent.name == "figure" else "table"
        seen[f" {what}"] += 1
        number = seen[f" {what}"]
        part.parent["id"] = f"{what}-{number}"
        label = parse(f'<b class="number">{what.title()} {number}. </b>')
        part.parent.select_one(".caption").insert(0, label)
        for link in part.select("a[download]"):
            link["download"] = f"{name}-{what}-{number}.{link['download'].rpartition('.')[2]}"
            link["aria-label"] = f"Download {what} {number} as {link.text}"
        if what == "figure" and not part.parent.img["alt"]:
            part.parent.img["alt"] = f"Figure {number}, in the section “{section}”."


def relink(page: Any, moved: Callable[[str], str | None]) -> None:
    """Send each relative link to where `moved` says that its path is, or leave just its text."""
    for link in page.select("a[href]:not([download])"):
        path, mark, anchor = link["href"].partition("#")
        if path and not re.match(r"[a-z][a-z0-9+.-]*:|//", path, re.IGNORECASE):
            if (target := moved(path)) is None:
                link.unwrap()
            else:
                link["href"] = target + mark + anchor


def answer_of(notebook: Any) -> str:
    return "\n\n".join(output.data["text/markdown"] for cell in notebook.cells for output in _answers(cell))


def for_git_hosts(notebook: Any) -> Any:
    """The notebook to store: it opens with its answer too, and leaves the downloads to its page."""
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            for kind in ("svg", "pdf", "csv", "tex"):
                output.get("metadata", {}).get(MARK, {}).pop(kind, None)
    answer = answer_of(notebook)
    if not answer:
        return notebook
    for place, cell in enumerate(notebook.cells):
        if cell.cell_type == "markdown" and cell.source.startswith("# "):
            title, question, *rest = [*str(cell.source).split("\n\n", 2), ""]
            cell.source = f"{title}\n\n{question}"
            added = [_cell(re.sub("(?m)^", "> ", answer), "answer", ["answer"])]
            added += [_cell(text, "after-the-answer", []) for text in rest if text]
            notebook.cells[place + 1 : place + 1] = added
            break
    return notebook


def _cell(text: str, name: str, tags: list[str]) -> Any:
    return nbformat.from_dict(
        {"cell_type": "markdown", "id": name, "metadata": {"tags": tags}, "source": text}
    )
