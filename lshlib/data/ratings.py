"""A ratings matrix with the user's own ids."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from lshlib.data.ids import listed, locate
from lshlib.data.notes import as_note, sizes_in_words
from lshlib.helpers.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Ratings:
    """Who rated what. Make one with `lshlib.load`.

    `matrix` has a row for each of `users` and a column for each of `items`. Both are sorted, so
    the order of a file's lines changes no result. Its indices are sorted and unique within a row,
    a stored zero is a rating, and its values are float32 where that is lossless, else float64.
    """

    matrix: sparse.csr_array
    users: pd.Index
    items: pd.Index
    name: str = field(default="ratings", kw_only=True)  # never a whole path
    synthetic: bool = field(default=False, kw_only=True)
    rated: bool = field(default=True, kw_only=True)  # False for clicks or baskets: every value is 1
    catalogue: pd.DataFrame | None = field(default=None, kw_only=True)  # title and genres by item id
    # Names by id, as the source has its users and items, whether or not the ratings are transposed.
    user_titles: pd.Series | None = field(default=None, kw_only=True)
    item_titles: pd.Series | None = field(default=None, kw_only=True)  # where there is no catalogue
    transposed: bool = field(default=False, kw_only=True)  # the rows are the source's items
    notes: tuple[str, ...] = field(default=(), kw_only=True)  # what the reader understood or dropped

    @cached_property
    def T(self) -> "Ratings":
        """The same ratings with users and items swapped."""
        return replace(
            self,
            matrix=self.matrix.T.tocsr(),
            users=self.items,
            items=self.users,
            transposed=not self.transposed,
        )

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the ids and ratings, whatever file they came from."""
        digest = hashlib.sha256()
        for ids in (self.users, self.items):
            digest.update(repr(ids.tolist()).encode())
        digest.update(self.matrix.indptr.astype("<i8"))
        digest.update(self.matrix.indices.astype("<i4", copy=False))
        digest.update(self.matrix.data)
        return digest.hexdigest()[:16]

    def positions(self, ids: Iterable[Any]) -> np.ndarray:
        """The matrix rows of these ids."""
        wanted = listed(ids)
        found = locate(self.users, wanted)
        if (found < 0).any():
            absent = wanted[found < 0].tolist()[0]
            titles = self.titles() if self.titled else []
            if absent in titles:
                raise InputError(f"{absent!r} is a title. Give its id, {self.users[titles.index(absent)]}.")
            known = f" Its ids look like {self.users[:3].tolist()}." if len(self.users) else ""
            raise InputError(f"{absent!r} is not in {self.name}.{known}")
        return found

    @property
    def titled(self) -> bool:
        """Whether the data has names for the rows."""
        return self._row_titles is not None

    def titles(self, ids: Iterable[Any] | None = None) -> list[str]:
        """The names of these rows, or of all; `ratings.T.titles` has the items'. Without one, the id."""
        return titles_of(self.users if ids is None else ids, self._row_titles)

    @property
    def _row_titles(self) -> pd.Series | None:
        if not self.transposed:
            return self.user_titles
        return self.item_titles if self.catalogue is None else self.catalogue["title"]

    @property
    def facts(self) -> dict[str, Any]:
        """What the summary line says, as fields that JSON can hold.

        `name`, and the counts `users`, `items` and `ratings`, are the source's even if the ratings are
        transposed. `scale` is the lowest and the highest rating, or None for data without ratings. `columns`
        has the name, or the number from 1, of the "user", "item" and "rating" column where there is one.
        `notes` has the rest, each with its `text`, its `kind` and whether it is `lossy`, which means that
        something was dropped, merged or left out.
        """
        users, items = self._source_shape
        scale = None
        if self.rated and self.matrix.nnz:
            scale = [float(self.matrix.data.min()), float(self.matrix.data.max())]
        columns: dict[str, str | int] = {}
        notes = []
        for note in map(as_note, self.notes):
            columns.update(note.columns)
            if note.kind not in ("columns", "scale"):
                notes.append({"text": str(note), "kind": note.kind, "lossy": note.lossy})
        return {
            "name": self.name,
            "users": users,
            "items": items,
            "ratings": int(self.matrix.nnz),
            "scale": scale,
            "columns": columns,
            "notes": notes,
        }

    @property
    def _source_shape(self) -> tuple[int, int]:
        rows, columns = map(int, self.matrix.shape)
        return (columns, rows) if self.transposed else (rows, columns)

    def __repr__(self) -> str:
        users, items = self._source_shape
        label = f"{self.name} (synthetic)" if self.synthetic else self.name
        return "; ".join([f"{label}: {sizes_in_words(users, items, self.matrix.nnz)}", *self.notes])


def titles_of(ids: Any, titles: pd.Series | None) -> list[str]:
    """The title of each id, or else the id as text."""
    codes, distinct = listed(ids).factorize(use_na_sentinel=False)
    names = np.array([str(key) for key in distinct], object)
    if titles is not None:
        found = np.append(titles.fillna("").to_numpy(object), "")[locate(titles.index, distinct)]
        names = np.where(found == "", names, found)
    return names[codes].tolist()
