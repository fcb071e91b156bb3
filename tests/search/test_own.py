"""A user's own hash family and measure."""

import numpy as np
import pytest
from reference import as_dict, clustered, true_pairs
from scipy import sparse

import lshlib
from lshlib import Banding, InputError, theory
from lshlib.core import measures
from lshlib.core.families import MinHash
from lshlib.core.measures import MEASURES, Bound, Jaccard, Measure


class Shuffles(lshlib.Family):
    measure = "jaccard"

    def sign(self, matrix, length, seed):
        ranks = np.random.default_rng([seed, length]).integers(-(2**62), 2**62, (matrix.shape[1], length))
        return np.minimum.reduceat(ranks[matrix.indices], matrix.indptr[:-1])

    def probability(self, similarity):
        return similarity


class Planes(lshlib.Family):
    measure = "cosine"

    def sign(self, matrix, length, seed):
        return matrix @ np.random.default_rng(seed).normal(size=(matrix.shape[1], length)) > 0


def changed(change=lambda hashes: hashes, law=lambda s: s, seed=lambda seed: seed):
    class Changed(Shuffles):
        def sign(self, matrix, length, given):
            return change(super().sign(matrix, length, seed(given)))

        def probability(self, similarity):
            return law(similarity)

    return Changed()


class Dice(lshlib.Measure):
    def score(self, dot, x, y):
        return 2 * dot / (x + y)


class LawfulDice(Dice):
    def probability(self, similarity):
        return similarity / (2 - similarity)


class LawlessDice(Dice):
    def probability(self, similarity):
        return similarity


class EqualSizesOnly(LawfulDice):
    def score(self, dot, x, y):
        return dot / np.sqrt(x * y)


class InheritingDice(Jaccard):
    score = Dice.score


@pytest.mark.parametrize(
    ("family", "measure"),
    [
        (Shuffles(), "jaccard"),
        (changed(lambda h: h % 7 - 3), "jaccard"),
        (Planes, "discrete-cosine"),
        (MinHash(1), "jaccard"),
    ],
)
def test_an_own_family_is_banded_as_in_the_textbook(family, measure, either):
    matrix = sparse.csr_array(sparse.vstack([sparse.csr_array((1, 400)), clustered(rows=199)]))
    bandings = [Banding(rows=rows, bands=10, signature_threshold=0.55, family=family) for rows in (4, 6)]
    compared = lshlib.compare_bandings(matrix, measure, bandings, threshold=0.7, seed=2)
    for banding, row in zip(bandings, compared.itertuples(), strict=True):
        hashes = lshlib.signatures(matrix, measure, length=banding.length, seed=2, family=family)
        same = hashes[:, None] == hashes
        same[0] = False
        candidates = np.triu(same.reshape(200, 200, 10, -1).all(axis=3).any(axis=2), 1)
        passing = candidates & (same.mean(axis=2) > 0.55)
        expected = {pair for pair in true_pairs(matrix, measure, 0.7) if passing[pair]}
        pairs = lshlib.similar_pairs(matrix, measure, threshold=0.7, banding=banding, seed=2)
        assert expected and set(as_dict(pairs)) == expected
        assert (row.candidates, row.signature_pairs, row.found) == (
            candidates.sum(),
            passing.sum(),
            len(pairs),
        )
        assert pairs.attrs["funnel"]["candidates"] == row.candidates


@pytest.mark.parametrize("matrix", [clustered(), clustered(rows=9, items=12, size=3)], ids=["usual", "tiny"])
@pytest.mark.parametrize("family", [Shuffles(), "minhash", "hyperplanes", "bit-sampling", LawfulDice()])
def test_sound_families_pass(family, matrix):
    verdict = lshlib.check_family(family, matrix)
    assert verdict.ok is True and verdict.law_holds, verdict


@pytest.mark.parametrize(
    ("family", "problem"),
    [
        (changed(lambda h: h.T), "shape: .*Changed.sign \\(test_own.py, line \\d+\\).*rows × length"),
        (changed(lambda h: h / 2), "shape: .*float64"),
        (changed(lambda h: h[:, 1 // 0]), "shape: .*test_own.py, line \\d+: ZeroDivisionError"),
        (changed(seed=lambda _: np.random.randint(2**31)), "determinism: the same seed"),
        (changed(seed=lambda _: 0), "determinism: every seed"),
        (changed(lambda h: h & 1), "collision probability: at a score"),
        (changed(law=lambda s: s**0.8), "collision probability: at a score"),
        (changed(law=lambda s: 2 * s), "collision probability: .*from 0 to 1"),
        (changed(lambda h: h[:, np.arange(h.shape[1]) // 2]), "independence: hashes i and i \\+ 1 "),
        (changed(lambda h: h[:, np.arange(h.shape[1]) % 20]), "independence: hashes i and i \\+ 20 "),
        (changed(lambda h: h * 0 + h[0], law=lambda _: None), "collision probability: .*do not follow"),
        (changed(lambda h: h[:, np.arange(h.shape[1]) % 200]), "independence: hashes i and i \\+ 200 "),
        (EqualSizesOnly(), "collision probability: at a score"),
        (LawlessDice(), "collision probability: at a score"),
    ],
)
def test_the_verdict_says_what_is_wrong(family, problem):
    verdict = lshlib.check_family(family, clustered())
    assert verdict.ok is False and not verdict.law_holds
    with pytest.raises(AssertionError, match=problem):
        raise AssertionError(verdict.problems[0])


def test_no_recall_is_promised_without_a_law_that_holds():
    def promised(family, measure="jaccard"):
        return lshlib.explain(clustered(), measure, banding=Banding(rows=3, bands=10, family=family))

    assert promised(Shuffles()).best.recall == pytest.approx(1 - (1 - 0.5**3) ** 10)
    for explanation in (promised(changed(law=np.sqrt)), promised(Planes(), "cosine")):
        assert np.isnan(explanation.best.recall) and "No recall is promised" in str(explanation)
    assert lshlib.check_family(Planes(), clustered()).ok
    with pytest.raises(InputError, match="no collision probability"):
        theory.collision_probability("cosine", 0.7, family=Planes())


@pytest.mark.parametrize("measure", [Dice(), LawlessDice, InheritingDice()])
def test_an_own_measure_without_a_law_gets_every_pair(measure, either):
    expected = {pair: 2 * j / (1 + j) for pair, j in true_pairs(clustered(), "jaccard", 1 / 3).items()}
    assert as_dict(lshlib.similar_pairs(clustered(), measure, recall=0.99)) == pytest.approx(expected)
    with pytest.raises(InputError, match="collision probability"):
        lshlib.similar_pairs(clustered(), measure, banding="auto")


def test_an_own_measure_with_a_law_gets_lsh():
    pairs, expected = (
        lshlib.similar_pairs(clustered(), LawfulDice(), banding="auto"),
        true_pairs(clustered(), "jaccard", 1 / 3),
    )
    assert pairs.attrs["plan"].startswith("LSH") and 0.99 * len(expected) <= len(pairs) <= len(expected)


def test_a_measure_that_strangers_can_meet(either):
    class Matching(lshlib.Measure):
        def score(self, dot, x, y):
            return np.maximum(1 - (x + y - 2 * dot) / 400, 0)

    matrix = clustered(rows=60, size=8)
    pairs = lshlib.similar_pairs(matrix, Matching(), threshold=1 - 15.5 / 400)
    assert set(as_dict(pairs)) == set(true_pairs(matrix, "hamming", 15))


@pytest.mark.parametrize(
    ("score", "message"),
    [
        (lambda _, dot, x, y: 200 * dot / (x + y), "at most 1"),
        (lambda _, dot, x, y: 1 - 2 * dot / (x + y), "higher for closer"),
        (lambda _, dot, x, y: dot / x, "swap"),
    ],
)
def test_what_is_no_similarity_is_refused(score, message):
    with pytest.raises(InputError, match=message):
        lshlib.similar_pairs(clustered(), type("Mine", (lshlib.Measure,), {"score": score}))


def test_hyperplanes_that_ignore_the_ratings_fail():
    class Blind(Planes):
        def sign(self, matrix, length, seed):
            return super().sign(matrix > 0, length, seed)

        def probability(self, similarity):
            return similarity

    assert "collision probability" in lshlib.check_family(Blind(), clustered()).problems[0]


def test_a_measure_registered_as_in_the_first_release(monkeypatch, either):
    class Old(Measure):
        score = Dice.score

        def bound(self, threshold):
            return Bound(total=threshold / 2)

        def family(self, *, hyperplanes="gaussian", width=None):
            return MinHash()

    monkeypatch.setitem(MEASURES, "dice", Old("dice", "Dice similarity", True, 0.5))
    assert set(as_dict(lshlib.similar_pairs(clustered(), "dice"))) == set(
        true_pairs(clustered(), "jaccard", 1 / 3)
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "No such file: .*mine.py"),
        ("def broken(:\n", "mine.py.*line 1"),
        ("import absent_module\n", "mine.py, line 1: ModuleNotFoundError"),
        ("class Mien: pass\n", "Did you mean 'Mien'"),
        ("class Mine: pass\n", "no subclass of lshlib.Family"),
        ("import lshlib\nclass Mine(lshlib.Family): pass\n", "no method sign"),
        (
            "import lshlib\nclass Mine(lshlib.Family):\n def sign(s, m, h, seed):\n  return m.foo\n",
            "mine.py, line 4",
        ),
        (
            "import lshlib\nclass Mine(lshlib.Family):\n measure = 'cs'\n def sign(*_): ...\n",
            "family for cosine",
        ),
    ],
)
def test_errors_point_at_the_file(source, message, tmp_path):
    if source:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        lshlib.similar_pairs(clustered(), banding=Banding(rows=2, bands=2, family=f"{tmp_path}/mine.py:Mine"))


def test_a_built_in_measure_takes_one_class_and_one_entry(monkeypatch, either):
    class Overlap(Measure):
        name = "overlap"

        def score(self, dot, x, y):
            return dot / np.minimum(x, y)

    monkeypatch.setattr(measures, "BUILT_IN", [*measures.BUILT_IN, Overlap])
    monkeypatch.setitem(MEASURES, "overlap", Overlap())
    matrix = clustered(rows=60)
    sets = (matrix.toarray() > 0).astype(float)
    scores = sets @ sets.T / np.minimum.outer(sets.sum(axis=1), sets.sum(axis=1))
    np.fill_diagonal(scores, 0)
    pairs = lshlib.similar_pairs(matrix, "overlap", threshold=0.61)
    assert set(as_dict(pairs)) == set(map(tuple, np.argwhere(np.triu(scores) > 0.61).tolist()))
    nearest = lshlib.neighbors(matrix, "overlap", k=1)
    np.testing.assert_allclose(nearest.similarity, scores.max(axis=1))
