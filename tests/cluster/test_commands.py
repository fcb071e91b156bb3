import os
import socket
import subprocess
import sys

import pandas as pd
import psutil
import pytest
import yaml
from click.testing import CliRunner

import lshlib
from lshlib.cli import main


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def test_pairs_prints_what_it_prints_on_one_machine(client, parts):
    arguments = "pairs", parts, "--items", "-t", 0.3, "--rows", 3, "--bands", 10
    one, many = run(*arguments), run(*arguments, "--scheduler", client.scheduler.address)
    assert many.stdout == one.stdout
    assert len(one.stdout.splitlines()) > 10
    assert many.stderr.splitlines()[:3] == one.stderr.splitlines()[:3]


def test_a_sweep_runs_on_the_workers_and_its_files_come_back(client, parts, tmp_path):
    from distributed import get_task_stream

    experiment = {"measure": "js", "settings": {"rows": 4, "bands": 6}}
    study = {"data": str(parts), "seeds": [1], "experiments": [experiment], "reports": []}
    (tmp_path / "study.yml").write_text(yaml.safe_dump(study))
    with get_task_stream(client) as tasks:
        done = run(
            "sweep",
            tmp_path / "study.yml",
            "--out",
            tmp_path / "out",
            "--scheduler",
            client.scheduler.address,
        )
    assert done.exit_code == 0, done.stderr
    assert sum("run_notebook" in task["key"] for task in tasks.data) == 2
    assert {path.name for path in tmp_path.glob("out/runs/*/*.ipynb")} == {"exact.ipynb", "experiment.ipynb"}
    expected = lshlib.similar_pairs(parts, banding=lshlib.Banding(rows=4, bands=6), seed=1)
    assert pd.read_csv(tmp_path / "out" / "results.csv")["found"].tolist() == [len(expected)]


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [one for process in processes for one in process.net_connections("inet")]
    assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_no_scheduler_is_one_line(client, parts, monkeypatch):
    monkeypatch.setattr("lshlib.cluster.connection.CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # taken, but nothing listens
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = run("pairs", parts, "--scheduler", address)
    assert done.exit_code == 1
    assert done.stderr.startswith(f"Error: No Dask scheduler answers at {address}.")
    assert len(done.stderr.splitlines()) == 1


def test_a_scheduler_without_workers_is_explained(client, parts, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("lshlib.cluster.connection.WORKER_SECONDS", 0.2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        assert "No worker joined" in run("pairs", parts, "--scheduler", empty.scheduler_address).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--workers 0", "from 1 to 64"),
        ("--workers 2 --worker-memory 0.01", "in gigabytes"),
        ("--worker-memory 2", "either --scheduler"),
        ("--workers 2 --scheduler 127.0.0.1:1", "either --scheduler"),
        ("--worker-memory 2 --scheduler 127.0.0.1:1", "goes with --workers"),
        ("--scheduler 127.0.0.1", "has a port"),
    ],
)
def test_bad_flags(client, parts, flags, message):
    done = run("pairs", parts, *flags.split())
    assert done.exit_code == 1
    assert message in done.stderr


def test_a_client_must_be_a_client(client, parts):
    with pytest.raises(lshlib.InputError, match="distributed.Client"):
        lshlib.similar_pairs(parts, client=client.scheduler.address)


def test_without_the_flags_dask_is_not_needed(parts):
    script = """
import sys
from lshlib.cli import main
main(["pairs", sys.argv[1]], standalone_mode=False)
assert not {"dask", "distributed", "lshlib.cluster"} & set(sys.modules)
sys.modules["dask"] = None
main(["pairs", sys.argv[1], "--workers", "2"])
"""
    done = subprocess.run([sys.executable, "-c", script, parts], capture_output=True, text=True)
    assert done.stdout.startswith("a,b,similarity")
    assert done.stderr.splitlines()[-1].startswith("Error: A cluster needs the cluster extra")
