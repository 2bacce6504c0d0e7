"""Changes to alerts, from the alerts topic.

A group keeps nothing but its offsets. The topic is read from its beginning: the records before
the committed offsets show what the group has been given, and so which later records are repeats,
stale revisions or real changes.

When partitions are added, keys move, and an alert's retraction can be in another partition than the
alert. So one member of a group reads all partitions, while any others stand by.
"""

import heapq
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Message, TopicPartition

from fundwatch.delivery.feed import RECOMPUTED, Change, IsNews, marked_for
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.reader import document, is_alert, poll_batch, raise_if_permanent, supersedes
from fundwatch.kafka.records import RECOMPUTED_HEADER
from fundwatch.model.events import AlertDict

_CLIENT_ID = "fundwatch-0"
"""Sorts before the members of earlier releases, which read only their share of the partitions.

Partition 0, whose member reads all, goes to the first. So no partition is left unread beside them.
"""


class _Record(NamedTuple):
    alert: AlertDict
    partition: int
    offset: int
    is_given: bool
    """Whether it lies before the group's offset."""
    is_recomputed: bool


class _Pending(NamedTuple):
    revision: int
    known: AlertDict | None
    """The alert before its first change that is still pending."""


class Changes:
    """Finds the changes to deliver in the records of the alerts topic.

    Args:
        is_wanted: Decides from an alert's old and new form whether to deliver the change.
        group_began: When the group first read the topic, in seconds since 1970.
    """

    def __init__(self, is_wanted: IsNews, group_began: int) -> None:
        self._is_wanted, self.group_began = is_wanted, group_began
        self.committed: dict[int, int] = {}
        """The group's offset in each partition."""
        self.positions: dict[int, int] = {}
        """The offset of the next record, in each partition that has had one."""
        self._unsorted: dict[str, list[_Record]] = defaultdict(list)
        self._latest: dict[str, AlertDict] = {}
        self._first_sent: dict[str, float] = {}
        self._pending: dict[str, _Pending] = {}
        self._held: dict[int, list[tuple[int, str, int]]] = defaultdict(list)
        """For each partition, a heap of the offsets of the records that a pending change covers,
        each with the alert's id and that change's revision."""

    def add(self, message: Message) -> None:
        """Take a record. Those of one partition must come in its order."""
        partition, offset = message.partition() or 0, message.offset() or 0
        self.positions[partition] = offset + 1
        if (alert := document(message)) is not None and is_alert(alert):
            is_given = offset < self.committed.get(partition, 0)
            is_recomputed = RECOMPUTED_HEADER in (message.headers() or ())
            record = _Record(alert, partition, offset, is_given, is_recomputed)
            self._unsorted[alert["id"]].append(record)
            sent = message.timestamp()[1] / 1000
            self._first_sent[alert["id"]] = min(sent, self._first_sent.get(alert["id"], sent))

    def pending(self, limit: int | None = None) -> list[Change]:
        """The changes yet to be delivered. Ask only when every partition is read to its end."""
        unsorted, self._unsorted = self._unsorted.values(), defaultdict(list)
        for records in sorted(unsorted, key=lambda each: (each[-1].partition, each[-1].offset)):
            for record in sorted(records, key=lambda r: (not r.is_given, r.alert["revision"])):
                self._apply(record)
        return [
            Change(self._latest[name], due.revision, max(self._first_sent[name], self.group_began))
            for name, due in islice(self._pending.items(), limit)
        ]

    def _apply(self, record: _Record) -> None:
        alert, identity = record.alert, record.alert["id"]
        if supersedes(alert, old := self._latest.get(identity)):
            known = self._pending[identity].known if identity in self._pending else old
            before = old
            if record.is_recomputed:
                alert, before = marked_for(known, alert | {RECOMPUTED: True}), known
            self._latest[identity] = alert
            if not record.is_given and self._is_wanted(before, alert):
                # Only the last change is delivered.
                self._pending.pop(identity, None)
                self._pending[identity] = _Pending(alert["revision"], known)
            elif old and (alert["status"] == "retracted") != (old["status"] == "retracted"):
                # The pending change has been undone by one that the receiver does not take.
                self._pending.pop(identity, None)
        if due := self._pending.get(identity):
            # Even a repeat holds its partition's offset: once before it, it would pass for given.
            heapq.heappush(self._held[record.partition], (record.offset, identity, due.revision))

    def done(self, changes: Sequence[Change]) -> dict[int, int]:
        """Take some pending changes for delivered, and return the offsets that thereby advance."""
        for change in changes:
            if self._latest.get(identity := change.alert["id"]) is change.alert:
                self._pending.pop(identity, None)
        advanced = {}
        for partition, position in self.positions.items() if not self._unsorted else ():
            held = self._held[partition]
            while held and self._pending.get(held[0][1], (None,))[0] != held[0][2]:
                heapq.heappop(held)
            if (offset := held[0][0] if held else position) > self.committed.get(partition, 0):
                advanced[partition] = self.committed[partition] = offset
        return advanced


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
        if follow:
            topics.ensure(connection, [topics.ALERTS])
        self._partitions = topics.Partitions(connection, [topics.ALERTS])
        self._changes: Changes | None = None
        """None while the group has yet to say whether this member is the one that reads."""
        self._is_reading = False
        self._behind: set[int] = set()
        """The partitions that have yet to be read to their ends, where a retraction may wait."""
        self._last_record_at = time.monotonic()
        settings = {"enable.partition.eof": True, "client.id": _CLIENT_ID}
        self._consumer = connection.consumer(self._group or "reader", settings)
        if self._group:
            self._consumer.subscribe(
                [self._topic], on_assign=self._assigned, on_revoke=self._revoked
            )
        else:
            self._assigned(self._consumer, self._partitions.known)

    @property
    def drained(self) -> bool:
        changes = self._caught_up()
        return changes is not None and not changes.pending(1)

    def pending(self, seconds: float, limit: int | None = None) -> list[Change]:
        self._read(0 if (changes := self._caught_up()) and changes.pending(1) else seconds)
        if changes := self._caught_up():
            return changes.pending(limit)
        timeout = self._connection.timeout + self._connection.session_timeout
        if not self._follow and time.monotonic() - self._last_record_at > timeout:
            raise self._connection.failure(KafkaError(KafkaError._TIMED_OUT), "read")
        return []

    def done(self, changes: Sequence[Change]) -> None:
        if self._changes is not None:
            self._commit(self._changes.done(changes), self._changes.group_began)

    def close(self) -> None:
        self._consumer.close()

    def _caught_up(self) -> Changes | None:
        return None if self._behind else self._changes

    def _read(self, seconds: float) -> None:
        for message in poll_batch(self._consumer, seconds):
            error = message.error()
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                self._raise_if_permanent(error)
            elif self._changes is not None and self._is_reading:
                self._last_record_at = time.monotonic()
                if error is None:
                    self._changes.add(message)
                else:
                    self._behind.discard(message.partition() or 0)
        if (
            self._changes is not None
            and self._is_reading
            and self._partitions.added(self._consumer)
        ):
            self._read_all(self._changes)

    def _raise_if_permanent(self, error: KafkaError) -> None:
        if error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED:
            doing = f"read the topic {self._topic}"
            raise_if_permanent(self._connection, error, doing, [topics.ALERTS])
        elif self._group:
            group = self._connection.name(self._group)
            raise self._connection.failure(error, f"join the group {group}")

    def _assigned(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        self._changes = Changes(self._is_wanted, int(time.time()))
        self._is_reading, self._behind = any(at.partition == 0 for at in assigned), set()
        if self._is_reading:
            self._partitions.added(consumer, at_once=True)
            self._read_all(self._changes)
        else:
            consumer.assign([])

    def _read_all(self, changes: Changes) -> None:
        """Go on where the reading is, and in the partitions that are new to it, from the start."""
        known = self._partitions.known
        new = [at for at in known if at.partition not in changes.committed]
        if self._group:
            with self._connection.explaining("find the group's offsets"):
                new = self._consumer.committed(new, self._connection.timeout)
        changes.committed |= {at.partition: max(at.offset, 0) for at in new}
        # Each commit's metadata keeps when the group began.
        began = [int(at.metadata or 0) for at in new if (at.metadata or "").isdecimal()]
        changes.group_began = min([changes.group_began, *began])
        unmarked = {at.partition: max(at.offset, 0) for at in new if not at.metadata}
        self._commit(unmarked, changes.group_began)
        self._behind = {at.partition for at in known}
        starts = {
            number: changes.positions.get(number, OFFSET_BEGINNING) for number in self._behind
        }
        self._consumer.assign([TopicPartition(self._topic, *start) for start in starts.items()])

    def _revoked(self, consumer: Consumer, assigned: list[TopicPartition]) -> None:
        self._changes, self._last_record_at = None, time.monotonic()

    def _commit(self, offsets: dict[int, int], group_began: int) -> None:
        """Commit without waiting. A commit that fails costs a repeat, never a loss."""
        if self._group and offsets:
            places = [TopicPartition(self._topic, *at, str(group_began)) for at in offsets.items()]
            self._consumer.commit(offsets=places, asynchronous=True)
