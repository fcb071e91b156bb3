"""No option is passed over in silence, and all come from one list."""

import inspect
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from lshlib import DataWarning, load
from lshlib.cli.reading import reading_flags
from lshlib.study.params.datasets import Sources
from lshlib.study.params.schema import Data

pytestmark = pytest.mark.filterwarnings("error::lshlib.helpers.errors.DataWarning")

ROWS = [(1, 1, 3), (1, 2, 5), (2, 1, 4)]


def test_the_signature_the_help_and_the_flags_agree():
    source, *options = inspect.signature(load).parameters
    command = click.command()(reading_flags(lambda reading: reading))
    flags = {option.opts[0][2:].replace("-", "_") for option in command.params}
    assert source == "source" and flags ^ set(options) == {"seed", "titles", "titles_file"}
    assert all(f"\n{name}: " in load.__doc__ for name in options)
    given = command.main(["--missing", "-1", "--missing", "", "--directed"], standalone_mode=False)
    assert given == {"missing": ["-1", ""], "undirected": False}
    with pytest.raises(TypeError, match="'notes'"):
        load(ROWS, notes=[])


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (load(ROWS), {"format": "wide"}),
        (load(ROWS), {"repeats": "sum"}),
        (load(ROWS), {"seed": 1}),
        ("netflix-like", {"users": 20, "header": True}),
        (ROWS, {"delimiter": ";"}),
        ([(1, 2)], {"missing": 2}),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_option_that_does_nothing_earns_a_warning(source, options):
    with pytest.warns(DataWarning, match=f"no use for -*{list(options)[-1]}"):
        load(source, **options)


def test_missing_applies_to_ratings_that_are_read_already(contents):
    with pytest.warns(DataWarning, match="dropped 2 rows with an empty rating or '3' or '4'"):
        assert contents(load(load(ROWS), missing=[3, 4])) == {(1, 2): 5}


@pytest.mark.parametrize(
    ("source", "format"),
    [
        (",a,b,c\nx,1,NA,-1\ny,,2,-1.0\n", "wide"),
        (",a,b,c\nx,y,NA,-1\ny,n,y,-1\n", "wide"),
        ("a,NA,-1\nb,-1\n", "baskets"),
        ([["a", "NA", -1, None], ["b", -1]], "baskets"),
        (np.array([[1, -1, -1], [np.nan, 2, -1]]), "wide"),
        (pd.DataFrame({"a": [1, "NA", ""], "b": [-1, -1, 2]}, list("xyz")), "wide"),
    ],
)
def test_what_missing_drops_is_counted(saved, source, format):
    ratings = load(saved(source) if isinstance(source, str) else source, format=format, missing=["NA", -1])
    lost = [note["text"] for note in ratings.facts["notes"] if note["lossy"]]
    assert (ratings.matrix.nnz, lost) == (2, ["dropped 3 cells with '-1' or 'NA'"])


def test_a_folder_with_the_name_of_a_built_in_data_set(saved, tmp_path, monkeypatch):
    for name in ("netflix-like", "groceries"):
        saved("1,2\n", f"{name}/r.csv")
    with pytest.warns(DataWarning, match="not the folder of that name"):
        Sources({"main": Data.of({"source": "netflix-like"})}, tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.warns(DataWarning, match="not the folder of that name.*write ./netflix-like"):
        assert load("netflix-like", users=20).synthetic
    for source in ("groceries", "./netflix-like", Path("netflix-like")):
        assert "1 rating; a folder, not the built-in data set" in repr(load(source))
