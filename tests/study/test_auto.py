from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

import lshlib
from lshlib import study
from lshlib.core.measures import Goal
from lshlib.engine.shuffling import shuffled
from lshlib.study.auto import sampled_rows, settings
from lshlib.study.auto.chance import Expectation
from lshlib.study.auto.choosing import Chooser, suitable_measures
from lshlib.study.auto.closest_pairs import closest_pairs


def data(sets, rate=None):
    table = pd.DataFrame(
        [(user, item) for user, items in enumerate(sets) for item in items], columns=["user", "item"]
    )
    return lshlib.load(
        table if rate is None else table.assign(rating=rate(np.random.default_rng(0), len(table)))
    )


def stars(rng, n):
    return rng.integers(1, 6, n)


def tastes(users, items=600, size=20, kinds=10):
    """Users who each draw their items from those of their kind."""
    rng = np.random.default_rng(0)
    pools = [rng.choice(items, 2 * size, replace=False) for _ in range(kinds)]
    return [rng.choice(pools[n % kinds], rng.integers(size // 2, 3 * size // 2), False) for n in range(users)]


def noise(sizes, items=500):
    """Users who share nothing but a liking for popular items."""
    rng, weights = np.random.default_rng(0), 1 / np.arange(5, items + 5)
    return [rng.choice(items, size, False, weights / weights.sum()) for size in sizes]


def true_pairs(ratings, choice):
    search = {"threshold": choice.threshold, "min_shared": choice.min_shared, "recall": 1}
    return lshlib.similar_pairs(ratings, choice.measure, **search)


@pytest.mark.parametrize("density", [0.05, 0.6, 1])
def test_shuffling_keeps_sizes_and_each_items_ratings_but_not_the_likeness(density):
    rng = np.random.default_rng(0)
    half = (rng.random((100, 200)) < density) * rng.integers(1, 6, (100, 200))
    before = np.vstack([half, half]).astype(np.float32)
    mixed = shuffled(csr_array(before), rounds=10)
    after = mixed.toarray()
    assert (
        mixed.nnz == np.count_nonzero(after)
        and (np.diff(csr_array(after).indices) == np.diff(mixed.indices)).all()
    )
    assert ((after > 0).sum(axis=1) == (before > 0).sum(axis=1)).all()
    assert (np.sort(after, axis=0) == np.sort(before, axis=0)).all()
    twins, strangers = (np.mean(after[:100] == np.roll(after[100:], step, axis=0)) for step in (0, 1))
    assert twins == pytest.approx(strangers, abs=0.015)


@pytest.mark.parametrize("measure", ["jaccard", "cosine"])
def test_a_ranking_counts_the_pairs_of_copies_without_listing_them(measure):
    ratings = data(tastes(30) + tastes(5) * 6)
    ranking, sets = closest_pairs(ratings.matrix, measure, 3, 1000), ratings.matrix.toarray()
    for threshold in (0.1, 0.3, 0.62, 1):
        found = lshlib.similar_pairs(ratings, measure, threshold=threshold, min_shared=3, recall=1)
        assert ranking.counts(threshold) == len(found)
    assert len(ranking.pairs) < ranking.pairs["count"].sum()
    assert (ranking.pairs.shared == (sets @ sets.T)[ranking.pairs.a, ranking.pairs.b]).all()


@pytest.mark.parametrize(
    ("sets", "rate", "expected"),
    [
        (tastes(40), None, ["jaccard"]),
        (tastes(40), lambda rng, n: np.full(n, 4), ["jaccard"]),
        (tastes(40), stars, ["jaccard", "cosine"]),
        (tastes(40), lambda rng, n: rng.zipf(1.8, n), ["jaccard"]),
        (tastes(40), lambda rng, n: rng.normal(size=n), ["cosine", "jaccard"]),
        ([range(30)] * 40, stars, ["cosine"]),
    ],
    ids=["unrated", "equal", "stars", "counts", "negative", "dense"],
)
def test_measures_suit_the_data(sets, rate, expected):
    assert suitable_measures(data(sets, rate)).measures == expected


@pytest.mark.parametrize(
    ("sets", "least", "most"),
    [
        (tastes(400), 700, 1400),
        (tastes(220, items=5000, size=300), 700, 1400),
        (tastes(400) + [[1, 2, 3 + n % 4] for n in range(2000)] + [[1]] * 2000, 700, 1400),
        (
            [
                6 * (n % 500) + np.random.default_rng(n).choice(6, 2 + n // 500 % 2, False)
                for n in range(3000)
            ],
            400,
            2500,
        ),
        (tastes(50, kinds=5), 40, 90),
        (noise([30] * 300) + [items[:-1] for items in noise([30] * 3)], 3, 3),
    ],
    ids=["usual", "long", "tiny copies", "short", "fifty", "three duplicates"],
)
def test_a_threshold_is_short_and_leaves_enough_pairs_that_are_no_accident(sets, least, most):
    (choice,) = Chooser(ratings := data(sets)).choices()
    assert choice.sure and choice.testable
    assert least <= choice.pairs == len(true_pairs(ratings, choice)) <= most
    assert choice.threshold == round(choice.threshold, 3) < 1


@pytest.mark.parametrize(
    "sets",
    [
        noise(np.random.default_rng(0).lognormal(2.7, 0.8, 400).clip(1, 200).astype(int)),
        noise([2, 3, 4] * 400),
        [[1, 2, 3], [2, 3, 4]],
    ],
    ids=["mixed", "short", "two"],
)
def test_what_chance_explains_is_no_finding(sets):
    (choice,) = Chooser(data(sets, stars)).choices()
    assert choice.pairs and not choice.sure


@pytest.mark.parametrize(("pairs", "expected"), [(100, 100), (5000, 400 * 399 // 200)])
def test_a_suggested_threshold_leaves_about_the_pairs_asked_for_or_a_hundredth(pairs, expected):
    ratings = data(tastes(400))
    threshold = study.suggest_threshold(ratings, pairs=pairs, min_shared=3)
    found = lshlib.similar_pairs(ratings, threshold=threshold, min_shared=3, recall=1)
    assert len(found) == pytest.approx(expected, rel=0.25) and threshold == round(threshold, 3)
    assert study.suggest_threshold(ratings, "cosine", min_shared=1000) == 0.73


def test_crowds_of_copies_and_strangers_leave_nothing_to_try():
    (crowd,) = Chooser(data(tastes(2000, items=3000, kinds=100) + [range(15)] * 1000)).choices()
    assert (crowd.threshold, crowd.pairs, crowd.sure, crowd.testable) == (1, 499_500, True, False)
    (apart,) = Chooser(data([[n, -n] for n in range(1, 30)])).choices()
    assert (apart.pairs, apart.sure, apart.testable) == (0, False, False)


@pytest.mark.parametrize("turned", [False, True])
def test_a_pair_expects_what_shuffles_give_it_on_average(turned):
    matrix = data(noise(np.random.default_rng(0).integers(1, 30, 200), items=40)).matrix
    matrix = matrix.T.tocsr() if turned else matrix
    shuffles = [shuffled(matrix, rounds).toarray() for rounds in range(10, 70)]
    mean = np.mean([one @ one.T for one in shuffles], axis=0)
    a, b = np.triu_indices(len(mean), 1)
    assert Expectation(matrix).shared(a, b) == pytest.approx(mean[a, b], rel=0.2, abs=1.3)


def test_a_rare_pair_stands_out_among_popular_ones():
    baskets = [list(basket) for basket in noise([2, 3, 4] * 400, items=30)]
    assert not study.find_alike(data(baskets).T).pairs.stands_out.any()
    for basket in baskets[:25]:
        basket.append(100)
    for basket in baskets[10:35]:
        basket.append(101)
    pairs = study.find_alike(data(baskets).T).pairs.query("stands_out")
    assert pairs[["a", "b", "shared", "either"]].to_numpy().tolist() == [[100, 101, 15, 35]]


def test_many_copies_are_counted_and_the_distinct_rows_compared():
    sets = tastes(300)
    alike = study.find_alike(data(sets + [sets[7]] * 100))
    assert alike.distinct and alike.copies.to_numpy().tolist() == [[row, 7] for row in range(300, 400)]
    (search,) = alike.searches.itertuples()
    assert search.beats_chance and search.pairs == len(true_pairs(data(sets), search))
    few = study.find_alike(data(sets + [sets[7]] * 2))
    assert not few.distinct and lshlib.groups(few.links).set_index("id").group[[7, 300, 301]].nunique() == 1


def test_copies_that_a_shuffle_makes_do_not_count_against_distinct_rows():
    every_pair_once = data([[a, b] for a in range(20) for b in range(a)])
    assert Chooser(every_pair_once).at("jaccard", 0.5, 1, 100).by_chance > 0
    assert Chooser(every_pair_once, distinct=True).at("jaccard", 0.5, 1, 100).by_chance == 0


def test_pairs_that_millions_are_closer_than_are_not_looked_for(monkeypatch):
    monkeypatch.setattr("lshlib.study.auto.closest_pairs.MOST_EXAMINED", 1000)
    monkeypatch.setattr("lshlib.study.auto.closest_pairs.SAMPLED", 20_000)
    ratings = data(noise([6] * 400, items=50))
    closest = closest_pairs(ratings.matrix, "jaccard", 2, lines=100_000)
    found = lshlib.similar_pairs(ratings, threshold=closest.floor, min_shared=2, recall=1)
    assert closest.cut and 0 < len(closest.pairs) == len(found) <= 1200


@pytest.mark.parametrize("measure", ["jaccard", "cosine"])
def test_the_grid_is_a_whole_map_with_recalls_from_low_to_nearly_all(measure):
    choice = Chooser(ratings := data(tastes(300), stars)).choose(measure)
    search = {"threshold": choice.threshold, "min_shared": choice.min_shared}
    grid = settings.grid(ratings, Goal.of(measure, **search), choice.real)
    assert [len(grid[axis]) for axis in ("rows", "bands", "signature_threshold")] == [3, 6, 3]
    found = lshlib.compare_bandings(ratings, measure, study.bandings(grid), **search).found
    recalls = np.sort(found / choice.pairs)
    assert recalls[0] < 0.35 and recalls[-1] > 0.95 and np.diff(recalls).max() < 0.2


def test_a_grid_that_would_cost_too_much_aims_lower(monkeypatch):
    choice = Chooser(ratings := data(tastes(300))).choose("jaccard")
    monkeypatch.setattr(settings, "MOST_HASHES", 40)
    grid = settings.grid(ratings, Goal.of("jaccard", threshold=choice.threshold), choice.real)
    assert max(grid["rows"]) * max(grid["bands"]) <= 40


def test_rows_that_would_cost_too_much_are_halved_but_keep_every_true_pair(monkeypatch):
    sets = noise([20] * 1500, items=100) + [range(200, 220)] * 3 + [range(201, 220)]
    ratings = data(sets)
    choice = Chooser(ratings).at("jaccard", 0.55, 5, 1000)
    assert sampled_rows.affordable_sample(ratings, [choice]) is None

    monkeypatch.setattr(sampled_rows, "FEWEST_OTHERS", 100)
    monkeypatch.setattr(
        settings, "forecast_hashing", lambda sample, *_: Mock(seconds=sample.n_rows / 600, bytes=0)
    )
    sample = sampled_rows.affordable_sample(ratings, [choice])
    assert 300 < len(sample.users) <= 600 and choice.pairs > 6
    assert true_pairs(sample, choice).equals(true_pairs(ratings, choice))
