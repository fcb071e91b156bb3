"""A study's folder as a site: each report among the others, and a front page for browsers and git hosts."""

import base64
import copy
import posixpath
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import nbformat

from lshlib.data.builtin import BUILT_IN
from lshlib.study.notebook.prose import describe, plain
from lshlib.study.pages import outputs
from lshlib.study.pages.article import answer_of, article, parse, relink, text_of
from lshlib.study.pages.frame import TEMPLATES, framed
from lshlib.study.pages.markup import markdown
from lshlib.study.results import store

FINDINGS = 3
# The front page opens with a link to each of these reports that the study has.
_POINTERS = {
    "01-start-here": "Locality-sensitive hashing (LSH) finds similar pairs without comparing all of them. "
    "If it is new to you, begin with",
    "12-reproduction": "For the published tables and figures beside ours, see",
}
_WRITTEN_LAST = ("index.html", "README.md", "results.csv")


@dataclass(eq=False)
class Report:
    name: str
    source: str  # the notebook that it is a run of
    notebook: Any
    article: Any  # as its page has it, since only the page keeps the downloads
    heading: str
    data: str  # what tells it from another report of that heading
    credit: str  # for its data

    @property
    def title(self) -> str:
        return f"{self.heading}: {self.data}" if self.data else self.heading

    @property
    def file(self) -> str:
        return quote(self.name)

    @property
    def question(self) -> str:
        return "".join(map(text_of, self.article.select(".question")))

    @property
    def reads_results(self) -> bool:
        return "dataset" in self.notebook.metadata.get("papermill", {}).get("parameters", {})

    @property
    def figure(self) -> tuple[float, int] | None:
        """The rank and the place of the figure that carries its findings: as marked, or else its first."""
        ranks = [float(figure.get("data-finding", "inf")) for figure in self.article.select("figure[id]")]
        return min(((rank, place) for place, rank in enumerate(ranks)), default=None)


def write_index(
    out: Path, manifest: Mapping[str, Any], notes: list[str], failures: Mapping[Path, str]
) -> None:
    """Join the pages that `write_report` left in `out`, and write index.html and README.md."""
    reports = _told_apart(list(_reports(out, manifest)))
    front = next((report for report in reports if report.name == manifest.get("front_page")), None)
    others = [report for report in reports if report is not front]
    site = {"study": manifest["title"], "reports": others}
    for report in reports:
        page = _placed(report.article, out, "reports")
        if report.data:
            page.h1.append(
                parse(TEMPLATES.from_string(" <small>{{ data }}</small>").render(data=report.data))
            )
        order = [None, *others, None]
        place = order.index(report) if report is not front else 0
        around = {"current": report, "previous": order[place - 1], "next": order[place + 1]}
        html = framed(page, f"{report.title} · {manifest['title']}", root="../", **site, **around)
        store.write(out / "reports" / f"{report.name}.html", html)

    facts = site | {
        "notes": [
            *notes,
            *(f"**Failed:** {plain(p.relative_to(out).as_posix())}. {plain(e)}" for p, e in failures.items()),
        ],
        "data": [f"{describe(data)}. {plain(_credit(data))}".strip() for data in manifest["data"].values()],
        "front": front,
        "pointers": [
            (_POINTERS[one.source], one) for one in _first_of_each(others) if one.source in _POINTERS
        ],
        "findings": _findings([front] if front else others),
    }
    _write_readme(out, facts)
    page = _front_page(out, facts)
    names = ", ".join(dict.fromkeys(store.data_label(data) for data in manifest["data"].values()))
    html = framed(page, f"{manifest['title']}: {names}", root="", next=next(iter(others), None), **site)
    store.write(out / "index.html", html)
    store.write(out / ".nojekyll", "")  # or GitHub Pages would read the files as its own templates


def _credit(data: Mapping[str, Any]) -> str:
    return BUILT_IN[data["name"]].credit if data["name"] in BUILT_IN else ""


def _reports(out: Path, manifest: Mapping[str, Any]) -> Iterator[Report]:
    labels = {key: store.data_label(data) for key, data in manifest["data"].items()}
    shared = Counter(labels.values())
    labels = {key: f"{text}, {key}" if shared[text] > 1 else text for key, text in labels.items()}
    for entry in manifest["reports"]:
        name = entry["name"]
        try:
            notebook = nbformat.read(out / "reports" / f"{name}.ipynb", as_version=4)
            page = parse((out / "reports" / f"{name}.html").read_text("utf-8")).article
        except (OSError, ValueError):  # not rendered this time
            continue
        if page is None or page.h1 is None:  # damaged, or from a release whose pages had no article
            page = article(notebook, name, None)
        for small in page.h1.select("small"):
            small.decompose()
        page.h1.smooth()
        for end in page.h1.find_all(string=True)[-1:]:
            end.replace_with(end.rstrip())
        credit = _credit(manifest["data"][entry["dataset"]]) if entry["dataset"] else ""
        label = labels.get(entry["dataset"], "")
        yield Report(name, entry.get("notebook", name), notebook, page, text_of(page.h1), label, credit)


def _told_apart(reports: list[Report]) -> list[Report]:
    seen: Counter[str] = Counter()
    for report in reports:
        seen[report.title] += 1
        if (count := seen[report.title]) > 1:
            report.data = f"{report.data} ({count})".strip()
    return reports


def _first_of_each(reports: list[Report]) -> list[Report]:
    """Of a notebook that ran on several data sets, just the first report."""
    first: dict[str, Report] = {}
    for report in reports:
        first.setdefault(report.source, report)
    return list(first.values())


def _findings(reports: list[Report]) -> list[Report]:
    """The reports with the best ranked figures, and of one notebook on several data sets just the first.

    If none marks a figure, those that show stored results come first.
    """
    reports = _first_of_each(reports)
    ranks = {report: report.figure[0] for report in reports if report.figure}
    marked = [report for report, rank in ranks.items() if rank < float("inf")]
    return sorted(marked or ranks, key=lambda report: (ranks[report], not report.reads_results))[:FINDINGS]


def _placed(part: Any, out: Path, folder: str) -> Any:
    """A copy of a part of a report for a page in `folder`, with only the links that the site can serve."""

    def moved(path: str) -> str | None:
        target = posixpath.normpath(posixpath.join("reports", unquote(path)))
        there = not target.startswith(("..", "/")) and (target in _WRITTEN_LAST or (out / target).is_file())
        return quote(posixpath.relpath(f"/{target}", f"/{folder}")) if there else None

    part = copy.copy(part)
    relink(part, moved)
    return part


def _front_page(out: Path, facts: dict[str, Any]) -> Any:
    def quoted(report: Report, selector: str, place: int = 0) -> str:
        parts = [_placed(part, out, "") for part in report.article.select(selector)[place : place + 1]]
        for part in parts:
            for tag in [part, *part.select("[id]")]:
                del tag["id"]
            for link in part.select("a[href^='#']"):
                link["href"] = f"reports/{report.file}.html{link['href']}"
            for number in part.select(".number"):  # it is the figure's number in its own report
                number.decompose()
        return "".join(map(str, parts))

    front = facts["front"]
    opening = _placed(front.article, out, "").decode_contents() if front else ""
    template = TEMPLATES.get_template("front.html")
    return parse(template.render(facts, opening=opening, quoted=quoted, markdown=markdown)).article


def _write_readme(out: Path, facts: dict[str, Any]) -> None:
    """A git host shows notebooks and not pages, and pictures only from files."""
    files = [f"reports/finding-{number + 1}.png" for number in range(FINDINGS)]
    for file in files:
        (out / file).unlink(missing_ok=True)
    pictures = {}
    for file, report in zip(files, facts["findings"], strict=False):
        if output := _picture(report):
            store.write(out / file, base64.b64decode(output.data["image/png"]))
            alt = output.metadata.get("image/png", {}).get("alt", report.title)
            pictures[report] = {"file": file, "alt": alt, "caption": outputs.marks(output).get("caption", "")}

    def answer(report: Report) -> str:
        """With its links as seen from the folder above."""
        text = answer_of(report.notebook).replace("](#", f"]({report.file}.ipynb#")
        return re.sub(r"\]\((?![a-z]+:)", "](reports/", text)

    text = TEMPLATES.get_template("front.md").render(facts, pictures=pictures, answer=answer, plain=plain)
    store.write(out / "README.md", re.sub(r"\n{3,}", "\n\n", text))


def _picture(report: Report) -> Any:
    """The notebook's output that holds the figure of `Report.figure`, if that is a PNG."""
    every = [output for cell in report.notebook.cells for output in cell.get("outputs", [])]
    shown = [output for output in every if "image/png" in output.get("data", {})]
    rank = report.figure[0] if report.figure else None
    marked = [output for output in shown if outputs.marks(output).get("finding") == rank]
    return next(iter(marked or shown), None)
