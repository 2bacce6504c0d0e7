"""The console over the topics. It joins no group, so any number of them can run."""

import asyncio
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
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

_STEP_RECORDS = 10_000
_POLL_SECONDS = 0.1
_REFRESH_SECONDS = 0.5
_CHECK_SECONDS = 10
_ECHO_SECONDS = 3


class KafkaSource(Source):
    def __init__(self, connection: Connection, config: Config, say: Callable[[str], None]) -> None:
        super().__init__(Snapshot(trouble="the console is still reading the topics' history"))
        self._connection, self._say = connection, say
        self._mirror = Mirror(config)
        self._reader: Reader | None = None
        self._stale = True
        self._refreshed = self._checked = 0.0

    async def run(self) -> None:
        try:
            await self._wait_for_topics()
            history = await self._call(self._open)
            while await self._call(partial(self._take, islice(history, _STEP_RECORDS))):
                pass
            await self._call(partial(self._refresh, ""))
            while True:
                await self._call(self._follow)
                if time.monotonic() - self._checked > _CHECK_SECONDS:
                    await self._check_broker()
        except sqlite3.Error as error:
            raise FundwatchError(f"cannot keep readings in the temporary folder: {error}") from None

    async def readings(self, monitor: str) -> list[bytes]:
        kind = self.snapshot.entries[monitor].status.settings.kind
        return await self._call(partial(self._mirror.readings, monitor, kind))

    async def act(self, action: Action) -> None:
        """It also waits a moment to see the action come back, so that the next page shows it."""
        # A repeat of an action does no harm, and someone is waiting for the answer.
        quick = {"enable.idempotence": False, "message.timeout.ms": self._connection.timeout * 1000}
        producer = Producer(self._connection, quick)
        await asyncio.to_thread(send_action, self._connection, producer, action)
        with suppress(TimeoutError):
            async with asyncio.timeout(_ECHO_SECONDS):
                while action not in self.snapshot.entries[action.monitor].actions:
                    await asyncio.sleep(_POLL_SECONDS)

    def close(self) -> None:
        super().close()
        self._mirror.close()
        if self._reader is not None:
            self._reader.close()

    async def _wait_for_topics(self) -> None:
        """Creating them would hide a mistyped prefix."""
        connection, told = self._connection, False
        exists = partial(topics.partition_count, connection, connection.admin())
        for topic in topics.ALL:
            while not await self._call(partial(exists, topic)):
                if not told:
                    name, told = connection.name(topic.suffix), True
                    self._say(f"Waiting for a worker to create {name}; check --prefix.")
                await asyncio.sleep(0.5)

    def _open(self) -> Iterator[Message]:
        self._reader = Reader(self._connection, topics.ALL)
        return self._reader.to_end()

    def _follow(self) -> None:
        assert self._reader is not None
        self._take(iter(self._reader.poll(_POLL_SECONDS)))

    def _take(self, source: Iterator[Message]) -> bool:
        if messages := list(source):
            self._mirror.take(messages)
            self._stale = True
        if self._stale and time.monotonic() - self._refreshed > _REFRESH_SECONDS:
            self._refresh(self.snapshot.trouble)
        return bool(messages)

    def _refresh(self, trouble: str) -> None:
        self.snapshot = replace(self._mirror.refreshed(self.snapshot), trouble=trouble)
        self._stale, self._refreshed = False, time.monotonic()

    async def _check_broker(self) -> None:
        """A reader cannot tell a quiet broker from one that is gone."""
        trouble = ""
        try:
            await asyncio.to_thread(self._connection.check)
        except FundwatchError as error:
            trouble = str(error)
        self._checked = time.monotonic()
        if trouble != self.snapshot.trouble:
            self._say(trouble or "The broker is back.")
            await self._call(partial(self._refresh, trouble))
