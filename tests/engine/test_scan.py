"""The scan does what its formula describes."""

from dataclasses import replace

import numpy as np
import pytest
from reference import clustered
from scipy import sparse, stats

import lshlib
from lshlib.core import families, hashing
from lshlib.core.funnel import Funnel, unpack
from lshlib.core.measures import Goal
from lshlib.engine import centred, scan, tuning
from lshlib.engine.rows import Rows
from lshlib.engine.sample import RowSample
from lshlib.helpers.workers import Workers


@pytest.mark.parametrize(
    ("rho", "length", "used", "allowed"), [(0.45, 256, 64, 20), (0.8, 128, 16, 0), (0.1, 384, 256, 130)]
)
def test_the_formula_equals_a_simulation(rho, length, used, allowed):
    z, noise = np.random.default_rng(0).normal(size=(2, 10_000, length))
    differs = np.take_along_axis(
        z * (rho * z + np.sqrt(1 - rho**2) * noise) < 0, np.argsort(-abs(z))[:, :used], 1
    )
    stated = centred.passing(np.array(rho), length, np.array(used), np.array(allowed))
    assert stats.binomtest(int((differs.sum(axis=1) <= allowed).sum()), 10_000, stated).pvalue > 1e-3


@pytest.mark.parametrize("cosine", [0.05, 0.66, 0.97, 1])
def test_no_pair_that_reaches_the_cosine_is_below_its_level(cosine):
    a, b = np.cos(np.random.default_rng(0).uniform(0, np.pi, (2, 400_000)))
    rho = (cosine - a * b) / np.sqrt((1 - a * a) * (1 - b * b))
    level = centred.levels(cosine)[centred.classes_of(a), centred.classes_of(b)]
    assert (rho[level == centred.NEVER] > 1).all()
    assert (rho[level >= 0] >= level[level >= 0] / centred.LEVELS).all()


def test_it_keeps_exactly_the_pairs_whose_strongest_signs_agree(monkeypatch):
    monkeypatch.setattr(centred, "ROOM", 128 * 500)
    monkeypatch.setattr(scan, "BLOCKS", 7)
    matrix = sparse.csr_array(
        sparse.vstack([clustered(rows=700, items=90, negative=True), clustered(rows=1, items=90)[[0] * 600]])
    )
    rows, goal = Rows.of(matrix, binary=False), Goal.of("cosine")
    with Workers() as workers:
        plan = tuning.best_scan(RowSample.of(rows, goal, workers), goal.bound.mean, 128, 0.9).plan
        signed = centred.sign(rows, plan.mean, 128, max(plan.used), 3, workers)
        found = np.sort(np.concatenate(list(scan.scanned(signed, rows.live, plan, workers, Funnel()))))

    units = matrix.toarray() / np.sqrt(rows.squared_norms)[:, None]
    rests = families.project(
        sparse.csr_array(units - np.outer(units @ plan.mean, plan.mean)), hashing.salts(3, 128), "gaussian"
    )
    strongest, negative = signed.strongest >> 1, np.unpackbits(signed.signs, axis=1, bitorder="little")
    assert (negative == (rests < 0))[abs(rests) > 1e-4].all()
    np.testing.assert_allclose(
        abs(np.take_along_axis(rests, strongest, 1)), -np.sort(-abs(rests))[:, : max(plan.used)], atol=2e-3
    )

    expected, order = [], np.argsort(scan.places(signed), kind="stable")
    for place, a in enumerate(order):
        b = order[place + 1 :]
        level = centred.levels(plan.cosine)[signed.classes[a], signed.classes[b]]
        differing = (negative[b][:, strongest[a]] != negative[a, strongest[a]]).cumsum(axis=1)
        near = differing[np.arange(len(b)), np.array(plan.used)[level] - 1] <= np.array(plan.allowed)[level]
        near &= (negative[b] != negative[a]).sum(axis=1) <= np.array(plan.apart)[level]
        expected += [(min(a, k), max(a, k)) for k in b[np.where(level < 0, level == centred.ALWAYS, near)]]
    assert 600 * 599 / 2 < len(found) < 400_000
    assert list(zip(*unpack(found), strict=True)) == sorted(expected)


def test_bands_in_groups_pass_as_often_as_their_formula_says():
    plan = lshlib.explain(clustered(), banding="auto").best.plan
    plan = replace(plan, length=256, rows=6, bands=64, shared=3, together=16, least=0, head=1, head_limit=256)
    agree = np.random.default_rng(0).random((40, 500, 256)) < 0.5
    caught = [agree[seed][:, plan.columns(seed)].all(axis=2).any(axis=1).mean() for seed in range(40)]
    assert np.mean(caught) == pytest.approx(plan.pass_probability(np.array(0.5)), abs=0.012)
    assert np.mean(caught) < 0.8 * replace(plan, shared=0, together=1).pass_probability(np.array(0.5))
