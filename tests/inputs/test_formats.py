"""An ordinary file gives the values of its clean twin, bit for bit."""

import io
import json
import math
import sys
from decimal import Decimal

import numpy as np
import pytest

from fundwatch.inputs import read_files
from fundwatch.inputs.formats import text
from fundwatch.inputs.layouts import scan
from fundwatch.model.periods import iso
from tests.inputs import samples
from tests.inputs.samples import CLEAN, TWINS, contents


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(read, twin):
    assert contents(read(TWINS[twin])) == CLEAN


def test_where_the_blocks_are_cut_changes_nothing(read, monkeypatch):
    monkeypatch.setattr(text, "CHUNK_BYTES", 333)
    monkeypatch.setattr(scan, "BLOCK_CELLS", 3)
    for name, twin in TWINS.items():
        if not name.startswith(("date ", "missing ")):
            assert contents(read(twin)) == CLEAN, name


def test_one_line_tells_every_inference(read):
    (notice,) = read(TWINS["german"].encode("cp1252")).notices
    assert notice.endswith(
        "file.csv: 3 monthly series, 2004-01-31 to 2005-12-31; returns in percent; "
        "dates day first; decimal commas; text that is not UTF-8 read as Windows-1252"
    )


@pytest.mark.parametrize(
    ("twin", "note"),
    [
        ("grid", "left out 'YTD'"),
        ("text column", "left out 'Remarks'"),
        ("long with extras", "left out 'aum', 'note'"),
        ("titles and footer", "summary rows such as line 29"),
        ("missing -99.99", "-99.99 read as missing"),
        ("xlsx", "left out the sheet 'Notes'"),
        ("header repeated", "skipped text among the rows, as on line 12"),
        ("zip", "left out the file 'readme.txt'"),
    ],
)
def test_what_is_left_out_is_told(read, twin, note):
    assert note in read(TWINS[twin]).notices[0]


@pytest.mark.parametrize("digits", [4, 12, 13, 20])
def test_percent_is_exact_at_any_number_of_digits(read, digits):
    values = np.array(
        [round(x, digits) for x in np.random.default_rng(1).normal(0, 0.01, 999).tolist()]
    )
    days = np.busday_offset("2010-01-04", np.arange(len(values)))
    cells = (Decimal(repr(value)).scaleb(2) for value in values.tolist())
    (series,) = read(
        "".join(f"{day},{cell:f}\n" for day, cell in zip(days, cells, strict=True))
    ).series
    assert series.values.tolist() == values.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ('"1,234.50"', "998.25", '"1,001"'),
        ('"$1,234.50"', "$998.25", '"$1,001.00"'),
        ('"1.234,50 €"', '"998,25 €"', "1.001 €"),
        ('"1\u00a0234,5"', '"998,25"', "1 001"),
        ("1'234.50", "CHF 998.25", "1001."),
    ],
)
def test_prices_with_currencies_and_thousands(read, cells):
    rows = "".join(f"2005-0{month},{cell}\n" for month, cell in enumerate(cells, 1))
    (series,) = read("date,A\n" + rows).series
    assert series.is_price
    assert series.values.tolist() == [1234.5, 998.25, 1001]


def test_a_last_row_without_a_line_end_counts_towards_the_separator(read):
    assert contents(read("date;A, B\n2005-01;0,012")) == {
        "A, B": ("monthly", {"2005-01-31": 0.012})
    }


def test_prices_of_five_digits_are_not_serial_dates(read):
    dataset = read("fund,2024-01-31,2024-02-29\nA,38000,38100\nB,41000,42000\nC,51000,52000\n")
    assert contents(dataset)["B"] == ("monthly", {"2024-01-31": 41000, "2024-02-29": 42000})


def test_a_missing_price_is_no_entry(read):
    (series,) = read("date,A\n2005-01-31,100\n2005-02-28,\n2005-03-31,101\n").series
    assert (series.is_price, series.frequency, series.values.tolist()) == (True, None, [100, 101])


def test_a_grid_of_one_fund_is_named_after_the_file(read):
    rows = [row[1:] for row in samples.grid() if row[0] in ("Fund", "Index")]
    assert contents(read(samples.text(rows), "Index.csv")) == {"Index": CLEAN["Index"]}


def test_a_download_with_a_row_of_tickers_gives_their_closes(read):
    dataset = read(
        "Price,Close,Close,Volume,Volume\nTicker,AAA,BBB,AAA,BBB\nDate,,,,\n"
        "2024-01-02,10.5,0.5,200501,7\n2024-01-03,10.6,0.6,200502,8\n"
    )
    assert [(s.name, s.is_price, s.values[0]) for s in dataset.series] == [
        ("AAA", True, 10.5),
        ("BBB", True, 0.5),
    ]


@pytest.mark.parametrize("layout", [samples.wide, samples.long, samples.across])
@pytest.mark.parametrize(
    "names",
    [
        ("<script>", "=1+1", "../x"),
        ("10234", "20871", "30001"),
        ("USD", "EUR", "NA"),
        ("#1", 'a"b', "60/40"),
    ],
)
def test_names_stay_text(read, layout, names):
    renamed = dict(zip(samples.NAMES, names, strict=True))
    rows = [[renamed.get(cell, cell) for cell in row] for row in layout()]
    assert contents(read(samples.text(rows))) == {renamed[n]: own for n, own in CLEAN.items()}


def test_names_that_nearly_match_are_pointed_out(read):
    dataset = read("date,series,return\n2005-01-31,Fund A,0.01\n2005-02-28,FUND A,0.02\n")
    assert "'Fund A' and 'FUND A' taken as different series" in dataset.notices[0]


def test_a_long_file_may_hold_returns_and_prices(read):
    dataset = read("date,series,price,return\n2005-01,A,0.5,\n2005-01,B,,0.01\n2005-02,B,7,0.02\n")
    assert [(s.name, s.is_price, s.values.tolist()) for s in dataset.series] == [
        ("A", True, [0.5]),
        ("B", False, [0.01, 0.02]),
    ]


def test_files_keep_their_order_and_report_progress(tmp_path, monkeypatch):
    (tmp_path / "old.csv").write_text("date,A\n2005-01,0.01\n2005-02,0.02\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"date,A\n2005-02,0.03\n")))
    shares = []
    dataset = read_files([tmp_path / "old.csv", "-"], progress=shares.append)
    assert contents(dataset) == {"A": ("monthly", {"2005-01-31": 0.01, "2005-02-28": 0.03})}
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0.5, 1)


@pytest.mark.parametrize("layout", [samples.wide, samples.long])
def test_series_with_the_same_dates_share_them(read, layout):
    first, *others = read(samples.text(layout(missing="0.01"))).series
    assert [other.days is first.days for other in others] == [True, True]


def lines(*events):
    return "".join(json.dumps({"series": "A", "frequency": "monthly"} | e) + "\n" for e in events)


def test_later_events_correct_and_withdraw(read):
    (series,) = read(
        lines(
            {"date": "2005-01-31", "return": 0.01},
            {"date": "2005-02-28", "return": 0.02},
            {"date": "2005-01-28", "return": 0.03},
            {"date": "2005-02-28", "return": None},
        )
    ).series
    assert list(map(iso, series.days)) == ["2005-01-28", "2005-02-28"]
    assert series.values[0] == 0.03
    assert math.isnan(series.values[1])


def test_as_of_outranks_the_order_of_lines(read):
    (series,) = read(
        lines(
            {"date": "2005-01-31", "return": 0.01, "as_of": "2005-02-09T00:00:00.000001Z"},
            {"date": "2005-01-31", "return": 0.02, "as_of": "2005-02-09T00:00:00Z"},
        )
    ).series
    assert (series.values.tolist(), series.as_of.tolist()) == ([0.01], [1_107_907_200_000_001])


def test_events_are_decimal_whatever_the_flags(read):
    dataset = read(lines({"date": "2005-01-31", "return": 1.5}), units="percent", values="prices")
    assert [(s.is_price, s.values[0]) for s in dataset.series] == [(False, 1.5)]


def test_two_undeclared_dates_in_a_period_are_left_to_the_monitor(read):
    stray = json.dumps({"series": "Index", "date": "2005-03-15", "return": 0.01})
    dataset = read(TWINS["json lines"] + stray)
    assert dict(dataset.feeds())["Index"] is None
