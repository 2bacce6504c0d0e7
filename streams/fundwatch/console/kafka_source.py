"""The source for `serve --broker`, which reads the topics that the workers use."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.console.kafka_mirror import Mirror
from fundwatch.console.snapshot import Snapshot
from fundwatch.console.source import Source
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader
from fundwatch.kafka.records import send_action
from fundwatch.model.errors import FundwatchError
from fundwatch.model.events import Action

_BATCH = 10_000
_POLL_SECONDS = 0.1
_REFRESH_SECONDS = 0.5
_BROKER_CHECK_SECONDS = 10
_READ_BACK_SECONDS = 3


class KafkaSource(Source):
    """A source that reads every topic from its beginning, and then follows it.

    It joins no consumer group, so any number of consoles can run.

    Args:
        connection: The broker and the topics' prefix.
        config: The workers' config, which says what monitors there are.
        say: Called with a line of text while the topics are missing, and when the broker goes away
            or comes back.
    """

    def __init__(self, connection: Connection, config: Config, say: Callable[[str], None]) -> None:
        super().__init__(Snapshot(trouble="the console is still reading the topics' history"))
        self._connection, self._say = connection, say
        self._mirror = Mirror(config)
        self._reader: Reader | None = None
        self._snapshot_is_stale = True
        self._refreshed_at = self._checked_at = 0.0

    async def run(self) -> None:
        try:
            await self._wait_for_topics()
            reader = await self._on_thread(self._open_reader)
            # The history is read in batches, so that requests and a shutdown need not wait for it.
            history = reader.to_end()
            while await self._on_thread(self._apply, islice(history, _BATCH)):
                pass
            await self._on_thread(self._refresh, "")
            while True:
                await self._on_thread(lambda: self._apply(reader.poll(_POLL_SECONDS)))
                if time.monotonic() - self._checked_at > _BROKER_CHECK_SECONDS:
                    await self._check_broker()
        except sqlite3.Error as error:
            raise FundwatchError(f"cannot keep readings in the temporary folder: {error}") from None

    async def readings(self, monitor: str) -> list[bytes]:
        return await self._on_thread(self._mirror.readings, monitor)

    async def act(self, action: Action) -> None:
        """Publish `action`, and wait briefly to read it back, so that the next page shows it."""
        # A repeated action does no harm, and someone is waiting, so a quick answer matters most.
        quick = {"enable.idempotence": False, "message.timeout.ms": self._connection.timeout * 1000}
        producer = Producer(self._connection, quick)
        await asyncio.to_thread(send_action, self._connection, producer, action)
        with suppress(TimeoutError):
            async with asyncio.timeout(_READ_BACK_SECONDS):
                while (
                    not (found := self.snapshot.find(action.monitor)) or action not in found.actions
                ):
                    await asyncio.sleep(_POLL_SECONDS)

    def close(self) -> None:
        super().close()
        self._mirror.close()
        if self._reader is not None:
            self._reader.close()

    async def _wait_for_topics(self) -> None:
        """The console does not create the topics, since that would hide a mistyped prefix."""
        connection, admin, announced = self._connection, self._connection.admin(), False
        for topic in topics.ALL:
            while not await self._on_thread(topics.partition_count, connection, admin, topic):
                if not announced:
                    name, announced = connection.name(topic.suffix), True
                    self._say(f"Waiting for a worker to create {name}; check --prefix.")
                await asyncio.sleep(0.5)

    def _open_reader(self) -> Reader:
        # It is stored here, on the thread, so that `close` finds it even if `run` was cancelled.
        self._reader = Reader(self._connection, topics.ALL)
        return self._reader

    def _apply(self, records: Iterable[Message]) -> bool:
        """Apply records, and refresh the snapshot if it is due. Returns whether there were any."""
        if messages := list(records):
            self._mirror.apply(messages)
            self._snapshot_is_stale = True
        if self._snapshot_is_stale and time.monotonic() - self._refreshed_at > _REFRESH_SECONDS:
            self._refresh(self.snapshot.trouble)
        return bool(messages)

    def _refresh(self, trouble: str) -> None:
        self.snapshot = replace(self._mirror.snapshot(), trouble=trouble)
        self._snapshot_is_stale, self._refreshed_at = False, time.monotonic()

    async def _check_broker(self) -> None:
        """Ask the broker directly, since to a reader an absent broker looks like a quiet one."""
        trouble = ""
        try:
            await asyncio.to_thread(self._connection.check)
        except FundwatchError as error:
            trouble = str(error)
        self._checked_at = time.monotonic()
        if trouble != self.snapshot.trouble:
            self._say(trouble or "The broker is back.")
            await self._on_thread(self._refresh, trouble)
