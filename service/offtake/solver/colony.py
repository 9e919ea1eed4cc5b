"""The ant colony: where ants are sent, what is kept of their trips, and what the pheromone learns from them."""

from collections.abc import Sequence

import numpy as np

from offtake.solver.ant import Ant
from offtake.solver.arrays import Floats
from offtake.solver.motion import Motion
from offtake.solver.pheromone import lay
from offtake.solver.slices import node_times
from offtake.solver.trip import GAIN, Orders, Trip
from offtake.solver.trip_kinds import TripKind, TripKinds

_NODES_PER_ANT = 120
_FEWEST_ANTS, _MOST_ANTS = 4, 16
_MOST_REPLACED = 3
_WORTHWHILE = 1e-4
"""The share of the score that a trip must gain to speak for its kind."""


class Colony:
    def __init__(self, nest: Motion, seed: tuple[int, ...], trails: Floats) -> None:
        """The pheromone in `trails` is updated in place."""
        self.line = nest.line
        self.nest = nest
        self.generation = 0
        self._trails = trails
        self._seed = seed
        self._random = np.random.default_rng(seed)
        nodes = len(node_times(self.line, nest.draws))
        self._ants = min(max(nodes // _NODES_PER_ANT, _FEWEST_ANTS), _MOST_ANTS)
        self._kinds = TripKinds(nodes)
        self._fruitless = 0

    @property
    def stalled(self) -> bool:
        """Whether enough ants in a row have failed, for the problem's size and the number of demands missed."""
        misses = self._misses()
        return self._fruitless >= 4 + int(np.count_nonzero(misses > 0.01)) + 0.3 * len(misses) or not len(
            self.line.slots.demand
        )

    def send(self, orders: Orders) -> list[Ant]:
        """The next generation, longest trips first. Its size follows the problem's, never the number of workers.

        From invalid draws, the first generation only descends, in the smallest slices.
        """
        self.generation += 1
        ants = []
        mending = self.generation == 1 and not self.nest.valid
        kinds = self._kinds.kinds[:1] * self._ants if mending else self._kinds.choose(self._random, self._ants)
        for number, ((at, slot), kind) in enumerate(zip(self._trouble_spots(), kinds, strict=True)):
            replaces = int(self._random.integers(_MOST_REPLACED)) + 1 if kind.replaces else 0
            seed = (*self._seed, self.generation, number)
            ants.append(Ant(orders, self.nest.draws, at, slot, replaces, kind.nodes, self._trails[:, :-1], seed))
        return sorted(ants, key=lambda ant: (-ant.nodes, -ant.replaces))

    def receive(self, ants: Sequence[Ant], trips: Sequence[Trip]) -> None:
        """Move to the best trip's draws if they are no worse, and add the runs of other trips that improve on them."""
        home = self.nest
        for ant, trip in sorted(zip(ants, trips, strict=True), key=lambda pair: pair[1].score):
            if ant.orders.tactics.pheromone:
                self._learn(ant, trip, home.score)
            if self.nest is home and trip.score < home.score + GAIN:
                self._move_if_better(Motion(self.line, trip.draws), by=-GAIN)
            elif trip.score < home.score - GAIN:
                both = self.nest.draws.taking(trip.draws.differing(home.draws), trip.draws)
                if not both.overlaps(self.line):
                    self._move_if_better(Motion(self.line, both), by=GAIN)
        progress = self.nest.beats(home, by=0.05 + 1e-5 * home.score)
        self._fruitless = 0 if progress else self._fruitless + len(trips)

    def _learn(self, ant: Ant, trip: Trip, home_score: float) -> None:
        lay(self._trails, trip, home_score, None if ant.slot is None else int(self.line.slots.demand[ant.slot]))
        self._kinds.learn(TripKind(ant.nodes, ant.replaces > 0), trip.score < (1 - _WORTHWHILE) * home_score, trip.work)

    def _move_if_better(self, motion: Motion, by: float) -> None:
        if motion.beats(self.nest, by):
            self.nest = motion

    def _misses(self) -> Floats:
        """By demand: how far it is from the most that its cap lets it have."""
        return np.abs(self.line.demands.useful - self.nest.volumes)

    def _trouble_spots(self) -> list[tuple[float, int | None]]:
        """Times spread evenly over the trouble: breaches while there are any, and then missed demands."""
        line, random = self.line, self._random
        marks = (random.random() + np.arange(self._ants)) / self._ants
        if len(breaches := self.nest.breach_times()) and (not self.nest.valid or self.generation % 2):
            return [(float(breaches[int(mark * len(breaches))]), None) for mark in marks]
        opens, closes = (np.clip(edge, line.slots.opens, line.slots.closes) for edge in self.nest.passing)
        times = opens + random.random(len(opens)) * (closes - opens)
        odds = ((np.sqrt(line.demands.weight * self._misses()) + 1e-6) * self._trails[:, -1])[line.slots.demand]
        odds *= np.where(closes > opens, 1, 0.1 / np.bincount(line.slots.demand)[line.slots.demand])
        by_time = np.argsort(times, kind="stable")
        chosen = by_time[np.searchsorted(np.cumsum(odds[by_time]), marks * odds.sum() * (1 - 1e-9))]
        return [(float(times[slot]), int(slot)) for slot in chosen]
