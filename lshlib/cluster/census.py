"""A first look at the pieces: which ids occur, and how often. That fixes every row's and item's number."""

import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

from lshlib.cluster.parquet import Piece, read_piece
from lshlib.data.advice.links import lists_links_once
from lshlib.data.assembling import report_gaps
from lshlib.data.entries import Entries, Gaps, all_rated
from lshlib.data.ids import Ids, joined
from lshlib.data.notes import Note
from lshlib.data.read_options import Reading


class Tally(NamedTuple):
    """Sorted ids, and the number of entries of each."""

    labels: pd.Index
    counts: np.ndarray


class Remarks(NamedTuple):
    """What a piece has to say for the line that tells what was understood."""

    notes: list[Note]
    rated: bool
    gaps: Gaps
    lists_links_once: bool


class Kept(NamedTuple):
    """The ids that the filters let through."""

    users: pd.Index
    items: pd.Index


class Census(NamedTuple):
    users: Tally
    items: Tally
    remarks: list[Remarks]  # by piece


def complete(piece: Piece, reading: Reading, first: int | None) -> tuple[Entries, Gaps]:
    """The `first` complete entries of a piece, and what the others lack."""
    entries = read_piece(piece, reading)
    gaps, kept = entries.gaps()
    if first is not None:
        kept = kept & (kept.cumsum() <= first)
    return entries if kept.all() else entries.select(kept), gaps


def wanted(entries: Entries, reading: Reading, only: Kept | None) -> Entries:
    """The entries, both ways if that is asked for, and of those `only` the ones with these ids."""
    if reading.undirected:
        entries = entries.both_ways()
    if only is None:
        return entries
    kept_users = positions(entries.users.labels, only.users) >= 0
    kept_items = positions(entries.items.labels, only.items) >= 0
    return entries.select(kept_users[entries.users.codes] & kept_items[entries.items.codes])


def count(piece: Piece, reading: Reading, first: int | None, only: Kept | None) -> Census:
    reading = reading.again()
    entries, gaps = complete(piece, reading, first)
    remarks = Remarks(reading.notes, entries.values is not None, gaps, lists_links_once(entries, reading))
    entries = wanted(entries, reading, only)
    by_user = Tally(entries.users.labels, np.bincount(entries.users.codes))
    by_item = Tally(entries.items.labels, np.bincount(entries.items.codes))
    return Census(by_user, by_item, [remarks])


def merged(parts: list[Census]) -> Census:
    users, items, remarks = zip(*parts, strict=True)
    return Census(_added(users), _added(items), [one for some in remarks for one in some])


def _added(tallies: tuple[Tally, ...]) -> Tally:
    ids = joined([Ids(np.arange(len(tally.labels)), tally.labels) for tally in tallies])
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
    for one in filled:
        for note in one.notes:
            reading.add(note)
    report_gaps(Gaps(*np.sum([one.gaps for one in remarks], axis=0).tolist()), reading)
    return rated
