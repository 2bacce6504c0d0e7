"""The ends of the routed topic, and the deletion of what checkpoints cover."""

import asyncio
import time

from confluent_kafka import KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from fundwatch.kafka.reader import raise_if_lasting
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.context import Context

TRIM_SECONDS = 10.0


class RoutedLog:
    def __init__(self, context: Context) -> None:
        self._context, self._admin = context, context.connection.admin()
        self._topic = context.connection.name(inner.ROUTED.suffix)
        self._covered: dict[int, int] = {}
        self._due = time.monotonic() + TRIM_SECONDS

    async def span(self, shard: int) -> tuple[int, int]:
        """The offsets of the first record and of the next to come. It outlasts an outage."""
        return await self._offset(shard, OffsetSpec.earliest()), await self._offset(
            shard, OffsetSpec.latest()
        )

    async def _offset(self, shard: int, which: object) -> int:
        connection, place = self._context.connection, TopicPartition(self._topic, shard)
        while True:
            answers = self._admin.list_offsets({place: which}, request_timeout=connection.timeout)
            try:
                return int((await asyncio.wrap_future(answers[place])).offset)
            except KafkaException as exception:
                raise_if_lasting(connection, exception.args[0], f"read the topic {self._topic}")
                await asyncio.sleep(0.5)

    def covered(self, shard: int, position: int) -> None:
        """No later owner of the shard will need the records before `position`."""
        self._covered[shard] = position

    async def trim(self) -> None:
        if not self._covered or time.monotonic() < self._due:
            return
        places = [TopicPartition(self._topic, *place) for place in self._covered.items()]
        answers = self._admin.delete_records(places, request_timeout=TRIM_SECONDS)
        self._due = time.monotonic() + TRIM_SECONDS
        try:
            await asyncio.gather(*map(asyncio.wrap_future, answers.values()))
            self._covered.clear()
        except KafkaException as exception:
            # Any other failure passes, and the next trim makes up for this one.
            if (error := exception.args[0]).code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                refusal = self._context.connection.failure(error, f"delete from {self._topic}")
                self._context.say(f"warning: {refusal}, so that topic will only grow")
                self._due = float("inf")
