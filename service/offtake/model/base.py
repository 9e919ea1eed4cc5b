"""The value types and base classes that every document is built from."""

import re
from collections.abc import Hashable, Iterable
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from offtake.model import limits
from offtake.model.errors import FieldError, explain, quote

SCHEMA_VERSION = 1

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", re.ASCII)


def _as_text(value: object) -> object:
    whole = isinstance(value, int) and not isinstance(value, bool) and value.bit_length() < 256
    return str(value) if whole else value


def _as_instant(value: object) -> datetime:
    if isinstance(value, str) and _RFC_3339.fullmatch(value.upper()):
        value = datetime.fromisoformat(value.upper())
    if not isinstance(value, datetime):
        raise ValueError(f"should be an RFC 3339 time such as 2026-07-01T08:00:00Z, not {quote(value)}")
    if value.utcoffset() is None:
        raise ValueError(f"{value.isoformat()} has no UTC offset; add Z or one such as +08:00")
    if value.year not in limits.YEARS or value.astimezone(UTC).year not in limits.YEARS:
        raise ValueError(f"{value.isoformat()} is outside the years {limits.YEARS[0]} to {limits.YEARS[-1]}")
    return value.astimezone(UTC)


def _as_version(value: object) -> object:
    if type(value) is not int or value != SCHEMA_VERSION:
        raise ValueError(f"this release reads version {SCHEMA_VERSION}, not {quote(value)}")
    return value


def stamp(instant: datetime) -> str:
    """An instant as documents carry it: UTC, to the millisecond, or finer where it has more."""
    precision = "microseconds" if instant.microsecond % 1000 else "milliseconds"
    return instant.astimezone(UTC).isoformat(timespec=precision).replace("+00:00", "Z")


def hours_between(start: datetime, end: datetime) -> float:
    return (end - start).total_seconds() / 3600


Id = Annotated[
    str,
    Field(strict=True, min_length=1, max_length=limits.MAX_ID_LENGTH),
    BeforeValidator(_as_text),
    WithJsonSchema(
        {"type": ["string", "integer"], "minLength": 1, "maxLength": limits.MAX_ID_LENGTH}, mode="validation"
    ),
]
Instant = Annotated[
    datetime,
    BeforeValidator(_as_instant),
    PlainSerializer(stamp, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Volume = Annotated[Number, Field(ge=0, le=limits.MAX_VOLUME_M3)]
PositiveVolume = Annotated[Number, Field(gt=0, le=limits.MAX_VOLUME_M3)]
Rate = Annotated[Number, Field(ge=0, le=limits.MAX_RATE_M3H)]
SchemaVersion = Annotated[int, BeforeValidator(_as_version), WithJsonSchema({"const": SCHEMA_VERSION})]


class Record(BaseModel):
    """An immutable object that Offtake writes. Readers pass over fields that a later release adds."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    @classmethod
    def parse(cls, data: object) -> Self:
        """Validate decoded JSON, raising `InputError` with the place and cause of each fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise explain(error) from None


class Input(Record):
    """An object that users write. Unknown fields are refused by name, unless they start with ``x_``."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"patternProperties": {"^x_": {}}})

    @model_validator(mode="before")
    @classmethod
    def _known_fields_only(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.keys() <= cls.model_fields.keys():
            return data
        kept = {name: value for name, value in data.items() if not str(name).startswith("x_")}
        for name in kept:
            if name not in cls.model_fields:
                shown = quote(name).strip("'")
                near = get_close_matches(shown, cls.model_fields, n=1)
                raise FieldError(shown, f"unknown field; did you mean {near[0]}?" if near else "unknown field")
        return kept


def require_unique(field: str, keys: Iterable[Hashable], what: str) -> None:
    """Refuse the first entry of the list `field` that repeats an earlier one's key."""
    first: dict[Hashable, int] = {}
    for index, key in enumerate(keys):
        if first.setdefault(key, index) != index:
            raise FieldError(f"{field}[{index}]", f"{what} {quote(key)} is already given in {field}[{first[key]}]")
