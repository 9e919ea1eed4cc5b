"""The search for the least deviation on one line: scouts, then colonies, until the bound is met or nothing helps."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from offtake.model.schedule import OPTIMAL_GAP
from offtake.solver.arrays import Floats
from offtake.solver.bound.prove import Proof, quick_bound, tight_bound
from offtake.solver.colony import Colony
from offtake.solver.draws import NOTHING, Draws
from offtake.solver.effort import Effort, Reason
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.scout import Scout
from offtake.solver.tactics import Tactics
from offtake.solver.trip import GAIN, Orders, Trip
from offtake.solver.tune import T

LEAST_LIMIT_S = 2.0
"""While there is no valid schedule, a time limit counts as at least this: haste should not stop a line."""

_SEARCH_SHARE = 0.75
_INVALID_SHARE = 0.6
_CLOSE_ENOUGH = OPTIMAL_GAP / 10
_WARM_GENERATIONS = 3


class Hunt:
    def __init__(self, line: Line, effort: Effort, tactics: Tactics, trails: Floats, share: float = _SEARCH_SHARE) -> None:
        self._share = share
        self.line, self.effort, self.tactics, self.trails = line, effort, tactics, trails
        self.best = Motion(line, NOTHING)
        self.bound = 0.0
        self._prove(quick_bound)

    @property
    def deadline(self) -> float:
        """The rest of the time is for calming, or for finding how far a blocked line can run."""
        if self.best.valid:
            return self.effort.deadline(self._share)
        return self.effort.deadline(_INVALID_SHARE, LEAST_LIMIT_S)

    @property
    def orders(self) -> Orders:
        return Orders(self.line, self.bound + _CLOSE_ENOUGH, self.deadline, self.tactics)

    def offer(self, motion: Motion) -> bool:
        better = motion.score < self.best.score - GAIN
        if better:
            self.best = motion
        self.effort.report(self.best)
        return better

    def run(self, previous: Draws, carried: Draws) -> Reason:
        """Search from the setpoints in force and the order carried over, if there are any, and then from sketches."""
        if len(previous) or len(carried):
            starts = [(previous, True)] * bool(len(previous)) + [(carried if len(carried) else previous, False)]
            self._scout([partial(Scout, kept=kept, as_it_is=as_it_is) for kept, as_it_is in starts])
            self._breed(self.best, _WARM_GENERATIONS)
        self._scout([Scout])
        self._scout([partial(Scout, passes=T.passes, softness=softness) for softness in (1.0, 0.4)])
        self._prove(tight_bound)
        self._breed(self.best)
        fruitless = 0
        while fruitless < T.rounds and not self._stop():
            before, random = self.best.score, np.random.default_rng(self.effort.seed())
            passes, softness = int(random.integers(2, 2 * T.passes)), float(3 ** random.uniform(-1.5, 1))
            start = self._scout([partial(Scout, wander=True), partial(Scout, wander=True, passes=passes, softness=softness)])
            self._breed(start)
            fruitless = 0 if self.best.score < before * (1 - 1e-4) - _CLOSE_ENOUGH else fruitless + 1
        return self._stop() or "stall"

    def polish(self) -> Reason:
        """Search only from the best draws so far."""
        self._breed(self.best)
        return self._stop() or "stall"

    def _met(self) -> bool:
        return self.best.score <= self.bound + _CLOSE_ENOUGH

    def _stop(self) -> Reason | None:
        return "bound" if self._met() else self.effort.spent(self.deadline)

    def _prove(self, method: Callable[[Proof], tuple[float, int]]) -> None:
        if method is quick_bound or (self.best.valid and not self._stop()):
            proof = Proof(self.line, self.best.score - _CLOSE_ENOUGH, self.effort.deadline(1, LEAST_LIMIT_S) if method is quick_bound else self.deadline)
            [(bound, lps)] = self.effort.run([partial(method, proof)])
            self.effort.lps += lps
            self.bound = self.effort.bound = max(self.bound, bound)

    def _scout(self, scouts: Sequence[Callable[[Orders, tuple[int, ...]], Scout]]) -> Motion:
        """The best start that the scouts find. Of equals, the first wins."""
        if self._met() or self.effort.cut_short(self.deadline):
            return self.best
        trips = self._travel([scout(self.orders, self.effort.seed()) for scout in scouts])
        least = min(trip.score for trip in trips)
        start = Motion(self.line, next(trip for trip in trips if trip.score <= least + _CLOSE_ENOUGH / 10).draws)
        self.offer(start)
        return start

    def _breed(self, start: Motion, generations: float = np.inf) -> None:
        colony = Colony(self.line, start.draws, self.effort.seed(), self.trails)
        while colony.generation < generations and not colony.stalled and not self._stop():
            ants = colony.send(self.orders)
            colony.receive(ants, self._travel(ants))
            self.effort.generations += 1
            self.offer(colony.best)

    def _travel(self, ants: Sequence[Callable[[], Trip]]) -> list[Trip]:
        trips = self.effort.run(ants)
        self.effort.lps += sum(trip.lps for trip in trips)
        return trips
