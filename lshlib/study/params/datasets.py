"""A study's data sets: where they are, and what they hold."""

import inspect
import time
import warnings
from pathlib import Path
from typing import Any

import lshlib
from lshlib.data.builtin import BUILT_IN, built_in, passed_over
from lshlib.data.ratings import Ratings
from lshlib.data.standin import USERS
from lshlib.helpers.errors import DataWarning, InputError, unknown
from lshlib.study.notebook import session
from lshlib.study.params.schema import Data
from lshlib.study.results import store

# Data that took longer than this to read is left on a shelf, from which the notebooks get it sooner.
_SHELF_SECONDS = 0.1
_SHELF_SECONDS_PER_RATING = 1e-7


def find_file(name: str | Path, beside: Path) -> Path | None:
    """A file or folder that a params file names: beside it, or else in the current folder."""
    places = [beside / Path(name).expanduser(), Path(name).absolute()]
    return next((path for path in places if path.is_file() or path.is_dir()), None)


def is_built_in(source: str, beside: Path) -> bool:
    """As `built_in`, where a file called groceries may also lie beside the params file."""
    data_set = built_in(source)
    return data_set is not None and not (data_set.yields_to_a_file and find_file(source, beside))


class Sources:
    """The data sets that can be read here, by name. `first` is a part: so many ratings from the top."""

    def __init__(self, data: dict[str, Data], beside: Path, shelf: Path | None = None) -> None:
        self._data = data
        self._shelf = shelf
        located = {name: _locate(name, one, beside) for name, one in data.items()}
        known = {name: built_in(source["data"]) for name, source in located.items()}
        absent = {name: entry for name, entry in known.items() if entry and not entry.installed}
        lacking = {data[name].source: entry for name, entry in absent.items()}
        if len(absent) == len(data):
            source, entry = next(iter(lacking.items()))
            raise InputError(f"The data set {source} needs an extra package: {entry.advice}.")
        self.notes = [
            f"Left out {source} and its reports. To add them, run `pip install {it.package}` and sweep again."
            for source, it in lacking.items()
        ]
        self._located = {name: source for name, source in located.items() if name not in absent}
        self.names = list(self._located)
        self._described: dict[tuple[str, int | None], dict[str, Any]] = {}
        self._last: dict[tuple[str, int | None], Ratings] = {}

    def parameters(self, name: str, first: int | None = None) -> dict[str, Any]:
        """What makes a notebook in any folder read this data set."""
        source = self._located[name]
        return source | {"data_options": source["data_options"] | {"first": first}} if first else source

    def read(self, name: str, first: int | None = None) -> Ratings:
        """The ratings, with a row for each thing compared. The last ones are kept until `forget`."""
        if (name, first) not in self._last:
            self.forget()
            source = self.parameters(name, first)
            warned_before = first is not None or (name, first) in self._described
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore" if warned_before else None):
                try:
                    ratings = lshlib.load(source["data"], **source["data_options"])
                except InputError as error:
                    raise InputError(f"Data set {name}: {error}") from None
            compared = ratings.items if source["items"] else ratings.users
            if len(compared) < 2:
                raise InputError(f"Data set {name} has no pairs to compare ({ratings!r}).")
            from_shelf = _SHELF_SECONDS + _SHELF_SECONDS_PER_RATING * ratings.matrix.nnz
            if self._shelf and time.perf_counter() - start > from_shelf:
                session.shelve(self._shelf, source["data"], source["data_options"], ratings)
            self._last[name, first] = ratings.T if source["items"] else ratings
        return self._last[name, first]

    def forget(self) -> None:
        self._last.clear()

    def describe(self, name: str, first: int | None = None) -> dict[str, Any]:
        if (name, first) not in self._described:
            described = store.describe(self.read(name, first))
            if self._data[name].synthetic:
                described["synthetic"] = True
            if self._data[name].note:
                described["note"] = self._data[name].note
            self._described[name, first] = described
        return self._described[name, first]


def _locate(name: str, data: Data, beside: Path) -> dict[str, Any]:
    source = data.source
    options = data.options
    known = [*inspect.signature(lshlib.load).parameters, *Data.model_fields]
    for key in options.keys() - known:
        raise unknown(f"key of the data set {name}:", key, known)
    found = find_file(source, beside)
    if source == "netflix-like":
        options = {"users": USERS, **options}
    if is_built_in(source, beside):
        if found and not Path(source).exists():  # `load` tells of one in the current folder
            note = passed_over(source, found)
            warnings.warn(f"{source}: {note}. {note.advice}", DataWarning, stacklevel=2)
    else:
        if not found:
            raise InputError(
                f"No such file for the data set {name}: {source}. Give a file or folder, "
                f"as seen from the params file or from here, or one of {', '.join(BUILT_IN)}."
            )
        source = str(found)
    titles = options.get("titles")
    if isinstance(titles, str):
        options["titles"] = str(find_file(titles, beside) or titles)
    return {"data": source, "data_options": options, "items": data.items}
