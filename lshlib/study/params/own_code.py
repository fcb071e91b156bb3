"""A user's own families and measures in a study, named as in "mine.py:Mine".

A run gets a copy of the file, and stores what reports need to know, so that no report executes it.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lshlib
from lshlib import theory
from lshlib.core.banding import Banding
from lshlib.core.measures import get_measure
from lshlib.data.ratings import Ratings
from lshlib.helpers.errors import InputError
from lshlib.helpers.usercode import file_of
from lshlib.study.params.templates import BUILT_IN
from lshlib.study.results.store import unix_lines


def find_code(file: Path, beside: Path) -> Path | None:
    """A Python file that a params file names: where data would be, or else where a notebook would."""
    folders = [beside, Path.cwd(), beside.parent / "notebooks", BUILT_IN / "notebooks"]
    return next((folder / file for folder in folders if (folder / file).is_file()), None)


class OwnCode:
    """The files that a params file names. A name that is not of that form passes through unchanged."""

    def __init__(self, beside: Path) -> None:
        self._beside = beside
        self._files: dict[str, tuple[Path, bytes]] = {}  # by the name without its folder

    def add(self, name: Any) -> Any:
        """Find the file of a name, or of each in a list. Returns it as a run knows it, with no folder."""
        if isinstance(name, list):
            return list(map(self.add, name))
        given = file_of(name)
        if not given:
            return name
        path = find_code(given, self._beside)
        if not path:
            raise InputError(f"No such file for {name}. Put it beside the params file or in this folder.")
        content = unix_lines(path.read_bytes())
        _, known = self._files.setdefault(path.name, (path, content))
        if known != content:
            raise InputError(f"The study names two different files called {path.name}. Rename one.")
        return f"{path.name}:{name.rpartition(':')[2]}"

    def here(self, name: Any) -> Any:
        """A name from `add`, as this process can load it."""
        file = file_of(name)
        if not file:
            return name
        path, _ = self._files[file.name]
        return str(path.parent / name)

    def files(self, name: Any) -> dict[str, bytes]:
        """The content of the file of a name from `add`, or of each in a list, by the file's name."""
        if isinstance(name, list):
            return {file: content for one in name for file, content in self.files(one).items()}
        file = file_of(name)
        if not file:
            return {}
        _, content = self._files[file.name]
        return {file.name: content}

    def try_out(self, ratings: Ratings, measure: str, bandings: list[Banding]) -> None:
        """Call the code on a few rows, so that a mistake in it stops the sweep before any run."""
        few = replace(ratings, matrix=ratings.matrix[:40], users=ratings.users[:40])
        lshlib.similarity(few, few.users[1:], few.users[:-1], self.here(measure))
        for family, length in {banding.family: banding.length for banding in bandings}.items():
            lshlib.signatures(few, self.here(measure), length=length, family=self.here(family), width=1)
            _collision_probabilities(self.here(measure), self.here(family), np.linspace(0, 1, 5))


def check_families(ratings: Ratings, measure: str, families: Iterable[str | None]) -> pd.DataFrame:
    """`check_family` on each family that is the user's, or that serves the user's measure.

    A row has the `family`, `ok`, `law_holds` and the `verdict`. Its `law` is the collision probability at
    evenly spaced similarities from 0 to 1, or empty if that does not hold.
    """
    rows = []
    for family in dict.fromkeys(families):
        if file_of(family) or file_of(measure):
            verdict = lshlib.check_family(family or measure, ratings, measure)
            law = []
            if verdict.law_holds:
                law = _collision_probabilities(measure, family, np.linspace(0, 1, 1001))
            rows.append((family, verdict.ok, verdict.law_holds, str(verdict), law))
    return pd.DataFrame(rows, columns=["family", "ok", "law_holds", "verdict", "law"])


def _collision_probabilities(measure: str, family: str | None, similarities: np.ndarray) -> list[float]:
    """Empty where there is none, and for a distance, whose values have no upper end."""
    if get_measure(measure).is_distance:
        return []
    try:
        return np.clip(theory.collision_probability(measure, similarities, family=family), 0, 1).tolist()
    except InputError as error:
        if error.__cause__:  # raised in the user's code
            raise
        return []
