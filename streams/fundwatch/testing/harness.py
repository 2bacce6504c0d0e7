"""An engine in memory, with a consumer that keeps everything that it emits."""

import itertools
import math
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, Self

import orjson

from fundwatch.config import Config
from fundwatch.engine.cohorts import LEAST_COHORT
from fundwatch.engine.engine import Engine
from fundwatch.engine.jobs import run_job
from fundwatch.engine.output import Sink
from fundwatch.engine.rows import batch_of
from fundwatch.engine.store import MemoryStore, Writes
from fundwatch.model.events import AlertDict, Observation, alert_order
from fundwatch.model.periods import Frequency, to_day
from fundwatch.model.series import Series

cached_job = cache(run_job)
_clock = itertools.count(1)


def event(
    series: str,
    date: str | int,
    value: float | None,
    frequency: Frequency | None = None,
    *,
    price: bool = False,
    as_of: int | None = None,
    final: bool = True,
) -> Observation:
    """An observation that outranks those made before it. A value of None withdraws."""
    day = to_day(date) if isinstance(date, str) else int(date)
    number = math.nan if value is None else float(value)
    return Observation(series, day, frequency, number, price, as_of or next(_clock), final)


def events_of(series: Iterable[Series]) -> list[Observation]:
    return [
        event(part.name, day, value, part.frequency, price=part.is_price)
        for part in series
        for day, value in zip(part.days, part.values, strict=True)
    ]


def config_of(*tables: dict[str, Any]) -> Config:
    return Config.from_dict({"monitor": list(tables)})


class Harness(Sink):
    """Given `events`, it sends them at once and runs the jobs. `least_cohort` is the engine's."""

    wants_readings = True

    def __init__(
        self,
        config: Config,
        events: Sequence[Observation] | None = None,
        least_cohort: int = LEAST_COHORT,
    ) -> None:
        self.store, self._least_cohort = MemoryStore(), least_cohort
        self.engine = Engine(self.store, self, least_cohort=least_cohort)
        self.sent_readings: list[bytes] = []
        self.sent_alerts: list[AlertDict] = []
        self.news: list[AlertDict] = []
        self._count = 0
        self.engine.configure(config)
        if events is not None:
            self.send(events).run_jobs()

    def readings(self, monitors: Sequence[str], lines: list[bytes]) -> None:
        self.sent_readings += lines

    def alert(self, alert: AlertDict, is_news: bool) -> None:
        self.sent_alerts.append(alert)
        if is_news:
            self.news.append(alert)

    def send(self, events: Sequence[Observation]) -> Self:
        self.engine.observe(batch_of(events, self._count))
        self._count += len(events)
        return self

    def run_jobs(self) -> Self:
        while jobs := self.engine.jobs():
            for job in jobs:
                self.engine.finish(job.key, cached_job(job.packed))
        return self

    def checkpoint(self) -> Writes:
        writes = self.engine.checkpoint()
        self.store.write(writes)
        return writes

    def restart(self) -> Self:
        self.checkpoint()
        self.engine = Engine(self.store, self, least_cohort=self._least_cohort)
        return self

    def standing_readings(self) -> list[dict[str, Any]]:
        latest = {(r["monitor"], r["date"]): r for r in map(orjson.loads, self.sent_readings)}
        return [latest[key] for key in sorted(latest) if not latest[key].get("withdrawn")]

    def standing_alerts(self, rule: str | None = None) -> list[AlertDict]:
        latest = sorted({a["id"]: a for a in self.sent_alerts}.values(), key=alert_order)
        return [a for a in latest if a["status"] != "retracted" and rule in (None, a["rule"])]

    def results(self) -> tuple[list[dict[str, Any]], list[AlertDict]]:
        """The readings and alerts that a consumer holds, checked against the engine's own."""
        names = sorted(self.engine.monitors())
        readings, alerts = self.standing_readings(), self.standing_alerts()
        assert readings == [orjson.loads(x) for name in names for x in self.engine.readings(name)]
        kept = (alert for alert in self.engine.alerts() if alert["status"] != "retracted")
        assert alerts == sorted(kept, key=alert_order)
        return readings, alerts
