"""What a shard spends and stores: on a new day, a restatement, an action and a deep correction.

It is a real shard, with no broker: its records are made beforehand, and its output is only counted.
Times are processor times. Each figure is compared with a new day of the same fleet.
"""

import argparse
import datetime as dt
import statistics
import time
from collections import Counter
from functools import partial
from unittest.mock import patch

import numpy as np
import orjson

from fundwatch.app.simulated import last_periods
from fundwatch.engine.rows import DAILY, KEYS_PER_DAY, KEYS_PER_TAG, Batch, bounds_of
from fundwatch.kafka.worker import internal, shard
from fundwatch.model.periods import iso, to_day
from tests.benchmarks.timing import report
from tests.support.shards import Shards, Topics

FUND = {"id": "m", "frequency": "daily", "portfolio": "FUND-*"}
CUSUM = FUND | {"kind": "cusum", "benchmark": "INDEX", "tracking_error": 0.04}
TABLES = {
    "cusum": CUSUM,
    "prewhitened": CUSUM | {"prewhiten": True},
    "exposure": FUND | {"kind": "exposure", "benchmark": "INDEX"},
    "style": FUND | {"kind": "style", "factors": ["INDEX", "SIZE", "VALUE"]},
}
NEW_DAYS = 128
"""Enough for each state to be stored, and each block to be packed, once or more."""


class Counted(Topics):
    """Of readings it keeps only the number."""

    def __init__(self):
        super().__init__()
        self.counts = Counter()

    def send_all(self, topic, records):
        self.counts[topic.rpartition(".")[2]] += len(list(records))


class Fleet(Shards):
    """Simulated funds in one shard, with `history` days scored."""

    def __init__(self, table, funds, history, decimals=8):
        super().__init__(max_series=10**6)
        self.topics, self._rng, self._offset = Counted(), np.random.default_rng(0), 0
        self.crash().configure(table)
        self.names = ["INDEX", "SIZE", "VALUE", *(f"FUND-{n:05}" for n in range(funds))]
        self.days = last_periods(history + 2 * NEW_DAYS, "daily", to_day("2025-01-01"))
        self.returns = self._rng.normal(0.02 / 252, 0.04 / 252**0.5, (funds + 3, len(self.days)))
        self.returns[3:] += self.returns[0] * 4
        self.returns[0] *= 4
        self.returns = self.returns.round(decimals) if decimals else self.returns
        self.today, self.funds, self.written = history, funds, 0
        self.take(self.records(self.names, 0, history))
        self.run_jobs().commit()

    def records(self, names, start, stop, factor=1.0):
        """Each event is stamped to the millisecond, within four hours of its day's evening."""
        shape, days = (len(names), stop - start), self.days[start:stop]
        stamps = (days + 1 + (factor != 1)) * 86_400_000 + self._rng.integers(0, 14_400_000, shape)
        offsets = self._offset + self._rng.permuted(
            np.arange(shape[0] * shape[1]).reshape(shape[::-1]).T, axis=0
        )
        self._offset += offsets.size
        columns = (
            np.broadcast_to(days * KEYS_PER_DAY + DAILY * KEYS_PER_TAG, shape),
            self.returns[: len(names), start:stop] * factor,
            stamps * 1000,
            offsets << internal.PARTITION_BITS,
        )
        rows = np.stack(columns, axis=-1).reshape(-1, 4)
        batch = Batch(names, bounds_of([shape[1]] * shape[0]), rows)
        return list(internal.pack_rows(batch, self.max_series))

    def take(self, records):
        """The seconds that these records take."""
        start = time.process_time()
        for record in records:
            self.apply(0, record)
        return time.process_time() - start

    def commit(self):
        """The seconds that a checkpoint takes. Its bytes are added to `written`."""
        before, start = set(self.tables[0]), time.process_time()
        self.checkpoint()
        seconds = time.process_time() - start
        self.written += sum(len(k) + len(v) for k, v in self.tables[0].items() if k not in before)
        return seconds

    def new_day(self):
        self.today += 1
        seconds = self.take(self.records(self.names, self.today - 1, self.today)) + self.commit()
        self.run_jobs()
        return seconds

    def restate(self, back):
        """The benchmark of so many days before the last."""
        day = self.today - 1 - back
        return self.take(self.records(["INDEX"], day, day + 1, 1.01)) + self.commit()

    def acknowledge(self):
        alert = self.topics.documents("alerts")[-1]
        action = {"action": "acknowledge", "monitor": alert["monitor"], "alert_id": alert["id"]}
        action |= {"date": iso(self.days[self.today - 1]), "at": dt.datetime.now(dt.UTC)}
        record = internal.pack_routed(internal.RoutedAction(10**6, orjson.dumps(action), 0, 0))
        return self.take([record]) + self.commit()


def new_days(name, fleet):
    """The mean seconds of a new day, with its checkpoint."""
    fleet.new_day(), fleet.restate(0)  # which loads the compiled code
    fleet.written, readings = 0, fleet.topics.counts["readings"]
    day = statistics.mean(fleet.new_day() for _ in range(NEW_DAYS))
    readings = fleet.topics.counts["readings"] - readings
    print(f"{name}: a new day takes {day / fleet.funds * 1e6:.1f} µs a monitor", flush=True)
    report("  changelog, bytes a reading", fleet.written / readings, at_most=1000)
    return day


def one_by_one(table, history, funds, day):
    """The same day with no cohort, as a kind without `advance_many` has it."""
    with patch.object(shard, "Engine", partial(shard.Engine, least_cohort=10**9)):
        fleet = Fleet(table, 300, history)
    alone = statistics.mean(fleet.new_day() for _ in range(48)) / fleet.funds
    report("  times as fast as one by one", alone / (day / funds), detail=f"{alone * 1e6:.0f} µs")


def corrections(fleet, day):
    def median(correct):
        return statistics.median((fleet.new_day(), correct())[1] for _ in range(7)) / day

    report("  restating the last day ÷ a new day", median(lambda: fleet.restate(0)), at_most=3)
    report("  restating the day before ÷ a new day", median(lambda: fleet.restate(1)), at_most=3)
    report("  an acknowledgement ÷ a new day", median(fleet.acknowledge), at_most=3)
    start = time.process_time()
    fleet.crash()
    detail = f"which took {(time.process_time() - start) / fleet.funds * 1e6:.0f} µs a monitor"
    report("  the last day, just after a restart", fleet.restate(0) / day, at_most=3, detail=detail)


def deep_correction(fleet):
    turns = [fleet.restate(fleet.today - 100)]
    while fleet.topics["routed"]:
        turns.append(fleet.take([fleet.topics["routed"].pop().value()]))
    detail = f"all {len(turns):,} turns took {sum(turns):.1f} s"
    report("  ten years restated: longest wait of others, s", max(turns), at_most=1, detail=detail)


def state(what, fleet):
    size = fleet.shards[0].store.size() / (fleet.funds * fleet.today)
    report(f"  state with {what}, bytes for each fund and period", size, at_most=20)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--funds", type=int, default=1250, help="by default, a quarter of 5,000")
    parser.add_argument("--kinds", nargs="*", default=list(TABLES), choices=TABLES)
    given = parser.parse_args()
    for name in given.kinds:
        for history in (252, 2520) if name == "cusum" else (1008,):
            fleet = Fleet(TABLES[name], given.funds, history)
            day = new_days(f"{name} after {history:,} days", fleet)
            one_by_one(TABLES[name], history, given.funds, day)
            if history == 2520:
                state("returns of eight decimals", fleet)
                state("unrounded returns", Fleet(CUSUM, given.funds // 5, history, decimals=None))
            corrections(fleet, day)
            if history == 2520:
                deep_correction(fleet)


if __name__ == "__main__":
    main()
