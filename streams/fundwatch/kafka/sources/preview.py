"""What a source would give, read outside any group, so that nothing is changed."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np
from confluent_kafka import KafkaError, Message, TopicPartition

from fundwatch.config.sources import SourceTable
from fundwatch.engine.rows import Batch
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import poll_batch, raise_if_permanent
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
    for record in _records(connection, found):
        if found.records == most:
            found.is_whole = False
            break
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
    found.events, found.rejected = len(events), sorted(refused.values(), key=lambda r: -r.records)
    batch, now = BatchBuilder(), np.full(len(events), time.time() * 1e6)
    batch.add(events, now, np.zeros(len(events), np.int64), lambda index, reason: None)
    return found, batch.by_series()


def _records(connection: Connection, found: Preview) -> Iterator[Message]:
    """The committed records that the topic holds now. It notes in `found` if there is none such."""
    name, admin = found.topic, connection.admin()
    doing = f"read the topic {name}"
    if not (count := len(topics.replicas(connection, admin, name))):
        found.exists = False
        return
    places = [TopicPartition(name, number) for number in range(count)]
    first, end = (topics.offsets(connection, admin, places, which) for which in ("first", "end"))
    behind = [at for at in places if first[at] < end[at]]
    with closing(connection.consumer("reader")) as consumer:
        consumer.assign([TopicPartition(name, at.partition, first[at]) for at in behind])
        heard = time.monotonic()
        while behind := [at for at in consumer.position(behind) if at.offset < end[at]]:
            for message in poll_batch(consumer, 0.2):
                if (error := message.error()) is None:
                    yield message
                    heard = time.monotonic()
                elif error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
                    raise_if_permanent(connection, error, doing)
            if time.monotonic() - heard > connection.timeout:
                raise connection.failure(KafkaError(KafkaError._TIMED_OUT), doing)
