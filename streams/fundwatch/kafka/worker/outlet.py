"""Sends what a shard's engine emits."""

import time
from collections.abc import Iterable
from typing import Any

from fundwatch.engine.output import Sink
from fundwatch.engine.status import MonitorStatus
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.records import alert_record, status_value
from fundwatch.kafka.topics import Topic
from fundwatch.kafka.worker import inner
from fundwatch.kafka.worker.context import Context
from fundwatch.methods.monitor import Job
from fundwatch.model.events import AlertDict, Rejection

ASK_AGAIN_SECONDS = 30.0
"""The wait for a job's result doubles with each request, up to `_LONGEST_WAIT`."""
_LONGEST_WAIT = 960.0
_HELD_BYTES = 1 << 20
"""Readings are handed over in bursts: one by one, they keep waking the client's thread."""


class Outlet(Sink):
    wants_readings = True

    def __init__(self, shard: int, context: Context, producer: Producer) -> None:
        self._shard, self._context, self._producer = shard, context, producer
        self._readings: list[tuple[str, bytes]] = []
        self._room = _HELD_BYTES
        self._alerts: list[AlertDict] = []
        self._asked: dict[str, tuple[float, float]] = {}
        self.alerted: set[str] = set()
        """The monitors that have ever had an alert. The status topic has these."""
        self.moved: set[str] = set()
        """Those of them whose status there is out of date."""
        self.begin(0)

    def begin(self, revision: int) -> None:
        """What follows has this revision."""
        self._revision, self._ending = revision, b',"revision":%d}' % revision

    def readings(self, monitor: str, lines: list[bytes]) -> None:
        ending = self._ending
        for line in lines:
            self._readings.append((monitor, line[:-1] + ending))
            self._room -= len(line)
            if self._room < 0:
                self._send_readings()
        if monitor in self.alerted:
            self.moved.add(monitor)

    def alert(self, alert: AlertDict) -> None:
        self._alerts.append(alert | {"revision": self._revision})
        self.alerted.add(alert["monitor"])

    def job(self, job: Job) -> None:
        self._ask(job, ASK_AGAIN_SECONDS)

    def alerting(self) -> set[str]:
        """The monitors whose alerts `release` will send."""
        return {alert["monitor"] for alert in self._alerts}

    def release(self) -> None:
        """Send what is held. Alerts are, so that the status that dates them can go first."""
        metrics, prefix = self._context.metrics, self._context.connection.prefix
        for alert in self._alerts:
            self._producer.send(self._name(topics.ALERTS), *alert_record(prefix, alert))
            metrics.alerts.labels(alert["kind"], alert["status"]).inc()
        self._alerts = []
        self._send_readings()

    def _send_readings(self) -> None:
        self._producer.send_all(self._name(topics.READINGS), self._readings)
        self._context.metrics.readings.inc(len(self._readings))
        self._readings, self._room = [], _HELD_BYTES

    def status(self, statuses: Iterable[MonitorStatus]) -> None:
        topic = self._name(topics.STATUS)
        for status in statuses:
            dated = {status.name: (status.latest_day, status.settings.open_days)}
            self._producer.send(topic, status.name, status_value(self._revision, dated))
            self.moved.discard(status.name)

    def reject(self, reason: str, topic: Topic, partition: int, offset: int, raw: bytes) -> None:
        origin: dict[str, Any] = {"topic": self._name(topic), "partition": partition}
        record = Rejection.of(reason, origin | {"offset": offset}, raw).model_dump_json().encode()
        self._producer.send(self._name(topics.REJECTED), None, record)
        self._context.metrics.rejected.labels(topic.suffix).inc()

    def ask_for(self, jobs: list[Job]) -> None:
        """Ask for those of the awaited jobs that we have not asked for, or too long ago."""
        self._asked = {job.key: self._asked.get(job.key, (0.0, 0.0)) for job in jobs}
        for job in jobs:
            due, waited = self._asked[job.key]
            if due <= time.monotonic():
                self._ask(job, min(2 * waited, _LONGEST_WAIT) or ASK_AGAIN_SECONDS)

    def _ask(self, job: Job, wait: float) -> None:
        self._asked[job.key] = time.monotonic() + wait, wait
        request = inner.pack(self._shard, job.key, job.kind, job.name, job.packed)
        # By its key, so that the shards that want one job ask the same worker.
        self._producer.send(self._name(inner.JOBS), job.key, request)

    def flush(self) -> None:
        self._producer.flush()

    def _name(self, topic: Topic) -> str:
        return self._context.connection.name(topic.suffix)
