"""`offtake send`."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from offtake.cli.console import complain, say
from offtake.cli.stopping import failures_explained
from offtake.files.read import holds_events, read_demands, read_events, read_problem
from offtake.files.sheet_options import SheetOptions
from offtake.model.base import Input, Instant, stamp
from offtake.model.errors import InputError
from offtake.model.event import Event, parse_event
from offtake.model.problem import Problem
from offtake.runtime.kafka.clients import Clients
from offtake.runtime.kafka.publisher import Publisher
from offtake.runtime.settings import Settings, read_settings

_MOST_FAULTS = 10

Letter = tuple[Event, bytes | None]
"""An event, and its bytes if the user wrote them."""


class _Stamp(Input):
    issued_at: Instant


def run_send(
    file: str | None,
    demands: Path | None,
    sheet: SheetOptions,
    pipeline: str | None,
    issued_at: str | None,
    interval_s: float,
) -> None:
    settings = read_settings()
    issued = _Stamp.parse({"issued_at": issued_at}).issued_at if issued_at else None
    if file is None:
        if demands is None or pipeline is None:
            raise InputError("give a FILE, or --demands with --pipeline")
        letters = _letters(pipeline, issued, demand_update={"demands": read_demands(demands, None, sheet)})
    elif pipeline is not None:
        raise InputError(f"--pipeline: goes only with --demands alone; {file} names its own pipeline")
    elif holds_events(file):
        if demands or issued:
            raise InputError(f"{file}: holds events, which take neither --demands nor --issued-at")
        letters = _event_letters(file)
    else:
        problem = read_problem(file, demands, sheet)
        letters = _letters(
            problem.pipeline.pipeline_id,
            issued or _issue_time(problem, settings),
            pipeline={"pipeline": problem.pipeline},
            demand_update={"demands": problem.demands},
            injection_plan=dict(problem.injection_plan),  # last, since planning starts with it
        )
    with failures_explained():
        asyncio.run(_publish(settings, letters, interval_s))


def _event_letters(file: str) -> list[Letter]:
    lines = read_events(file)
    if faults := [f"{file}: line {line.number}: {line.refusal}" for line in lines if line.event is None]:
        raise InputError("\n".join([*faults[:_MOST_FAULTS], f"nothing was sent; lines refused: {len(faults)}"]))
    return [(line.event, line.data) for line in lines if line.event]


def _issue_time(problem: Problem, settings: Settings) -> datetime:
    """On the event clock, the stamp is the time: one after the plan's start would leave its first hours unplanned."""
    now, plan = datetime.now(UTC), problem.injection_plan
    if settings.clock == "wall" and plan.end > now:
        return now
    if settings.clock == "wall":
        complain(f"the horizon ended at {stamp(plan.end)}; only a service with OFFTAKE_CLOCK=event plans it", "warning")
    return min(now, plan.start - timedelta(seconds=max(3600, settings.notice_s)))


def _letters(pipeline_id: str, issued: datetime | None, /, **parts: dict[str, object]) -> list[Letter]:
    now = datetime.now(UTC)
    envelope = {"pipeline_id": pipeline_id, "issued_at": issued or now}
    return [
        (parse_event({"type": kind, "event_id": f"{now:%Y%m%dT%H%M%S.%f}-{kind}", **envelope, **fields}), None)
        for kind, fields in parts.items()
    ]


async def _publish(settings: Settings, letters: Sequence[Letter], interval_s: float) -> None:
    async with Clients(settings) as clients:
        publisher = await Publisher.open(clients, settings, {event.type for event, _ in letters})
        before = letters[0][0].issued_at
        for event, value in letters:
            if event.issued_at != before:
                await asyncio.sleep(interval_s)
            before = event.issued_at
            topic = await publisher.send(event, value)
            say(f"sent {event.event_id} for {event.pipeline_id} to {topic}")
