"""Medians, and tables in Markdown, as the documentation quotes them."""

from collections.abc import Iterable, Sequence
from math import inf, isfinite
from statistics import median

NEVER = "–"


def middle(values: Iterable[float | None]) -> float:
    """The median, in which a run that has no value counts as the worst."""
    return median(inf if value is None else value for value in values)


def figure(value: float, digits: int = 1) -> str:
    return f"{value:,.{digits}f}" if isfinite(value) else NEVER


def near(best: float) -> float:
    """The deviation that counts as having reached `best`: within 0.1%, or the 0.5 that counts as optimal."""
    return best + max(0.001 * best, 0.5)


def print_heading(title: str, columns: Sequence[str]) -> None:
    print(f"\n{title}\n")
    print_row(columns)
    print_row(["---", *["---:"] * (len(columns) - 1)])


def print_row(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
