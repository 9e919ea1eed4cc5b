"""The pages of a running service, from its pipelines' states."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import NamedTuple, Self

from markupsafe import Markup

from offtake.model.base import hours_between
from offtake.model.demand import DemandKey
from offtake.model.pipeline import Pipeline
from offtake.model.plan import Batch
from offtake.model.schedule import Setpoint
from offtake.planning.jobs import obstacle
from offtake.planning.programme import programme
from offtake.planning.setpoints import changed_stations, merged
from offtake.planning.state import PipelineState
from offtake.planning.tracker import Tracker
from offtake.planning.view import View, view
from offtake.report.figures.line_fill import line_fill_chart
from offtake.report.page import render, revision_context
from offtake.report.subject import Subject


@dataclass(frozen=True)
class Summary:
    """A pipeline's row in the list."""

    pipeline_id: str
    status: str
    waiting: int = 0
    revision: int = 0
    deviation_m3: float = 0
    warnings: int = 0
    effective_from: datetime | None = None
    valid_until: datetime | None = None
    hours_left: float = 0

    @classmethod
    def of(cls, pipeline_id: str, state: PipelineState | None, wall_time: datetime) -> Self:
        if state is None:
            return cls(pipeline_id, "unreadable")
        if (schedule := state.schedule) is None:
            return cls(pipeline_id, "waiting", len(state.causes))
        return cls(
            *(pipeline_id, schedule.status, len(state.causes), schedule.revision, schedule.deviation_m3),
            *(len(schedule.warnings), schedule.effective_from, schedule.valid_until),
            round(hours_between(present(state, wall_time), schedule.valid_until), 1),
        )


class Change(NamedTuple):
    """One demand's setpoints from effective_from on, in the revision before and in this one."""

    station: str
    batch: str
    before: Sequence[Setpoint]
    after: Sequence[Setpoint]


def present(state: PipelineState, wall_time: datetime) -> datetime:
    """The time on the clock that the pipeline is planned by."""
    return (state.last.clock if state.last else None) or wall_time


def list_page(summaries: Sequence[Summary], zone: tzinfo, **context: object) -> str:
    return render("pipelines.html", zone, summaries=summaries, **context)


def pipeline_page(state: PipelineState, wall_time: datetime, zone: tzinfo, **context: object) -> str:
    shown = view(state)
    if shown is None:
        causes = {"waiting": state.causes, "obstacle": None if programme(state) else obstacle(state)}
        return render("unplanned.html", zone, pipeline_id=state.pipeline_id, **causes, **context)
    now = present(state, wall_time)
    subject = Subject(shown.situation, shown.schedule, zone, now)
    fill_at, pipeline, fill = _tracked_fill(state, subject, now)
    return render(
        "live.html",
        zone,
        **revision_context(subject),
        **context,
        view=shown,
        changes=changes(shown),
        now=now,
        event_clock=bool(state.last and state.last.clock),
        fill=fill,
        fill_at=fill_at,
        fill_figure=Markup(line_fill_chart(pipeline, fill)),
    )


def changes(shown: View) -> list[Change]:
    """In the order of the stations along the line."""
    before, after = _by_demand(shown.previous), _by_demand(shown.schedule.setpoints)
    places = {station.id: place for place, station in enumerate(shown.situation.problem.pipeline.stations)}
    differing = [
        Change(*key, before[key], after[key])
        for key in {**before, **after}
        if changed_stations(before[key], after[key])
    ]
    return sorted(differing, key=lambda each: (places.get(each.station, -1), [*each.after, *each.before][0].start))


def _by_demand(setpoints: Iterable[Setpoint]) -> dict[DemandKey, list[Setpoint]]:
    runs = defaultdict(list)
    for point in merged(setpoints):
        runs[point.key].append(point)
    return runs


def _tracked_fill(state: PipelineState, subject: Subject, now: datetime) -> tuple[datetime, Pipeline, Sequence[Batch]]:
    """The line as the planner tracks it, so under the revisions before this one until it takes effect."""
    if (timeline := programme(state)) is None:
        return subject.plan.start, subject.pipeline, subject.trace.fill_at(subject.plan.start)
    line = Tracker(state, timeline).advance(max(now, timeline.start))
    return line.now, line.pipeline, [Batch.model_construct(**lot._asdict()) for lot in line.ledger.fill]
