"""Asks whether Kafka answers, which no client reports, and whether the topics are still safe."""

from confluent_kafka import KafkaException

from fundwatch.kafka.audit import Audit, UnsafeTopicError
from fundwatch.kafka.worker.context import Context
from fundwatch.model.errors import FundwatchError

_PROBE_SECONDS = 1.0
_PROBE_TIMEOUT = 3.0
_AUDIT_SECONDS = 10.0
_STEADY_ANSWERS = 5
"""After so many answered probes in a row, the broker is taken to have finished starting."""


class BrokerWatch:
    """Two loops, each for a thread of its own. They end when the worker is stopping."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._answers, self._is_fresh = 0, False

    def probe(self) -> None:
        """Give the heartbeat of `broker`, for as long as any broker answers."""
        context, admin = self._context, self._context.connection.admin()
        while not context.stopping.is_set():
            try:
                context.connection.probe(admin, _PROBE_TIMEOUT)
            except KafkaException:
                self._answers = 0
            else:
                self._answers, self._is_fresh = self._answers + 1, True
                context.health.heartbeat("broker")
            admin.poll(0)
            context.stopping.wait(_PROBE_SECONDS)

    def repeat(self, audit: Audit) -> None:
        """Repeat an audit of the topics, and raise `UnsafeTopicError` if it fails twice in a row.

        Once would not do, since one change can take an administrator two commands.
        """
        was_unsafe = False
        while not self._context.stopping.wait(_AUDIT_SECONDS):
            try:
                audit.enforce()
                was_unsafe = False
            except UnsafeTopicError:
                if was_unsafe:
                    raise
                was_unsafe = True
            except FundwatchError:
                pass  # Kafka is away, which the probes report

    def has_just_answered_steadily(self) -> bool:
        """Whether Kafka has answered since the last call, and several times in a row."""
        is_fresh, self._is_fresh = self._is_fresh, False
        return is_fresh and self._answers >= _STEADY_ANSWERS
