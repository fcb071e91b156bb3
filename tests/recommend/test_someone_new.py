"""Lists for someone who is not in the training data."""

import numpy as np
import pandas as pd
import pytest

import lshlib
from lshlib import ContentBased, DataWarning, GraphFilter, InputError, ItemKNN, Popularity, UserKNN

GENRES = {item: f"camp{item % 2} kind{item % 7}" for item in range(101, 161)}
MODELS = {
    "user": UserKNN,
    "user, mean": lambda: UserKNN(k=3, measure="plain-cosine", formula="mean"),
    "item": ItemKNN,
    "item, weighted": lambda: ItemKNN(k=3, measure="plain-cosine", formula="weighted"),
    "popularity": Popularity,
    "content": lambda: ContentBased(GENRES),
    "graph": lambda: GraphFilter(rank=8, weight=0.3, smoothing=0),
}


def ratings_of(data, user):
    row = data.matrix[data.positions([user])]
    return dict(zip(data.items[row.indices[::-1]], row.data[::-1], strict=True))


@pytest.mark.parametrize("rated", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_a_users_own_ratings_get_that_users_list(name, rated, tastes):
    # To UserKNN the user is then a neighbour too, but one who has rated nothing that can be listed.
    data = tastes if rated else lshlib.load(tastes, rating_column="none")
    model = MODELS[name]().fit(data)
    for user in (1, 90):
        own = ratings_of(data, user)
        listed = model.recommend(own if rated else set(own), 100)
        pd.testing.assert_frame_equal(listed, model.recommend(user, 100), atol=1e-6)


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN])
def test_a_stranger_gets_the_formulas_predictions(kind, tastes):
    new = {101: 4.5, 103: 4.0, 104: 1.5, 110: 2.0, 133: 3.5}
    stars = pd.DataFrame(tastes.matrix.toarray(), tastes.users, tastes.items)
    expected = {}
    for item in tastes.items.difference(new):
        if kind is UserKNN:
            votes = stars[item][stars[item] > 0]
            vectors, vector = stars.loc[votes.index], pd.Series(new).reindex(stars.columns, fill_value=0)
        else:
            votes, vectors, vector = pd.Series(new), stars[list(new)].T, stars[item]
        cosines = (vectors @ vector / np.linalg.norm(vectors, axis=1) / np.linalg.norm(vector)).nlargest(3)
        expected[item] = np.average(votes[cosines.index], weights=cosines)
    listed = kind(k=3, measure="plain-cosine", formula="weighted").fit(tastes).recommend(new, 100)
    assert listed.set_index("item")["score"].to_dict() == pytest.approx(expected)


def test_listed_neighbors_and_someone_new(tastes):
    own = ratings_of(tastes, 1)
    by_items = ItemKNN().fit(tastes, neighbors=lshlib.neighbors(tastes.T, k=3))
    pd.testing.assert_frame_equal(by_items.recommend(own), by_items.recommend(1))
    by_users = UserKNN().fit(tastes, neighbors=lshlib.neighbors(tastes, k=3))
    pd.testing.assert_frame_equal(by_users.recommend(own), UserKNN().fit(tastes).recommend(1))


@pytest.mark.parametrize("name", ["user", "item", "content", "graph"])
def test_a_set_is_what_someone_likes_and_the_model_stays_as_it_was(name, tastes):
    model = MODELS[name]().fit(tastes)
    before = model.recommend_many(n=3)
    for camp in (0, 1):
        liked = set(range(102 + camp, 122, 2))
        listed = model.recommend(liked, 5)
        assert not liked & set(listed["item"])
        assert (listed["item"] % 2 == camp).all()
        assert not listed["reason"].str.contains("you rated").any()
    pd.testing.assert_frame_equal(model.recommend_many(n=3), before)


@pytest.mark.parametrize("kind", [UserKNN, ItemKNN])
def test_a_set_is_scored_as_if_the_data_had_no_ratings(kind, tastes):
    listed = kind().fit(tastes).recommend(set(ratings_of(tastes, 1)))
    expected = kind().fit(lshlib.load(tastes, rating_column="none")).recommend(1)
    pd.testing.assert_frame_equal(listed[["item", "score"]], expected[["item", "score"]])


def test_the_content_model_takes_an_item_that_nobody_has_rated(lecture):
    model = ContentBased({"HP1": "magic", "SW1": "space", "new": "space war"}).fit(lecture)
    expected = [["SW1", "matches your profile on space"]]
    assert model.recommend({"new"}, 1)[["item", "reason"]].to_numpy().tolist() == expected


@pytest.mark.parametrize("name", ["user", "item", "popularity", "content", "graph"])
def test_unknown_items_are_left_out_with_a_warning(name, tastes):
    model = MODELS[name]().fit(tastes)
    with pytest.warns(DataWarning, match=r"no item 7, nor 1 other \(ids look like 101.*left out") as caught:
        listed = model.recommend({"101": 4, 7: 4, 102: 2, "x": 3})
    assert caught[0].filename == __file__
    pd.testing.assert_frame_equal(listed, model.recommend({101: 4, 102: 2}))
    with pytest.warns(DataWarning, match="no item x .*most popular"):
        pd.testing.assert_frame_equal(model.recommend({"x"}), Popularity().fit(tastes).recommend({}))


def test_ratings_that_do_not_fit_the_data_get_a_warning(lecture):
    with pytest.warns(DataWarning, match="rating 80 lies outside .* 1 to 5"):
        ItemKNN().fit(lecture).recommend({"HP1": 80})
    model = ItemKNN().fit(lshlib.load(lecture, rating_column="none"))
    with pytest.warns(DataWarning, match="without ratings"):
        pd.testing.assert_frame_equal(model.recommend({"HP1": 5, "TW": 0}), model.recommend({"HP1", "TW"}))


@pytest.mark.parametrize("rating", ["good", "4", None, np.nan, np.inf, [4]])
def test_a_rating_must_be_a_number(rating, lecture):
    with pytest.raises(InputError, match="rating of item 'TW' must be a finite number"):
        Popularity().fit(lecture).recommend({"HP1": 4, "TW": rating})


def test_mistakes(tastes):
    with pytest.raises(InputError, match="'101' is given twice"):
        Popularity().fit(tastes).recommend({101: 4, "101": 2})
    with pytest.raises(InputError, match="or a set of items"):
        Popularity().fit(tastes).recommend([101, 102])
    with pytest.raises(InputError, match="not been fitted"):
        Popularity().recommend({101})
