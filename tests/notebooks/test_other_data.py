"""The reports on data that is nothing like Netflix's: text ids, no titles, no ratings, no true pairs."""

import nbformat
import pytest

from lshlib.study.params.templates import BUILT_IN

EXPECTED = {
    "01-start-here": "No pair is above 0.5",
    "02-the-data": "no true pairs to draw for jaccard, discrete-cosine",
    "07-similar-movies": "items reach 0.25",
    "08-explorer": "leaves 0 true pairs",
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_report_says_so_when_nothing_is_similar(name, tmp_path, run):
    # Each user has four items and each item four users, and two of either share at most one.
    lines = [f"<u{user}>,$m{(user + step) % 31}$\n" for user in range(31) for step in (0, 1, 3, 7)]
    (tmp_path / "clicks.csv").write_text("user,item\n" + "".join(lines))
    notebook = (BUILT_IN / "notebooks" / f"{name}.ipynb").read_bytes()
    outcome = run(notebook, data=str(tmp_path / "clicks.csv"))
    assert outcome.error is None
    cells = nbformat.reads(outcome.notebook.decode(), as_version=4).cells
    outputs = [out for cell in cells for out in cell.get("outputs", [])]
    assert [out.text for out in outputs if out.output_type == "stream"] == []
    shown = " ".join(out.data.get("text/markdown", out.data.get("text/plain")) for out in outputs)
    assert EXPECTED[name] in shown
    assert not {"nan", "nan%", "inf", "published", "(published)", "Netflix"} & set(
        shown.replace(".", " ").split()
    )
