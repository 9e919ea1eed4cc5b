"""One ant's trip: re-place a few runs around a trouble spot, then descend through tied nodes. Runs in a worker."""

from dataclasses import dataclass

import numpy as np

from offtake.solver.arrays import Flags, Floats, Span
from offtake.solver.draws import INSTANT_H, Draws
from offtake.solver.motion import Motion
from offtake.solver.moves import Placement, placed, with_run
from offtake.solver.slices import around
from offtake.solver.trip import SMALL_NODES, Orders, Trip, Walk

_TRIES = 12
_BEFORE = (0.15, 0.55)
"""The share of a slice that lies before the trouble. Most lies after, where a change has its effects."""

_LIKELY, _UNLIKELY = 4.0, 0.2
_CLOSE_NODES = 20
_NEAR_NODES = 90
"""Runs are re-placed, and the damage is mended, within this many nodes."""

_PAYING_NODES = 110
"""A trip that has begun to pay goes on in slices of at least this size."""

_OWN_SHARE = 0.15
"""The odds of the missed demand's own run, against all others': it is mostly those that are in the way."""


@dataclass(frozen=True)
class Ant:
    orders: Orders
    draws: Draws
    at: float
    """The time of the trouble that it is sent to."""
    slot: int | None
    """The slot whose demand is missed there. None if the trouble is a breach."""
    replaces: int
    """How many runs it re-places before it descends."""
    nodes: int
    """The size of its slices."""
    trails: Floats
    """The pheromone, by demand and `Placement`."""
    seed: tuple[int, ...]

    def __call__(self) -> Trip:
        walk = Walk(self.orders, self.draws, self.seed)
        walk.primal = True
        home, random = walk.motion, walk.random
        draws, choices, touched = home.draws, [], [self.at]
        for slot in self._slots_to_replace(walk):
            demand = int(walk.line.slots.demand[slot])
            odds = self.trails[demand] * self._appeal(home, slot)
            placement = Placement(random.choice(len(Placement), p=odds / odds.sum()))
            old, new = draws.only(np.array([slot])), placed(home, slot, placement, self.at, random)
            touched += [*old.start, *old.end, *new.start, *new.end]
            draws = with_run(home, draws, slot, new)
            choices.append((demand, placement))

        venture = bool(choices) and home.valid

        def span_for(attempt: int) -> Span:
            paying = venture and walk.motion.score < home.score - 1
            mending = bool(choices) and not paying and (attempt < 2 or (home.valid and not walk.motion.valid))
            widest = max(self.nodes, _PAYING_NODES) if paying else self.nodes
            nodes = min(self.nodes, _NEAR_NODES) if mending else widest // 2**walk.overruns
            start, end = around(walk.times, self.at, nodes, random.uniform(*_BEFORE))
            return (min(start, *touched), max(end, *touched)) if mending else (start, end)

        if choices:
            walk.motion = Motion(walk.line, draws)
        walk.descend(span_for, _TRIES, to_beat=home.score, seeds_from=1 if choices else 0, venture=venture)
        return walk.trip(tuple(choices))

    def _appeal(self, home: Motion, slot: int) -> Floats:
        """How promising each placement looks before the pheromone is counted."""
        line, appeal = home.line, np.ones(len(Placement))
        demand = line.slots.demand[slot]
        if abs(home.volumes[demand] - line.demands.wanted[demand]) < 0.01:
            appeal[Placement.LEAVE] = _UNLIKELY
        if self.slot is None:
            appeal[Placement.TOWARD if self._relieving(home)[slot] else Placement.AWAY] = _LIKELY**2
        elif slot != self.slot:
            above = line.slot_station[slot] < line.slot_station[self.slot]
            appeal[Placement.TOWARD if above else Placement.AWAY] = _LIKELY
        return appeal

    def _relieving(self, home: Motion) -> Flags:
        """The idle slots that could draw at the time of the trouble, above a segment that is then over its maximum."""
        line, (opens, closes), at = home.line, home.passing, self.at + 10 * INSTANT_H
        overloaded = np.flatnonzero(home.flows[:, home.cells(np.array([at]))[0]] > line.segments.max_rate + 1e-3)
        able = (line.slot_station < (overloaded[0] if len(overloaded) else 0)) & (opens <= at) & (closes > at)
        able[home.draws.slot[(home.draws.start <= at) & (home.draws.end > at)]] = False
        return able

    def _slots_to_replace(self, walk: Walk) -> list[int]:
        if not self.replaces:
            return []
        odds = self._odds_nearby(walk) * self.trails.mean(axis=1)[walk.line.slots.demand]
        if self.slot is None:
            odds += self._relieving(walk.motion) * (1 + _LIKELY * odds.sum())
        count = min(self.replaces, int(np.count_nonzero(odds)))
        return walk.random.choice(len(odds), count, replace=False, p=odds / odds.sum()).tolist() if count else []

    def _odds_nearby(self, walk: Walk) -> Floats:
        """By slot: the troubled one, others of its batch, and those that pass at about that time.

        A run that is flat out for all of its batch's passing has nowhere else to go, so it is seldom chosen.
        """
        line, draws, times, (opens, closes) = walk.line, walk.motion.draws, walk.times, walk.motion.passing
        start, end = around(times, self.at, _NEAR_NODES if len(times) > SMALL_NODES else SMALL_NODES)
        within_reach = (opens >= start) & (closes <= end) & (closes > opens)
        start, end = around(times, self.at, _CLOSE_NODES)
        close, during = (opens <= end) & (closes >= start), (opens <= self.at) & (closes >= self.at)
        odds: Floats = (within_reach * np.where(during, _LIKELY, close)).astype(float)
        if self.slot is not None:
            odds[within_reach & (line.slot_batch == line.slot_batch[self.slot])] += 1
            odds[self.slot] += 0.1 + _OWN_SHARE * odds.sum()
        most = line.stations.max_rate[line.slot_station] * (closes - opens)
        odds[(most > 0) & (np.bincount(draws.slot, draws.rate * draws.hours, len(most)) > 0.95 * most)] *= _UNLIKELY
        return odds


def try_an_ant(walk: Walk, at: float, nodes: int) -> None:
    """Send one ant from where `walk` is to a breach, without pheromone, and follow it if it does better."""
    trails = np.ones((len(walk.line.demands.wanted), len(Placement)))
    replaces, seed = walk.random.integers([1, 0], [3, 2**32]).tolist()
    trip = Ant(walk.orders, walk.motion.draws, at, None, replaces, nodes, trails, (seed,))()
    walk.lps += trip.lps
    if trip.score < walk.motion.score:
        walk.move_to(Motion(walk.line, trip.draws))
