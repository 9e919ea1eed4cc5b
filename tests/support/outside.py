"""Other people's systems: a producer and consumers on librdkafka, which share no code with the service."""

import json
import logging
import threading
import time
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from confluent_kafka import OFFSET_BEGINNING, Consumer, IsolationLevel, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec  # type: ignore[attr-defined]

from tests.support.events import Json
from tests.support.waiting import PATIENCE_S, eventually


def client_config(address: str, **more: Any) -> dict[str, Any]:
    quiet = logging.getLogger("librdkafka")
    quiet.setLevel(logging.CRITICAL)
    return {
        "bootstrap.servers": address,
        "logger": quiet,
        "reconnect.backoff.max.ms": 500,
        "message.max.bytes": 2**25,
        **{name.replace("_", "."): value for name, value in more.items()},
    }


@dataclass(frozen=True)
class Seen:
    key: bytes | None
    value: bytes | None
    partition: int
    offset: int
    headers: list[tuple[str, bytes]]
    at: float
    """The Unix time at which the consumer had it."""

    @cached_property
    def json(self) -> Json:
        document: Json = json.loads(self.value or b"")
        return document


class Tail:
    """Reads one topic from its start, in the background."""

    def __init__(self, config: Mapping[str, Any], admin: AdminClient, topic: str, isolation: str) -> None:
        self._config = dict(config)
        self._admin = admin
        self._isolation = IsolationLevel[isolation.upper()]
        self.topic = topic
        self.seen: list[Seen] = []
        options = {"group.id": f"outside-{uuid.uuid4()}", "enable.auto.commit": False, "isolation.level": isolation}
        self._consumer = Consumer({**config, **options, "fetch.wait.max.ms": 200, "enable.partition.eof": True})
        found = eventually(lambda: admin.list_topics(timeout=PATIENCE_S).topics.get(topic), f"topic {topic}")
        self._consumer.assign([TopicPartition(topic, index, OFFSET_BEGINNING) for index in found.partitions])
        self._read_to = dict.fromkeys(found.partitions, 0)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._read, daemon=True)
        self._thread.start()

    def all(self) -> list[Seen]:
        """Every record that is visible by now."""
        for partition, end in eventually(self._ends, f"where {self.topic} ends").items():
            self._wait_for(partition, end)
        return list(self.seen)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._consumer.close()

    def _ends(self) -> dict[int, int] | None:
        latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
        wanted = {TopicPartition(self.topic, index): latest for index in self._read_to}
        found = self._admin.list_offsets(wanted, isolation_level=self._isolation, request_timeout=5)
        try:
            return {source.partition: end.result().offset for source, end in found.items()}
        except KafkaException:
            self._admin = AdminClient(self._config)  # one that has seen its broker restart does not recover
            return None

    def _wait_for(self, partition: int, end: int) -> None:
        eventually(lambda: self._read_to[partition] >= end, f"the end of {self.topic}")

    def _read(self) -> None:
        while not self._closed.is_set():
            message: Any = self._consumer.poll(0.05)
            if message is None:
                continue
            partition, offset = message.partition(), message.offset()
            if not message.error():
                headers = message.headers() or []
                self.seen.append(Seen(message.key(), message.value(), partition, offset, headers, time.time()))
                offset += 1
            if partition in self._read_to and offset is not None:
                self._read_to[partition] = max(self._read_to[partition], offset)
