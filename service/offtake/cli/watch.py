"""`offtake watch`."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from datetime import tzinfo

import typer

from offtake.cli.console import complain, say
from offtake.cli.stopping import failures_explained, run_stoppable, until_stopped
from offtake.cli.tables import print_revision
from offtake.files.zones import parse_zone
from offtake.model.schedule import Schedule
from offtake.runtime.kafka.clients import Clients
from offtake.runtime.kafka.reader import Incoming
from offtake.runtime.kafka.tail import Tail
from offtake.runtime.kafka.topics import Topics, partition_counts
from offtake.runtime.settings import Settings, read_settings


def run_watch(pipeline: str | None, from_beginning: bool, count: int | None, as_json: bool, timezone: str) -> None:
    settings, zone = read_settings(), parse_zone(timezone)

    async def watch() -> None:
        shown = 0
        async with Clients(settings) as clients, aclosing(_records(clients, settings, from_beginning)) as records:
            async for record in records:
                if (pipeline is None or record.key == pipeline.encode()) and _show(record, as_json, zone):
                    shown += 1
                    if shown == count:
                        return

    with failures_explained(), until_stopped():
        run_stoppable(watch())


async def _records(clients: Clients, settings: Settings, from_beginning: bool) -> AsyncGenerator[Incoming, None]:
    admin, topic = await clients.admin(), Topics(settings.topic_prefix).schedules
    if topic not in (counts := await partition_counts(admin, [topic])):
        say(f"Waiting for {topic}, which is missing or hidden from this user; the service creates it.", stderr=True)
    while topic not in counts:
        await asyncio.sleep(0.5)
        counts = await partition_counts(admin, [topic])
    tail = await Tail.open(clients, topic, counts[topic])
    say(f"Watching {topic} at {settings.bootstrap_servers}. Ctrl-C stops.", stderr=True)
    latest: dict[bytes | None, Incoming] = {}
    async for record in tail.past:
        if from_beginning:
            yield record
        else:
            latest[record.key] = record
    while latest:
        yield latest.pop(next(iter(latest)))
    while True:
        for record in await tail.reader.read():
            yield record


def _show(record: Incoming, as_json: bool, zone: tzinfo) -> bool:
    if record.value is None:
        return False
    try:
        schedule = Schedule.model_validate_json(record.value)
    except ValueError:
        complain(f"partition {record.source.partition}, offset {record.offset} holds no schedule", "warning")
        return False
    if as_json:
        typer.echo(schedule.model_dump_json().encode())
    else:
        print_revision(schedule, zone)
    return True
