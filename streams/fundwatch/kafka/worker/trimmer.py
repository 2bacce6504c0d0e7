"""Deletes the routed records that checkpoints cover."""

import time

from aiokafka import errors
from confluent_kafka import KafkaError

from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.faust_internals import App

_TRIM_SECONDS = 10.0


class Trimmer:
    """Keeps the routed topic short. Without the right to delete, it warns once and stops."""

    def __init__(self, context: Context, app: App) -> None:
        self._context, self._app = context, app
        self._covered: dict[int, int] = {}
        self._due = time.monotonic() + _TRIM_SECONDS

    def allow(self, shard: int, position: int) -> None:
        """Note that no later owner of the shard will need its records before `position`."""
        self._covered[shard] = position

    async def trim(self) -> None:
        """Delete what is allowed, at most once in `_TRIM_SECONDS`."""
        if time.monotonic() < self._due:
            return
        covered, self._covered = self._covered, {}
        self._due = time.monotonic() + _TRIM_SECONDS
        try:
            for shard, position in covered.items():
                await self._app.delete_before(shard, position)
        except errors.TopicAuthorizationFailedError:
            denied = KafkaError(KafkaError.TOPIC_AUTHORIZATION_FAILED)
            refusal = self._context.connection.failure(denied, f"delete from {self._app.source}")
            self._context.say(f"warning: {refusal}, so that topic will only grow")
            self._due = float("inf")
        except errors.KafkaError:
            self._covered = covered  # for the next time
