"""Fewer and longer setpoints at the same deviation, one slice at a time. Runs in a worker."""

import time
from dataclasses import dataclass

import numpy as np

from offtake.solver.arrays import Flags, Ints, Span
from offtake.solver.draws import Draws
from offtake.solver.line import Line
from offtake.solver.motion import TOLERANCE_M3, Motion
from offtake.solver.order import Order, Ranks, order_of
from offtake.solver.rate_lp import BRIEF_H, RateProgram

_PATIENCE = 6
_MOST_LPS = 60
_RETREAT = 0.7
_CORRECTIONS = 4
_ROUNDING_M3 = 1e-3


@dataclass(frozen=True)
class Calming:
    line: Line
    draws: Draws
    span: Span
    pinned: Ints
    """The slots whose runs stations already have. Their steps are let be."""
    allowed: float
    """The most deviation that the result may have."""
    price: float
    """How many setpoints one m³ of deviation is worth."""
    seed: tuple[int, ...]
    deadline: float


def roughness(draws: Draws) -> float:
    """The number of setpoints, with brief ones counted thrice, and a little for the size of each step."""
    steps = np.flatnonzero(~draws.first)
    size = np.abs(draws.rate[steps] - draws.rate[steps - 1]) * np.minimum(draws.hours[steps], draws.hours[steps - 1])
    return len(draws) + 2 * int(np.count_nonzero(draws.hours < 1 / 6)) + 0.05 * float(np.log1p(size).sum())


def restless(line: Line, draws: Draws, pinned: Ints) -> Flags:
    """The pieces that calming could do away with or lengthen. A run too small to last ten minutes cannot be helped."""
    long_enough = draws.rate * draws.hours >= BRIEF_H * line.stations.min_rate[line.slot_station[draws.slot]]
    return (~draws.first | ((draws.hours < 1 / 6) & long_enough)) & ~np.isin(draws.slot, pinned)


def calm(task: Calming) -> tuple[Draws, int]:
    """The calmest valid draws found, and how many LPs that took."""
    return _Calmer(task).run() if time.monotonic() < task.deadline else (task.draws, 0)


class _Calmer:
    def __init__(self, task: Calming) -> None:
        self.task = task
        self.random = np.random.default_rng(task.seed)
        self.ranks: Ranks | None = None
        self.lps = 0
        self.best = Motion(task.line, task.draws)
        self.most_breach = min(self.best.breach + _ROUNDING_M3, TOLERANCE_M3)

    def run(self) -> tuple[Draws, int]:
        """Try for all steps at once, then for fewer and in shorter strides each time that fails."""
        misses = 0
        while misses < _PATIENCE and self.lps < _MOST_LPS and self._has_work():
            found = self._attempt(misses)
            gain = -1.0 if found is None else roughness(self.best.draws) - roughness(found.draws)
            if found is not None and gain > -1e-9:
                self.best = found
            misses = max(misses - 2, 0) if gain > 0.3 else misses + 1
        return self.best.draws, self.lps

    def _has_work(self) -> bool:
        task, draws, (start, end) = self.task, self.best.draws, self.task.span
        work = restless(task.line, draws, task.pinned) & (draws.start >= start) & (draws.start < end)
        return bool(work.any()) and time.monotonic() < task.deadline

    def _attempt(self, misses: int) -> Motion | None:
        """Newton steps take turns with exact ones, in which only times or only rates move.

        Some tries are for the brief pieces alone, so that a step that cannot close does not undo their cure.
        """
        task, order, stride = self.task, self._order(self.best), _RETREAT**misses
        newton = float(np.median(task.draws.hours)) * stride, stride
        brief, chance = order.pieces.hours < BRIEF_H, self.random.random((2, len(order.pieces)))
        lengthen = brief & (chance[0] < 0.25 * misses)
        steps = restless(task.line, order.pieces, task.pinned) & (chance[1] < stride + 0.1)
        reach = [newton, (np.inf, 0.0), newton, (0.0, 1.0)][misses % 4]
        if misses % 3 == 1 and brief.any():
            steps, reach = steps & (brief | np.roll(brief, 1)), newton
        program = RateProgram(order, task.pinned, task.price, *reach)
        program.flatten(steps & ~lengthen & ~np.roll(lengthen, 1))
        program.shun_brief_pieces(lengthen)
        return self._corrected(self._solve(program), hold_lengths=bool(lengthen.any()))

    def _corrected(self, motion: Motion | None, hold_lengths: bool) -> Motion | None:
        """Newton steps back to valid draws of the same deviation, for as long as they converge."""
        found, last_error = None, np.inf
        for left in range(_CORRECTIONS, -1, -1):
            if motion is None:
                break
            if motion.deviation <= self.task.allowed and motion.breach <= self.most_breach:
                found = motion
            error = max(motion.deviation - self.best.deviation - _ROUNDING_M3, 0)
            error += max(motion.breach - self.most_breach, 0)
            if not left or not 0 < error < last_error / 2:
                break
            last_error = error
            program = RateProgram(self._order(motion), self.task.pinned, self.task.price, np.inf, 1)
            program.shun_brief_pieces(hold_lengths & (program.order.pieces.hours > 0.9 * BRIEF_H))
            motion = self._solve(program)
        return found

    def _order(self, motion: Motion) -> Order:
        reverse = self.ranks if self.random.random() < 0.7 else None
        order = order_of(motion, self.task.span, self.random, reverse=reverse, own_steps=True)
        self.ranks = order.ranks
        return order

    def _solve(self, program: RateProgram) -> Motion | None:
        self.lps += 1
        draws = program.solve(self.task.deadline - time.monotonic())
        return None if draws is None else Motion(self.task.line, draws)
