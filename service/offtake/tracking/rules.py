"""The rules that a schedule keeps, each checked against what the oil did."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from math import inf

from offtake.model.base import hours_between
from offtake.model.pipeline import Pipeline
from offtake.model.problem import Situation
from offtake.tracking.flow import Draw, Passage, Span
from offtake.tracking.limits import Flow, line_stops
from offtake.tracking.violation import Tally, Violation

_ONE_RUN_GAP_H = 1 / 3600
"""Setpoints this close together belong to one run."""


def broken_rules(
    situation: Situation,
    draws: Mapping[str, Sequence[Draw]],
    passages: Sequence[Passage],
    flows: Sequence[Sequence[Flow]],
    end_h: float,
) -> tuple[Violation, ...]:
    pipeline, plan = situation.problem.pipeline, situation.problem.injection_plan
    tally = Tally(plan.start)
    check_flows(pipeline, flows, tally)
    runs: dict[tuple[str, str], list[Draw]] = defaultdict(list)
    for station, own in draws.items():
        for draw in sorted(own):
            runs[station, draw.batch].append(draw)
    orders = _Orders(situation, line_stops(passages[0].inflow), end_h, tally)
    for key, run in runs.items():
        orders.check(key, run)
    valves = _Valves(situation, passages, tally)
    for index in range(len(passages) - 1):
        valves.check(index)
    return tally.violations()


def check_flows(pipeline: Pipeline, flows: Sequence[Sequence[Flow]], tally: Tally) -> None:
    for station, own in zip(pipeline.stations, flows, strict=True):
        for start, end, rate, low, high in own:
            if rate > high:
                text = f"{rate:.1f} m³/h flows into {station.id}; the segment's maximum is {high:g}"
                tally.add("flow_too_high", (station.id, None), (start, end), (rate - high) * (end - start), text)
            elif rate < low:
                text = f"{rate:.1f} m³/h flows into {station.id}; the minimum then is {low:g}"
                if rate < 0:
                    text = f"the stations before {station.id} draw {-rate:.1f} m³/h more than is injected"
                tally.add("flow_too_low", (station.id, None), (start, end), (low - rate) * (end - start), text)


def _overlap(start: float, end: float, spans: Iterable[Span]) -> float:
    return sum(max(0.0, min(end, closes) - max(start, opens)) for opens, closes in spans)


class _Orders:
    """The rules that one demand's setpoints keep or break wherever the oil is."""

    def __init__(self, situation: Situation, stops: list[Span], end_h: float, tally: Tally) -> None:
        self._start = start = situation.problem.injection_plan.start
        self._demands = {demand.key: demand for demand in situation.problem.planned_demands}
        self._outages = {
            station.id: [(hours_between(start, out.start), hours_between(start, out.end)) for out in station.outages]
            for station in situation.problem.pipeline.stations
        }
        self._stops, self._end_h, self._tally = stops, end_h, tally

    def check(self, key: tuple[str, str], run: Sequence[Draw]) -> None:
        station, batch = key
        for start, end, rate, _ in run:
            if key not in self._demands:
                text = f"{station} has no demand for a planned batch {batch}"
                self._tally.add("no_demand", key, (start, end), abs(rate * (end - start)), text, outright=True)
            elif end <= start:
                text = f"a setpoint of {station} does not end after it starts"
                self._tally.add("no_duration", key, (start, end), 0.0, text, outright=True)
        if key in self._demands:
            self._inside_window(key, run)
            self._outside_outages(station, run)
            self._unbroken(key, run)

    def _inside_window(self, key: tuple[str, str], run: Sequence[Draw]) -> None:
        demand = self._demands[key]
        opens = hours_between(self._start, demand.not_before) if demand.not_before else 0.0
        closes = hours_between(self._start, demand.not_after) if demand.not_after else inf
        window = max(opens, 0.0), min(closes, self._end_h)
        for start, end, rate, _ in run:
            if start < window[0] or end > window[1]:
                what = "the horizon" if start < 0 or end > self._end_h else "the demand's window"
                volume = abs(rate) * (end - start - _overlap(start, end, [window]))
                self._tally.add("window", key, (start, end), volume, f"{key[0]} draws batch {key[1]} outside {what}")

    def _outside_outages(self, station: str, run: Sequence[Draw]) -> None:
        for start, end, rate, _ in run:
            for opens, closes in self._outages[station]:
                if (first := max(start, opens)) < (last := min(end, closes)):
                    text = f"{station} draws during an outage"
                    self._tally.add("outage", (station, None), (first, last), abs(rate) * (last - first), text)

    def _unbroken(self, key: tuple[str, str], run: Sequence[Draw]) -> None:
        for before, after in pairwise(run):
            pause = before.end_h, after.start_h
            if pause[1] - pause[0] > _ONE_RUN_GAP_H and not _overlap(*pause, self._stops + self._outages[key[0]]):
                text = f"{key[0]} pauses its run of batch {key[1]} with no line stop or outage"
                volume = after.rate_m3h * (after.end_h - after.start_h)
                self._tally.add("split_run", key, pause, volume, text, outright=True)


class _Valves:
    """The rules on what a station takes from the oil that passes it."""

    def __init__(self, situation: Situation, passages: Sequence[Passage], tally: Tally) -> None:
        self._situation, self._passages, self._tally = situation, passages, tally
        self._pipeline = situation.problem.pipeline
        self._caps = {demand.key: demand.max_volume_m3 for demand in situation.problem.demands}
        batches = situation.problem.injection_plan.batches
        self._upstream: dict[str, float] = defaultdict(float, {batch.batch: batch.volume_m3 for batch in batches})
        """Of each batch at the end: what is still to inject, or in the segments checked so far."""
        self._upstream[batches[-1].batch] = inf  # No batch is known to follow the last, so it has no tail yet.
        for start, end, rate, batch in passages[0].inflow:
            self._upstream[batch] -= rate * (end - start)

    def check(self, index: int) -> None:
        """Call for each station in flow order."""
        passage, station = self._passages[index], self._pipeline.stations[index]
        for batch, volume in passage.left:
            self._upstream[batch] += volume
        self._right_batch_and_rate(station.id, station.rate_range, passage)
        spans: dict[str, Span] = {}
        marks: dict[str, Span] = {}
        for start, end, passing, inflow, reached, opened, _ in passage.moments:
            if any(draw.batch == passing for draw in opened):
                spans[passing] = spans.get(passing, (start,))[0], end
                marks[passing] = marks.get(passing, (reached,))[0], reached + max(inflow, 0.0) * (end - start)
        self._under_caps(station.id, passage, spans)
        if self._pipeline.interface_margin_m3:
            self._clear_of_interfaces(station.id, passage, spans, marks)

    def _right_batch_and_rate(self, station: str, limits: tuple[float, float], passage: Passage) -> None:
        low, high = limits
        for start, end, passing, _, _, opened, _ in passage.moments:
            place, span, hours = (station, None), (start, end), end - start
            rates = [abs(draw.rate_m3h) for draw in opened]
            if len(rates) > 1:
                text = f"{station} has {len(rates)} setpoints at once"
                self._tally.add("overlap", place, span, (sum(rates) - min(rates)) * hours, text)
            for _, _, rate, batch in opened:
                if not low <= rate <= high:
                    text = f"{station} draws {rate:.1f} m³/h; its range is {low:g} to {high:g}"
                    self._tally.add("station_rate", place, span, max(low - rate, rate - high) * hours, text)
                if batch != passing:
                    text = f"{station} is set to draw batch {batch} while batch {passing} is passing"
                    self._tally.add("wrong_batch", place, span, abs(rate) * hours, text)

    def _under_caps(self, station: str, passage: Passage, spans: Mapping[str, Span]) -> None:
        for batch, drawn in passage.drawn().items():
            if (cap := self._caps.get((station, batch))) is not None:
                total = self._situation.delivered.get((station, batch), 0.0) + drawn
                text = f"{station} takes {total:.1f} m³ of batch {batch}; its cap is {cap:g}"
                self._tally.add("cap", (station, batch), spans[batch], min(drawn, total - cap), text)

    def _clear_of_interfaces(
        self, station: str, passage: Passage, spans: Mapping[str, Span], marks: Mapping[str, Span]
    ) -> None:
        margin, first = self._pipeline.interface_margin_m3, passage.held[-1].batch
        clear_from = {first: self._situation.margin_due.get(station, 0.0)}
        clear_from |= {batch: mark + margin for batch, (_, mark) in passage.heads.items()}
        tails = {ahead: passage.heads[behind][1] for ahead, behind in pairwise([first, *passage.heads])}
        for batch, (opened, closed) in marks.items():
            tail = tails.get(batch, passage.reached_m3 + self._upstream[batch])
            for edge, near in (("head", clear_from[batch] - opened), ("tail", margin - (tail - closed))):
                text = f"{station} draws batch {batch} within {margin:g} m³ of its {edge}"
                self._tally.add("interface_margin", (station, batch), spans[batch], near, text)
