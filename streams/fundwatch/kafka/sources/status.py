"""What the role `sources` tells an operator: in the log, the metrics and the health check."""

from collections.abc import Collection
from typing import Any, Literal, TypeAlias, get_args

from prometheus_client import Counter, Gauge

from fundwatch.kafka.worker.context import Context

ROLE = "sources"

Cause: TypeAlias = Literal["topic", "registry"]


class Status:
    """Keeps track of what each source waits for.

    Attributes:
        records: Counts the records read, by topic.
        expired: Counts those that expired unread, by topic.
    """

    def __init__(self, context: Context) -> None:
        self._context = context
        ours: dict[str, Any] = {"namespace": "fundwatch", "registry": context.metrics.registry}
        self.records = Counter("source_records", "Read, repeats included.", ["topic"], **ours)
        self.expired = Counter("source_records_expired", "Expired unread.", ["topic"], **ours)
        self._waiting = Gauge("source_waiting", "1 while it waits.", ["topic", "cause"], **ours)
        self._troubles: dict[tuple[str, Cause], str] = {}
        self._topics: Collection[str] = ()

    def start(self, topics: Collection[str]) -> None:
        """Report on these topics from now on."""
        self._topics, self._troubles = topics, {}
        self._waiting.clear()
        for topic in topics:
            # A rate needs the zero before the first increase.
            self.records.labels(topic)
            self.expired.labels(topic)
            self._context.metrics.rejected.labels(self._context.label(topic))
            for cause in get_args(Cause):
                self._waiting.labels(topic, cause)

    def note(self, topic: str, cause: Cause, trouble: str | None) -> None:
        """Take note of why a source waits or, with None, that it does not. A change is logged."""
        if trouble == self._troubles.get((topic, cause)):
            return
        self._waiting.labels(topic, cause).set(trouble is not None)
        if trouble is None:
            del self._troubles[topic, cause]
            self._context.say(f"The source {topic} no longer waits for the {cause}.")
        else:
            self._troubles[topic, cause] = trouble
            self._context.say(f"warning: the source {topic} is waiting: {trouble}")

    def heartbeat(self, is_reading: bool) -> None:
        """Tell the health check that the role works, if it reads its share or has none to read."""
        causes = [cause for _, cause in self._troubles]
        # A consumer whose topics are all missing gets no assignment, not even an empty one.
        if is_reading or causes.count("topic") == len(self._topics):
            waits_for = "the schema registry" if "registry" in causes else None
            self._context.health.heartbeat(ROLE, waits_for=waits_for)
