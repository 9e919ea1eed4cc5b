"""The events that change a pipeline's state."""

from typing import Literal, Self

from pydantic import Field, model_validator

from offtake.model import limits
from offtake.model.base import SCHEMA_VERSION, Id, Input, Instant, SchemaVersion, Volume, require_unique
from offtake.model.demand import Demands
from offtake.model.errors import FieldError, InputError, quote
from offtake.model.pipeline import Pipeline
from offtake.model.plan import Batches, RateSteps, check_rates, check_sequence


class _Event(Input):
    schema_version: SchemaVersion = SCHEMA_VERSION
    event_id: Id
    """A repeated id changes nothing."""
    pipeline_id: Id
    issued_at: Instant
    """Where two events overlap, the one issued later wins."""


class PipelineEvent(_Event):
    """Defines the line. New limits apply from the next revision; new stations or volumes wait for a line fill."""

    type: Literal["pipeline"]
    pipeline: Pipeline

    @model_validator(mode="after")
    def _same_pipeline(self) -> Self:
        if self.pipeline.pipeline_id != self.pipeline_id:
            cause = f"{quote(self.pipeline.pipeline_id)} is not the event's pipeline_id, {quote(self.pipeline_id)}"
            raise FieldError("pipeline.pipeline_id", cause)
        return self


class InjectionPlanEvent(_Event):
    """Replaces the injection plan from its start on."""

    type: Literal["injection_plan"]
    start: Instant
    line_fill: Batches | None = None
    """Left out, the tracked line fill is used."""
    batches: Batches | None = None
    """Left out, the sequence goes on."""
    rates: RateSteps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_rates(self.start, self.rates)
        check_sequence(self.line_fill or (), self.batches or ())
        return self


class DemandUpdateEvent(_Event):
    """Each demand replaces the one of its station and batch."""

    type: Literal["demand_update"]
    demands: Demands

    @model_validator(mode="after")
    def _once_each(self) -> Self:
        require_unique("demands", (demand.key for demand in self.demands), "station and batch")
        return self


class MeteredDelivery(Input):
    """A station's metered total from one batch."""

    station: Id
    batch: Id
    volume_m3: Volume


class LineStateEvent(_Event):
    """A measurement of the line, which wins over tracking."""

    type: Literal["line_state"]
    measured_at: Instant
    line_fill: Batches
    delivered: tuple[MeteredDelivery, ...] = Field(default=(), max_length=limits.MAX_DEMANDS)
    remaining_m3: Volume | None = None
    """What is still to inject of the batch at the origin."""

    @model_validator(mode="after")
    def _once_each(self) -> Self:
        check_sequence(self.line_fill, ())
        require_unique("delivered", ((entry.station, entry.batch) for entry in self.delivered), "station and batch")
        return self


Event = PipelineEvent | InjectionPlanEvent | DemandUpdateEvent | LineStateEvent

EVENT_TYPES: dict[str, type[Event]] = {
    "pipeline": PipelineEvent,
    "injection_plan": InjectionPlanEvent,
    "demand_update": DemandUpdateEvent,
    "line_state": LineStateEvent,
}


def parse_event(data: object) -> Event:
    """The event that decoded JSON holds, or `InputError`."""
    if not isinstance(data, dict):
        raise InputError("the document: should be an object")
    kind = data.get("type")
    if not isinstance(kind, str) or kind not in EVENT_TYPES:
        raise InputError(f"type: should be one of {', '.join(EVENT_TYPES)}, not {quote(kind)}")
    return EVENT_TYPES[kind].parse(data)
