"""The ant colony: where ants are sent, what is kept of their trips, and what the pheromone learns from them."""

from collections.abc import Sequence

import numpy as np

from offtake.solver.ant import Ant
from offtake.solver.arrays import Floats
from offtake.solver.draws import Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.moves import Placement
from offtake.solver.slices import node_times
from offtake.solver.trip import GAIN, Orders, Trip
from offtake.solver.tune import T

TRAILS = len(Placement) + 1
"""Each demand has pheromone for each way of placing its run and, last, for sending an ant to it at all."""

FAINTEST, STRONGEST = 0.05, 5.0


class Colony:
    def __init__(self, line: Line, start: Draws, seed: tuple[int, ...], trails: Floats) -> None:
        """The pheromone in `trails` is updated in place."""
        self.line = line
        self.nest = self.best = Motion(line, start)
        self.trails = trails
        self.generation = 0
        self.fruitless = 0
        """Ants that have come back since the best score last fell."""
        self._seed = seed
        self._random = np.random.default_rng(seed)
        self._descent_pays = 1.0

    def send(self, orders: Orders) -> list[Ant]:
        """The next generation. Its size follows the problem's, never the number of workers."""
        self.generation += 1
        nodes = len(node_times(self.line, self.nest.draws))
        random, ants = self._random, []
        for number, (at, slot) in enumerate(self._trouble_spots(int(np.clip(nodes // T.per, T.ants, 16)))):
            descends = random.random() < max(self._descent_pays, 1 - T.kick)
            ants.append(
                Ant(
                    orders=orders,
                    draws=self.nest.draws,
                    at=at,
                    slot=slot,
                    replaces=0 if descends else int(random.integers(1, 4)),
                    nodes=int(random.integers(T.nodes[0], T.nodes[1] + min(T.grow * self.fruitless, T.growmax))),
                    trails=self.trails[:, :-1],
                    seed=(*self._seed, self.generation, number),
                )
            )
        return ants

    def receive(self, ants: Sequence[Ant], trips: Sequence[Trip]) -> None:
        """Take the best trip whole, and the runs that the others changed wherever they improve on it."""
        home = self.nest
        for rank, index in enumerate(np.argsort([trip.score for trip in trips], kind="stable")):
            ant, trip = ants[index], trips[index]
            paid = trip.score < home.score - GAIN
            self._lay_pheromone(ant, trip, paid)
            if not ant.replaces:
                self._descent_pays += 0.2 * (paid - self._descent_pays)
            if rank == 0 and trip.score < max(home.score, self.best.score * (1 + T.slack)) + GAIN:
                self.nest = Motion(self.line, trip.draws)
            elif paid:
                self.offer(self.nest.draws.taking(trip.draws.differing(home.draws), trip.draws))
        self.fruitless += len(trips)
        self._note_best()

    @property
    def stalled(self) -> bool:
        """Whether enough ants have failed, for the number of demands that are missed."""
        demands = self.line.demands
        missed = np.count_nonzero(np.abs(np.clip(demands.wanted, 0, demands.room) - self.best.volumes) > 0.01)
        return self.fruitless >= T.st0 + T.st1 * missed + T.st2 * len(demands.wanted) or not len(self.line.slots.demand)

    def offer(self, draws: Draws) -> None:
        """Move the nest to these draws if they are better."""
        if not draws.overlaps(self.line) and (motion := Motion(self.line, draws)).score < self.nest.score - GAIN:
            self.nest = motion
            self._note_best()

    def _note_best(self) -> None:
        if self.nest.score < self.best.score - GAIN:
            if self.nest.score < self.best.score * (1 - 1e-5) - 0.05:
                self.fruitless = 0
            self.best = self.nest

    def _trouble_spots(self, count: int) -> list[tuple[float, int | None]]:
        """Times spread evenly over the trouble: breaches while there are any, and then missed demands."""
        line, nest, random = self.line, self.nest, self._random
        marks = (random.random() + np.arange(count)) / count
        if not nest.valid and len(times := nest.breach_times()):
            return [(float(times[int(mark * len(times))]), None) for mark in marks]
        opens, closes = (np.clip(edge, line.slots.opens, line.slots.closes) for edge in nest.passing)
        times = opens + random.random(len(opens)) * (closes - opens)
        missed = line.demands.weight * np.abs(np.minimum(line.demands.wanted, line.demands.room).clip(0) - nest.volumes)
        odds = ((np.sqrt(missed) + 1e-6) * self.trails[:, -1])[line.slots.demand]
        odds *= np.where(closes > opens, 1, 0.1 / np.bincount(line.slots.demand)[line.slots.demand])
        by_time = np.argsort(times, kind="stable")
        chosen = by_time[np.searchsorted(np.cumsum(odds[by_time]), marks * odds.sum() * (1 - 1e-9))]
        return [(float(times[slot]), int(slot)) for slot in chosen]

    def _lay_pheromone(self, ant: Ant, trip: Trip, paid: bool) -> None:
        if not ant.orders.tactics.pheromone:
            return
        taken = [*trip.choices, *([] if ant.slot is None else [(self.line.slots.demand[ant.slot], -1)])]
        for trail in taken:
            self.trails[trail] = np.clip(self.trails[trail] * T.evap + paid * (1-T.evap)*3, FAINTEST, STRONGEST)
