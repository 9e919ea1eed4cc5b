"""What a user can say about a spreadsheet that the file does not say itself."""

from dataclasses import dataclass
from enum import StrEnum


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class SheetOptions:
    encoding: str | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
