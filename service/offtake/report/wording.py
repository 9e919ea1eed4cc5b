"""Numbers, times and users' names as tables, figures and pages show them."""

import unicodedata
from datetime import datetime, timedelta, tzinfo

_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot move a cursor or break a document."""
    if text.isprintable():
        return text
    return "".join(
        char.encode("unicode_escape").decode()
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or char in _REORDERING
        else char
        for char in text
    )


def amount(value: float, places: int = 1) -> str:
    return f"{value:z,.{places}f}"


def moment(instant: datetime, zone: tzinfo, *, seconds: bool = True) -> str:
    """A time on the zone's clocks. In the hour that repeats when clocks go back, its offset is added."""
    local = (instant + timedelta(milliseconds=500)).astimezone(zone)
    text = local.strftime("%Y-%m-%d %H:%M:%S" if seconds else "%Y-%m-%d %H:%M")
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{text} {local:%z}" if repeated else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
