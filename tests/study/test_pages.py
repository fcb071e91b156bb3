import json
from urllib.parse import unquote
from urllib.request import urlopen

import nbformat
import pandas as pd
import pytest
from matplotlib.figure import Figure
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

from lshlib import study
from lshlib.study import pages
from lshlib.study.pages.article import parse

HOSTILE = "</script><script>alert(1)</script> $x$ {{ 1 }} | *a*"


def saved(link):
    assert link["href"].startswith("data:")
    return urlopen(link["href"]).read()


def plot(**options):
    axes = Figure((2, 2)).subplots()
    axes.set(xlabel="rows", ylabel="recall", title=study.label("$5"), xticks=[], yticks=[])
    study.figure(axes.figure, **options)


def test_a_page_draws_maths_follows_tags_and_links_to_pages(shown):
    notebook = shown(
        "# Title\n\n$s^r$ [there](a.ipynb#b) [absent](b.ipynb)\n\n$$\\frac{1}{h}$$",
        new_code_cell("folded = 1"),
        new_code_cell("shown < 1", metadata={"tags": ["show-code"]}),
        new_markdown_cell("Move the slider.", metadata={"tags": ["live-only"]}),
    )
    soup = parse(pages.render(notebook, ["a"]))
    assert [image["alt"] for image in soup.find_all("img")] == ["s^r", r"\frac{1}{h}"]
    assert [link["href"] for link in soup.main.find_all("a")] == ["a.html#b"]
    folds = [(fold.pre.text, fold.has_attr("open")) for fold in soup.select(".code")]
    assert folds == [("folded = 1", False), ("shown < 1", True)]
    assert soup.title.text == "Title" and "slider" not in soup.main.text
    assert not soup.script and "script-src" not in soup.select_one("[http-equiv]")["content"]


def test_a_page_shows_a_data_warning_without_the_code_that_raised_it(shown):
    text = "1248.py:2: DataWarning: <b>.csv: merged 63 repeats\n  ratings = lshlib.load(data)\nOverflow\n"
    page = pages.render(shown(new_code_cell(outputs=[new_output("stream", name="stderr", text=text)])))
    assert "<pre>Overflow" in page and "1248" not in parse(page).article.text
    assert "&lt;b&gt;.csv: merged 63 repeats" in page and "lshlib.load" not in page


def test_a_report_opens_with_its_answer_and_code_follows_its_result(shown, tmp_path):
    notebook = shown(
        "# T\n\nWhy?\n\nStory.", lambda: None, lambda: study.say("Step."), lambda: study.answer("So.")
    )
    pages.write_report(tmp_path / "a.ipynb", notebook)
    parts = parse((tmp_path / "a.html").read_text("utf-8")).article.find_all(recursive=False)
    expected = ["T", "Why?", "So.", "Codestep(3)", "Story.", "Step.", "Codestep(1)step(2)"]
    assert [part.text.strip() for part in parts] == expected
    stored = nbformat.read(tmp_path / "a.ipynb", 4)
    nbformat.validate(stored)
    assert [cell.source for cell in stored.cells[:3]] == ["# T\n\nWhy?", "> So.", "Story."]


def test_every_result_has_downloads_and_every_figure_alt_text(shown, browser_page, tmp_path):
    frame = pd.DataFrame({"title": ["=1+1", "Amélie"], "x": [0.12345, 2]})
    notebook = shown(
        lambda: plot(alt=lambda: HOSTILE), plot, lambda: study.table(frame), "| a | $p$ |\n|-|-|\n| =1 | 2 |"
    )
    soup = parse(pages.render(notebook, name="r"))
    assert [image["alt"] for image in soup.select("figure img")] == [
        HOSTILE,
        "Chart of recall against rows. Titled: $5.",
    ]
    (tmp_path / "r.html").write_text(pages.render(notebook, name="r"), "utf-8")
    opened = parse(browser_page(tmp_path / "r.html").content())
    files = {link["download"]: saved(link) for link in opened.select("a[download]")}
    assert len(files) == 8
    assert b"recall</text>" in files["r-figure-2.svg"] and files["r-figure-2.pdf"].startswith(b"%PDF")
    assert files["r-table-2.csv"].decode("utf-8-sig").split() == ["a,p", "'=1,2"]
    for kind in ("csv", "tex"):
        study.export(frame, tmp_path / f"t.{kind}")
        assert files[f"r-table-1.{kind}"] == (tmp_path / f"t.{kind}").read_bytes()


def test_captions_are_numbered_and_a_long_table_sorts(shown, browser_page, tmp_path):
    frame = pd.DataFrame({"n": [1000, 20, None, *range(30)], "name": "a"})
    notebook = shown(lambda: plot(caption=HOSTILE), lambda: study.table(frame, caption="Some\n  rows."), plot)
    (tmp_path / "a.html").write_text(pages.render(notebook), "utf-8")
    page = browser_page(tmp_path / "a.html")
    captions = [f"Figure 1. {HOSTILE}", "Table 1. Some rows.", "Figure 2. "]
    assert page.locator(".caption").all_text_contents() == captions
    for first, last in [(["0", "1"], ["1,000", "–"]), (["1,000", "29"], ["0", "–"])]:
        page.get_by_role("button", name="n").first.click()
        column = page.locator("td:first-child").all_text_contents()
        assert (column[:2], column[-2:]) == (first, last)


@pytest.fixture
def site(shown, tmp_path):
    """Writes a site of five reports, of which one was not rendered, and returns its pages."""
    about = {"name": HOSTILE, "description": HOSTILE, "synthetic": False}
    data = {side: about | {"compared": side} for side in ("users", "items")}
    sides = {"a": "users", "b #": "items", "absent": "users", "c": "items", "d": None}
    reports = [{"name": name, "dataset": side} for name, side in sides.items()]
    links = "[out](../../README.md) [absent](absent.ipynb) [last](d.ipynb) [all](../results.csv)"
    for name, rank in {"a": 5, "b #": None, "c": 2, "d": None}.items():
        answer = f"Answer {study.plain(name)}. {links}"
        cells = [
            lambda text=answer: study.answer(text),
            lambda rank=rank: plot(alt=f"rank {rank}", finding=rank),
        ]
        notebook = shown("# Same\n\nWhy?", "## A section", *cells)
        pages.write_report(tmp_path / "reports" / f"{name}.ipynb", notebook, sides)
    (tmp_path / "results.csv").touch()

    def write(**more):
        pages.write_index(tmp_path, {"title": HOSTILE, "data": data, "reports": reports, **more}, [], {})
        return {path: parse(path.read_text("utf-8")) for path in sorted(tmp_path.rglob("*.html"))}

    return write


def test_a_site_leads_with_findings_and_its_links_stay_inside(site, tmp_path):
    written = site()
    assert site() == written  # framing again, as after `--report`, changes nothing
    index = written[tmp_path / "index.html"]
    findings = [
        (part.select_one(".answer").text.split()[1], part.img["alt"]) for part in index.select(".finding")
    ]
    assert findings == [("c.", "rank 2"), ("a.", "rank 5")]
    assert len({page.title.text for page in written.values()}) == 5
    for path, page in written.items():
        assert HOSTILE in page.title.text and all("alert" not in s.text for s in page("script"))
        for link in page.select("a[href]:not([href^='data:'])"):
            file, _, anchor = map(unquote, link["href"].partition("#"))
            target = (path.parent / file).resolve() if file else path
            assert target.is_file() and target.is_relative_to(tmp_path)
            assert not anchor or written[target].find(id=anchor)
    turns = [
        link["href"] for link in written[tmp_path / "reports" / "c.html"].select("[rel=prev], [rel=next]")
    ]
    assert turns == ["b%20%23.html", "d.html"]
    readme = (tmp_path / "README.md").read_text("utf-8")
    assert (
        readme.index("Answer c") < readme.index("![rank 2](reports/finding-1.png)") < readme.index("Answer a")
    )
    assert "<script" not in readme and (tmp_path / ".nojekyll").exists()
    outputs = json.loads((tmp_path / "reports" / "a.ipynb").read_bytes())["cells"][-1]["outputs"]
    assert "image/png" in outputs[0]["data"] and "pdf" not in outputs[0]["metadata"]["lshlib"]


def test_one_notebook_on_two_data_sets_is_one_finding(site, tmp_path):
    twice = [{"name": name, "notebook": "same", "dataset": "users"} for name in "ac"]
    written = site(reports=twice)
    assert [image["alt"] for image in written[tmp_path / "index.html"].select(".finding img")] == ["rank 5"]
    assert written[tmp_path / "reports" / "c.html"].h1.text == f"Same {HOSTILE} (2)"


def test_a_report_can_be_the_front_page(site, tmp_path):
    index = site(front_page="c")[tmp_path / "index.html"]
    assert [heading.text for heading in index.select("h1, h2")] == [
        "Same",
        "A section",
        "More reports",
        "Data and files",
    ]
    assert [link["href"] for link in index.select_one(".answer").find_all("a")] == [
        "reports/d.html",
        "results.csv",
    ]
    assert [link["href"] for link in index.select(".entry h3 a")] == [
        f"reports/{n}.html" for n in ("a", "b%20%23", "d")
    ]
    assert index.select("figure a[download$='.pdf']")
