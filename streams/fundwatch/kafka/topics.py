"""The topics: their names, what they keep, and their creation."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec  # type: ignore[attr-defined]

from fundwatch.kafka.connection import Connection
from fundwatch.model.errors import FundwatchError

# Compaction could keep a stale revision, so what users read is never compacted.
FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
COMPACTED = {"cleanup.policy": "compact", "segment.bytes": str(16 << 20)}


def kept_for(days: int) -> dict[str, str]:
    """The config of a topic whose records expire after so many days."""
    return {"cleanup.policy": "delete", "retention.ms": str(days * 86_400_000)}


@dataclass(frozen=True)
class Topic:
    """A topic under the prefix, and the settings with which it is created."""

    suffix: str
    """Its full name is `connection.name(suffix)`."""
    config: Mapping[str, str]
    partitions: int | None = None
    """The partition count, which is by default the connection's."""


RETURNS = Topic("returns", FOR_EVER)
ACTIONS = Topic("actions", FOR_EVER)
READINGS = Topic("readings", FOR_EVER)
ALERTS = Topic("alerts", FOR_EVER)
REJECTED = Topic("rejected", kept_for(30))
STATUS = Topic("status", COMPACTED)
ALL = (RETURNS, ACTIONS, READINGS, ALERTS, REJECTED, STATUS)

NOT_READY = {
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.OFFSET_NOT_AVAILABLE,
}
"""What a broker answers while a topic is being created, or a partition's leader is changing."""


def partition_count(connection: Connection, admin: AdminClient, topic: Topic) -> int:
    """How many partitions a topic has, or 0 if it does not exist or is still being created."""
    name = connection.name(topic.suffix)
    with connection.explaining(f"use the topic {name}"):
        try:
            found = admin.list_topics(name, timeout=connection.timeout).topics[name]
        finally:
            admin.poll(0)
        if found.error is None:
            return len(found.partitions)
        if found.error.code() in NOT_READY:
            return 0
        raise KafkaException(found.error)


def require(connection: Connection, admin: AdminClient, topic: Topic, create: bool = False) -> int:
    """The partition count of a topic. A missing one is an error, unless `create` is set."""
    if count := partition_count(connection, admin, topic):
        return count
    if create:
        return ensure(connection, [topic])[topic.suffix]
    raise FundwatchError(
        f"Kafka at {connection.broker} has no topic {connection.name(topic.suffix)}:"
        " check --prefix, or start a worker first"
    )


def partitions(
    connection: Connection, admin: AdminClient, wanted: Iterable[Topic]
) -> list[TopicPartition]:
    """Every partition of some topics, which must exist."""
    return [
        TopicPartition(connection.name(topic.suffix), number)
        for topic in wanted
        for number in range(require(connection, admin, topic))
    ]


def offsets(
    connection: Connection,
    admin: AdminClient,
    places: Iterable[TopicPartition],
    which: Literal["first", "end"],
) -> dict[TopicPartition, int]:
    """For each partition the offset of its first record, or the one after its last."""
    spec: Any = OffsetSpec.earliest if which == "first" else OffsetSpec.latest
    request, timeout, started = dict.fromkeys(places, spec()), connection.timeout, time.monotonic()
    while True:
        try:
            answers = admin.list_offsets(
                request, request_timeout=timeout, isolation_level=IsolationLevel.READ_COMMITTED
            )
            return {at: answer.result().offset for at, answer in answers.items()}
        except KafkaException as exception:
            error = exception.args[0]
        admin.poll(0.05)
        if error.code() not in NOT_READY or time.monotonic() - started > timeout:
            raise connection.failure(error, "find where the topics end")


def ensure(connection: Connection, topics: Iterable[Topic] = ALL) -> dict[str, int]:
    """Create the missing topics, and return each topic's partition count by its suffix.

    A topic that exists is left as it is, so it needs no right to create.
    """
    admin = connection.admin()
    wanted = {topic.suffix: topic for topic in topics}
    counts = {name: partition_count(connection, admin, topic) for name, topic in wanted.items()}
    missing = [wanted[suffix] for suffix, count in counts.items() if not count]
    if missing:
        _create(connection, admin, missing)
    deadline = time.monotonic() + connection.timeout
    for topic in missing:
        while not (count := partition_count(connection, admin, topic)):
            if time.monotonic() > deadline:
                name = connection.name(topic.suffix)
                raise FundwatchError(f"the topic {name} was created but has not appeared")
            time.sleep(0.05)
        counts[topic.suffix] = count
    return counts


def _create(connection: Connection, admin: AdminClient, topics: list[Topic]) -> None:
    requests = [
        NewTopic(
            connection.name(topic.suffix),
            topic.partitions or connection.partitions,
            connection.replication,
            config=dict(topic.config),
        )
        for topic in topics
    ]
    for name, answer in admin.create_topics(requests, request_timeout=connection.timeout).items():
        try:
            answer.result()
        except KafkaException as exception:
            # Another process may have been quicker.
            if exception.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                admin.poll(0)
                raise connection.failure(exception.args[0], f"create the topic {name}") from None
