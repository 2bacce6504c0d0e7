"""What a source would give, read outside any group, so that nothing is changed."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from fundwatch.config.sources import SourceTable
from fundwatch.engine.rows import Batch
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import Reader
from fundwatch.kafka.sources.converter import Converter, Progress
from fundwatch.kafka.sources.registry import Registry
from fundwatch.kafka.worker.batch import BatchBuilder
from fundwatch.kafka.worker.member import Origin
from fundwatch.model.errors import InputError


@dataclass
class Refused:
    """The records that would be rejected for one reason, of which this names the first."""

    reason: str
    partition: int
    offset: int
    records: int = 0


@dataclass
class Preview:
    topic: str
    exists: bool = True
    is_whole: bool = True
    """False if the topic has further records."""
    records: int = 0
    events: int = 0
    """Values and withdrawals."""
    left_out: int = 0
    """Records that give no event: tombstones, and those that `where` does not pick."""
    rejected: list[Refused] = field(default_factory=list)


def preview(
    connection: Connection,
    tables: Sequence[SourceTable],
    registry: Registry | None,
    most: int | None,
) -> tuple[Preview, Batch]:
    """Read a topic from its start, and return what became of its records, and the rows by series.

    Args:
        connection: The broker.
        tables: All that name the topic.
        registry: The schema registry, if there is one.
        most: The most records to read, or None for all.

    Raises:
        FundwatchError: If the broker or the registry fails.
    """
    found, converter = Preview(tables[0].topic), Converter(tables, registry)
    progress: dict[int, Progress] = {}
    refused: dict[str, Refused] = {}
    events: list[bytes | None] = []
    if not topics.partition_count(connection, connection.admin(), found.topic):
        found.exists = False
        return found, Batch.of({})
    with Reader(connection, [found.topic]) as reader:
        records = reader.to_end()
        for record in islice(records, most):
            found.records += 1
            _, partition, offset = Origin.of(record)
            try:
                given = converter.convert(record, progress.setdefault(partition, Progress(0, 0)))
            except InputError as error:
                kind = re.sub(r"; it holds .*|\d+", "", str(error))
                refused.setdefault(kind, Refused(str(error), partition, offset)).records += 1
            else:
                events += [event for _, event in given]
                found.left_out += not given
        found.is_whole = next(records, None) is None
    found.events, found.rejected = len(events), sorted(refused.values(), key=lambda r: -r.records)
    batch, now = BatchBuilder(), np.full(len(events), time.time() * 1e6)
    batch.add(events, now, np.zeros(len(events), np.int64), lambda index, reason: None)
    return found, batch.by_series()
