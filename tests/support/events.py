"""Events on the paper's line, as a producer would write them."""

import json
from datetime import datetime, timedelta
from typing import Any

from offtake.files.examples import locate
from offtake.model.base import stamp

Json = dict[str, Any]

START = datetime.fromisoformat("2026-07-01T00:00:00Z")


def example(name: str) -> Json:
    problem: Json = json.loads(locate(name).read_bytes())
    return problem


def event(kind: str, pipeline: str, event_id: str, issued_at: datetime, /, **fields: Any) -> Json:
    return {"type": kind, "event_id": event_id, "pipeline_id": pipeline, "issued_at": stamp(issued_at), **fields}


def opening(pipeline: str, problem: Json | None = None, start: datetime | None = None) -> list[Json]:
    """The three events that state a problem (the summer example), issued an hour before it starts."""
    problem = problem or example("paper-summer")
    plan = problem["injection_plan"]
    given = datetime.fromisoformat(plan["start"])
    start = start or given
    rates = [step | {"until": stamp(datetime.fromisoformat(step["until"]) + (start - given))} for step in plan["rates"]]
    issued = start - timedelta(hours=1)
    return [
        event(
            "pipeline", pipeline, f"{pipeline}-line", issued, pipeline=problem["pipeline"] | {"pipeline_id": pipeline}
        ),
        event("demand_update", pipeline, f"{pipeline}-demands", issued, demands=problem["demands"]),
        event("injection_plan", pipeline, f"{pipeline}-plan", issued, **plan | {"start": stamp(start), "rates": rates}),
    ]


def demand_change(pipeline: str, number: int, start: datetime = START) -> Json:
    """The summer line's `number`th change, from 1: another volume for one late demand, a minute after the last."""
    demands = [{"station": "2#OS", "batch": "5", "volume_m3": 1500 - number % 500}]
    issued = start + timedelta(minutes=number)
    return event("demand_update", pipeline, f"{pipeline}-demand-{number}", issued, demands=demands)


def rate_change(pipeline: str, number: int, start: datetime = START, step: timedelta = timedelta(minutes=1)) -> Json:
    """Like `demand_change`, but of the injection rate from twenty hours in."""
    rates = [{"until": stamp(start + timedelta(hours=70)), "rate_m3h": 380 - number % 20}]
    fields = {"start": stamp(start + timedelta(hours=20)), "rates": rates}
    return event("injection_plan", pipeline, f"{pipeline}-rate-{number}", start + number * step, **fields)
