"""Calming's LP: each piece keeps one rate, and rates and times move so that steps between pieces shrink and vanish.

A volume is a rate times a time. The LP is exact when only rates move or only times do; when both move it is a Newton
step, whose error further steps remove.
"""

import numpy as np

from offtake.solver.arrays import Flags, Ints, Values
from offtake.solver.draws import Draws
from offtake.solver.order import Order
from offtake.solver.rows import OrderProgram

BRIEF_H = 1 / 6 + 1e-5
"""No setpoint should be shorter than ten minutes."""

_PINNED = 30.0
"""How much dearer it is to move a run that stations already know."""


class RateProgram(OrderProgram):
    def __init__(self, order: Order, pinned: Ints, deviation_price: float, hours: float, share: float) -> None:
        """Nodes may move by `hours`, and rates by `share` of their station's range."""
        super().__init__(order)
        line, program, pieces = self.line, self.program, order.pieces
        self.change = program.variables(len(pieces))
        self.lengths = order.times[order.piece_end] - order.times[order.piece_start]
        self.whole = (pieces.start >= order.times[0]) & (pieces.end <= order.times[-1])
        price = line.nudge * np.where(np.isin(pieces.slot, pinned), _PINNED, 1)
        station = line.slot_station[pieces.slot]
        self.least, self.most = line.stations.min_rate[station], line.stations.max_rate[station]
        reach = share * (self.most - self.least) * self.whole
        program.up(self.change, price * (self.lengths + 0.1), np.minimum(self.most - pieces.rate, reach))
        program.down(self.change, price * (self.lengths + 0.1), np.minimum(pieces.rate - self.least, reach))
        per_hour = np.full(len(order.times), line.nudge)
        for nodes in (order.piece_start, order.piece_end):
            np.maximum.at(per_hour, nodes, price * pieces.rate / 2)
        self.let_times_move(per_hour, hours)
        self.keep_order(np.arange(len(self.hours)))
        self.meet_demands(deviation_price)
        self.meet_batches()
        self._keep_flows()

    def add_extra_volume(self, rows: Ints, cells: Ints, factor: Values) -> None:
        self.program.terms(rows, self.change[self.piece[cells]], factor * self.hours[self.window[cells]])

    def flatten(self, steps: Flags) -> None:
        """Reward closing the step at the start of each flagged piece, or shrinking the shorter of its sides away."""
        program, rates = self.program, self.order.pieces.rate
        after = np.flatnonzero(steps & ~self.order.pieces.first)
        gap = rates[after] - rates[after - 1]
        size = np.abs(gap) + 1e-3
        closing, rows = program.variables(len(after)), program.rows(np.zeros(len(after)), low=0.0)
        program.terms(rows, closing, np.sign(gap))
        program.terms(rows, self.change[after], 1.0)
        program.terms(rows, self.change[after - 1], -1.0)
        program.up(closing, -self._prize / size, np.abs(gap))
        program.up(closing, self._prize / size)
        program.down(closing, self._prize / size)
        hours = np.where(self.whole, self.lengths, np.inf)
        shorter = np.where(hours[after] < hours[after - 1], after, after - 1)
        shorter = shorter[self.whole[shorter]]
        growth, price = self._growth(shorter), self._prize / (self.lengths[shorter] + 1e-3)
        program.down(growth, -price)
        program.up(growth, price)

    def shun_brief_pieces(self, lengthen: Flags) -> None:
        """Charge for shrinking a whole run below ten minutes, and reward bringing flagged pieces up to that."""
        pieces = self.order.pieces
        chosen = np.flatnonzero(self.whole & ((pieces.first & pieces.last) | lengthen))
        growth, spare = self._growth(chosen), self.lengths[chosen] - BRIEF_H
        price = 3 * self._prize / BRIEF_H
        self.program.up(growth, -price, -spare)
        self.program.up(growth)
        self.program.down(growth, 0.0, spare)
        self.program.down(growth, price)

    def solve(self, seconds: float) -> Draws | None:
        if (moves := self.program.solve(seconds)) is None:
            return None
        order = self.order
        times = order.settle(moves[self.time])
        rates = np.clip(order.pieces.rate + moves[self.change], self.least, self.most)
        return order.with_inside(Draws(order.pieces.slot, times[order.piece_start], times[order.piece_end], rates))

    @property
    def _prize(self) -> float:
        """What one setpoint fewer is worth."""
        return 1e4 * self.line.nudge

    def _growth(self, pieces: Ints) -> Ints:
        """A variable for how much longer each piece becomes."""
        program, order = self.program, self.order
        growth, rows = program.variables(len(pieces)), program.rows(np.zeros(len(pieces)), low=0.0)
        program.terms(rows, growth, -1.0)
        program.terms(rows, self.time[order.piece_end[pieces]], 1.0)
        program.terms(rows, self.time[order.piece_start[pieces]], -1.0)
        return growth

    def _keep_flows(self) -> None:
        """Flow limits on the rates. An empty window whose rates break one stays empty instead."""
        limits, limit, cells = self.flow_limits()
        broken = limits.slack < -1e-4
        shut = np.unique(limits.window[broken & (self.hours[limits.window] < 1e-6)])
        self.add_hours(self.program.rows(np.zeros(len(shut))), shut, 1.0)
        live = ~np.isin(limits.window, shut)
        rows = self.program.elastic_rows(limits.slack[live], self.line.penalty * (self.hours[limits.window[live]] + 1))
        limit, cells = limit[live[limit]], cells[live[limit]]
        self.program.terms(rows[np.cumsum(live)[limit] - 1], self.change[self.piece[cells]], limits.sign[limit])
