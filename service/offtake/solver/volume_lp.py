"""The search's LP: for one order of nodes, their best times and each run's best volume in each window."""

import numpy as np

from offtake.solver.arrays import Ints, Values
from offtake.solver.draws import Draws
from offtake.solver.order import Order
from offtake.solver.rows import OrderProgram

_HOUR_AS_M3 = 0.2
"""Moving a node by an hour costs as much as moving this share of a typical station's hourly draw."""

_FIXED_M3H = 1e-6


class VolumeProgram(OrderProgram):
    """A cell's volume is its present rate times its window's new length, plus `extra`. All of it is exact."""

    def __init__(self, order: Order, price: float = 1.0) -> None:
        super().__init__(order)
        line, program = self.line, self.program
        self.extra = program.variables(len(self.slot))
        per_hour = line.nudge * _HOUR_AS_M3 * float(line.stations.max_rate.mean() if line.terminal else 1)
        self.let_times_move(per_hour)
        self.meet_demands(price)
        self.meet_batches()
        self._keep_station_rates()
        self._keep_flows()

    def add_extra_volume(self, rows: Ints, cells: Ints, factor: Values) -> None:
        self.program.terms(rows, self.extra[cells], factor)

    def reward_end(self, per_hour: float) -> None:
        """Pay for each hour by which the last node moves later."""
        gained, row = self.program.variables(1), self.program.rows(np.zeros(1))
        self.program.up(gained, -per_hour)
        self.program.terms(row, gained, 1.0)
        self.program.terms(row, self.time[-1:], -1.0)

    def solve(self, seconds: float) -> Draws | None:
        if (moves := self.program.solve(seconds)) is None:
            return None
        times, stations = self.order.settle(moves[self.time]), self.line.stations
        start, end = times[self.window], times[self.window + 1]
        rate = self.rate + moves[self.extra] / np.where(end > start, end - start, np.inf)
        rate = np.clip(rate, stations.min_rate[self.station], stations.max_rate[self.station])
        return self.order.with_inside(Draws(self.slot, start, end, rate))

    def _keep_station_rates(self) -> None:
        """One row for each cell, in hours: time at the top rate and time at the bottom one must fit its window."""
        program, stations = self.program, self.line.stations
        above, below = stations.max_rate[self.station] - self.rate, self.rate - stations.min_rate[self.station]
        program.up(self.extra[above > _FIXED_M3H], self.line.nudge)
        program.down(self.extra[below > _FIXED_M3H], self.line.nudge)
        width = np.maximum(above + below, 1.0)
        rows = program.rows(self.hours[self.window] * width)
        program.terms(rows, self.extra, width / np.maximum(above, _FIXED_M3H), width / np.maximum(below, _FIXED_M3H))
        self.add_hours(rows, self.window, -width)
        self.keep_order(np.setdiff1d(np.arange(len(self.hours)), self.window))

    def _keep_flows(self) -> None:
        limits, limit, cells = self.flow_limits()
        rows = self.program.elastic_rows(limits.slack * self.hours[limits.window], self.line.penalty)
        self.add_hours(rows, limits.window, -limits.slack)
        self.add_extra_volume(rows[limit], cells, limits.sign[limit])
