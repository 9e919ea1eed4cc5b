"""A scout: an ant that finds the colony somewhere to start. Runs in a worker."""

import time
from dataclasses import dataclass
from itertools import islice

import numpy as np

from offtake.solver.ant import try_an_ant
from offtake.solver.arrays import Span
from offtake.solver.draws import NOTHING, Draws
from offtake.solver.levelling import levelled
from offtake.solver.motion import Motion
from offtake.solver.sketch import sketch
from offtake.solver.slices import around
from offtake.solver.trip import LEAST_SHARE, SMALL_NODES, Orders, Trip, Walk

_MEND_NODES = 50
_MEND_ANTS = 3
_SWEEP_NODES = 110
_WHOLE_NODES, _WHOLE_WORK = 1500, 3e7
"""The largest order that is tried in one LP, and the pivots times rows that it may take: about a second."""

_WHOLE_SHARE = 2e-3
"""Once whole LPs gain less than this share of the score, ants in slices gain more for their work."""


@dataclass(frozen=True)
class Scout:
    orders: Orders
    seed: tuple[int, ...]
    kept: Draws = NOTHING
    """Runs from an earlier schedule to start from."""
    as_it_is: bool = False
    """Whether to start from exactly those, where otherwise a sketch keeps the ones that still meet their batches."""
    wander: bool = False
    """Whether the sketch puts short runs at random, not in the middle of their batches."""
    passes: int = 0
    """Of load levelling."""
    softness: float = 1.0
    """How readily levelling overloads the line instead of cutting a demand."""
    hasty: bool = False
    """Whether to mend breaches with no regard for the deviation, which is much the quickest way to valid draws."""

    def __call__(self) -> Trip:
        walk = Walk(self.orders, self.kept, self.seed)
        if not self.as_it_is:
            walk.move_to(Motion(walk.line, self._sketch(walk.random)))
        settled = len(walk.times) <= (SMALL_NODES if self.hasty else _WHOLE_NODES) and _descend_whole(walk)
        mend(walk, price=0.0 if self.hasty else 1.0)
        if len(walk.times) > SMALL_NODES and not self.hasty and not settled:
            walk.sweep(_SWEEP_NODES)
        return walk.trip()

    def _sketch(self, random: np.random.Generator) -> Draws:
        line = self.orders.line
        draws = sketch(line, self.kept, random.random(len(line.demands.wanted)) if self.wander else None)
        give_up = (time.monotonic() + self.orders.deadline) / 2
        passes = self.passes if self.orders.tactics.levelling and len(line.slots.demand) else 0
        for better in islice(levelled(line, draws, self.softness), passes):
            draws = better
            if time.monotonic() > give_up:
                break
        return draws


def _descend_whole(walk: Walk) -> bool:
    """Descend over the whole horizon, and say whether that ended in valid draws with no LP given up."""
    whole, share = (0.0, walk.line.horizon), _WHOLE_SHARE if len(walk.times) > SMALL_NODES else LEAST_SHARE
    walk.descend(lambda _: whole, 30, least_share=share, enough=lambda: walk.overruns > 0, most_work=_WHOLE_WORK)
    return walk.motion.valid and not walk.overruns


def mend(walk: Walk, price: float) -> None:
    """Go through the breaches from the earliest, each in a small slice, and those left in larger ones and with ants."""
    for nodes in (_MEND_NODES, 2 * _MEND_NODES):
        passed = -1.0
        while not walk.motion.valid and not walk.done:
            times = walk.motion.breach_times()
            if not len(times := times[times > passed]):
                break
            passed = _mend_at(walk, float(times[0]), nodes, price)


def _mend_at(walk: Walk, at: float, nodes: int, price: float) -> float:
    """Work on the breaches just after a time, and say up to when."""
    until = max(around(walk.times, at, nodes // 2, before=0)[1], at)

    def span_for(_: int) -> Span:
        return around(walk.times, at, nodes, walk.random.uniform(0.1, 0.4))

    def mended() -> bool:
        times = walk.motion.breach_times()
        return not np.any((times >= at - 1e-6) & (times <= until))

    walk.descend(span_for, 4, enough=mended, price=price)
    for _ in range(_MEND_ANTS if nodes > _MEND_NODES and len(walk.times) > SMALL_NODES else 0):
        if not walk.done and not walk.motion.valid and not mended():
            times = walk.motion.breach_times()
            try_an_ant(walk, float(times[times >= at - 1e-6][0]), _MEND_NODES)
    return until
