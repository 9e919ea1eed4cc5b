"""What a station asks of a batch."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from offtake.model import limits
from offtake.model.base import Id, Input, Instant, Number, Volume, stamp
from offtake.model.errors import FieldError, quote
from offtake.model.pipeline import Pipeline

DemandKey = tuple[str, str]
"""A station's id and a batch's."""


class Demand(Input):
    station: Id
    batch: Id
    volume_m3: Volume
    """The station's total from that batch, what it already took included."""
    weight: Annotated[Number, Field(gt=0, le=limits.MAX_WEIGHT)] = 1
    max_volume_m3: Volume | None = None
    """A hard cap on the total (tank room). 0 withdraws the demand."""
    not_before: Instant | None = None
    not_after: Instant | None = None

    @model_validator(mode="after")
    def _window_in_order(self) -> Self:
        if self.not_before and self.not_after and self.not_after <= self.not_before:
            raise FieldError("not_after", f"{stamp(self.not_after)} is not after not_before, {stamp(self.not_before)}")
        return self

    @property
    def key(self) -> DemandKey:
        return self.station, self.batch


Demands = Annotated[tuple[Demand, ...], Field(max_length=limits.MAX_DEMANDS)]


def check_stations(pipeline: Pipeline, field: str, stations: Sequence[str]) -> None:
    """Refuse the first entry of the list `field` whose station cannot draw from this pipeline."""
    *drawing, terminal = (station.id for station in pipeline.stations)
    for index, station in enumerate(stations):
        if station == terminal:
            cause = f"{quote(station)} is the terminal, which takes whatever arrives"
            raise FieldError(f"{field}[{index}].station", cause)
        if station not in drawing:
            cause = f"unknown station {quote(station)}; the pipeline has {quote(drawing)}"
            raise FieldError(f"{field}[{index}].station", cause)
