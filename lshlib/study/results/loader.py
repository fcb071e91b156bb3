"""Reading what a sweep stored."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

import lshlib
from lshlib.core.measures import Goal
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError, unknown
from lshlib.helpers.words import counted
from lshlib.study.params.grids import SETTING, shortening_note, usual_family
from lshlib.study.results import older_formats, store
from lshlib.study.results.summaries import SEARCH, Results

Folder = str | os.PathLike[str]
# Columns that format 1 lacks. They come last, so that the others keep their places.
_NEWER = ["family", "signature_score", "min_shared", "search", "setting", "precision", "exact", "is_distance"]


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
    shortened = [
        case for run in runs for name in run["experiments"] for case in run.get("shortened", {}).get(name, [])
    ]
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
        tally=_tally(folder, exact, lucky),
        notes=[shortening_note(shortened)] if shortened else [],
    )


def _tally(folder: Path, exact: list[dict[str, Any]], lucky: list[dict[str, Any]]) -> pd.DataFrame:
    """Each search's tally: that of its exact run or, where an older notebook made that, of its luck run."""
    has_one = {run["name"] for run in exact if (folder / "runs" / run["name"] / "tally.parquet").exists()}
    entries = exact + [run for run in lucky if run["exact"] not in has_one]
    return _stack(folder, entries, "tally.parquet", ["similarity", "pairs", "estimate"])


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
    if results:
        for entry in _manifest(Path(results))["runs"]:
            run = Path(results, "runs", entry["name"])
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
            table = _stack(folder, runs, "settings.csv")
            if table["is_distance"].any():
                table["radius"] = table["threshold"].where(table["is_distance"])
            table = table.drop(columns=["goal", "search", "setting", "is_distance"])
            about = {"dataset": dataset, "synthetic": data["synthetic"]}
            tables.append(table.assign(**about)[[*about, *table.columns]])
    return pd.concat(tables) if tables else pd.DataFrame(columns=["dataset"])


def _manifest(folder: Path) -> dict[str, Any]:
    manifest = store.read_manifest(folder)
    if manifest is None and (folder / store.MANIFEST).exists():
        raise InputError(
            f"{folder / store.MANIFEST} is damaged. "
            "Sweep into that folder again, which keeps its finished runs."
        )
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
    """A table of one run, with columns that say which run it is, and its recall and precision."""
    path = folder / "runs" / entry["name"] / file
    table = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path)
    answer = folder / "runs" / entry.get("exact", entry["name"]) / "exact.csv"
    truth = pd.read_csv(answer).to_dict("records")[0]
    table = older_formats.completed(table, file, truth["all_pairs"])
    if "found" in table:
        table = table.assign(all_pairs=truth["all_pairs"], true_pairs=truth["true_pairs"])
        table["recall"] = table["found"].astype(float) / (truth["true_pairs"] or float("nan"))
    if file == "settings.csv":
        table["precision"] = table["found"] / table["signature_pairs"].where(table["signature_pairs"] > 0)
        table = pd.concat({name: table.iloc[rows] for name, rows in entry["experiments"].items()})
        table = table.reset_index(level=0, names=["experiment", None])
    usual = usual_family(entry["measure"])
    if "family" in table:
        table["family"] = table["family"].astype(object).fillna(usual)
    if "bands" in table:
        table["signature_threshold"] = table["signature_threshold"].astype(float)
        table["setting"] = [_setting_name(row, usual) for row in table.itertuples()]
    about = _about(entry)
    table = table.assign(**about)
    older = [name for name in dict.fromkeys([*about, *table.columns]) if name not in _NEWER]
    return table[older + [name for name in _NEWER if name in table]]


def _about(entry: dict[str, Any]) -> dict[str, Any]:
    """The columns that tell a run's search and seed."""
    shared = entry.get("min_shared", 0)
    is_distance = entry.get("is_distance", False)
    goal = f"{entry['measure']} {'≤' if is_distance else '>'} {entry['threshold']:g}"
    if shared:
        goal += f" with ≥ {shared:,} shared"
    search = f"{goal}, first {entry['first']:,} ratings" if entry["first"] else goal
    about = {"goal": goal, "first": entry["first"] or 0}
    about |= {key: entry[key] for key in ("measure", "threshold", "seed") if key in entry}
    return about | {"min_shared": shared, "search": search, "is_distance": is_distance}


def _setting_name(row: Any, usual: str) -> str:
    """Such as "t′=0.4 r=5 b=30". What is as usual goes unsaid."""
    words = []
    if row.family != usual:
        words.append(row.family)
    if pd.notna(row.signature_threshold):
        words.append(f"t′={row.signature_threshold:g}")
        if row.signature_score == "angle":
            words.append("(angle)")
    words.append(f"r={row.rows} b={row.bands}")
    if row.hyperplanes != "gaussian":
        words.append(row.hyperplanes)
    return " ".join(words)
