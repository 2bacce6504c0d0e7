"""Units, prices, date order and frequency: right, or asked for."""

import numpy as np
import pytest

from fundwatch.inputs import AmbiguityError, ReadOptions
from fundwatch.inputs.meaning.roles import find_roles
from fundwatch.inputs.meaning.sample import Sample
from fundwatch.inputs.meaning.units import find_units
from fundwatch.model.periods import iso
from tests.inputs.samples import text

RNG = np.random.default_rng(3)
FUND, OTHER = RNG.normal(0.006, 0.04, (2, 60)).round(5)
CASH = (0.003 + 0.0001 * RNG.normal(size=60).cumsum()).round(5)


def monthly(**columns):
    months = np.datetime64("2005-01") + np.arange(max(map(len, columns.values())))
    return text([["date", *columns], *zip(months, *columns.values(), strict=True)])


def told(dataset):
    return dataset.notices[0].split("; ")[1]


@pytest.mark.parametrize(
    ("columns", "reading"),
    [
        ({"A": [0.012]}, "decimal returns"),
        ({"A": [0.01, 0.02, 0.03]}, "decimal returns"),
        ({"A": [0.0], "B": [0.0]}, "decimal returns"),
        ({"A": [0.01], "B": [-0.02], "C": [0.31]}, "decimal returns"),
        ({"A": [1.3], "B": [-0.8], "C": [2.1], "Cash": [0.02]}, "returns in percent"),
        ({"A": [101.3], "B": [55.1], "C": [0.85]}, "prices"),
        ({"A": [100, 50, 52]}, "prices"),
        ({"A": FUND, "Cash": CASH}, "decimal returns"),
        ({"A": FUND, "Cash": CASH / 100}, "decimal returns"),
        ({"A": FUND * 100, "Cash": CASH * 100}, "returns in percent"),
        ({"A": FUND * 100, "Cash": CASH * -10}, "returns in percent"),
        ({"Cash": CASH}, "decimal returns"),
        ({"A": np.append(FUND, 1.5)}, "decimal returns"),
        ({"A": np.append(1, np.cumprod(1 + FUND))}, "prices"),
        ({"A": 100 * np.cumprod(1 + FUND), "Penny": 0.05 * np.cumprod(1 + OTHER)}, "prices"),
        ({"A": FUND, "B": 100 * np.cumprod(1 + OTHER)}, "decimal returns, but prices for 'B'"),
        ({"Close": [0.84, 0.85, 0.83]}, "prices"),
        ({"A (%)": [0.22, 0.25, 0.23]}, "returns in percent"),
    ],
)
def test_ordinary_numbers_need_no_flag(read, columns, reading):
    assert told(read(monthly(**columns))) == reading


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"A": [0.84, 0.85, 0.83]}, "--values"),
        ({"A": [-0.1, 1.2, 0.03]}, "--units"),
        ({"Cash": [0.22, 0.25, 0.23]}, "--units"),
        ({"return": [0.22, 0.25, 0.23]}, "--units"),
        ({"Cash": CASH * 100}, "--units"),
        ({"Pasted": np.append(FUND * 100, OTHER[:12])}, "part is in percent"),
        ({"Cash": CASH * 10}, "--units"),
        ({"A": [0.5]}, "--units"),
        ({"A": [0.012], "B": [-1.3]}, "--units"),
        ({"A": FUND, "B": OTHER * 100}, "--units"),
        ({"A": FUND, "B": OTHER * 100, "C": FUND * 100}, "--units"),
        ({"A": FUND, "B": OTHER, "Cash": CASH * 100}, "--units"),
        ({"A": FUND * 100, "B": CASH * 1200}, "--values"),
        ({"Basis points": FUND * 10_000}, "--units"),
        ({"Quiet": (FUND * 2).round(2)}, "--units"),
        ({"Gross": 1 + FUND}, "--values"),
        ({"A (%)": FUND}, "--units"),
        ({"A": ["1.2%", "0.5", "-0.3%"]}, "--units"),
    ],
)
def test_unclear_numbers_ask_and_the_flags_settle_them(read, refused, columns, flag):
    assert flag in refused(monthly(**columns))
    if "Basis points" not in columns:
        dataset = read(monthly(**columns), values="returns", units="percent")
        first = float(str(next(iter(columns.values()))[0]).rstrip("%"))
        assert dataset.series[0].values[0] == pytest.approx(first / 100)


@pytest.mark.parametrize(
    ("options", "is_price", "first"),
    [
        ({"values": "prices"}, True, 0.84),
        ({"units": "percent"}, False, 0.0084),
        ({"units": "decimal"}, False, 0.84),
    ],
)
def test_one_flag_is_enough(read, options, is_price, first):
    (series,) = read(monthly(A=[0.84, 0.85, 0.83]), **options).series
    assert (series.is_price, series.values[0]) == (is_price, first)


def test_units_leave_prices_and_percent_signs_alone(read):
    content = monthly(A=[101.5, 102, 99], B=["1%", "2%", "-1%"], C=[1, 2, -1])
    dataset = read(content, units="percent")
    assert [series.values[0] for series in dataset.series] == [101.5, 0.01, 0.01]


def test_real_series_are_never_misread_and_seldom_refused():
    from skfolio.datasets import load_sp500_dataset

    prices = load_sp500_dataset().to_numpy()
    rng = np.random.default_rng(0)
    asked = tried = 0
    for frequency, step in (("daily", 1), ("weekly", 5), ("monthly", 21)):
        for _ in range(150):
            length, width = rng.choice([24, 60, 250]), rng.choice([1, 2, 5])
            start = rng.integers(len(prices) // step - length)
            levels = prices[::step][start : start + length, rng.choice(20, width, replace=False)]
            returns = levels[1:] / levels[:-1] - 1
            for truth, table in (
                ("prices", levels),
                ("decimal", returns),
                ("percent", 100 * returns),
            ):
                samples = [Sample("A", frequency, column) for column in table.T]
                tried += 1
                try:
                    (role,) = set(find_roles(samples, ReadOptions(), False))
                    scale = "prices" if role == "prices" else find_units(samples)[0]
                    assert scale == truth, table[:5]
                except AmbiguityError:
                    asked += 1
    assert asked < 0.06 * tried


def test_a_quiet_daily_fund_in_percent_is_not_taken_for_a_wild_one(read, refused):
    days = np.busday_offset("2021-01-04", np.arange(300))
    returns = np.random.default_rng(0).normal(0.03 / 252, 0.002 / 252**0.5, 300).round(6)
    assert "--units" in refused(text([["date", "A"], *zip(days, returns * 100, strict=True)]))
    assert told(read(text([["date", "A"], *zip(days, returns, strict=True)]))) == "decimal returns"


def days_of(read, dates, **options):
    (series,) = read("date,A\n" + "".join(f"{date},0.01\n" for date in dates), **options).series
    return series.frequency, [iso(day) for day in series.days]


def test_regular_spacing_settles_the_order_of_day_and_month(read):
    months = ["2005-11-01", "2005-12-01", "2006-01-01"]
    assert days_of(read, ["01/11/2005", "01/12/2005", "01/01/2006"]) == ("monthly", months)
    assert days_of(read, ["11/01/2005", "12/01/2005", "01/01/2006"]) == ("monthly", months)
    days = ["2005-03-03", "2005-03-04", "2005-03-07"]
    assert days_of(read, ["03/03/2005", "04/03/2005", "07/03/2005"]) == ("daily", days)


def test_dates_that_fit_both_orders_ask(read, refused):
    message = refused("date,A\n01/02/2005,0.01\n01/03/2005,0.02\n")
    assert "line 2: '01/02/2005'" in message
    assert "--dayfirst or --monthfirst" in message
    dates = ["01/02/2005", "01/03/2005"]
    assert days_of(read, dates, dayfirst=True) == ("monthly", ["2005-02-01", "2005-03-01"])
    assert days_of(read, dates, dayfirst=False) == ("daily", ["2005-01-02", "2005-01-03"])


def test_two_digit_years_reach_back_rather_than_ahead(read):
    assert days_of(read, ["31-Dec-55", "31-Jan-56"])[1] == ["1955-12-31", "1956-01-31"]


@pytest.mark.parametrize(
    ("dates", "frequency"),
    [
        (["2005-01-31"], None),
        (["Jan 2005"], "monthly"),
        (["2005-01-31", "2005-02-28"], "monthly"),
        (["2005-01-31", "2005-06-30"], None),
        (["2005-01-12", "2005-02-09"], None),
        (["2005-03-24", "2005-03-29"], None),
        (["2005-01-07", "2005-01-10"], "daily"),
        (["2005-01-07", "2005-01-14"], "weekly"),
        (["2005-03-11", "2005-03-18", "2005-03-24", "2005-04-01"], "weekly"),
        (["2005-01-31", "2005-02-28", "2005-03-31", "2005-07-29"], "monthly"),
    ],
)
def test_a_frequency_is_shown_by_the_dates_or_left_open(read, dates, frequency):
    assert days_of(read, dates)[0] == frequency
    assert days_of(read, dates, frequency="daily")[0] == "daily"


def test_each_series_has_its_own_frequency(read):
    days = np.busday_offset("2005-01-03", np.arange(70))
    rows = [(day, "Index", 0.001 * (-1) ** n) for n, day in enumerate(days)]
    rows += [(f"2005-0{month}-28", "Fund", 0.02) for month in (1, 2, 3)]
    dataset = read(text([("date", "series", "return"), *rows, ("2005-03-31", "New", 0.01)]))
    assert dataset.feeds() == [("Index", "daily"), ("Fund", "monthly"), ("New", None)]


def test_a_new_fund_in_a_wide_table_has_the_table_s_frequency(read):
    dataset = read("date,A,New\n2005-01-31,0.01,\n2005-02-28,0.02,0.01\n")
    assert dataset.feeds() == [("A", "monthly"), ("New", "monthly")]


def test_a_frequency_column_says_what_each_row_covers(read):
    dataset = read(
        "date,series,frequency,return\n2005-01-31,A,Daily,0.01\n2005-01-31,A,monthly,0.03"
    )
    assert dataset.feeds() == [("A", "daily"), ("A", "monthly")]


def test_the_last_price_in_a_period_is_its_close(read):
    content = (
        "date,A\n2005-01-31,100\n2005-02-28,101\n2005-03-31,99\n2005-04-01,98\n2005-04-29,97\n"
    )
    assert read(content).series[0].values.tolist() == [100, 101, 99, 97]


def test_a_frequency_is_inherited_only_where_there_is_one_that_fits(read):
    rows = ["31,One", "31,Both", "31,Clash", "10,Clash", "31,New"]
    dataset = read("date,series,return\n" + "".join(f"2005-01-{row},0.01\n" for row in rows))
    earlier = [("One", "daily"), ("One", None), ("Both", "daily"), ("Both", "monthly")]
    (notice,) = dataset.inherit_frequencies([*earlier, ("Clash", "monthly")])
    assert "'One' taken as daily" in notice
    assert dataset.feeds() == [("One", "daily"), ("Both", None), ("Clash", None), ("New", None)]
