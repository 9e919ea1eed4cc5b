"""Refusals that name the place in the input and the cause."""

from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_MOST_FAULTS = 10
_LONGEST_QUOTE = 60


class InputError(ValueError):
    """Input that Offtake refuses. The message has one line for each fault: its place, then its cause."""


class FieldError(ValueError):
    """Raised by a validator to blame one field below the object that it checks."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


def quote(value: object) -> str:
    """A user's value as short, printable text."""
    if isinstance(value, int) and value.bit_length() > 4 * _LONGEST_QUOTE:
        return "a huge number"
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 1] + "…"


def explain(error: ValidationError) -> InputError:
    """Pydantic's findings in the input's own terms, such as ``demands[3].station: unknown station 'X'``."""
    details = [detail for detail in error.errors(include_url=False) if not _is_an_echo(detail)]
    faults = [_describe(detail) for detail in details[:_MOST_FAULTS]]
    if len(details) > _MOST_FAULTS:
        faults.append(f"and {len(details) - _MOST_FAULTS} more")
    return InputError("\n".join(faults))


def _is_an_echo(detail: ErrorDetails) -> bool:
    """A list whose entries are all faulty is also reported as too short, which it is not."""
    return detail["type"] == "too_short" and bool(detail["input"])


def _describe(detail: ErrorDetails) -> str:
    path = list(detail["loc"])
    raised = detail.get("ctx", {}).get("error")
    if isinstance(raised, FieldError):
        return f"{_place([*path, raised.place])}: {raised.cause}"
    if raised is not None and detail["type"] == "value_error":
        return f"{_place(path)}: {raised}"
    if detail["type"] == "missing":
        return f"{_place(path)}: is required"
    if detail["type"] in ("model_type", "model_attributes_type"):
        cause = "should be an object"
    else:
        cause = detail["msg"].removeprefix("Input ").replace("Tuple", "list").replace("tuple", "list")
    found = "" if isinstance(detail["input"], dict | list | tuple) else f", not {quote(detail['input'])}"
    return f"{_place(path)}: {cause}{found}"


def _place(path: Sequence[int | str]) -> str:
    text = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return text.removeprefix(".") or "the document"
