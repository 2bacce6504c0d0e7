"""Reading a simulated fleet's CSV file, against `pandas.read_csv`, which only parses it.

python -m tests.benchmarks.speed_files [FUNDS]
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from fundwatch.inputs import read_files
from tests.benchmarks.timing import cpu_seconds, report

DAYS = 2520


def layouts(funds):
    days = np.busday_offset("2014-01-02", np.arange(DAYS))
    names = [f"FUND-{number:05}" for number in range(funds)]
    returns = np.random.default_rng(0).normal(3e-4, 0.01, (funds, DAYS)).round(6)
    yield "wide", pa.table([days, *returns], ["date", *names])
    yield "wide in percent", pa.table([days, *(100 * returns).round(4)], ["date", *names])
    prices = (100 * np.cumprod(1 + returns, axis=1)).round(4)
    yield "wide price", pa.table([days, *prices], ["date", *names])
    series = pa.array(names).take(np.tile(np.arange(funds), DAYS))
    yield (
        "long",
        pa.table({"date": days.repeat(funds), "series": series, "return": returns.T.ravel()}),
    )


def main(funds=2000):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fleet.csv"
        for layout, table in layouts(funds):
            csv.write_csv(table, path, csv.WriteOptions(quoting_style="none"))
            ours = cpu_seconds(partial(read_files, [path]), repeats=2)
            peer = cpu_seconds(partial(pd.read_csv, path), repeats=2)
            detail = f"{ours:.2f} s of processor time for {funds:,} funds over {DAYS:,} days"
            report(f"reading a {layout} file ÷ pandas.read_csv", ours / peer, detail=detail)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
