"""One worker with 100,000 daily Cusums, on a broker of its own: the figures for sizing.

For the default history of 260 days, allow ten minutes, 4 GB of memory and 6 GB of disk.
"""

import argparse
import gc
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import iso, to_day
from tests.benchmarks.speed_kafka import TABLE, Feed, cpu_seconds, session
from tests.support.kafka import running_broker
from tests.support.workers import Workers, settle, write_config

SINGLE_DAYS, AHEAD = 7, 20


class LargeFeed(Feed):
    """Simulated funds with an information ratio of 0.5, made a day at a time."""

    def __init__(self, broker, funds, days):
        super().__init__(broker, "fundwatch")
        self.funds, self._rng = funds, np.random.default_rng(1)
        self._dates = [
            iso(day) for day in last_periods(days, "daily", to_day("2025-06-02")).tolist()
        ]
        self._names = ["INDEX", *(f"FUND-{number:06}" for number in range(funds))]

    def next_day(self):
        self.day += 1
        active = self._rng.normal(0.02 / 252, 0.04 / 252**0.5, self.funds)
        return self.events((self._rng.normal(3e-4, 0.01) + np.append(0, active)).round(8).tolist())

    def events(self, values):
        """For the latest day, of the index and as many funds as there are further values."""
        date = self._dates[self.day - 1]
        return [
            (name, orjson.dumps({"series": name, "date": date, "return": value}))
            for name, value in zip(self._names, values, strict=False)
        ]

    def seconds_for(self, events):
        start = time.monotonic()
        self.send(events)
        self.wait(self.day * self.funds)
        return time.monotonic() - start


def memory(worker):
    lines = Path(f"/proc/{worker.process.pid}/status").read_text().splitlines()
    status = dict(line.split(":", 1) for line in lines)
    now, peak = (int(status[key].split()[0]) / 1000 for key in ("VmRSS", "VmHWM"))
    return f"{now:,.0f} MB of memory, at most {peak:,.0f}"


def main(folder, broker, funds, days):
    feed = LargeFeed(broker, funds, days + SINGLE_DAYS + 1)
    config = write_config(folder / "fundwatch.toml", TABLE)
    with Workers(feed.connection, folder) as workers:
        worker = workers.start(config, environment=session(45)).ready()
        print(f"no monitor: {memory(worker)}")
        first = feed.seconds_for(feed.next_day())
        print(f"the first day of {funds:,} monitors: {first:.1f} s; {memory(worker)}", flush=True)

        start, spent = time.monotonic(), cpu_seconds(worker.process)
        while feed.day < days:
            feed.send(feed.next_day())
            feed.wait(max(feed.day - AHEAD, 1) * funds)
        feed.wait(days * funds)
        count, spent = (days - 1) * funds, cpu_seconds(worker.process) - spent
        rate = f"{count / (time.monotonic() - start):,.0f} events a second, beside their sender"
        print(f"{days:,} days: {rate}; {spent / count * 1e6:.0f} µs of processor time an event")
        settle(feed.connection)
        size = worker.metric("state_bytes")
        each = f"{size / (funds * days):.1f} bytes for each fund and period"
        print(f"state: {size / 1e6:,.0f} MB, {each}; {memory(worker)}", flush=True)

        new, again = [], []
        for _ in range(SINGLE_DAYS):
            new.append(feed.seconds_for(feed.next_day()))
            feed.restated += funds
            again.append(feed.seconds_for(feed.events([0.01])))
        for what, seconds in (("a new day", new), ("restating its benchmark", again)):
            print(f"{what}: median {statistics.median(seconds):.1f} s, at most {max(seconds):.1f}")

        worker.stop()
        start, worker = time.monotonic(), workers.start(config, environment=session(45))
        feed.seconds_for(feed.next_day())
        print(
            f"restart: {time.monotonic() - start:.0f} s to the next day's readings, of which"
            f" {worker.metric('recovery_seconds'):.0f} s recovering; {memory(worker)}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--funds", type=int, default=100_000)
    parser.add_argument("--days", type=int, default=260)
    given = parser.parse_args()
    gc.disable()
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_broker(Path(scratch, "kafka"), quick=False) as running,
    ):
        main(Path(scratch), running.address, given.funds, given.days)
