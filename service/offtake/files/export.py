"""A schedule as CSV or xlsx. Text stays text: no name can become a formula."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo

from offtake.model.base import Record, stamp
from offtake.model.schedule import Arrival, Delivery, Schedule, Setpoint
from offtake.report.wording import printable

_FORMULA_STARTS = ("=", "+", "-", "@")
_WIDEST_COLUMN = 80
_SUMMARY = (
    *("pipeline_id", "revision", "status", "effective_from", "valid_until"),
    *("deviation_m3", "weighted_deviation", "lower_bound"),
)


def schedule_csv(schedule: Schedule, zone: tzinfo) -> bytes:
    """The setpoints, one to a row."""
    text = io.StringIO(newline="")
    csv.writer(text).writerows([_csv_cell(value, zone) for value in row] for row in _rows(Setpoint, schedule.setpoints))
    # Excel needs the byte-order mark to read UTF-8; other programs do best without it.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def schedule_xlsx(schedule: Schedule, zone: tzinfo) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    sheets = {
        "Setpoints": _rows(Setpoint, schedule.setpoints),
        "Deliveries": _rows(Delivery, schedule.deliveries),
        "Arrivals": _rows(Arrival, schedule.arrivals),
        "Summary": _summary(schedule, zone),
    }
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, values in enumerate(zip(*rows, strict=True), 1):
            width = min(max(len(str(value)) for value in values) + 3, _WIDEST_COLUMN)
            sheet.column_dimensions[get_column_letter(column)].width = width
            for row, value in enumerate(values, 1):
                cell = sheet.cell(row, column)
                if isinstance(value, datetime):
                    local = value.astimezone(zone)
                    cell.value = local.replace(tzinfo=None)
                    cell.number_format = f'yyyy-mm-dd hh:mm:ss" {local.isoformat()[-6:]}"'
                elif isinstance(value, str):
                    cell.value = printable(value)
                    cell.data_type = "s"
                    cell.quotePrefix = _looks_like_formula(value)  # it stays text when edited
                elif isinstance(value, int | float):
                    cell.value = value
            sheet.cell(1, column).font = Font(bold=True)
    data = io.BytesIO()
    workbook.save(data)
    return data.getvalue()


def _rows(kind: type[Record], records: Iterable[Record]) -> list[Sequence[object]]:
    names = list(kind.model_fields)
    return [names, *([getattr(record, name) for name in names] for record in records)]


def _summary(schedule: Schedule, zone: tzinfo) -> list[Sequence[object]]:
    return [
        ("field", "value"),
        *((name, getattr(schedule, name)) for name in _SUMMARY),
        ("timezone", str(zone)),
        *(("conflict", conflict.message) for conflict in schedule.conflicts),
        *(("warning", warning) for warning in schedule.warnings),
        *(("pending_demand", f"batch {demand.batch} at {demand.station}") for demand in schedule.pending_demands),
    ]


def _looks_like_formula(text: str) -> bool:
    return unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS)


def _csv_cell(value: object, zone: tzinfo) -> object:
    if isinstance(value, datetime):
        local = value.astimezone(zone)
        return local.isoformat(timespec="microseconds") if local.utcoffset() else stamp(value)
    if isinstance(value, str):
        return "'" * _looks_like_formula(value) + printable(value)
    return value
