"""A fluid sketch of a schedule: going down the line, each station strips its share of each batch as it passes."""

from collections.abc import Iterator

import numpy as np

from offtake.solver.arrays import Floats, Ints
from offtake.solver.draws import INSTANT_H, NOTHING, Draws, Piece
from offtake.solver.line import Line
from offtake.solver.motion import Motion

_ON_TIME = 0.98
"""A run from an earlier schedule is kept while this share of it still meets its batch."""


def sketch(line: Line, kept: Draws = NOTHING, lean: Floats | None = None) -> Draws:
    """Draws that take only the right batches, though they may break a flow limit.

    Runs in `kept` stay where they still meet their batch. A run shorter than its batch's passing is put early or late
    in it by its demand's `lean`, from 0 to 1.
    """
    draws = NOTHING
    for station in np.unique(line.slot_station):
        motion = Motion(line, draws)
        opens, closes = motion.passing
        old = kept[line.slot_station[kept.slot] == station]
        fitting = old.within(opens[old.slot], closes[old.slot])
        on_time = fitting.volumes(line) > _ON_TIME * old.volumes(line)
        runs = list(fitting[on_time[line.slots.demand[fitting.slot]]].pieces())
        own = np.flatnonzero((line.slot_station == station) & (closes - opens > INSTANT_H))
        own = own[~on_time[line.slots.demand[own]]]
        for demand in np.unique(line.slots.demand[own]):
            slots = own[line.slots.demand[own] == demand]
            runs += _share_out(motion, slots, 0.5 if lean is None else float(lean[demand]))
        draws += Draws.of(runs).joined()
    return draws.untangled(line)


def _share_out(motion: Motion, slots: Ints, lean: float) -> Iterator[Piece]:
    """One demand's runs: in its longest slots first, and in no more of them than it needs."""
    line, (opens, closes) = motion.line, motion.passing
    demand = line.slots.demand[slots[0]]
    left = line.demands.useful[demand]
    for slot in slots[np.argsort(opens[slots] - closes[slots])]:
        if left > 1e-3:
            run = _strip(motion, int(slot), left, lean)
            left -= run.rate @ run.hours
            yield from run.pieces()


def _strip(motion: Motion, slot: int, volume: float, lean: float) -> Draws:
    """The steadiest run that takes `volume`, or as much as it can, and leaves the segments below their least flow."""
    line, (opens, closes) = motion.line, motion.passing
    station = line.slot_station[slot]
    least = line.stations.min_rate[station]
    first, last = motion.cells(np.array([opens[slot], closes[slot]]))
    edges = np.clip(motion.times[first : last + 2], opens[slot], closes[slot])
    spare = motion.flows[station, first : last + 1] - line.segments.mixing_rate[station + 1 :].max()
    spare = np.minimum(spare, line.stations.max_rate[station])
    usable = (spare >= least) & (np.diff(edges) > 0)
    if not usable.any():
        return NOTHING
    stretch = np.cumsum(~usable)
    cells = np.flatnonzero(usable & (stretch == np.bincount(stretch, usable * spare * np.diff(edges)).argmax()))
    start, end, spare = edges[cells], edges[cells + 1], spare[cells]
    idle = end[-1] - start[0] - volume / least
    if idle > 0:
        return Draws.of([(slot, start[0] + lean * idle, end[-1] - (1 - lean) * idle, least)])
    levels = np.unique(np.append(spare, least))
    level = np.interp(volume, np.minimum(levels[:, None], spare) @ (end - start), levels)
    return Draws(np.full(len(cells), slot), start, end, np.minimum(spare, level))
