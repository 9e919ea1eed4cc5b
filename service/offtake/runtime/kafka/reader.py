"""Reads chosen partitions under read_committed, with no consumer group."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from dataclasses import dataclass, field

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition, errors

from offtake.runtime.kafka.clients import Clients, deadline

_POLL_MS = 500


@dataclass(frozen=True)
class Incoming:
    source: TopicPartition
    offset: int
    timestamp_ms: int
    key: bytes | None
    value: bytes | None
    headers: Mapping[str, bytes | None] = field(default_factory=dict)
    unreadable: str | None = None
    """Why the client could not unpack the record, in which case only its place is known."""

    @property
    def size(self) -> int:
        return sum(len(part or b"") for part in (self.key, self.value, *self.headers.values()))


class Reader:
    """Gives records in the order of their timestamps as far as it has them, and each partition's in its own order."""

    def __init__(self, consumer: AIOKafkaConsumer, partitions: Sequence[TopicPartition]) -> None:
        self._consumer = consumer
        self._partitions = partitions
        self._rank = {partition: rank for rank, partition in enumerate(partitions)}
        self._heads: dict[TopicPartition, Incoming] = {}
        self._suspicious = False

    @classmethod
    async def open(
        cls, clients: Clients, partitions: Sequence[TopicPartition], starts: Mapping[TopicPartition, int] | None = None
    ) -> "Reader":
        """A partition that has no start is read from its beginning."""
        consumer = await clients.consumer()
        consumer.assign(partitions)
        for partition, offset in (starts or {}).items():
            consumer.seek(partition, offset)
        async with deadline("finding where to read from"):
            for partition in partitions:
                await consumer.position(partition)
        return cls(consumer, partitions)

    async def read(self, most: int = 200, most_bytes: int = 4 * 2**20, linger_s: float = 0) -> list[Incoming]:
        """The next records, or none after a short wait. `linger_s` lets the records that follow a first one join it."""
        await self._top_up(self._partitions)
        if not self._heads:
            await self._wait()
            if self._heads and linger_s:
                await asyncio.sleep(linger_s)
            await self._top_up(self._partitions)
        records: list[Incoming] = []
        while self._heads and len(records) < most and most_bytes > 0:
            record = min(self._heads.values(), key=lambda head: (head.timestamp_ms, self._rank[head.source]))
            records.append(self._heads.pop(record.source))
            most_bytes -= record.size
            await self._top_up([record.source])
        return records

    async def read_to(self, ends: Mapping[TopicPartition, int]) -> AsyncIterator[Incoming]:
        """Every record before these offsets, and perhaps a few after."""
        while not await self.reached(ends):
            async with deadline("reading from Kafka"):
                while not (records := await self.read()) and not await self.reached(ends):
                    pass
            for record in records:
                yield record

    async def positions(self) -> dict[TopicPartition, int]:
        """The next offset to be given from each partition, past transaction markers and aborted records."""
        async with deadline("finding where to read from"):
            read = {partition: await self._consumer.position(partition) for partition in self._partitions}
        return read | {partition: head.offset for partition, head in self._heads.items()}

    async def reached(self, ends: Mapping[TopicPartition, int]) -> bool:
        positions = await self.positions()
        return all(positions[partition] >= end for partition, end in ends.items())

    async def lag(self) -> int:
        positions = await self.positions()
        return sum(max(0, (self._consumer.highwater(partition) or 0) - at) for partition, at in positions.items())

    async def _top_up(self, partitions: Sequence[TopicPartition]) -> None:
        """One record of one partition at a time: when unpacking raises, aiokafka drops whatever else it had taken."""
        for partition in partitions:
            if partition in self._heads:
                continue
            try:
                self._hold(await self._consumer.getmany(partition, max_records=1))
            except (ValueError, errors.CorruptRecordException) as error:
                offset = await self._consumer.position(partition)
                self._heads[partition] = Incoming(partition, offset, 0, None, None, unreadable=str(error))
                self._consumer.seek(partition, offset + 1)
                self._suspicious = False

    async def _wait(self) -> None:
        if self._suspicious:  # it is fetched again, and `_top_up` will see whose it is
            await asyncio.sleep(0.02)
            return
        try:
            self._hold(await self._consumer.getmany(timeout_ms=_POLL_MS, max_records=1))
        except (ValueError, errors.CorruptRecordException):
            self._suspicious = True

    def _hold(self, fetched: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> None:
        for source, (record,) in fetched.items():
            self._heads[source] = Incoming(
                source, record.offset, record.timestamp, record.key, record.value, dict(record.headers)
            )


class Ends:
    """Where partitions end, open transactions included; a read_committed consumer is told less."""

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        self._consumer = consumer

    @classmethod
    async def open(cls, clients: Clients) -> "Ends":
        return cls(await clients.consumer(isolation_level="read_uncommitted"))

    async def of(self, partitions: Sequence[TopicPartition]) -> dict[TopicPartition, int]:
        async with deadline("finding where a topic ends"):
            return dict(await self._consumer.end_offsets(list(partitions)))
