"""Commits a journal partition's output together with its position."""

import asyncio
from collections.abc import Callable, Iterable, Sequence

from aiokafka import TopicPartition
from aiokafka.structs import OffsetAndMetadata

from offtake.runtime.kafka.transactions import Outgoing, Transactions


class Writer:
    """Pipelines finish out of order, so the position stays at the first event that no stored state accounts for.

    What is read again after a restart is passed over: an event by the offset stored with its pipeline's state, and
    any other record by `refused_to`, which travels in the position's metadata.
    """

    def __init__(
        self,
        transactions: Transactions,
        source: TopicPartition,
        committed: OffsetAndMetadata | None,
        unsaved: Callable[[], Iterable[int]],
    ) -> None:
        self._transactions = transactions
        self._source = source
        self._unsaved = unsaved
        self.partition: int = source.partition
        self.turn = asyncio.Lock()
        """Hold it around `commit`, and mark nothing as saved before holding it."""
        self.read_to = committed.offset if committed else 0
        self.refused_to = int(committed.metadata) if committed and (committed.metadata or "").isdecimal() else 0

    async def commit(self, records: Sequence[Outgoing], not_after: float | None = None) -> None:
        position = OffsetAndMetadata(min([self.read_to, *self._unsaved()]), str(self.refused_to))
        await self._transactions.commit(records, {self._source: position}, not_after)
