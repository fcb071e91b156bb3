"""What the user asked of the reader, and what the reader has to say in return."""

import codecs
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

from lshlib.data.notes import Kind, Note
from lshlib.helpers.errors import InputError, unknown, whole_number

FORMATS = ("table", "baskets", "adjacency", "wide", "libsvm", "netflix")
REPEATS = ("last", "first", "sum", "mean")
DELIMITERS = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_FORMAT_ALIASES = {"matrix": "wide", "triples": "table", "csv": "table", "svmlight": "libsvm"}


Options = dict[str, Any]


class Misread(InputError):
    """An error that other options may settle. Those that do are added to the message, once tried.

    `tries` are the likely ones; with `layouts`, every layout is. `otherwise` is said if none works.
    """

    def __init__(self, message: str, *tries: Options, layouts: bool = False, otherwise: str = "") -> None:
        super().__init__(message)
        self.tries, self.layouts, self.otherwise = tries, layouts, otherwise


@dataclass(kw_only=True)
class Reading:
    """One call of `load`: its options, checked, and the notes and warnings gathered on the way."""

    format: str | None = None
    user_column: str | int | None = None
    item_column: str | int | None = None
    rating_column: str | int | None = None
    header: bool | None = None
    skip_lines: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    repeats: str | None = None
    min_ratings: int | None = None
    max_ratings: int | None = None
    min_raters: int | None = None
    first: int | None = None
    skip_columns: Any = None
    item_delimiter: str | None = None
    skip_incomplete: bool | None = None
    size_limit: float | None = None
    layout: str = ""  # as it was read: a format, or for a table "named" or "unnamed"
    titles: dict[str, list[Any]] | None = None  # if wanted: by role, a Series of names from each part
    notes: list[Note] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.format is not None:
            self.format = _FORMAT_ALIASES.get(str(self.format), self.format)
            if self.format not in FORMATS:
                raise unknown("format", self.format, FORMATS)
        if self.repeats not in (None, *REPEATS):
            raise unknown("rule for repeats", self.repeats, REPEATS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.header not in (None, True, False):
            raise InputError(f"header must be true or false, not {self.header!r}.")
        if self.missing is not None:
            self.missing = str(self.missing).strip()
        if self.size_limit is not None and not (isinstance(self.size_limit, Real) and self.size_limit > 0):
            raise InputError(f"--size-limit is a number of gigabytes above 0, not {self.size_limit!r}.")
        self._check_counts()
        self._check_text_options()

    def _check_counts(self) -> None:
        limits = {"skip_lines": 0, "min_ratings": 0, "max_ratings": 1, "min_raters": 0, "first": 1}
        for name, least in limits.items():
            if getattr(self, name) is not None:
                whole_number("--" + name.replace("_", "-"), getattr(self, name), least)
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
    def columns(self) -> tuple[str | int | None, ...]:
        """The user, item and rating columns that were asked for."""
        return self.user_column, self.item_column, self.rating_column

    @property
    def filters(self) -> bool:
        """Whether users or items are to be kept by their number of ratings."""
        return (self.min_ratings, self.max_ratings, self.min_raters) != (None, None, None)

    @property
    def chosen(self) -> bool:
        """Whether any column was asked for."""
        return self.columns not in ((None, None, None), (None, None, "none"))

    @property
    def undecided(self) -> bool:
        """Whether the layout and the columns are all left to the reader."""
        return self.format is None and not self.chosen

    def again(self, **options: Any) -> "Reading":
        """The same options, but for these, with nothing said yet."""
        return replace(self, **{"titles": None, "notes": [], "warnings": [], **options})

    def refuse_columns(self, what: str, *, user: tuple = ()) -> None:
        """Stop if columns were chosen for something that has none, rather than ignore the choice."""
        if (
            self.user_column not in (None, *user)
            or self.item_column is not None
            or self.rating_column not in (None, "none")
        ):
            raise InputError(f"{what} has no columns to choose. Leave out the --…-column options.")

    def note(self, kind: Kind, text: str, columns: dict[str, str | int] | None = None) -> None:
        """Add to the line that says what was understood."""
        if text not in self.notes:
            self.notes.append(Note(text, kind, columns))

    def warn(self, kind: Kind, text: str, advice: str) -> None:
        """A note that deserves a warning too."""
        if text not in self.notes:
            self.notes.append(Note(text, kind))
            self.warnings.append(f"{text}. {advice}")
