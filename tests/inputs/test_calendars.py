"""Quarters, timestamps, weekends, stray rows and other languages' dates."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from fundwatch.inputs import Frame, read_files
from fundwatch.model.periods import iso
from tests.inputs.samples import text
from tests.inputs.shapes import DAYS, MONTHS, PA, A, B, dated, percent, returns_of, table

QUARTERS, Q = MONTHS[2::3], A[:8]
NUMBERED = [(2023 + n // 4, n % 4 + 1) for n in range(8)]


def quarterly(spell):
    return table("Date,Alder", Q, dates=[spell(*quarter) for quarter in NUMBERED])


@pytest.mark.parametrize(
    "content",
    [
        quarterly(lambda y, q: f"Q{q} {y}"),
        quarterly(lambda y, q: f"{y}Q{q}"),
        quarterly(lambda y, q: f"{q}Q{y % 100}"),
        quarterly(lambda y, q: f"{y}-Q{q}"),
        quarterly(lambda y, q: f"Q{q}'{y % 100}"),
        quarterly(lambda y, q: f"T{q} {y}"),
        quarterly(lambda y, q: f"{q}. Quartal {y}"),
        quarterly(lambda y, q: f"{y}-{3 * q:02}"),
        quarterly(lambda y, q: f"01/{3 * q - 2:02}/{y}"),
        text([["Year", "Quarter", "Alder"], *((*q, r) for q, r in zip(NUMBERED, Q, strict=True))]),
        text([["Fund", *(f"Q{q} {y}" for y, q in NUMBERED)], ["Alder", *Q]]),
        text(
            [
                ["Fund", "Year", "Q1", "Q2", "Q3", "Q4"],
                ["Alder", 2023, *Q[:4]],
                ["Alder", 2024, *Q[4:]],
            ]
        ),
        text(
            [
                ["Fund", "Year", "Mar", "Jun", "Sep", "Dec"],
                ["Alder", 2023, *Q[:4]],
                ["Alder", 2024, *Q[4:]],
            ]
        ),
        text([["", 2023, 2024], *([f"Q{n + 1}", Q[n], Q[n + 4]] for n in range(4))]),
        pd.DataFrame({"Alder": Q}, pd.period_range("2023Q1", periods=8, freq="Q")).to_parquet(),
        pd.DataFrame({"Alder": Q}, pd.period_range("2023Q3", periods=8, freq="Q-JUN")).to_parquet(),
    ],
    ids=lambda content: "",
)
def test_quarters_in_any_spelling(read, content):
    dataset = read(content, "Alder.csv")
    assert dataset.feeds() == [("Alder", "quarterly")]
    assert returns_of(dataset) == {"Alder": dated(Q, QUARTERS)}


def test_a_frame_may_have_one_quarter():
    frame = pd.DataFrame({"Alder": [0.02]}, pd.period_range("2024Q1", periods=1, freq="Q"))
    assert read_files([Frame(frame, "frame")]).feeds() == [("Alder", "quarterly")]


def test_quarters_beside_months(read):
    private = [value if row % 3 == 2 else "" for row, value in enumerate(B)]
    assert read(table("Date,Alder,Private", A, private)).feeds() == [
        ("Alder", "monthly"),
        ("Private", "quarterly"),
    ]
    subtotals = table("Date,Alder", [*A, 0.05], dates=[*MONTHS, "Q4 2024"])
    assert returns_of(read(subtotals)) == {"Alder": dated(A)}


def test_a_grid_of_financial_quarters(read, refused):
    rows = [["", "Q1", "Q2", "Q3", "Q4"], ["FY2024", *Q[:4]]]
    assert "which months they cover" in refused(text(rows))
    (returns,) = returns_of(read(text([["Years ending 30 June"], *rows]))).values()
    assert returns == dated(Q[:4], QUARTERS[2:6])


def test_a_few_quarter_ends_follow_the_series_earlier_files(read, refused):
    monthly = read(table("Date,Alder", A)).conventions
    two, four = (table("Date,Alder", Q[:n], dates=QUARTERS[:n]) for n in (2, 4))
    assert read(two, conventions=monthly).feeds() == [("Alder", None)]
    assert "--frequency monthly or --frequency quarterly" in refused(four, conventions=monthly)
    earlier = read(quarterly(lambda y, q: f"{y}Q{q}")).conventions
    assert read("Date,Alder\n2025-03,0.01\n", conventions=earlier).feeds() == [
        ("Alder", "quarterly")
    ]


def stamps(dates, zone):
    return pd.DatetimeIndex(dates).tz_localize(zone).tz_convert("UTC")


@pytest.mark.parametrize(
    ("zone", "dates", "spell"),
    [
        ("Europe/Berlin", DAYS, lambda t: t.strftime("%Y-%m-%dT%H:%M:%SZ")),
        ("Asia/Tokyo", [f"{m[:8]}01" for m in MONTHS], str),
        ("Australia/Sydney", DAYS, lambda t: int(t.timestamp() * 1000)),
        ("Europe/London", [f"{m[:8]}01" for m in MONTHS], lambda t: t.strftime("%Y-%m-%d %H:%M")),
    ],
)
def test_midnights_saved_as_utc_ask_for_their_zone(read, refused, zone, dates, spell):
    content = table("Date,Alder", PA, dates=map(spell, stamps(dates, zone)))
    assert "--timezone" in refused(content)
    assert list(map(iso, read(content, timezone=zone).series[0].days)) == dates


def test_closing_times_and_local_times_keep_their_dates(read):
    closes = stamps([f"{day} 16:00" for day in DAYS], "America/New_York")
    for content, zone in (
        (table("Date,Alder", PA, dates=closes), None),
        (table("Date,Alder", PA, dates=[f"{day} 00:00:00" for day in DAYS]), "America/New_York"),
    ):
        assert list(map(iso, read(content, timezone=zone).series[0].days)) == DAYS


def test_the_zone_applies_to_events(read):
    line = '{"series": "A", "date": "2024-03-31T23:00:00Z", "return": 0.01}'
    assert iso(read(line, timezone="Europe/London").series[0].days[0]) == "2024-04-01"


@pytest.mark.parametrize(
    "written",
    [
        *("31 maart 2024", "31 de março de 2024", "31 marca 2024", "31. března 2024"),
        *("31 марта 2024 г.", "2024. március 31.", "31. maaliskuuta 2024", "31 Mart 2024"),
        *("31 Μαρτίου 2024", "Sonntag, 31. März 2024", "2024年3月31日", "1711843200000"),
    ],
)
def test_other_languages_dates(read, written):
    assert iso(read(text([["time", "A"], [written, 0.01]])).series[0].days[0]) == "2024-03-31"


@pytest.mark.parametrize("old", ["1789-05-01", "17890501", "01.05.1789"])
def test_rows_before_1800_are_left_out_with_a_notice(read, old):
    dataset = read(table("Date,Alder", [0.5, *PA], dates=[old, *MONTHS]))
    assert len(dataset.series[0].days) == len(PA)
    assert "before the limit of 1800" in dataset.notices[0]


EVERY_DAY = [str(dt.date(2024, 5, 6) + dt.timedelta(n)) for n in range(24)]
WEEKDAYS = [day for day in EVERY_DAY if day in DAYS]


def test_weekends_go_into_monday(read):
    prices = dict(zip(EVERY_DAY, PA, strict=True))
    closes = np.array([prices[day] for day in WEEKDAYS])
    expected = closes[1:] / closes[:-1] - 1
    from_prices = read(table("Date,Alder", PA, dates=EVERY_DAY))
    assert returns_of(from_prices) == {"Alder": dated(expected, WEEKDAYS)}
    assert "weekends left out" in from_prices.notices[0]
    from_returns = read(
        table("date,fund,return", ["Alder"] * 24, percent(A), dates=EVERY_DAY), units="percent"
    )
    assert returns_of(from_returns) == {"Alder": dated([A[0], *expected], WEEKDAYS)}


def test_a_market_from_sunday_to_thursday_stays_as_it_is(read):
    days = [str(np.datetime64(day) - 1) for day in DAYS]
    assert returns_of(read(table("Date,Alder", A, dates=days))) == {"Alder": dated(A, days)}


@pytest.mark.parametrize(
    ("dates", "stray", "kept"),
    [
        ([str(np.datetime64("2024-01-01") + 7 * n) for n in range(24)], "2024-02-08", False),
        ([f"{month[:8]}02" for month in MONTHS], "2023-09-28", False),
        (MONTHS, "2023-09-14", False),
        ([f"{month[:8]}01" for month in MONTHS], "2024-12-17", True),
    ],
)
def test_a_stray_row_replaces_no_close_but_the_last(read, dates, stray, kept):
    dataset = read(table("Date,Close", [*PA, 33.3], dates=[*dates, stray]))
    assert dataset.series[0].values.tolist() == [*PA[:-1], 33.3 if kept else PA[-1]]
    assert stray in dataset.notices[0].rpartition(";")[2]
