"""One ant's trip: re-place a few runs around a trouble spot, then descend through tied nodes. Runs in a worker."""

from dataclasses import dataclass

import numpy as np

from offtake.solver.arrays import Floats, Span
from offtake.solver.draws import Draws
from offtake.solver.motion import Motion
from offtake.solver.moves import Placement, placed, with_run
from offtake.solver.slices import around
from offtake.solver.trip import Orders, Trip, Walk
from offtake.solver.tune import T


@dataclass(frozen=True)
class Ant:
    orders: Orders
    draws: Draws
    at: float
    """The time of the trouble that it is sent to."""
    slot: int | None
    """The slot whose demand is missed there, if that is the trouble."""
    replaces: int
    """How many runs it re-places before it descends."""
    nodes: int
    """The size of its slices."""
    trails: Floats
    """The pheromone, by demand and `Placement`."""
    seed: tuple[int, ...]

    def __call__(self) -> Trip:
        walk = Walk(self.orders, self.draws, self.seed)
        home, random = walk.motion, walk.random
        draws, choices, touched = home.draws, [], [self.at]
        for slot in self._slots_to_replace(walk):
            demand = int(walk.line.slots.demand[slot])
            placement = Placement(random.choice(len(Placement), p=self.trails[demand] / self.trails[demand].sum()))
            old, new = draws.only(np.array([slot])), placed(home, slot, placement, random)
            touched += [*old.start, *old.end, *new.start, *new.end]
            draws = with_run(home, draws, slot, new)
            choices.append((demand, placement))

        def span_for(attempt: int) -> Span:
            start, end = around(walk.times, self.at, self.nodes, random.uniform(*T.before))
            return (min(start, *touched), max(end, *touched)) if attempt < 2 else (start, end)

        if choices:
            walk.motion = Motion(walk.line, draws)
        walk.descend(span_for, T.tries, to_beat=home.score, seeds_from=1 if choices else 0)
        return walk.trip(tuple(choices))

    def _slots_to_replace(self, walk: Walk) -> list[int]:
        """The troubled slot, others of its batch, or others whose batches pass at about that time."""
        if not self.replaces:
            return []
        line, (opens, closes) = walk.line, walk.motion.passing
        start, end = around(walk.times, self.at, T.near)
        near = (opens <= end) & (closes >= start)
        start, end = around(walk.times, self.at, self.nodes if len(walk.times) > 140 else 1000)
        inside = (np.minimum(opens, end) >= start) & (np.maximum(closes, start) <= end) & (closes > opens)
        odds = (near & inside).astype(float)
        if self.slot is not None:
            odds[inside & (line.slot_batch == line.slot_batch[self.slot])] += 1
            odds[self.slot] += 1 + odds.sum() * T.own
        count = min(self.replaces, int(np.count_nonzero(odds)))
        return walk.random.choice(len(odds), count, replace=False, p=odds / odds.sum()).tolist() if count else []
