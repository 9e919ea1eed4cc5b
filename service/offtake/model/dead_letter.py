"""What Offtake publishes about a record that it refuses."""

from typing import Literal

from offtake.model.base import SCHEMA_VERSION, Instant, Record, SchemaVersion


class DeadLetter(Record):
    schema_version: SchemaVersion = SCHEMA_VERSION
    reason: str
    """The place in the event and the cause, one line for each fault."""
    stage: Literal["intake", "planner"]
    """`intake` refuses what is no event; `planner` refuses an event that does not fit its pipeline."""
    topic: str
    """With partition and offset, where the refused record is."""
    partition: int
    offset: int
    refused_at: Instant
    pipeline_id: str | None = None
    """With event_id, given when the record was a well-formed event."""
    event_id: str | None = None
    key_base64: str | None = None
    """The record's key, up to 1 KiB of it."""
    value_base64: str | None = None
    """The refused bytes; null if the record's value was null."""
    value_text: str | None = None
    """The first 16 KiB of them read as UTF-8, for people."""
    value_bytes: int = 0
    """The length of the whole value."""
    truncated: bool = False
    """Whether value_base64 was cut short to fit the dead-letter topic."""
