"""Which journal partitions are this replica's, by a consumer group that reads nothing.

The group only spreads the work. What keeps two replicas from both writing is the fencing of transactional ids.
"""

import asyncio
from collections.abc import Callable, Collection, Coroutine
from typing import Any

import structlog
from aiokafka import ConsumerRebalanceListener, TopicPartition

from offtake.runtime.kafka.clients import Clients
from offtake.runtime.kafka.topics import Topics
from offtake.runtime.settings import Settings
from offtake.runtime.supervise import finish, together

log = structlog.get_logger()


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Keeps one task running for each partition that it is given. A rebalance disturbs only those that move."""

    def __init__(self, own: Callable[[int], Coroutine[Any, Any, None]]) -> None:
        self._own = own
        self._assigned: set[int] = set()
        self._changed = asyncio.Event()
        self._tasks: dict[int, asyncio.Task[None]] = {}
        self.settled = asyncio.Event()
        """Clear during a rebalance, when taking a partition over could fence its rightful owner."""

    async def run(self, clients: Clients, settings: Settings) -> None:
        topics = Topics(settings.topic_prefix)
        self._consumer = await clients.consumer(
            group_id=topics.planner_group,
            session_timeout_ms=int(settings.session_timeout_s * 1000),
            heartbeat_interval_ms=int(min(0.5, settings.session_timeout_s / 4) * 1000),
        )
        self._consumer.subscribe([topics.journal], listener=self)
        try:
            await together(self._poll(), self._reconcile())
        finally:
            await finish(*self._tasks.values())

    # aiokafka swallows what these two raise, and sends no heartbeat while they run. So they only take note.

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self.settled.clear()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._assigned = {partition.partition for partition in assigned}
        self._changed.set()
        self._consumer.pause(*assigned)

    async def _poll(self) -> None:
        """A consumer that stops polling leaves its group."""
        while True:
            await self._consumer.getmany(timeout_ms=1000)

    async def _reconcile(self) -> None:
        while True:
            await self._changed.wait()
            self._changed.clear()
            await finish(*(self._tasks.pop(partition) for partition in self._tasks.keys() - self._assigned))
            if self._changed.is_set():
                continue
            self.settled.set()
            for partition in self._assigned - self._tasks.keys():
                self._tasks[partition] = asyncio.create_task(self._own(partition))
            log.info("partitions assigned", partitions=sorted(self._assigned))
