"""Any grid: its axes in a sweep, and what the reports say of it, against results.csv."""

import re
from html import unescape

import nbformat
import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.spatial.distance import pdist

import lshlib
from lshlib import study, theory
from lshlib.study.params.templates import BUILT_IN

GRIDS = 12
THRESHOLDS = [0.5, 0.35]
COLUMNS = {"t": "threshold", "t′": "signature_threshold", "r": "rows", "b": "bands", "h": "length"}


def random_grid(rng):
    """One to three parts, so often ragged, over r and either b or h."""

    def some(values):
        return [values[k] for k in rng.choice(len(values), rng.integers(1, 4), replace=False)]

    grid = []
    for _ in range(rng.integers(1, 4)):
        size = {"bands": some([1, 3, 8, 20])} if rng.random() < 0.6 else {"length": some([13, 20, 47])}
        grid.append(
            {"rows": some([1, 2, 3, 5, 8]), "signature_threshold": some([None, 0.3, 0.45, 0.6]), **size}
        )
    return grid


@pytest.fixture(scope="module")
def swept(small, tmp_path_factory):
    rng, out, news = np.random.default_rng(0), tmp_path_factory.mktemp("grids"), []
    experiments = [
        {
            "name": f"g{k}",
            "measure": "js",
            "threshold": THRESHOLDS[: 1 + k % 2],
            "settings": random_grid(rng),
            "recall": [],
        }
        for k in range(GRIDS)
    ]
    summary = study.sweep(
        small.params("grids", experiments=experiments), out=out, executor=small.replay, log=news.append
    )
    assert summary.failures == {}
    assert any("13 gives 6 bands of 2 (h = 12)" in line for line in news)
    return out


@pytest.fixture
def said(monkeypatch):
    """A report's answers and other prose. It runs here, without the cells that only draw or tabulate."""

    def run(name, **parameters):
        lines, names = [], {}
        for function in ("say", "answer"):
            monkeypatch.setattr(study, function, lambda text: lines.append(unescape(text)), raising=False)
        for function in ("table", "theme"):
            monkeypatch.setattr(study, function, lambda *_, **__: None, raising=False)
        for cell in nbformat.read(BUILT_IN / "notebooks" / f"{name}.ipynb", 4).cells:
            if cell.cell_type == "code" and re.search(
                r"study\.(say|answer|read_results)|results = None", cell.source
            ):
                if "study.figure" not in cell.source:
                    exec(cell.source, names)
                names |= parameters
        return lines

    return run


def means_of(folder, experiment):
    table = pd.read_csv(folder / "results.csv").query("experiment == @experiment")
    table = table.fillna({"signature_threshold": 0})
    counts = ["recall", "precision", "candidates", "signature_pairs", "true_pairs", "seconds"]
    return table.groupby(list(COLUMNS.values()), as_index=False)[counts].mean()


def named(table, words):
    """The rows that have the values in a text such as "t′=0.3 r=2"."""
    values = dict(re.findall(r"(t′|[trbh])=([\d.]*\d)", words.replace("no filter", "t′=0")))
    for symbol, value in values.items():
        table = table[table[COLUMNS[symbol]] == float(value)]
    return table


@pytest.mark.parametrize("number", range(GRIDS))
def test_what_the_reports_say_of_a_random_grid_is_in_results_csv(swept, said, number):
    given = {"results": swept, "experiments": [f"g{number}"], "target_recall": [0.95, 0.999, 0.6][number % 3]}
    means, target = means_of(swept, f"g{number}"), given["target_recall"]
    text = " ".join(" ".join(said("05-sweep-report", **given)).split())
    pattern = r"For jaccard > ([\d.]+), (no setting|the quickest).*?"
    pattern += r"([\d,]+) tried,? is \*\*(.*?)\*\*. It finds \*\*(.*?)\*\*"
    answers = re.findall(pattern, text)
    assert [float(answer[0]) for answer in answers] == THRESHOLDS[: 1 + number % 2]
    for threshold, verdict, tried, setting, recall in answers:
        table = means[means.threshold == float(threshold)]
        (best,) = named(table, "t′=0 " + setting).itertuples()
        enough = table[table.recall >= target - 1e-12]
        assert (int(tried), recall, verdict == "no setting") == (
            len(table),
            f"{best.recall:.1%}",
            enough.empty,
        )
        assert best.recall == table.recall.max() if enough.empty else best.seconds == enough.seconds.min()
        assert f"threshold: {threshold}" in text or len(enough)

    text = "\n".join(said("06-rows-bands-filters", **given))
    pattern = r"From \*\*(.*?)\*\* to \*\*(.*?)\*\*, recall goes from (\S+) to (\S+), "
    pattern += r"and the (.*?) from (\S+) to (\S+)\. Held fixed: (.*)"
    comparisons = re.findall(pattern, text)
    assert len(comparisons) == text.count("From **") and (comparisons or "no two settings" in text)
    for start, end, *recalls, count, before, after, fixed in comparisons:
        (one,), (other,) = (named(means, f"{side} {fixed}").to_dict("records") for side in (start, end))
        for symbol, column in COLUMNS.items():
            assert (one[column] != other[column]) == (f"{symbol}=" in f"{start} {end}")
        assert recalls == [f"{side['recall']:.1%}" for side in (one, other)]
        assert [before, after] == [f"{side[count.replace(' ', '_')]:,.0f}" for side in (one, other)]
    verdicts = re.findall(r"jaccard > ([\d.]+), you \*\*(.*?) skip", text)
    assert len(verdicts) == len(answers)
    for threshold, verdict in verdicts:
        good = means.query(
            "threshold == @threshold_ and recall >= @target and precision >= @target",
            local_dict={"threshold_": float(threshold), "target": target},
        )
        assert (verdict == "can") == bool(len(good))


def test_the_lines_to_try_next_are_a_valid_experiment_that_reaches_the_target(small, said):
    (lines,) = [
        text for text in said("05-sweep-report", results=small.out, target_recall=0.97) if "```" in text
    ]
    (experiment,) = yaml.safe_load(lines.strip("`").removeprefix("yaml"))
    similarities = study.read_results(small.out).pairs.similarity
    assert (experiment["measure"], experiment["threshold"]) == ("jaccard", 0.5)
    for banding in study.bandings(experiment["settings"]):
        assert theory.pass_probability(similarities, banding).mean() > 0.98


def test_on_large_data_the_lines_to_try_next_stay_near_the_chosen_setting(small, monkeypatch):
    monkeypatch.syspath_prepend(BUILT_IN / "notebooks")
    import next_settings

    stored = study.read_results(small.out)
    best = next(stored.means().query("rows == 3").assign(bands=40, length=120).itertuples())
    monkeypatch.setattr(next_settings, "HASHES", 10 * len(small.rated))  # room for 10 hashes in a signature
    assert 3 in set(next_settings.suggest(stored, best, 0.95).rows)


def test_theory_agrees_with_the_formula_over_all_pairs(small, swept):
    similarities = 1 - pdist(small.rated, "jaccard")
    for row in study.read_results(swept, experiments="g1").means().itertuples():
        cut = None if pd.isna(row.signature_threshold) else row.signature_threshold
        passing = theory.pass_probability(
            similarities, lshlib.Banding(rows=row.rows, bands=row.bands, signature_threshold=cut)
        )
        candidates = theory.s_curve(similarities, rows=row.rows, bands=row.bands)
        assert row.expected == pytest.approx(passing[similarities > row.threshold + 1e-9].sum(), rel=0.002)
        assert row.expected_signature_pairs == pytest.approx(passing.sum(), rel=0.03)
        assert row.expected_candidates == pytest.approx(candidates.sum(), rel=0.03)


def test_distances_run_in_a_sweep_with_their_radii(small, tmp_path, said):
    settings = {"rows": 4, "bands": 3}
    experiments = [{"measure": ["hamming", "euclidean"], "radius": [6, 9], "settings": settings, "luck": 2}]
    params = small.params("distances", seeds=1, experiments=experiments)
    assert study.sweep(params, out=tmp_path, executor=small.replay).failures == {}
    ratings, table = lshlib.load(small.data), pd.read_csv(tmp_path / "results.csv")
    distances = {"hamming": pdist(small.rated, "cityblock"), "euclidean": pdist(ratings.matrix.toarray())}
    assert len(table) == 4
    for row in table.itertuples():
        alone = lshlib.similar_pairs(
            ratings, row.measure, radius=row.radius, banding=lshlib.Banding(**settings), seed=1
        )
        assert (row.true_pairs, row.found) == ((distances[row.measure] <= row.radius).sum(), len(alone))
        assert row.precision == pytest.approx(row.found / row.signature_pairs)
    stored = study.read_results(tmp_path)
    assert list(stored.luck.query("seed == 1").found) == list(table.found)
    assert stored.means().expected_recall.between(0.2, 1).all()
    assert "For euclidean ≤ 9" in "".join(said("05-sweep-report", results=tmp_path))
