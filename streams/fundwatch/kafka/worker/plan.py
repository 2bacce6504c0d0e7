"""Which config is in force: the last record of the config topic, for all workers alike.

A worker whose config has never been in force publishes it at once, and the others follow. One
whose config has been replaced follows too, for it may be a forgotten worker that was merely
restarted. It publishes its own again only when no live worker was started with the one in force,
which is how a rollback ends.
"""

import hashlib
import time
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

from confluent_kafka import KafkaError, KafkaException, Message

from fundwatch.config import Config
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader
from fundwatch.kafka.worker import inner
from fundwatch.model.errors import FundwatchError, InputError

MAX_COMPRESSED_CONFIG = 900_000
_REBUILD = "To build the state again from the returns, see Rebuilding in docs/guarantees.md"


@dataclass(frozen=True)
class Plan:
    epoch: int
    """The offset of its record."""
    origin: int
    """When the first plan was made, in microseconds. Revisions count up from it."""
    shards: int
    """Fixed by the first plan."""
    sources: tuple[int, int]
    """The partition counts of the returns and actions topics."""
    max_series: int
    compressed: bytes

    @cached_property
    def config(self) -> Config:
        return Config.from_json(zlib.decompress(self.compressed))

    @cached_property
    def digest(self) -> str:
        return _digest(zlib.decompress(self.compressed), self.max_series)


def _digest(config: bytes, max_series: int) -> str:
    return hashlib.sha256(b"%d %b" % (max_series, config)).hexdigest()[:12]


def compressed(config: Config) -> bytes:
    found = zlib.compress(config.json)
    if len(found) > MAX_COMPRESSED_CONFIG:
        raise InputError(
            f"on Kafka a config may compress to at most {MAX_COMPRESSED_CONFIG:,} bytes,"
            f" and this one takes {len(found):,}: pick funds by patterns"
        )
    return found


class Control:
    """Follows the config topic. It belongs to one thread, but any may read `plan`."""

    plan: Plan

    def __init__(
        self, connection: Connection, config: Config, max_series: int, say: Callable[[str], None]
    ) -> None:
        self._connection, self._say, self._max_series = connection, say, max_series
        self._compressed = compressed(config)
        self._digest = _digest(config.json, max_series)
        self.client_id = _client_id(self._digest)
        """Tells the other workers what this one was started with."""
        self._admin = connection.admin()
        self._plans: dict[str, None] = {}
        self._heard = 0.0

        topics.ensure(connection, [inner.CONFIG])
        self._reader = Reader(connection, [inner.CONFIG])
        self._take(self._reader.to_end())
        if self._plans:
            self._refuse_lost_topics()
        counts = topics.ensure(connection, [*topics.ALL, *inner.ALL])
        shards = self.plan.shards if self._plans else counts[inner.ROUTED.suffix]
        self._check_counts(counts[inner.ROUTED.suffix], counts[inner.STATE.suffix], shards)
        if self._digest not in self._plans or (self.stale and not self._members()):
            self._publish()
        self._may_publish = self.stale
        if self.stale:
            self._warn()

    @property
    def stale(self) -> bool:
        """Whether the config in force is another than this worker's."""
        return self.plan.digest != self._digest

    def poll(self, seconds: float) -> None:
        before = self.plan
        self._take(self._reader.poll(seconds))
        if self.plan is not before and self.stale:
            self._warn()
        self._may_publish &= self.stale

    def roll_back_if_due(self) -> None:
        # A worker that has only just published needs a moment to join its groups.
        if self._may_publish and time.monotonic() - self._heard > self._connection.session_timeout:
            try:
                abandoned = _client_id(self.plan.digest) not in self._members()
            except FundwatchError:
                return  # the broker is away, which the health check reports
            if abandoned:
                self._publish()

    def _check_counts(self, routed: int, state: int, shards: int) -> None:
        names = " and ".join(self._connection.name(t.suffix) for t in (inner.ROUTED, inner.STATE))
        if routed != state or routed < shards:
            raise FundwatchError(
                f"{names} have {routed} and {state} partitions: give both the same count,"
                f" at least {shards}"
            )
        if routed > shards:
            self._say(
                f"warning: {names} now have {routed} partitions, but the monitors stay on their"
                f" {shards} shards. {_REBUILD}"
            )

    def _refuse_lost_topics(self) -> None:
        for topic in (inner.ROUTED, inner.STATE):
            if not topics.partition_count(self._connection, self._admin, topic):
                name = self._connection.name(topic.suffix)
                raise FundwatchError(f"the topic {name} has been deleted. {_REBUILD}")

    def _take(self, messages: Iterable[Message]) -> None:
        for message in messages:
            epoch = message.offset() or 0
            fields = inner.unpack(message.value(), f"record {epoch} of {message.topic()}")
            origin, shards, sources, max_series, config = fields
            if self._plans:
                # Workers that start together may each believe that theirs is the first.
                origin, shards = self.plan.origin, self.plan.shards
            plan = Plan(epoch, origin, shards, tuple(sources), max_series, config)
            if not self._plans or plan.digest != self.plan.digest:
                self.plan, self._heard = plan, time.monotonic()
                self._plans[plan.digest] = None

    def _publish(self) -> None:
        connection = self._connection
        returns, actions, shards = (
            topics.partition_count(connection, self._admin, topic)
            for topic in (topics.RETURNS, topics.ACTIONS, inner.ROUTED)
        )
        record = inner.pack(
            time.time_ns() // 1000, shards, (returns, actions), self._max_series, self._compressed
        )
        if self._plans:
            self._say(f"Config {self._digest} replaces {self.plan.digest} for all workers.")
        producer = Producer(connection)
        producer.send(connection.name(inner.CONFIG.suffix), None, record)
        producer.flush()
        self._take(self._reader.to_end())
        self._may_publish = False

    def _members(self) -> set[str]:
        """The client ids of the live routers and monitors."""
        connection, found = self._connection, set[str]()
        groups = [connection.name(role) for role in ("router", "monitor")]
        answers = self._admin.describe_consumer_groups(groups, request_timeout=connection.timeout)
        for group, answer in answers.items():
            try:
                found.update(member.client_id for member in answer.result().members)
            except KafkaException as exception:
                if exception.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
                    raise connection.failure(exception.args[0], f"use the group {group}") from None
        return found

    def _warn(self) -> None:
        self._say(
            f"warning: workers have different configs: this one was started with {self._digest},"
            f" and follows {self.plan.digest}, which replaced it"
        )


def _client_id(digest: str) -> str:
    return f"fundwatch-{digest}"
