"""Everything that one schedule is planned from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from pydantic import model_validator

from offtake.model.base import SCHEMA_VERSION, Input, SchemaVersion, require_unique
from offtake.model.demand import Demand, DemandKey, Demands, check_stations
from offtake.model.pipeline import Pipeline
from offtake.model.plan import InjectionPlan, check_fill, check_products


class Problem(Input):
    schema_version: SchemaVersion = SCHEMA_VERSION
    pipeline: Pipeline
    injection_plan: InjectionPlan
    demands: Demands = ()

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        check_fill(self.pipeline, "injection_plan.line_fill", self.injection_plan.line_fill)
        check_products(self.pipeline, "injection_plan.batches", self.injection_plan.batches)
        check_stations(self.pipeline, "demands", [demand.station for demand in self.demands])
        require_unique("demands", (demand.key for demand in self.demands), "station and batch")
        return self

    @property
    def planned_demands(self) -> tuple[Demand, ...]:
        """The demands whose batch is in the line fill or the plan. The others are pending."""
        known = self.injection_plan.products
        return tuple(demand for demand in self.demands if demand.batch in known)


@dataclass(frozen=True)
class Situation:
    """A problem, and what a running line carries into it from before the plan's start."""

    problem: Problem
    delivered: Mapping[DemandKey, float] = field(default_factory=dict)
    """What each demand has already received."""
    margin_due: Mapping[str, float] = field(default_factory=dict)
    """By station: how much more of the batch now at it must pass before the margin behind its head is over."""
