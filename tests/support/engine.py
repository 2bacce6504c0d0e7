"""An engine on a dict, with a consumer that keeps what stands of its output."""

import itertools
import math
from functools import cache

import orjson

from fundwatch.config import Config
from fundwatch.engine.engine import Engine
from fundwatch.engine.jobs import run_job
from fundwatch.engine.output import Sink
from fundwatch.engine.rows import batch_of
from fundwatch.engine.store import MemoryStore
from fundwatch.events import Observation, alert_order
from fundwatch.periods import to_day

cached_job = cache(run_job)
_clock = itertools.count(1)


def event(series, date, value, frequency=None, *, price=False, as_of=None):
    """An observation that outranks those made before it. None withdraws."""
    day = to_day(date) if isinstance(date, str) else int(date)
    value = math.nan if value is None else float(value)
    return Observation(series, day, frequency, value, price, as_of or next(_clock))


def events_of(series):
    return [
        event(part.name, day, value, part.frequency, price=part.is_price)
        for part in series
        for day, value in zip(part.days, part.values, strict=True)
    ]


def config_of(*tables):
    return Config.from_dict({"monitor": list(tables)})


class Rig(Sink):
    wants_readings = True

    def __init__(self, config, events=None):
        self.store = MemoryStore()
        self.engine = Engine(self.store, self)
        self.sent_readings, self.sent_alerts = [], []
        self._count = 0
        self.engine.configure(config)
        if events is not None:
            self.send(events).run_jobs()

    def readings(self, monitor, lines):
        self.sent_readings += lines

    def alert(self, alert):
        self.sent_alerts.append(alert)

    def send(self, events):
        self.engine.observe(batch_of(events, self._count))
        self._count += len(events)
        return self

    def run_jobs(self):
        while jobs := self.engine.jobs():
            for job in jobs:
                self.engine.finish(job.key, cached_job(job.packed))
        return self

    def checkpoint(self):
        writes = self.engine.checkpoint()
        self.store.write(writes)
        return writes

    def restart(self):
        self.checkpoint()
        self.engine = Engine(self.store, self)
        return self

    def standing_readings(self):
        latest = {(r["monitor"], r["date"]): r for r in map(orjson.loads, self.sent_readings)}
        return [latest[key] for key in sorted(latest) if not latest[key].get("withdrawn")]

    def standing_alerts(self, rule=None):
        latest = sorted(
            {alert["id"]: alert for alert in self.sent_alerts}.values(), key=alert_order
        )
        return [a for a in latest if a["status"] != "retracted" and rule in (None, a["rule"])]

    def results(self):
        """What a consumer of the topics holds, checked against what the files would hold."""
        names = sorted(self.engine.monitors())
        readings, alerts = self.standing_readings(), self.standing_alerts()
        assert readings == [orjson.loads(x) for name in names for x in self.engine.readings(name)]
        kept = (alert for alert in self.engine.alerts() if alert["status"] != "retracted")
        assert alerts == sorted(kept, key=alert_order)
        return readings, alerts
