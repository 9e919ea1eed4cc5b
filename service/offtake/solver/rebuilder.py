"""An ant that sketches many runs afresh, for an order that no change of a few runs can better. Runs in a worker."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from offtake.solver.ant import Ant
from offtake.solver.arrays import Ints
from offtake.solver.draws import Draws
from offtake.solver.levelling import levelled
from offtake.solver.motion import Motion
from offtake.solver.sketch import sketch
from offtake.solver.slices import around
from offtake.solver.trip import Trip, Walk

_FEWEST_NODES, _MOST_NODES = 20, 80
_PASSES = 2
_WAKE_NODES = 60
"""A change moves the batches below it, so the sweep goes on for this many nodes after the runs that were rebuilt."""


@dataclass(frozen=True)
class Rebuilder(Ant):
    def __call__(self) -> Trip:
        walk = Walk(self.orders, self.draws, self.seed)
        home, times = walk.motion, walk.times
        slots = self._slots_to_rebuild(walk)
        touched = np.append(np.clip(np.array(home.passing)[:, slots], 0, walk.line.horizon), self.at)
        start = around(times, touched.min(), _FEWEST_NODES)[0]
        end = around(times, touched.max(), _WAKE_NODES, before=0)[1]
        walk.motion = Motion(walk.line, self._rebuilt(walk, slots))
        walk.sweep((start, end), self.nodes, to_beat=home.score)
        return walk.trip()

    def _slots_to_rebuild(self, walk: Walk) -> Ints:
        """Either the troubled batch at every station, or all that passes at about the time of the trouble."""
        line, (opens, closes) = walk.line, walk.motion.passing
        if self.slot is not None and walk.random.random() < 0.4:
            return np.flatnonzero((line.slot_batch == line.slot_batch[self.slot]) & (closes > opens))
        start, end = around(walk.times, self.at, int(walk.random.integers(_FEWEST_NODES, _MOST_NODES)))
        return np.flatnonzero((closes > start) & (opens < end) & (closes > opens))

    def _rebuilt(self, walk: Walk, slots: Ints) -> Draws:
        line, random = walk.line, walk.random
        if self.orders.tactics.levelling and len(slots) and random.random() < 0.4:
            *_, level = islice(levelled(line, self.draws, float(3 ** random.uniform(-1.5, 1))), _PASSES)
            return self.draws.taking(slots, level).untangled(line)
        return sketch(line, self.draws.without(slots), random.random(len(line.demands.wanted)))
