from collections.abc import Iterator
from pathlib import Path

import pytest

from offtake.runtime.local.broker import Broker
from tests.support.faulty import Faults
from tests.support.site import Site


@pytest.fixture(scope="session")
def broker(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Broker]:
    """One real Apache Kafka for the whole run. A test that stops a broker starts its own."""
    with Broker(tmp_path_factory.mktemp("kafka")) as running:
        yield running
        running.kill()


@pytest.fixture
def site(broker: Broker, tmp_path: Path) -> Iterator[Site]:
    """Topics of this test's own on that broker, and replicas of the service to start on them."""
    with Site(broker.address, tmp_path) as own:
        yield own
        for replica in own.replicas:  # shown when the test fails
            print(f"--- {replica.log}\n{replica.last_words(25)}")


@pytest.fixture
def faults(tmp_path: Path) -> Faults:
    """Start a replica with `faults.command` to make it fail where the test chooses."""
    return Faults(tmp_path / "faults")
