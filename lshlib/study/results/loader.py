"""Reading what a sweep stored."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

import lshlib
from lshlib.core.measures import Goal
from lshlib.helpers.words import counted
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError, unknown
from lshlib.study.results import store
from lshlib.study.params.grids import SETTING, usual_family
from lshlib.study.results.summaries import SEARCH, Results

Folder = str | os.PathLike[str]
_NEWER = ["family", "signature_score", "min_shared", "search", "setting"]  # than format 1; they come last


def read(folder: Path, dataset: str | None = None, experiments: list[str] | None = None) -> Results:
    """The results for one data set, by default the first, and for all experiments or some."""
    manifest = _manifest(folder)
    dataset = next(iter(manifest["data"])) if dataset is None else dataset
    if dataset not in manifest["data"]:
        raise unknown("data set", dataset, manifest["data"])
    entries, unfinished = _finished(folder, manifest, dataset, experiments)
    exact = [entry for entry in entries if entry["kind"] == "exact"]
    runs = [entry for entry in entries if entry["kind"] == "experiment"]
    lucky = [entry for entry in entries if entry["kind"] == "luck"]
    if not runs:
        raise InputError(
            f"{folder.name} has no finished experiment on {dataset}. Run `lshlib sweep` on a study with one."
        )
    record = store.read_json(folder / "runs" / runs[0]["name"] / store.RECORD) or {}
    threads = record["parameters"]["threads"] or record["cores"]
    samples = _stack(folder, runs, "sample.parquet")
    samples["signature"] = samples.pop("agreeing") / samples["length"]
    luck = _stack(folder, lucky, "luck.parquet", [*SETTING, "setting", "seed", "found", "recall"])
    return Results(
        data=manifest["data"][dataset],
        machine=f"{counted(threads, 'thread')} of {record['processor']}",
        runs=_stack(folder, runs, "settings.csv"),
        planned=_stack(folder, runs, "planned.csv"),
        exact=_stack(folder, exact, "exact.csv"),
        pairs=_stack(folder, exact, "pairs.parquet"),
        samples=samples,
        unfinished=unfinished,
        version=record["versions"]["lshlib"],
        families=_stack(folder, runs, "families.parquet", ["family", "ok", "law_holds", "verdict", "law"])
        .drop(columns="seed", errors="ignore")
        .drop_duplicates(["search", "family"], ignore_index=True),
        luck=luck.drop_duplicates(["search", "setting", "seed"]),  # with no t′, two scores are one
        tally=_stack(folder, lucky, "tally.parquet", ["similarity", "pairs"]),
    )


def exact_pairs(
    ratings: Ratings,
    measure: str,
    *,
    threshold: float | None = None,
    min_shared: int | None = None,
    results: Folder | None = None,
) -> pd.DataFrame:
    """All true pairs: as stored in the sweep's folder `results` for this very data, or else found now."""
    goal = Goal.of(measure, threshold=threshold, min_shared=min_shared)
    wanted = ["exact", ratings.fingerprint, goal.measure.name, goal.threshold]
    for entry in _manifest(Path(results))["runs"] if results else []:
        run = Path(results or "", "runs", entry["name"])
        same = [entry[key] for key in ("kind", "fingerprint", "measure", "threshold")] == wanted
        if same and entry.get("min_shared", 0) == goal.min_shared and store.is_finished(run):
            return pd.read_parquet(run / "pairs.parquet")
    return lshlib.similar_pairs(ratings, measure, threshold=threshold, min_shared=min_shared, recall=1)


def all_runs(folder: Path) -> pd.DataFrame:
    """`Results.runs` for all the data sets of a study together."""
    manifest, tables = _manifest(folder), []
    for dataset, data in manifest["data"].items():
        runs = [entry for entry in _finished(folder, manifest, dataset)[0] if entry["kind"] == "experiment"]
        if runs:
            table = _stack(folder, runs, "settings.csv").drop(columns=["goal", "search", "setting"])
            about = {"dataset": dataset, "synthetic": data["synthetic"]}
            tables.append(table.assign(**about)[[*about, *table.columns]])
    return pd.concat(tables) if tables else pd.DataFrame(columns=["dataset"])


def _manifest(folder: Path) -> dict[str, Any]:
    manifest = store.read_json(folder / store.MANIFEST)
    if manifest is None:
        raise InputError(
            f"No results of a sweep in {folder}. Make them with: lshlib sweep params/quick.yml --out {folder}"
        )
    return manifest


def _finished(
    folder: Path, manifest: dict[str, Any], dataset: str, experiments: list[str] | None = None
) -> tuple[list[dict[str, Any]], int]:
    """The usable runs on a data set, and how many are not. An experiment needs its exact answer."""
    entries = [entry for entry in manifest["runs"] if entry["dataset"] == dataset]
    if experiments:
        chosen = [entry for entry in entries if set(entry.get("experiments", [])) & set(experiments)]
        if not chosen:
            known = dict.fromkeys(name for entry in entries for name in entry.get("experiments", []))
            raise unknown("experiment", experiments[0], known)
        keys = {entry["exact"] for entry in chosen}
        entries = [entry for entry in entries if entry["name"] in keys] + [
            entry | {"experiments": {n: rows for n, rows in entry["experiments"].items() if n in experiments}}
            for entry in chosen
        ]
    good = {entry["name"] for entry in entries if store.is_finished(folder / "runs" / entry["name"])}
    usable = [entry for entry in entries if {entry["name"], entry.get("exact", entry["name"])} <= good]
    return usable, len(entries) - len(usable)


def _stack(
    folder: Path, entries: list[dict[str, Any]], file: str, optional: list[str] | None = None
) -> pd.DataFrame:
    """One table of many runs. A file is `optional` if its columns are given, for when no run has it."""
    there = [entry for entry in entries if not optional or (folder / "runs" / entry["name"] / file).exists()]
    tables = [_table(folder, entry, file) for entry in there]
    if not tables:
        return pd.DataFrame(columns=[*SEARCH, *(optional or [])])
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _table(folder: Path, entry: dict[str, Any], file: str) -> pd.DataFrame:
    """A table of one run, with columns that say which run it is, and what format 1 left unsaid."""
    path = folder / "runs" / entry["name"] / file
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    if "found" in table:
        truth = pd.read_csv(folder / "runs" / entry["exact"] / "exact.csv").to_dict("records")[0]
        table = table.assign(all_pairs=truth["all_pairs"], true_pairs=truth["true_pairs"])
        table["recall"] = table["found"].astype(float) / (truth["true_pairs"] or float("nan"))
    usual = usual_family(entry["measure"])
    if {"family", "length"} & set(table):
        table["family"] = table["family"].astype(object).fillna(usual) if "family" in table else usual
    if "bands" in table:
        table["signature_score"] = table.get("signature_score", "share")
        table["signature_threshold"] = table["signature_threshold"].astype(float)
        table["setting"] = [_setting_name(row, usual) for row in table.itertuples()]
    if file == "settings.csv":
        table = pd.concat({name: table.iloc[rows] for name, rows in entry["experiments"].items()})
        table = table.reset_index(level=0, names=["experiment", None])
    shared, first = entry.get("min_shared", 0), entry["first"] or 0
    goal = f"{entry['measure']} > {entry['threshold']:g}" + f" with ≥ {shared:,} shared" * bool(shared)
    about = {"goal": goal, "first": first}
    about |= {key: entry[key] for key in ("measure", "threshold", "seed") if key in entry}
    table = table.assign(**about, min_shared=shared, search=goal + f", first {first:,} ratings" * bool(first))
    older = [name for name in dict.fromkeys([*about, *table.columns]) if name not in _NEWER]
    return table[older + [name for name in _NEWER if name in table]]


def _setting_name(row: Any, usual: str) -> str:
    cut = "" if pd.isna(row.signature_threshold) else f"t′={row.signature_threshold:g}"
    score = "(angle)" if cut and row.signature_score == "angle" else ""
    words = ["" if row.family == usual else row.family, cut, score, f"r={row.rows} b={row.bands}"]
    return " ".join(filter(None, [*words, "" if row.hyperplanes == "gaussian" else row.hyperplanes]))
