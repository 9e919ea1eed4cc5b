"""How far a line can run when no schedule was found for its whole horizon. Runs in a worker."""

import time
from dataclasses import dataclass, replace

import numpy as np

from offtake.solver.ant import try_an_ant
from offtake.solver.draws import INSTANT_H, NOTHING, Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.moves import with_run
from offtake.solver.order import order_of
from offtake.solver.slices import around, node_times
from offtake.solver.trip import Orders, Walk
from offtake.solver.volume_lp import VolumeProgram

MOMENT_H = 1e-4
"""A line that can run for less than this (0.36 s) cannot run."""

_NODES = 80
_PROBE_H = 0.05
_PROBES = 12
_STRETCH_MISSES = 6


def valid_part(line: Line, draws: Draws) -> tuple[Draws, float]:
    """The draws up to their first breach, and until when the line then keeps its limits with nobody drawing."""
    until = line.horizon
    while until > MOMENT_H:
        motion = Motion(line, draws.within(0, until))
        first = float(motion.breach_times().min(initial=line.horizon))
        if first > MOMENT_H and Motion(line.until(first), motion.draws.within(0, first)).valid:
            return motion.draws.within(0, first), first
        until = 0.9 * min(until, first)
    return NOTHING, 0.0


@dataclass(frozen=True)
class Pushing:
    """Pushes the end of valid draws later: by an LP whose last node may move, and by ants sent just past that end."""

    orders: Orders
    draws: Draws
    seed: tuple[int, ...]

    def __call__(self) -> tuple[Draws, float, int]:
        """The draws, until when they are valid, and the LPs solved."""
        line, random = self.orders.line, np.random.default_rng(self.seed)
        (draws, until), lps, misses = valid_part(line, self.draws), 0, 0
        while until < line.horizon and misses < _STRETCH_MISSES + _PROBES and time.monotonic() < self.orders.deadline:
            if misses < _STRETCH_MISSES:
                found, spent = self._stretch(draws, until, random), 1
            else:
                found, spent = self._probe(draws, until, random)
            found, reached = valid_part(line, found)
            misses, lps = 0 if reached > until + 10 * MOMENT_H else misses + 1, lps + spent
            if reached > until:
                draws, until = found, reached
        return draws, until, lps

    def _stretch(self, draws: Draws, until: float, random: np.random.Generator) -> Draws:
        line = self.orders.line
        motion = Motion(line, draws)
        opens, closes = motion.passing
        for slot in np.flatnonzero((opens <= until + INSTANT_H) & (closes > until)).tolist():
            if slot not in draws.slot and random.random() < 0.8:
                least = line.stations.min_rate[line.slot_station[slot]]
                draws = with_run(motion, draws, slot, Draws.of([(slot, until, until, least)]))
        start = around(node_times(line.until(until), draws), until, _NODES, before=1)[0]
        order = order_of(Motion(line, draws), (start, until), random, open_ended=True)
        program = VolumeProgram(order, price=1e-3)
        program.reward_end(line.penalty / 100)
        return program.solve(self.orders.deadline - time.monotonic()) or draws

    def _probe(self, draws: Draws, until: float, random: np.random.Generator) -> tuple[Draws, int]:
        line = self.orders.line
        line = line.until(min(until + _PROBE_H * 10 ** random.uniform(0, 2), line.horizon))
        walk = Walk(replace(self.orders, line=line, target=0.0), draws, (int(random.integers(2**32)),))
        try_an_ant(walk, until, _NODES)
        return walk.motion.draws, walk.lps
