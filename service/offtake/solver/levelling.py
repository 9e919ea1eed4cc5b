"""Sketches that level the load: each run goes, at one rate, where the line has flow to spare.

A plain sketch serves upstream stations first and can starve the rest. Here the stations take turns, pass after pass,
and a price on each moment's flow rises for as long as a limit is broken then.
"""

from collections.abc import Iterator

import numpy as np

from offtake.solver.arrays import Floats, Ints
from offtake.solver.draws import INSTANT_H, Draws
from offtake.solver.line import Line
from offtake.solver.motion import Motion

_PRICE_STEP = 0.3
_EVENNESS = 0.03
_SAMPLES = 24
_SLOWER = np.array([0, 0.5, 0.8])
_RATES = np.linspace(0, 1, 5)
_LEANS = np.linspace(0, 1, 13)
_SHARES = np.array([1, 0.9, 0.7, 0.45, 0.2, 0])


def levelled(line: Line, draws: Draws, softness: float) -> Iterator[Draws]:
    """The draws after each pass, without end. They take only the right batches, but may break a flow limit."""
    grid = np.linspace(0, line.horizon, 8 * min(len(line.slots.demand), 2 * len(line.demands.wanted)) + 200)
    running = line.rate_after(grid) > 0
    scale = softness * float(line.stations.max_rate.mean()) / float(np.median(line.demands.weight))
    scarcity, glut = np.zeros(len(grid)), np.zeros(len(grid))
    least = np.outer(line.segments.mixing_rate, running)
    while True:
        for station in np.unique(line.slot_station):
            draws = draws[line.slot_station[draws.slot] != station]
            motion = Motion(line, draws)
            flows = motion.flows[station + 1 :, motion.cells(grid)]
            spare = (flows - least[station + 1 :]).min(axis=0) - scarcity
            excess = (flows - line.segments.max_rate[station + 1 :, None]).max(axis=0) + glut
            draws += _cheapest_runs(motion, int(station), grid, spare, excess, scale)
        yield draws.untangled(line)
        motion = Motion(line, draws)
        flows, least = motion.flows[:, motion.cells(grid)], motion.least_flows(grid)
        scarcity = np.maximum(scarcity + _PRICE_STEP * (least - flows).max(axis=0), 0) * running
        glut = np.maximum(glut + _PRICE_STEP * (flows - line.segments.max_rate[:, None])[1:].max(axis=0), 0)


def _cheapest_runs(motion: Motion, station: int, grid: Floats, spare: Floats, excess: Floats, scale: float) -> Draws:
    """For each of the station's slots, the best of many runs: by slot, rate, share of its volume, and lean."""
    line, (opens, closes) = motion.line, motion.passing
    slots = np.flatnonzero((line.slot_station == station) & (closes - opens > INSTANT_H))
    opens, span = opens[slots], (closes - opens)[slots]
    least, most = line.stations.min_rate[station], line.stations.max_rate[station]
    volume = _volumes(line, slots, span * most)
    slowest = np.clip(volume / span, least, most)
    rates = slowest[:, None] + (most - slowest)[:, None] * _RATES
    rates = np.column_stack([rates, least + (slowest - least)[:, None] * _SLOWER])

    edges = opens[:, None] + span[:, None] * np.linspace(0, 1, _SAMPLES + 1)
    so_far = _strain(rates[..., None], _means(grid, spare, edges), _means(grid, excess, edges)) / scale

    length = np.minimum((volume / span)[:, None] / rates, 1)[..., None, None] * _SHARES[:, None]
    start = (1 - length) * _LEANS
    weight = line.demands.weight[line.slots.demand[slots]]
    cost = _read(so_far, start + length) - _read(so_far, start) - (weight[:, None] * rates)[..., None, None] * length
    cost += 1e-6 * np.abs(_LEANS - 0.5)
    best = np.unravel_index(cost.reshape(len(slots), np.prod(cost.shape[1:])).argmin(axis=1), cost.shape[1:])
    each = np.arange(len(slots))
    begins = opens + span * start[each, *best]
    return Draws(slots, begins, begins + span * length[each, best[0], best[1], 0], rates[each, best[0]]).joined()


def _means(grid: Floats, values: Floats, edges: Floats) -> Floats:
    """The mean of `values` between each two edges, by slot, with an axis left for the rates."""
    means: Floats = np.diff(np.interp(edges, grid, np.cumsum(values) * grid[1])) / np.diff(edges)
    return means[:, None, :]


def _strain(rates: Floats, spare: Floats, excess: Floats) -> Floats:
    """What drawing at each rate from the span's start to each sample adds to the squared breaches of the limits.

    A small term also favours the moments with most to spare, so that room is left for the stations below.
    """
    strain = np.maximum(rates - spare, 0) ** 2 - np.maximum(-spare, 0) ** 2
    strain += np.maximum(excess - rates, 0) ** 2 - np.maximum(excess, 0) ** 2
    strain += _EVENNESS * rates * (rates - 2 * (spare - spare.mean(axis=-1, keepdims=True)))
    so_far: Floats = np.insert(strain.cumsum(axis=-1), 0, 0, axis=-1) / (2 * _SAMPLES)
    return so_far


def _read(so_far: Floats, shares: Floats) -> Floats:
    """Each row of `so_far` at shares of its length."""
    rows = np.arange(so_far.size, step=_SAMPLES + 1).reshape(*so_far.shape[:2], 1, 1)
    values: Floats = np.interp(rows + shares * _SAMPLES, np.arange(so_far.size + 1), np.append(so_far, 0))
    return values


def _volumes(line: Line, slots: Ints, most: Floats) -> Floats:
    """Each slot's part of its demand, in proportion to the `most` that it could take."""
    demand = line.slots.demand[slots]
    parts: Floats = line.demands.useful[demand] * most / np.bincount(demand, most)[demand]
    return parts
