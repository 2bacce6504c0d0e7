"""What a worker exports to Prometheus."""

import heapq
import time
from collections import Counter as Tally
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from operator import itemgetter

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from fundwatch.engine.status import FeedStatus, MonitorStatus
from fundwatch.kafka.worker.health import Health
from fundwatch.methods.registry import kinds
from fundwatch.methods.settings import BasketSettings

_DAY = 86_400
_JOB_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300)


@dataclass
class Overview:
    """A shard as of its last checkpoint. The engine's thread writes it while others read."""

    monitors: dict[str, MonitorStatus] = field(default_factory=dict)
    feeds: list[FeedStatus] = field(default_factory=list)
    state_bytes: int = 0


class Metrics(Collector):
    """The counters that the roles update, and the gauges that are computed for each scrape.

    Args:
        health: The roles' health.
        cap: The most monitors, feeds and members of baskets that get gauges of their own.
    """

    def __init__(self, health: Health, cap: int) -> None:
        self._health, self._cap = health, cap
        self.overviews: list[Overview] = []
        """One for each shard that this worker owns."""
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(self)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, labels, "fundwatch", registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(name, text, labels, "fundwatch", registry=registry)

        self.events = counter("events", "Events read, repeats included.", "topic")
        self.rejected = counter("events_rejected", "Events sent to the rejected topic.", "topic")
        self.future_as_of = counter(
            "events_future_as_of", "Events whose as_of was too far ahead, repeats included."
        )
        self.readings = counter("readings", "Readings sent, repeats included.")
        self.alerts = counter("alerts", "Alerts sent, repeats included.", "kind", "status")
        self.lag = gauge("lag_records", "Events, or for monitors batches, not yet read.", "role")
        self.jobs_queued = gauge("jobs_queued", "Requests for jobs that have not begun.")
        self.jobs_running = gauge("jobs_running", "Jobs that have begun.")
        self.job_failures = counter("job_failures", "Jobs that failed, to be asked for again.")
        self.job_seconds = Histogram(
            "fundwatch_job_duration_seconds",
            "The time that a job took.",
            ("kind", "task"),
            registry=registry,
            buckets=_JOB_SECONDS,
        )
        self.shards = gauge("shards", "The shards of the whole fleet.")
        self.checkpointed = gauge("checkpoint_timestamp_seconds", "The latest checkpoint.")
        self.recovery = gauge("recovery_seconds", "From the latest assignment until serving it.")
        self.epoch = gauge("config_epoch", "Rises with each change of the config in force.")
        self.stale = gauge("config_stale", "1 if the config in force is not this worker's own.")
        # A rate needs the zero before the first increase.
        for topic in ("returns", "actions"):
            self.events.labels(topic)
            self.rejected.labels(topic)
        for kind in kinds():
            for status in ("raised", "retracted", "acknowledged"):
                self.alerts.labels(kind, status)

    def collect(self) -> Iterator[GaugeMetricFamily]:
        overviews = self.overviews
        monitors = [status for each in overviews for status in list(each.monitors.values())]
        # Several shards may read one series. It is expected for as long as any of them needs it.
        read = (feed for each in overviews for feed in each.feeds)
        by_need = sorted(read, key=lambda feed: (feed.expected_through, feed.latest_day))
        feeds = list({feed.series: feed for feed in by_need}.values())
        healthy = (((role,), state == "ok") for role, state in self._health.states().items())
        yield _family("role_healthy", "0 while a role is starting or stuck.", ["role"], healthy)
        yield _unlabelled("shards_owned", "The shards of this worker.", len(overviews))
        yield _unlabelled(
            "state_bytes", "Their stored size.", sum(o.state_bytes for o in overviews)
        )
        yield from _totals(monitors)
        yield from self._most_urgent(monitors, feeds)

    def _most_urgent(
        self, monitors: list[MonitorStatus], feeds: list[FeedStatus]
    ) -> Iterator[GaugeMetricFamily]:
        """The gauges of single monitors and feeds, for as many as the cap allows."""
        listed = heapq.nlargest(self._cap, monitors, key=MonitorStatus.attention)
        named = [((status.name, status.settings.kind), status) for status in listed]
        alerts = Tally(
            (*labels, alert["rule"], alert["severity"])
            for labels, status in named
            for alert in status.open_alerts
        )
        yield _family(
            "monitor_open_alerts",
            "A monitor's open alerts.",
            ["monitor", "kind", "rule", "severity"],
            alerts.items(),
        )
        yield _family(
            "monitor_threshold_ratio",
            "How near an alarm a monitor is: 0 is calm, 1 the threshold.",
            ["monitor", "kind"],
            ((labels, s.pressure) for labels, s in named if s.pressure is not None),
        )
        yield _family(
            "monitor_latest_period_timestamp_seconds",
            "The date of a monitor's latest reading.",
            ["monitor", "kind"],
            ((labels, s.latest_day * _DAY) for labels, s in named if s.latest_day is not None),
        )
        members = (
            ((s.name, s.settings.kind, series), series in s.waits_for)
            for s in monitors
            if isinstance(s.settings, BasketSettings)
            for series in dict.fromkeys(s.series + s.waits_for)
        )
        yield _family(
            "basket_waits_for",
            "1 if a basket cannot go on because this member's values have stopped.",
            ["monitor", "kind", "series"],
            heapq.nlargest(self._cap, members, key=itemgetter(1)),
        )
        today = int(time.time()) // _DAY
        oldest = heapq.nlargest(self._cap, feeds, key=lambda f: (f.is_silent(today), -f.latest_day))
        yield _family(
            "feed_latest_period_timestamp_seconds",
            "The date of a series' latest value.",
            ["series", "frequency"],
            (((f.series, str(f.frequency)), f.latest_day * _DAY) for f in oldest),
        )
        yield _family(
            "feed_silent",
            "1 if a series' next value is overdue.",
            ["series", "frequency"],
            (((f.series, str(f.frequency)), f.is_silent(today)) for f in oldest),
        )
        yield _unlabelled("feeds_silent", "Overdue series.", sum(f.is_silent(today) for f in feeds))
        unlisted = {
            ("monitors",): len(monitors) - len(listed),
            ("open_alerts",): sum(len(s.open_alerts) for s in monitors) - alerts.total(),
            ("feeds",): len(feeds) - len(oldest),
        }
        yield _family("unlisted", "What is beyond --metrics-cap.", ["what"], unlisted.items())


def _totals(monitors: list[MonitorStatus]) -> Iterator[GaugeMetricFamily]:
    counts = Tally(status.settings.kind for status in monitors)
    alerts = Tally((a["kind"], a["severity"]) for status in monitors for a in status.open_alerts)
    pairs = [(kind, severity) for kind in kinds() for severity in ("warning", "critical")]
    yield _family("monitors", "Monitors.", ["kind"], (((kind,), counts[kind]) for kind in kinds()))
    yield _family(
        "open_alerts", "Open alerts.", ["kind", "severity"], ((p, alerts[p]) for p in pairs)
    )
    yield _unlabelled("monitors_waiting", "Waiting for a job.", sum(s.waiting for s in monitors))
    held_up = sum(bool(status.waits_for) for status in monitors)
    yield _unlabelled("baskets_waiting", "Waiting for a member whose values have stopped.", held_up)
    unscored = sum(status.latest_day is None for status in monitors)
    yield _unlabelled(
        "monitors_unscored", "With no reading yet, as for a misspelt series.", unscored
    )
    yield _unlabelled("monitors_stopped", "Stopped by an action.", sum(s.stopped for s in monitors))


def _family(
    name: str, text: str, labels: list[str], samples: Iterable[tuple[Sequence[str], float]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"fundwatch_{name}", text, labels=labels)
    for values, value in samples:
        family.add_metric(values, float(value))
    return family


def _unlabelled(name: str, text: str, value: float) -> GaugeMetricFamily:
    return _family(name, text, [], [((), value)])
