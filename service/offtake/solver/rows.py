"""The rows that every LP over an order of nodes has: the order itself, the demands, and the batches' positions."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from offtake.solver.arrays import Floats, Ints, Values, expand, opens_group
from offtake.solver.lp import LinearProgram
from offtake.solver.order import Order

_MET_M3 = 1e-4
"""A demand this close to its volume is not worth a move."""


class FlowLimits(NamedTuple):
    """A segment's least (sign 1) or greatest (sign -1) flow in a window."""

    window: Ints
    segment: Ints
    sign: Floats
    slack: Floats
    """How far the present rates are inside the limit."""


class OrderProgram(ABC):
    """An LP in which nodes move but keep their order. A *cell* is one run in one window."""

    def __init__(self, order: Order) -> None:
        self.order = order
        self.line = order.motion.line
        self.program = LinearProgram()
        self.hours = np.diff(order.times)
        self.piece, self.window = expand(order.piece_start, order.piece_end)
        self.slot = order.pieces.slot[self.piece]
        self.rate = order.pieces.rate[self.piece]
        self.station = self.line.slot_station[self.slot]
        demand = self.line.slots.demand[self.slot]
        self.demands = demand[opens_group(demand)]
        self.total_of_cell = np.cumsum(opens_group(demand)) - 1
        self.time = self.program.variables(len(order.times))
        self.total = self.program.variables(len(self.demands))

    @abstractmethod
    def add_extra_volume(self, rows: Ints, cells: Ints, factor: Values) -> None:
        """Add to rows what the cells draw more because their rates change."""

    def add_hours(self, rows: Ints, windows: Ints, factor: Values) -> None:
        self.program.terms(rows, self.time[windows + 1], factor)
        self.program.terms(rows, self.time[windows], -factor)

    def add_volume(self, rows: Ints, cells: Ints, factor: Values) -> None:
        self.add_hours(rows, self.window[cells], factor * self.rate[cells])
        self.add_extra_volume(rows, cells, factor)

    def let_times_move(self, per_hour: Values, most: float = np.inf) -> None:
        """A run that is under way at the start is much dearer to put off: a running delivery is left running."""
        order = self.order
        self.program.up(
            self.time, per_hour * np.where(order.times > 0, 1, 20), np.minimum(order.latest - order.times, most)
        )
        self.program.down(self.time, per_hour, np.minimum(order.times - order.earliest, most))

    def keep_order(self, windows: Ints) -> None:
        self.add_hours(self.program.rows(self.hours[windows]), windows, -1.0)

    def meet_demands(self, price: float) -> None:
        """Each total is the sum of its cells, stays under its cap, and costs `price` times its weighted deviation."""
        program, demands = self.program, self.line.demands
        rows = program.rows(np.zeros(len(self.total)), low=0.0)
        program.terms(rows, self.total, -1.0)
        self.add_volume(rows[self.total_of_cell], np.arange(len(self.slot)), 1.0)
        volume, cost = self.order.motion.volumes[self.demands], price * demands.weight[self.demands]
        room = demands.room[self.demands] - volume
        short = np.minimum(demands.wanted[self.demands] - volume, room)
        short[np.abs(short) < _MET_M3] = 0
        program.up(self.total, -cost, short)
        program.up(self.total, cost, room - np.maximum(short, 0))
        program.down(self.total, -self.line.penalty, -room)
        program.down(self.total, -cost, np.minimum(room, 0) - short)
        program.down(self.total, cost)

    def meet_batches(self) -> None:
        """Each check's head is on the right side of its place.

        Injection brings a head nearer to a place. So does an upstream draw from a batch ahead of it, even one that
        is still to come, whereas an upstream draw so far from its own batch or a later one holds it back.
        """
        order, program = self.order, self.program
        node, place, batch, sign, slack = order.checks.only(np.isfinite(order.checks.slack))
        bounds = np.searchsorted(self.total_of_cell, np.arange(len(self.total) + 1))
        first, stop = bounds[:-1], bounds[1:]
        ahead = self.line.demands.batch[self.demands] < batch[:, None]
        counts = np.where(ahead, self.window[stop - 1] >= node[:, None], self.window[first] < node[:, None])
        counts &= self.line.demands.station[self.demands] < place[:, None]
        movable = (order.latest > order.earliest)[node]
        needed = np.flatnonzero(counts.any(axis=1) | movable)
        rows = program.elastic_rows(slack[needed], self.line.penalty)
        injection = order.injection[np.maximum(node[needed] - 1, 0)]
        program.terms(rows, self.time[node[needed]], -sign[needed] * injection)

        row, total = np.nonzero(counts[needed])
        check = needed[row]
        keys = self.total_of_cell * len(order.times) + self.window
        cut = np.searchsorted(keys, total * len(order.times) + node[check])
        to_come = ahead[check, total]
        lower, upper = np.where(to_come, cut, first[total]), np.where(to_come, stop[total], cut)
        factor = np.where(to_come, -sign[check], sign[check])
        whole = upper - lower == (stop - first)[total]
        program.terms(rows[row[whole]], self.total[total[whole]], factor[whole])
        term, cells = expand(lower, np.where(whole, lower, upper))
        self.add_volume(rows[row[term]], cells, factor[term])

    def flow_limits(self) -> tuple[FlowLimits, Ints, Ints]:
        """The flow limits that some choice of rates could break, and each one's cells, as (limit, cell) pairs."""
        line, least, most = self.line, self.order.least_flows, self.line.segments.max_rate

        def flows(rates: Floats) -> Floats:
            drawn = np.zeros(least.shape)
            drawn[self.window, self.station + 1] = rates
            left: Floats = self.order.injection[:, None] - drawn.cumsum(axis=1)
            return left

        least_below = np.zeros(least.shape) - 1
        least_below[:, :-1] = np.maximum.accumulate(least[:, :0:-1], axis=1)[:, ::-1]
        most_above = np.append(np.inf, np.minimum.accumulate(most)[:-1])
        low = np.nonzero((flows(line.stations.max_rate[self.station]) < least) & (least > least_below))
        high = np.nonzero((flows(line.stations.min_rate[self.station]) > most) & (most < most_above))
        now = flows(self.rate)
        limits = FlowLimits(
            window=np.append(low[0], high[0]),
            segment=np.append(low[1], high[1]),
            sign=np.append(np.ones(len(low[0])), -np.ones(len(high[0]))),
            slack=np.append((now - least)[low], (most - now)[high]),
        )
        keys = self.window * least.shape[1] + self.station
        by_window, base = np.argsort(keys), limits.window * least.shape[1]
        limit, found = expand(*(np.searchsorted(keys[by_window], edge) for edge in (base, base + limits.segment)))
        return limits, limit, by_window[found]
