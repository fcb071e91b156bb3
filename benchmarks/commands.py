"""Whole commands, from the file to the pairs, on the full-size synthetic stand-in saved as .npy."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
import yaml
from crowds import click_log
from timing import markdown, python

SAVE = """
import numpy as np, pandas as pd, lshlib
for name, source in ("small.csv", "movielens"), ("million.csv", "groceries"):
    entries = lshlib.load(source).matrix.tocoo()
    pd.DataFrame({"user": entries.row, "item": entries.col, "rating": entries.data}).to_csv(name, index=False)
ratings = lshlib.load("netflix-like")
entries = ratings.matrix.tocoo()
columns = ratings.users[entries.row], ratings.items[entries.col], entries.data.astype(np.int64)
np.save("ratings.npy", np.column_stack(columns))
np.save("same.npy", np.column_stack([np.arange(80_000) // 10, np.arange(80_000) % 10]))
"""
# Report A's chosen settings, with its published seconds (Hermes and Violaris, on the real data).
SETTINGS = [("js", 5, 30, 0.48, 1763), ("cs", 14, 15, 0.66, 1374)]
PAIRS = ["-m", "lshlib", "pairs", "ratings.npy", "-s", "2020"]


def interrupted(after: float, *args: str) -> float:
    """Seconds from Ctrl-C in the middle of a search to the end of the process."""
    with subprocess.Popen(
        [sys.executable, *PAIRS, *args], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        time.sleep(after)
        run.send_signal(signal.SIGINT)
        start = time.perf_counter()
    return time.perf_counter() - start


def fresh(name: object) -> dict:
    """The options of a process that finds no compiled kernels."""
    return {"env": os.environ | {"NUMBA_CACHE_DIR": str(Path(f"kernels-{name}").resolve())}}


def tables_study() -> dict:
    """The experiment `tables` of the full study, without the reports and the extra seeds."""
    full = yaml.safe_load((Path(__file__).parents[1] / "params" / "full.yml").read_text("utf-8"))
    tables = [one for one in full["experiments"] if one.get("name") == "tables"]
    experiments = [{key: value for key, value in one.items() if key != "luck"} for one in tables]
    return {"data": {"main": "netflix-like"}, "experiments": experiments, "reports": []}


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job's children would ignore it
    python("-c", SAVE)
    os.sync()  # or writing the file back would compete with the first runs
    rows = []

    def add(label: str, *args: object, published: str = "") -> None:
        run = min(python(*PAIRS, *args) for _ in range(2))
        pairs = run.output.count("\n") - 1
        rows.append([label, f"{pairs:,}", f"{run.seconds:.1f}", f"{run.gigabytes:.2f}", published])

    for measure, r, b, cut, published in SETTINGS:
        args = "-m", measure, "--rows", r, "--bands", b, "--signature-threshold", cut
        args += ("--signature-score", "share" if measure == "js" else "angle")
        add(f"{measure}, A's t'={cut}, r={r}, b={b}", *args, published=f"{published:,}")
    for measure, *_ in SETTINGS:
        add(f"{measure}, planned", "-m", measure)
    print(
        markdown(
            [
                "`lshlib pairs`, the quicker of two runs",
                "Pairs",
                "Seconds",
                "Peak GB",
                "A's published seconds",
            ],
            rows,
        )
    )

    cold = fresh("all")
    jobs = [["-m", "js"], ["-m", "cs"]]
    compiling = [python(*PAIRS, *job, **cold).seconds - python(*PAIRS, *job, **cold).seconds for job in jobs]
    loading = min(python("-c", "import lshlib.search; lshlib.load('ratings.npy')").seconds for _ in range(3))
    helping = min(python("-m", "lshlib", "--help").seconds for _ in range(3))
    stopping = max(
        interrupted(loading + 0.7, *job) for job in (["-m", "cs"], ["-m", "cs", "--exact"], ["--exact"])
    )
    streaming = python("-m", "lshlib", "pairs", "same.npy", "-o", "same.csv")
    small = [python("-m", "lshlib", "pairs", "small.csv", **fresh(number)).seconds for number in range(5)]
    importing = sorted(python("-c", "import pandas, scipy.sparse").seconds for _ in range(5))[2]
    log = click_log(100_000).matrix.tocoo()
    pd.DataFrame({"user": log.row, "item": log.col, "rating": log.data}).to_csv("log.csv", index=False)
    python("-m", "lshlib", "report", "log.csv", "--out", "compiling")
    million, logs, whole = (
        python("-m", "lshlib", "report", data).seconds for data in ("million.csv", "log.csv", "ratings.npy")
    )
    Path("tables.yml").write_text(yaml.safe_dump(tables_study()))
    tables = python("-m", "lshlib", "sweep", "tables.yml").seconds
    baskets = "-m", "lshlib", "recommend", "groceries-baskets", "--min-ratings", 14, "--model", "graph"
    lists = python(*baskets, "--all", "-n", 20, "-o", "lists.parquet")
    others = [
        [
            "The first `lshlib pairs` on 100,004 MovieLens ratings; importing pandas and SciPy alone",
            f"{sorted(small)[2]:.2f}; {importing:.2f}",
        ],
        [
            "`lshlib report` on 867,688 grocery purchase counts",
            f"{million:.0f}",
        ],
        ["`lshlib report` on a synthetic log of 100,000 users with about 6 items", f"{logs:.0f}"],
        ["`lshlib report` on the stand-in, where it tries LSH on a sample of the users", f"{whole:.0f}"],
        [
            "A's Tables 1 to 3 as a sweep: 120 runs, the exact joins and the planner's searches",
            f"{tables:.0f}",
        ],
        [
            "`lshlib recommend --model graph --all` on 33,875 grocery baskets with 947,308 purchases, "
            f"in {lists.gigabytes:.2f} GB",
            f"{lists.seconds:.0f}",
        ],
        ["Starting up and reading the 1.6 GB file", f"{loading:.1f}"],
        ["`lshlib --help`", f"{helping:.2f}"],
        [
            "Compiling, for the first Jaccard search; for that and the first cosine search",
            f"{compiling[0]:.0f}; {sum(compiling):.0f}",
        ],
        ["From Ctrl-C to exit, worst of three searches", f"{stopping:.2f}"],
        [
            f"8,000 identical users: 32M pairs to a CSV file, in {streaming.gigabytes:.2f} GB",
            f"{streaming.seconds:.0f}",
        ],
    ]
    print("\n" + markdown(["Also", "Seconds"], others))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main()
