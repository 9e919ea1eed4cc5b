"""What every ant takes with it and brings back, and the descent through tied nodes that they all make."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from offtake.solver.arrays import Floats, Span
from offtake.solver.draws import Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion
from offtake.solver.moves import Placement, with_seeds
from offtake.solver.order import order_of
from offtake.solver.slices import node_times, tiling
from offtake.solver.tactics import Tactics
from offtake.solver.volume_lp import VolumeProgram

GAIN = 1e-3
"""The least fall in the score that counts as one."""

SAME = 0.01
"""A trip that ends this close to the score that it left has come back to the same optimum."""

SMALL_NODES = 140
"""An order of up to this many nodes is not worth slicing."""

LEAST_SHARE = 1e-5
"""By default, an LP that gains less than this share of the score counts as a miss."""

_PATIENCE = 3
_SHUFFLE = 0.1
"""How often ties are shuffled, where otherwise they are reversed."""

_HOPE, _SWEEP_HOPE = 0.1, 0.3
_MOST_SWEEPS = 8
_MOST_WORK = 6e6
"""By default, an LP is given up after this many pivots times rows: about a quarter of a second."""


@dataclass(frozen=True)
class Orders:
    """What all the ants of one search are told."""

    line: Line
    target: float
    """A score that is good enough to stop at."""
    deadline: float
    tactics: Tactics


@dataclass(frozen=True)
class Trip:
    draws: Draws
    score: float
    lps: int
    work: float
    """Roughly the seconds that it took, reckoned from its LPs so as to be the same on every machine."""
    finds: tuple[tuple[float, float], ...]
    """When it came to better valid draws, and their deviation."""
    choices: tuple[tuple[int, Placement], ...] = ()
    """The demands whose runs were re-placed, and how."""


class Walk:
    """One ant's position, and the LPs that it has solved."""

    def __init__(self, orders: Orders, draws: Draws, seed: tuple[int, ...]) -> None:
        self.orders = orders
        self.line = orders.line
        self.random = np.random.default_rng(seed)
        self.motion = Motion(orders.line, draws)
        self.lps = 0
        self.overruns = 0
        self.primal = False
        """Whether LPs go to the primal simplex. They do once one has left over half of the way to the target."""
        self.work = 0.0
        self._finds: list[tuple[float, float]] = []

    @property
    def times(self) -> Floats:
        return node_times(self.line, self.motion.draws)

    @property
    def done(self) -> bool:
        return self.motion.score <= self.orders.target or time.monotonic() >= self.orders.deadline

    def move_to(self, motion: Motion) -> None:
        self.motion = motion
        if motion.valid:
            self._finds.append((time.monotonic(), motion.deviation))

    def descend(
        self,
        span_for: Callable[[int], Span],
        tries: int,
        *,
        to_beat: float = np.inf,
        seeds_from: int = 0,
        venture: bool = False,
        least_share: float = LEAST_SHARE,
        enough: Callable[[], bool] = lambda: False,
        price: float = 1.0,
        most_work: float = _MOST_WORK,
    ) -> None:
        """Solve the LPs of up to `tries` orders, each in the span given for that try.

        Tied nodes can change places without losing the solution, so each order is at least as good as the last.
        The descent ends when its gains are small beside what it lacks of `to_beat`, or once it has done `enough`.
        From try `seeds_from` on, runs that have left the order may rejoin it. Deviation counts `price` times.
        A `venture` has no patience until it has beaten `to_beat`: it ends at its first miss, or back at that score.
        """
        tactics, ranks, misses = self.orders.tactics, None, 0
        for attempt in range(tries if tactics.tie_descent else 1):
            if self.done or misses == _PATIENCE or enough():
                return
            span = span_for(attempt) if tactics.slices and len(self.times) > SMALL_NODES else (0.0, self.line.horizon)
            seeded = with_seeds(self.motion, span, self.random) if attempt >= seeds_from else self.motion
            afresh = misses > 1 or self.random.random() < _SHUFFLE
            order = order_of(seeded, span, self.random, reverse=None if afresh else ranks)
            after, ranks = self._solve(VolumeProgram(order, price), most_work), order.ranks
            gain = self.motion.score - after.score
            self.primal |= gain < after.score - self.orders.target
            misses = (
                0 if gain > GAIN + least_share * after.score + _HOPE * max(after.score - to_beat, 0) else misses + 1
            )
            if gain > 0:
                self.move_to(after)
            if venture and -GAIN < self.motion.score - to_beat < (np.inf if misses else SAME):
                return

    def sweep(self, nodes: int) -> None:
        """Descend in slices that cover the horizon, pass after pass, while a pass gains much of what is lacking."""
        to_beat = self.orders.target
        for _ in range(_MOST_SWEEPS):
            before = self.motion.score
            for span in tiling(self.times, nodes, self.random.random()):
                self.descend(partial(_fixed, span), 2, to_beat=to_beat)
            if self.done or before - self.motion.score < 1 + _SWEEP_HOPE * max(self.motion.score - to_beat, 0):
                return

    def _solve(self, volumes: VolumeProgram, most_work: float) -> Motion:
        order = volumes.order
        volumes.program.primal = self.primal
        if self.orders.tactics.slices:
            volumes.program.most_work = most_work
        draws = volumes.solve(self.orders.deadline - time.monotonic())
        self.lps += 1
        self.overruns += draws is None
        self.work += 4e-3 + 5e-5 * len(order.times) + 5e-6 * len(order.motion.draws) + 4e-8 * volumes.program.work
        return self.motion if draws is None else Motion(self.line, draws)

    def trip(self, choices: tuple[tuple[int, Placement], ...] = ()) -> Trip:
        return Trip(self.motion.draws.joined(), self.motion.score, self.lps, self.work, tuple(self._finds), choices)


def _fixed(span: Span, _: int) -> Span:
    return span
