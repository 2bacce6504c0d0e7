"""Sends what a shard's engine emits to the topics."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fundwatch.engine.jobs import run_job
from fundwatch.engine.output import Sink
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.records import alert_record, status_value
from fundwatch.kafka.topics import Topic
from fundwatch.kafka.worker import internal
from fundwatch.kafka.worker.context import Context
from fundwatch.kafka.worker.member import Origin
from fundwatch.methods.monitor import MAX_JOB_BYTES, Job
from fundwatch.model.events import AlertDict

REVISIONS_PER_RECORD = 16
"""One routed record can change a reading several times, as when a monitor changes its kind."""

_FIRST_WAIT, _LONGEST_WAIT = 30.0, 960.0
"""The seconds to wait for a job's result. The wait doubles with each further request."""
_BUFFERED_READINGS = 1000
"""Readings are sent in bursts: one by one, they would keep waking the client's thread."""


class _Request(NamedTuple):
    wait: float
    repeat_at: float


class TopicSink(Sink):
    """Gives each reading and alert its revision, and buffers them until `send_buffered`."""

    wants_readings = True

    def __init__(self, shard: int, context: Context, producer: Producer) -> None:
        self._shard, self._context, self._producer = shard, context, producer
        self.say = context.say
        """Writes a line to the worker's log."""
        self._monitors: list[str] = []
        self._readings: list[bytes] = []
        self._alerts: dict[str, tuple[AlertDict, bool]] = {}
        self._requests: dict[str, _Request] = {}
        self._revision = self._reading_revision = 0
        self._sent_status: dict[str, tuple[int | None, int]] = {}
        self.ever_alerted: set[str] = set()
        """The monitors that have ever had an alert. Only these are on the status topic."""

    def begin(self, revision: int) -> None:
        """Start the output of a routed record, which has the revisions from this one up."""
        self._revision = self._reading_revision = revision

    def next_revision(self) -> None:
        self._reading_revision += 1

    def readings(self, monitors: Sequence[str], lines: list[bytes]) -> None:
        ending = b',"revision":%d}' % self._reading_revision
        self._monitors += monitors
        self._readings += [line[:-1] + ending for line in lines]
        if len(self._readings) >= _BUFFERED_READINGS:
            self._send_readings()

    def alert(self, alert: AlertDict, is_news: bool) -> None:
        # Of several changes by one record only the last is sent, so a revision has one content.
        self._alerts[alert["id"]] = alert | {"revision": self._revision}, is_news
        self.ever_alerted.add(alert["monitor"])

    def job(self, job: Job) -> None:
        self._request(job, _FIRST_WAIT)

    def alerting(self) -> set[str]:
        """The monitors that have an alert in the buffer."""
        return {alert["monitor"] for alert, _ in self._alerts.values()}

    def send_buffered(self) -> None:
        """Send the buffers. Alerts wait in one so that their monitors' status can go first."""
        metrics, prefix = self._context.metrics, self._context.connection.prefix
        for alert, is_news in self._alerts.values():
            self._producer.send(self._name(topics.ALERTS), *alert_record(prefix, alert, is_news))
            metrics.alerts.labels(alert["kind"], alert["status"]).inc()
        self._alerts = {}
        self._send_readings()

    def send_status(self, datings: Iterable[tuple[str, tuple[int | None, int]]]) -> None:
        """Tell consumers how to date an action and judge an alert open, unless they know already.

        Args:
            datings: Monitors' names, each with its `Engine.dating`.
        """
        fresh = {name: dated for name, dated in datings if self._sent_status.get(name) != dated}
        self._sent_status |= fresh
        records = ((name, status_value(self._revision, {name: d})) for name, d in fresh.items())
        self._producer.send_all(self._name(topics.STATUS), records)

    def send_report(self, records: Iterable[tuple[bytes, bytes]]) -> None:
        """Send what `Report.records` gives."""
        self._producer.send_all(self._name(topics.STATUS), records)

    def forget_status(self) -> None:
        """Let `send_status` send each status once more."""
        self._sent_status.clear()

    def reject(self, reason: str, topic: Topic, partition: int, offset: int, event: bytes) -> None:
        """Reject the event that was read at this offset of a topic's partition."""
        origin = Origin(self._name(topic), partition, offset)
        self._context.reject(self._producer, reason, origin, event)

    def request_jobs(self, awaited: list[Job]) -> None:
        """Request each awaited job that has not been requested yet, or whose result is overdue."""
        self._requests = {job.key: self._requests.get(job.key, _Request(0, 0)) for job in awaited}
        for job in awaited:
            last = self._requests[job.key]
            if last.repeat_at <= time.monotonic():
                self._request(job, min(2 * last.wait, _LONGEST_WAIT) or _FIRST_WAIT)

    def flush(self) -> None:
        """Wait until the broker has all that was sent, or raise `FundwatchError`."""
        self._producer.flush()

    def _send_readings(self) -> None:
        self._producer.send_all(
            self._name(topics.READINGS), zip(self._monitors, self._readings, strict=True)
        )
        self._context.metrics.readings.inc(len(self._readings))
        self._monitors, self._readings = [], []

    def _request(self, job: Job, wait: float) -> None:
        self._requests[job.key] = _Request(wait, time.monotonic() + wait)
        if not job.kind:  # a turn, which has only to pass through the shard's log
            turn = internal.pack_routed(internal.JobResult(job.key, run_job(job.packed)))
            self._producer.send(self._name(internal.ROUTED), None, turn, partition=self._shard)
            return
        if len(job.packed) > MAX_JOB_BYTES:
            # Kafka would refuse it at every start, and so stop the other monitors too.
            self._context.metrics.job_failures.inc()
            self.say(
                f"warning: the {job.kind} job {job.name} cannot be sent, and its monitor waits:"
                f" it has {len(job.packed):,} bytes, over the limit of {MAX_JOB_BYTES:,}"
            )
            return
        request = internal.JobRequest(self._shard, job.key, job.kind, job.name, job.packed)
        # Keyed by the job, so that all shards that need it ask the same worker.
        self._producer.send(self._name(internal.JOBS), job.key, internal.pack(*request))

    def _name(self, topic: Topic) -> str:
        return self._context.connection.name(topic.suffix)
