"""What a monitor has published, so that a recomputation emits only the difference.

Each update covers one span of days and leaves the rest alone. So while a recomputation waits for
a job, the later alerts are not retracted only to be raised again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import orjson
from xxhash import xxh3_64_intdigest

from fundwatch.engine.blocks import NO_BLOCKS, Blocks
from fundwatch.engine.output import Sink, alerts_of, notes_on, reading_lines, withdrawal_line
from fundwatch.engine.phase_run import Update
from fundwatch.engine.run import Recomputation, Run
from fundwatch.engine.store import Store, Writes, required
from fundwatch.model.events import Action, AlertDict, Reason, alert_order
from fundwatch.model.periods import AFTER_ALL, BEFORE_ALL, to_date, to_day

_SPARE_BITS = 11  # a float holds 53 of the digest's 64


class _Saved(NamedTuple):
    """The order of the fields is part of the stored format."""

    last_reading: int = BEFORE_ALL
    last_alert: int = BEFORE_ALL
    """No standing alert is later than this day."""
    years: Sequence[int] = ()
    """The years in which there are alerts."""
    digests: Sequence[Any] = NO_BLOCKS


@dataclass
class EarlierOutput:
    """What a monitor published from a state that has since been lost."""

    kind: str
    days: set[int] = field(default_factory=set)
    """Those on which it may have a reading."""
    alerts: dict[str, tuple[AlertDict, bool]] = field(default_factory=dict)
    """By id, each with whether it was news."""


class Published:
    """A monitor's alerts, and the day and digest of each of its readings."""

    __slots__ = (
        "_alerts_by_year",
        "_changed_years",
        "_digests",
        "_last_alert",
        "_last_reading",
        "_name",
        "_recomputed",
        "_store",
        "_years",
    )

    def __init__(self, store: Store, name: str, saved: Sequence[Any] = ()) -> None:
        stored = _Saved(*saved)
        self._store, self._name = store, name
        self._last_reading, self._last_alert = stored.last_reading, stored.last_alert
        self._years = stored.years
        self._digests = Blocks(store, "digests", name, 2, stored.digests)
        self._alerts_by_year: dict[int, dict[str, AlertDict]] = {}
        self._changed_years: set[int] = set()
        self._recomputed: set[str] = set()

    def inherit(self, earlier: EarlierOutput) -> None:
        """Start from this in place of nothing. Every reading will count as changed."""
        if days := sorted(earlier.days):
            self._digests.resize(0, len(days))[:] = np.column_stack((days, np.full(len(days), -1)))
            self._last_reading = days[-1]
        for alert, is_news in earlier.alerts.values():
            self._publish(alert, Sink())
            self._last_alert = max(self._last_alert, to_day(alert["date"]))
            if not is_news:
                self._recomputed.add(alert["id"])

    def apply(self, run: Run, update: Update, sink: Sink) -> None:
        """Emit whatever differs from what was published for the days that `update` covers."""
        if sink.wants_readings and (update.scored or update.after < self._last_reading):
            self._update_readings(run.schedule.table.kind, update, sink)
        if update.findings or update.after < self._last_alert:
            table = run.schedule.table
            alerts = alerts_of(self._name, table, update.findings, run.actions)
            self._update_alerts(alerts, update, run.recomputation, sink, table.open_days)

    def retract_all(self, kind: str, reason: Reason, sink: Sink) -> None:
        """Withdraw every reading and retract every alert, for a monitor that is gone."""
        nothing = Update(BEFORE_ALL, AFTER_ALL, [], [])
        if sink.wants_readings and self._last_reading != BEFORE_ALL:
            self._update_readings(kind, nothing, sink)
        self._update_alerts([], nothing, Recomputation(reason), sink)

    def annotate_retracted(self, actions: Sequence[Action], sink: Sink) -> None:
        """Keep the notes on retracted alerts up to date, as a recomputation does the others'."""
        for alert in self.alerts():
            if alert["status"] == "retracted":
                self._publish(alert | notes_on(alert["id"], actions), sink)

    def _update_readings(self, kind: str, update: Update, sink: Sink) -> None:
        days: list[int] = []
        lines: list[bytes] = []
        for scored in update.scored:
            days += scored.days.tolist()
            lines += reading_lines(self._name, kind, scored)
        digests = [xxh3_64_intdigest(line) >> _SPARE_BITS for line in lines]
        blocks = self._digests
        if update.after >= self._last_reading:
            room = blocks.resize(blocks.size, len(days))
            room[:, 0], room[:, 1] = days, digests
            self._last_reading = days[-1]
        else:
            start, stop = blocks.find(update.after + 1), blocks.find(update.through + 1)
            old = dict(blocks.rows[start:stop].astype(np.int64).tolist())
            fresh = zip(days, digests, lines, strict=True)
            lines = [line for day, digest, line in fresh if old.pop(day, None) != digest]
            lines += [withdrawal_line(self._name, kind, day) for day in old]
            if not lines:
                return
            rows = np.concatenate((np.column_stack((days, digests)), blocks.rows[stop:]))
            blocks.resize(start, len(rows))[:] = rows
            self._last_reading = int(blocks.rows[-1, 0]) if blocks.size else BEFORE_ALL
        sink.readings(self._name, lines)

    def _update_alerts(
        self,
        alerts: list[AlertDict],
        update: Update,
        cause: Recomputation,
        sink: Sink,
        open_days: int = 0,
    ) -> None:
        standing = {alert["id"]: to_day(alert["date"]) for alert in alerts}
        if update.after < self._last_alert:
            alerts = alerts + [
                alert | {"status": "retracted", "reason": cause.reason}
                for alert in self.alerts(since=update.after + 1)
                if alert["id"] not in standing
                and alert["status"] != "retracted"
                and to_day(alert["date"]) <= update.through
            ]
        is_edit = cause.reason == "settings"
        for alert in sorted(alerts, key=alert_order):
            self._publish(alert, sink, cause.past_through, open_days if is_edit else None)
        if update.through >= self._last_alert:
            self._last_alert = max([min(update.after, self._last_alert), *standing.values()])

    def _publish(
        self,
        alert: AlertDict,
        sink: Sink,
        past_through: int = BEFORE_ALL,
        open_days: int | None = None,
    ) -> None:
        identity, day = alert["id"], to_day(alert["date"])
        known = self._alerts_in(year := to_date(day).year)
        if (old := known.get(identity)) == alert:
            return
        if alert["status"] != "retracted" and (old is None or old["status"] == "retracted"):
            if old and open_days is not None and identity not in self._recomputed:
                # It was news before an edit, and its receivers must learn if it is open again.
                past_through -= open_days + 1 if alert["status"] == "raised" else 0
            (self._recomputed.add if day <= past_through else self._recomputed.discard)(identity)
        known[identity] = alert
        self._changed_years.add(year)
        self._years = sorted({*self._years, year})
        sink.alert(alert, identity not in self._recomputed)

    def _alerts_in(self, year: int) -> dict[str, AlertDict]:
        if year not in self._alerts_by_year:
            key = f"alerts/{year}/{self._name}"
            stored = orjson.loads(required(self._store, key)) if year in self._years else []
            self._recomputed |= {alert["id"] for alert in stored if alert.pop("recomputed", False)}
            self._alerts_by_year[year] = {alert["id"]: alert for alert in stored}
        return self._alerts_by_year[year]

    def recomputed(self) -> set[str]:
        """The ids of the alerts that were first found in a recomputed past, and so are no news."""
        for year in self._years:
            self._alerts_in(year)
        return self._recomputed

    def alerts(self, since: int = BEFORE_ALL) -> list[AlertDict]:
        """The alerts dated from `since` on, retracted ones too, by date."""
        if not self._years:
            return []
        found = [
            alert
            for year in self._years
            if to_day(f"{year}-12-31") >= since
            for alert in self._alerts_in(year).values()
            if to_day(alert["date"]) >= since
        ]
        return sorted(found, key=alert_order)

    def save(self, writes: Writes) -> Sequence[Any]:
        """Add what has changed to `writes`, and return what the engine keeps as `saved`."""
        for year in self._changed_years:
            alerts = sorted(self._alerts_by_year[year].values(), key=alert_order)
            marked = [
                a | {"recomputed": True} if a["id"] in self._recomputed else a for a in alerts
            ]
            writes[f"alerts/{year}/{self._name}"] = orjson.dumps(marked)
        self._changed_years.clear()
        if len(self._alerts_by_year) > 2:
            self._alerts_by_year.clear()
        return _Saved(self._last_reading, self._last_alert, self._years, self._digests.save(writes))
