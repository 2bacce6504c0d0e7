"""A simulated fleet as a careless feed would send it."""

import datetime as dt
import threading
import time

import numpy as np
import orjson

from fundwatch.app.simulated import fleet, last_periods
from fundwatch.kafka import topics
from fundwatch.kafka.producer import Producer
from fundwatch.model.periods import iso, to_day
from fundwatch.model.series import Series

TODAY = to_day("2025-06-02")
_SENT = dt.datetime(2025, 6, 2, tzinfo=dt.UTC)
_DESKS, _DAYS = 24, 500


def simulated_fleet(kinds, rng):
    """The demo's series and tables, and enough daily Cusums to keep every shard busy."""
    demo = fleet(TODAY, kinds)
    days, index = last_periods(_DAYS, "daily", TODAY), rng.normal(3e-4, 0.01, _DAYS)
    series = [*demo.series, Series("DESK-INDEX", "daily", days, index.round(6))]
    for number in range(_DESKS):
        returns = index + rng.normal(-2e-4, 0.003, _DAYS)
        series.append(Series(f"DESK-{number}", "daily", days, returns.round(6)))
    desks = {"id": "desks", "kind": "cusum", "frequency": "daily", "false_alarm_years": 1}
    desks |= {"portfolio": "DESK-*", "benchmark": "DESK-INDEX"}
    return series, [*orjson.loads(demo.config.json)["monitor"], desks]


def event(series, row, version, value=None):
    """A higher version of a value has a later `as_of`."""
    return {
        "series": series.name,
        "date": iso(int(series.days[row])),
        "return": float(series.values[row]) if value is None else value,
        "frequency": series.frequency,
        "as_of": (_SENT + dt.timedelta(seconds=version)).isoformat(),
    }


def _progress(series, fleet):
    """When each value is due, from 0 to 1. A benchmark's earlier history comes at once."""
    starts = sorted(each.days[0] for each in fleet if each.frequency == series.frequency)
    start = starts[min(1, len(starts) - 1)]
    return ((series.days - start) / (series.days[-1] - start)).clip(0)


def careless_events(fleet, rng):
    """Pairs of when and what, with repeats, late values, corrections and withdrawals."""
    timed = []
    for series in fleet:
        for row, due in enumerate(_progress(series, fleet).tolist()):
            luck, later = rng.random(), due + rng.exponential(0.03)
            right, wrong = event(series, row, 1), event(series, row, 0, float(rng.normal(0, 0.05)))
            if luck < 0.02:
                timed += [(due, right), (later, right)]
            elif luck < 0.023:
                timed += [(due, wrong), (later, right)]
            elif luck < 0.026:
                timed += [(due, right), (later, wrong)]
            elif luck < 0.028:
                timed += [(later, right)]
            elif luck < 0.029:
                timed += [(due, right), (later, event(series, row, 2) | {"return": None})]
            else:
                timed += [(due, right)]
    return timed


def actions_on(alerts, rng):
    """For a third of the alerts, at any time, and some of them twice."""
    timed = []
    for alert in alerts:
        if alert["severity"] != "info" and rng.random() < 1 / 3:
            verb = str(rng.choice(["acknowledge", "acknowledge", "reset", "stop"]))
            action = {"action": verb, "monitor": alert["monitor"], "alert_id": alert["id"]}
            action |= {"date": alert["date"], "by": "the fault run", "at": _SENT.isoformat()}
            timed += [(rng.random(), action) for _ in range(rng.integers(1, 3))]
            if verb == "stop":
                resumed = {"action": "resume", "date": iso(to_day(alert["date"]) + 40)}
                timed.append((rng.random(), action | resumed))
    return timed


def in_order(timed):
    return [document for _, document in sorted(timed, key=lambda pair: pair[0])]


class Feeder:
    """Sends from a thread of its own, so that events are on their way whenever a fault strikes."""

    def __init__(self, connection):
        self._connection, self._producer = connection, Producer(connection)
        self._thread = None

    def trickle(self, documents, seconds):
        self.wait()
        self._thread = threading.Thread(target=self._send, args=(documents, seconds))
        self._thread.start()

    def _send(self, documents, seconds):
        ticks = max(int(seconds * 10), 1)
        for part in np.array_split(np.arange(len(documents)), ticks):
            for document in (documents[at] for at in part):
                topic = topics.RETURNS if "series" in document else topics.ACTIONS
                key = document.get("series") or document["monitor"]
                self._producer.send(
                    self._connection.name(topic.suffix), key, orjson.dumps(document)
                )
            time.sleep(seconds / ticks)

    def wait(self):
        if self._thread is not None:
            self._thread.join()

    def finish(self):
        self.wait()
        self._producer.flush()
