"""What the topics say of the fleet.

Memory grows with monitors, alerts and actions. Readings, which are far more, go to a temporary
SQLite file that the system deletes with the process.
"""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import orjson
from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.console.snapshot import Entry, Snapshot
from fundwatch.console.source import DemoMark
from fundwatch.embedded.fleet import MAX_REJECTIONS
from fundwatch.engine.status import FeedStatus, MonitorStatus, is_stopped
from fundwatch.kafka import topics
from fundwatch.kafka.reader import document, is_alert, is_revised, supersedes
from fundwatch.methods.settings import Settings
from fundwatch.model.events import (
    Action,
    Alert,
    AlertDict,
    Rejection,
    alert_order,
    is_open,
    parse_action,
    parse_observation,
)
from fundwatch.model.periods import iso, period_date, to_day

_SCHEMA = """
    PRAGMA journal_mode = OFF;
    PRAGMA cache_size = -32768;
    CREATE TABLE readings (monitor, date, revision, kind, line, PRIMARY KEY (monitor, date));
"""
_KEEP = """
    INSERT INTO readings VALUES (?, ?, ?, ?, ?) ON CONFLICT (monitor, date) DO UPDATE
    SET revision = excluded.revision, kind = excluded.kind, line = excluded.line
    WHERE excluded.revision > revision
"""
_STANDING = (
    "SELECT line FROM readings WHERE monitor = ? AND kind = ? AND line NOTNULL ORDER BY date"
)


class Mirror:
    """One thread at a time."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(_SCHEMA)
        self._alerts: defaultdict[str, dict[str, AlertDict]] = defaultdict(dict)
        self._actions: defaultdict[str, set[Action]] = defaultdict(set)
        self._rejections: deque[Rejection] = deque(maxlen=MAX_REJECTIONS)
        self._planted: list[str] = []
        self._feeds: dict[str, FeedStatus] = {}
        self._members: dict[str, tuple[Settings, tuple[str, ...]]] | None = None
        """None once a new series may have changed them."""
        self._changed: set[str] = set()
        self._reader_of = lru_cache(maxsize=1 << 16)(self._find_reader)
        self._takers: dict[str, Callable[[Message], None]] = {
            topics.RETURNS.suffix: self._take_return,
            topics.READINGS.suffix: self._take_reading,
            topics.ALERTS.suffix: self._take_alert,
            topics.ACTIONS.suffix: self._take_action,
            topics.REJECTED.suffix: self._take_rejection,
            topics.STATUS.suffix: self._take_status,
        }

    def close(self) -> None:
        self._db.close()

    def take(self, messages: Iterable[Message]) -> None:
        with self._db:
            for message in messages:
                # The worker reports bad input; a stray record on its own topics is passed over.
                with suppress(ValueError, OverflowError):
                    self._takers[(message.topic() or "").rpartition(".")[2]](message)

    def readings(self, monitor: str, kind: str) -> list[bytes]:
        return [line for (line,) in self._db.execute(_STANDING, (monitor, kind))]

    def refreshed(self, old: Snapshot) -> Snapshot:
        """`old` is the last one that this gave."""
        if self._members is None:
            members = self._config.members(self._feeds)
            self._members = {name: (settings, series) for name, settings, series in members}
        entries = {}
        for name, (settings, series) in self._members.items():
            kept = old.entries.get(name)
            if kept is None or name in self._changed or kept.status.series != series:
                kept = self._entry(name, settings, series)
            entries[name] = kept
        self._changed.clear()
        unlisted = sum(
            any(alert["status"] != "retracted" for alert in self._alerts[name].values())
            for name in self._alerts.keys() - entries.keys()
        )
        return replace(
            old,
            unlisted=unlisted,
            entries=entries,
            feed_statuses=list(self._feeds.values()),
            rejections=list(self._rejections),
            planted=self._planted,
        )

    def _entry(self, name: str, settings: Settings, series: tuple[str, ...]) -> Entry:
        row = self._db.execute(f"{_STANDING} DESC LIMIT 1", (name, settings.kind)).fetchone()
        reading = orjson.loads(row[0]) if row else {}
        day = to_day(reading["date"]) if row else None
        alerts = sorted(self._alerts.get(name, {}).values(), key=alert_order)
        actions = sorted(self._actions.get(name, ()), key=Action.order)
        status = MonitorStatus(
            name=name,
            settings=settings,
            series=series,
            latest_day=day,
            latest={
                key: value
                for key, value in reading.items()
                if key not in ("monitor", "kind", "date", "revision")
                and not isinstance(value, list | dict)
            },
            open_alerts=[alert for alert in alerts if is_open(alert, day, settings.open_days)],
            waiting=False,
            stopped=is_stopped(actions),
        )
        return Entry.of(status, alerts, actions)

    def _find_reader(self, series: str) -> Settings | None:
        tables = self._config.monitors
        return next((s for s in tables if series in s.references() or s.picked([series])), None)

    def _take_return(self, message: Message) -> None:
        seen = parse_observation(message.value(), message.timestamp()[1] * 1000)
        known, day = self._feeds.get(seen.series), period_date(seen.day, seen.frequency)
        if (known is None or day > known.latest_day) and (reader := self._reader_of(seen.series)):
            frequency = seen.frequency or reader.frequency
            self._feeds[seen.series] = FeedStatus(seen.series, frequency, day)
            if known is None:
                self._members = None

    def _take_reading(self, message: Message) -> None:
        found = document(message)
        if found and is_revised(found, "monitor", "date", "kind"):
            line = None if found.get("withdrawn") else message.value()
            key = found["monitor"], iso(to_day(found["date"]))
            self._db.execute(_KEEP, (*key, found["revision"], found["kind"], line))
            self._changed.add(found["monitor"])

    def _take_alert(self, message: Message) -> None:
        found = document(message)
        if found and is_alert(found):
            Alert.model_validate_json(message.value() or b"", strict=True)
            known = self._alerts[found["monitor"]]
            if supersedes(found, known.get(found["id"])):
                known[found["id"]] = found
                self._changed.add(found["monitor"])

    def _take_action(self, message: Message) -> None:
        action = parse_action(message.value())
        self._actions[action.monitor].add(action)
        self._changed.add(action.monitor)

    def _take_rejection(self, message: Message) -> None:
        self._rejections.append(Rejection.model_validate_json(message.value() or b""))

    def _take_status(self, message: Message) -> None:
        if message.key() == DemoMark.KEY:
            self._planted = DemoMark.parse(message.value(), message.topic()).planted
