import json
import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import lshlib
from lshlib.study.notebook import session
from lshlib.study.params.templates import copy_templates, find_notebook
from lshlib.study.running.execution import Kernels, run_notebook, with_files


def printed(outcome):
    cells = json.loads(outcome.notebook)["cells"]
    return "".join("".join(out.get("text", "")) for cell in cells for out in cell.get("outputs", []))


def test_a_notebook_runs_in_another_process_on_this_interpreter(notebook, tmp_path, monkeypatch):
    decoy = tmp_path / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text('{"argv": ["false"], "display_name": "x", "language": "python"}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    (tmp_path / "matplotlibrc").write_text("font.size: 50")
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path))
    code = """
import matplotlib, pathlib, sys
assert matplotlib.rcParams["font.size"] == 10
pathlib.Path("made").write_text(sys.prefix + path)
print(path, sys.__stdout__)"""
    path = str(tmp_path / "é {x}.csv")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        outcome = pool.submit(
            run_notebook, notebook("path: str | None = None", code), {"path": path}
        ).result()
    assert (outcome.error, outcome.files) == (None, {"made": (sys.prefix + path).encode()})
    assert "é {x}.csv" in outcome.notebook.decode()
    assert str(tmp_path) not in outcome.notebook.decode()


def test_kernels_start_during_a_slow_read_and_take_the_data_from_the_shelf(small, notebook):
    code = """
import sys
print("lshlib.engine.pipeline" in sys.modules)  # only the notebook that warms a kernel has imported it
from lshlib import study
print(study.read_ratings("gone", {"first": 9}, items=True).fingerprint)"""
    ratings = lshlib.load(small.data)
    with closing(Kernels(1)) as kernels:
        started, submit = threading.Event(), kernels.submit
        kernels.submit = lambda *given, **named: (submit(*given, **named), started.set())
        with kernels.starting():
            session.shelve(kernels.shelf, "gone", {"first": 9}, ratings)
            assert started.wait(60)
        outcome = submit(notebook("", code), {}, tidy=True).result()
    assert printed(outcome).split() == ["True", ratings.T.fingerprint]
    assert not kernels.shelf.exists()


def test_a_copy_is_built_in_only_while_the_code_beside_it_is_unchanged(tmp_path):
    copy_templates(tmp_path)
    assert find_notebook("10-hash-families", tmp_path / "params").built_in
    (tmp_path / "notebooks" / "hash_families.py").write_text("edited = True")
    assert not find_notebook("10-hash-families", tmp_path / "params").built_in


def test_a_shared_kernel_keeps_no_widget_and_no_state_of_own_code(run, notebook):
    code = """
import ipywidgets, lshlib.helpers.usercode
own = lshlib.helpers.usercode.instance("mine.py:Mine", list)
print(len(own), len(ipywidgets.widgets.widget._instances))
own.append(ipywidgets.Widget())"""
    mine = with_files(notebook("", code), {"mine.py": b"class Mine(list): pass"})
    assert [printed(run(mine)) for _ in range(2)] == ["0 0\n"] * 2


def test_a_near_miss_stops_a_notebook_and_another_unknown_parameter_warns(run, notebook):
    code = "from lshlib import study\nprint(sorted(study.check_parameters()))"
    checked = notebook("threshold = 0.5\ndata = None", code)
    assert printed(run(checked)) == "[]\n"
    outcome = run(checked, threshold=0.3, execution_date="today", metadata=1)
    assert outcome.error is None
    assert printed(outcome).count("It is ignored") == 2
    assert "['execution_date', 'metadata', 'threshold']" in printed(outcome)
    assert "It is ignored" in printed(run(notebook("# Parameters\nthreshold = 0.5", code), metadata=1))
    assert "'treshold'. Did you mean 'threshold'?" in run(checked, treshold=0.3).error


def test_a_shared_kernel_forgets_the_last_notebook_and_others_get_their_own(run, notebook, tmp_path):
    code = "import os, helper\nprint(os.getpid(), helper.n, 'left' in dir(), os.path.exists('made'))"
    (tmp_path / "mine.ipynb").write_bytes(notebook("", code, "left = open('made', 'w').close()"))
    lines = []
    for n, tidy in enumerate([True, True, False]):
        (tmp_path / "helper.py").write_text(f"n = {n}")
        mine = find_notebook("mine", tmp_path)
        lines.append(printed(run(with_files(mine.content, mine.files), tidy)).split())
    assert [line[1:] for line in lines] == [[str(n), "False", "False"] for n in range(3)]
    assert lines[0][0] == lines[1][0] != lines[2][0]
    assert not mine.built_in
    assert find_notebook("exact", tmp_path).built_in


def test_titles_that_look_like_paths_are_kept_and_real_paths_are_not(run, notebook, tmp_path):
    titles = [f"{Path.home()}/Alone (1990)", f"{tmp_path.parent}/setup.py", f"{sys.prefix}/bin", "/r/movies"]
    code = f"print(*{titles}, data, sep='|'); display({{'text/plain': {titles[1]!r}}}, raw=True)"
    outcome = run(notebook("", code, "import json; json.loads('')"), data=str(tmp_path), title="/r/movies")
    assert printed(outcome) == "|".join([*titles, tmp_path.name]) + "\n"
    *_, injected, shown, _, failed = json.loads(outcome.notebook)["cells"]
    assert "/r/movies" in "".join(injected["source"])
    assert shown["outputs"][-1]["data"]["text/plain"] == [titles[1]]
    assert "decoder.py" in str(failed)
    assert f"{sys.base_prefix}/lib" not in str(failed)
