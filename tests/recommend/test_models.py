import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lshlib
from lshlib import ContentBased, DataWarning, GraphFilter, InputError, ItemKNN, Popularity, UserKNN
from lshlib.recommend import evaluate, split

CAMPS = {item: ["even", "odd"][item % 2] for item in range(101, 161)}
MODELS = [UserKNN, ItemKNN, Popularity, lambda: ContentBased(CAMPS), GraphFilter]


def test_the_lectures_two_means(lecture):
    # SW1 was rated 1 by A and 4 by C, and of the two only A resembles B. For HP2, A has only B to ask.
    model = UserKNN(measure="plain-cosine", formula="mean").fit(lecture)
    assert model.predict(["B", "A"], ["SW1", "HP2"]).tolist() == [1, 5]
    table = pd.DataFrame([("A", "x", 4), ("B", "x", 3), ("B", "y", 4), ("C", "x", 12), ("C", "y", 5)])
    table.columns = ["user", "item", "rating"]
    weighted = (3 / 5 * 4 + 12 / 13 * 5) / (3 / 5 + 12 / 13)
    for options, expected in [({"formula": "mean"}, 4.5), ({}, weighted), ({"k": 1}, 5)]:
        options = {"measure": "plain-cosine", "formula": "weighted", **options}
        assert UserKNN(**options).fit(table).predict("A", "y") == pytest.approx([expected])
        assert ItemKNN(**options).fit(lshlib.load(table).T).predict("y", "A") == pytest.approx([expected])


@pytest.mark.parametrize("ours", [UserKNN, ItemKNN])
@pytest.mark.parametrize("formula", ["baseline", "weighted"])
def test_predictions_equal_surprises(ours, formula, tastes):
    surprise = pytest.importorskip("surprise")
    train, test = split(tastes)
    entries = train.matrix.tocoo()
    table = pd.DataFrame({"u": train.users[entries.row], "i": train.items[entries.col], "r": entries.data})
    scale = surprise.Reader(rating_scale=(entries.data.min(), entries.data.max()))
    trainset = surprise.Dataset.load_from_df(table, scale).build_full_trainset()
    # Unshrunk correlations tie at 1, and each library breaks ties its own way: so let all vote.
    kind, measure, k = (
        (surprise.KNNBaseline, "pearson_baseline", 5)
        if formula == "baseline"
        else (surprise.KNNBasic, "pearson", 99)
    )
    theirs = kind(k=k, sim_options={"name": measure, "user_based": ours is UserKNN}, verbose=False).fit(
        trainset
    )
    answers = theirs.test(list(test.itertuples(index=False)))
    expected = [np.nan if answer.details["was_impossible"] else answer.est for answer in answers]
    model = ours(k=k, measure=measure, formula=formula, damping=0, regularization=(15, 10)).fit(train)
    predicted = model.predict(test["user"], test["item"], fallback=formula == "baseline")
    np.testing.assert_allclose(predicted, expected, atol=1e-9)


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN])
def test_a_prediction_follows_from_its_explanation(kind, tastes):
    model = kind(k=4, damping=0.5).fit(tastes)
    item, score = model.recommend(3, 20).loc[19, ["item", "score"]]
    voters = model.explain(3, item)
    assert len(voters) == 4
    assert voters["similarity"].is_monotonic_decreasing
    no_votes = kind(damping=1e15).fit(tastes).predict(3, item)
    change = (
        voters["similarity"] @ (voters["rating"] - voters["baseline"]) / (voters["similarity"].sum() + 0.5)
    )
    assert model.predict(3, item) == pytest.approx(no_votes + change)
    assert model.predict(3, item) == pytest.approx([score])
    assert model.explain("nobody", item).empty


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN])
def test_listed_neighbors(kind, tastes):
    train, test = split(tastes)
    side, model = train.T if kind is ItemKNN else train, kind(k=5, measure="jaccard")
    expected = model.fit(train).predict(test["user"], test["item"])
    model.fit(train, neighbors=lshlib.neighbors(side, k=100))
    np.testing.assert_allclose(model.predict(test["user"], test["item"]), expected)
    few = lshlib.neighbors(side, k=3, banding=lshlib.Banding(rows=2, bands=20))
    item = model.fit(train, neighbors=few).recommend(1)["item"][0]
    allowed = few["b"][few["a"] == (item if kind is ItemKNN else 1)]
    assert set() < set(model.explain(1, item)["neighbor"]) <= set(allowed)
    listed = model.recommend(1, 3)
    np.testing.assert_allclose([model.predict(1, item)[0] for item in listed["item"]], listed["score"])
    with pytest.raises(InputError, match="ids that the data lacks"):
        model.fit(train, neighbors=lshlib.neighbors(side.T))


def test_a_single_listed_neighbor_gives_its_own_ratings(tastes):
    near = pd.DataFrame({"a": [1], "b": [70], "similarity": [0.5]})
    model, theirs = UserKNN(formula="mean").fit(tastes, neighbors=near), tastes.matrix[[69]].toarray()[0]
    np.testing.assert_allclose(np.nan_to_num(model.predict(1, tastes.items, fallback=False)), theirs)


def test_a_listed_neighbor_speaks_for_a_user_without_ratings():
    near = pd.DataFrame({"a": [0], "b": [1], "similarity": [0.5]})
    model = UserKNN(formula="mean").fit(sparse.csr_array([[0, 0], [3, 0], [1, 5]]), neighbors=near)
    assert model.recommend(0, 1)["reason"][0] == "rated 3 on average by 1 similar user (nearest: user 1)"


@pytest.mark.parametrize("rated", [True, False])
@pytest.mark.parametrize("make", MODELS)
def test_lists_and_strangers(make, rated, tastes):
    data = tastes if rated else lshlib.load(tastes, rating_column="none")
    model, popular = make().fit(data), Popularity().fit(data)
    listed, seen = model.recommend(2, 1000), data.items[data.matrix[[1]].indices]
    assert sorted(listed["item"]) == sorted(set(data.items) - set(seen))
    assert listed["score"].dropna().is_monotonic_decreasing
    assert listed["reason"].str.len().min() > 0
    pd.testing.assert_frame_equal(model.recommend("2", 5), listed[:5])
    with pytest.warns(DataWarning, match="no user nobody"):
        pd.testing.assert_frame_equal(model.recommend("nobody"), popular.recommend("nobody"))
    with pytest.warns(DataWarning, match="no user 0, nor 1 other"):
        many = model.recommend_many(users := [7, 0, 2, 7, -1], n=30)
    with pytest.warns(DataWarning):
        each = pd.concat([model.recommend(user, 30).assign(user=user) for user in users], ignore_index=True)
    pd.testing.assert_frame_equal(many, each[["user", "item", "score"]], atol=1e-6)
    np.testing.assert_array_equal(model.predict(0, data.items), popular.predict(2, data.items))
    assert np.isfinite(model.predict([2, 0], "new")).all()
    assert np.isnan(model.predict([2, 0], ["new", 101], fallback=False)).all()
    assert len(model.predict([], [])) == 0


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN])
@pytest.mark.parametrize("formula", ["baseline", "weighted", "mean", None])
def test_all_lists_are_the_best_predictions_and_popularity_breaks_ties(kind, formula, monkeypatch):
    monkeypatch.setattr("lshlib.recommend.top_items.BLOCK", 5000)
    rng = np.random.default_rng(0)
    dense = rng.integers(1, 6, (70, 130)) * (rng.random((70, 130)) < 0.6 * rng.random((70, 1)) ** 2)
    data = lshlib.load(sparse.csr_array(dense), **({} if formula else {"rating_column": "none"}))
    model = kind(k=3, formula=formula or "baseline", measure="jaccard").fit(data)
    user, item = np.nonzero(dense == 0)
    table = pd.DataFrame({"user": user, "item": item, "score": model._estimate(user, item)})
    table = table.assign(raters=(dense > 0).sum(axis=0)[item]).query("raters > 0")
    table = table.sort_values(["user", "score", "raters", "item"], ascending=[True, False, False, True])
    expected = table.groupby("user").head(4)
    assert model.recommend_many(n=4)[["user", "item"]].to_numpy().tolist() == expected.values[:, :2].tolist()


@pytest.mark.parametrize("huge", [1e7, 1e12])
@pytest.mark.parametrize("measure", ["pearson", "pearson-mean", "pearson-baseline"])
def test_an_unrelated_huge_rating_changes_no_pearson_result(measure, huge, tastes):
    entries = tastes.matrix.tocoo()
    table = pd.DataFrame({"user": entries.row, "item": entries.col, "rating": entries.data})
    rater = 3 if measure == "pearson" else 999  # the others centre a user on all of the user's ratings
    both = table, pd.concat([table, pd.DataFrame({"user": [rater], "item": [999], "rating": [huge]})])
    pd.testing.assert_frame_equal(*(lshlib.neighbors(data, measure) for data in both))
    if measure != "pearson-baseline":
        query = {0: 1.0, 2: 4.5, 4: 2.0, 6: 3.0, 8: 5.0}
        pd.testing.assert_frame_equal(*(lshlib.Index(data, measure).query(query) for data in both))
    for kind in UserKNN, ItemKNN:
        np.testing.assert_allclose(*(kind(measure=measure).fit(data).predict(5, range(60)) for data in both))


@pytest.mark.parametrize("make", [UserKNN, ItemKNN, MODELS[3]])
def test_tastes_are_learnt_with_and_without_ratings(make, tastes):
    for data, score in [(tastes, "auc"), (lshlib.load(tastes, rating_column="none"), "precision")]:
        train, test = split(data)
        ours, popular = (evaluate(kind().fit(train), test)[score] for kind in (make, Popularity))
        assert ours > 1.2 * popular


def test_without_ratings_the_score_is_the_sum_of_similarities(lecture):
    model = ItemKNN(measure="jaccard").fit(lshlib.load(lecture, rating_column="none"))
    assert model.predict("A", "SW2") == pytest.approx([1 / 2 + 1 / 2])
    assert model.recommend("A", 1).to_numpy().tolist() == [["SW2", 1, "goes with item SW1 and item TW"]]


def test_popularity_and_the_unknown_item(lecture):
    mean, model = 41 / 11, Popularity().fit(lecture)
    assert model.predict("A", ["HP1", "new"]) == pytest.approx([(9 + 10 * mean) / 12, mean])
    assert model.recommend("A", 1).to_numpy().tolist() == [["HP2", 2, "popular: rated by 2 of 4 users"]]
    # With the items' biases held at 0, a user's baseline is the user's mean.
    assert ItemKNN(regularization=(0, 1e12)).fit(lecture).predict("B", "new") == pytest.approx([14 / 3])


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN, Popularity, GraphFilter])
def test_a_single_rating_and_empty_rows(kind):
    model = kind().fit(sparse.csr_array([[0, 0], [3, 0]]))
    assert model.predict([0, 1], [0, 1]).tolist() == [3, 3]
    assert model.recommend(0)["item"].tolist() == [0]
    assert model.recommend(1).empty


def test_fitting_again_forgets(lecture, tastes):
    model = ItemKNN().fit(lecture)
    model.recommend("A")
    with pytest.raises(InputError, match="not been fitted"):
        model.set_params(k=3, threads=1).predict("A", "TW")
    pd.testing.assert_frame_equal(model.fit(tastes).recommend(1), ItemKNN(k=3).fit(tastes).recommend(1))
    assert ItemKNN(**model.get_params()).k == 3


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: ItemKNN().predict("A", "TW"), "not been fitted"),
        (lambda data: ItemKNN(k=0).fit(data), "k must be"),
        (lambda data: ItemKNN(damping=-1).fit(data), "damping must be"),
        (lambda data: ItemKNN(regularization=5).fit(data), "two numbers"),
        (lambda data: ItemKNN(formula="wieghted").fit(data), "Did you mean 'weighted'"),
        (lambda data: ItemKNN(measure="hamming").fit(data), "is a distance"),
        (
            lambda data: ItemKNN(measure="pearson").fit(lshlib.load(data, rating_column="none")),
            "needs ratings",
        ),
        (lambda data: ItemKNN().fit(data).predict(["A", "B"], ["TW"] * 3), "as many of each"),
        (lambda data: ItemKNN().fit(data).recommend(["A", "B"]), "one user"),
        (lambda data: ItemKNN().fit(data).recommend("A", 0), "n must be"),
        (lambda data: ItemKNN().set_params(kk=1), "Unknown option"),
        (lambda data: ContentBased().fit(data), "without titles or genres"),
        (lambda data: ContentBased({0: "text"}).fit(data), "none of the item ids"),
    ],
)
def test_mistakes(attempt, message, lecture):
    with pytest.raises(InputError, match=message):
        attempt(lecture)
