"""From a source to blocks on the workers, with the meaning that `lshlib.load` gives it."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import Client, Future
from scipy import sparse

from lshlib.cluster import census
from lshlib.cluster.blocks import Blocks, block_edges, stacked
from lshlib.cluster.parquet import Piece, parquet_files, pieces
from lshlib.cluster.tasks import Cluster, Job, grouped
from lshlib.core.funnel import Funnel
from lshlib.data import loading
from lshlib.data.ids import Ids
from lshlib.data.notes import scale_note, sizes_in_words
from lshlib.data.ratings import Ratings, titles_of
from lshlib.data.read_options import Reading
from lshlib.data.readers.assembly.matrix import assemble
from lshlib.data.readers.assembly.rules import (
    check_left,
    cut_at,
    kept_items,
    kept_users,
    remark_on_ids,
    report_repeats,
)
from lshlib.data.readers.assembly.titles import own_titles
from lshlib.data.readers.cells.arrow import read_parquet
from lshlib.data.readers.columns.entries import Entries
from lshlib.data.readers.columns.values import narrowed
from lshlib.data.readers.review.trials import Review
from lshlib.data.readers.source.files import naming, on_disk
from lshlib.helpers.errors import DataWarning, InputError

_OF_LOAD = ("users", "seed", "titles")  # the options that are not about reading a table
Parcel = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows within the block, item numbers, ratings


@dataclass(frozen=True, eq=False, repr=False)
class Loaded(Blocks):
    """Blocks that know their rows' names, as `Ratings` does."""

    row_titles: pd.Series | None = None

    @property
    def titled(self) -> bool:
        return self.row_titles is not None

    def titles(self, ids: Any = None) -> list[str]:
        return titles_of(self.users if ids is None else ids, self.row_titles)


def load(source: Any, client: Client, *, items: bool = False, **options: Any) -> Loaded:
    """Put ratings on the workers, for any number of calls of `similar_pairs` with this `client`.

    The workers read a Parquet file or folder themselves. Any other source is read here and sent to them.
    `options` are those of `lshlib.load`. With `items`, searches are for pairs of items.
    """
    if not isinstance(source, Loaded):
        return distribute(source, Cluster(client), items, options)
    if source.cluster.client is not client or items or options:
        raise InputError("These ratings are on a cluster already. Use its client, or load the source again.")
    return source


def distribute(source: Any, cluster: Cluster, items: bool, options: dict[str, Any]) -> Loaded:
    reading = Reading(**{name: value for name, value in options.items() if name not in _OF_LOAD})
    name = loading.name_of(source)
    with naming(name):
        files = parquet_files(source, reading) if options.get("users") is None else []
        if files:
            with Review(reading) as review:
                with naming(files[0][1]):
                    review.keep(read_parquet(on_disk(*files[0]), reading, 0, 1), whole=False)
                table = _Table(cluster, files, reading)
                blocks = table.blocks(items)
                review.judge(len(table.known["item"]), int(blocks.sizes.sum()))
            if table.rated or table.scale[1] > 1:  # repeats that were added up are ratings too
                reading.notes.append(scale_note(*table.scale))
    if not files:
        ratings = loading.load(source, **options)
        return _sent(ratings.T if items else ratings, cluster)
    if options.get("titles") is not None:
        role, titles = own_titles(options["titles"], table.known, reading)
        blocks = replace(blocks, row_titles=titles["title"] if (role == "item") == items else None)
    for warning in reading.warnings:
        warnings.warn(f"{name}: {warning}", DataWarning, stacklevel=3)
    return replace(blocks, description="; ".join([f"{name}: {blocks.description}", *reading.notes]))


def _sent(ratings: Ratings, cluster: Cluster) -> Loaded:
    sizes = np.diff(ratings.matrix.indptr)
    edges = block_edges(sizes, cluster)
    matrices = [cluster.submit(stacked, [ratings.matrix[start:stop]]) for start, stop in pairwise(edges)]
    return Loaded(
        cluster, matrices, edges, ratings.users, sizes, repr(ratings), row_titles=ratings._row_titles
    )


class _Table:
    """Parquet files, read twice: once to number the ids, and once to send each rating to its block."""

    def __init__(self, cluster: Cluster, files: list[tuple[Path, str]], reading: Reading) -> None:
        self.cluster, self.reading, self.clock = cluster, reading, Funnel()
        self.bytes = {"count": sum(path.stat().st_size for path, _ in files)}
        # Each piece, and how many of its complete entries to use if not all.
        self.pieces: dict[Piece, int | None] = dict.fromkeys(pieces(files, cluster.limits.ratings))
        self.only: Future | None = None  # the ids to keep, if not all
        if len(files) > 1:
            reading.note("source", f"{len(files):,} files")

    def blocks(self, items: bool) -> Loaded:
        """The steps of `assemble`. Dropping ratings changes the ids, so they are counted again."""
        reading, whole = self.reading, self._census()
        remarks = self._field(whole, "remarks")
        self.rated = census.report(remarks, reading)
        before = np.cumsum([0, *(one.gaps.complete for one in remarks)]).tolist()
        if cut := cut_at(before[-1], reading):
            left = zip(self.pieces, (cut - done for done in before), strict=False)
            self.pieces = {piece: first for piece, first in left if first > 0}
            whole = self._census()
        blocks = self._shuffled(whole, items and not reading.filters, reading)
        if reading.filters:
            blocks = self._filtered(blocks, self._field(whole, "items.labels"), items)
        return blocks

    def _filtered(self, blocks: Loaded, item_ids: pd.Index, items: bool) -> Loaded:
        users, columns = kept_users(blocks.sizes, self.reading), kept_items(blocks.holders(), self.reading)
        if users.all() and columns.all() and not items:
            return blocks
        self.only = self.cluster.submit(census.Kept, blocks.users[users], item_ids[columns])
        blocks.matrices.clear()  # frees the workers' memory
        return self._shuffled(self._census(), items, Reading())  # the repeats were told of already

    def _jobs(self, function: Any, *more: Any) -> list[Job]:
        return [
            (partial(function, piece, self.reading, first), self.only, *more)
            for piece, first in self.pieces.items()
        ]

    def _census(self) -> Future:
        with self.clock.timing("count"):
            cluster = self.cluster
            parts = [cluster.submit(*job) for job in self._jobs(census.count)]
            done = [cluster.submit(len, part) for part in parts]
            whole = cluster.reduce(census.merged, parts)
            del parts  # so that the workers can let go of each once it is merged
            cluster.gather([*done, cluster.submit(len, whole)], "Reading")
        return whole

    def _field(self, whole: Future, name: str) -> Any:
        return self.cluster.gather([self.cluster.submit(attrgetter(name), whole)])[0]

    def _shuffled(self, whole: Future, items: bool, told: Reading) -> Loaded:
        cluster, rule = self.cluster, self.reading.repeats
        with self.clock.timing("shuffle"):
            rows = self._field(whole, "items" if items else "users")
            columns = self._field(whole, "users.labels" if items else "items.labels")
            width = len(columns)
            check_left(width)
            if max(len(rows.labels), width) >= 2**31:
                raise InputError("There can be at most 2,147,483,647 users, and as many items.")
            edges = block_edges(rows.counts, cluster)
            receivers = [partial(_block, (stop - start, width), rule) for start, stop in pairwise(edges)]
            matrices = cluster.exchange(
                self._jobs(partial(_parcels, items=items), whole, cluster.submit(np.asarray, edges)),
                receivers,
            )
            facts = cluster.gather([cluster.submit(_facts, matrix) for matrix in matrices], "Shuffling")
        sizes, lows, highs, held = zip(*facts, strict=True)
        total = sum(int(some.sum()) for some in sizes)
        self.bytes["shuffle"] = sum(held)
        if repeats := int(rows.counts.sum()) - total:
            report_repeats(repeats, self.rated, told)
        self.known = dict(zip(("user", "item"), (rows.labels, columns)[:: -1 if items else 1], strict=True))
        for role, ids in self.known.items():
            remark_on_ids(role, ids, self.reading)
        n_users, n_items = (len(rows.labels), width)[:: -1 if items else 1]
        said = sizes_in_words(n_users, n_items, total)
        self.scale = min(lows), max(highs)
        return Loaded(
            cluster, matrices, edges, rows.labels, np.concatenate(sizes), said, self.clock.seconds, self.bytes
        )


def _parcels(
    piece: Piece,
    reading: Reading,
    first: int | None,
    only: census.Kept | None,
    whole: census.Census,
    edges: np.ndarray,
    *,
    items: bool,
) -> dict[int, Parcel]:
    """A piece's entries by block, under the whole data's numbers. Repeats stay in the file's order."""
    entries, _ = census.usable(piece, reading, first, only)
    sides = [(entries.users, whole.users.labels), (entries.items, whole.items.labels)]
    (rows, row_labels), (columns, column_labels) = sides[:: -1 if items else 1]
    row_of, column_of = (
        census.positions(rows.labels, row_labels),
        census.positions(columns.labels, column_labels),
    )
    if min(row_of.min(initial=0), column_of.min(initial=0)) < 0:
        raise InputError(f"{piece.path.name} changed while it was being read. Run again.")
    block_of = np.searchsorted(edges, row_of, side="right") - 1
    row_of, column_of = _small(row_of - edges[block_of]), _small(column_of)
    values = np.ones(len(rows.codes), np.int8) if entries.values is None else narrowed(entries.values)
    return {
        block: (row_of[rows.codes[some]], column_of[columns.codes[some]], values[some])
        for block, some in grouped(_small(block_of)[rows.codes])
    }


def _small(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.uint16 if numbers.max(initial=0) < 2**16 else np.int32)


def _block(shape: tuple[int, int], repeats: str | None, parcels: list[Parcel]) -> sparse.csr_array:
    rows, columns, values = (np.concatenate(parts) for parts in zip(*parcels, strict=True))
    entries = Entries(Ids(rows, pd.RangeIndex(shape[0])), Ids(columns, pd.RangeIndex(shape[1])), values)
    return assemble(entries, Reading(repeats=repeats)).matrix


def _facts(matrix: sparse.csr_array) -> tuple[np.ndarray, float, float, int]:
    held = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    return np.diff(matrix.indptr), matrix.data.min(), matrix.data.max(), held
