"""One worker with every role beside three peers, on 5,000 daily Cusums and a broker of its own.

Each system is started and warmed up, and then timed until its last reading is on the topic:

- *backlog*: many days wait on the topic, one day after another, when it is let go;
- *day at a time*: a day is sent only when all readings of the day before are out.

The worker alone then takes restatements of its benchmark, which the peers cannot apply.

Quix Streams needs an older confluent-kafka, so it is installed into the user's cache folder.
"""

import gc
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from operator import itemgetter
from pathlib import Path

import numpy as np
import orjson
from confluent_kafka import TopicPartition
from confluent_kafka.admin import OffsetSpec

from fundwatch.app.simulated import last_periods
from fundwatch.config import Config
from fundwatch.kafka import topics
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.reader import Reader, documents
from fundwatch.kafka.worker import internal
from fundwatch.model.periods import iso, to_day
from tests.benchmarks.timing import report
from tests.support.data import ROOT
from tests.support.kafka import running_broker
from tests.support.workers import Workers, offsets, settle, write_config

FUNDS, DAYS, ROUNDS, WARM_UP = 5_000, 900, 3, 3
QUIX = "quixstreams==3.28.1"
TABLE = {"id": "funds", "kind": "cusum", "frequency": "daily", "tracking_error": 0.04}
TABLE |= {"portfolio": "FUND-*", "benchmark": "INDEX"}
OTHER = TABLE | {"id": "other", "portfolio": "OTHER", "benchmark": "OTHER-INDEX", "threshold": 1}
OTHER_DAY = {"OTHER": -0.01, "OTHER-INDEX": 0.01}
"""A monitor apart from the fleet, and a day on which it raises an alert."""

DATES = [iso(day) for day in last_periods(DAYS, "daily", to_day("2025-06-02")).tolist()]
NAMES = ["INDEX", *(f"FUND-{number:04}" for number in range(FUNDS))]


def simulated_returns():
    """A row for each day. One fund in fifty does so badly that it alarms again and again."""
    rng = np.random.default_rng(1)
    active = rng.normal(0.5 / 252**0.5, 1, (DAYS, len(NAMES)))
    active[:, 1::50] -= 2
    active[:, 0] = 0
    return (rng.normal(3e-4, 0.01, (DAYS, 1)) + 0.04 / 252**0.5 * active).round(8)


RETURNS = simulated_returns()


class Feed:
    """One system's topics."""

    def __init__(self, broker, prefix):
        self.connection, self.day = Connection(broker, prefix), 0
        self.restated = 0
        """How many readings have been sent again."""
        topics.ensure(self.connection)
        offsets(self.connection, topics.READINGS)  # waits for its leaders
        # Kafka's default, and all that plain Faust can read as it is installed.
        self.producer = Producer(self.connection, {"compression.type": "none"})
        self._admin = self.connection.admin()
        self.topic, readings = self.connection.name("returns"), self.connection.name("readings")
        self._ends = {TopicPartition(readings, number): OffsetSpec.latest() for number in range(4)}

    def next_day(self):
        date, values = DATES[self.day], RETURNS[self.day].tolist()
        self.day += 1
        return [
            (name, orjson.dumps({"series": name, "date": date, "return": value}))
            for name, value in zip(NAMES, values, strict=True)
        ]

    def restatement(self, day):
        """A new value of the benchmark, which changes every reading from that day on."""
        self.restated += (self.day - day) * FUNDS
        event = {"series": "INDEX", "date": DATES[day], "return": RETURNS[day, 0].item() + 1e-4}
        return [("INDEX", orjson.dumps(event))]

    def send(self, *days):
        for events in days:
            self.producer.send_all(self.topic, events)
        self.producer.flush()

    def readings(self):
        return sum(end.result().offset for end in self._admin.list_offsets(self._ends).values())

    def wait(self, count=None):
        deadline = time.monotonic() + 600
        while self.readings() < (count or self.day * FUNDS) + self.restated:
            assert time.monotonic() < deadline, f"{self.connection.prefix} has stopped"
            time.sleep(0.005)


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(name, feed, process, days, single_days):
    """Events a second: on a backlog, and a day at a time."""
    for _ in range(WARM_UP):
        feed.send(feed.next_day())
        feed.wait()
    rates, before = [], cpu_seconds(process)
    for _ in range(ROUNDS):
        backlog = [feed.next_day() for _ in range(days)]
        process.send_signal(signal.SIGSTOP)
        feed.send(*backlog)
        start = time.monotonic()
        process.send_signal(signal.SIGCONT)
        feed.wait()
        rates.append(days * len(NAMES) / (time.monotonic() - start))
    between = cpu_seconds(process)
    singles = [feed.next_day() for _ in range(single_days)]
    start = time.monotonic()
    for day, events in enumerate(singles, feed.day - single_days + 1):
        feed.send(events)
        feed.wait(day * FUNDS)
    single = single_days * len(NAMES) / (time.monotonic() - start)
    costs = (between - before) / (ROUNDS * days), (cpu_seconds(process) - between) / single_days
    spent = " and ".join(f"{cost / FUNDS * 1e6:.0f}" for cost in costs)
    print(
        f"{name}: {statistics.median(rates):,.0f} events a second on a backlog, {single:,.0f} a day"
        f" at a time; processor time an event, {spent} µs",
        flush=True,
    )
    return statistics.median(rates), single


def statistics_on(feed, date):
    found = {}
    for reading in documents(feed.connection, topics.READINGS):
        if reading["date"] == date:
            found[reading["monitor"]] = reading["statistic"]
    return [found[name] for name in sorted(found)]


def quix_python():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fundwatch"
    folder = cache / QUIX.replace("==", "-")
    if not (folder / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", QUIX], check=True)
        (folder / "installed").touch()
    return folder / "bin" / "python"


def peer(name, python, module, broker, folder, days, single_days):
    feed = Feed(broker, module)
    command = [python, "-m", f"tests.benchmarks.peers.{module}", broker, module, folder]
    quiet = os.environ | {"PYTHONWARNINGS": "ignore"}
    process = subprocess.Popen(command, cwd=ROOT, env=quiet, stdout=subprocess.DEVNULL)
    try:
        return measure(name, feed, process, days, single_days), feed
    finally:
        process.kill()
        process.wait()


def delays(feed, rate, seconds=15):
    """From sending an event to receiving its alert, with events evenly spread."""
    sent, received, done = {}, [], threading.Event()

    def listen(reader):
        while not done.is_set():
            received.extend((time.monotonic(), message.value()) for message in reader.poll(0.1))

    days = [(DATES[feed.day], feed.next_day()) for _ in range(int(seconds * rate / FUNDS) + 1)]
    events = [(date, event) for date, day in days for event in day]
    step = max(int(rate / 200), 1)
    with Reader(feed.connection, [topics.ALERTS]) as reader:
        list(reader.to_end())
        (listener := threading.Thread(target=listen, args=(reader,))).start()
        start = time.monotonic()
        for at in range(0, len(events), step):
            time.sleep(max(start + at / rate - time.monotonic(), 0))
            now, part = time.monotonic(), events[at : at + step]
            sent |= {(f"funds/{name}", date): now for date, (name, _) in part}
            feed.producer.send_all(feed.topic, (event for _, event in part))
        feed.wait()
        time.sleep(0.5)
        done.set()
        listener.join()
    alerts = ((when, orjson.loads(raw)) for when, raw in received)
    return [when - sent[alert["monitor"], alert["date"]] for when, alert in alerts]


def seconds_for(feed, events):
    start = time.monotonic()
    feed.send(events)
    feed.wait()
    return time.monotonic() - start


def changelog_and_restatements(feed, days=48):
    """Each day is checkpointed by itself, as it is when days are a day apart."""
    settle(feed.connection)
    with Reader(feed.connection, [internal.STATE]) as reader:
        list(reader.to_end())
        new, written = [], 0
        for _ in range(days):
            new.append(seconds_for(feed, feed.next_day()))
            settle(feed.connection)
            written += sum(len(message.value() or b"") for message in reader.to_end())
    report("changelog, bytes a reading", written / (days * FUNDS), at_most=1000)
    again = []
    for _ in range(7):
        new.append(seconds_for(feed, feed.next_day()))
        again.append(seconds_for(feed, feed.restatement(feed.day - 1)))
    new, again = statistics.median(new[-7:]), statistics.median(again)
    detail = f"{again * 1000:.0f} ms against {new * 1000:.0f} ms"
    report("restating the last day ÷ a new day", again / new, at_most=3, detail=detail)


def deep_correction(feed):
    """How long another monitor's alert takes while the whole fleet is computed again."""
    before, waits = feed.readings(), []
    with Reader(feed.connection, [topics.ALERTS]) as reader:
        list(reader.to_end())
        feed.send(feed.restatement(1))
        start, expected = time.monotonic(), 0
        # It is over once no more readings come than the other monitor's.
        for date in DATES:
            if len(waits) > 3 and feed.readings() - before == len(waits) + expected:
                break
            expected, sent = feed.readings() - before - len(waits), time.monotonic()
            day = ({"series": name, "date": date, "return": r} for name, r in OTHER_DAY.items())
            feed.send([(event["series"], orjson.dumps(event)) for event in day])
            wanted = "other", date
            while wanted not in map(
                itemgetter("monitor", "date"), (orjson.loads(m.value()) for m in reader.poll(0.05))
            ):
                assert time.monotonic() < sent + 90
            waits.append(time.monotonic() - sent)
            time.sleep(0.25)
    detail = f"of {len(waits)} in {time.monotonic() - start:.0f} s, beside {expected:,} readings"
    report("a deep correction: longest wait of others, s", max(waits), at_most=1, detail=detail)


def restart(workers, config, feed):
    """The seconds from starting a worker until it has scored a new day."""
    feed.send(feed.next_day())
    start, worker = time.monotonic(), workers.start(config, environment=session(10))
    feed.wait()
    return time.monotonic() - start, worker


def session(seconds):
    return {"FUNDWATCH_SESSION_TIMEOUT": str(seconds)}


def fundwatch(broker, folder, config):
    feed = Feed(broker, "fundwatch")
    with Workers(feed.connection, folder) as workers:
        # The peers' time-outs are as long, and outlast the stop while the days are sent.
        worker = workers.start(config, environment=session(45)).ready()
        rates = measure("fundwatch", feed, worker.process, 100, 40)
        worker.stop()
        after_stop, worker = restart(workers, config, feed)
        print(
            f"restart after SIGTERM: {after_stop:.1f} s to the next day's readings, of which"
            f" {worker.metric('recovery_seconds'):.1f} s recovering"
            f" {worker.metric('state_bytes') / 1e6:.0f} MB of state"
        )
        found = np.array(delays(feed, rates[0] / 10)) * 1000
        print(
            f"event to alert at {rates[0] / 10:,.0f} events a second: median {np.median(found):.0f}"
            f" ms, 99th percentile {np.quantile(found, 0.99):.0f} ms, of {len(found):,} alerts"
        )
        settle(feed.connection)
        worker.kill()
        print(f"restart after kill -9: {restart(workers, config, feed)[0]:.1f} s", flush=True)
        changelog_and_restatements(feed)
        found = statistics_on(feed, DATES[100])
        deep_correction(feed)
    return rates, found


def main(folder, broker):
    config = write_config(folder / "fundwatch.toml", TABLE, OTHER)
    given = {"index": dict(zip(DATES, RETURNS[:, 0].tolist(), strict=True))}
    given |= {"threshold": Config.load(config).monitors[0].limit}
    (folder / "peers.json").write_bytes(orjson.dumps(given | TABLE))
    quix, quix_feed = peer("Quix Streams", quix_python(), "quix", broker, folder, 30, 20)
    faust, _ = peer("plain Faust", sys.executable, "plain_faust", broker, folder, 3, 3)
    bare, _ = peer("bare loop", sys.executable, "bare", broker, folder, 100, 40)
    ours, found = fundwatch(broker, folder, config)
    theirs = statistics_on(quix_feed, DATES[100])
    assert len(theirs) == FUNDS
    np.testing.assert_allclose(found, theirs, atol=1e-6)
    for what, theirs, targets in (
        ("times Quix Streams", quix, (5, 3)),
        ("times plain Faust", faust, (15, None)),
        ("share of the bare loop", bare, (0.5, 0.5)),
    ):
        for case, name in enumerate(("backlog", "a day at a time")):
            report(f"{name}, {what}", ours[case] / theirs[case], at_least=targets[case])


if __name__ == "__main__":
    gc.disable()  # its pauses here would count as the worker's delay
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_broker(Path(scratch, "kafka"), quick=False) as running,
    ):
        main(Path(scratch), running.address)
