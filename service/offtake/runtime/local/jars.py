"""Finds Java and Apache Kafka's jars, fetching the jars with Maven the first time."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

KAFKA_VERSION = "4.4.0"
_LEAST_JAVA = 17
_FETCH_TIMEOUT_S = 1800
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>offtake</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
"""


class BrokerError(RuntimeError):
    """The local broker could not be started."""


class MissingToolError(BrokerError):
    """This machine lacks Java, Maven or the jars."""


def kafka_command(say: Callable[[str], object] = print) -> list[str]:
    """The command that runs a Kafka class, given after it. `say` is told before a long wait."""
    java = _java()
    tuning = ["-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
    return [java, *tuning, "-Dorg.slf4j.simpleLogger.showDateTime=true", "-cp", str(_jars(say) / "*")]


def _java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    if not java:
        raise MissingToolError(f"Java is not installed; Apache Kafka needs Java {_LEAST_JAVA} or later")
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    version = re.search(r'version "(\d+)', banner)
    if not version or int(version[1]) < _LEAST_JAVA:
        raise MissingToolError(f"{java} is not Java {_LEAST_JAVA} or later, which Apache Kafka needs")
    return java


def _jars(say: Callable[[str], object]) -> Path:
    if home := os.environ.get("KAFKA_HOME"):
        if not any(Path(home, "libs").glob("kafka_*.jar")):
            raise MissingToolError(f"KAFKA_HOME is {home}, but there is no libs/kafka_*.jar in it")
        return Path(home, "libs")
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "offtake", f"kafka-{KAFKA_VERSION}")
    if not any(cache.glob("kafka_*.jar")):
        _fetch(cache, say)
    return cache


def _fetch(cache: Path, say: Callable[[str], object]) -> None:
    """Fill a folder beside the cache and rename it, so that an interrupted fetch leaves nothing half done."""
    maven = shutil.which("mvn")
    if not maven:
        raise MissingToolError("Maven is not installed; it fetches Apache Kafka, unless KAFKA_HOME names a copy")
    say(f"Fetching Apache Kafka {KAFKA_VERSION} with Maven into {cache} (about 45 MB, once)")
    cache.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
        Path(folder, "pom.xml").write_text(_POM)
        command = [maven, "--batch-mode", "--quiet", "dependency:copy-dependencies", "-DoutputDirectory=libs"]
        try:
            run = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=_FETCH_TIMEOUT_S, check=False
            )
        except subprocess.TimeoutExpired:
            raise MissingToolError(f"Maven did not fetch Apache Kafka within {_FETCH_TIMEOUT_S} s") from None
        if run.returncode:
            first_line = (run.stdout + run.stderr).strip().partition("\n")[0]
            raise MissingToolError(f"Maven could not fetch Apache Kafka: {first_line}")
        try:
            Path(folder, "libs").rename(cache)
        except OSError:
            if not any(cache.glob("kafka_*.jar")):  # else another process fetched them meanwhile
                raise
