from itertools import product

import numpy as np
import pandas as pd
import pytest
from IPython.core.formatters import DisplayFormatter
from reference import clustered
from scipy.spatial.distance import pdist

import lshlib
from lshlib import study, theory
from lshlib.core import measures
from lshlib.study import pages
from lshlib.study.notebook.prose import show

HOSTILE = "</script><img src=x> $x$"


@pytest.fixture(scope="module")
def ratings():
    return lshlib.load(clustered(rows=200, items=80, size=15))


@pytest.fixture(scope="module")
def jaccards(ratings):
    return 1 - pdist(ratings.matrix.toarray() > 0, "jaccard")


def ask(explorer, action, **values):
    return explorer._reply({"action": action, "values": values})


@pytest.mark.parametrize("sample_pairs", [40, 3000, 10**6])
def test_the_tail_is_counted_however_small_the_sample(ratings, jaccards, sample_pairs):
    explorer = study.Explorer(ratings, threshold=0.333, min_shared=0, sample_pairs=sample_pairs)
    groups = explorer.survey.groups
    for t in (0.333, 0.4, 0.5):
        tail = groups[groups.similarity > t + 1e-12]
        assert (tail.pairs.sum(), tail.sampled.sum()) == ((jaccards > t + 1e-12).sum(), 0)
    assert groups.pairs.sum() == pytest.approx(len(jaccards), rel=0.15)


def test_rows_too_short_to_share_enough_are_no_candidates(ratings):
    least = int(np.median(np.diff(ratings.matrix.indptr)))
    explorer = study.Explorer(ratings, min_shared=least, rows=1, bands=500, signature_threshold=0)
    groups = explorer.survey.groups
    predicted = groups.pairs @ theory.s_curve(groups.p, rows=1, bands=500)
    assert explorer.search(0).attrs["funnel"]["candidates"] == pytest.approx(predicted, rel=0.02)


def test_it_starts_to_suit_the_data_and_keeps_what_is_given(ratings, jaccards):
    explorer = study.Explorer(ratings)
    assert 100 <= (jaccards > explorer.threshold).sum() <= 400  # a hundredth of the pairs
    assert theory.pass_probability(explorer.threshold, explorer.banding) > 0.85
    given = study.Explorer(ratings, measure="cs", threshold=0.7, signature_threshold=0.6, rows=40, bands=3)
    assert given.setting == {"measure": "cosine", "t": 0.7, "cut": 0.6, "r": 40, "b": 3}
    for wrong in ({"measure": "hamming"}, {"threshold": 2}, {"rows": 0}, {"sample_pairs": 0}):
        with pytest.raises(lshlib.InputError):
            study.Explorer(ratings, **wrong)


def test_a_new_built_in_measure_is_offered_if_lsh_has_a_theory_for_it(ratings, monkeypatch):
    class Dice(measures.Measure):
        name = "dice"

        def score(self, dot, x, y):
            return 2 * dot / (x + y)

    class HashedDice(Dice):
        name = "hashed-dice"

        def probability(self, similarity):
            return similarity / (2 - similarity)

    monkeypatch.setattr(measures, "BUILT_IN", [*measures.BUILT_IN, Dice, HashedDice])
    for kind in (Dice, HashedDice):
        monkeypatch.setitem(measures.MEASURES, kind.name, kind())
    explorer = study.Explorer(ratings)
    assert explorer.view["measures"] == [
        "jaccard",
        "cosine",
        "discrete-cosine",
        "plain-cosine",
        "hashed-dice",
    ]
    assert "hashed-dice" in ask(explorer, "survey", measure="hashed-dice")["view"]["surveys"]


def test_saved_ids_are_as_they_were_read(tmp_path):
    explorer = study.Explorer({"@ann": {1, 2, 3}, "bo": {1, 2, 3}})
    explorer.search(0)
    assert "would run the id '@ann'" in ask(explorer, "save", name=str(tmp_path / "pairs.csv"))["text"]
    assert pd.read_csv(tmp_path / "pairs.csv")[["a", "b"]].to_numpy().tolist() == [["@ann", "bo"]]


def test_loading_running_and_saving(ratings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    audiences = {1: range(12), 2: range(1, 13), 3: [20], 4: [20]}  # 3 and 4 match by accident
    entries = [(user, movie) for movie, users in audiences.items() for user in users]
    pd.DataFrame(entries, columns=["userId", "movieId"]).to_csv("ratings.csv", index=False)
    pd.DataFrame({"movieId": [1, 2], "title": ["=1+1", "B"], "genres": "a"}).to_csv("movies.csv", index=False)
    explorer = study.Explorer(ratings)
    assert (
        "absent.csv" in ask(explorer, "load", source="absent.csv", compared="users", min_shared=None)["error"]
    )
    assert explorer.ratings is ratings and "search first" in ask(explorer, "save", name="pairs.csv")["error"]

    view = ask(explorer, "load", source="ratings.csv", compared="items", min_shared=None)["view"]
    assert view["allPairs"] == 6
    setting = explorer.setting | {"t": 0.5, "cut": 0, "r": 1, "b": 30}
    assert "for the exact join" in ask(explorer, "forecast", **setting)["text"]
    assert "Lower r or t′" in ask(explorer, "run", **setting | {"r": 300, "b": 1})["text"]
    assert "Lower t" in ask(explorer, "run", **setting | {"t": 0.9, "r": 300, "b": 1})["text"]
    assert ask(explorer, "run", **setting)["best"] == [("=1+1", "B", 11, 11 / 13)]
    assert "exists already" in ask(explorer, "save", name="ratings.csv")["error"]
    ask(explorer, "save", name="pairs.csv")
    assert pd.read_csv("pairs.csv").to_numpy().tolist() == [[1, 2, pytest.approx(11 / 13), 11, "'=1+1", "B"]]
    with pytest.raises(lshlib.InputError, match="time_limit"):
        study.Explorer(ratings, time_limit=0).search(0)


class OneBit(lshlib.Family):
    def sign(self, matrix, length, seed):
        ranks = np.random.default_rng(seed).random((matrix.shape[1], length))
        return (np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1]) * 2**30).astype(int) % 2


class Lawful(OneBit):
    def probability(self, similarity):
        return (1 + similarity) / 2


class Lying(OneBit):
    def probability(self, similarity):
        return similarity


class Repeating(Lawful):
    def sign(self, matrix, length, seed):
        return super().sign(matrix, 1, seed).repeat(length, axis=1)


@pytest.mark.parametrize(
    ("family", "words", "error"),
    [(Lawful, "which holds", 1e-9), (OneBit, "states no", 0.03), (Lying, "does not hold", 0.03)],
)
def test_an_own_family_gets_the_curve_that_it_has(ratings, family, words, error):
    survey = study.Explorer(ratings, family=family()).survey
    assert words in survey.about_law
    assert survey.law(np.array([0.2, 0.6])) == pytest.approx([0.6, 0.8], abs=error)


def test_dependent_hashes_get_no_curve(ratings):
    survey = study.Explorer(ratings, family=Repeating()).survey
    assert survey.law is None and "independence" in survey.about_law


def test_the_saved_page_computes_what_theory_does(ratings, jaccards, shown, browser_page, tmp_path):
    explorer = study.Explorer(ratings, min_shared=0)
    explorer.view = explorer.view | {"data": HOSTILE}
    notebook = shown(lambda: show(*DisplayFormatter().format(explorer)))
    (tmp_path / "page.html").write_text(pages.render(notebook), "utf-8")
    page = browser_page(tmp_path / "page.html")
    assert HOSTILE in page.locator(".about").inner_text()

    for t, cut, r, b in [(0.3, 0, 3, 20), (0.45, 0.4, 2, 51), (0.2, 0.25, 1, 7)]:
        for name, value in {"t": t, "cut": cut, "r": r, "b": b}.items():
            page.locator(f"[name={name}]").fill(str(value))
        passing = theory.pass_probability(jaccards, lshlib.Banding(rows=r, bands=b, signature_threshold=cut))
        candidates, found = theory.s_curve(jaccards, rows=r, bands=b), passing[jaccards > t + 1e-12]
        counts = [int(text.replace(",", "")) for text in page.locator("dd").all_inner_texts()]
        assert counts == pytest.approx(
            [len(jaccards), candidates.sum(), passing.sum(), found.sum()], 0.002, 1
        )
    page.select_option("[name=measure]", "cosine")
    assert "cosine similarity" in page.locator("svg").text_content()

    # The page's own script again, with its exports in reach.
    script, p = page.locator("script").text_content(), [0, 0.01, 0.3, 0.5, 0.66, 0.73, 0.95, 1]
    blank = browser_page(None)
    blank.add_script_tag(content=f"{script}; window.chances = chances", type="module")
    blank.wait_for_function("'chances' in window")
    for cut, (r, b) in product([0, 0.3, 0.5, 0.7, 0.995], [(1, 1), (1, 500), (5, 30), (14, 15), (30, 499)]):
        curves = "([s, p]) => Object.values(chances(s)).map(chance => p.map(chance))"
        candidate, passing = blank.evaluate(curves, [{"cut": cut, "r": r, "b": b}, p])
        banding = lshlib.Banding(rows=r, bands=b, signature_threshold=cut or None)
        assert candidate == pytest.approx(theory.s_curve(p, rows=r, bands=b), abs=1e-12)
        assert passing == pytest.approx(theory.pass_probability(p, banding), abs=1e-9)
