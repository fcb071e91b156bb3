"""`Index`: rows that are kept ready for queries, and can be changed, saved and opened again."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.core.banding import Banding
from lshlib.core.funnel import Pairs
from lshlib.core.measures import Measure
from lshlib.core.search import Vectors
from lshlib.data.ids import encode, listed
from lshlib.data.loading import load
from lshlib.data.ratings import Ratings
from lshlib.engine.nearest.walks import Pearson
from lshlib.engine.rows import Rows
from lshlib.helpers.errors import InputError
from lshlib.helpers.words import counted, quoted
from lshlib.helpers.workers import Workers
from lshlib.search import goal_of
from lshlib.search.family_check import signs_rows_alone
from lshlib.search.index import storage
from lshlib.search.index.contents import IndexContents
from lshlib.search.index.method import IndexMethod
from lshlib.search.index.one_row import answer_table, read_row
from lshlib.search.index.part import IndexPart, spelling
from lshlib.search.index.queries import IndexSearch
from lshlib.search.neighbor_measures import rows_for
from lshlib.search.neighbor_options import checked_k, require_ratings
from lshlib.search.old_rows import HoldsRatings
from lshlib.search.stacking import matched_items

TRIED_ROWS = 60  # on which a user's own family is tried
Change = tuple[pd.Index, Ratings | None]  # the ids to remove, and then the rows to add


class Index(HoldsRatings):
    """Finds the rows of `data` that are nearest to new rows: exactly, or with a `banding` through LSH.

    An item that the index has never seen counts in the size of a query: against {a}, the query
    {a, x, y} has a Jaccard similarity of 1/3.

    After any `add` and `remove`, it answers as a fresh index on the same rows would.
    """

    def __init__(
        self,
        data: Any,
        measure: str | Measure = "jaccard",
        *,
        banding: Banding | None = None,
        shrinkage: float | None = None,
        seed: int = 0,
        threads: int | None = None,
        memory: float | None = None,
    ) -> None:
        method = IndexMethod.of(measure, banding, shrinkage, seed, threads, memory)
        Workers(threads)  # rejects a wrong number
        ratings = load(data)
        require_ratings(ratings, measure, method.measure)
        plan = method.plan
        if plan is not None and not plan.family.built_in:
            some = Vectors(ratings.matrix[:TRIED_ROWS], method.request.goal.measure).for_signing()
            if not signs_rows_alone(plan.family, some, plan.length):
                raise InputError(
                    f"With {plan.family}, a row's hashes depend on the other rows, so new rows cannot "
                    "be looked up. Sign each row by itself, or leave out the banding."
                )
        main = IndexPart(ratings, method)
        from_a_matrix = sparse.issparse(data) or not main.holders.all()
        self._start(IndexContents.of(main, method, keeps_items=from_a_matrix))

    def _start(self, contents: IndexContents, path: Path | None = None, revision: str = "") -> None:
        self._contents = contents
        # The file that the index came from or was first saved to, and what has changed since.
        self._path = path
        self._revision = revision
        self._unsaved: list[Change] = []

    def __len__(self) -> int:
        return len(self._contents)

    def __repr__(self) -> str:
        method = self._contents.method
        rows = counted(len(self), "item" if self._contents.main.ratings.transposed else "user")
        return f"Index of {rows} for {method.name}, by {method.plan or 'exact search'}"

    @property
    def ratings(self) -> Ratings:
        """The rows that the index holds now."""
        return self._contents.ratings

    def query(
        self,
        row: Mapping[Any, float] | pd.Series | Iterable[Any],
        *,
        k: int | None = 10,
        threshold: float | None = None,
        radius: float | None = None,
        inclusive: bool = False,
    ) -> pd.DataFrame:
        """The k nearest to one new row, {item: rating} or a set of items: a table of b and similarity.

        A `threshold`, or for a distance a `radius`, keeps only the rows that are so close, as in
        `similar_pairs`. With `k=None` all of those are returned.
        """
        contents = self._contents
        rows, items = read_row(row, contents.method, len(contents.items))
        found = _answer(contents, rows, items, k, threshold, radius, inclusive)
        return answer_table(contents.ids.values.take(found.b), found.score, contents.method.score_column)

    def query_many(
        self,
        data: Any,
        *,
        k: int | None = 10,
        threshold: float | None = None,
        radius: float | None = None,
        inclusive: bool = False,
    ) -> pd.DataFrame:
        """`query` for each row of `data`, which is anything that `load` takes. It adds a column a."""
        contents = self._contents
        new = load(data)
        if len(new.users) > 1:  # one row may well have only new items
            matched_items(new.items, contents.items, transposed=new.transposed)  # for its warning
        rows = rows_for(new.matrix, contents.method.given)
        items = [spelling(item) for item in new.items.tolist()]
        found = _answer(contents, rows, items, k, threshold, radius, inclusive)
        return pd.DataFrame(
            {"a": new.users[found.a], "b": contents.ids[found.b], contents.method.score_column: found.score}
        )

    def add(self, data: Any) -> None:
        """Add the rows of `data`, which is anything that `load` takes. A known id's row is replaced whole."""
        ratings = load(data)
        require_ratings(ratings, self._contents.method.name, self._contents.method.measure)
        self._change((ratings.users, ratings))

    def remove(self, ids: Any) -> None:
        """Remove the rows with these ids, or with this one. If one is unknown, none is removed."""
        wanted = listed(ids)
        if not len(wanted):
            return
        codes, labels = encode(wanted, trim=False)  # as `load` would spell them
        is_known = np.append(self._contents.has(labels), False)  # an empty id has the code −1
        unknown = wanted[~is_known[codes]]
        if len(unknown):
            raise InputError(f"The id {quoted(unknown[0])} is not in the index, so nothing was removed.")
        self._change((labels, None))

    def _change(self, change: Change) -> None:
        self._contents = self._contents.changed(*change)
        if self._path is not None:
            self._unsaved.append(change)

    def save(self, path: str | os.PathLike) -> None:
        """Write the index to one file, which is replaced only once the new one is whole.

        If this index came from that file and someone else has saved there since, their changes are kept:
        this index's changes are made again on top of theirs.
        """
        settings = self._contents.method.settings()
        path = storage.real_path(path)
        with storage.locked(path):
            contents = self._contents
            if self._is_behind(path):
                contents = Index.load(path, threads=contents.method.threads)._contents
                if contents.method.settings() != settings:
                    raise InputError(
                        f"{path.name} has been built again with other settings since this index was opened. "
                        "Open it again and repeat the changes, or save under another name."
                    )
                for change in self._unsaved:
                    contents = contents.changed(*change)
            contents = contents.merged()
            stored = {"method": settings, "keeps_items": contents.keeps_items}
            revision = storage.write(path, stored, contents.ratings, contents.main.to_store())
        if self._path in (None, path):
            self._start(contents, path, revision)
        else:
            self._contents = contents

    def _is_behind(self, path: Path) -> bool:
        """Whether this is the index's own file, and someone else has saved there since it was read."""
        if path != self._path or not path.exists():
            return False
        return storage.read_header(path)["revision"] != self._revision

    @classmethod
    def load(cls, path: str | os.PathLike, *, threads: int | None = None) -> "Index":
        """Open a saved index. Nothing in the file is run as code."""
        Workers(threads)  # rejects a wrong number, which is no fault of the file
        stored = storage.read(path)
        with storage.reporting_damage(path):
            method = IndexMethod.from_settings(stored.settings["method"], threads)
            main = IndexPart(stored.ratings, method, stored.tables)
            contents = IndexContents.of(main, method, keeps_items=bool(stored.settings["keeps_items"]))
        index = cls.__new__(cls)
        index._start(contents, storage.real_path(path), stored.revision)
        return index


def _answer(
    contents: IndexContents,
    rows: Rows,
    items: list[str],
    k: int | None,
    threshold: float | None,
    radius: float | None,
    inclusive: bool,
) -> Pairs:
    method = contents.method
    has_limit = threshold is not None or radius is not None
    if k is not None:
        k = checked_k(k, len(rows), len(contents))
    elif not has_limit:
        limit = "radius" if method.measure.is_distance else "threshold"
        raise InputError(f"With k=None, give a {limit} to say which rows are wanted.")
    if isinstance(method.measure, Pearson) and radius is not None:
        raise InputError(f"{method.name} is a similarity: give a threshold from 0 to 1, not a radius.")
    goal = goal_of(method.request.goal.measure, threshold, radius, k, inclusive=inclusive)
    with Workers(method.threads) as workers:
        search = IndexSearch(contents, rows, items, workers)
        return search.answer(goal, k, has_limit=has_limit)
