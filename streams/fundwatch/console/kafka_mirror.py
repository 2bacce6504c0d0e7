"""A local copy of the fleet's present state, built from the records on the topics.

Monitors, alerts and actions are kept in memory. Readings are far more numerous, so they go to a
temporary SQLite file, which the system deletes when the process ends.
"""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache

import orjson
from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.console.snapshot import Entry, Snapshot
from fundwatch.console.source import DemoMark
from fundwatch.embedded.fleet import MAX_REJECTIONS
from fundwatch.engine.status import FeedStatus, MonitorStatus
from fundwatch.kafka import topics
from fundwatch.kafka.reader import document, is_alert, is_revised, supersedes
from fundwatch.methods.settings import Settings
from fundwatch.model.actions import is_stopped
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

# A withdrawn reading keeps its row, with a NULL line, so that an older revision cannot restore it.
_SCHEMA = """
    PRAGMA journal_mode = OFF;
    PRAGMA cache_size = -32768;
    CREATE TABLE readings (monitor, date, revision, kind, line, PRIMARY KEY (monitor, date));
"""
_UPSERT_READING = """
    INSERT INTO readings VALUES (?, ?, ?, ?, ?) ON CONFLICT (monitor, date) DO UPDATE
    SET revision = excluded.revision, kind = excluded.kind, line = excluded.line
    WHERE excluded.revision > revision
"""
_SELECT_READINGS = (
    "SELECT line FROM readings WHERE monitor = ? AND kind = ? AND line NOTNULL ORDER BY date"
)


class Mirror:
    """Folds records into the latest revision of everything. Only one thread may use it at a time.

    Args:
        config: The workers' config. With the series seen so far it gives the monitors.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._db = sqlite3.connect("", check_same_thread=False)
        self._db.executescript(_SCHEMA)
        self._alerts: defaultdict[str, dict[str, AlertDict]] = defaultdict(dict)
        self._actions: defaultdict[str, set[Action]] = defaultdict(set)
        self._rejections: deque[Rejection] = deque(maxlen=MAX_REJECTIONS)
        self._planted: list[str] = []
        self._feeds: dict[str, FeedStatus] = {}
        self._entries: dict[str, Entry] = {}
        self._members = list(config.members(()))
        self._has_new_series = False
        self._changed: set[str] = set()
        self._settings_for = lru_cache(maxsize=1 << 16)(self._find_settings)
        self._handlers: dict[str, Callable[[Message], None]] = {
            topics.RETURNS.suffix: self._on_return,
            topics.READINGS.suffix: self._on_reading,
            topics.ALERTS.suffix: self._on_alert,
            topics.ACTIONS.suffix: self._on_action,
            topics.REJECTED.suffix: self._on_rejection,
            topics.STATUS.suffix: self._on_status,
        }

    def close(self) -> None:
        self._db.close()

    def apply(self, messages: Iterable[Message]) -> None:
        """Take `messages` from any of the topics. Repeats and older revisions change nothing."""
        with self._db:
            for message in messages:
                # Invalid records are skipped. Reporting bad input is the worker's job.
                with suppress(ValueError, OverflowError):
                    self._handlers[(message.topic() or "").rpartition(".")[2]](message)

    def readings(self, monitor: str, kind: str) -> list[bytes]:
        """A monitor's readings, each as JSON, oldest first.

        Args:
            monitor: Its name.
            kind: Its present kind. The topic may also have readings of an earlier one.
        """
        return [line for (line,) in self._db.execute(_SELECT_READINGS, (monitor, kind))]

    def snapshot(self) -> Snapshot:
        """The fleet as of the last record. A monitor that has not changed keeps its `Entry`."""
        if self._has_new_series:
            self._members = list(self._config.members(self._feeds))
            self._has_new_series = False
        entries = {}
        for name, settings, series in self._members:
            entry = self._entries.get(name)
            if entry is None or name in self._changed or entry.status.series != series:
                entry = self._entry(name, settings, series)
            entries[name] = entry
        self._entries = entries
        self._changed.clear()
        unlisted = sum(
            any(alert["status"] != "retracted" for alert in self._alerts[name].values())
            for name in self._alerts.keys() - entries.keys()
        )
        return Snapshot(
            entries=entries,
            feed_statuses=list(self._feeds.values()),
            rejections=list(self._rejections),
            planted=self._planted,
            unlisted=unlisted,
        )

    def _entry(self, name: str, settings: Settings, series: tuple[str, ...]) -> Entry:
        row = self._db.execute(f"{_SELECT_READINGS} DESC LIMIT 1", (name, settings.kind)).fetchone()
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
            waiting=False,  # only the worker knows
            stopped=is_stopped(actions),
        )
        return Entry(status, alerts, actions)

    def _find_settings(self, series: str) -> Settings | None:
        """The first `[[monitor]]` table that reads the series, if any does."""
        tables = self._config.monitors
        return next((s for s in tables if series in s.references() or s.picked([series])), None)

    def _on_return(self, message: Message) -> None:
        _, milliseconds = message.timestamp()
        seen = parse_observation(message.value(), milliseconds * 1000)
        known, day = self._feeds.get(seen.series), period_date(seen.day, seen.frequency)
        is_latest = known is None or day > known.latest_day
        if is_latest and (settings := self._settings_for(seen.series)):
            frequency = seen.frequency or settings.frequency
            self._feeds[seen.series] = FeedStatus(seen.series, frequency, day)
            self._has_new_series |= known is None

    def _on_reading(self, message: Message) -> None:
        found = document(message)
        if found and is_revised(found, "monitor", "date", "kind"):
            line = None if found.get("withdrawn") else message.value()
            key = found["monitor"], iso(to_day(found["date"]))
            self._db.execute(_UPSERT_READING, (*key, found["revision"], found["kind"], line))
            self._changed.add(found["monitor"])

    def _on_alert(self, message: Message) -> None:
        found = document(message)
        if found and is_alert(found):
            # `is_alert` allows a number written as text, which a chart could not draw.
            Alert.model_validate_json(message.value() or b"", strict=True)
            known = self._alerts[found["monitor"]]
            if supersedes(found, known.get(found["id"])):
                known[found["id"]] = found
                self._changed.add(found["monitor"])

    def _on_action(self, message: Message) -> None:
        action = parse_action(message.value())
        self._actions[action.monitor].add(action)
        self._changed.add(action.monitor)

    def _on_rejection(self, message: Message) -> None:
        self._rejections.append(Rejection.model_validate_json(message.value() or b""))

    def _on_status(self, message: Message) -> None:
        if message.key() == DemoMark.KEY:
            self._planted = DemoMark.parse(message.value(), message.topic()).planted
