"""The fleet at one moment. Nothing in it changes, so any thread may read it."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, Literal, Self, TypeAlias

import orjson

from fundwatch.engine.engine import Engine
from fundwatch.engine.status import FeedStatus, MonitorStatus
from fundwatch.methods.plot import Record
from fundwatch.methods.registry import monitor_class
from fundwatch.model.events import Action, AlertDict, Rejection, alert_order
from fundwatch.model.periods import iso, to_day

State: TypeAlias = Literal["alarm", "warning", "clear", "calculating", "unscored", "stopped"]

_YEAR = 365
_versions = count()


@dataclass(frozen=True)
class Entry:
    """One monitor."""

    status: MonitorStatus
    alerts: Sequence[AlertDict]
    """By date, retracted ones too."""
    actions: Sequence[Action]
    false_alarms_per_year: float | None
    version: int = field(default_factory=_versions.__next__)

    @classmethod
    def of(
        cls, status: MonitorStatus, alerts: Iterable[AlertDict], actions: Iterable[Action]
    ) -> Self:
        rate = monitor_class(status.settings.kind).false_alarms_per_year(status.settings)
        return cls(status, tuple(alerts), tuple(actions), rate)

    @classmethod
    def in_engine(cls, engine: Engine, name: str) -> Self:
        return cls.of(engine.status(name), engine.alerts(name), engine.actions(name))

    @property
    def name(self) -> str:
        return self.status.name

    @cached_property
    def attention(self) -> tuple[Any, ...]:
        return self.status.attention()

    @cached_property
    def state(self) -> State:
        status = self.status
        if status.stopped:
            return "stopped"
        if status.open_alerts:
            critical = any(alert["severity"] == "critical" for alert in status.open_alerts)
            return "alarm" if critical else "warning"
        if status.waiting:
            return "calculating"
        return "unscored" if status.latest_day is None else "clear"

    @cached_property
    def standing(self) -> list[AlertDict]:
        return [alert for alert in self.alerts if alert["status"] != "retracted"]

    @cached_property
    def alarms(self) -> list[AlertDict]:
        """The standing alerts that a rate of false alarms speaks of."""
        return [a for a in self.standing if a["severity"] != "info" and a["rule"] != "data_quality"]

    @cached_property
    def alarms_in_last_year(self) -> int:
        start = iso((self.status.latest_day or 0) - _YEAR)
        return sum(alert["date"] > start for alert in self.alarms)

    @property
    def foremost_alerts(self) -> list[AlertDict]:
        """The latest few that are open, or else the latest one."""
        return (self.status.open_alerts or self.standing[-1:])[::-1][:3]

    @property
    def is_over_threshold(self) -> bool:
        return (self.status.pressure or 0.0) >= 1

    @property
    def recent_rules(self) -> list[str]:
        """Of the open alerts, or else of the notes that are as recent."""
        start = iso((self.status.latest_day or 0) - self.status.settings.open_days)
        notes = (a for a in self.standing if a["severity"] == "info" and a["date"] >= start)
        return list(dict.fromkeys(alert["rule"] for alert in self.status.open_alerts or notes))

    @property
    def summary(self) -> str:
        latest = self.status.latest
        return monitor_class(self.status.settings.kind).summary(latest) if latest else ""

    def is_open(self, alert: AlertDict) -> bool:
        return any(alert["id"] == opened["id"] for opened in self.status.open_alerts)

    def actions_on(self, alert: AlertDict) -> list[Action]:
        return [action for action in self.actions if action.alert_id == alert["id"]]

    def record(self, lines: Iterable[bytes]) -> Record[Any]:
        """With its readings as JSON."""
        readings = [orjson.loads(line) for line in lines]
        return Record(self.status.settings, self.status.series, readings, self.standing)

    def years_scored(self, record: Record[Any]) -> float:
        return (to_day(record.dates[-1]) - to_day(record.dates[0])) / 365.25 if record.dates else 0


@dataclass(frozen=True)
class FalseAlarms:
    """Of the monitors that are scoring and state a rate."""

    monitors: int
    expected_per_year: float
    """If all of them were healthy."""
    seen_in_last_year: int
    """True and false alike, in the year to each monitor's latest reading."""
    monitors_without_rate: int


@dataclass(frozen=True)
class Feed:
    series: str
    status: FeedStatus | None
    """None where nothing has come."""
    monitors: int

    def is_silent(self, today: int) -> bool:
        return self.status is None or self.status.is_silent(today)


@dataclass(frozen=True)
class Snapshot:
    entries: Mapping[str, Entry] = field(default_factory=dict)
    feed_statuses: Sequence[FeedStatus] = ()
    rejections: Sequence[Rejection] = ()
    """The latest ones, oldest first."""
    planted: Sequence[str] = ()
    """What the demo planted. There is something only if the data is simulated."""
    unlisted: int = 0
    """Monitors that have alerts on the topics, and that this config does not know."""
    trouble: str = ""
    """Why it may be out of date."""
    version: int = field(default_factory=_versions.__next__, init=False)

    @classmethod
    def in_engine(cls, engine: Engine) -> Self:
        entries = {name: Entry.in_engine(engine, name) for name in engine.monitors()}
        return cls(entries, list(engine.feeds()))

    @cached_property
    def ranked(self) -> list[Entry]:
        """The one that most needs attention first."""
        by_name = (self.entries[name] for name in sorted(self.entries))
        return sorted(by_name, key=lambda entry: entry.attention, reverse=True)

    @cached_property
    def alerts(self) -> list[AlertDict]:
        """Newest first, retracted ones too."""
        found = (alert for entry in self.entries.values() for alert in entry.alerts)
        return sorted(found, key=alert_order, reverse=True)

    @cached_property
    def open_alerts(self) -> list[AlertDict]:
        return [alert for entry in self.ranked for alert in reversed(entry.status.open_alerts)]

    @cached_property
    def states(self) -> Counter[State]:
        return Counter(entry.state for entry in self.entries.values())

    @cached_property
    def latest_day(self) -> int | None:
        return max((status.latest_day for status in self.feed_statuses), default=None)

    @cached_property
    def feeds(self) -> list[Feed]:
        """Of the series that monitors read, by name."""
        statuses = {status.series: status for status in self.feed_statuses}
        readers = Counter(name for entry in self.entries.values() for name in entry.status.series)
        return [Feed(name, statuses.get(name), readers[name]) for name in sorted(readers)]

    def today(self) -> int:
        """By which feeds are silent. A simulated fleet lives on the day of its latest value."""
        daily = (s.latest_day for s in self.feed_statuses if s.frequency == "daily")
        return max(daily if self.planted else (), default=to_day(dt.date.today()))

    def silent_feeds(self, today: int) -> int:
        return sum(feed.is_silent(today) for feed in self.feeds)

    @cached_property
    def false_alarms(self) -> FalseAlarms:
        scoring = [e for e in self.entries.values() if e.status.latest and not e.status.stopped]
        rated = [entry for entry in scoring if entry.false_alarms_per_year is not None]
        return FalseAlarms(
            len(rated),
            sum(entry.false_alarms_per_year or 0.0 for entry in rated),
            sum(entry.alarms_in_last_year for entry in rated),
            len(scoring) - len(rated),
        )
