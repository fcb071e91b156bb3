"""The pairs that `lshlib report` saw while choosing, kept so that its first page need not search again."""

import io
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from lshlib.study.auto.choosing import Choice, Chooser
from lshlib.study.auto.closest_pairs import ClosestPairs
from lshlib.study.results import store

VERSION = 1  # files of another version are passed over, which only costs a search
_COLUMNS = ("a", "b", "similarity", "shared", "count")


def save_choice(folder: Path, chooser: Chooser, choice: Choice) -> None:
    arrays: dict[str, Any] = {}
    for name, closest in {"real": choice.real, "nearly": choice.nearly}.items():
        fields = {"floor": closest.floor, "cut": closest.cut, "original": closest.original}
        fields |= {column: closest.pairs[column] for column in _COLUMNS}
        arrays |= {f"{name}_{field}": np.asarray(value) for field, value in fields.items()}
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    store.write(_path(folder, chooser, choice.measure, choice.min_shared), file.getvalue())


def saved_choice(
    folder: Path, chooser: Chooser, measure: str, threshold: float, min_shared: int
) -> Choice | None:
    """The choice with this threshold, if the pairs that were saved for this very data reach down to it."""
    try:
        with np.load(_path(folder, chooser, measure, min_shared)) as arrays:
            real, nearly = _closest(arrays, "real"), _closest(arrays, "nearly")
    except (OSError, ValueError, KeyError, EOFError, BadZipFile):
        return None
    choice = Choice(measure, threshold, min_shared, real, nearly, chooser.sizeable)
    return choice if choice.counted else None


def _closest(arrays: np.lib.npyio.NpzFile, name: str) -> ClosestPairs:
    pairs = pd.DataFrame({column: arrays[f"{name}_{column}"] for column in _COLUMNS})
    floor, cut = float(arrays[f"{name}_floor"]), bool(arrays[f"{name}_cut"])
    return ClosestPairs(pairs, floor, cut, arrays[f"{name}_original"])


def _path(folder: Path, chooser: Chooser, measure: str, min_shared: int) -> Path:
    return folder / "runs" / f"closest{VERSION}-{measure}-{min_shared}-{chooser.ratings.fingerprint}.npz"
