"""What all parts of a params file share: they know their keys, and name a mistake in plain words."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from lshlib.helpers.errors import InputError, unknown

Value = TypeVar("Value")
OneOrMore = Annotated[list[Value], BeforeValidator(lambda value: value if type(value) is list else [value])]
Count = Annotated[int, Field(ge=1)]

# The keys that the letters of the manual stand for
_LETTERS = {
    "r": "rows",
    "b": "bands",
    "h": "length",
    "t": "threshold",
    "t'": "signature_threshold",
    "t′": "signature_threshold",
}
# What to give instead, for each of pydantic's kinds of error
_WANTED = {
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "a text (put it in quotes)",
    "string_pattern_mismatch": "a name of up to 40 letters, digits, - and _",
    "list_type": "a list, in [ ] or with a dash before each entry",
    "too_short": "at least one value",
    "too_long": "at most {max_length} values",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "a number of {ge:g} or more",
    "less_than": "a number below {lt:,.10g}",
    "less_than_equal": "a number of at most {le:,.10g}",
}


class Section(BaseModel):
    """A part of a params file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid")
    place: ClassVar[str] = ""  # where its keys belong, for the advice to move one there

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            raise InputError(f"Expected keys such as {', '.join(cls.model_fields)}, not {_shown(given)}.")
        for key in given:
            if key not in cls.model_fields and cls.model_config["extra"] == "forbid":
                raise cls._unknown_key(key)
        return given

    @classmethod
    def _unknown_key(cls, key: Any) -> InputError:
        meant = _LETTERS.get(key, key)
        if meant in cls.model_fields:
            return InputError(f"Unknown key {key!r}. Write it out, as {meant!r}.")
        if isinstance(key, str) and ":" in key:
            return InputError(f"Unknown key {key!r}. Put a space after the colon.")
        for section in Section.__subclasses__():
            if section.place and meant in section.model_fields:
                return InputError(f"Unknown key {key!r} here. The key {meant!r} belongs {section.place}.")
        return unknown("key", key, cls.model_fields)

    @classmethod
    def of(cls, given: Any) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as failure:
            error = failure.errors()[0]
        path = _path_in(given, error["loc"])
        if error["type"] == "missing":
            path.append(str(error["loc"][-1]))
        raise InputError(f"{' > '.join(path)}: {_cause(error)}" if path else _cause(error))


def _path_in(given: Any, steps: Sequence[Any]) -> list[str]:
    """The keys and list entries that lead to a mistake, without those that the file leaves implied."""
    path = []
    for step in steps:
        if isinstance(given, list) and isinstance(step, int):
            path.append(f"#{step + 1}")
            given = given[step]
        elif isinstance(given, Mapping) and step in given:
            path.append(str(step))
            given = given[step]
    return path


def _cause(error: Mapping[str, Any]) -> str:
    kind = error["type"]
    details = error.get("ctx", {})
    given = error["input"]
    if kind == "missing":
        return "This key is required."
    if "error" in details:  # one of our own
        return str(details["error"])
    if kind not in _WANTED:
        return f"{error['msg']} (got {_shown(given)})."
    cause = f"Expected {_WANTED[kind].format(**details)}, not {_shown(given)}."
    if kind not in ("int_parsing", "float_parsing"):
        return cause
    if str(given).lower() == "none":
        return f"{cause} For no value, write null."
    return f"{cause} Where a key takes several, list them as in [1, 2, 3]."


def _shown(value: Any) -> str:
    return "an empty value" if value is None else f"{value!r:.60}"
