import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
from click.testing import CliRunner

import lshlib
from lshlib import study
from lshlib.cli import main
from lshlib.study.results import store


def counts(out):
    return pd.read_csv(out / "results.csv")[["seed", "rows", "candidates", "signature_pairs", "found"]]


def assert_mended(small, out):
    summary = study.sweep(small.params("study"), out=out, executor=small.replay)
    assert summary.failures == {}
    assert counts(out).equals(counts(small.out))
    return summary


@pytest.mark.parametrize("harm", ["cut", "edit", "delete"])
@pytest.mark.parametrize(
    "name", ["settings.csv", "sample.parquet", "run.json", "experiment.ipynb", "SHA256SUMS"]
)
def test_a_damaged_run_is_not_read_and_is_redone(small, finished, name, harm):
    path = next(finished.glob(f"runs/*-seed1-*/{name}"))
    content = path.read_bytes()
    path.unlink()
    if harm != "delete":
        path.write_bytes(content.splitlines(True)[0] if harm == "cut" else content.replace(b"1", b"2"))
    assert study.read_results(finished).unfinished == 1
    assert assert_mended(small, finished).ran == 1


def test_a_damaged_manifest_costs_no_run(small, finished):
    (finished / "study.json").write_bytes(b"\xff{")
    assert assert_mended(small, finished).ran == 0


@pytest.mark.parametrize("room", range(0, 20, 3))
def test_the_disk_may_fill_at_any_write(small, tmp_path, monkeypatch, room):
    writes, fsync = iter(range(room)), os.fsync

    def filling(file):
        if next(writes, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(file)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(os, "fsync", filling)
        study.sweep(small.params("study"), out=tmp_path, executor=small.replay)
    assert_mended(small, tmp_path)
    assert not list(tmp_path.rglob("*.part*"))


def test_a_clone_with_windows_line_ends_keeps_its_runs(small, finished):
    for path in finished.rglob("*"):
        if path.is_file() and path.suffix != ".parquet":
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert study.read_results(finished).runs.equals(study.read_results(small.out).runs)
    assert assert_mended(small, finished).ran == 0


def test_a_table_that_excel_holds_open_costs_nothing(small, finished, monkeypatch):
    def refusing(method):
        def call(*paths, **options):
            if paths[-1].name == "results.csv":
                raise PermissionError(errno.EACCES, "The process cannot access the file")
            return method(*paths, **options)

        return call

    news = []
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refusing(Path.replace))
        patch.setattr(Path, "unlink", refusing(Path.unlink))
        study.sweep(small.params("fewer", seeds=[2]), out=finished, log=news.append)
    assert "results-new.csv" in news[-1]
    assert set(pd.read_csv(finished / "results-new.csv").seed) == {2}
    assert_mended(small, finished)
    assert not (finished / "results-new.csv").exists()


def test_two_sweeps_into_one_folder_take_turns(small, tmp_path):
    params = small.params("study")
    with ThreadPoolExecutor(2) as pool:
        sweeps = [pool.submit(study.sweep, params, out=tmp_path, executor=small.replay) for _ in range(2)]
    assert sorted(sweep.result().ran for sweep in sweeps) == [0, 3]
    assert counts(tmp_path).equals(counts(small.out))


def test_failures_are_reported_with_their_notebooks_while_the_rest_finishes(small, finished, notebook):
    for name, code in {"raises": "1 / 0", "dies": "import os; os._exit(1)", "works": "6 * 7"}.items():
        (small.folder / f"{name}.ipynb").write_bytes(notebook("", code))
    params = small.params("failing", reports=["raises", "dies", "works"])
    result = CliRunner().invoke(main, ["sweep", str(params), "--out", str(finished)])
    assert result.exit_code == 1
    assert f"{finished / 'reports' / 'raises.ipynb'}\n  ZeroDivisionError" in result.stderr
    assert f"{finished / 'reports' / 'dies.ipynb'}\n  Kernel died" in result.stderr
    assert "<pre>42</pre>" in (finished / "reports" / "works.html").read_text()
    assert "ZeroDivisionError" in (finished / "index.html").read_text()
    assert sys.prefix not in (finished / "reports" / "raises.ipynb").read_text()


def test_a_lost_worker_fails_one_run_which_is_retried(small, tmp_path):
    class Flaky(ThreadPoolExecutor):
        def submit(self, function, notebook, parameters):
            if parameters.get("seed") == 1:
                return super().submit(lambda: 1 / 0)
            return small.replay.submit(function, notebook, parameters)

    with Flaky() as flaky:
        (failed,) = study.sweep(small.params("study"), out=tmp_path, executor=flaky).failures
    assert failed.exists()
    assert not store.is_finished(failed.parent)
    assert set(counts(tmp_path).seed) == {2}
    assert assert_mended(small, tmp_path).ran == 1


def eventually(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_killed_sweep_leaves_no_kernel_or_folder_and_can_be_resumed(
    small, finished, notebook, tmp_path, how
):
    started = tmp_path / "started"
    code = f"import time; open({str(started)!r}, 'w').close(); time.sleep(600)"
    (small.folder / "sleeps.ipynb").write_bytes(notebook("", code))
    params = small.params("sleepy", reports=["sleeps", "sleeps"])
    with subprocess.Popen(
        [sys.executable, "-m", "lshlib", "sweep", params, "--out", finished],
        stderr=subprocess.PIPE,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
    ) as sweep:
        try:
            eventually(started.exists)
            kernels = psutil.Process(sweep.pid).children(recursive=True)
            sweep.send_signal(getattr(signal, how))
            errors = sweep.communicate(timeout=60)[1]
        finally:
            sweep.kill()
    assert kernels
    eventually(lambda: all(map(ended, kernels)))
    assert not list(tmp_path.glob("lshlib-*"))
    if how == "SIGINT":
        assert (sweep.returncode, errors.splitlines()[-1]) == (130, b"Interrupted.")
    assert_mended(small, finished)


@pytest.mark.parametrize("name", ["README.md", "study.json"])
def test_a_folder_of_the_users_is_not_taken_for_a_sweeps(small, tmp_path, name):
    study.save(tmp_path, lshlib.load(small.data), {}, {})  # as `papermill -p output .` does
    (tmp_path / "study.json").write_text('{"format": 1, "mine": true}')
    (tmp_path / name).write_text('{"mine": true}')
    with pytest.raises(lshlib.InputError, match=f"{name} that no sweep wrote"):
        study.sweep(small.params("study"), out=tmp_path, executor=small.replay)


def test_a_sweep_neither_replaces_nor_deletes_what_it_reads(small, finished, notebook):
    (finished / "reports").mkdir(exist_ok=True)
    (mine := finished / "reports" / "mine.ipynb").write_bytes(content := notebook("", "1"))
    data = shutil.copy(small.data, finished / "results.csv")
    for arguments in (
        [small.params("inside", reports=[str(mine)])],
        [small.params("study"), "--data", data],
    ):
        result = CliRunner().invoke(main, ["sweep", *map(str, arguments), "--out", str(finished)])
        assert "is part of the input" in result.stderr
    assert (mine.read_bytes(), data.read_bytes()) == (content, small.data.read_bytes())


def test_tables_saved_in_several_calls_all_stay(small, tmp_path):
    for name, found in [("a.csv", 1), ("b.csv", 2), ("b.csv", 3)]:
        study.save(tmp_path, lshlib.load(small.data), {}, {name: pd.DataFrame({"found": [found]})})
    kept = [pd.read_csv(tmp_path / name).found[0] for name in ("a.csv", "earlier/2/b.csv", "b.csv")]
    assert kept == [1, 2, 3]
