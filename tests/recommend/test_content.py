import numpy as np
import pandas as pd
import pytest

from lshlib import Banding, ContentBased
from lshlib.recommend import rmse, split


def rated(**stars):
    return pd.DataFrame({"user": "me", "item": list(stars), "rating": list(stars.values())})


def test_tf_idf():
    texts = {"p": "Space, space and war", "q": "war and peace", "r": "and so on", "s": "AND"}
    model = ContentBased(texts).fit(rated(p=1))
    assert model.item_profile("p").to_dict() == pytest.approx({"space": np.log(4), "war": np.log(2) / 2})
    assert model.item_profile("s").empty
    assert list(ContentBased(texts, terms=1).fit(rated(p=1)).item_profile("p").index) == ["space"]


@pytest.mark.parametrize(
    "labels", [["Sci-Fi|Film Noir", "Sci-Fi", None], [["Sci-Fi", "Film Noir"], {"Sci-Fi"}, []]]
)
def test_labels_stay_whole(labels):
    model = ContentBased(pd.Series(labels, list("pqr"))).fit(rated(p=1))
    assert model.item_profile("p").to_dict() == pytest.approx({"Film Noir": np.log(3), "Sci-Fi": np.log(1.5)})


@pytest.mark.parametrize("alpha", [0.5, 1, 2])
def test_the_lectures_two_movies(alpha):
    actors = pd.DataFrame([[0, 1, 1, 0, 1, 1, 0, 1], [1, 1, 0, 1, 0, 1, 1, 0]], ["p", "q"], dtype=bool)
    model = ContentBased(actors.assign(stars=[3, 4]), alpha=alpha).fit(rated(p=5))
    cosine = (2 + 12 * alpha**2) / np.sqrt((5 + 9 * alpha**2) * (5 + 16 * alpha**2))
    assert model.recommend("me")["score"].tolist() == pytest.approx([cosine])


def test_plain_and_centered_profiles():
    features = pd.DataFrame({"war": [1, 0, 1, 0], "love": [0, 1, 0, 2]}, ["p", "q", "new war", "new love"])
    plain = ContentBased(features, profile="plain").fit(rated(p=5, q=1))
    assert plain.user_profile("me").to_dict() == {"war": 0.5, "love": 0.5}
    centered = ContentBased(features).fit(rated(p=5, q=1))
    assert centered.user_profile("me").to_dict() == {"war": 1, "love": -1}
    expected = [["new war", 0.707, "matches your profile on war"]]
    assert centered.recommend("me").round(3).to_numpy().tolist() == expected
    assert ContentBased(features).fit(rated(p=4, q=4)).user_profile("me").to_dict() == {
        "war": 0.5,
        "love": 0.5,
    }


def test_new_items_are_predicted_from_their_features(tastes):
    train, test = split(tastes, by="item")
    model = ContentBased({item: str(item % 2) for item in tastes.items}).fit(train)
    assert rmse(test["rating"], model.predict(test["user"], test["item"])) < 0.7 * test["rating"].std()


def test_lsh_retrieves_some_items_with_their_true_scores(tastes):
    features = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 8)), np.arange(101, 601))
    exact = ContentBased(features).fit(tastes).recommend(1, 500).dropna().set_index("item")["score"]
    model = ContentBased(features, banding=Banding(rows=8, bands=20)).fit(tastes)
    hashed = model.recommend(1, 500).dropna().set_index("item")["score"]
    np.testing.assert_allclose(hashed, exact[hashed.index])
    assert len(hashed) < 0.7 * len(exact)
    assert exact.index[:10].isin(hashed.index).sum() >= 7
