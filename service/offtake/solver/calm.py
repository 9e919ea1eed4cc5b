"""Fewer and longer setpoints at the same deviation, one slice at a time. Runs in a worker."""

import time
from dataclasses import dataclass

import numpy as np

from offtake.solver.arrays import Flags, Ints, Span
from offtake.solver.draws import Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.order import Order, Ranks, order_of
from offtake.solver.rate_lp import BRIEF_H, RateProgram
from offtake.solver.tune import T

_CORRECTIONS = 4


@dataclass(frozen=True)
class Calming:
    line: Line
    draws: Draws
    span: Span
    pinned: Ints
    """The slots whose runs stations already have. Their steps are let be."""
    allowed: float
    """The most deviation that the result may have."""
    seed: tuple[int, ...]
    deadline: float


def roughness(draws: Draws) -> float:
    """The number of setpoints, with brief ones counted thrice, and a little for the size of each step."""
    steps = np.flatnonzero(~draws.first)
    size = np.abs(draws.rate[steps] - draws.rate[steps - 1]) * np.minimum(draws.hours[steps], draws.hours[steps - 1])
    return len(draws) + 2 * int(np.count_nonzero(draws.hours < 1 / 6)) + 0.05 * float(np.log1p(size).sum())


def restless(draws: Draws, pinned: Ints) -> Flags:
    """The pieces that calming could do away with or lengthen."""
    return (~draws.first | (draws.hours < 1 / 6)) & ~np.isin(draws.slot, pinned)


def calm(task: Calming) -> tuple[Draws, int]:
    """The calmest valid draws found, and how many LPs that took."""
    return _Calmer(task).run()


class _Calmer:
    def __init__(self, task: Calming) -> None:
        self.task = task
        self.random = np.random.default_rng(task.seed)
        self.ranks: Ranks | None = None
        self.lps = 0

    def run(self) -> tuple[Draws, int]:
        """Try for all steps at once, then for fewer and in shorter strides each time that fails."""
        task = self.task
        best, misses = Motion(task.line, task.draws), 0
        typical_h = float(np.median(task.draws.hours))
        while misses < T.cmiss and self.lps < T.clps and time.monotonic() < task.deadline and self._has_work(best.draws):
            order = self._order(best)
            chosen = restless(order.pieces, task.pinned) & (self.random.random(len(order.pieces)) < T.csub**misses + 0.1)
            stride = T.cstride**misses
            hours, share = [(typical_h * stride, stride), (np.inf, 0), (typical_h * stride, stride), (0, 1)][misses % 4]
            program = RateProgram(order, task.pinned, hours, share)
            lengthen = (order.pieces.hours < BRIEF_H) & (self.random.random(len(chosen)) < 0.25 * misses)
            program.flatten(chosen & ~lengthen & ~np.roll(lengthen, 1))
            program.shun_brief_pieces(lengthen)
            found = self._corrected(self._solve(program), lengthen=bool(lengthen.any()))
            gain = 0.0 if found is None else roughness(best.draws) - roughness(found.draws)
            if found is not None and gain > -1e-9:
                best = found
            misses = max(misses - 2, 0) if gain > 0.3 else misses + 1
        return best.draws, self.lps

    def _has_work(self, draws: Draws) -> bool:
        start, end = self.task.span
        return bool(np.any(restless(draws, self.task.pinned) & (draws.start >= start) & (draws.start < end)))

    def _corrected(self, motion: Motion | None, lengthen: bool) -> Motion | None:
        """Newton steps back to valid draws of the allowed deviation, for as long as they converge."""
        error = np.inf
        for _ in range(_CORRECTIONS):
            if motion is None or self._error(motion) <= 0 or self._error(motion) > 0.5 * error:
                break
            error = self._error(motion)
            program = RateProgram(self._order(motion), self.task.pinned, np.inf, 1)
            program.shun_brief_pieces(lengthen & (program.order.pieces.hours > 0.9 * BRIEF_H))
            motion = self._solve(program)
        return motion if motion is not None and self._error(motion) <= 0 else None

    def _error(self, motion: Motion) -> float:
        return max(motion.deviation - self.task.allowed, 0) + max(motion.breach - self.breach, 0)

    @property
    def breach(self) -> float:
        if not hasattr(self,"_b"): self._b = min(Motion(self.task.line, self.task.draws).breach + 0.001, 0.05)
        return self._b

    def _order(self, motion: Motion) -> Order:
        reverse = self.ranks if self.random.random() < 0.7 else None
        order = order_of(motion, self.task.span, self.random, reverse=reverse, own_steps=True)
        self.ranks = order.ranks
        return order

    def _solve(self, program: RateProgram) -> Motion | None:
        self.lps += 1
        draws = program.solve(self.task.deadline - time.monotonic())
        return None if draws is None else Motion(self.task.line, draws)
