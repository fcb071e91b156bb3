"""A first look at the pieces: which ids occur, and how often. That fixes every row's and item's number."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from lshlib.cluster.parquet import Piece, read_piece
from lshlib.data.ids import Ids, encode, joined
from lshlib.data.read_options import Reading
from lshlib.data.readers.assembly.rules import report_gaps
from lshlib.data.readers.columns.entries import Entries, Gaps, all_rated


class Tally(NamedTuple):
    """Sorted ids, and the number of entries of each."""

    labels: pd.Index
    counts: np.ndarray


class Remarks(NamedTuple):
    """What a piece has to say for the line that tells what was understood."""

    reading: Reading
    rated: bool
    gaps: Gaps


class Kept(NamedTuple):
    """The ids that the filters let through."""

    users: pd.Index
    items: pd.Index


class Census(NamedTuple):
    users: Tally
    items: Tally
    remarks: list[Remarks]  # by piece


def usable(piece: Piece, reading: Reading, first: int | None, only: Kept | None) -> tuple[Entries, Remarks]:
    """The `first` complete entries of a piece, and of those `only` the ones with these ids."""
    reading = reading.again()
    entries = read_piece(piece, reading)
    gaps, kept = entries.gaps()
    if first is not None:
        kept = kept & (kept.cumsum() <= first)
    for ids, labels in zip((entries.users, entries.items), only or (), strict=False):
        kept = kept & np.append(positions(ids.labels, labels) >= 0, False)[ids.codes]
    return entries if kept.all() else entries.select(kept), Remarks(reading, entries.values is not None, gaps)


def count(piece: Piece, reading: Reading, first: int | None, only: Kept | None) -> Census:
    entries, remarks = usable(piece, reading, first, only)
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


def report(remarks: list[Remarks], reading: Reading) -> bool:
    """Say of all pieces together what `lshlib.load` says of a table. Returns whether it has ratings."""
    filled = [one for one in remarks if one.gaps.rows]
    rated = all_rated(one.rated for one in filled)
    reading.notes += dict.fromkeys(note for one in filled for note in one.reading.notes)
    reading.warnings += dict.fromkeys(warning for one in filled for warning in one.reading.warnings)
    report_gaps(Gaps(*np.sum([one.gaps for one in remarks], axis=0).tolist()), reading)
    return rated
