"""Putting back the runs that the search changed for nothing, so that a revision changes little. Runs in a worker."""

from dataclasses import dataclass

import numpy as np

from offtake.solver.arrays import Floats, Ints, Span
from offtake.solver.draws import Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.slices import around
from offtake.solver.trip import Orders, Trip, Walk

_MOST_LPS = 80
_NODES = 60


def departure(line: Line, new: Draws, old: Draws) -> Floats:
    """By slot: the integral of the difference between the new rate and the old."""
    slot = np.concatenate([new.slot, new.slot, old.slot, old.slot])
    times = np.concatenate([new.start, new.end, old.start, old.end])
    order = np.lexsort((times, slot))
    gap = np.cumsum(np.concatenate([new.rate, -new.rate, -old.rate, old.rate])[order])[:-1]
    moved = np.abs(gap * np.diff(times[order])) * (np.diff(slot[order]) == 0)
    return np.bincount(slot[order][:-1], moved, len(line.slots.demand)).astype(np.float64)


@dataclass(frozen=True)
class Restoring:
    orders: Orders
    """Its target is the deviation to hold."""
    draws: Draws
    previous: Draws
    seed: tuple[int, ...]

    def __call__(self) -> Trip:
        """Put the changed runs back, all together and then by halves, wherever the LP can still hold the deviation."""
        walk = Walk(self.orders, self.draws, self.seed)
        best = walk.motion
        changed = best.draws.differing(self.previous)
        both = (best.draws + self.previous).only(changed)
        groups = [changed[np.argsort(both.start[both.first], kind="stable")]]
        while groups and walk.lps < _MOST_LPS:
            slots = groups.pop(0)
            if self._moved(best.draws)[slots].sum() < 1:
                continue
            self._put_back(walk, best.draws, slots)
            if (
                walk.motion.score <= self.orders.target
                and self._moved(walk.motion.draws).sum() < self._moved(best.draws).sum() - 1
            ):
                best = walk.motion
            elif len(slots) > 1:
                groups += np.array_split(slots, 2)
        walk.motion = best
        return walk.trip()

    def _moved(self, draws: Draws) -> Floats:
        return departure(self.orders.line, draws, self.previous)

    def _put_back(self, walk: Walk, draws: Draws, slots: Ints) -> None:
        touched = (draws + self.previous).only(slots)
        start, end = float(touched.start.min()), float(touched.end.max())
        walk.motion = Motion(walk.line, draws.taking(slots, self.previous).untangled(walk.line))
        times = walk.times
        if np.count_nonzero((times >= start) & (times <= end)) > 3 * _NODES:
            return

        def span_for(_: int) -> Span:
            first, last = around(times, (start + end) / 2, _NODES)
            return min(first, start), max(last, end)

        walk.descend(span_for, 4, to_beat=self.orders.target)
