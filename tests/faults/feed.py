"""A simulated fleet as a careless feed would send it."""

import datetime as dt
import threading
from dataclasses import replace

import orjson
import tomlkit

from fundwatch.app.simulated import fleet, last_periods
from fundwatch.kafka.producer import Producer
from fundwatch.model.periods import iso, to_day
from fundwatch.model.series import Series
from tests.support import book

TODAY = to_day("2025-06-02")
_SENT = dt.datetime(2025, 6, 2, tzinfo=dt.UTC)
_LATER = _SENT + dt.timedelta(hours=1)
_DESKS, _DAYS = 24, 500
_PARTS = ("B", "B2", "F1")
"""The fed series from which the derived ones are made."""
_FOREIGN = ("DESK-2", "DESK-INDEX", "B2", "PLAN-0")
"""The series whose names start with one of these come through somebody else's topic."""


def changing_fleet(rng):
    """Series and tables with dated changes, quarters, and a basket whose members come and go."""
    months, days = last_periods(120, "monthly", TODAY), last_periods(200, "daily", TODAY)
    index = rng.normal(0.006, 0.04, len(months))
    monthly = {"POLICY": index, "NEW-POLICY": index + rng.normal(0.001, 0.005, len(index))}
    monthly |= {f"PLAN-{n}": index + rng.normal(-0.003, 0.01, len(index)) for n in range(4)}
    series = [Series(name, "monthly", months, values.round(6)) for name, values in monthly.items()]
    quarters = last_periods(36, "quarterly", TODAY)
    series.append(Series("PRIVATE", "quarterly", quarters, rng.normal(-0.03, 0.05, 36).round(6)))
    for name, span in {"A": days, "B": days, "CLOSED": days[:-15], "NEW": days[90:]}.items():
        returns = rng.normal(0, 0.01, len(span)).round(6)
        series.append(Series(f"SLEEVE-{name}", "daily", span, returns))
    plans = {"id": "plans", "kind": "cusum", "frequency": "monthly", "benchmark": "POLICY"}
    changes = [
        {"from": "2019-01-01", "false_alarm_years": 3},
        {"from": "2021-07-01", "only": "PLAN-1", "benchmark": "NEW-POLICY"},
        {"from": "2023-01-01", "exclude": "PLAN-2", "open_days": 400},
    ]
    private = {"id": "private", "frequency": "quarterly", "portfolio": "PRIVATE"}
    sleeves = {"id": "sleeves", "kind": "covariance", "frequency": "daily", "assets": "SLEEVE-*"}
    return series, [
        plans | {"portfolio": "PLAN-*", "start": "2016-01-01", "change": changes},
        plans | private | {"end": "2024-06-30"},
        sleeves | {"window": 30, "horizon": 5},
    ]


def managed_fleet(kinds):
    """Series, and a config of managers and of derived series that are made from one another."""
    returns = book.returns().items()
    series = [Series(name, "monthly", book.MONTHS, values.round(6)) for name, values in returns]
    change = {"from": "2021-01-01", "benchmark": "Margin", "fee": 0.004}
    rule = {"name": "Behind", "measure": "excess_return", "years": 3, "below": 0}
    managers = [
        {"name": "Alder", "series": "F1", "fee": 0.0065, "change": [change]},
        {"name": "Birch", "series": "F2", "rules": [rule], "ended": "2023-12-31"},
        {"name": "Cedar", "series": "F3", "benchmark": "Blend", "passive": True},
    ]
    defaults = {"benchmark": "Policy", "hired": "2015-01-01"}
    defaults |= {"monitors": ["performance", *kinds]} if kinds else {}
    first, *others = book.NESTED["monitor"]
    tables = [first | {"portfolio": "F?"}, *others]
    return series, book.NESTED | {"monitor": tables, "manager": managers, "managers": defaults}


def simulated_fleet(kinds, rng):
    """The series and the config of the demo's fleet, the changing and the managed one."""
    demo = fleet(TODAY, kinds)
    days, index = last_periods(_DAYS, "daily", TODAY), rng.normal(3e-4, 0.01, _DAYS)
    # Enough daily Cusums to keep every shard busy.
    series = [*demo.series, Series("DESK-INDEX", "daily", days, index.round(6))]
    for number in range(_DESKS):
        returns = index + rng.normal(-2e-4, 0.003, _DAYS)
        series.append(Series(f"DESK-{number}", "daily", days, returns.round(6)))
    desks = {"id": "desks", "kind": "cusum", "frequency": "daily", "false_alarm_years": 1}
    desks |= {"portfolio": "DESK-*", "benchmark": "DESK-INDEX"}
    (changing, tables), (managed, config) = changing_fleet(rng), managed_fleet(kinds)
    tables += [*orjson.loads(demo.config.json)["monitor"], *config["monitor"]]
    return series + changing + managed, config | {"monitor": [desks, *tables]}


def source_topic(connection):
    return f"db.{connection.prefix}.returns"


def write_config(folder, connection, config, changes):
    """The file after so many changes. Each redates a setting, and every other one a benchmark."""
    desks, *tables = config["monitor"]
    if changes:
        since = iso(TODAY - 300 + changes % 280)
        dated = [{"from": since, "false_alarm_years": 2 + changes // 280}]
        dated += [{"from": since, "only": "DESK-1?", "benchmark": "DESK-0"}] * (changes % 2)
        desks = desks | {"change": dated}
    paths = {key: f"after.{key}" for key in ("series", "date", "return", "as_of", "final")}
    sources = [
        paths | {"topic": source_topic(connection), "frequency": f, "where": {"after.every": f}}
        for f in ("daily", "monthly")
    ]
    path = folder / f"fundwatch-{changes}.toml"
    path.write_text(tomlkit.dumps(config | {"monitor": [desks, *tables], "source": sources}))
    return path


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
    """Pairs of when and what, with repeats, late and provisional values, and mistakes."""
    timed = []
    for series in fleet:
        if rng.random() < 0.3:
            # A mistyped name, which the same patterns pick. Most are withdrawn.
            typo, due = replace(series, name=f"{series.name}X"), rng.random()
            timed.append((due, event(typo, -1, 0)))
            if rng.random() < 0.7:
                timed.append((due + rng.normal(0.1, 0.1), event(typo, -1, 1) | {"return": None}))
        for row, due in enumerate(_progress(series, fleet).tolist()):
            luck, later = rng.random(), due + rng.exponential(0.03)
            if series.name in _PARTS and rng.random() < 0.1:
                restated = round(float(series.values[row] + rng.normal(0, 0.02)), 6)
                timed.append((rng.uniform(due, 1), event(series, row, 4, restated)))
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
            elif luck < 0.04:
                tick = event(series, row, 2, wrong["return"]) | {"final": False}
                timed += [(due, tick), (due + rng.normal(0, 0.005), right)]
            elif luck < 0.05:
                timed += [(due, right | {"final": False})]
            else:
                timed += [(due, right)]
    return timed


def actions_on(alerts, rng):
    """For a third of the alerts, at any time, and some of them twice. Some are revoked."""
    timed = []
    for alert in alerts:
        if alert["severity"] != "info" and rng.random() < 1 / 3:
            verb = str(rng.choice(["acknowledge", "acknowledge", "reset", "stop"]))
            action = {"action": verb, "monitor": alert["monitor"], "alert_id": alert["id"]}
            action |= {"date": alert["date"], "by": "the fault run", "at": _SENT.isoformat()}
            timed += [(rng.random(), action) for _ in range(rng.integers(1, 3))]
            if verb == "stop":
                resumed = {"action": "resume", "date": iso(to_day(alert["date"]) + 40)}
                timed.append((rng.random(), action | resumed | {"at": _LATER.isoformat()}))
            if rng.random() < 0.3:
                revoked = {"action": "revoke", "revokes": action["at"], "at": _LATER.isoformat()}
                timed.append((rng.random(), action | revoked))
    return timed


def in_order(timed):
    return [document for _, document in sorted(timed, key=lambda pair: pair[0])]


class Feeder:
    """Sends from a thread of its own, so that events are on their way whenever a fault strikes."""

    def __init__(self, connection):
        self._connection = connection
        self._producer = Producer(connection, {"topic.metadata.refresh.interval.ms": 2000})
        self._thread, self._ending = None, threading.Event()
        self.sent = 0

    def trickle(self, documents, share):
        """Keep sending, at a pace that nears the share of `documents` that `share()` gives."""

        def run():
            while not self._ending.wait(0.2):
                step = max(int(share() * len(documents) - self.sent) // 15, 1)
                self.send(documents[self.sent : self.sent + step])

        self._thread = threading.Thread(target=run)
        self._thread.start()

    def send(self, documents):
        for document in documents:
            key = document.get("series") or document["monitor"]
            topic = self._connection.name("returns" if "series" in document else "actions")
            if document.get("series", "").startswith(_FOREIGN):
                row = {"final": True, "every": document["frequency"]} | document
                topic, document = source_topic(self._connection), {"op": "u", "after": row}
            self._producer.send(topic, key, orjson.dumps(document))
        self.sent += len(documents)

    def stop(self):
        self._ending.set()
        if self._thread is not None:
            self._thread.join()

    def flush(self):
        self._producer.flush()
