"""How series are aligned, read off the returns that a Cusum scores."""

import numpy as np
import pandas as pd
import pytest
from skfolio.datasets import load_sp500_dataset

from fundwatch.config.derived import Derivations
from fundwatch.engine.calendar import bounds, weekdays_between
from fundwatch.engine.histories import Histories
from fundwatch.engine.rows import MONTHLY, WEEKLY
from fundwatch.model.periods import iso, period_date, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, event


def watch(frequency, *feeds):
    table = {"id": "m", "kind": "cusum", "frequency": frequency, "portfolio": "F", "benchmark": "B"}
    config = config_of(table | {"tracking_error": 0.05, "threshold": 1e6})
    return Harness(config, [each for feed in feeds for each in feed])


def scored(harness):
    readings, _ = harness.results()
    return {r["date"]: (r["portfolio_return"], r["benchmark_return"]) for r in readings}


def notices(harness):
    return [(alert["date"], alert["since"]) for alert in harness.standing_alerts("data_quality")]


def weekdays(series, start, end, value, *, without=(), frequency="daily"):
    dates = pd.bdate_range(start, end).strftime("%Y-%m-%d")
    return [event(series, date, value, frequency) for date in dates if date not in without]


def months(series, values, **options):
    dates = pd.date_range("2020-01-31", periods=len(values), freq="ME").strftime("%Y-%m-%d")
    pairs = zip(dates, values, strict=True)
    return [event(series, date, value, **options) for date, value in pairs if value is not None]


def span(start, end):
    return set(pd.bdate_range(start, end).strftime("%Y-%m-%d"))


def test_the_compiled_calendar_agrees_with_numpy_and_pandas():
    for day in np.random.default_rng(0).integers(to_day("1800-01-01"), to_day("2199-12-31"), 300):
        month, week = pd.Period(iso(day), "M"), pd.Period(iso(day), "W-SUN")
        for period, tag, frequency in ((month, MONTHLY, "monthly"), (week, WEEKLY, "weekly")):
            first, last = (
                to_day(p.strftime("%Y-%m-%d")) for p in (period.asfreq("D", "S"), period)
            )
            date = last if tag == MONTHLY else first + 4
            assert bounds(day, tag) == (first, date, last)
            assert period_date(day, frequency) == date
        for later in range(day + 1, day + 12):
            assert weekdays_between(day, later) == np.busday_count(iso(day + 1), iso(later))


def test_any_date_in_a_month_is_that_month():
    harness = watch("monthly", [event("F", "2005-01-31", 0.01), event("B", "2005-01-01", 0.02)])
    assert scored(harness) == {"2005-01-31": (0.01, 0.02)}


def test_a_week_is_dated_by_its_friday():
    harness = watch("weekly", [event("F", "2024-01-09", 0.01), event("B", "2024-01-14", 0.02)])
    assert list(scored(harness)) == ["2024-01-12"]


def test_the_others_compound_across_a_holiday():
    fund = weekdays("F", "2024-01-01", "2024-01-12", 0.01, without=span("2024-01-04", "2024-01-10"))
    harness = watch("daily", fund, weekdays("B", "2024-01-01", "2024-01-12", 0.02))
    assert scored(harness)["2024-01-11"] == pytest.approx((0.01, 1.02**6 - 1))
    assert len(scored(harness)) == 5
    assert not notices(harness)


def test_a_longer_gap_is_a_hole_until_it_is_filled():
    hole = span("2024-01-04", "2024-01-11")
    fund = weekdays("F", "2024-01-01", "2024-01-16", 0.01, without=hole)
    harness = watch("daily", fund, weekdays("B", "2024-01-01", "2024-01-16", 0.02))
    assert scored(harness)["2024-01-12"] == (0.01, 0.02)
    assert notices(harness) == [("2024-01-12", "2024-01-03")]
    assert harness.standing_alerts()[0]["message"].startswith("F has a hole")
    harness.send(weekdays("F", "2024-01-04", "2024-01-11", 0.01))
    assert len(scored(harness)) == 12
    assert [alert["status"] for alert in harness.sent_alerts] == ["raised", "retracted"]


def test_a_price_change_across_a_hole_is_not_scored():
    harness = watch(
        "monthly", months("B", [0.02] * 5), months("F", [100, 101, None, 50, 51], price=True)
    )
    assert scored(harness) == {
        "2020-02-29": pytest.approx((0.01, 0.02)),
        "2020-05-31": pytest.approx((0.02, 0.02)),
    }
    assert notices(harness) == [("2020-04-30", "2020-02-29")]


def test_a_missing_month_of_the_benchmark_is_not_carried_into_the_next():
    harness = watch("monthly", months("F", [0.01, 0.05, 0.03]), months("B", [0.02, None, 0.04]))
    assert scored(harness) == {"2020-01-31": (0.01, 0.02), "2020-03-31": (0.03, 0.04)}
    assert harness.standing_alerts()[0]["message"].startswith("B has a hole")


def test_days_compound_into_months_that_are_whole_and_over():
    harness = watch(
        "monthly", weekdays("F", "2020-01-15", "2020-03-30", 0.001), months("B", [0.01] * 4)
    )
    assert scored(harness) == {"2020-02-29": pytest.approx((1.001**20 - 1, 0.01))}
    harness.send([event("F", "2020-04-01", 0.5, "daily")])  # so 31 March was a holiday
    assert scored(harness)["2020-03-31"] == pytest.approx((1.001**21 - 1, 0.01))
    assert not notices(harness)


def test_a_month_with_a_daily_hole_is_not_scored():
    fund = weekdays(
        "F", "2020-01-01", "2020-04-30", 0.001, without=span("2020-02-24", "2020-03-03")
    )
    harness = watch("monthly", fund, months("B", [0.01] * 4))
    assert list(scored(harness)) == ["2020-01-31", "2020-04-30"]
    assert notices(harness) == [("2020-02-29", "2020-01-31")]


def test_a_months_own_value_comes_before_its_days():
    fund = [
        *months("F", [0.05], frequency="monthly"),
        *weekdays("F", "2020-01-01", "2020-01-31", 1),
    ]
    assert scored(watch("monthly", fund, months("B", [0.01]))) == {"2020-01-31": (0.05, 0.01)}


def test_two_dates_in_a_month_ask_for_a_frequency_and_setting_it_mends_that():
    unstated = weekdays("F", "2020-01-01", "2020-03-31", 0.001, frequency=None)
    harness = watch("monthly", unstated, months("B", [0.01] * 3))
    assert not scored(harness)
    (alert,) = harness.standing_alerts()
    assert '"frequency"' in alert["message"]
    harness.send(weekdays("F", "2020-01-01", "2020-03-31", 0.001))
    assert len(scored(harness)) == 3
    assert not harness.standing_alerts()


def test_values_with_and_without_a_frequency_correct_each_other():
    harness = watch("monthly", months("B", [0.01]), [event("F", "2020-01-15", 0.1)])
    for value, frequency in ((0.2, "monthly"), (0.1, None), (0.2, "monthly")):
        harness.send([event("F", "2020-01-15", value, frequency)])
        assert scored(harness) == {"2020-01-31": (value, 0.01)}


def test_values_that_are_too_coarse_are_reported_until_finer_ones_come():
    harness = watch("daily", months("F", [0.01] * 3, frequency="monthly"))
    assert "only monthly values" in harness.standing_alerts("data_quality")[0]["message"]
    harness.send([event(name, "2021-01-04", 0.01, "daily") for name in "FB"])
    assert not harness.standing_alerts()


def test_the_later_as_of_stands_and_a_repeat_keeps_its_rank():
    harness = watch("monthly", months("B", [0.01]))
    for value, as_of, standing in ((0.1, 10, 0.1), (0.2, 5, 0.1), (0.1, 30, 0.1), (0.3, 20, 0.1)):
        harness.send([event("F", "2020-01-31", value, as_of=as_of)])
        assert scored(harness)["2020-01-31"][0] == standing
    harness.send([event("F", "2020-01-31", 0.4, as_of=30)])
    assert scored(harness)["2020-01-31"][0] == 0.4
    assert len(harness.sent_readings) == 2


def test_a_withdrawal_withdraws_the_reading_even_if_it_comes_first():
    harness = watch("monthly", months("F", [0.01, 0.02]), months("B", [0.03, 0.04]))
    harness.send([event("F", "2020-02-29", None)])
    assert harness.sent_readings[-1].endswith(b'"date":"2020-02-29","withdrawn":true}')
    late = event("F", "2020-03-31", 0.01)
    harness.send([event("F", "2020-03-31", None), event("B", "2020-03-31", 0.01)]).send([late])
    assert list(scored(harness)) == ["2020-01-31"]


@pytest.mark.parametrize(("frequency", "rule"), [("monthly", "ME"), ("weekly", "W-FRI")])
@pytest.mark.parametrize("is_price", [True, False])
def test_real_days_resample_as_in_pandas(frequency, rule, is_price):
    prices = load_sp500_dataset().loc["1990-01-10":"2022-09-30", ["AAPL", "XOM"]]
    values = prices if is_price else prices.pct_change().dropna()
    days = values.index.to_numpy("datetime64[D]").astype(np.int64)
    series = [Series(n, "daily", days, values[n].to_numpy(), is_price) for n in values]
    dates, returns = Histories.of_series(series, Derivations()).aligned_returns(
        ["AAPL", "XOM"], frequency
    )
    expected = prices.resample(rule).last().pct_change().dropna()
    assert list(map(iso, dates)) == list(expected.index.strftime("%Y-%m-%d"))
    np.testing.assert_allclose(returns, expected, atol=1e-13)
