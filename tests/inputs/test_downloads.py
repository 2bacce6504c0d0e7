"""Price downloads and pandas' own files, as their programs write them."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from fundwatch.model.periods import iso
from tests.support.cli import COMMAND

PRICES = pd.DataFrame(
    {"SPY": [470.1, 472.5, 468.3], "BRK.B": [360.2, 358.9, 361.4]},
    pd.bdate_range("2024-01-02", periods=3, name="Date"),
)
FIELDS = {"Open": PRICES + 1, "Close": PRICES + 2, "Adj Close": PRICES, "Volume": PRICES * 1000}
DOWNLOAD = pd.concat(FIELDS, axis=1, names=["Price", "Ticker"])
QUANTMOD = [f"{ticker}.{field.replace('Adj Close', 'Adjusted')}" for field, ticker in DOWNLOAD]


@pytest.mark.parametrize(
    "content",
    [
        DOWNLOAD.to_csv(),
        DOWNLOAD.swaplevel(axis=1).sort_index(axis=1).to_csv(),
        DOWNLOAD.to_parquet(),
        DOWNLOAD.set_axis(QUANTMOD, axis=1).to_csv(),
    ],
    ids=["yfinance", "by ticker", "Parquet", "quantmod"],
)
def test_each_ticker_is_one_series_of_adjusted_closes(read, content):
    series = read(content).series
    assert {one.name: one.values.tolist() for one in series} == PRICES.to_dict("list")
    assert all(one.is_price for one in series)


def test_bloombergs_title_names_the_series(read):
    titles = "Security,SPX Index\nPeriod,D\n,\nDate,PX_LAST\n"
    (series,) = read(titles + PRICES["SPY"].to_csv(header=False)).series
    assert (series.name, series.values.tolist()) == ("SPX Index", PRICES["SPY"].tolist())


@pytest.mark.fresh_process
def test_a_parquet_file_may_be_indexed_by_months(read, tmp_path):
    frame = pd.DataFrame({"A": [0.01, -0.02]}, pd.period_range("2024-01", periods=2, freq="M"))
    (series,) = read(frame.to_parquet(), "months.parquet").series
    assert list(map(iso, series.days)) == ["2024-01-31", "2024-02-29"]
    assert np.array_equal(series.values, frame["A"])
    # Arrow gives other types in a process where pandas has not registered its own.
    said = subprocess.check_output([*COMMAND, "check", tmp_path / "months.parquet"], text=True)
    assert "1 monthly series, 2024-01-31 to 2024-02-29" in said
