"""Quarterly values, and finer ones under a quarterly monitor."""

import numpy as np
import pandas as pd
import pytest

from fundwatch.app.simulated import last_periods
from fundwatch.model.errors import InputError
from fundwatch.model.periods import iso, to_day
from fundwatch.testing.harness import Harness, config_of, event
from tests.benchmarks.study_cusum import months_to_alarm
from tests.support.book import CUSUM, MONTHS, events, in_any_order, returns

QUARTERLY = CUSUM | {"frequency": "quarterly", "tracking_error": 0.04}
QUARTERS = last_periods(60, "quarterly", to_day("2025-01-01"))


def fund_returns(sent):
    readings = Harness(config_of(QUARTERLY), sent).results()[0]
    return {reading["date"]: reading["portfolio_return"] for reading in readings}


@pytest.mark.parametrize("frequency", ["daily", "monthly", "quarterly"])
@pytest.mark.parametrize("prices", [False, True])
def test_finer_values_compound_to_quarters_as_pandas_compounds_them(frequency, prices):
    days = last_periods(
        {"daily": 900, "monthly": 41, "quarterly": 14}[frequency], frequency, to_day("2025-01-01")
    )
    fund = np.random.default_rng(0).normal(0, 0.01, len(days))
    sent = events({"F": 100 * np.cumprod(1 + fund) if prices else fund}, days, frequency)
    sent = [each._replace(is_price=prices) for each in sent]
    found = fund_returns(sent + events({"B": np.full(60, 0.011)}, QUARTERS, "quarterly"))
    growth = pd.Series(1 + fund, days.astype("datetime64[D]")).resample("QE").prod() - 1
    # The first quarter is partial, or has no earlier price, unless it is a quarter's own return.
    growth = growth[int(prices or frequency != "quarterly") :]
    assert found == pytest.approx({str(day.date()): value for day, value in growth.items()})


def test_a_quarter_waits_for_its_last_month_and_a_missing_month_is_a_hole():
    series = returns(1)
    series["F1"][[100, 179]] = np.nan
    readings, alerts = Harness(config_of(QUARTERLY), events(series)).results()
    assert [iso(day) for day in QUARTERS if iso(day) not in {r["date"] for r in readings}] == [
        "2018-06-30",
        "2024-12-31",
    ]
    (notice,) = (alert for alert in alerts if alert["rule"] == "data_quality")
    assert "no complete return for Q2 2018" in notice["message"]


def test_a_quarters_own_value_comes_before_its_months():
    own = event("F1", "2020-02-10", 0.0123, "quarterly")
    assert fund_returns([*events(returns(1)), own])["2020-03-31"] == 0.0123


def test_months_with_no_frequency_are_a_doubt_until_they_are_sent_again_with_one():
    series = returns(1)
    unstated = [e._replace(frequency=None) if e.series == "F1" else e for e in events(series)]
    assert fund_returns(unstated) == {}
    assert fund_returns(unstated + events(series)) == fund_returns(events(series)) != {}


@pytest.mark.parametrize("seed", range(6))
def test_any_order_gives_the_same_quarters(seed):
    series = returns(2)
    series["F2"][[50, 51, 52, 53, 89]] = np.nan
    sent = events(series) + events({"F3": series["F1"][:60]}, QUARTERS, "quarterly")
    sent.append(event("F2", MONTHS[89], 0.01, "quarterly"))
    config = config_of(QUARTERLY)
    assert in_any_order(config, sent, seed).results() == Harness(config, sent).results()


def test_the_cusum_learns_from_eight_quarters_and_keeps_its_promise():
    config = config_of(CUSUM | {"frequency": "quarterly"})
    readings, _ = Harness(config, events(returns(1))).results()
    assert readings[0]["date"] == iso(QUARTERS[8])
    assert readings[0]["threshold"] == pytest.approx(7.6, abs=0.15)
    assert months_to_alarm("quarterly", 0.5, funds=2500).mean() == pytest.approx(84, rel=0.05)
    assert months_to_alarm("quarterly", 0.0, funds=2500).mean() == pytest.approx(40, rel=0.06)


@pytest.mark.parametrize("kind", ["weights", "covariance"])
def test_a_kind_that_cannot_work_on_quarters_says_so(kind):
    with pytest.raises(InputError, match="cannot work on quarterly returns, only on daily"):
        config_of({"id": "b", "kind": kind, "frequency": "quarterly", "assets": "F*"})
