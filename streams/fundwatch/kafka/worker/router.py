"""The role `router`: checks returns and actions, and sends them on to the shards that need them.

Under a new plan it first reads each source partition to its end, from the start if the routes
have changed, and then tells every shard so. A shard takes up the config when all sources have
reported, so its monitors are recomputed once, on whole series.
"""

import time
from collections import defaultdict
from dataclasses import dataclass
from itertools import compress
from operator import itemgetter

import numpy as np
from confluent_kafka import Message, TopicPartition

from fundwatch.engine.rows import Rows
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.batch import Gathered
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.member import Member, place_of
from fundwatch.kafka.worker.plan import Control
from fundwatch.kafka.worker.routes import Routes
from fundwatch.model.errors import InputError
from fundwatch.model.events import Rejection, parse_action

MAX_BATCH = 250_000
_COMMIT_SECONDS = 1.0
_SHORTEST_WAIT, _LONGEST_WAIT = 0.03, 1.0


@dataclass
class _Cursor:
    """Our place in one source partition. All but `goal` is committed."""

    position: int
    reported: int
    """Events before this offset have had their rejections, and are only being read again."""
    goal: int | None
    """Where the plan is to be announced; None once it has been."""


class Router:
    def __init__(self, context: Context, control: Control) -> None:
        self._context, self._control = context, control
        connection = context.connection
        self._returns, self._routed, self._rejected = (
            connection.name(topic.suffix)
            for topic in (topics.RETURNS, inner.ROUTED, topics.REJECTED)
        )
        self._producer = Producer(connection, inner.UNCOMPRESSED | {"linger.ms": 0})
        self._cursors: dict[tuple[str, int], _Cursor] = {}
        self._committed: list[tuple[int, str]] = []
        self._routed_at = 0.0

    def run(self) -> None:
        while not self._context.stopping.is_set():
            self._plan = self._control.plan
            self._routes = Routes(self._plan)
            self._member = Member(
                self._context.connection,
                "router",
                (topics.RETURNS, topics.ACTIONS),
                self._leave,
                {"client.id": self._control.client_id},
            )
            self._serve()
            self._leave()
            self._member.close()

    def _serve(self) -> None:
        context, member, committed = self._context, self._member, 0.0
        while self._control.plan is self._plan and not context.stopping.is_set():
            self._let_events_gather()
            self._route()
            member.place(self._start)
            if member.placed:
                self._advance()
                context.health.beat("router")
            if time.monotonic() - committed > _COMMIT_SECONDS:
                self._commit()
                committed = time.monotonic()

    def _let_events_gather(self) -> None:
        """A record costs as much as twenty events, and a monitor scores ten days for little more
        than one. So under load a wait makes up for itself; after a lull there is none."""
        while (waited := time.monotonic() - self._routed_at) < _LONGEST_WAIT:
            if waited > _SHORTEST_WAIT and not self._context.behind:
                break
            time.sleep(0.01)

    def _start(self, committed: TopicPartition, first: int, end: int) -> int:
        routes, epoch, reported = (committed.metadata or "- - 0").split()
        same_routes = routes == self._routes.digest and first <= committed.offset <= end
        announced = same_routes and epoch == str(self._plan.epoch)
        position = committed.offset if same_routes else first
        self._cursors[committed.topic, committed.partition] = _Cursor(
            position, min(int(reported), end), None if announced else end
        )
        return position

    def _route(self) -> None:
        """All that has come, as one batch."""
        gathered, taken = Gathered(), 0
        while taken < MAX_BATCH and (messages := self._member.take(0 if taken else 0.1)):
            self._gather(messages, gathered)
            taken += len(messages)
            self._routed_at = time.monotonic()
        by_shard: dict[int, dict[str, Rows]] = defaultdict(dict)
        for series, rows in gathered.by_series().items():
            for shard in self._routes.shards(series):
                by_shard[shard][series] = rows
        for shard, batch in by_shard.items():
            for record in inner.rows_records(batch, self._plan.max_series):
                self._producer.send(self._routed, None, record, partition=shard)

    def _gather(self, messages: list[Message], gathered: Gathered) -> None:
        returns = list(compress(messages, map(self._returns.__eq__, map(Message.topic, messages))))
        offsets, partitions = (
            np.fromiter(map(field, returns), np.int64)
            for field in (Message.offset, Message.partition)
        )
        milliseconds = np.fromiter(map(itemgetter(1), map(Message.timestamp, returns)), np.float64)
        gathered.add(
            list(map(Message.value, returns)),
            milliseconds * 1000,
            offsets << inner.PARTITION_BITS | partitions,
            lambda index, reason: self._reject(returns[index], reason),
        )
        events = self._context.metrics.events
        events.labels(topics.RETURNS.suffix).inc(len(returns))
        if len(returns) < len(messages):
            events.labels(topics.ACTIONS.suffix).inc(len(messages) - len(returns))
            for message in messages:
                if message.topic() != self._returns:
                    self._route_action(message)

    def _route_action(self, message: Message) -> None:
        try:
            shard = inner.shard_of(parse_action(message.value()).monitor, self._plan.shards)
        except InputError as error:
            self._reject(message, str(error))
            return
        place = message.partition(), message.offset()
        record = inner.pack("action", self._plan.max_series, message.value(), *place)
        self._producer.send(self._routed, None, record, partition=shard)

    def _reject(self, message: Message, reason: str) -> None:
        topic, partition, offset = place_of(message)
        if offset >= self._cursors[topic, partition].reported:
            origin = {"topic": topic, "partition": partition, "offset": offset}
            record = Rejection.of(reason, origin, message.value()).model_dump_json().encode()
            self._producer.send(self._rejected, None, record)
            self._context.metrics.rejected.labels(topic.rpartition(".")[2]).inc()

    def _advance(self) -> None:
        """Move the cursors past what has been routed."""
        places = [TopicPartition(*place) for place in self._cursors]
        lag = 0
        for at in self._member.consumer.position(places):
            cursor = self._cursors[at.topic, at.partition]
            cursor.position = max(cursor.position, at.offset)
            lag += self._member.lag(at, cursor.position)
            if cursor.goal is not None and cursor.position >= cursor.goal:
                self._announce(at.partition if at.topic == self._returns else -1 - at.partition)
                cursor.goal = None
        self._context.metrics.lag.labels("router").set(lag)

    def _announce(self, source: int) -> None:
        plan = self._plan
        config = plan.compressed if source == 0 else None
        record = inner.pack("ready", plan.epoch, source, plan.sources, config)
        for shard in range(plan.shards):
            self._producer.send(self._routed, None, record, partition=shard)

    def _commit(self) -> None:
        marks = [(cursor.position, self._note(cursor)) for cursor in self._cursors.values()]
        if marks and marks != self._committed:
            self._producer.flush()
            offsets = [
                TopicPartition(*place, *mark)
                for place, mark in zip(self._cursors, marks, strict=True)
            ]
            if self._member.commit(offsets):
                self._committed = marks

    def _note(self, cursor: _Cursor) -> str:
        epoch = self._plan.epoch if cursor.goal is None else "-"
        return f"{self._routes.digest} {epoch} {max(cursor.reported, cursor.position)}"

    def _leave(self) -> None:
        self._commit()
        self._cursors, self._committed = {}, []
