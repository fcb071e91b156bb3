from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lshlib
from lshlib import InputError
from lshlib.recommend import evaluate, folds, rmse, roc_curve, split

MOVIELENS = Path(__file__).parents[3] / "shared" / "data" / "ml-latest-small"


def triples(data):
    if isinstance(data, pd.DataFrame):
        return set(data.itertuples(index=False, name=None))
    entries = data.matrix.tocoo()
    return set(zip(data.users[entries.row], data.items[entries.col], entries.data, strict=True))


@pytest.mark.parametrize("by", ["rating", "user", "item"])
def test_folds_part_the_ratings_and_leak_nothing(by, tastes):
    tested = []
    for train, test in folds(tastes, 3, by=by, seed=1):
        kept = triples(train)
        assert kept == triples(tastes) - triples(test)
        assert (set(train.users), set(train.items)) == ({t[0] for t in kept}, {t[1] for t in kept})
        assert not test["user"].isin(train.users).any() or by != "user"
        assert not test["item"].isin(train.items).any() or by != "item"
        tested += triples(test)
    assert sorted(tested) == sorted(triples(tastes))


def test_a_split_follows_its_seed(tastes):
    first, again, other = (split(tastes, test=0.25, seed=seed)[1] for seed in (1, 1, 2))
    assert len(first) == round(tastes.matrix.nnz / 4)
    assert triples(first) == triples(again) != triples(other)


def test_the_area_under_the_roc_curve_is_mann_whitneys_u():
    rng = np.random.default_rng(0)
    liked = rng.random(300) < 0.3
    scores = rng.integers(5, size=300) + liked
    curve = roc_curve(liked, scores)
    u = stats.mannwhitneyu(scores[liked], scores[~liked]).statistic
    assert curve.attrs["auc"] == pytest.approx(u / liked.sum() / (~liked).sum())
    for threshold, false, true in curve.itertuples(index=False):
        assert (false, true) == pytest.approx(
            [np.mean(scores[side] >= threshold) for side in (~liked, liked)]
        )


def test_a_worked_evaluation(lecture):
    # Popularity lists HP2, HP3 for A and HP1, SW1 for D. C likes nothing, so has no list.
    rows = [
        ("A", "HP2", 5),
        ("A", "SW3", 4),
        ("A", "new", 5),
        ("D", "HP1", 4),
        ("D", "SW1", 5),
        ("C", "HP1", 1),
    ]
    test, model = pd.DataFrame(rows, columns=["user", "item", "rating"]), lshlib.Popularity().fit(lecture)
    errors = model.predict(test["user"], test["item"]) - test["rating"]
    expected = {"rmse": np.sqrt(np.mean(errors**2)), "coverage": 5 / 6, "auc": 0.1}
    expected |= {"precision": (1 / 2 + 1) / 2, "recall": (1 / 3 + 1) / 2, "item_coverage": 4 / 7}
    expected["ndcg"] = (1 / (1 + 1 / np.log2(3)) + 1) / 2
    assert evaluate(model, test, n=2, liked=4).to_dict() == pytest.approx(expected)


def test_a_repeated_test_row_counts_once():
    train = pd.DataFrame({"user": list("aabbbccc"), "item": [1, 2, 1, 2, 3, 1, 3, 4]})
    model = lshlib.ItemKNN().fit(train)
    assert model.recommend("a", 1)["item"].tolist() == [3]
    result = evaluate(model, pd.DataFrame({"user": "a", "item": [3, 3, "3"]}), n=2)
    assert result[["precision", "recall", "ndcg"]].tolist() == [0.5, 1, 1]


def test_the_last_of_a_repeated_test_rating_counts(tastes):
    train, test = split(tastes)
    model = lshlib.Popularity().fit(train)
    pd.testing.assert_series_equal(evaluate(model, pd.concat([test, test[:50]])), evaluate(model, test))
    with pytest.warns(lshlib.DataWarning, match="leaves out 3 ratings"):
        changed = evaluate(model, pd.concat([test[:3].assign(rating=0), test]))
    pd.testing.assert_series_equal(changed, evaluate(model, test))


def test_mistakes(tastes):
    with pytest.raises(InputError, match="trained on"):
        evaluate(lshlib.Popularity().fit(tastes), split(tastes)[1])
    with pytest.raises(InputError, match="between 0 and 1"):
        split(tastes, test=20)
    with pytest.raises(InputError, match="at least 100 users"):
        folds(tastes, 100, by="user")
    with pytest.raises(InputError, match="equally long"):
        rmse([1, 2], [1])
    with pytest.raises(InputError, match="some of both"):
        roc_curve([True, True], [1, 2])


@pytest.mark.skipif(not MOVIELENS.exists(), reason="needs ml-latest-small")
def test_the_default_item_model_on_movielens():
    errors = [evaluate(lshlib.ItemKNN().fit(train), test, n=None)["rmse"] for train, test in folds(MOVIELENS)]
    assert np.mean(errors) <= 0.853  # the best of Surprise's neighbourhood models
