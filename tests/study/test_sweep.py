import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lshlib
from lshlib import study
from lshlib.study.params.schema import read_study
from lshlib.study.running import sweeping, time_left
from lshlib.study.running.agenda import Agenda


def brute_force(rated):
    shared = rated.astype(int) @ rated.T
    union = rated.sum(1) + rated.sum(1)[:, None] - shared
    return {(f"{a:03}", f"{b:03}") for a, b in zip(*np.nonzero(np.triu(2 * shared > union, 1)), strict=True)}


def test_stored_counts_are_those_of_single_searches(small):
    stored, ratings = study.read_results(small.out), lshlib.load(small.data)
    truth = brute_force(small.rated)
    assert set(zip(stored.pairs.a, stored.pairs.b, strict=True)) == truth
    assert len(stored.runs) == 2 * 2 * 2
    for run in stored.runs.itertuples():
        cut = None if np.isnan(run.signature_threshold) else run.signature_threshold
        banding = lshlib.Banding(rows=run.rows, bands=run.bands, signature_threshold=cut)
        alone = lshlib.similar_pairs(ratings, banding=banding, seed=run.seed)
        assert (run.found, run.signature_pairs) == (len(alone), alone.attrs["funnel"]["signature_pairs"])
        assert run.recall == len(alone) / len(truth)
    assert list(pd.read_csv(small.out / "results.csv").found) == list(stored.runs.found)


def test_every_seed_samples_the_same_pairs(small):
    samples = study.read_results(small.out).samples
    assert samples.groupby("pair").actual.nunique().max() == 1
    assert samples.groupby(["pair", "length"]).signature.nunique().max() == 2


def test_a_run_records_what_it_depends_on(small):
    record = json.loads(next(small.out.glob("runs/*-seed2-*/run.json")).read_text())
    assert (record["format"], record["parameters"]["seed"]) == (3, 2)
    assert record["data"]["fingerprint"] == lshlib.load(small.data).fingerprint
    assert record["versions"]["numpy"] == np.__version__


def test_stored_exact_pairs_serve_only_the_same_search(small, monkeypatch):
    ratings = lshlib.load(small.data)
    monkeypatch.setattr(lshlib, "similar_pairs", lambda *_, **__: "computed", raising=False)
    assert len(study.exact_pairs(ratings, "js", results=small.out)) == len(brute_force(small.rated))
    assert study.exact_pairs(ratings, "js", threshold=0.6, results=small.out) == "computed"
    assert study.exact_pairs(ratings, "js", min_shared=9, results=small.out) == "computed"
    assert study.exact_pairs(ratings.T, "js", results=small.out) == "computed"


class Refuse:
    def submit(self, *_):
        raise KeyboardInterrupt


def still_to_do(params, out, **options):
    news = []
    with pytest.raises(KeyboardInterrupt):
        study.sweep(params, out=out, executor=Refuse(), log=news.append, **options)
    return news[-1]


def test_finished_runs_are_skipped_wherever_the_data_moves(small, finished, tmp_path):
    moved = shutil.copy(small.data, tmp_path / "moved.csv")
    summary = study.sweep(small.params("study"), out=finished, data=moved, executor=Refuse())
    assert (summary.ran, summary.skipped) == (0, 3)


def test_a_file_can_be_marked_as_synthetic_and_carry_a_note(small, tmp_path):
    data = {"source": small.data.name, "synthetic": True, "note": "Made by dice."}
    study.sweep(small.params("marked", data=data), out=tmp_path / "out", executor=small.replay)
    assert pd.read_csv(tmp_path / "out" / "results.csv").synthetic.all()
    stored = study.read_results(tmp_path / "out")
    assert stored.label.endswith("(synthetic)") and stored.data["note"] == "Made by dice."


def test_changed_parameters_rerun_only_what_they_touch(small, finished):
    assert "1 to do, 3 already" in still_to_do(small.params("more", seeds=[1, 2, 3]), finished)
    other = [{"measure": "js", "settings": {"rows": 2, "bands": 2}}]
    assert "2 to do, 1 already" in still_to_do(small.params("other", experiments=other), finished)


def test_a_chosen_report_runs_only_what_it_reads(small, tmp_path, notebook):
    setting = {"rows": 2, "bands": 2}
    experiments = [{"name": name, "measure": name, "settings": setting} for name in ("js", "cs")]
    experiments[1]["luck"] = 3
    readers = {  # its parameters, the kinds of runs that it declares, and how many runs it needs
        "exact": ("results = None", ["exact"], 2),
        "some": ("results = None\nexperiments = ['cs']", ["experiment"], 3),
        "no-luck": ("results = None  # good luck", ["exact", "experiment"], 6),
        "all": ("results = None", None, 7),
    }
    for name, (parameters, reads, _) in readers.items():
        content = json.loads(notebook(parameters))
        content["metadata"] = {"lshlib": {"reads": reads}} if reads else {}
        (small.folder / f"reads-{name}.ipynb").write_text(json.dumps(content))
    reports = ["03-theory", *(f"reads-{name}" for name in readers)]
    params = small.params("choosy", experiments=experiments, reports=reports)
    for name, (*_, count) in readers.items():
        assert f"Runs: {count} to do" in still_to_do(params, tmp_path, reports=[f"reads-{name}"])
    agenda = Agenda(read_study(params), small.folder, tmp_path, 1, print)
    assert agenda.read_by(agenda.reports[:1]) == []


def test_a_name_that_is_a_formula_stays_text_in_the_table(small, finished):
    (experiment,) = read_study(small.params("study")).model_dump()["experiments"]
    study.sweep(small.params("formula", experiments=[experiment | {"name": "=1+1"}]), out=finished)
    assert set(pd.read_csv(finished / "results.csv").experiment) == {"'=1+1"}
    assert set(study.read_results(finished, experiments="=1+1").runs.experiment) == {"=1+1"}


def test_a_log_tells_the_time_left(small, tmp_path):
    news = []
    study.sweep(small.params("study"), out=tmp_path, executor=small.replay, log=news.append)
    assert [line.endswith(" s left") for line in news if line.startswith("Running")] == [False, True, False]


def test_a_notebook_that_outlasts_the_estimate_is_called_late(small, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "PATIENCE", 0)
    called_late, started = threading.Event(), []

    def last_one_waits(*arguments):
        started.append(arguments)
        if len(started) == 3:
            called_late.wait(60)
        return small.replay.submit(*arguments).result()

    def log(line):
        if line == "Running: taking longer than estimated":
            called_late.set()

    class Slow(ThreadPoolExecutor):
        def submit(self, *arguments):
            return super().submit(last_one_waits, *arguments)

    with Slow(1) as executor:
        summary = study.sweep(small.params("study"), out=tmp_path, executor=executor, log=log)
    assert (called_late.is_set(), summary.ran, summary.failures) == (True, 3, {})


def test_the_time_left_counts_the_reports_in(monkeypatch):
    now = [0]
    monkeypatch.setattr(time_left.time, "monotonic", lambda: now[0])
    clock, told = time_left.TimeLeft(runs=3, reports=4, jobs=1), []
    for now[0] in (100, 102, 104, 164, 224):
        clock.one_done()
        told.append(clock.seconds())
    assert told == [None, 2 + 4 * time_left.REPORT_SECONDS, 4 * time_left.REPORT_SECONDS, 180, 120]


@pytest.mark.parametrize("key", ["title", "data", "runs", "reports", "rows", "kind", "exact", "measure"])
def test_a_manifest_without_a_key_is_called_damaged_and_a_sweep_mends_it(small, finished, key):
    manifest = finished / "study.json"
    manifest.write_text(manifest.read_text().replace(f'"{key}":', '"other":'))
    with pytest.raises(lshlib.InputError, match="study.json is damaged"):
        study.read_results(finished)
    assert study.sweep(small.params("study"), out=finished, executor=Refuse()).skipped == 3
    assert len(study.read_results(finished).runs) == 8


def test_the_key_covers_any_module_that_may_find_pairs(small, finished, tmp_path, monkeypatch):
    package = Path(lshlib.__file__).parent
    copy = shutil.copytree(package, tmp_path / "lshlib", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(lshlib, "__file__", str(copy / "__init__.py"))
    (copy / "study" / "pages.py").write_text("")
    (copy / "similar.py").write_bytes((copy / "similar.py").read_bytes().replace(b"\n", b"\r\n"))
    assert study.sweep(small.params("study"), out=finished, executor=Refuse()).ran == 0
    (copy / "renamed.py").write_text("SALT = 2")
    assert "3 to do" in still_to_do(small.params("study"), finished)


def test_the_planner_can_be_left_to_the_first_seeds(small, tmp_path):
    agenda = Agenda(read_study(small.params("brief", planner_seeds=1)), small.folder, tmp_path, 1, print)
    assert [task.parameters["recall"] for task in agenda.runs[1:]] == [[0.99], []]


def test_changed_data_is_never_served_from_old_results(small, finished, tmp_path):
    (tmp_path / "changed.csv").write_text(small.data.read_text() + "059,999,1\n")
    assert "3 to do, 0 already" in still_to_do(small.params("study"), finished, data=tmp_path / "changed.csv")
    assert not (finished / "results.csv").exists()
    with pytest.raises(lshlib.InputError, match="no finished experiment"):
        study.read_results(finished)


def test_results_of_a_newer_format_are_left_alone(small, finished):
    (finished / "study.json").write_text('{"format": 4}')
    with pytest.raises(lshlib.InputError, match="newer lshlib"):
        study.sweep(small.params("study"), out=finished)
