"""A local copy of the fleet's present state, built from the records on the topics.

Monitors, alerts and actions are kept in memory. Readings and returns are far more numerous, so
they go to a temporary SQLite file, which the system deletes when the process ends.
"""

import sqlite3
from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from contextlib import suppress

import orjson
from confluent_kafka import Message

from fundwatch.config import Config
from fundwatch.console.kafka_series import SeriesMirror
from fundwatch.console.snapshot import Entry, Former, Snapshot
from fundwatch.console.source import DemoMark
from fundwatch.embedded.fleet import MAX_REJECTIONS
from fundwatch.engine.status import MonitorStatus
from fundwatch.kafka import topics
from fundwatch.kafka.reader import document, is_alert, is_revised, supersedes
from fundwatch.model.actions import is_stopped
from fundwatch.model.events import (
    Action,
    Alert,
    AlertDict,
    Rejection,
    alert_order,
    is_open,
    parse_action,
)
from fundwatch.model.periods import iso, to_day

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
        self._series = SeriesMirror(config, self._db)
        self._entries: dict[str, Entry] = {}
        self._former: dict[str, Former] = {}
        self._changed: set[str] = set()
        self._handlers: dict[str, Callable[[Message], None]] = {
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
        returns = []
        with self._db:
            for message in messages:
                suffix = (message.topic() or "").rpartition(".")[2]
                if suffix == topics.RETURNS.suffix:
                    returns.append(message)
                    continue
                # Invalid records are skipped. Reporting bad input is the worker's job.
                with suppress(ValueError, OverflowError):
                    self._handlers[suffix](message)
        self._series.add(returns)

    def readings(self, monitor: str) -> list[bytes]:
        """A monitor's readings, each as JSON, oldest first. One that is gone has none."""
        if (entry := self._entries.get(monitor)) is None:
            return []
        # The topic may also have readings of an earlier kind.
        kind = entry.status.settings.kind
        return [line for (line,) in self._db.execute(_SELECT_READINGS, (monitor, kind))]

    def snapshot(self) -> Snapshot:
        """The fleet as of the last record. A monitor that has not changed keeps its `Entry`."""
        changed, self._changed = self._changed | self._series.update(), set()
        entries = self._entries = {
            name: self._entries[name]
            if name in self._entries and name not in changed
            else self._entry(name)
            for name in self._series.monitors
        }
        for name in changed:
            self._former.pop(name, None)
            if name not in entries and any(record := self._record(name)):
                self._former[name] = Former(name, *record)
        # A monitor whose alerts stand exists for the workers, which must have another config.
        former = {
            name: each
            for name, each in self._former.items()
            if all(alert["status"] == "retracted" for alert in each.alerts)
        }
        stopped = {name for name, entry in entries.items() if entry.status.stopped}
        return Snapshot(
            entries=entries,
            feed_statuses=list(self._series.feeds(stopped)),
            rejections=list(self._rejections),
            planted=self._planted,
            unlisted=len(self._former) - len(former),
            former=former,
            config=self._config,
        )

    def _record(self, name: str) -> tuple[list[AlertDict], list[Action]]:
        alerts = sorted(self._alerts.get(name, {}).values(), key=alert_order)
        return alerts, sorted(self._actions.get(name, ()), key=Action.order)

    def _entry(self, name: str) -> Entry:
        schedule, phases = self._series.monitors[name]
        latest = f"{_SELECT_READINGS} DESC LIMIT 1"
        row = self._db.execute(latest, (name, schedule.table.kind)).fetchone()
        reading = orjson.loads(row[0]) if row else {}
        day = to_day(reading["date"]) if row else None
        phase, (alerts, actions) = self._series.present_phase(name, day), self._record(name)
        settings, stopped = schedule.settings(phase.changes), is_stopped(actions)
        status = MonitorStatus(
            name=name,
            settings=settings,
            series=phase.series,
            latest_day=day,
            latest={
                key: value
                for key, value in reading.items()
                if key not in ("monitor", "kind", "date", "revision")
                and not isinstance(value, list | dict)
            },
            open_alerts=[alert for alert in alerts if is_open(alert, day, settings.open_days)],
            waiting=False,  # only the worker knows
            stopped=stopped,
            phase_after=phase.after,
            ends=phases[-1].through,
            waits_for=() if stopped else self._series.waits_for(name),
            outsiders=self._series.outsiders(name),
        )
        return Entry(status, alerts, actions)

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
