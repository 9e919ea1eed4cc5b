"""Finding the header of a demand sheet, and what each of its columns means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from difflib import get_close_matches

from offtake.files.zones import parse_zone
from offtake.model.errors import InputError, quote

REQUIRED = ("station", "batch", "volume_m3")
VOLUMES = ("volume_m3", "max_volume_m3")
TIMES = ("not_before", "not_after")

_BARREL_M3 = 0.158987294928
_UNITS_M3 = {
    **dict.fromkeys(["m3", "m^3", "cbm", "cubic metres", "cubic meters", "kl"], 1.0),
    **dict.fromkeys(["bbl", "bbls", "barrel", "barrels"], _BARREL_M3),
    **dict.fromkeys(["l", "litres", "liters"], 0.001),
}
_FIELDS = {
    "station": "station",
    "stationid": "station",
    "batch": "batch",
    "batchid": "batch",
    "volume": "volume_m3",
    "maxvolume": "max_volume_m3",
    "maximumvolume": "max_volume_m3",
    "weight": "weight",
    "notbefore": "not_before",
    "notafter": "not_after",
    "product": "product",
}
_FOR_PEOPLE = {"note", "notes", "comment", "comments", "remark", "remarks"}
_OTHER_UNIT = re.compile(r"\b(k?bbls?|barrels|litres|liters|gallons|tonnes|tons)\b", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*?) ?[(\[] ?(?:in )?([^()\[\]]*?) ?[)\]]", re.IGNORECASE)
_SUFFIXED = re.compile(r"((?:max\w*?[ _.-]*)?volume)(?:[ _,/-]+(?:in )?(.+)|(m3|bbl))", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    unit_m3: float = 1.0
    zone: tzinfo | None = None
    """Of times that have no offset of their own."""


@dataclass(frozen=True)
class Header:
    columns: dict[str, Column]
    """By the field of a demand that each holds."""
    titled: frozenset[int]
    """The places of all columns with a title, read or not."""
    width: int


def tidy(text: str) -> str:
    """Text without invisible marks, and with single plain spaces only between its words."""
    return " ".join(re.sub("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "", text).split())


def named_fields(row: Sequence[object]) -> set[str]:
    """The required fields that a row names. The header names them all."""
    return {_FIELDS.get(_split(cell)[0], "") for cell in row if isinstance(cell, str)} & set(REQUIRED)


def parse_header(row: Sequence[object], above: Sequence[Sequence[object]]) -> Header:
    """`above` holds the rows before the header, such as a title."""
    columns: dict[str, Column] = {}
    titles = {index: tidy(str(cell)) for index, cell in enumerate(row) if cell is not None and tidy(str(cell))}
    for index, title in titles.items():
        name, qualifier = _split(title)
        if title.lower().startswith("x_") or name in _FOR_PEOPLE:
            continue
        if name not in _FIELDS:
            near = get_close_matches(name, _FIELDS, n=1)
            hint = f"did you mean {_FIELDS[near[0]]}?" if near else "start its title with x_ to have it ignored"
            raise InputError(f"unknown column {quote(title)}; {hint}")
        field = _FIELDS[name]
        if field in columns:
            raise InputError(f"the columns {quote(columns[field].title)} and {quote(title)} both give {field}")
        columns[field] = _column(index, title, field, qualifier)
    volume, cap = columns["volume_m3"], columns.get("max_volume_m3")
    if cap and any(not _split(a.title)[1] and b.unit_m3 != 1 for a, b in ((volume, cap), (cap, volume))):
        raise InputError(f"of {quote(volume.title)} and {quote(cap.title)} only one has a unit; give both theirs")
    heading = " ".join(cell for cells in above for cell in cells if isinstance(cell, str))
    if not _split(volume.title)[1] and (unit := _OTHER_UNIT.search(heading)):
        raise InputError(f"{quote(volume.title)} has no unit, but {quote(unit[0])} stands above; put it in the title")
    return Header(columns, frozenset(titles), len(row))


def _split(title: str) -> tuple[str, str]:
    """A title's name, without case or punctuation, and its unit or time zone."""
    title = tidy(unicodedata.normalize("NFKC", title[:200])).strip("*: ")
    found = _BRACKETED.fullmatch(title) or _SUFFIXED.fullmatch(title)
    name, qualifier = (found[1], found[found.lastindex or 2]) if found else (title, "")
    return re.sub(r"[ _.-]", "", name.lower()), qualifier


def _column(index: int, title: str, field: str, qualifier: str) -> Column:
    if not qualifier or qualifier.lower() == "optional":
        return Column(index, title)
    if field in VOLUMES:
        if qualifier.lower() not in _UNITS_M3:
            raise InputError(f"column {quote(title)}: unknown unit {quote(qualifier)}; use m³, bbl or litres")
        return Column(index, title, unit_m3=_UNITS_M3[qualifier.lower()])
    if field in TIMES:
        return Column(index, title, zone=parse_zone(qualifier))
    raise InputError(f"column {quote(title)}: {field} takes no unit")
