"""What a monitor has published, so that a recomputation emits only the difference.

Each call settles one span of days and leaves the rest standing. So while a recomputation waits for
a job, the alerts beyond it are not retracted only to be raised again.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
from xxhash import xxh3_64_intdigest

from fundwatch.engine.blocks import Blocks
from fundwatch.engine.output import Sink, alerts_of, reading_lines, withdrawal_line
from fundwatch.engine.rows import BEFORE_ALL
from fundwatch.engine.run import Progress
from fundwatch.engine.store import Store, Writes, required
from fundwatch.model.events import Action, AlertDict, alert_order
from fundwatch.model.periods import to_date, to_day

_SPARE_BITS = 11  # a float holds 53 of the digest's 64


class Ledger:
    __slots__ = (
        "_books",
        "_changed",
        "_digests",
        "_last_alert",
        "_last_reading",
        "_name",
        "_store",
        "_years",
    )

    def __init__(self, store: Store, name: str, saved: Sequence[Any] | None = None) -> None:
        last_reading, last_alert, years, digests = saved or (BEFORE_ALL, BEFORE_ALL, [], (0, b""))
        self._store, self._name = store, name
        self._last_reading: int = last_reading
        self._last_alert: int = last_alert
        """No standing alert is later."""
        self._years: list[int] = years
        self._digests = Blocks(store, "digests", name, 2, digests)
        self._books: dict[int, dict[str, AlertDict]] = {}
        self._changed: set[int] = set()

    def settle(self, kind: str, progress: Progress, actions: Sequence[Action], sink: Sink) -> None:
        if sink.wants_readings and (progress.scored or progress.after < self._last_reading):
            self._settle_readings(kind, progress, sink)
        if progress.findings or progress.after < self._last_alert:
            alerts = alerts_of(self._name, kind, progress.findings, actions)
            self._settle_alerts(alerts, progress.after, progress.through, sink)

    def _settle_readings(self, kind: str, progress: Progress, sink: Sink) -> None:
        days: list[int] = []
        lines: list[bytes] = []
        for scored in progress.scored:
            days += scored.days.tolist()
            lines += reading_lines(self._name, kind, scored)
        digests = [xxh3_64_intdigest(line) >> _SPARE_BITS for line in lines]
        blocks = self._digests
        if progress.after >= self._last_reading:
            room = blocks.resize(blocks.size, len(days))
            room[:, 0], room[:, 1] = days, digests
            self._last_reading = days[-1]
        else:
            start, stop = blocks.find(progress.after + 1), blocks.find(progress.through + 1)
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

    def _settle_alerts(self, alerts: list[AlertDict], after: int, through: int, sink: Sink) -> None:
        standing = {alert["id"] for alert in alerts}
        if after < self._last_alert:
            alerts = alerts + [
                alert | {"status": "retracted"}
                for alert in self.alerts(since=after + 1)
                if alert["id"] not in standing and to_day(alert["date"]) <= through
            ]
        for alert in sorted(alerts, key=alert_order):
            day = to_day(alert["date"])
            year = to_date(day).year
            book = self._book(year)
            if book.get(alert["id"]) != alert:
                book[alert["id"]] = alert
                self._changed.add(year)
                self._years = sorted({*self._years, year})
                sink.alert(alert)
        days = [to_day(alert["date"]) for alert in alerts if alert["id"] in standing]
        if through >= self._last_alert:
            self._last_alert = max([min(after, self._last_alert), *days])

    def _book(self, year: int) -> dict[str, AlertDict]:
        if year not in self._books:
            key = f"alerts/{year}/{self._name}"
            stored = orjson.loads(required(self._store, key)) if year in self._years else []
            self._books[year] = {alert["id"]: alert for alert in stored}
        return self._books[year]

    def alerts(self, since: int = BEFORE_ALL) -> list[AlertDict]:
        """Those dated from `since` on, retracted ones too, by date."""
        found = [
            alert
            for year in self._years
            if to_day(f"{year}-12-31") >= since
            for alert in self._book(year).values()
            if to_day(alert["date"]) >= since
        ]
        return sorted(found, key=alert_order)

    def save(self, writes: Writes) -> Sequence[Any]:
        for year in self._changed:
            alerts = sorted(self._books[year].values(), key=alert_order)
            writes[f"alerts/{year}/{self._name}"] = orjson.dumps(alerts)
        self._changed.clear()
        if len(self._books) > 2:
            self._books.clear()
        return self._last_reading, self._last_alert, self._years, self._digests.save(writes)
