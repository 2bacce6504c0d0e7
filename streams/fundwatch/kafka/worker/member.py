"""A member of a consumer group, for the roles that run on confluent-kafka."""

from collections.abc import Callable, Sequence
from typing import Any

from confluent_kafka import Consumer, KafkaException, Message, TopicPartition

from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import raise_if_lasting, take
from fundwatch.kafka.topics import Topic


def place_of(message: Message) -> tuple[str, int, int]:
    """Its topic, partition and offset, which only an error's message lacks."""
    return message.topic() or "", message.partition() or 0, message.offset() or 0


class Member:
    """Reads nothing of a new assignment until `place` has said where each partition starts.

    `leaving` is called before an assignment ends, as the last chance to commit.
    """

    def __init__(
        self,
        connection: Connection,
        group: str,
        wanted: Sequence[Topic],
        leaving: Callable[[], None],
        settings: dict[str, Any],
    ) -> None:
        self._connection, self._leaving = connection, leaving
        names = [connection.name(topic.suffix) for topic in wanted]
        self._doing = f"read {' and '.join(names)} in the group {connection.name(group)}"
        self._unplaced: list[TopicPartition] | None = None
        self.placed = False
        # Notices an added partition in seconds rather than minutes.
        self.consumer = connection.consumer(
            group, {"topic.metadata.refresh.interval.ms": 5000} | settings
        )
        self.consumer.subscribe(names, on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.assign([])
        self._unplaced = partitions

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._leaving()
        self._unplaced, self.placed = None, False

    def place(self, start: Callable[[TopicPartition, int, int], int]) -> None:
        """If there is a new assignment, ask `start` where each of its partitions is to begin.

        It is given what was committed, and the partition's first and next offsets.
        """
        if self._unplaced is None:
            return
        consumer, timeout = self.consumer, self._connection.session_timeout
        try:
            found = []
            for at in consumer.committed(self._unplaced, timeout) if self._unplaced else ():
                if at.error is not None:
                    raise KafkaException(at.error)
                found.append((at, *consumer.get_watermark_offsets(at, timeout)))
        except KafkaException as exception:
            raise_if_lasting(self._connection, exception.args[0], self._doing)
            return
        consumer.assign(
            [TopicPartition(at.topic, at.partition, start(at, *ends)) for at, *ends in found]
        )
        self._unplaced, self.placed = None, True

    def take(self, seconds: float) -> list[Message]:
        """What has come, as soon as anything has."""
        found = take(self.consumer, seconds)
        if errors := [error for error in map(Message.error, found) if error is not None]:
            for error in errors:
                raise_if_lasting(self._connection, error, self._doing)
            found = [message for message in found if message.error() is None]
        # Those of an assignment that ended meanwhile are read again by their next owner.
        return found if self.placed else []

    def lag(self, at: TopicPartition, position: int) -> int:
        return max(self.consumer.get_watermark_offsets(at, cached=True)[1] - position, 0)

    def commit(self, offsets: list[TopicPartition]) -> bool:
        """One that fails in a rebalance or an outage costs only some repeats."""
        try:
            answers = self.consumer.commit(offsets=offsets, asynchronous=False)
        except KafkaException as exception:
            raise_if_lasting(self._connection, exception.args[0], self._doing)
            return False
        return not any(answer.error for answer in answers)

    def close(self) -> None:
        self.consumer.close()
