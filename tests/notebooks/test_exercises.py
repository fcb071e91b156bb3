"""The exercises: the solutions pass, the usual mistakes do not, and the notebook runs either way."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

from lshlib import study
from lshlib.study.params.templates import BUILT_IN, copy_templates

SOLUTIONS = Path(__file__).parents[2] / "solutions" / "exercises.py"
NAMES = ["jaccard", "minhash", "hashes_needed", "candidates", "bands_needed", "search", "Planes", "banding"]
checks = study.beside("exercise_checks.py")

# An exercise, a piece of its solution, what a student might write instead, and what they are then told.
MISTAKES = [
    (1, "len(a | b)", "max(len(a), len(b))", "What do you divide by?"),
    (1, "len(a & b) / len(a | b)", "a.update(b) or len(b) / len(a)", "share nothing|changes the sets"),
    (1, "return len(a & b)", "len(a & b)", "gives None"),
    (1, "len(a | b)", "len(a + b)", "TypeError"),
    (2, "ranks[:, list(items)]", "rng.permuted(ranks, axis=1)[:, list(items)]", "same shuffles"),
    (2, "rng = np.random.default_rng(seed)", "rng = np.random.default_rng()", "same seed"),
    (2, "rng = np.random.default_rng(seed)", "rng = np.random.default_rng(0)", "Use the seed"),
    (
        2,
        "rng.permutation(1000) for _ in range(length)]",
        "rng.permutation(1000)] * length",
        "How many shuffles",
    ),
    (2, ".min(axis=1)", ".sum(axis=1)", "equally likely"),
    (2, "for items in users])", "for items in users]).T", "a row for each user"),
    (3, "math.ceil(s *", "int(s *", "too few"),
    (3, "s * (1 - s) / error**2", "0.25 / error**2", "fewer would do"),
    (3, "math.ceil(s *", "(s *", "whole number"),
    (4, "buckets[start, *signature", "buckets[0, *signature", "buckets of its own"),
    (4, "*signature[start : start + rows]]", "sum(signature[start : start + rows])]", "same label"),
    (4, "*signature[start : start + rows]]", "''.join(map(str, signature[start:][:rows]))]", "same label"),
    (4, "len(signature), rows)", "len(signature) - rows, rows)", "last band"),
    (4, "combinations(users, 2)", "zip(users, users[1:])", "Everybody"),
    (4, "combinations(users, 2)", "combinations(users[::-1], 2)", "lower first"),
    (5, "s**rows", "s", "too few"),
    (5, "math.ceil(math.log", "1 + math.ceil(math.log", "fewer would do"),
    (6, "> threshold", ">= threshold", "exactly at the threshold"),
    (6, "> threshold", "> 0", "below the threshold"),
    (6, "> threshold", "> 0.5", "Is yours fixed"),
    (6, "in met if", "in combinations(range(len(users)), 2) if", "only the candidates"),
    (6, "seed), rows)", "seed), bands)", "miss next to nothing"),
    (7, ".normal(size=", ".random(size=", "check_family finds a fault"),
    (7, ".normal(size=", ".choice([-1, 1], size=", "every direction"),
    (7, "return matrix @", "return (matrix > 0) @", "do the stars count"),
    (7, "length)) > 0", "length))", "Return integers"),
    (7, "return similarity", "return None", "state their collision probability"),
    (8, ", signature_threshold=0.33", "", "cheaper to verify"),
    (8, "=0.33", "=0.42", "recall is below"),
    (8, "bands=40", "bands=400", "Signing alone"),
]


@pytest.mark.parametrize(("number", "right", "wrong", "told"), MISTAKES)
def test_a_wrong_answer_fails_with_a_hint(number, right, wrong, told, capsys):
    source, names = SOLUTIONS.read_text("utf-8"), {}
    assert source.count(right) == 1
    exec(source.replace(right, wrong), names)
    checks.check(number, names[NAMES[number - 1]])
    assert re.search(f"Exercise {number}: not yet.*({told})", capsys.readouterr().out)
    with pytest.raises(AssertionError, match=str(number)):
        checks.score(require_all=True)


def test_the_textbooks_linear_hashes_are_a_right_answer_too():
    def minhash(users, length, seed):
        a, b = np.random.default_rng(seed).integers(1, 10007, (2, length, 1))
        return [((a * list(items) + b) % 10007).min(axis=1).tolist() for items in users]

    checks.check(2, minhash)
    assert checks.solved[2]


def test_the_notebook_runs_unsolved_and_then_solved(run):
    notebook = nbformat.read(BUILT_IN / "notebooks" / "exercises.ipynb", as_version=4)
    for cell in list(notebook.cells):  # as a student does: each exercise again, with its answer
        if call := re.search(r"(?m)^check\((\d), .*", cell.source):
            name = NAMES[int(call[1]) - 1]
            answer = f"{name} = __import__('runpy').run_path({str(SOLUTIONS)!r})[{name!r}]\n{call[0]}"
            notebook.cells.append(nbformat.v4.new_code_cell(answer))
    notebook.cells.append(nbformat.v4.new_code_cell("checks.score(True)"))
    outcome = run(nbformat.writes(notebook).encode())
    assert outcome.error is None
    cells = nbformat.reads(outcome.notebook.decode(), as_version=4).cells
    printed = "".join(out.text for cell in cells for out in cell.get("outputs", []) if "text" in out)
    assert re.findall(r"Exercise \d: (.*)", printed) == ["not started."] * 8 + ["solved."] * 8
    assert re.findall(r"(\d) of 8 solved", printed) == ["0", "8"]


def test_students_get_the_exercises_and_not_the_solutions(tmp_path):
    written, _ = copy_templates(tmp_path)
    assert {"exercises.ipynb", "exercise_checks.py"} <= {path.name for path in written}
    assert not any("math.ceil" in path.read_text("utf-8") for path in written if "exercise" in path.name)
    assert not list(tmp_path.rglob("exercises.py"))
