"""Returns far outside all that their series has shown."""

import numpy as np
import pytest
from linearmodels.datasets import french
from skfolio.datasets import load_sp500_dataset, load_sp500_index

from fundwatch.engine import implausible
from fundwatch.model.periods import iso
from fundwatch.testing.harness import Harness, config_of
from tests.support.book import CUSUM, MONTHS, events, in_any_order, returns


def alerts_with(value, series="F1", table=CUSUM, at=100):
    found = {name: r / 2 for name, r in returns(2).items()}
    found[series][at] = value
    return [
        a
        for a in Harness(config_of(table), events(found)).results()[1]
        if a["date"] == iso(MONTHS[at])
    ]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-0.495, "a 2-for-1 split"),
        (-0.67, "a 3-for-1 split"),
        (-0.75, "a 4-for-1 split"),
        (9.1, "a 1-for-10 reverse split"),
        (-0.9901, "a factor of 100"),
        (101, "a factor of 100"),
        (0.65, "a percentage that was sent as a decimal"),
    ],
)
def test_it_raises_data_quality_on_the_date_with_the_likely_cause(value, cause):
    (notice,) = (alert for alert in alerts_with(value) if alert["rule"] == "data_quality")
    assert notice["monitor"] == "m/F1"
    assert "F1's return of" in notice["message"]
    assert cause in notice["message"]


def test_the_period_is_scored_and_its_alarm_says_so_first_without_annualising():
    _, alarm = alerts_with(-0.99)
    assert alarm["message"].startswith("Check the data first: this rests on F1's return of -99.0%")
    assert "% in all since" in alarm["message"]
    assert "a year since" not in alarm["message"]


def test_a_benchmarks_fault_is_named_as_the_benchmarks():
    notices = [a["message"] for a in alerts_with(-0.5, "B") if a["rule"] == "data_quality"]
    assert [message[:10] for message in notices] == ["B's return"] * 2


def test_a_factor_of_100_needs_no_history():
    assert "factor of 100" in alerts_with(-0.99, at=2)[0]["message"]


def test_a_crash_of_the_whole_market_is_plausible():
    series = {name: r / 2 for name, r in returns(1).items()}
    series["B"][100], series["F1"][100] = -0.3, -0.31
    assert Harness(config_of(CUSUM), events(series)).standing_alerts("data_quality") == []


def test_a_feed_that_turns_to_percent_is_reported_a_few_times_and_not_each_period():
    series = {name: r / 8 for name, r in returns(1).items()}
    for values in series.values():
        values[150:] = np.abs(values[150:]) * 100 + 0.3
    notices = Harness(config_of(CUSUM), events(series)).standing_alerts("data_quality")
    assert notices[0]["date"] == iso(MONTHS[150])
    assert len(notices) <= 3


@pytest.mark.parametrize("seed", range(4))
def test_any_order_gives_the_same_notices(seed):
    series = returns(2)
    series["F1"][[60, 61, 120]] = 99, -0.99, -0.6
    config, sent = config_of(CUSUM), events(series)
    assert in_any_order(config, sent, seed).results() == Harness(config, sent).results()


def flagged(fund, index, frequency):
    pair, days = np.column_stack((fund, index)), np.arange(len(fund))
    state = implausible.initial_state(2)
    return len(implausible.find(state, days, pair, ("F", "B"), frequency, is_basket=False))


def test_real_returns_are_hardly_ever_flagged():
    stocks, index = (frame.pct_change()[1:] for frame in (load_sp500_dataset(), load_sp500_index()))
    count = sum(flagged(stocks[name], index.iloc[:, 0], "daily") for name in stocks)
    assert 5 < count <= 30, f"of {stocks.size:,} days"
    months = french.load().drop(columns="dates")
    market = months["MktRF"] + months["RF"]
    portfolios = months.drop(columns=["MktRF", "SMB", "HML", "Mom", "RF"])
    assert sum(flagged(portfolios[name], market, "monthly") for name in portfolios) == 0
