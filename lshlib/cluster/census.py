"""A first look at the pieces: which ids occur, and how often. That fixes every row's and item's number."""

import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lshlib.cluster.parquet import Piece, read_piece
from lshlib.data.entries import Entries
from lshlib.data.ids import Ids, encode, joined
from lshlib.data.options import Reading, counted
from lshlib.errors import InputError


class Tally(NamedTuple):
    """Sorted ids, and the number of entries of each."""

    labels: pd.Index
    counts: np.ndarray


class Remarks(NamedTuple):
    """What a piece has to say for the line that tells what was understood."""

    reading: Reading
    rated: bool
    rows: int
    nameless: int  # rows without a user or an item
    unrated: int
    complete: int


class Census(NamedTuple):
    users: Tally
    items: Tally
    remarks: list[Remarks]  # by piece


def usable(
    piece: Piece, reading: Reading, first: int | None, users: pd.Index | None
) -> tuple[Entries, Remarks]:
    """The `first` complete entries of a piece, and of those the ones of these `users`."""
    reading = replace(reading, notes=[], warnings=[])
    entries = read_piece(piece, reading)
    no_user, no_item = entries.users.codes < 0, entries.items.codes < 0
    nameless = no_user | no_item
    unrated = np.zeros_like(nameless) if entries.values is None else np.isnan(entries.values)
    blank = no_user & no_item & (entries.values is None or unrated)
    kept = ~(nameless | unrated)
    counts = (np.count_nonzero(rows) for rows in (nameless & ~blank, unrated & ~nameless, kept))
    remarks = Remarks(reading, entries.values is not None, len(kept), *map(int, counts))
    if first is not None:
        kept &= kept.cumsum() <= first
    if users is not None:
        kept &= np.append(positions(entries.users.labels, users) >= 0, False)[entries.users.codes]
    return entries if kept.all() else entries.select(kept), remarks


def count(piece: Piece, reading: Reading, first: int | None, users: pd.Index | None) -> Census:
    entries, remarks = usable(piece, reading, first, users)
    by_user, by_item = (Tally(ids.labels, np.bincount(ids.codes)) for ids in (entries.users, entries.items))
    return Census(by_user, by_item, [remarks])


def merged(parts: list[Census]) -> Census:
    users, items, remarks = zip(*parts, strict=True)
    return Census(_added(users), _added(items), [one for some in remarks for one in some])


def _added(tallies: tuple[Tally, ...]) -> Tally:
    labels = [tally.labels for tally in tallies]
    if all(some.dtype == np.int64 for some in labels):
        ids = encode(np.concatenate(labels))
    else:
        ids = joined([Ids(np.arange(len(some)), some) for some in labels])
    counts = np.bincount(ids.codes, np.concatenate([tally.counts for tally in tallies]))
    return Tally(ids.labels, counts.astype(np.int64))


def positions(labels: pd.Index, whole: pd.Index) -> np.ndarray:
    """Where a piece's ids stand among the whole data's, or -1. The 7 of one piece may be the whole's "7"."""
    if labels.dtype == whole.dtype == np.int64:
        found = np.minimum(whole.searchsorted(labels), len(whole) - 1)
        return np.where(whole[found] == labels, found, -1)
    labels, whole = (ids.astype(str) if ids.dtype == np.int64 else ids for ids in (labels, whole))
    found = whole.get_indexer(labels)
    found[found < 0] = whole.get_indexer([unicodedata.normalize("NFC", text) for text in labels[found < 0]])
    return found


def report(remarks: list[Remarks], reading: Reading) -> None:
    """Say of all pieces together what `lshlib.load` says of a table, or stop where it stops."""
    remarks = [one for one in remarks if one.rows]
    if not remarks:
        raise InputError("There are no ratings in it.")
    if len({one.rated for one in remarks}) > 1:
        raise InputError("Some parts have a rating column and some have none. Pass --rating-column none.")
    reading.notes += dict.fromkeys(note for one in remarks for note in one.reading.notes)
    reading.warnings += dict.fromkeys(warning for one in remarks for warning in one.reading.warnings)
    rows, nameless, unrated, complete = np.sum([one[2:] for one in remarks], axis=0).tolist()
    if nameless > max(1, rows // 4):
        raise InputError(
            f"{nameless:,} of {rows:,} rows have no user or no item. Check --user-column and --item-column."
        )
    if not complete:
        raise InputError("No row has a user, an item and a rating. Check --rating-column, or pass 'none'.")
    if nameless:
        said = f"dropped {counted(nameless, 'row')} without a user or an item"
        reading.warn(said, "Fill in the ids to keep them.")
    if unrated:
        said = f"dropped {counted(unrated, 'row')} with an empty rating"
        reading.warn(said, "To count every row and ignore the ratings, pass --rating-column none.")
