"""The ways in which an ant can re-place one run. Each gives a new order of nodes for the LP to make the best of."""

from enum import IntEnum

import numpy as np

from offtake.solver.arrays import Span
from offtake.solver.draws import INSTANT_H, NOTHING, Draws
from offtake.solver.motion import Motion


class Placement(IntEnum):
    LEAVE = 0
    """The run leaves the order, so that it no longer drags its batch to the station."""
    EARLY = 1
    LATE = 2
    ANYWHERE = 3
    SPREAD = 4
    """As long and as slow as it can be."""
    TOWARD = 5
    """Flat out at the time of the trouble, which slows the line below it then."""
    AWAY = 6
    """Flat out as far from the trouble as it can be, which frees flow then."""


def placed(motion: Motion, slot: int, placement: Placement, trouble: float, random: np.random.Generator) -> Draws:
    """A new run for a slot. Where its batch does not pass in time, it is an empty run that pulls the batch in."""
    line = motion.line
    if placement == Placement.LEAVE:
        return NOTHING
    opens, closes = (float(edge[slot]) for edge in motion.passing)
    station, demand = line.slot_station[slot], line.slots.demand[slot]
    least, most = line.stations.min_rate[station], line.stations.max_rate[station]
    if closes - opens <= INSTANT_H:
        at = min(max(closes, line.slots.opens[slot]), line.slots.closes[slot])
        return Draws.of([(slot, at, at, least)])
    own = motion.draws.only(np.array([slot]))
    elsewhere = motion.volumes[demand] - own.rate @ own.hours
    volume = line.demands.useful[demand] - elsewhere
    if volume <= 0:
        volume = least * (closes - opens) * random.random()
    slowest = min(max(volume / (closes - opens), least), most)
    rates = {Placement.SPREAD: slowest, Placement.TOWARD: most, Placement.AWAY: most}
    rate = rates.get(placement, random.uniform(slowest, most))
    idle = max(closes - opens - volume / rate, 0)
    nearest = min(max((trouble - opens - volume / rate / 2) / max(idle, INSTANT_H), 0), 1)
    leans = {Placement.EARLY: 0, Placement.LATE: 1, Placement.TOWARD: nearest, Placement.AWAY: nearest < 0.5}
    lean = leans.get(placement, random.random())
    return Draws.of([(slot, opens + lean * idle, closes - (1 - lean) * idle, rate)])


def with_run(motion: Motion, draws: Draws, slot: int, run: Draws) -> Draws:
    """`draws` with the slot's run replaced, and kept clear of the station's other runs."""
    line, others = motion.line, draws.without(np.array([slot]))
    neighbours = others[line.slot_station[others.slot] == line.slot_station[slot]]
    free_from = neighbours.end[neighbours.slot < slot].max(initial=line.slots.opens[slot])
    free_until = neighbours.start[neighbours.slot > slot].min(initial=line.slots.closes[slot])
    if free_from > free_until:
        return others
    start, end = (np.clip(edge, free_from, free_until) for edge in (run.start, run.end))
    return others + Draws(run.slot, start, end, run.rate)


def with_seeds(motion: Motion, span: Span, random: np.random.Generator) -> Motion:
    """With an empty run in most unused slots whose batch passes within `span`, for the LP to grow or ignore."""
    line, draws = motion.line, motion.draws
    opens, closes = (np.clip(edge, *span) for edge in motion.passing)
    short = (line.demands.useful - motion.volumes > 1e-3)[line.slots.demand]
    unused = (closes - opens > INSTANT_H) & (short | (not motion.valid))
    unused[draws.slot] = False
    for slot in np.flatnonzero(unused & (random.random(len(unused)) < 0.7)).tolist():
        at = float(np.clip(random.uniform(-0.2, 1.2), 0, 1) * (closes[slot] - opens[slot]) + opens[slot])
        draws = with_run(
            motion, draws, slot, Draws.of([(slot, at, at, line.stations.min_rate[line.slot_station[slot]])])
        )
    return motion if draws is motion.draws else Motion(line, draws)
