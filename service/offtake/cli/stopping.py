"""How the commands that talk to Kafka end: on a signal, or when Kafka fails them."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from aiokafka.errors import KafkaError

from offtake.cli.console import complain
from offtake.cli.exits import Exit
from offtake.runtime.local.jars import BrokerError
from offtake.runtime.local.replica import ReplicaError
from offtake.runtime.logs import silence_client_logs

_STOPS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block quietly. Later ones are ignored, so that its cleaning up is not cut short."""

    def stop(*_: object) -> None:
        for number in _STOPS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in _STOPS:
        signal.signal(number, stop)
    try:
        yield
    except KeyboardInterrupt:
        return


@contextmanager
def failures_explained() -> Iterator[None]:
    silence_client_logs()
    try:
        yield
    except BrokenPipeError:
        raise
    except (KafkaError, OSError, BrokerError, ReplicaError) as error:
        complain(str(error) or repr(error))
        raise typer.Exit(Exit.FAILED) from None
