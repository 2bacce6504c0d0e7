"""One worker under a steady load, on a broker of its own: python -m tests.faults.soak

Its memory may grow with the history that it keeps, and with nothing else.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson

from fundwatch.app.simulated import last_periods
from fundwatch.kafka.connection import Connection
from fundwatch.kafka.producer import Producer
from fundwatch.kafka.worker import internal
from fundwatch.model.periods import iso
from tests.faults.feed import TODAY
from tests.support.kafka import running_broker
from tests.support.workers import Workers, offsets, settle, write_config

FUNDS, DAYS_A_MINUTE = 500, 120
SETTLING_MINUTES = 6
"""Until then monitors are still ending their training, and kernels are being loaded."""
MOST_GROWTH = 3
"""Memory for each byte of state: the state, garbage that awaits deletion, and the allocator's."""

NAMES = ["INDEX", *(f"FUND-{number:03}" for number in range(FUNDS))]
TABLES = [
    {"id": kind, "kind": kind, "frequency": "daily"} | keys
    for kind, keys in {
        "cusum": {"portfolio": "FUND-*", "benchmark": "INDEX"},
        "exposure": {"portfolio": "FUND-00?", "benchmark": "INDEX", "refit": 250},
        "divergence": {"portfolio": "FUND-01?"},
        "weights": {"assets": NAMES[1:5]},
        "covariance": {"assets": NAMES[1:9]},
    }.items()
]


def events_of(day, dates, rng):
    """A day's returns, a repeat, a correction of an earlier day, junk and an unwatched series."""
    index = rng.normal(3e-4, 0.01)
    values = [index, *(index + rng.normal(1e-4, 0.003, FUNDS)).tolist()]
    events = [
        {"series": name, "date": dates[day], "return": value}
        for name, value in zip(NAMES, values, strict=True)
    ]
    events += [
        events[-1],
        events[rng.integers(50, FUNDS)] | {"date": dates[rng.integers(day + 1)]},
        {"series": "INDEX"},
        events[0] | {"series": f"UNWATCHED-{day}"},
    ]
    return [(event["series"], orjson.dumps(event)) for event in events]


def soak(connection, folder, minutes):
    """Each minute's megabytes of state and of memory."""
    rng, producer, samples = np.random.default_rng(1), Producer(connection), []
    dates = [iso(day) for day in last_periods(minutes * DAYS_A_MINUTE, "daily", TODAY).tolist()]
    with Workers(connection, folder) as workers:
        worker = workers.start(write_config(folder / "fundwatch.toml", *TABLES)).ready()
        start = time.monotonic()
        print("minute     events  state MB  memory MB  routed records kept", flush=True)
        for day in range(len(dates)):
            time.sleep(max(start + 60 * day / DAYS_A_MINUTE - time.monotonic(), 0))
            producer.send_all(connection.name("returns"), events_of(day, dates, rng))
            if (day + 1) % DAYS_A_MINUTE == 0:
                assert worker.process.poll() is None, worker.said()
                sizes = ("state_bytes", "process_resident_memory_bytes")
                samples.append([worker.metric(size) / 1e6 for size in sizes])
                first, end = (
                    sum(offsets(connection, internal.ROUTED, which).values())
                    for which in (True, False)
                )
                print(
                    f"{len(samples):6} {worker.metric('events_total'):10,.0f}"
                    f" {samples[-1][0]:9.1f} {samples[-1][1]:10.1f} {end - first:20}",
                    flush=True,
                )
        producer.flush()
        settle(connection)
        worker.stop()
    return np.array(samples)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m tests.faults.soak", description=__doc__)
    parser.add_argument("--minutes", type=int, default=20)
    minutes = max(parser.parse_args().minutes, 2 * SETTLING_MINUTES)
    with tempfile.TemporaryDirectory() as scratch, running_broker(Path(scratch, "kafka")) as broker:
        found = soak(Connection(broker.address, "soak"), Path(scratch), minutes)
    growth = np.polyfit(*found[SETTLING_MINUTES - 1 :].T, 1)[0]
    print(f"memory grew by {growth:.2f} bytes for each byte of state; at most {MOST_GROWTH} may")
    sys.exit(int(growth > MOST_GROWTH))
