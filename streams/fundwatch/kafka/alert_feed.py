"""Changes to alerts, from the alerts topic.

A group keeps nothing but its offsets. Each partition is read from its beginning: the records before
the committed offset show what the group has been given, and so which later records are repeats,
stale revisions or real changes.
"""

import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from fundwatch.delivery.feed import RECOMPUTED, Change, IsNews, marked_for
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import document, is_alert, poll_batch, raise_if_permanent, supersedes
from fundwatch.kafka.records import RECOMPUTED_HEADER
from fundwatch.model.events import AlertDict


class _Pending(NamedTuple):
    offset: int
    revision: int
    known: AlertDict | None
    """The alert before its first change that is still pending."""


@dataclass
class _Partition:
    """What one partition has shown so far. Its dictionaries are keyed by the alert's id."""

    committed: int
    group_began: int
    """When the group first read it, in seconds since 1970. Each commit's metadata keeps it."""
    position: int = 0
    at_end: bool = False
    latest: dict[str, AlertDict] = field(default_factory=dict)
    first_sent: dict[str, float] = field(default_factory=dict)
    pending: OrderedDict[str, _Pending] = field(default_factory=OrderedDict)
    """The changes that have yet to be delivered, in the log's order."""

    def add(self, message: Message, is_wanted: IsNews) -> None:
        offset = message.offset() or 0
        self.position = offset + 1
        alert = document(message)
        if alert is None or not is_alert(alert):
            return
        identity, old = alert["id"], self.latest.get(alert["id"])
        if not supersedes(alert, old):
            return
        known, before = self.pending[identity].known if identity in self.pending else old, old
        if RECOMPUTED_HEADER in (message.headers() or ()):
            alert, before = marked_for(known, alert | {RECOMPUTED: True}), known
        self.latest[identity] = alert
        self.first_sent.setdefault(identity, message.timestamp()[1] / 1000)
        if offset < self.committed:
            return
        if is_wanted(before, alert):
            # Only the last change is delivered, and the offset stays before it until then.
            self.pending.pop(identity, None)
            self.pending[identity] = _Pending(offset, alert["revision"], known)
        elif old and (alert["status"] == "retracted") != (old["status"] == "retracted"):
            # The change that was pending has been undone by one that the receiver does not take.
            self.pending.pop(identity, None)

    def change(self, identity: str) -> Change:
        known_since = max(self.first_sent[identity], self.group_began)
        return Change(self.latest[identity], self.pending[identity].revision, known_since)

    def delivered_up_to(self) -> int:
        oldest = next(iter(self.pending.values()), None)
        return max(self.committed, self.position if oldest is None else oldest.offset)


class TopicFeed:
    """A `delivery.feed.Feed` on the alerts topic.

    Args:
        connection: The broker.
        group: The name under which progress is kept. With None, every alert is new.
        is_wanted: Decides from an alert's old and new form whether to deliver the change.
        follow: Create a missing topic, and wait for a broker that is away, instead of failing.
    """

    def __init__(
        self, connection: Connection, group: str | None, is_wanted: IsNews, follow: bool
    ) -> None:
        self._connection, self._is_wanted, self._follow = connection, is_wanted, follow
        self._group = group and f"alerts.{group}"
        self._topic = connection.name(topics.ALERTS.suffix)
        self._partitions: dict[int, _Partition] | None = None
        self._last_record_at = time.monotonic()
        count = topics.require(connection, connection.admin(), topics.ALERTS, create=follow)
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
        return partitions is not None and not any(part.pending for part in partitions)

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        self._read(0 if any(part.pending for part in self._caught_up() or ()) else seconds)
        if (partitions := self._caught_up()) is None:
            timeout = self._connection.timeout + self._connection.session_timeout
            if not self._follow and time.monotonic() - self._last_record_at > timeout:
                raise self._connection.failure(KafkaError(KafkaError._TIMED_OUT), "read")
            return []
        changes = chain.from_iterable(map(part.change, part.pending) for part in partitions)
        return list(islice(changes, limit))

    def done(self, changes: Sequence[Change]) -> None:
        for number, part in (self._partitions or {}).items():
            for change in changes:
                if part.latest.get(change.alert["id"]) is change.alert:
                    del part.pending[change.alert["id"]]
            if part.delivered_up_to() > part.committed:
                self._commit(number, part)

    def close(self) -> None:
        self._consumer.close()

    def _caught_up(self) -> list[_Partition] | None:
        """The partitions, once all are read to their ends. Until then a retraction may follow."""
        if self._partitions is None or not all(p.at_end for p in self._partitions.values()):
            return None
        return list(self._partitions.values())

    def _read(self, seconds: float) -> None:
        for message in poll_batch(self._consumer, seconds):
            part = (self._partitions or {}).get(message.partition() or 0)
            error = message.error()
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                self._raise_if_permanent(error)
            elif part is not None:
                self._last_record_at = time.monotonic()
                if error is None:
                    part.add(message, self._is_wanted)
                else:
                    part.at_end = True

    def _raise_if_permanent(self, error: KafkaError) -> None:
        if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise_if_permanent(self._connection, error, f"read the topic {self._topic}")
        elif self._group:
            group = self._connection.name(self._group)
            raise self._connection.failure(error, f"join the group {group}")

    def _assigned(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        if self._group and assigned:
            with self._connection.explaining("find the group's offsets"):
                assigned = consumer.committed(assigned, self._connection.timeout)
        self._partitions = {}
        for at in assigned:
            began = at.metadata or ""
            part = self._partitions[at.partition] = _Partition(
                max(at.offset, 0), int(began) if began.isdecimal() else int(time.time())
            )
            if not began:
                self._commit(at.partition, part)
        consumer.assign([TopicPartition(p.topic, p.partition, OFFSET_BEGINNING) for p in assigned])

    def _revoked(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        self._partitions, self._last_record_at = None, time.monotonic()

    def _commit(self, number: int, part: _Partition) -> None:
        """Commit without waiting. A commit that fails costs a repeat, never a loss."""
        part.committed = part.delivered_up_to()
        if self._group:
            at = TopicPartition(self._topic, number, part.committed, str(part.group_began))
            self._consumer.commit(offsets=[at], asynchronous=True)
