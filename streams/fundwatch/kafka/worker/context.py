"""What the roles of one worker share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker.health import Health
from fundwatch.kafka.worker.member import Origin
from fundwatch.kafka.worker.metrics import Metrics
from fundwatch.model.events import ORDER_FIELD, ORDERS, Rejection


@dataclass(frozen=True)
class Context:
    connection: Connection
    health: Health
    metrics: Metrics
    say: Callable[[str], None]
    """Prints a line for the operator."""
    stopping: threading.Event
    accepted_loss: int = 0
    """The worker goes on although so many records of the returns and actions are gone."""
    shards_behind: set[int] = field(default_factory=set)
    """This worker's shards that have further records waiting. The router slows down for them."""

    def reject(self, producer: Producer, reason: str, origin: Origin, event: bytes | None) -> None:
        """Send an unusable event to the rejected topic, and count it.

        Args:
            producer: The role's own, which it flushes before it commits past the event.
            reason: Why the event cannot be used.
            origin: Where the event was read. Its offset may be as `stated_order` gives it.
            event: Its bytes.
        """
        place = origin._asdict()
        if origin.offset < 0:  # the row of a source's copy has this field in place of an offset
            place[ORDER_FIELD] = place.pop("offset") + ORDERS
        record = Rejection.of(reason, place, event).model_dump_json().encode()
        producer.send(self.connection.name(topics.REJECTED.suffix), None, record)
        self.metrics.rejected.labels(self.label(origin.topic)).inc()

    def label(self, topic: str) -> str:
        """A topic's name in the metrics, which is without the prefix."""
        return topic.removeprefix(self.connection.name(""))
