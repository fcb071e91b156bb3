"""Marking a file of lines `u1, u2`. Each line that is not blank is found, false, repeated or malformed."""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lshlib.core.funnel import pack
from lshlib.core.measures import Goal
from lshlib.data.ids import SPACES
from lshlib.data.ratings import Ratings
from lshlib.helpers.words import counted, quoted
from lshlib.helpers.workers import Workers
from lshlib.search import Request, Search

BLOCK = 1 << 22  # characters read at once
SHOWN = 5  # line numbers for each fault
FOUND, BELOW, TIED, REPEATED, SHAPE, UNKNOWN, SELF, REVERSED, BLANK = range(9)
MARKS = {
    "found": {FOUND: ""},
    "false": {BELOW: "below the threshold", TIED: "exactly at the threshold, which does not count"},
    "repeated": {REPEATED: "with a pair given before"},
    "malformed": {
        SHAPE: "not two ids with a comma between",
        UNKNOWN: "with an id that is not in the data",
        SELF: "with the same id twice",
        REVERSED: "reversed, the larger id first",
    },
}


@dataclass(frozen=True)
class Truth:
    ids: pa.Array  # as text, in the order of the rows
    pairs: np.ndarray  # packed, as are the ties
    ties: np.ndarray

    @classmethod
    def of(cls, ratings: Ratings, goal: Goal) -> "Truth":
        pairs = [np.empty(0, np.int64)]
        ties = [np.empty(0, np.int64)]
        with Workers() as workers:
            with_ties = Request(goal.at(goal.threshold), recall=1)
            for a, b, score in Search(ratings, with_ties, workers).start():
                packed = pack(a, b)
                above = goal.accepts(score)
                pairs.append(packed[above])
                ties.append(packed[~above])
        ids = pa.array([str(key) for key in ratings.users], pa.string())
        return cls(ids, np.concatenate(pairs), np.concatenate(ties))


@dataclass(frozen=True)
class Marks:
    kinds: np.ndarray  # of each line
    examples: dict[int, str]  # the first line of each malformed kind
    true_pairs: int
    either_way: int  # true pairs in the file, if the order on a line did not matter

    @property
    def counts(self) -> dict[str, int]:
        return {mark: sum(int((self.kinds == kind).sum()) for kind in kinds) for mark, kinds in MARKS.items()}

    @property
    def recall(self) -> float:
        return self.counts["found"] / self.true_pairs if self.true_pairs else np.nan

    def __str__(self) -> str:
        counts = self.counts
        lines = []
        for mark, kinds in MARKS.items():
            lines.append(f"  {mark + ':':10} {counts[mark]:,}")
            lines += [self._fault(kind, why) for kind, why in kinds.items() if why and kind in self.kinds]
        share = f"{self._share(counts['found'])} ({counts['found']:,} of {self.true_pairs:,})"
        lines.append(f"  recall:    {share if self.true_pairs else 'none, as the data has no true pair'}")
        if self.either_way > counts["found"]:
            lines.append(
                f"  With its reversed lines turned round it would be {self._share(self.either_way)}."
            )
        if not any(counts.values()):
            lines.append("  The file is empty.")
        return "\n".join(lines)

    def _share(self, found: int) -> str:
        """Never rounded up to all, or down to nothing."""
        share = found / max(self.true_pairs, 1)
        if 0 < share < 1:
            share = min(max(share, 0.001), 0.999)
        return f"{share:.1%}"

    def _fault(self, kind: int, why: str) -> str:
        numbers = np.flatnonzero(self.kinds == kind)
        some = ", ".join(map(str, numbers[:SHOWN] + 1))
        if len(numbers) > SHOWN:
            some += ", ..."
        label = "lines" if len(numbers) > 1 else "line"
        example = f", such as {self.examples[kind]}" if kind in self.examples else ""
        return f"    {counted(len(numbers), 'line')} {why}{example}: {label} {some}"


def mark(path: Path, truth: Truth) -> Marks:
    blocks = []
    examples: dict[int, str] = {}
    for lines in _lines(path):
        kinds, pairs = _parsed(lines, truth.ids)
        blocks.append((kinds, pairs))
        for kind in MARKS["malformed"]:
            if kind in kinds:
                examples.setdefault(kind, quoted(lines[int(np.argmax(kinds == kind))].as_py()))
    kinds, pairs = (np.concatenate(part) for part in zip(*blocks, strict=True))
    del blocks
    turned = pairs[kinds == REVERSED]
    pairs[kinds != REPEATED] = -1
    pairs, first = np.unique(pairs, return_index=True)
    first = first[pairs >= 0]
    pairs = pairs[pairs >= 0]
    true = np.isin(pairs, truth.pairs)
    tied = np.isin(pairs, truth.ties)
    kinds[first] = np.select([true, tied], [FOUND, TIED], BELOW)
    either_way = np.isin(truth.pairs, np.concatenate([pairs[true], turned])).sum()
    return Marks(kinds, examples, len(truth.pairs), int(either_way))


def _lines(path: Path) -> Iterator[pa.Array]:
    """Blocks of trimmed lines. Bytes that are no text spoil only the line that they are on."""
    with path.open("rb") as file:
        text = io.TextIOWrapper(file, json.detect_encoding(file.peek(4)[:4]), "replace")
        rest = ""
        while block := text.read(BLOCK):
            whole, end, rest = (rest + block).rpartition("\n")
            rest = rest[:BLOCK]  # a line without end must not fill the memory
            if end:
                yield pc.utf8_trim(pc.split_pattern(pa.array([whole]), "\n").flatten(), SPACES)
        yield pc.utf8_trim(pa.array([rest]), SPACES)


def _parsed(lines: pa.Array, ids: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Each line's kind and packed pair. A well-formed line is REPEATED until it is known to be the first."""
    commas = pc.count_substring(lines, ",").to_numpy()
    a, b = np.full((2, len(lines)), -1)
    within = pc.max(pc.count_substring(ids, ",")).as_py() or 0  # an id may have commas of its own
    for skipped in range(within + 1):
        halves = pc.extract_regex(lines, f"^(?P<a>(?:[^,]*,){{{skipped}}}[^,]*),(?P<b>.*)$").flatten()
        left, right = (pc.index_in(pc.utf8_trim(one, SPACES), ids).fill_null(-1).to_numpy() for one in halves)
        known = (left >= 0) & (right >= 0)
        a[known] = left[known]
        b[known] = right[known]
    open_ended = pc.or_(pc.starts_with(lines, ","), pc.ends_with(lines, ",")).to_numpy(False)
    faults = {
        BLANK: pc.binary_length(lines).to_numpy() == 0,
        SHAPE: (a < 0) & ((commas == 0) | (commas > 2 * within + 1) | open_ended),
        UNKNOWN: a < 0,
        SELF: a == b,
        REVERSED: a > b,
    }
    return np.select(list(faults.values()), list(faults), REPEATED).astype(np.int8), pack(a, b)
