"""What the roles of one worker share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from fundwatch.kafka.connection import Connection
from fundwatch.kafka.worker.health import Health
from fundwatch.kafka.worker.metrics import Metrics


@dataclass(frozen=True)
class Context:
    connection: Connection
    health: Health
    metrics: Metrics
    say: Callable[[str], None]
    """A line for the operator."""
    stopping: threading.Event = field(default_factory=threading.Event)
    behind: set[int] = field(default_factory=set)
    """This worker's shards that have further records waiting."""
