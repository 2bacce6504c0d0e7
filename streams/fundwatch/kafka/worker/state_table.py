"""The Faust table that holds the shards' segments and manifests."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from fundwatch.kafka.worker.faust_app import MAX_QUEUED, RAW, microseconds, retried
from fundwatch.kafka.worker.faust_internals import App
from fundwatch.kafka.worker.segments import shard_of_key


class StateTable:
    """A Faust table whose writes wait for the broker.

    Args:
        app: The Faust app.
        topic: The full name of the changelog topic.
        on_recovered: Called with each record that a recovery reads.
    """

    def __init__(
        self, app: App, topic: str, on_recovered: Callable[[Any], Awaitable[None]]
    ) -> None:
        self._on_recovered = on_recovered
        self._timestamps: dict[bytes, float] = {}
        self._table = app.Table(
            "state",
            changelog_topic=app.topic(topic, acks=False, allow_empty=True, **RAW),
            on_changelog_event=self._note_recovered,
            recovery_buffer_size=MAX_QUEUED,
            **RAW,
        )

    async def _note_recovered(self, event: Any) -> None:
        message = event.message
        if message.value is None:
            self._timestamps.pop(message.key, None)
        else:
            self._timestamps[message.key] = message.timestamp
        await self._on_recovered(event)

    def stored_at(self, key: bytes | None) -> int:
        """The timestamp of a key's record, in microseconds since 1970, or else the present."""
        return microseconds(self._timestamps.get(key or b"") or time.time())

    def keep_only(self, shards: Iterable[int]) -> dict[int, dict[bytes, bytes]]:
        """Forget the other shards' values, and return a copy of each of these shards' values."""
        values: dict[int, dict[bytes, bytes]] = {shard: {} for shard in shards}
        for key, value in list(self._table.data.items()):
            if (own := values.get(shard_of_key(key))) is not None:
                own[key] = value
            else:
                del self._table.data[key]
                self._timestamps.pop(key, None)
        return values

    def keys_of(self, shard: int) -> set[bytes]:
        """The keys that belong to a shard."""
        return {key for key in self._table.data if shard_of_key(key) == shard}

    async def write(self, shard: int, values: Mapping[bytes, bytes | None]) -> None:
        """Write values to a shard's changelog, and then to the table. None deletes a key.

        Assigning to the table would not wait, and would only log a failure. A key's value is
        always the same, so sending one again does no harm.
        """
        changelog = self._table.changelog_topic

        async def send() -> None:
            sent = [
                await changelog.send(key=key, value=value, partition=shard, force=True)
                for key, value in values.items()
            ]
            await asyncio.gather(*sent)

        await retried(send)
        for key, value in values.items():
            if value is None:
                self._table.data.pop(key, None)
            else:
                self._table.data[key] = value
