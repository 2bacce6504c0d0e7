"""Which config is in force: the last record of the config topic, for all workers alike.

A worker whose config has never been in force publishes it at once, and the others follow it.

A worker whose config has been replaced follows too, since it may be a forgotten worker that was
merely restarted. It publishes its own again only when no live worker was started with the config in
force. That is how a rollback takes effect.
"""

import hashlib
import time
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from confluent_kafka import KafkaError, KafkaException, Message

from fundwatch.config import Config
from fundwatch.kafka import topics
from fundwatch.kafka.audit import Audit
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader
from fundwatch.kafka.worker import internal, rebuild
from fundwatch.model.errors import FundwatchError, InputError

_MAX_COMPRESSED_BYTES = 900_000


@dataclass(frozen=True)
class ConfigVersion:
    """A record of the config topic. The fields after `epoch` are stored, in this order."""

    epoch: int
    """The offset of the record."""
    origin: int
    """When the first version was published, in microseconds. Revisions count up from it."""
    shards: int
    """The number of shards, which the first version fixes."""
    source_counts: Sequence[int]
    """The partition counts of the returns and actions topics."""
    max_series: int
    compressed: bytes

    @cached_property
    def config(self) -> Config:
        return decompress_config(self.compressed)

    @cached_property
    def digest(self) -> str:
        """A short hash, which names the config in messages and client ids."""
        return _digest(zlib.decompress(self.compressed), self.max_series)


def _digest(config: bytes, max_series: int) -> str:
    return hashlib.sha256(b"%d %b" % (max_series, config)).hexdigest()[:12]


def compress_config(config: Config) -> bytes:
    """A config as it travels in a record. Raises `InputError` if it is too large for one."""
    found = zlib.compress(config.json)
    if len(found) > _MAX_COMPRESSED_BYTES:
        raise InputError(
            f"on Kafka a config may compress to at most {_MAX_COMPRESSED_BYTES:,} bytes,"
            f" and this one takes {len(found):,}: pick funds by patterns"
        )
    return found


def decompress_config(compressed: bytes) -> Config:
    """A config that a worker published. Raises `FundwatchError` if a method is not installed."""
    try:
        return Config.from_json(zlib.decompress(compressed))
    except InputError as error:
        raise FundwatchError(
            f"this worker cannot follow the config in force, which another published: {error}"
        ) from None


class ConfigTopic:
    """Follows the config topic, and publishes this worker's config when that is due.

    Creating it also creates the topics that are missing. One thread must make all calls, but any
    may read `current`.

    Args:
        connection: The broker.
        config: The config that this worker was started with.
        max_series: Its `--max-series`, which counts as part of the config.
        audit: Checks the topics' settings, before anything is written.
        say: Prints a line for the operator.
    """

    current: ConfigVersion

    def __init__(
        self,
        connection: Connection,
        config: Config,
        max_series: int,
        audit: Audit,
        say: Callable[[str], None],
    ) -> None:
        self._connection, self._say, self._max_series = connection, say, max_series
        self._compressed = compress_config(config)
        self._digest = _digest(config.json, max_series)
        self.client_id = _client_id(self._digest)
        """Tells the other workers what this one was started with."""
        self._admin = connection.admin()
        self._seen: set[str] = set()
        """The digest of each config that has ever been in force."""
        self._changed_at = 0.0
        self._partition = 0
        """Offsets order the versions, so all go to one partition, however many the topic has."""

        topics.ensure(connection, [internal.CONFIG])
        self._reader = Reader(connection, [internal.CONFIG])
        self._read(self._reader.to_end())
        if self._seen:
            self._refuse_lost_topics()
        counts = topics.ensure(connection, [*topics.ALL, *internal.ALL])
        shards = self.current.shards if self._seen else counts[internal.ROUTED.suffix]
        self._check_counts(counts[internal.ROUTED.suffix], counts[internal.STATE.suffix], shards)
        audit.enforce((*topics.ALL, *internal.ALL))
        if not self._seen:
            rebuild.pass_on_output(connection, shards, say)
        if self._digest not in self._seen or (self.stale and not self._live_clients()):
            self._publish()
        self._may_roll_back = self.stale
        if self.stale:
            self._warn()

    @property
    def stale(self) -> bool:
        """Whether the config in force differs from this worker's own."""
        return self.current.digest != self._digest

    def poll(self, seconds: float) -> None:
        """Wait up to `seconds` for a new version, and follow it."""
        before = self.current
        self._read(self._reader.poll(seconds))
        if self.current is not before and self.stale:
            self._warn()
        self._may_roll_back &= self.stale

    def roll_back_if_due(self) -> None:
        """Publish this worker's config again, if no live worker has the one in force."""
        # A worker that has only just published needs a moment to join its groups.
        settled = time.monotonic() - self._changed_at > self._connection.session_timeout
        if self._may_roll_back and settled:
            try:
                abandoned = _client_id(self.current.digest) not in self._live_clients()
            except FundwatchError:
                return  # the broker is away, which the health check reports
            if abandoned:
                self._publish()

    def _check_counts(self, routed: int, state: int, shards: int) -> None:
        names = " and ".join(
            self._connection.name(t.suffix) for t in (internal.ROUTED, internal.STATE)
        )
        if routed != state or routed < shards:
            raise FundwatchError(
                f"{names} have {routed} and {state} partitions: give both the same count,"
                f" at least {shards}"
            )
        if routed > shards:
            self._say(
                f"warning: {names} now have {routed} partitions, but the monitors stay on their"
                f" {shards} shards. {internal.REBUILD}"
            )

    def _refuse_lost_topics(self) -> None:
        for topic in (internal.ROUTED, internal.STATE):
            if not topics.awaited_count(self._connection, self._admin, topic):
                name = self._connection.name(topic.suffix)
                raise FundwatchError(f"the topic {name} has been deleted. {internal.REBUILD}")
        for topic in (topics.RETURNS, topics.ACTIONS):
            if not topics.partition_count(self._connection, self._admin, topic):
                self._say(
                    f"warning: the topic {self._connection.name(topic.suffix)} has been deleted."
                    " Publish its events again, or a new config or a rebuild will lack them"
                )

    def _read(self, messages: Iterable[Message]) -> None:
        latest = before = self.current if self._seen else None
        for message in messages:
            epoch, partition = message.offset() or 0, message.partition() or 0
            if latest is not None and partition != self._partition:
                raise FundwatchError(
                    f"{message.topic()} has configs in several partitions, so their order is"
                    f" unknown. {internal.REBUILD}"
                )
            self._partition = partition
            fields = internal.unpack(message.value(), f"record {epoch} of {message.topic()}")
            version = ConfigVersion(epoch, *fields)
            self._seen.add(version.digest)
            if latest is None:
                latest = version
            elif version.digest != latest.digest:
                # Workers that start together may each believe that theirs is the first version.
                latest = replace(version, origin=latest.origin, shards=latest.shards)
        if latest is not None and latest is not before:
            # A worker that lacks one of the config's methods stops here. It could not read the
            # shards' state, so it must neither follow that config nor replace it.
            _ = latest.config
            self.current, self._changed_at = latest, time.monotonic()

    def _publish(self) -> None:
        connection = self._connection
        returns, actions, shards = (
            topics.require(connection, self._admin, topic)
            for topic in (topics.RETURNS, topics.ACTIONS, internal.ROUTED)
        )
        origin = time.time_ns() // 1000
        record = internal.pack(
            origin, shards, (returns, actions), self._max_series, self._compressed
        )
        if self._seen:
            self._say(f"Config {self._digest} replaces {self.current.digest} for all workers.")
        producer = Producer(connection)
        producer.send(connection.name(internal.CONFIG.suffix), None, record, None, self._partition)
        producer.flush()
        self._read(self._reader.to_end())
        self._may_roll_back = False

    def _live_clients(self) -> set[str]:
        """The client ids of the live routers, monitors and copiers of sources."""
        connection, found = self._connection, set[str]()
        roles = ["router", "monitor", *["sources"] * bool(self.current.config.sources)]
        groups = [connection.name(role) for role in roles]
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
            f" and follows {self.current.digest}, which replaced it"
        )


def _client_id(digest: str) -> str:
    return f"fundwatch-{digest}"
