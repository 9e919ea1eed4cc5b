"""What intake and planner share for as long as one connection to the cluster lasts."""

from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient

from offtake.runtime.kafka.topics import Layout, Topics, confirm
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

    async def restore(self, admin: AIOKafkaAdminClient) -> list[str]:
        """After fencing the owner before: bring the store up to all that it committed. Returns the pipelines' ids."""
        await self.store.catch_up()
        pipeline_ids = self.store.pipeline_ids()
        await confirm(admin, self.layout)  # or that owner may have written to partitions that are unknown here
        return pipeline_ids

    def home(self, pipeline_id: str) -> int:
        return self.store.home(pipeline_id, self.layout.counts[self.topics.journal])
