"""What `check --broker` finds out about a config's `[[source]]` tables."""

from typing import NamedTuple

from fundwatch.app.reporter import Reporter
from fundwatch.config import Config
from fundwatch.embedded import Embedded
from fundwatch.inputs import Dataset
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.sources.converter import by_topic
from fundwatch.kafka.sources.preview import Preview, preview
from fundwatch.kafka.sources.registry import registry_for
from fundwatch.kafka.worker import internal

MOST_RECORDS = 100_000


class Previews(NamedTuple):
    topics: list[Preview]
    dataset: Dataset
    """The values that would stand, after all corrections and withdrawals."""
    has_fleet: bool
    """Whether a worker has run under the prefix."""


def preview_sources(
    config: Config, broker: str, prefix: str, reporter: Reporter, whole: bool
) -> Previews:
    """Read each source from its start: all of it if `whole`, and otherwise `MOST_RECORDS`."""
    registry = registry_for(config.sources)
    connection, fleet, found = Connection.open(broker, prefix, reporter.say), Embedded(), []
    for tables in by_topic(connection, config.sources).values():
        seen, rows = preview(connection, tables, registry, None if whole else MOST_RECORDS)
        fleet.engine.observe(rows)
        found.append(seen)
    histories = sorted(fleet.engine.histories().items())
    series = [part for _, history in histories for part in history.series()]
    return Previews(found, Dataset(series), _has_fleet(connection))


def _has_fleet(connection: Connection) -> bool:
    """An administrator may have created the topics, so only a config shows that a worker ran."""
    if not topics.partition_count(connection, connection.admin(), internal.CONFIG):
        return False
    return any(topics.Partitions(connection, [internal.CONFIG]).offsets("end").values())
