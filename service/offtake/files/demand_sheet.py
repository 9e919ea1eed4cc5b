"""Demands from a spreadsheet as people save it. What could mean two things is refused with its row."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from offtake.files import cells
from offtake.files.columns import REQUIRED, TIMES, VOLUMES, Column, Header, named_fields, parse_header, tidy
from offtake.files.grid import Grid, MergedFromAbove, Unreadable, csv_grids, is_workbook, workbook_grids
from offtake.files.sheet_options import DecimalMark, SheetOptions
from offtake.files.text import blaming, decode_text, marked_encoding
from offtake.model import limits
from offtake.model.demand import Demand, DemandKey, check_stations
from offtake.model.errors import FieldError, InputError, quote
from offtake.model.problem import Problem

_CODE_PAGES = (
    *("cp1252", "gb18030", "cp1250", "cp1251", "cp932", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp850", "cp866", "mac-roman"),
)
_MOST_FAULTS = 10
_NUMBERS = (*VOLUMES, "weight")


class _Table(NamedTuple):
    header: Header
    rows: dict[int, list[object]]
    """Those that should hold a demand, by number."""
    delimiter: str | None
    where: str
    """Goes before a row's number in a message."""


def parse_demands(data: bytes, problem: Problem | None, options: SheetOptions) -> tuple[Demand, ...]:
    if is_workbook(data):
        return _demands(_table(workbook_grids(data, options.sheet)), problem, options)
    try:
        text = decode_text(data, options.encoding)
    except InputError:
        if options.encoding or marked_encoding(data):
            raise
        return _from_code_page(data, problem, options)
    return _demands(_table(csv_grids(text)), problem, options)


def _from_code_page(data: bytes, problem: Problem | None, options: SheetOptions) -> tuple[Demand, ...]:
    """A legacy file does not name its code page. It is read only if all that fit give the same demands."""
    outcomes: dict[tuple[Demand, ...], str] = {}
    at_header: list[InputError] = []
    in_rows: list[InputError] = []
    for code_page in _CODE_PAGES:
        table = None
        try:
            table = _table(csv_grids(data.decode(code_page)))
            outcomes.setdefault(_demands(table, problem, options), code_page)
        except UnicodeDecodeError:
            continue
        except InputError as error:
            (in_rows if table else at_header).append(error)
    if not outcomes:
        nearest = min(in_rows or at_header, key=lambda error: str(error).count("\n"))
        raise InputError(f"{nearest}\nthe file is not UTF-8; if names look wrong above, pass --encoding")
    planned = problem.injection_plan.products if problem else {}
    matches = {demands: sum(demand.batch in planned for demand in demands) for demands in outcomes}
    first, *rivals = (demands for demands in outcomes if matches[demands] == max(matches.values()))
    if rivals:
        names = {name for demand in first for name in demand.key if not name.isascii()}
        lines = (tidy(row.decode(outcomes[first], "replace")) for row in data.splitlines())
        line = next((number for number, text in enumerate(lines, 1) if any(name in text for name in names)), 1)
        raise InputError(
            f"row {line}: is not UTF-8, and its names read differently in {outcomes[first]} and {outcomes[rivals[0]]}; "
            "save the file as CSV UTF-8, or pass --encoding"
        )
    return first


def _table(grids: Iterable[Grid]) -> _Table:
    grid, header_row = _find_header(list(grids))
    where = f"sheet {quote(grid.sheet)}, " if grid.sheet else ""
    if grid.fault:
        raise InputError(where + grid.fault)
    with blaming(f"{where}row {header_row}"):
        header = parse_header(grid.rows[header_row - 1], above=grid.rows[: header_row - 1])
    rows = {
        number: row
        for number, row in enumerate(grid.rows[header_row:], header_row + 1)
        if not _is_filler(row, header, grid.rows[header_row - 1])
    }
    if not rows:
        raise InputError(f"{where}row {header_row}: there are no demands below this header")
    if len(rows) > limits.MAX_DEMANDS:
        raise InputError(f"{where}has {len(rows):,} demands; the most is {limits.MAX_DEMANDS:,}")
    return _Table(header, rows, grid.delimiter, where)


def _demands(table: _Table, problem: Problem | None, options: SheetOptions) -> tuple[Demand, ...]:
    header, rows, delimiter, where = table
    mark = options.decimal or _decimal_mark(table)
    demands: dict[DemandKey, tuple[int, Demand]] = {}
    faults = []
    for number, row in rows.items():
        try:
            with blaming(f"{where}row {number}"):
                _check_shape(row, header, delimiter)
                demand = _demand(row, header, mark, problem)
                earlier, _ = demands.setdefault(demand.key, (number, demand))
                if earlier != number:
                    raise InputError(f"station and batch {quote(demand.key)} are already given in row {earlier}")
        except InputError as error:
            faults.append(str(error))
    if faults:
        more = [f"and {len(faults) - _MOST_FAULTS} more rows"] if len(faults) > _MOST_FAULTS else []
        raise InputError("\n".join(faults[:_MOST_FAULTS] + more))
    return tuple(demand for _, demand in demands.values())


def _find_header(grids: list[Grid]) -> tuple[Grid, int]:
    """The one grid with a row that names the required columns, and that row's number."""
    found: list[tuple[Grid, int]] = []
    nearest, cause = 0, "has no header row with the columns station, batch and volume"
    for grid in grids:
        for number, row in enumerate(grid.rows, 1):
            named = named_fields(row)
            if len(named) == len(REQUIRED):
                found.append((grid, number))
                break
            if len(named) > nearest:
                missing = " or ".join(field.removesuffix("_m3") for field in REQUIRED if field not in named)
                titles = ", ".join(quote(cell) for cell in row[:8] if cell)
                nearest, cause = len(named), f"row {number}: the header has no {missing} column; it has {titles}"
    if not found:
        unread = [grid.fault for grid in grids if grid.fault]
        raise InputError(unread[0] if unread and len(unread) == len(grids) and not nearest else cause)
    if len(found) > 1 and found[0][0].sheet:
        sheets = " and ".join(quote(grid.sheet) for grid, _ in found)
        raise InputError(f"the sheets {sheets} all hold demands; choose one with --sheet")
    return found[0]


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not tidy(cell))


def _cell(row: list[object], column: Column) -> object:
    return row[column.index] if column.index < len(row) else None


def _is_filler(row: list[object], header: Header, header_cells: list[object]) -> bool:
    """An empty row, a note in a column that is not read, the header again, or a total."""
    read = [_cell(row, column) for column in header.columns.values()]
    if row == header_cells or all(_is_blank(cell) or isinstance(cell, MergedFromAbove) for cell in read):
        return True
    names = [_cell(row, header.columns[field]) for field in ("station", "batch")]
    labels = [tidy(str(name)) for name in names if not _is_blank(name)]
    return len(labels) == 1 and bool(re.fullmatch(r"(grand |sub)?totals?:?|sum:?|合计|总计", labels[0], re.IGNORECASE))


def _decimal_mark(table: _Table) -> DecimalMark | None:
    """The mark that the sheet's own numbers prove. Failing that, commas between cells leave the point."""
    columns = [column for field, column in table.header.columns.items() if field in _NUMBERS]
    shown = cells.marks_shown(_cell(row, column) for row in table.rows.values() for column in columns)
    if len(shown) == 1:
        return shown.pop()
    return DecimalMark.POINT if not shown and table.delimiter == "," else None


def _check_shape(row: list[object], header: Header, delimiter: str | None) -> None:
    """Refuse a row whose cells may have slipped, as when 1,867 is typed between commas without quotation marks."""
    for index, cell in enumerate(row):
        if index > min(header.titled) and index not in header.titled and not _is_blank(cell):
            raise InputError(
                f"{quote(cell)} is in column {index + 1}, which has no title; "
                "give it one, or put quotation marks around a number that holds the delimiter"
            )
    if delimiter == "," and len(row) > header.width:
        for field in filter(header.columns.__contains__, _NUMBERS):
            index = header.columns[field].index
            if re.fullmatch(r"\d+,\d[\d.]*", joined := ",".join(str(cell).strip() for cell in row[index : index + 2])):
                raise InputError(
                    f"has more cells than the header; if {joined} is one number, put it in quotation marks"
                )


def _demand(row: list[object], header: Header, mark: DecimalMark | None, problem: Problem | None) -> Demand:
    products = problem.injection_plan.products if problem else {}
    known = {
        "station": [station.id for station in problem.pipeline.stations] if problem else [],
        "batch": list(products),
        "product": list(dict.fromkeys(products.values())),
    }
    fields: dict[str, object] = {}
    for field, column in header.columns.items():
        with blaming(column.title):
            value = _value(_cell(row, column), field, column, mark, known.get(field, []))
        if value is not None:
            fields[field] = value
    product = fields.pop("product", None)
    demand = Demand.parse(fields)
    if product is not None and products.get(demand.batch, product) != product:
        raise InputError(f"batch {quote(demand.batch)} is {quote(products[demand.batch])}, not {quote(product)}")
    if problem:
        try:
            check_stations(problem.pipeline, "", [demand.station])
        except FieldError as error:
            raise InputError(f"{header.columns['station'].title}: {error.cause}") from None
    return demand


def _value(cell: object, field: str, column: Column, mark: DecimalMark | None, known: list[str]) -> object:
    if isinstance(cell, MergedFromAbove):
        if field in VOLUMES and cell.value is not None:
            raise InputError("is merged with the row above, so it could be each row's volume or their total")
        cell = cell.value
    if isinstance(cell, Unreadable):
        raise InputError(cell.cause)
    if _is_blank(cell):
        if field in REQUIRED:
            raise InputError("is empty")
        return None
    if field in _NUMBERS:
        return cells.as_number(cell, mark) * column.unit_m3
    return cells.as_instant(cell, column.zone) if field in TIMES else cells.as_name(cell, known)
