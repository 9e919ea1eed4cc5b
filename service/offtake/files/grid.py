"""The cells of a CSV or xlsx file, before any meaning is given to them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from offtake.model.errors import InputError

MAX_ROWS = 20_000
MAX_COLUMNS = 200
_MAX_UNPACKED_BYTES = 64 * 2**20
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Unreadable:
    """A cell that holds no usable value. It matters only if it is in a column that is read."""

    cause: str


@dataclass(frozen=True)
class Grid:
    rows: list[list[object]]
    """Row n of the sheet is ``rows[n - 1]``."""
    sheet: str | None = None
    delimiter: str | None = None
    fault: str | None = None
    """Why the rows stop before the file does."""


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password; save it as .xlsx or CSV without one")
    return data.startswith(b"PK\x03\x04")


def csv_grids(text: str) -> Iterator[Grid]:
    """The text split at each delimiter that it might use. The header tells which is right."""
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    for delimiter in declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS:
        rows: list[list[object]] = []
        fault = None
        # Strict quoting catches an unclosed quote, which would swallow rows; spaces after a closed one are harmless.
        tidy = re.sub(rf'" +(?={re.escape(delimiter)}|[\r\n]|\Z)', '"', text)
        try:
            for row in csv.reader(
                io.StringIO(tidy, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
            ):
                if len(rows) >= MAX_ROWS and any(row):
                    fault = f"has more than {MAX_ROWS:,} rows"
                    break
                if len(rows) < MAX_ROWS:
                    rows.append(list(row))
        except csv.Error as error:
            fault = f"row {len(rows) + 1}: a quotation mark is unclosed or out of place ({error})"
        yield Grid(rows, delimiter=delimiter, fault=fault)


def workbook_grids(data: bytes, only: str | None) -> list[Grid]:
    """The visible sheets of an xlsx workbook, or the one named `only`."""
    values, formulas = _open(data, data_only=True), _open(data, data_only=False)
    if only is not None and only not in values.sheetnames:
        raise InputError(f"has no sheet {only!r}; it has {', '.join(map(repr, values.sheetnames))}")
    return [
        _sheet_grid(sheet, formulas[sheet.title])
        for sheet in values.worksheets
        if sheet.title == only or (only is None and sheet.sheet_state == "visible")
    ]


def _open(data: bytes, *, data_only: bool) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
        if unpacked <= _MAX_UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
                return openpyxl.load_workbook(io.BytesIO(data), data_only=data_only, keep_links=False)
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise InputError(f"is not a readable xlsx workbook ({error}); save it again as .xlsx or CSV") from None
    raise InputError(f"unpacks to more than {_MAX_UNPACKED_BYTES // 2**20} MiB; copy the demands to a new workbook")


def _sheet_grid(sheet: Any, formulas: Any) -> Grid:
    # iter_rows would create every cell up to the last formatted one, which may be a million rows down.
    cells = {place: _value(cell, formulas.cell(*place)) for place, cell in sheet._cells.items()}
    cells = {place: value for place, value in cells.items() if value is not None}
    height = max((row for row, _ in cells), default=0)
    width = max((column for _, column in cells), default=0)
    if height > MAX_ROWS or width > MAX_COLUMNS:
        fault = f"has more than {MAX_ROWS:,} rows or {MAX_COLUMNS} columns"
        height, width = min(height, MAX_ROWS), min(width, MAX_COLUMNS)
    else:
        fault = None
    for merged in sheet.merged_cells.ranges:
        top = cells.get((merged.min_row, merged.min_col))
        for row in range(merged.min_row + 1, min(merged.max_row, height) + 1):
            cells[row, merged.min_col] = MergedFromAbove(top)
    rows = [[cells.get((row, column)) for column in range(1, width + 1)] for row in range(1, height + 1)]
    return Grid(rows, sheet=sheet.title, fault=fault)


@dataclass(frozen=True)
class MergedFromAbove:
    """A cell under the first of a merged range."""

    value: object


def _value(cell: Any, formula: Any) -> object:
    if cell.data_type == "e":
        return Unreadable(f"holds the error {cell.value}")
    if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
        return Unreadable("is a formula with no saved result; open the workbook and save it again")
    if isinstance(cell.value, int) and cell.value >= 0 and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
