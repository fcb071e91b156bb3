"""The options of `load`, and the notes that one reading gathers."""

import codecs
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Real
from typing import Any

from lshlib.data.notes import Kind, Note
from lshlib.helpers.errors import InputError, unknown, whole_number

REPEATS = ("last", "first", "sum", "mean")
DELIMITERS = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}
TEXT_OPTIONS = ("header", "skip_lines", "delimiter", "encoding")
BY_PANDAS = (
    "Use pandas to make a table of it with the columns user, item and perhaps rating. "
    "Pass that to lshlib.load, or save it as CSV."
)
_FORMAT_ALIASES = {"matrix": "wide", "triples": "table", "csv": "table", "svmlight": "libsvm"}
_LEAST = {"skip_lines": 0, "min_ratings": 0, "max_ratings": 1, "min_raters": 0, "first": 1}

Changes = dict[str, Any]  # some options, with other values than the user gave them


def _option(meaning: str, **flag: Any) -> Any:
    """An option that is None unless it is given. `flag` has click's settings for the command line."""
    return field(default=None, metadata={"help": meaning, **flag})


@dataclass(kw_only=True)
class ReadOptions:
    """The one list of the options. The signature of `load`, its help and the commands' flags come from it."""

    format: str | None = _option(
        "The layout: table (a rating a line), baskets, adjacency, wide, libsvm, netflix, arff or spmf.",
        metavar="FORMAT",
    )
    user_column: str | int | None = _option(
        "Column of the user ids, by name, or by position from 1.", metavar="COLUMN"
    )
    item_column: str | int | None = _option(
        "Column of the item ids, by name, or by position from 1.", metavar="COLUMN"
    )
    rating_column: str | int | None = _option(
        "Column of the ratings, or 'none' to use no ratings.", metavar="COLUMN"
    )
    header: bool | None = _option(
        "Whether the first row names the columns. [default: detected]", flag="--header/--no-header"
    )
    skip_lines: int | None = _option(
        "How many lines to skip above the table. [default: detected]", metavar="N", type=int
    )
    skip_columns: str | int | Sequence[str | int] | None = _option(
        "Columns to leave out of wide, baskets or adjacency data, such as 1-3 or age,city.", metavar="LIST"
    )
    skip_incomplete: bool | None = _option("Drop all rows without a user or an item.", is_flag=True)
    item_delimiter: str | None = _option(
        "What separates the items, if one cell lists several.", metavar="TEXT"
    )
    undirected: bool | None = _option(
        "Whether each line counts both ways, as in a list of friendships. [default: one way]",
        flag="--undirected/--directed",
    )
    size_limit: float | None = _option(
        "The gigabytes that a file may unpack to. [default: a quarter of the memory]",
        metavar="GB",
        type=float,
    )
    delimiter: str | None = _option(
        "What separates the columns: , ; | :: tab or space. [default: detected]", metavar="TEXT"
    )
    decimal: str | None = _option("Decimal mark of the ratings: . or , [default: detected]", metavar="MARK")
    missing: str | float | Sequence[str | float] | None = _option(
        "What stands for 'not rated' besides an empty cell, such as NA or 0. You can give several.",
        metavar="TEXT",
        multiple=True,
    )
    encoding: str | None = _option("Text encoding, such as cp1252. [default: detected]", metavar="NAME")
    sheet: str | None = _option("Sheet of a workbook. [default: detected]", metavar="NAME")
    repeats: str | None = _option(
        "What to keep if a user rates an item again: last, first, sum or mean. [default: last, and warn]",
        metavar="RULE",
    )
    min_ratings: int | None = _option("Keep users with at least this many ratings.", metavar="N", type=int)
    max_ratings: int | None = _option("Keep users with at most this many ratings.", metavar="N", type=int)
    min_raters: int | None = _option("Keep items that at least this many users rated.", metavar="N", type=int)
    first: int | None = _option("Use only this many ratings, from the top.", metavar="N", type=int)
    users: int | None = _option("Number of users in the synthetic set netflix-like.", metavar="N", type=int)
    seed: int | None = _option("Draws another netflix-like.", flag=None)  # a command's --seed is the search's
    titles: Any = _option(
        "A table of ids and names, for the items or the users.", metavar="FILE", flag="--titles-file"
    )


OPTION_NAMES = [option.name for option in fields(ReadOptions)]


def flag_of(name: str) -> str:
    """The option user_column is the flag --user-column. Messages name options by their flags."""
    return "--" + name.replace("_", "-")


class Misread(InputError):
    """An error that other options may settle. `advice` tries them, and adds those that work to the message.

    `tries` are likely ones. With `layouts`, other layouts are too. If none works, it says `otherwise`.
    """

    def __init__(self, message: str, *tries: Changes, layouts: bool = False, otherwise: str = "") -> None:
        super().__init__(message)
        self.tries = tries
        self.layouts = layouts
        self.otherwise = otherwise


@dataclass(kw_only=True)
class Reading(ReadOptions):
    """One call of `load`: its options, checked, and the notes made on the way."""

    notes: list[Note] = field(default_factory=list)
    wants_titles: bool = True  # from columns beside the ids
    marks: tuple[str, ...] = field(init=False)  # the texts that `missing` gives, without the empty one

    def __post_init__(self) -> None:
        if self.format is not None:
            self.format = _FORMAT_ALIASES.get(str(self.format), self.format)
        if self.repeats not in (None, *REPEATS):
            raise unknown("rule for repeats", self.repeats, REPEATS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        for name in ("header", "undirected"):
            if getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        if self.size_limit is not None and not (isinstance(self.size_limit, Real) and self.size_limit > 0):
            raise InputError(f"--size-limit is a number of gigabytes above 0, not {self.size_limit!r}.")
        self.marks = _marks(self.missing)
        self._check_counts()
        self._check_text_options()

    def _check_counts(self) -> None:
        for name, least in _LEAST.items():
            if getattr(self, name) is not None:
                whole_number(flag_of(name), getattr(self, name), least)
        if self.max_ratings is not None and (self.min_ratings or 0) > self.max_ratings:
            raise InputError(f"--min-ratings {self.min_ratings} is above --max-ratings {self.max_ratings}.")

    def _check_text_options(self) -> None:
        if self.delimiter is not None:
            self.delimiter = {**DELIMITERS, "\\t": "\t"}.get(self.delimiter, str(self.delimiter))
            if not self.delimiter or set(self.delimiter) & set('"\r\n'):
                raise InputError(f"{self.delimiter!r} cannot be a --delimiter. Try , ; | :: tab or space.")
        if self.item_delimiter is not None:
            self.item_delimiter = DELIMITERS.get(self.item_delimiter, str(self.item_delimiter))
            if not self.item_delimiter or "\\" in self.item_delimiter:
                raise InputError(
                    f"{self.item_delimiter!r} cannot be an --item-delimiter. Try , ; | or space."
                )
        if self.encoding is not None:
            try:
                "".encode(str(self.encoding))
            except (LookupError, ValueError):
                raise InputError(
                    f"Unknown --encoding {self.encoding!r}. Try utf-8, utf-16, cp1252 or cp1251."
                ) from None
            self.encoding = codecs.lookup(str(self.encoding)).name

    @property
    def asked_columns(self) -> dict[str, str | int | None]:
        """The column that was asked for, by role."""
        return {"user": self.user_column, "item": self.item_column, "rating": self.rating_column}

    @property
    def has_chosen_ids(self) -> bool:
        """Whether the user or the item column was asked for."""
        return self.user_column is not None or self.item_column is not None

    @property
    def has_chosen_columns(self) -> bool:
        """Whether any column was asked for."""
        return self.has_chosen_ids or self.rating_column not in (None, "none")

    @property
    def is_undecided(self) -> bool:
        """Whether the layout and the columns are all left to the reader."""
        return self.format is None and not self.has_chosen_columns

    @property
    def has_filters(self) -> bool:
        """Whether users or items are to be kept by their number of ratings."""
        return (self.min_ratings, self.max_ratings, self.min_raters) != (None, None, None)

    @property
    def columns_taken(self) -> dict[str, str | int]:
        """The name or number of each role's column, as far as the notes tell."""
        return {role: column for note in self.notes for role, column in note.columns.items()}

    def again(self, **changes: Any) -> "Reading":
        """A reading with the same options but for these, no notes yet, and no interest in titles."""
        return replace(self, notes=[], titles=None, wants_titles=False, **changes)

    def refuse_columns(self, what: str, *, but_user: bool = False) -> None:
        """Stop if columns were chosen for something that has none, rather than ignore the choice."""
        others = self.item_column is not None or self.rating_column not in (None, "none")
        if others or (self.user_column is not None and not but_user):
            raise InputError(f"{what} has no columns to choose. Leave out the --…-column options.")

    def ignore(self, names: Iterable[str], what: str) -> None:
        """Warn if any of these options was given, since they do nothing to `what` is being read."""
        given = [name for name in names if getattr(self, name) is not None]
        if self.titles is not None:  # these two also serve a file of titles
            given = [name for name in given if name not in ("encoding", "size_limit")]
        if given:
            flags = ", ".join(name if name == "seed" else flag_of(name) for name in given)
            self.warn("doubt", f"no use for {flags} with {what}", "Leave out what does not apply.")

    def note(self, kind: Kind, text: str, columns: Mapping[str, str | int] | None = None) -> None:
        """Add to the line that says what was understood."""
        self.add(Note(text, kind, columns))

    def warn(self, kind: Kind, text: str, advice: str) -> None:
        """A note that is also a warning."""
        self.add(Note(text, kind, advice=advice))

    def add(self, note: Note) -> None:
        """Each note is made once, however many parts of a table call for it."""
        if note not in self.notes:
            self.notes.append(note)


def _marks(missing: Any) -> tuple[str, ...]:
    if missing is None:
        return ()
    several = missing if isinstance(missing, list | tuple | set | frozenset) else [missing]
    texts = {str(mark).strip() for mark in several}
    return tuple(sorted(texts - {""}))
