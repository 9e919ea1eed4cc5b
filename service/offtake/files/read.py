"""Problems, events, demands and schedules from files or bundled examples.

Every refusal is an `InputError` that starts with the file's name.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from offtake.files.examples import locate
from offtake.files.sheet_options import SheetOptions
from offtake.files.text import blaming, decode_text, marked_encoding, read_bytes
from offtake.model import limits
from offtake.model.decode import decode_json
from offtake.model.demand import Demand
from offtake.model.errors import InputError
from offtake.model.event import Event, parse_event
from offtake.model.problem import Problem


@dataclass(frozen=True)
class EventLine:
    """One entry of an events file: its event, or why it is none."""

    number: int
    """Its line in the file, from 1; in a JSON array, its place in the array."""
    data: bytes
    event: Event | None = None
    refusal: str | None = None


def read_document(source: str | Path) -> object:
    """The one JSON or YAML document in a file, decoded but not validated."""
    with blaming(source):
        data = read_bytes(source, 16 * limits.MAX_DOCUMENT_BYTES)
        if locate(source).suffix.lower() in (".yaml", ".yml"):
            from offtake.files.yaml_document import decode_yaml

            return decode_yaml(decode_text(data))
        return decode_json(decode_text(data).encode())


def read_problem(source: str | Path, demands: str | Path | None = None, options: SheetOptions | None = None) -> Problem:
    """A JSON or YAML problem. With `demands`, that spreadsheet's rows take the place of the problem's own."""
    try:
        document = read_document(source)
        with blaming(source):
            problem = Problem.parse(document)
    except InputError:
        if locate(source).is_file() and _has_an_event(source):
            raise InputError(f"{source}: holds events, not a problem; `offtake replay` plays them") from None
        raise
    if demands is None:
        if given := [name for name, value in vars(options or SheetOptions()).items() if value]:
            raise InputError(f"--{given[0]} goes with --demands")
        return problem
    return problem.model_copy(update={"demands": read_demands(demands, problem, options)})


def read_demands(
    source: str | Path, problem: Problem | None = None, options: SheetOptions | None = None
) -> tuple[Demand, ...]:
    """The demands in a CSV or xlsx file. With `problem`, stations and batches are matched to its own."""
    from offtake.files.demand_sheet import parse_demands

    with blaming(source):
        return parse_demands(read_bytes(source, 4 * limits.MAX_DOCUMENT_BYTES), problem, options or SheetOptions())


def holds_events(source: str | Path) -> bool:
    """Whether a file is for `read_events` rather than `read_problem`."""
    suffix = locate(source).suffix.lower()
    if suffix in (".jsonl", ".ndjson", ".yaml", ".yml"):
        return suffix.endswith(("jsonl", "ndjson"))
    try:
        document = read_document(source)
    except InputError:
        return _has_an_event(source)
    return isinstance(document, list) or (isinstance(document, dict) and "event_id" in document)


def read_events(source: str | Path) -> list[EventLine]:
    """Each event in a JSON Lines file, or in one JSON object or array. A bad line spoils no other."""
    with blaming(source):
        data = read_bytes(source)
        if marked_encoding(data):
            data = decode_text(data).encode()
        entries = _whole_document(data) or [
            (number, line) for number, line in enumerate(data.splitlines(), 1) if line.strip(b" \t\x1a")
        ]
        if not entries:
            raise InputError("holds no events")
    return [_event_line(number, entry) for number, entry in entries]


def _has_an_event(source: str | Path) -> bool:
    try:
        return any(line.event for line in read_events(source))
    except InputError:
        return False


def _whole_document(data: bytes) -> list[tuple[int, bytes]]:
    try:
        document = decode_json(data)
    except InputError:
        return []
    if isinstance(document, dict) and "injection_plan" in document and "type" not in document:
        raise InputError("holds a problem, not events; `offtake plan` plans it")
    if isinstance(document, list):
        return [(number, json.dumps(entry).encode()) for number, entry in enumerate(document, 1)]
    return [(1, data.strip())]


def _event_line(number: int, data: bytes) -> EventLine:
    try:
        return EventLine(number, data, event=parse_event(decode_json(data)))
    except InputError as error:
        return EventLine(number, data, refusal=str(error) if b"\n" in data else str(error).removeprefix("line 1, "))
