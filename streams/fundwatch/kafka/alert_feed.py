"""Changes to alerts, from the alerts topic.

A group keeps nothing but its offsets. Each partition is read from its beginning: the records
before the committed offset show what the group has been told, and so which later ones are repeats,
stale revisions or news.
"""

import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from fundwatch.delivery.feed import Change, IsNews
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import document, is_alert, raise_if_lasting, supersedes, take
from fundwatch.model.events import AlertDict


@dataclass
class _Partition:
    committed: int
    group_began: int
    """In seconds since 1970. It rides in the commit's metadata."""
    position: int = 0
    at_end: bool = False
    latest: dict[str, AlertDict] = field(default_factory=dict)
    first_sent: dict[str, float] = field(default_factory=dict)
    news: OrderedDict[str, tuple[int, int]] = field(default_factory=OrderedDict)
    """By id and in the log's order: the offset and revision of the change that is to be told."""

    def add(self, message: Message, is_news: IsNews) -> None:
        offset = message.offset() or 0
        self.position = offset + 1
        alert = document(message)
        if alert is None or not is_alert(alert):
            return
        identity, old = alert["id"], self.latest.get(alert["id"])
        if not supersedes(alert, old):
            return
        self.latest[identity] = alert
        self.first_sent.setdefault(identity, message.timestamp()[1] / 1000)
        if offset < self.committed:
            return
        if is_news(old, alert):
            # Only the last change need be told, and the offset stays before it until it is.
            self.news.pop(identity, None)
            self.news[identity] = offset, alert["revision"]
        elif alert["status"] == "retracted" and old and old["status"] != "retracted":
            self.news.pop(identity, None)  # who hears of no retractions must not hear of this alert

    def change(self, identity: str) -> Change:
        known_since = max(self.first_sent[identity], self.group_began)
        return Change(self.latest[identity], self.news[identity][1], known_since)

    def told_up_to(self) -> int:
        oldest = next(iter(self.news.values()), None)
        return max(self.committed, self.position if oldest is None else oldest[0])


class TopicFeed:
    """A `delivery.feed.Feed`. With `follow` it outlasts a broker that is away."""

    def __init__(
        self, connection: Connection, group: str | None, is_news: IsNews, follow: bool
    ) -> None:
        self._connection, self._is_news, self._follow = connection, is_news, follow
        self._group = group and f"alerts.{group}"
        self._topic = connection.name(topics.ALERTS.suffix)
        self._partitions: dict[int, _Partition] | None = None
        self._heard = time.monotonic()
        count = topics.existing(connection, connection.admin(), topics.ALERTS, create=follow)
        self._consumer = connection.consumer(
            self._group or "reader", {"enable.partition.eof": True}
        )
        if self._group:
            self._consumer.subscribe(
                [self._topic], on_assign=self._assigned, on_revoke=self._revoked
            )
        else:
            self._assigned(self._consumer, [TopicPartition(self._topic, n) for n in range(count)])

    @property
    def drained(self) -> bool:
        partitions = self._caught_up()
        return partitions is not None and not any(part.news for part in partitions)

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        self._read(0 if any(part.news for part in self._caught_up() or ()) else seconds)
        if (partitions := self._caught_up()) is None:
            patience = self._connection.timeout + self._connection.session_timeout
            if not self._follow and time.monotonic() - self._heard > patience:
                raise self._connection.failure(KafkaError(KafkaError._TIMED_OUT), "read")
            return []
        changes = chain.from_iterable(map(part.change, part.news) for part in partitions)
        return list(islice(changes, limit))

    def done(self, changes: Sequence[Change]) -> None:
        for number, part in (self._partitions or {}).items():
            for change in changes:
                if part.latest.get(change.alert["id"]) is change.alert:
                    del part.news[change.alert["id"]]
            if part.told_up_to() > part.committed:
                self._commit(number, part)

    def close(self) -> None:
        self._consumer.close()

    def _caught_up(self) -> list[_Partition] | None:
        """Nothing is told until the backlog is known, or a retracted alert could be."""
        if self._partitions is None or not all(p.at_end for p in self._partitions.values()):
            return None
        return list(self._partitions.values())

    def _read(self, seconds: float) -> None:
        for message in take(self._consumer, seconds):
            part = (self._partitions or {}).get(message.partition() or 0)
            error = message.error()
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                self._raise_if_lasting(error)
            elif part is not None:
                self._heard = time.monotonic()
                if error is None:
                    part.add(message, self._is_news)
                else:
                    part.at_end = True

    def _raise_if_lasting(self, error: KafkaError) -> None:
        if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise_if_lasting(self._connection, error, f"read the topic {self._topic}")
        elif self._group:
            group = self._connection.name(self._group)
            raise self._connection.failure(error, f"join the group {group}")

    def _assigned(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        if self._group and places:
            with self._connection.explaining("find the group's offsets"):
                places = consumer.committed(places, self._connection.timeout)
        self._partitions = {}
        for place in places:
            began = place.metadata or ""
            part = self._partitions[place.partition] = _Partition(
                max(place.offset, 0), int(began) if began.isdecimal() else int(time.time())
            )
            if not began:
                self._commit(place.partition, part)
        consumer.assign([TopicPartition(p.topic, p.partition, OFFSET_BEGINNING) for p in places])

    def _revoked(self, consumer: Consumer, places: list[TopicPartition]) -> None:
        self._partitions, self._heard = None, time.monotonic()

    def _commit(self, number: int, part: _Partition) -> None:
        """Not waited for: one that fails costs a repeat, never a loss."""
        part.committed = part.told_up_to()
        if self._group:
            place = TopicPartition(self._topic, number, part.committed, str(part.group_began))
            self._consumer.commit(offsets=[place], asynchronous=True)
