"""Small invented files, each of a kind that users really send, with the figures that they hold."""

from pathlib import Path

import pytest

from fundwatch.inputs import AmbiguityError, ReadOptions, read_files
from fundwatch.model.periods import iso
from fundwatch.model.profiles import profiles

CASES = Path(__file__).parent / "cases"
MONTHS = {"Alder": (12.0, 10.5), "World": (14.9, 10.1)}
DAYS = {"ALDER Equity": (36.1, 10.4), "WORLD Equity": (30.8, 9.2)}


def read(case, **options):
    return read_files(sorted(CASES.glob(f"{case}.*")), ReadOptions(**options))


@pytest.mark.parametrize(
    ("case", "options", "figures", "note"),
    [
        ("same-heading-*", {}, DAYS, "left out 'PX_LAST'"),
        ("distributions", {}, {"distributions": (36.0, 10.4)}, "'Ex-Dividends' added back"),
        ("cash-flows", {}, {"Alder": (13.8, 10.9)}, "count at the period's end"),
        ("cumulative", {}, MONTHS, "cumulative returns in percent"),
        ("fiscal-grid", {}, {"fiscal-grid": (8.6, 9.1)}, "2022-07-31 to 2024-06-30"),
        ("basis-points", {}, {"Alder": (7.9, 2.1), "World": (6.9, 1.8)}, "basis points"),
        ("log-returns", {}, MONTHS, "log returns"),
        ("fields-as-funds", {}, {"fields-as-funds": (36.1, 10.4)}, "'Zamkniecie'"),
        ("rate-as-price", {"values": "rate"}, {"TB3MS": (4.1, 0.2)}, "over the next period"),
        ("title-as-name", {}, {"Alder Index": (30.8, 9.2)}, "prices"),
        ("utc-stamps", {"timezone": "Europe/London"}, {"Alder": (13.8, 10.9)}, "Europe/London"),
        ("stray-row", {}, {"stray-row": (13.8, 10.9)}, "left out 2023-06-14"),
        ("quiet-percent", {"units": "percent"}, {"Alder Short Bond": (0.4, 0.6)}, "percent"),
        ("side-by-side", {}, {"ALDER Equity": (36.1, 10.4), "WORLD Index": (30.8, 9.2)}, "side"),
        ("long-disclaimer", {}, {"Alder Index": (30.8, 9.2)}, "prices"),
        ("xml-workbook", {}, {"Alder": (12.0, 10.5)}, "percent"),
        ("xls-directory-order", {}, {"Alder Index": (15.4, 10.6)}, "prices"),
        ("missing-codes", {}, {"90001": (14.9, 11.4)}, "'C', 'B' read as missing"),
        ("section-headings", {}, {"Alder Fund": (100.6, 9.8), "Birch Fund": (78.1, 9.5)}, "text"),
        ("side-columns", {}, {"side-columns": (15.4, 10.6)}, "'MoM' (the change in 'Price')"),
        ("other-sheets", {"sheet": ("Fac*",)}, {"AUS": (6.8, 9.9), "CAN": (6.9, 8.5)}, "Factor"),
        ("grid-with-index", {}, {"Alder": (8.6, 9.1), "World": (10.3, 8.8)}, "years by months"),
        ("grid-turned", {}, {"grid-turned": (8.6, 9.1)}, "months by years"),
        ("dates-in-headings", {"only": ("Alder",)}, {"Alder": (11.5, 8.6)}, "dates across"),
        (
            "benchmark-column",
            {},
            {"Alder": (12.0, 10.5), "Birch": (5.2, 7.9), "benchmark_return": (14.9, 10.1)},
            "3 monthly series",
        ),
        ("quarterly", {}, {"Alder": (8.7, 9.3), "World": (10.4, 8.9)}, "2 quarterly series"),
        ("other-dates", {}, {"other-dates": (36.1, 10.4)}, "Unix times"),
    ],
    ids=lambda value: value if isinstance(value, str) and "-" in value else "",
)
def test_a_case_gives_its_mean_and_volatility(case, options, figures, note):
    dataset = read(case, **options)
    found = {name: one.yearly for name, one in profiles(dataset.series).items()}
    assert {name: tuple(round(100 * x, 1) for x in pair) for name, pair in found.items()} == figures
    assert note in dataset.notices[0]


@pytest.mark.parametrize(
    ("case", "flag"),
    [
        ("rate-as-price", "--values rate"),
        ("utc-stamps", "--timezone Europe/London"),
        ("quiet-percent", "--units percent"),
    ],
)
def test_an_unclear_case_asks(case, flag):
    with pytest.raises(AmbiguityError, match=f"{case}.csv: .*{flag}"):
        read(case)


def test_sheets_with_the_same_headings_are_named_by_sheet():
    names = [one.name for one in read("other-sheets").series]
    assert names == ["AUS (Factor)", "CAN (Factor)", "AUS (Market)", "CAN (Market)"]


def test_each_fund_under_dated_headings_is_a_series():
    assert list(profiles(read("dates-in-headings").series)) == ["Alder", "Birch", "Cedar", "World"]


def test_a_weekend_waits_for_its_monday():
    weeks, weekend = read("seven-day-week").series
    assert (len(weeks.days), iso(weeks.days[5])) == (20, "2024-05-13")
    assert weeks.values[5] == pytest.approx(0.973 * 1.0285 * 1.0534 - 1)
    assert (weekend.final, iso(weekend.days[0])) == (False, "2024-06-03")


def test_a_jump_in_price_is_left_to_the_engine():
    alder, _ = read("price-jump").series
    assert (alder.is_price, len(alder.values), alder.values[-1]) == (True, 24, 7.5412)
