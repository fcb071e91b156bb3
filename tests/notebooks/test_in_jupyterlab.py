"""The explorer and the progress bar, as a person meets them in JupyterLab."""

import re
from itertools import combinations

import nbformat
import numpy as np
from playwright.sync_api import expect

from lshlib.study.params.templates import BUILT_IN


def write_ratings(path):
    """Sixty users in six groups of like taste. Returns the Jaccard similarity of every pair."""
    rng = np.random.default_rng(0)
    users = [set(10 * (user % 6) + rng.choice(30, 20, replace=False)) for user in range(60)]
    lines = [f"u{user},m{item},{1 + item % 5}\n" for user, items in enumerate(users) for item in items]
    path.write_text("user,item,rating\n" + "".join(lines))
    return np.array([len(a & b) / len(a | b) for a, b in combinations(users, 2)])


def test_the_explorer_predicts_searches_and_loads(lab, subtests):
    similarities = write_ratings(lab.folder / "ratings.csv")
    notebook = nbformat.read(BUILT_IN / "notebooks" / "08-explorer.ipynb", as_version=4)
    parameters = next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))
    parameters.source += "\ndata, threshold, signature_threshold, rows, bands = 'ratings.csv', 0.5, 0, 2, 60"
    lab.run_all(notebook, "explorer.ipynb")

    page = lab.page
    words, outcome, curve = (
        page.locator(f".lsh-explorer {part}") for part in (".outlook", ".outcome", "path.passing")
    )
    words.or_(page.locator("[data-mime-type$='stderr']")).first.wait_for()
    assert page.locator("[data-mime-type$='stderr']").all_inner_texts() == []

    def check_prediction(rows):
        expect(words).to_contain_text(f"With {rows * 60} hashes")
        predicted = page.locator("dd.predicted").nth(1).inner_text()
        assert abs(int(predicted.replace(",", "")) - (1 - (1 - similarities**rows) ** 60).sum()) <= 2

    check_prediction(rows=2)
    expect(page.locator(".forecast")).to_contain_text("for the exact join")
    page.get_by_role("button", name="Run the search").click()
    # These bands miss a true pair less than once in thirty million times.
    expect(outcome).to_contain_text(f"Found {(similarities > 0.5).sum()} pairs in")
    expect(page.locator(".result tr").nth(1)).to_contain_text(f"{similarities.max():.3f}")
    page.get_by_role("button", name="Save the pairs").click()
    expect(page.locator(".result")).to_contain_text("Saved")
    assert len((lab.folder / "pairs.csv").read_text().splitlines()) == 1 + (similarities > 0.5).sum()

    before = curve.get_attribute("d")
    page.get_by_role("slider", name="rows r").press("ArrowRight")
    check_prediction(rows=3)
    assert curve.get_attribute("d") != before
    expect(outcome).to_have_text("")  # it was the result of another setting

    with subtests.test("a missing file is a message, and the data stays"):
        page.locator("[name=source]").fill("absent.csv")
        page.get_by_role("button", name="Load", exact=True).click()
        expect(page.locator(".mistake")).to_contain_text("absent.csv")
        check_prediction(rows=3)

    with subtests.test("Enter loads other data"):
        (lab.folder / "<b>few.csv").write_text("user,item\nx,a\nx,b\ny,a\ny,b\nz,c\n")
        page.locator("[name=source]").fill("<b>few.csv")
        page.locator("[name=source]").press("Enter")
        expect(page.locator(".lsh-explorer .about")).to_contain_text("users in <b>few.csv")
        expect(words).to_contain_text("Expect to find 1 of 1")
        page.select_option("[name=measure]", "discrete-cosine")
        expect(page.locator(".lsh-explorer svg")).to_contain_text("discrete-cosine similarity")

    with subtests.test("the saved notebook has a figure and no error"):
        outputs = [out for cell in lab.save("explorer.ipynb").cells for out in cell.get("outputs", [])]
        assert any("image/png" in out.get("data", {}) for out in outputs)
        assert {out.output_type for out in outputs} <= {"display_data", "execute_result"}


# Each bar waits for a file, so that the test sees it however slow the machine is.
WORK = """
import time, pathlib, ipywidgets
from lshlib.helpers import progress

def work(*labels):
    for label in labels:
        with progress.bar(label, 2, delay=0) as bar:
            time.sleep(0.2)
            bar.update()
            while not pathlib.Path(label).exists():
                time.sleep(0.05)
    print("done")

output, button = ipywidgets.Output(), ipywidgets.Button(description="Go")
button.on_click(output.capture()(lambda _: work("third")))
ipywidgets.VBox([button, output])
"""


def test_progress_shows_in_cells_and_widgets_and_is_not_saved(lab):
    left_open = 'bar = progress.bar("unfinished", 2, delay=0)'
    sources = WORK, 'print("start"); work("first", "second")', left_open
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    lab.run_all(nbformat.v4.new_notebook(cells=cells, metadata=kernel), "progress.ipynb")

    def watch(area, *labels):
        for label in labels:
            expect(area).to_contain_text(re.compile(f"{label}: +50%"))
            (lab.folder / label).touch()
        expect(area).to_contain_text("done")
        assert "%" not in area.inner_text()

    watch(lab.page.locator(".jp-Cell-outputArea").nth(1), "first", "second")
    lab.page.get_by_role("button", name="Go", exact=True).click()
    watch(lab.page.locator(".widget-output"), "third")
    saved = [
        [out.get("text") or out.data for out in cell.outputs] for cell in lab.save("progress.ipynb").cells
    ]
    assert saved[1:] == [["start\n", {"text/plain": ""}, "done\n"], [{"text/plain": ""}]]
