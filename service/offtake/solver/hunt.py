"""The search for the least deviation on one line: scouts, then colonies, until the bound is met or nothing helps."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from offtake.model.schedule import OPTIMAL_GAP
from offtake.solver.arrays import Floats
from offtake.solver.bound.prove import Proof, quick_bound, tight_bound
from offtake.solver.colony import Colony
from offtake.solver.draws import NOTHING
from offtake.solver.effort import Effort, Reason
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.scout import Scout
from offtake.solver.slices import node_times
from offtake.solver.tactics import Tactics
from offtake.solver.trip import GAIN, SMALL_NODES, Orders, Trip

LEAST_LIMIT_S = 2.0
"""While there is no valid schedule, a time limit counts as at least this: haste should not stop a line."""

_SEARCH_SHARE = 0.75
_INVALID_SHARE = 0.6
_CLOSE_ENOUGH = OPTIMAL_GAP / 10
_WARM_GENERATIONS = 4
_PASSES, _QUICK_PASSES = 12, 3
_FRUITLESS_COLONIES = 2
_TINY_NODES = 40
"""With so few nodes, a re-plan levels less, and sends fresh colonies only if the first one betters the scouts."""

ScoutMaker = Callable[[Orders, tuple[int, ...]], Scout]


class Hunt:
    def __init__(self, line: Line, effort: Effort, tactics: Tactics, trails: Floats, starts: Sequence[Motion]) -> None:
        """`starts` are draws that are already known, in order of preference."""
        self._starts = [start for start in starts if len(start.draws)]
        self.line, self._effort, self._tactics, self._trails = line, effort, tactics, trails
        self._share = _SEARCH_SHARE
        self._tightened = False
        self.best = Motion(line, NOTHING)
        """The best valid draws, or while there are none the nearest to valid."""
        self.bound = line.deviation(line.demands.useful)
        for start in starts:
            self.offer(start)
        if not self._met():
            self._prove(quick_bound, effort.deadline(1, LEAST_LIMIT_S))

    def offer(self, motion: Motion) -> None:
        if motion.beats(self.best, GAIN):
            self.best = motion
        self._effort.report(self.best)

    def run(self) -> Reason:
        """Search from the draws that are known, if there are any, and then from sketches."""
        starts = [self._start_warm()] if self._starts else []
        quick = bool(starts) and self.best.valid and self._nodes() <= _TINY_NODES
        if quick:
            self._tighten_bound()
        if not starts or not self.best.valid or self._nodes() <= SMALL_NODES:
            starts.append(self._scout([partial(Scout, hasty=True)]))
        passes = _QUICK_PASSES if quick else _PASSES
        starts.append(self._scout([partial(Scout, passes=passes, softness=softness) for softness in (1.0, 0.4)]))
        self._tighten_bound()
        scouted = self.best
        self._breed(min(*starts, self.best, key=lambda start: start.score))

        fruitless = _FRUITLESS_COLONIES if quick and not self._gained_on(scouted) else 0
        while fruitless < _FRUITLESS_COLONIES and not self._stop():
            before, random = self.best, np.random.default_rng(self._effort.seed())
            passes, softness = int(random.integers(2, 2 * _PASSES)), float(3 ** random.uniform(-1.5, 1))
            wanderer = partial(Scout, wander=True)
            self._breed(self._scout([wanderer, partial(wanderer, passes=passes, softness=softness)]))
            fruitless = 0 if self._gained_on(before) else fruitless + 1
        return self._stop() or "stall"

    def polish(self, share: float) -> Reason:
        """Search only from the best draws so far, until that share of the time limit."""
        self._share = share
        self._breed(self.best)
        return self._stop() or "stall"

    def _start_warm(self) -> Motion:
        start = min(self._starts, key=lambda motion: round(motion.score))
        start = self._scout([partial(Scout, kept=start.draws, as_it_is=as_it_is) for as_it_is in (True, False)])
        return start if self._nodes() <= SMALL_NODES else self._breed(start, _WARM_GENERATIONS)

    def _gained_on(self, before: Motion) -> bool:
        return self.best.beats(before, 1e-4 * before.score + _CLOSE_ENOUGH)

    def _nodes(self) -> int:
        return len(node_times(self.line, self.best.draws))

    def _tighten_bound(self) -> None:
        if self.best.valid and not self._tightened and not self._stop():
            self._tightened = True
            self._prove(tight_bound, self._deadline())

    def _deadline(self) -> float:
        """The rest of the time is for calming, or for finding how far a blocked line can run."""
        if self.best.valid:
            return self._effort.deadline(self._share)
        return self._effort.deadline(_INVALID_SHARE, LEAST_LIMIT_S)

    def _orders(self) -> Orders:
        return Orders(self.line, self.bound + _CLOSE_ENOUGH, self._deadline(), self._tactics)

    def _met(self) -> bool:
        return self.best.score <= self.bound + _CLOSE_ENOUGH and self.best.valid

    def _stop(self) -> Reason | None:
        return "bound" if self._met() else self._effort.spent(self._deadline())

    def _prove(self, method: Callable[[Proof], tuple[float, int]], deadline: float) -> None:
        [(bound, lps)] = self._effort.run(
            [partial(method, Proof(self.line, self.best.score - _CLOSE_ENOUGH, deadline))]
        )
        self._effort.lps += lps
        self.bound = self._effort.bound = max(self.bound, bound)

    def _scout(self, scouts: Sequence[ScoutMaker]) -> Motion:
        """The best start that the scouts find. Of equals, the first wins."""
        if self._met() or self._effort.cut_short(self._deadline()):
            return self.best
        trips = self._travel([scout(self._orders(), self._effort.seed()) for scout in scouts])
        starts = [Motion(self.line, trip.draws) for trip in trips]
        for start in starts:
            self.offer(start)
        least = min(start.score for start in starts)
        return next(start for start in starts if start.score <= least + GAIN)

    def _breed(self, start: Motion, generations: float = np.inf) -> Motion:
        colony = Colony(start, self._effort.seed(), self._trails)
        while colony.generation < generations and not colony.stalled and not self._stop():
            ants = colony.send(self._orders())
            colony.receive(ants, self._travel(ants))
            self._effort.generations += 1
            self.offer(colony.nest)
        return colony.nest

    def _travel(self, ants: Sequence[Callable[[], Trip]]) -> list[Trip]:
        trips = self._effort.run(ants)
        self._effort.lps += sum(trip.lps for trip in trips)
        for find in sorted(find for trip in trips for find in trip.finds):
            self._effort.note(*find)
        return trips
