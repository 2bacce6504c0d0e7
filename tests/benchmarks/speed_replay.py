"""`replay` of a large simulated fleet against pandas reading its file, and how the cost grows."""

import argparse
import os
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import to_day
from tests.benchmarks.timing import report
from tests.support.cli import COMMAND

CONFIG = """
[[monitor]]
id = "fleet"
kind = "cusum"
frequency = "daily"
portfolio = "F*"
benchmark = "B"
"""
READ = """
import sys, time, pandas
start, used = time.perf_counter(), time.process_time()
pandas.read_csv(sys.argv[1])
print(time.process_time() - used, time.perf_counter() - start)
"""
TODAY = to_day("2025-01-01")


def write_fleet(path, funds, days, today=TODAY):
    rng = np.random.default_rng(days)
    index = rng.normal(0.0003, 0.01, days)
    columns = {
        "date": last_periods(days, "daily", today).astype("datetime64[D]"),
        "B": index.round(6),
    }
    for number in range(funds):
        columns[f"F{number}"] = (index + rng.normal(0.02 / 252, 0.0025, days)).round(6)
    csv.write_csv(pa.table(columns), path)
    return path


def replay(folder, file, *more):
    """Seconds of processor time, peak memory in MiB, and seconds from start to exit."""
    flags = ["--config", folder / "config.toml", "--out", folder, "--no-readings", "--no-report"]
    start = time.perf_counter()
    quiet = subprocess.DEVNULL
    process = subprocess.Popen(
        [*COMMAND, "replay", file, *flags, *more], stdout=quiet, stderr=quiet
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    used = usage.ru_utime + usage.ru_stime
    return np.array([used, usage.ru_maxrss / 1024, time.perf_counter() - start])


def new_day(folder, funds, days):
    """Seconds, and bytes of state that change, for one more day after `days`."""
    state = folder / f"state-{days}"
    replay(folder, write_fleet(folder / "past.csv", funds, days), "--state", state)

    def stored():
        with closing(sqlite3.connect(state / "state.sqlite")) as db:
            return set(db.execute("SELECT * FROM state"))

    before = stored()
    day = write_fleet(folder / "day.csv", funds, 1, TODAY + 1)
    seconds, *_ = replay(folder, day, "--state", state, "--frequency", "daily")
    return np.array([seconds, sum(len(value) for _, value in stored() - before)])


def in_its_own_process(*arguments):
    """So that the memory for writing a file is not inherited by the replay that is measured."""
    program = "import sys; from tests.benchmarks.speed_replay import write_fleet as w; "
    program += "w(sys.argv[1], *map(int, sys.argv[2:]))"
    subprocess.run([sys.executable, "-c", program, *map(str, arguments)], check=True)
    return arguments[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--funds", type=int, default=10_000)
    funds = parser.parse_args().funds
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config.toml").write_text(CONFIG)
        replay(folder, in_its_own_process(folder / "warm.csv", 800, 2520))  # compiles

        file = in_its_own_process(folder / "fleet.csv", funds, 2520)
        reads = (subprocess.check_output([sys.executable, "-c", READ, file]) for _ in "12")
        pandas = np.array([each.split() for each in reads], dtype=float).min(axis=0)
        whole = np.minimum(replay(folder, file), replay(folder, file))
        detail = f"{whole[2]:.1f} s against {pandas[1]:.1f} s, {funds:,} daily funds over ten years"
        report("replay ÷ pandas.read_csv", whole[2] / pandas[1], at_most=2.5, detail=detail)
        detail = f"{whole[0]:.1f} s against {pandas[0]:.1f} s"
        report("the same in processor time, as are all below", whole[0] / pandas[0], detail=detail)
        report("replay's peak memory, GiB", whole[1] / 1024, at_most=1)

        tenth = in_its_own_process(folder / "tenth.csv", funds // 10, 2520)
        without = replay(folder, tenth)
        for name in ("jsonl", "parquet"):
            seconds, memory, _ = (
                replay(folder, tenth, "--readings", "--readings-format", name) - without
            )
            size = (folder / f"readings.{name}").stat().st_size >> 20
            detail = f"{seconds:.1f} s, {memory:.0f} MiB more memory, a file of {size:,} MiB"
            what = f"writing a tenth of the readings as {name} ÷ the replay without"
            report(what, seconds / without[0], detail=detail)

        for what, shape in (("monitors", (funds // 10, 2520)), ("history", (funds, 252))):
            growth = whole / replay(folder, in_its_own_process(folder / "tenth.csv", *shape))
            report(f"ten times the {what}: time", growth[0], at_most=12)
            report(f"ten times the {what}: memory", growth[1], at_most=12)

        new_day(folder, 20, 300)  # compiles
        # Both lengths leave the newest block equally full.
        short, long = (new_day(folder, funds // 10, days) for days in (288, 288 + 41 * 64))
        detail = f"{long[1] / (funds // 10):,.0f} bytes a fund"
        report("a new day after ten times the history: time", long[0] / short[0])
        report("a new day after ten times the history: bytes", long[1] / short[1], detail=detail)


if __name__ == "__main__":
    main()
