"""The topics' names, and making sure that the topics are there and keep what they must."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass

import structlog
from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.codec import zstd_encode
from aiokafka.protocol.metadata import MetadataRequest

from offtake.runtime.kafka.clients import MAX_RECORD_BYTES, deadline
from offtake.runtime.kafka.security import SetupError
from offtake.runtime.settings import Settings, variable

log = structlog.get_logger()

_DAY_MS = 86_400_000
_WIDE = {"max.message.bytes": str(16 * 2**20)}
_ENVELOPE_BYTES = 8192
_ANSWER_DEADLINE_S = 5.0
_SET_ON_THE_TOPIC = 1


class LayoutChangedError(OSError):
    """What was built on a `Layout` must be built again."""


@dataclass(frozen=True)
class Topics:
    prefix: str

    @property
    def inputs(self) -> dict[str, str]:
        """By event type, in the order in which a new pipeline's events are best taken."""
        return {
            "pipeline": f"{self.prefix}.pipelines",
            "demand_update": f"{self.prefix}.demand-updates",
            "injection_plan": f"{self.prefix}.injection-plans",
            "line_state": f"{self.prefix}.line-states",
        }

    @property
    def journal(self) -> str:
        return f"{self.prefix}.journal"

    @property
    def state(self) -> str:
        return f"{self.prefix}.state"

    @property
    def schedules(self) -> str:
        return f"{self.prefix}.schedules"

    @property
    def station_orders(self) -> str:
        return f"{self.prefix}.station-orders"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}.dead-letters"

    @property
    def intake_group(self) -> str:
        """Also the intake's transactional id."""
        return f"{self.prefix}.intake"

    @property
    def planner_group(self) -> str:
        """With a hyphen and a journal partition's number, also that partition's transactional id."""
        return f"{self.prefix}.planner"

    @property
    def configs(self) -> dict[str, dict[str, str]]:
        """Every topic, and what it is created with."""
        deleted, compacted = {"cleanup.policy": "delete", **_WIDE}, {"cleanup.policy": "compact", **_WIDE}
        after_a_week = compacted | {"min.compaction.lag.ms": str(7 * _DAY_MS)}
        return {
            **dict.fromkeys(self.inputs.values(), deleted),
            self.journal: deleted | {"retention.ms": "-1"},
            self.state: compacted | {"segment.bytes": str(32 * 2**20), "segment.ms": str(_DAY_MS)},
            self.schedules: after_a_week,
            self.station_orders: after_a_week,
            self.dead_letters: deleted | {"retention.ms": str(30 * _DAY_MS)},
        }


@dataclass(frozen=True)
class Layout:
    """The topics as the cluster has them."""

    topics: Topics
    counts: Mapping[str, int]
    largest: Mapping[str, int]
    """The max.message.bytes of each topic that the service writes."""

    def partitions(self, *topics: str) -> list[TopicPartition]:
        return partitions_of({topic: self.counts[topic] for topic in topics})

    def room(self, topic: str) -> int:
        """The size of value that surely fits."""
        return min(self.largest[topic], MAX_RECORD_BYTES) - _ENVELOPE_BYTES

    def oversize(self, topic: str, value: bytes) -> str | None:
        """Why the topic would refuse this value, if it would. Brokers measure it compressed."""
        if len(value) <= self.room(topic):
            return None
        if len(value) > MAX_RECORD_BYTES - _ENVELOPE_BYTES:
            return f"{len(value)} bytes are more than the {MAX_RECORD_BYTES} that one record may have"
        if (size := len(zstd_encode(value))) <= self.room(topic):
            return None
        return f"{size} compressed bytes do not fit max.message.bytes of {topic}, {self.largest[topic]}"


def partitions_of(counts: Mapping[str, int]) -> list[TopicPartition]:
    return [TopicPartition(topic, index) for topic, count in counts.items() for index in range(count)]


async def partition_counts(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, int]:
    """Of those topics that exist. The admin client's own way of asking would create the others."""
    request, faults = MetadataRequest(names, allow_auto_topic_creation=False), []
    for broker in admin._client.cluster.brokers():
        try:
            async with deadline(f"asking broker {broker.nodeId} for the topics", _ANSWER_DEADLINE_S):
                found = (await admin._send_request(request, broker.nodeId)).to_object()["topics"]
            return {entry["topic"]: len(entry["partitions"]) for entry in found if entry["partitions"]}
        except (errors.KafkaError, TimeoutError) as error:
            faults.append(str(error))
    raise ConnectionError(f"Kafka does not answer: {'; '.join(faults) or 'it has no live broker'}")


async def confirm(admin: AIOKafkaAdminClient, layout: Layout) -> None:
    """Raises `LayoutChangedError` if a topic has gone or gained partitions, and `ConnectionError` if nobody can say."""
    counts = await partition_counts(admin, list(layout.counts))
    if changed := [topic for topic, count in layout.counts.items() if counts.get(topic) != count]:
        raise LayoutChangedError(f"the partitions of {', '.join(changed)} have changed")


async def provide(admin: AIOKafkaAdminClient, settings: Settings, names: list[str]) -> dict[str, int]:
    """These topics' partition counts, after creating those that are missing."""
    async with deadline("creating the topics"):
        counts = await partition_counts(admin, names)
        if missing := [name for name in names if name not in counts]:
            await _create(admin, settings, missing)
        while not counts.keys() >= set(names):
            await asyncio.sleep(0.05)
            counts = await partition_counts(admin, names)
    return {name: counts[name] for name in names}


async def prepare_topics(admin: AIOKafkaAdminClient, settings: Settings) -> Layout:
    topics = Topics(settings.topic_prefix)
    counts = await provide(admin, settings, list(topics.configs))
    written = [name for name in topics.configs if name not in topics.inputs.values()]
    async with deadline("checking the topics' settings"):
        largest = {name: await _check(admin, settings, name, topics.configs[name]) for name in written}
    return Layout(topics, counts, largest)


async def _create(admin: AIOKafkaAdminClient, settings: Settings, names: list[str]) -> None:
    if not settings.create_topics:
        cause = f"missing, or hidden from this user, and {variable('create_topics')} is off"
        raise SetupError(f"topics {', '.join(names)}: {cause}")
    replicas = settings.replication_factor or min(3, len((await admin.describe_cluster())["brokers"]))
    if not replicas:
        raise ConnectionError("the cluster has no live broker yet")
    configs, durable = Topics(settings.topic_prefix).configs, {"min.insync.replicas": "2"} if replicas > 2 else {}
    wanted = [NewTopic(name, settings.partitions, replicas, topic_configs=configs[name] | durable) for name in names]
    for name, code, *message in (await admin.create_topics(wanted)).topic_errors:
        fault = errors.for_code(code)
        if code and fault is not errors.TopicAlreadyExistsError:
            passing = fault.retriable or fault is errors.InvalidReplicationFactorError  # brokers may yet come up
            cause = f"topic {name} is missing and cannot be created: {fault.message}: {message[0]}"
            raise ConnectionError(cause) if passing else SetupError(cause)
    log.info("topics created", topics=names, partitions=settings.partitions, replication_factor=replicas)


async def _check(admin: AIOKafkaAdminClient, settings: Settings, name: str, wanted: Mapping[str, str]) -> int:
    """Returns max.message.bytes. A topic that some client created by asking for it gets the settings that it lacks."""
    found, own = await _describe(admin, name)
    policy = wanted["cleanup.policy"]
    wrong = found["cleanup.policy"] != policy
    if settings.create_topics and (wrong or not own):
        # AlterConfigs replaces everything that is set on the topic, so that is sent again.
        configs = {**wanted, **own, "cleanup.policy": policy}
        (answer,) = await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, configs)])
        if not answer.resources[0][0]:
            log.warning("topic reconfigured", topic=name, configs=configs)
            return int(configs["max.message.bytes"])
    if wrong:
        cause = f"cleanup.policy is {found['cleanup.policy']}, which would lose records; set it to {policy}"
        raise SetupError(f"topic {name}: {cause}")
    return int(found["max.message.bytes"])


async def _describe(admin: AIOKafkaAdminClient, name: str) -> tuple[dict[str, str], dict[str, str]]:
    """All of a topic's settings, and those set on the topic itself."""
    while True:
        (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        code, message, _, _, entries = answer.resources[0]
        if not code:
            own = {entry[0]: entry[1] for entry in entries if entry[3] == _SET_ON_THE_TOPIC}
            return {entry[0]: entry[1] for entry in entries}, own
        if errors.for_code(code) is not errors.UnknownTopicOrPartitionError:  # that broker has yet to hear of it
            raise SetupError(f"topic {name}: its settings cannot be read (this needs DescribeConfigs): {message}")
        await asyncio.sleep(0.05)
