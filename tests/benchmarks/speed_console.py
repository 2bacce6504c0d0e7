"""The console, in two parts. Give `pages` or `start` to run only one.

- *pages*: its pages with 10,000 monitors, compared with 50, which fit on one page.
- *start*: `serve --broker` on a million readings and their returns, compared with none.
"""

import re
import statistics
import sys
import tempfile
import time
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.config import Config
from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.embedded import Embedded
from fundwatch.model.series import Series
from tests.benchmarks.timing import report
from tests.support.cli import eventually
from tests.support.console import CONFIG, running, served
from tests.support.kafka import running_broker
from tests.support.workers import Workers, write_config

MONTHS, DAYS = 120, 200
PAGES = {
    "managers page": ("/", {}),
    "manager page": ("/manager", {"name": "FUND-00001"}),
    "monitors page": ("/monitors", {}),
    "search": ("/monitors", {"q": "fund 0004"}),
    "sorted by name": ("/monitors", {"sort": "-monitor"}),
    "alert history": ("/alerts", {}),
    "monitor page": ("/monitor", {"monitor": "m/FUND-00001"}),
}


@contextmanager
def fleet_of(count, folder):
    """Funds whose information ratio is 0.5, so every alarm is a false one."""
    rng, days = np.random.default_rng(7), last_periods(MONTHS, "monthly", 20_000)
    index = rng.normal(0.006, 0.04, MONTHS)
    active = rng.normal(0.02 / 12, 0.04 / 12**0.5, (count, MONTHS))
    series = [Series("INDEX", "monthly", days, np.expm1(index))]
    series += [
        Series(f"FUND-{n:05}", "monthly", days, r) for n, r in enumerate(np.expm1(index + active))
    ]
    with Embedded(folder / str(count)) as fleet:
        fleet.engine.configure(Config.from_dict(tomllib.loads(CONFIG)))
        fleet.load(series)
        fleet.commit()
        yield fleet


def measure(console, path, query):
    """Each request follows a change, as on a live fleet, so that nothing is cached."""
    times = []
    for _ in range(9):
        event = {"series": "FUND-00002", "date": "2024-09-30", "return": 0.001 * len(times)}
        console.post("/api/observations", event)
        start = time.process_time()
        page = console.get(path, **query)
        times.append(time.process_time() - start)
    return statistics.median(times), len(page.body)


def start_of_console(connection, config, folder, monitors):
    """The seconds until it lists the fleet and until it has the readings, and its peak MiB."""
    where = ["--broker", connection.broker, "--prefix", connection.prefix]
    began = time.monotonic()
    with running(folder, "serve", "--config", config, *where) as (console, process):
        eventually(lambda: console.get("/healthz", status=None).status == 200, "the console")
        assert console.get("/api/monitors", state="unscored").json()["total"] == 0
        assert console.get("/api/summary").json()["monitors"] == monitors
        console.get("/")
        serving = time.monotonic() - began
        if monitors:
            assert len(console.rows("readings", monitor="funds/FUND-0001")) == DAYS
        loaded = time.monotonic() - began
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
    return serving, loaded, int(peak) / 1024


def start(rounds=3):
    """A real worker scores 5,000 daily funds, ten days at a time, and is stopped before timing."""
    from tests.benchmarks.speed_kafka import FUNDS, TABLE, Feed

    with tempfile.TemporaryDirectory() as name, running_broker(Path(name) / "kafka") as broker:
        folder, found = Path(name), []
        config, feed = write_config(folder / "fundwatch.toml", TABLE), Feed(broker.address, "start")
        for days in (0, DAYS):
            with Workers(feed.connection, folder) as workers:
                worker = workers.start(config).ready()
                while feed.day < days:
                    feed.send(*(feed.next_day() for _ in range(10)))
                    feed.wait()
                worker.stop()
            monitors = FUNDS if days else 0
            runs = [
                start_of_console(feed.connection, config, folder, monitors) for _ in range(rounds)
            ]
            found.append([statistics.median(column) for column in zip(*runs, strict=True)])
        readings = feed.readings()
    (empty, _, empty_peak), (serving, loaded, peak) = found
    detail = f"{serving:.2f} s against {empty:.2f} s; the charts follow at {loaded:.1f} s"
    report(f"start on {readings:,} readings over none", serving / empty, at_most=3, detail=detail)
    report("peak memory", peak / empty_peak, detail=f"{peak:.0f} MiB against {empty_peak:.0f}")


def pages():
    found = {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for count in (50, 10_000):
            with fleet_of(count, folder) as fleet, served(EmbeddedSource(fleet)) as console:
                found[count] = {what: measure(console, *page) for what, page in PAGES.items()}
                rates = console.get("/api/summary").json()["false_alarms"]
    for what, (seconds, size) in found[10_000].items():
        few_seconds, few_size = found[50][what]
        detail = f"{1000 * seconds:,.0f} ms against {1000 * few_seconds:,.0f} ms"
        report(f"{what}, time with 10,000 monitors over 50", seconds / few_seconds, detail=detail)
        if what in ("managers page", "monitors page"):
            report(f"{what}, bytes", size / few_size, at_most=2, detail=f"{size / 1000:,.0f} kB")
    seen, expected = rates["seen_in_last_year"], rates["expected_per_year"]
    report("false alarms seen over expected", seen / expected, detail=f"{seen} to {expected:.0f}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("pages", "start"):
        {"pages": pages, "start": start}[part]()
