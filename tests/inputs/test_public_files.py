"""Files as their publishers wrote them, against pandas told exactly how to read each."""

import pandas as pd
import pytest

from fundwatch.inputs import read_files
from tests.inputs.samples import contents
from tests.support.data import data_file


def read(name):
    return read_files([data_file(f"files/{name}")])


def by_pandas(name, **how):
    cells = pd.read_csv(data_file(f"files/{name}"), index_col=0, dtype=str, **how)
    return cells.map(float)  # Some releases of pandas' own parser are off in the last digit.


def test_french_factors_are_the_monthly_table_in_percent():
    name = "F-F_Research_Data_Factors.CSV"
    dataset, expected = read(name), by_pandas(name, skiprows=3, nrows=1110)
    assert dataset.feeds() == [(factor, "monthly") for factor in expected]
    for series in dataset.series:
        assert series.values == pytest.approx(expected[series.name].to_numpy() / 100, rel=1e-15)
    assert "1926-07-31 to 2018-12-31; returns in percent; left out the annual" in dataset.notices[0]


def test_edhec_in_percent_and_day_first_equals_edhec_in_decimals():
    longer, clean = contents(read("edhec-hedgefundindices.csv")), contents(read("edhec.csv"))
    assert len(clean) == 13
    for (_, values), (frequency, expected) in zip(longer.values(), clean.values(), strict=True):
        assert (frequency, len(expected)) == ("monthly", 152)
        assert {date: values[date] for date in expected} == expected


@pytest.mark.parametrize("name", ["managers.csv", "cusumData.csv"])
def test_each_fund_starts_when_its_data_does(name):
    expected = {fund: ("monthly", own.dropna().to_dict()) for fund, own in by_pandas(name).items()}
    assert contents(read(name)) == expected


@pytest.mark.parametrize(
    ("name", "column", "frequency"),
    [("ARKK", "Adj Close", "daily"), ("VFINX", "adj_close", "weekly")],
)
def test_a_price_download_is_its_adjusted_close(name, column, frequency):
    (series,) = read(f"{name}.csv").series
    assert (series.name, series.frequency, series.is_price) == (name, frequency, True)
    assert series.values.tolist() == by_pandas(f"{name}.csv")[column].tolist()


def test_a_file_with_no_header_keeps_its_first_row():
    (series,) = read("empyrical_returns.csv").series
    assert (series.name, series.frequency) == ("empyrical_returns", "daily")
    expected = by_pandas("empyrical_returns.csv", header=None)[1].to_numpy() / 100
    assert series.values == pytest.approx(expected, rel=1e-15)
