"""How a rebuilt state learns what the lost one had published, so that it can take that back.

Before a fleet's first config is published, the worker that publishes it reads the topics of the
alerts and the readings, and sends each shard what its monitors have there. The shard holds this
until the config comes into force, when its engine starts from it. Since all of it comes through
the shard's log, the retractions are repeated exactly after a crash, like any other output.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeVar

import orjson
from confluent_kafka import Message

from fundwatch.delivery.feed import without_marks
from fundwatch.engine.published import EarlierOutput
from fundwatch.engine.store import Store, Writes, required
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader, document, is_alert, is_revised, supersedes
from fundwatch.kafka.records import RECOMPUTED_HEADER
from fundwatch.kafka.worker import internal
from fundwatch.model import codec
from fundwatch.model.events import AlertDict
from fundwatch.model.periods import to_day

_T = TypeVar("_T")
_KEY = "inherited/"
_READINGS_AT_ONCE = 100_000
_DAY_BYTES = 5


def pass_on_output(connection: Connection, shards: int, say: Callable[[str], None]) -> None:
    """Send the shards what the topics hold of an earlier state's output, if anything.

    Args:
        connection: The broker.
        shards: How many shards the fleet is to have.
        say: Prints a line for the operator.
    """
    producer = Producer(connection, internal.ROUTED_PRODUCER)
    routed = connection.name(internal.ROUTED.suffix)
    with (
        Reader(connection, [topics.ALERTS]) as alerts,
        Reader(connection, [topics.READINGS]) as readings,
    ):
        found = inheritance(alerts.to_end(), readings.to_end(), shards)
        for number, (shard, record) in enumerate(found):
            if not number:
                say("Rebuilding: earlier alerts and readings that no longer stand are taken back.")
            producer.send(routed, None, internal.pack_routed(record), partition=shard)
    producer.flush()


def inheritance(
    alerts: Iterable[Message], readings: Iterator[Message], shards: int
) -> Iterator[tuple[int, internal.Inheritance]]:
    """The records of those two topics as records for the shards, each after its shard's number."""
    for shard, some in _in_records(_latest_alerts(alerts), shards):
        yield shard, internal.Inheritance([], some)
    for first in readings:
        days = _days(chain([first], islice(readings, _READINGS_AT_ONCE - 1)))
        for shard, several in _in_records(days, shards):
            yield shard, internal.Inheritance(several, [])


def _latest_alerts(records: Iterable[Message]) -> Iterator[tuple[str, int, tuple[bytes, bool]]]:
    latest: dict[str, AlertDict] = {}
    is_news = {}
    for record in records:
        alert = document(record)
        if alert and is_alert(alert) and supersedes(alert, latest.get(alert["id"])):
            latest[alert["id"]] = alert
            is_news[alert["id"]] = RECOMPUTED_HEADER not in (record.headers() or ())
    for identity, alert in latest.items():
        text = orjson.dumps(without_marks(alert))
        yield alert["monitor"], len(text), (text, is_news[identity])


def _days(records: Iterable[Message]) -> Iterator[tuple[str, int, tuple[str, str, list[int]]]]:
    """Revisions are not compared, which would take much memory. A withdrawal may thus repeat."""
    days: dict[tuple[str, str], set[int]] = defaultdict(set)
    for found in filter(None, map(document, records)):
        if is_revised(found, "monitor", "kind", "date") and not found.get("withdrawn"):
            with suppress(ValueError):
                day = to_day(found["date"])
                days[found["monitor"], found["kind"]].add(day)
    for (monitor, kind), own in days.items():
        yield monitor, 4 * len(monitor + kind) + _DAY_BYTES * len(own), (monitor, kind, [*own])


def _in_records(
    items: Iterable[tuple[str, int, _T]], shards: int
) -> Iterator[tuple[int, list[_T]]]:
    """Gather items, each after its monitor and its size, into lists that fit a shard's record."""
    lists: dict[int, list[_T]] = defaultdict(list)
    sizes = [0] * shards
    for monitor, size, item in items:
        shard = internal.shard_of(monitor, shards)
        if lists[shard] and sizes[shard] + size > internal.RECORD_BYTES:
            yield shard, lists.pop(shard)
            sizes[shard] = 0
        lists[shard].append(item)
        sizes[shard] += size
    yield from lists.items()


class Inherited:
    """Holds a shard's `Inheritance` records until its first config comes into force.

    Args:
        store: Has what `save` last gave.
    """

    def __init__(self, store: Store) -> None:
        keys = (f"{_KEY}{number}" for number in sorted(map(int, store.names(_KEY))))
        self._held: list[Any] = [codec.unpack(required(store, key)) for key in keys]
        self._unsaved: Writes = {}

    def hold(self, record: internal.Inheritance) -> None:
        """Keep a record. One that comes twice does no harm."""
        self._unsaved[f"{_KEY}{len(self._held)}"] = codec.pack(tuple(record))
        self._held.append(record)

    def release(self) -> dict[str, EarlierOutput]:
        """All that is held, by monitor."""
        found: dict[str, EarlierOutput] = {}
        for number, (readings, alerts) in enumerate(self._held):
            self._unsaved[f"{_KEY}{number}"] = None
            for monitor, kind, days in readings:
                found.setdefault(monitor, EarlierOutput(kind)).days.update(days)
            for text, is_news in alerts:
                alert = orjson.loads(text)
                earlier = found.setdefault(alert["monitor"], EarlierOutput(alert["kind"]))
                earlier.alerts[alert["id"]] = alert, is_news
        self._held = []
        return found

    def save(self, writes: Writes) -> None:
        """Add what has changed to `writes`."""
        writes |= self._unsaved
        self._unsaved = {}
