"""Deletes the routed records that checkpoints cover."""

import time

from aiokafka import errors
from confluent_kafka import KafkaError

from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.faust_internals import App

TRIM_SECONDS = 10.0


class Trimmer:
    def __init__(self, context: Context, app: App) -> None:
        self._context, self._app = context, app
        self._covered: dict[int, int] = {}
        self._due = time.monotonic() + TRIM_SECONDS

    def covered(self, shard: int, position: int) -> None:
        """No later owner of the shard will need the records before `position`."""
        self._covered[shard] = position

    async def trim(self) -> None:
        if time.monotonic() < self._due:
            return
        covered, self._covered = self._covered, {}
        self._due = time.monotonic() + TRIM_SECONDS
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
