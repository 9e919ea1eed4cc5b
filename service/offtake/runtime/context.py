"""What intake and planner share for as long as one connection to the cluster lasts."""

from dataclasses import dataclass

from offtake.runtime.kafka.topics import Layout, Topics
from offtake.runtime.metrics import Metrics
from offtake.runtime.settings import Settings
from offtake.runtime.store import Store


@dataclass(frozen=True)
class Context:
    settings: Settings
    metrics: Metrics
    layout: Layout
    store: Store

    @property
    def topics(self) -> Topics:
        return self.layout.topics

    def home(self, pipeline_id: str) -> int:
        return self.store.home(pipeline_id, self.layout.counts[self.topics.journal])
