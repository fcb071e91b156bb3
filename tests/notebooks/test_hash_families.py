"""The families beside the notebooks, and the two notebooks that sign in plain code."""

import re
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from reference import brute_force, clustered
from scipy import sparse

import lshlib
from lshlib import study
from lshlib.study.params.templates import BUILT_IN, find_notebook

NAMES = ["Permutations", "LinearHashes", "BBitMinHash", "OnePermutation", "OrthogonalPlanes"]
MANUAL = (Path(__file__).parents[2] / "docs" / "families.md").read_text("utf-8")
plain = study.beside("hash_families.py")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("items", "size"), [(400, 60), (12, 3)], ids=["long", "short"])
def test_a_family_agrees_as_often_as_it_states_for_scipys_similarity(name, items, size):
    family, matrix = getattr(plain, name)(), clustered(rows=30, items=items, size=size)
    actual = brute_force(matrix, family.measure)
    spec = f"{BUILT_IN / 'notebooks' / 'hash_families.py'}:{name}"
    hashes = np.hstack(
        [lshlib.signatures(matrix, family.measure, length=50, seed=k, family=spec) for k in range(60)]
    )
    gaps = (hashes[:, None] == hashes).mean(axis=2) - family.probability(actual)
    assert np.nanmax(np.abs(gaps)) < (0.15 if (name, items) == ("LinearHashes", 12) else 0.05)


def test_orthogonal_planes_cut_a_circle_into_equal_quarters():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False) + 0.001
    hashes = plain.OrthogonalPlanes().sign(sparse.csr_array(np.c_[np.cos(angles), np.sin(angles)]), 2, 0)
    assert np.unique(hashes, axis=0, return_counts=True)[1].tolist() == [100] * 4


def test_an_edited_copy_comes_before_the_built_in_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "hash_families", plain)
    assert study.beside("hash_families.py").BBitMinHash.bits == 2
    Path("notebooks").mkdir()
    for number, path in enumerate(["notebooks/hash_families.py", "hash_families.py", "hash_families.py"]):
        Path(path).write_text(f"edit = {number}")
        assert study.beside("hash_families.py").edit == number
    with pytest.raises(lshlib.InputError, match="absent.py"):
        study.beside("absent.py")
    assert "hash_families.py" in find_notebook("10-hash-families", tmp_path).files  # it travels in a sweep


def test_the_race_takes_the_manuals_family_and_finds_what_a_search_finds(execute):
    Path("mine.py").write_text(re.search(r"(?s)```python\n(# mine.py.*?)```", MANUAL)[1])
    names, said = execute(
        "10-hash-families", data=lshlib.load(clustered(rows=60, items=150)), family="mine.py:Mine", seeds=7
    )
    assert "Of the 8 families, none failed" in said
    for run in names["runs"].itertuples():
        measure, family = names["families"][run.family]
        threshold, true = names["thresholds"][measure], names["true_pairs"][measure]
        banding = lshlib.Banding(rows=run.r, bands=run.b, family=family)
        if banding.length == 120 or run.family.startswith("built-in"):
            search = {"threshold": threshold, "inclusive": True, "banding": banding, "seed": 7}
            found = lshlib.similar_pairs(names["ratings"], measure, **search)
            assert (len(found) / len(true), found.attrs["funnel"]["candidates"]) == (
                run.recall,
                run.candidates,
            )
    assert names["shares"]["LinearHashes"] < 0.48 < names["shares"]["Permutations"] < 0.52


@pytest.mark.parametrize(("rows", "bands", "seed"), [(1, 1, 5), (9, 2, 2020)])
def test_start_here_is_held_to_the_library_with_any_parameters(rows, bands, seed, execute):
    names, said = execute(
        "01-start-here", data=lshlib.load(clustered(rows=40)), rows=rows, bands=bands, seed=seed
    )
    cut = {user: np.reshape(hashes, (bands, rows)) for user, hashes in names["signatures"].items()}
    assert names["candidates"] == {(u, v) for u, v in combinations(cut, 2) if (cut[u] == cut[v]).all(1).any()}
    assert f"find {len(names['ours'])} of the 6 similar ones" in said
