import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import lshlib
from lshlib import GraphFilter, InputError, Popularity
from lshlib.recommend import evaluate, split
from lshlib.recommend.singular_vectors import singular_vectors


def clicks(users, items, camps, seed=0):
    rng = np.random.default_rng(seed)
    own = np.arange(users)[:, None] % camps == np.arange(items) % camps
    dense = rng.random(own.shape) < np.where(own, 0.5, 0.03) * rng.random(items)
    return dense[dense.any(axis=1)][:, dense.any(axis=0)]


@pytest.mark.parametrize("shape", [(60, 90), (700, 640)])
@pytest.mark.parametrize("smoothing", [0, 7])
def test_scores_and_reasons_follow_the_formula(shape, smoothing):
    likes = clicks(*shape, 6).astype(float)
    root = np.sqrt(likes.sum(axis=0) + smoothing)
    scaled = likes / np.sqrt(likes.sum(axis=1))[:, None] / root
    _, values, vectors = np.linalg.svd(scaled)
    weights = scaled.T @ scaled / values[0] ** 2 + 0.3 * (vectors[:6] / root).T @ (vectors[:6] * root)
    data = lshlib.load(sparse.csr_array(likes), rating_column="none")
    model = GraphFilter(rank=6, weight=0.3, smoothing=smoothing).fit(data)
    expected, lists = np.where(likes, -1, likes @ weights), model.recommend_many(n=3)
    np.testing.assert_allclose(lists["score"], -np.sort(-expected)[:, :3].ravel(), atol=1e-4)
    np.testing.assert_allclose(lists["score"], expected[lists["user"], lists["item"]], atol=1e-4)
    np.testing.assert_allclose(model.predict(lists["user"], lists["item"]), lists["score"], atol=1e-6)
    item, reason = model.recommend(0, 1).loc[0, ["item", "reason"]]
    assert reason.startswith(f"goes with item {np.argmax(likes[0] * weights[:, item])} and")


def test_singular_values_that_repeat_or_run_out():
    blocks = sparse.csr_array(np.kron(np.eye(5), np.ones((130, 130))), dtype=np.float32)
    values, vectors = singular_vectors(blocks, 12)
    np.testing.assert_allclose(values, [130] * 5, rtol=1e-4)
    np.testing.assert_allclose(vectors @ vectors.T, blocks.toarray() / 130, atol=1e-5)


def test_only_clear_evidence_moves_the_published_settings():
    noise = np.random.default_rng(0).random((400, 300)) < 0.03
    assert GraphFilter().fit(sparse.csr_array(noise)).settings == (256, 0.3, 0)
    train, test = split(lshlib.load(sparse.csr_array(clicks(300, 400, 12)), rating_column="none"))
    models = GraphFilter(), GraphFilter(rank=256, weight=0.3, smoothing=0), Popularity()
    chosen, published, popular = (evaluate(model.fit(train), test)["recall"] for model in models)
    assert chosen > published > 2 * popular
    assert GraphFilter(threads=1).fit(train).settings == models[0].settings
    assert GraphFilter(weight=2).fit(train).settings.weight == 2


@pytest.mark.parametrize(
    ("low", "high", "options", "liked"),
    [(1, 5, {}, False), (-1, 1, {}, False), (0, 1, {}, False), (4, 5, {}, True), (1, 5, {"liked": 1}, True)],
)
def test_low_ratings_are_no_likes(low, high, options, liked):
    rows = [("me", "a", high), ("me", "x", low), ("you", "a", high), ("you", "b", high)]
    rows += [("they", "x", high), ("they", "y", high), ("you", "z", low)]
    model = GraphFilter(**options).fit(pd.DataFrame(rows, columns=["user", "item", "rating"]))
    assert set(model.recommend("me").dropna()["item"]) == ({"b", "y", "z"} if liked else {"b"})


def test_a_low_count_is_a_like():
    bought = clicks(60, 90, 3)
    counts = bought * np.random.default_rng(0).geometric(0.5, bought.shape)
    both = (GraphFilter().fit(sparse.csr_array(data)).recommend_many() for data in (bought, counts))
    pd.testing.assert_frame_equal(*(lists[["user", "item"]] for lists in both))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "rank must be"),
        ({"weight": -1}, "weight must be"),
        ({"liked": "4"}, "liked is"),
        ({"liked": 6}, "counts as a like"),
    ],
)
def test_mistakes(options, message, lecture):
    with pytest.raises(InputError, match=message):
        GraphFilter(**options).fit(lecture)
