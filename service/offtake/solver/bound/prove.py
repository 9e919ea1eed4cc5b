"""The two bounds as tasks for a worker: a quick one before the search, and a tight one if a gap remains."""

import heapq
import time
from dataclasses import dataclass
from itertools import count

from offtake.solver.bound.arrivals import ArrivalsProgram
from offtake.solver.bound.reach import Reach, reach_of
from offtake.solver.bound.totals import TotalsProgram
from offtake.solver.line import Line

_LARGEST = 800
"""The most (station, station above, batch) triples for which the tight bound is tried."""

_LARGEST_TO_BRANCH = 200
_EFFORT = 3000
"""Branching solves about this many triples' worth of LPs."""


@dataclass(frozen=True)
class Proof:
    line: Line
    enough: float
    """A bound at which there is nothing more to prove."""
    deadline: float


def quick_bound(proof: Proof) -> tuple[float, int]:
    """A bound from the demands' totals alone, and the LPs that it took."""
    solved = TotalsProgram(proof.line, reach_of(proof.line)).solve(proof.deadline - time.monotonic())
    return (0.0 if solved is None else solved[0]), 1


def tight_bound(proof: Proof) -> tuple[float, int]:
    """Best-first branching on the ranges of arrival times. The bound is the least over the open ranges."""
    line, serial = proof.line, count()
    size = line.terminal * (line.terminal + 1) // 2 * len(line.heads)
    if not 0 < size <= _LARGEST:
        return 0.0, 0
    waiting: list[tuple[float, int, Reach | None]] = [(0.0, next(serial), reach_of(line))]
    lps = 0
    while (
        waiting
        and waiting[0][0] < proof.enough
        and lps * max(size, 60) < (_EFFORT if size <= _LARGEST_TO_BRANCH else 1)
    ):
        bound, _, reach = waiting[0]
        if reach is None:
            break
        program = ArrivalsProgram(line, reach)
        solved, lps = program.solve(proof.deadline - time.monotonic()), lps + 1
        if solved is None and not (program.program.infeasible and len(waiting) > 1):
            break
        heapq.heappop(waiting)
        if solved is not None:
            parts: list[Reach | None] = [*program.splits(solved[1])] or [None]
            for part in parts:
                heapq.heappush(waiting, (max(bound, solved[0]), next(serial), part))
    return waiting[0][0], lps
