"""From a path to bytes, and from bytes to text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offtake.files.examples import EXAMPLES, locate
from offtake.model.errors import InputError

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def blaming(place: str | Path) -> Iterator[None]:
    """Put `place` in front of each line of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


def read_bytes(source: str | Path, most: int = MAX_FILE_BYTES) -> bytes:
    """The content of a file or a bundled example."""
    try:
        with locate(source).open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        hint = "" if Path(source).suffix else f", nor an example ({', '.join(EXAMPLES)})"
        raise InputError(f"no such file{hint}") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if len(data) > most:
        raise InputError(f"is larger than {most // 2**20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes declare: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """Text in the encoding that the bytes declare, else in `encoding`, else in UTF-8."""
    encoding = marked_encoding(data) or encoding or "utf-8"
    try:
        return data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line}: is not {encoding.upper()} text; save the file as UTF-8") from None
    except (LookupError, UnicodeError):
        raise InputError(f"{encoding!r} is not a text encoding; try utf-8, cp1252 or gb18030") from None
