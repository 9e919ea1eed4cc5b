"""Numbers, times and names as people type them into cells."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta, tzinfo

from offtake.files.columns import tidy
from offtake.files.sheet_options import DecimalMark
from offtake.model.errors import InputError, quote

_MARKS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ](\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? ?(?:(Z|UTC)|([+-]\d\d(?::?\d\d)?))?",
    re.ASCII | re.IGNORECASE,
)


def readings(text: str) -> dict[DecimalMark, float]:
    """The number that the text is under each decimal mark that makes it one."""
    text = tidy(unicodedata.normalize("NFKC", text)).replace("’", "'").replace("−", "-")
    found = {}
    for mark, (decimal, thousands) in _MARKS.items():
        group, point = re.escape(thousands), re.escape(decimal)
        grouped = rf"[1-9]\d{{0,2}}(?P<gap>[ '{group}])\d{{3}}((?P=gap)\d{{3}})*"
        lakhs = r"[1-9]\d?(,\d\d)+,\d{3}" if mark is DecimalMark.POINT else grouped.replace("gap", "same")
        if re.fullmatch(rf"[-+]?((\d+|{grouped}|{lakhs})({point}\d*)?|{point}\d+)([eE][-+]?\d+)?", text, re.ASCII):
            found[mark] = float(re.sub(f"[ '{group}]", "", text).replace(decimal, "."))
    return found


def marks_shown(cells: Iterable[object]) -> set[DecimalMark]:
    """The decimal marks that cells prove to be in use: 12,5 and 1.234.567 can only have a decimal comma."""
    each = (readings(cell) for cell in cells if isinstance(cell, str))
    return {next(iter(found)) for found in each if len(found) == 1}


def as_number(cell: object, mark: DecimalMark | None) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return cell
    found = readings(cell) if isinstance(cell, str) else {}
    if not found:
        raise InputError(f"should be a number, not {quote(str(cell))}")
    if mark in found:
        return found[mark]
    if mark is not None:
        raise InputError(f"{quote(cell)} is not a number with a decimal {mark}")
    if len(set(found.values())) > 1:
        low, high = sorted(found.values(), key=abs)
        raise InputError(
            f"{quote(cell)} is ambiguous: it could be {low:g} or {high:g}; "
            "write it without a thousands separator, or pass --decimal point or --decimal comma"
        )
    return next(iter(found.values()))


def as_instant(cell: object, zone: tzinfo | None) -> datetime:
    """A time with an offset of its own, or else in the zone that its column's title gives."""
    moment = cell if isinstance(cell, datetime) else _parse_time(str(cell))
    if moment.tzinfo is not None:
        return moment
    if zone is None:
        raise InputError(
            f"{moment.isoformat(' ')} has no UTC offset; add one such as +08:00, "
            "or put the zone in the column's title, as in 'Not before (Asia/Shanghai)'"
        )
    if moment.replace(tzinfo=zone).utcoffset() != moment.replace(tzinfo=zone, fold=1).utcoffset():
        raise InputError(f"{moment.isoformat(' ')} is skipped or repeated when clocks change in {zone}; add its offset")
    return moment.replace(tzinfo=zone)


def _parse_time(text: str) -> datetime:
    found = _TIME.fullmatch(tidy(text))
    if not found:
        raise InputError(f"should be a date and time with the year first, as 2026-07-01 08:00+08:00, not {quote(text)}")
    year, month, day, hour, minute, seconds, utc, offset = found.groups("")
    try:
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}{seconds}{utc and 'Z'}{offset}")
    except ValueError as error:
        raise InputError(f"{quote(text)} is not a time: {error}") from None


def as_name(cell: object, known: Collection[str]) -> str:
    """An id, spelt as in `known` where it differs from exactly one of those only in case, width or spacing."""
    if isinstance(cell, date | time | timedelta | bool):
        raise InputError(f"the spreadsheet has turned this name into {cell}; format the column as text and retype it")
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    for spelling in (text, text.strip(), text.strip().removeprefix("'")):
        if spelling in known:
            return spelling
    text = tidy(text)
    alike = [name for name in known if _folded(name) == _folded(text)]
    if len(alike) == 1:
        return alike[0]
    alike = alike or [name for name in known if _folded(name).lstrip("0") == _folded(text).lstrip("0")]
    if alike:
        raise InputError(f"{quote(text)} is ambiguous: it may mean {' or '.join(map(quote, alike))}; type it exactly")
    return text


def _folded(name: str) -> str:
    return re.sub(r"^(\d+)[.,]00?$", r"\1", tidy(unicodedata.normalize("NFKC", name)).casefold())
