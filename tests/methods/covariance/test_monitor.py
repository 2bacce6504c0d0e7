from dataclasses import asdict
from itertools import pairwise

import numpy as np
import orjson
import pytest

from fundwatch.config import Config
from fundwatch.methods.covariance.monitor import CovarianceMonitor, CovarianceState
from fundwatch.model import codec
from fundwatch.model.errors import InputError
from fundwatch.model.events import MAX_NAME_LENGTH
from fundwatch.model.periods import iso
from fundwatch_kernels.covariance import backtest
from tests.kernels.covariance import naive
from tests.kernels.covariance.real import stock_returns

DAYS = np.busday_offset("2020-01-01", np.arange(3000)).astype(np.int64)


def settings(**keys):
    table = {"id": "risk", "kind": "covariance", "frequency": "daily", "assets": "*"} | keys
    return Config.from_dict({"monitor": [table]}).monitors[0]


def monitor(assets, **keys):
    return CovarianceMonitor(settings(**keys), tuple(f"S{number}" for number in range(assets)))


def calm(periods, assets):
    return np.random.default_rng(3).normal(0, 0.01, (periods, assets))


def as_json(value):
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def run(watch, returns, cuts=(), start=0):
    """Readings as JSON gives them, and findings, with a save and load at every cut."""
    readings, findings = [], []
    for first, last in pairwise([start, *cuts, len(returns)]):
        scored = watch.advance(DAYS[first:last], returns[first:last], {})
        assert scored.consumed == last - first
        for row, day in enumerate(scored.days):
            fields = {name: column[row] for name, column in scored.columns.items()}
            readings.append({"date": iso(day)} | orjson.loads(as_json(fields)))
        findings += scored.findings
        watch.state = CovarianceState(**codec.unpack(codec.pack(asdict(watch.state))))
    return readings, findings


def of_rule(findings, rule):
    return [finding for finding in findings if finding.rule == rule]


def test_readings_are_the_papers_forecasts_of_log_returns():
    logs = stock_returns()[:330, :5]
    readings, _ = run(monitor(5), np.expm1(logs))
    expected, _ = naive.remove(logs)
    assert [reading["date"] for reading in readings] == [iso(day) for day in DAYS[199:330:20]]
    assert readings[0]["date"] == iso(DAYS[CovarianceMonitor.warm_up(settings())])
    assert readings[-1]["removed"]
    for start, reading, forecast in zip(range(0, 130, 20), readings, expected, strict=True):
        removed, mean, matrix, factors = forecast
        dates = [iso(day) for day in DAYS[start : start + 200]]
        assert reading["removed"] == [dates[row] for row in removed]
        assert reading["contamination"] == pytest.approx(dict(zip(dates, factors, strict=True)))
        assert reading["covariance"] == pytest.approx(matrix, rel=1e-9)
        assert reading["mean"] == pytest.approx(mean, rel=1e-9)
        assert reading["weights"] == pytest.approx(naive.optimal_weights(mean, matrix), abs=1e-6)


def test_scores_are_of_the_previous_forecast_and_add_up_to_the_backtest():
    logs = stock_returns()[:1000]
    (first, *later), _ = run(monitor(20), np.expm1(logs))
    methods = backtest(logs).methods
    assert first["gain"] is None
    assert later[-1]["gain"] == 1 - later[-1]["rmse"] / later[-1]["naive_rmse"]
    for prefix, method in ("", "remove"), ("naive_", "naive"):
        for field in "rmse", "portfolio_return", "risk_adjusted_return", "variance_ratio":
            assert first[prefix + field] is None
            mean = np.mean([reading[prefix + field] for reading in later])
            assert mean == pytest.approx(getattr(methods[method], field))


@pytest.mark.parametrize(
    "cuts", [range(1, 600), (199, 200, 201, 219, 220, 261), range(37, 600, 37)]
)
def test_cutting_the_stream_changes_no_bit(cuts):
    returns = np.expm1(stock_returns()[:600])
    returns[300:400, 2] = 0
    whole, parts = monitor(20), monitor(20)
    assert run(parts, returns, cuts) == run(whole, returns)
    assert codec.pack(asdict(parts.state)) == codec.pack(asdict(whole.state))


def test_an_outlier_is_reported_once_with_the_asset_that_made_it():
    returns = calm(500, 6)
    returns[205, 4] = -0.3
    readings, findings = run(monitor(6), returns)
    date = iso(DAYS[205])
    (finding,) = [f for f in findings if date in [day["date"] for day in f.details["days"]]]
    # It enters the window on day 220, and that forecast has been scored by day 240.
    assert [reading["date"] for reading in readings if date in reading["removed"]] == [
        iso(day) for day in DAYS[239:400:20]
    ]
    assert (finding.rule, finding.severity, finding.day) == ("outlier_day", "info", DAYS[239])
    assert finding.statistic == readings[2]["contamination"][date] > finding.threshold == 3
    assert finding.details["days"][0]["returns"] == {"S4": pytest.approx(-0.3)}
    assert "leaves out 14 October 2020 (S4 -30.0%)" in finding.message


def test_every_removed_day_is_reported_exactly_when_it_first_goes():
    readings, findings = run(monitor(20), np.expm1(stock_returns()[:2500]))
    first = {}
    for reading in readings:
        for date in reading["removed"]:
            first.setdefault(date, reading["date"])
    findings = of_rule(findings, "outlier_day")
    reported = [(day["date"], iso(f.day)) for f in findings for day in f.details["days"]]
    assert sorted(reported) == sorted(first.items())
    assert all(iso(f.since) == min(day["date"] for day in f.details["days"]) for f in findings)


@pytest.mark.parametrize("assets", [4, 8, 20])
def test_a_crash_of_the_whole_market_is_called_broad(assets):
    returns = calm(220, assets)
    returns[100] -= 0.1
    _, (finding,) = run(monitor(assets), returns)
    assert finding.details["days"][0]["pattern"] == "broad"
    assert "(a broad move led by S" in finding.message


def test_no_asset_is_blamed_for_a_quiet_day():
    returns = calm(220, 20)
    returns[100] = 0
    returns[200:] *= 2
    _, (finding,) = run(monitor(20, limit=0.05), returns)
    (day,) = [day for day in finding.details["days"] if day["date"] == iso(DAYS[100])]
    assert (day["pattern"], day["returns"]) == ("quiet", {})


def test_a_stale_price_is_reported_once_an_episode():
    returns = calm(700, 3)
    returns[230:400, 1], returns[500:, 1] = 0, 0.002
    readings, findings = run(monitor(3), returns)
    stale = of_rule(findings, "data_quality")
    assert [(f.day, f.since) for f in stale] == [(DAYS[259], DAYS[230]), (DAYS[519], DAYS[500])]
    assert stale[0].message.startswith("S1 has not moved since 18 November 2020.")
    assert "S1 has repeated one return since" in stale[1].message
    assert len(readings) == 26


def test_a_basket_that_never_moves_is_no_crash():
    readings, (finding,) = run(monitor(5), np.zeros((260, 5)))
    assert finding.message.startswith("S0, S1, S2 and 2 more have not moved since 1 January 2020")
    assert (readings[-1]["gain"], readings[-1]["weights"]) == (None, [0.2] * 5)


def test_equal_weights_stand_in_when_the_optimiser_fails(monkeypatch):
    def fail(*_):
        raise ValueError

    watch, returns = monitor(4), calm(280, 4)
    with monkeypatch.context() as patch:
        patch.setattr("fundwatch_kernels.covariance._rolling.optimal_weights", fail)
        readings, findings = run(watch, returns[:260])
    assert len(of_rule(findings, "data_quality")) == 1
    assert readings[-1]["weights"] == [0.25] * 4
    assert run(watch, returns, start=260)[0][0]["weights"] != [0.25] * 4


def test_a_reset_clears_the_factors_but_scores_the_forecast_that_was_published():
    returns = calm(300, 4)
    returns[150, 0] = 0.2
    plain, restarted = monitor(4), monitor(4)
    for watch in plain, restarted:
        run(watch, returns[:270])
    restarted.reset()
    ((kept, _), _), ((fresh, later), _) = (run(w, returns, start=270) for w in (plain, restarted))
    assert (fresh["rmse"], fresh["variance_ratio"]) == (kept["rmse"], kept["variance_ratio"])
    date = iso(DAYS[150])
    assert fresh["contamination"][date] < kept["contamination"][date] / 2
    assert fresh["contamination"][date] < later["contamination"][date]


@pytest.mark.parametrize(("assets", "window"), [(100, 480), (39, 1260)])
def test_the_largest_reading_alert_and_state_are_under_half_a_kafka_record(assets, window):
    names = tuple(f"{number:€>{MAX_NAME_LENGTH}}" for number in range(assets))
    watch = CovarianceMonitor(
        settings(assets=names, window=window, limit=0, max_removed=window - 2), names
    )
    readings, findings = run(watch, calm(window + 79, assets))
    assert len(readings) == 4
    assert max(len(as_json(output)) for output in readings + findings) < 500_000
    assert len(codec.pack(asdict(watch.state))) < 500_000


def test_a_pattern_that_picks_too_many_assets_says_so_once():
    watch = monitor(101)
    readings, (finding,) = run(watch, calm(250, 101), cuts=(100, 220))
    assert (readings, len(watch.state.days)) == ([], 0)
    assert "at most 100 assets, not 101" in finding.message


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"assets": [f"S{n}" for n in range(101)]}, "at most 100 assets, not 101"),
        ({"assets": [f"S{n}" for n in range(100)], "window": 481}, "at most 500, not 501"),
        ({"window": 1261}, "window: should be less than or equal to 1260"),
        ({"window": 20}, r"window \(20\) must be longer than horizon \(20\)"),
        ({"horizon": 1}, "horizon"),
        ({"max_removed": 199}, "max_removed must be from 0 to 198"),
        ({"risk_tolerance": -1}, "risk_tolerance"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        settings(**keys)
