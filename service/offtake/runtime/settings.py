"""Everything that can be set from the environment. Each field is the variable OFFTAKE_ and its name in capitals."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, FilePath, ValidationError, ValidationInfo, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from offtake.model.errors import InputError, quote

PREFIX = "OFFTAKE_"

_Seconds = Annotated[float, Field(allow_inf_nan=False)]
_CHOICES_IN_CAPITALS = ("security_protocol", "sasl_mechanism")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, use_attribute_docstrings=True
    )

    bootstrap_servers: str = "127.0.0.1:9092"
    """Kafka brokers, as `host:port` separated by commas."""
    topic_prefix: str = Field(default="offtake", pattern=r"^[A-Za-z0-9._-]{1,200}$")
    """Starts the name of every topic, consumer group and transactional id."""
    create_topics: bool = True
    """Create missing topics, and turn on compaction where it is needed. Off, the service only checks them."""
    partitions: int = Field(default=6, ge=1, le=256)
    """Of each topic that the service creates. Replicas beyond the journal's partitions stand by."""
    replication_factor: int | None = Field(default=None, ge=1)
    """Of each topic that the service creates. Unset: the number of brokers, 3 at most."""
    session_timeout_s: _Seconds = Field(default=6, ge=1, le=300)
    """How long a replica may be silent before the others take its pipelines. Brokers allow 6 or more by default."""

    clock: Literal["wall", "event"] = "wall"
    """`wall` plans from now. `event` plans from the greatest `issued_at` so far, for replays and tests."""
    notice_s: _Seconds = Field(default=60, ge=0, le=7 * 86_400)
    """The least time from a revision's publication to its `effective_from`."""
    time_limit_s: _Seconds = Field(default=10, gt=0, le=3_600)
    """The longest search for one revision."""
    workers: int | None = Field(default=None, ge=1, le=256)
    """Processes that one solve may use; the service keeps one more. Unset: one for each core, 8 at most."""
    max_pipelines: int = Field(default=1_000, ge=1)
    """Events for pipelines beyond this many are dead-lettered."""

    http_host: str = "127.0.0.1"
    """Where the metrics, probes and pages listen."""
    http_port: int = Field(default=8080, ge=0, le=65_535)
    """Their port. 0 takes a free one, which the log names."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe level that is logged."""

    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    """How to reach Kafka."""
    ssl_ca_file: FilePath | None = None
    """PEM certificates that the brokers' must be signed by. Unset: the system's."""
    ssl_cert_file: FilePath | None = None
    """The PEM client certificate, for mutual TLS."""
    ssl_key_file: FilePath | None = None
    """Its PEM key, unless that is in the certificate's file."""
    ssl_key_password_file: FilePath | None = None
    """A file holding the key's password."""
    sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"] = "SCRAM-SHA-512"
    """Used when the protocol is `SASL_SSL` or `SASL_PLAINTEXT`."""
    sasl_username: str | None = None
    """The SASL user."""
    sasl_password_file: FilePath | None = None
    """A file holding that user's password."""

    @field_validator("clock", "log_level", *_CHOICES_IN_CAPITALS, mode="before")
    @classmethod
    def _any_letter_case(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        return value.strip().upper() if info.field_name in _CHOICES_IN_CAPITALS else value.strip().lower()

    @field_validator("bootstrap_servers")
    @classmethod
    def _hosts_and_ports(cls, value: str) -> str:
        servers = [server.strip() for server in value.split(",") if server.strip()]
        for server in servers or [value]:
            host, _, port = server.rpartition(":") if ":" in server else (server.strip(" ,"), "", "9092")
            if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 65_536:
                raise ValueError(f"should be host:port, several separated by commas, not {quote(server)}")
        return ",".join(servers)

    @model_validator(mode="after")
    def _security_is_whole(self) -> Self:
        """A credential that the protocol would not use is refused: its owner believes that it protects something."""
        protocol = f"{variable('security_protocol')} is {self.security_protocol}"
        for name in ("sasl_username", "sasl_password_file"):
            if self.uses_sasl != (getattr(self, name) is not None):
                raise ValueError(f"{variable(name)}: is {'required when' if self.uses_sasl else 'set, but'} {protocol}")
        for name in ("ssl_ca_file", "ssl_cert_file", "ssl_key_file", "ssl_key_password_file"):
            if getattr(self, name) and not self.uses_tls:
                raise ValueError(f"{variable(name)}: is set, but {protocol}")
        if (self.ssl_key_file or self.ssl_key_password_file) and not self.ssl_cert_file:
            raise ValueError(f"{variable('ssl_cert_file')}: is required with a key")
        return self

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def pool_size(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.workers or min(cores or 1, 8)


def variable(field: str) -> str:
    return PREFIX + field.upper()


def read_settings() -> Settings:
    """The environment's settings, or `InputError` naming each variable at fault."""
    try:
        return Settings()
    except ValidationError as error:
        faults = []
        for detail in error.errors():
            cause = detail["msg"].removeprefix("Value error, ").removeprefix("Input ")
            if not detail["loc"]:
                faults.append(cause)
                continue
            name = str(detail["loc"][0])
            # A password given where its file's name belongs must not reach the log.
            shown = detail["type"] != "value_error" and "password" not in name
            faults.append(f"{variable(name)}: {cause}" + (f", not {quote(detail['input'])}" if shown else ""))
        raise InputError("\n".join(faults)) from None


def unknown_variables() -> list[str]:
    """Names in the environment that look like settings and are none: misspelt, most likely."""
    known = {variable(field) for field in (*Settings.model_fields, "timezone")}
    return sorted(name for name in os.environ if name.upper().startswith(PREFIX) and name.upper() not in known)


def read_secret(path: Path) -> str:
    """A secret file's text, without the line break that editors add."""
    return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
