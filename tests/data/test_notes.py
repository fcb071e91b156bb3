"""The summary line as fields."""

import json
import pickle
from dataclasses import replace

import openpyxl
import pytest

from lshlib import load

pytestmark = pytest.mark.filterwarnings("ignore::lshlib.helpers.errors.DataWarning")


def test_facts_say_what_the_summary_line_says(saved):
    ratings = load(saved("stars;movie;user\n2,5;1;1\n4;2;1\n;3;3\n"))
    assert json.loads(json.dumps(ratings.facts)) == {
        "name": "data.csv",
        "users": 1,
        "items": 2,
        "ratings": 2,
        "scale": [2.5, 4],
        "columns": {"user": "user", "item": "movie", "rating": "stars"},
        "notes": [
            {"text": "split at semicolons", "kind": "layout", "lossy": False},
            {"text": "decimal commas", "kind": "layout", "lossy": False},
            {"text": "dropped 1 row with an empty rating", "kind": "dropped", "lossy": True},
        ],
    }
    assert ratings.T.facts == pickle.loads(pickle.dumps(ratings)).facts == ratings.facts


def test_facts_without_a_header_or_ratings_and_with_a_note_of_ones_own(saved):
    facts = replace(load(saved("1,2\n")), notes=(*load(saved("1,2\n")).notes, "mine")).facts
    assert (facts["columns"], facts["scale"]) == ({"user": 1, "item": 2}, None)
    assert [(note["text"], note["lossy"]) for note in facts["notes"]] == [("mine", False)]


def test_a_stray_cell_is_a_loss(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["user", "item"])
    book.active.append([1, 2])
    book.active["ZZ9"] = "stray"
    book.save(tmp_path / "r.xlsx")
    assert [note["kind"] for note in load(tmp_path / "r.xlsx").facts["notes"] if note["lossy"]] == ["skipped"]
