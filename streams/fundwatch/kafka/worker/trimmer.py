"""Deletes the routed records that checkpoints cover."""

import time

from aiokafka import errors

from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.faust_app import explained
from fundwatch.kafka.worker.faust_internals import App

_TRIM_SECONDS = 10.0
_PATIENCE = 6
"""So many failures in a row are more than a change of leader."""


class Trimmer:
    """Keeps the routed topic short. If it cannot, it warns once, and goes on trying."""

    def __init__(self, context: Context, app: App) -> None:
        self._context, self._app = context, app
        self._covered: dict[int, int] = {}
        self._due = time.monotonic() + _TRIM_SECONDS
        self._failures, self._has_warned = 0, False

    def allow(self, shard: int, position: int) -> None:
        """Note that no later owner of the shard will need its records before `position`."""
        self._covered[shard] = position

    async def trim(self) -> None:
        """Delete what is allowed, at most once in `_TRIM_SECONDS`."""
        if time.monotonic() < self._due:
            return
        covered, self._covered = self._covered, {}
        self._due = time.monotonic() + _TRIM_SECONDS
        failure = None
        for shard, position in covered.items():
            try:
                await self._app.delete_before(shard, position)
            except errors.KafkaError as error:
                failure = error
                if self._app.assignment and shard in self._app.assignment.partitions:
                    self._covered[shard] = position  # for the next time
        if failure is None:
            self._failures = 0
            return
        self._failures += 1
        # A service that lacks the request may also hang up, which looks like a broker's restart.
        if not self._has_warned and (not failure.retriable or self._failures >= _PATIENCE):
            self._has_warned = True
            refusal = explained(
                self._context.connection, failure, f"delete from {self._app.source}"
            )
            self._context.say(
                f"warning: {refusal}. While that lasts, {self._app.source} will only grow"
            )
