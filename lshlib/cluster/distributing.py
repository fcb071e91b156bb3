"""From a source to blocks on the workers, with the meaning that `lshlib.load` gives it."""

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
from lshlib.data import assembling, loading
from lshlib.data.advice import HEAD, Adviser, Overall
from lshlib.data.entries import Entries
from lshlib.data.ids import Ids
from lshlib.data.notes import scale_note, sizes_in_words
from lshlib.data.parsing.cells import narrowed
from lshlib.data.ratings import Ratings, titles_of
from lshlib.data.read_options import Reading, ReadOptions
from lshlib.data.readers.arrow import PARQUET
from lshlib.data.sources import name_of, naming
from lshlib.data.titles import own_titles
from lshlib.data.unpacking import on_disk
from lshlib.helpers.errors import InputError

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
    reading = loading.reading_for(source, ReadOptions(**options))
    name = name_of(source)
    with naming(name):
        files = parquet_files(source, reading)
    if not files:
        ratings = loading.load(source, **options)
        return _sent(ratings.T if items else ratings, cluster)
    with naming(name):
        table = _SharedTable(cluster, files, reading)
        blocks = table.blocks(items)
    if table.rated or table.scale[1] > 1:  # repeats that were added up are ratings too
        reading.add(scale_note(*table.scale))
    if reading.titles is not None:
        role, titles = own_titles(table.known, reading)
        if role == ("item" if items else "user"):
            blocks = replace(blocks, row_titles=titles["title"])
    loading.warn_of(reading, name, stacklevel=3)
    return replace(blocks, description="; ".join([f"{name}: {blocks.description}", *reading.notes]))


def _sent(ratings: Ratings, cluster: Cluster) -> Loaded:
    sizes = np.diff(ratings.matrix.indptr)
    edges = block_edges(sizes, cluster)
    matrices = [cluster.submit(stacked, [ratings.matrix[start:stop]]) for start, stop in pairwise(edges)]
    return Loaded(
        cluster,
        matrices,
        edges,
        ratings.users,
        sizes,
        repr(ratings),
        items=ratings.items,
        row_titles=ratings._row_titles,
    )


class _SharedTable:
    """Parquet files, read twice: once to number the ids, and once to send each rating to its block."""

    def __init__(self, cluster: Cluster, files: list[tuple[Path, str]], reading: Reading) -> None:
        self.cluster = cluster
        self.reading = reading
        self.clock = Funnel()
        first_path, first_name = files[0]
        self.adviser = Adviser(on_disk(first_path, first_name), reading, is_whole=False)
        self.bytes = {"count": sum(path.stat().st_size for path, _ in files)}
        # Each piece, and how many of its complete entries to use if not all.
        self.pieces: dict[Piece, int | None] = dict.fromkeys(pieces(files, cluster.limits.ratings))
        self.only: Future | None = None  # the ids to keep, if not all
        if len(files) > 1:
            reading.note("source", f"{len(files):,} files")
        elif first_name:
            reading.note("source", f"from {first_name}")
        reading.ignore([*PARQUET.ignores, "sheet"], PARQUET.name)

    def blocks(self, items: bool) -> Loaded:
        """The steps of `lshlib.load`. Dropping ratings changes the ids, so they are counted again."""
        reading = self.reading
        whole, remarks = self._checked_census()
        before = np.cumsum([0, *(one.gaps.complete for one in remarks)]).tolist()
        cut = assembling.cut_at(before[-1], reading)
        if cut is not None:
            left = zip(self.pieces, (cut - done for done in before), strict=False)
            self.pieces = {piece: first for piece, first in left if first > 0}
            whole = self._census()
        if reading.undirected:
            assembling.report_both_ways(reading)
        blocks = self._shuffled(whole, items and not reading.has_filters, reading)
        if reading.has_filters:
            blocks = self._filtered(blocks, self._field(whole, "items.labels"), items)
        return blocks

    def _checked_census(self) -> tuple[Future, list[census.Remarks]]:
        """Count all pieces, and judge the reading here by the top of the first."""
        first = next(iter(self.pieces))
        with self.adviser.explaining_errors():
            whole = self._census()
            remarks = self._field(whole, "remarks")
            self.rated = census.report(remarks, self.reading)
        top, _ = census.complete(first._replace(stop=min(first.stop, HEAD)), self.reading.again(), None)
        if len(top):
            ratings = sum(one.gaps.complete for one in remarks)
            once = all(one.lists_links_once for one in remarks if one.gaps.complete)
            self.adviser.check(top, Overall(self._field(whole, "items.labels.size"), ratings, once))
        return whole, remarks

    def _filtered(self, blocks: Loaded, item_ids: pd.Index, items: bool) -> Loaded:
        users = assembling.kept_users(blocks.sizes, self.reading)
        columns = assembling.kept_items(blocks.holders(), self.reading)
        if users.all() and columns.all() and not items:
            return blocks
        self.only = self.cluster.submit(census.Kept, blocks.users[users], item_ids[columns])
        blocks.matrices.clear()  # frees the workers' memory
        return self._shuffled(self._census(), items, Reading())  # the repeats were told of already

    def _jobs(self, function: Any, *more: Any) -> list[Job]:
        return [
            (partial(function, piece, self.reading.again(), first), self.only, *more)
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
        cluster = self.cluster
        with self.clock.timing("shuffle"):
            rows = self._field(whole, "items" if items else "users")
            columns = self._field(whole, "users.labels" if items else "items.labels")
            width = len(columns)
            assembling.check_left(width)
            if max(len(rows.labels), width) >= 2**31:
                raise InputError("There can be at most 2,147,483,647 users, and as many items.")
            edges = block_edges(rows.counts, cluster)
            receivers = [
                partial(_block, (stop - start, width), self.reading.repeats)
                for start, stop in pairwise(edges)
            ]
            matrices = cluster.exchange(
                self._jobs(partial(_parcels, items=items), whole, cluster.submit(np.asarray, edges)),
                receivers,
            )
            facts = cluster.gather([cluster.submit(_facts, matrix) for matrix in matrices], "Shuffling")
        sizes, lows, highs, held = zip(*facts, strict=True)
        total = sum(int(some.sum()) for some in sizes)
        self.bytes["shuffle"] = sum(held)
        repeats = int(rows.counts.sum()) - total
        if repeats:
            assembling.report_repeats(repeats, self.rated, told)
        if items:
            self.known = {"user": columns, "item": rows.labels}
        else:
            self.known = {"user": rows.labels, "item": columns}
        for role, ids in self.known.items():
            assembling.remark_on_ids(role, ids, self.reading)
        said = sizes_in_words(len(self.known["user"]), len(self.known["item"]), total)
        self.scale = min(lows), max(highs)
        return Loaded(
            cluster,
            matrices,
            edges,
            rows.labels,
            np.concatenate(sizes),
            said,
            self.clock.seconds,
            self.bytes,
            items=columns,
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
    entries, _ = census.complete(piece, reading, first)
    entries = census.wanted(entries, reading, only)
    rows, columns = entries.users, entries.items
    row_of = census.positions(rows.labels, whole.users.labels)
    column_of = census.positions(columns.labels, whole.items.labels)
    if items:
        rows, columns = columns, rows
        row_of, column_of = column_of, row_of
    if min(row_of.min(initial=0), column_of.min(initial=0)) < 0:
        raise InputError(f"{piece.path.name} changed while it was being read. Run again.")
    block_of = np.searchsorted(edges, row_of, side="right") - 1
    row_of = _small(row_of - edges[block_of])
    column_of = _small(column_of)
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
    return assembling.assemble(entries, Reading(repeats=repeats)).matrix


def _facts(matrix: sparse.csr_array) -> tuple[np.ndarray, float, float, int]:
    held = matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes
    return np.diff(matrix.indptr), matrix.data.min(), matrix.data.max(), held
