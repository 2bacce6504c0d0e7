import numpy as np
import pytest
import statsmodels.api as sm

from fundwatch_kernels.cusum import (
    Cusum,
    Design,
    Smoothing,
    calibrate,
    evidence,
    run_length,
    run_lengths,
    threshold_table,
)
from tests.kernels.cusum import naive


def pair(count, seed=0):
    rng = np.random.default_rng(seed)
    index = rng.normal(0.005, 0.04, count)
    return index + 0.01 * rng.standard_t(3, count), index


@pytest.mark.parametrize("periods", [12, 52, 252])
@pytest.mark.parametrize("tracking_error", [None, 0.05])
def test_it_matches_its_naive_twin(periods, tracking_error):
    fund, index = pair(900)
    design = Design(periods_per_year=periods, good_ir=1, bad_ir=0.2, tracking_error=tracking_error)
    path = Cusum(design, 2 * periods).update(fund, index)
    rows = np.column_stack(
        (path.tracking_error, path.information_ratio, path.statistic, path.alarm)
    )
    expected = naive.cusum(fund, index, 2 * periods, periods, 1, 0.2, tracking_error)
    np.testing.assert_allclose(rows[~np.isnan(path.statistic)], expected, atol=1e-9)
    assert path.alarm.any()


@pytest.mark.parametrize(
    "design",
    [
        Design(),
        Design(estimator="demeaned", smooth=True),
        Design(prewhiten=True, watch_list=True, warn_years=2),
        Design(prewhiten=True, periods_per_year=52),
    ],
)
def test_step_by_step_equals_the_whole(design):
    fund, index = pair(200)
    fund[10:16] = fund[90:96] = 0
    whole, chart = Cusum(design, 15).update(fund, index), Cusum(design, 15)
    steps = [chart.update(r, b) for r, b in zip(fund, index, strict=True)]
    for field, values in vars(whole).items():
        if values is not None:
            np.testing.assert_array_equal(values, np.concatenate([vars(s)[field] for s in steps]))


def test_since_is_where_the_statistic_left_zero():
    active = [0.02, 0.02, -0.01, 0.03, -0.02, -0.02, -0.02]
    path = Cusum(Design(tracking_error=0.05), 9).update(active, np.zeros(7))
    assert path.since[path.alarm].tolist() == [4]


@pytest.mark.parametrize("stale", ["copied", "zero"])
def test_a_stale_feed_pauses_the_chart_and_leaves_the_tracking_error(stale):
    fund, index = pair(61)
    index[36:38] = 0.001
    fund[36:60] = index[36:60] if stale == "copied" else 0
    path = Cusum(Design(), 1000).update(fund, index)
    clean = Cusum(Design(), 1000).update(
        np.delete(fund, range(36, 60)), np.delete(index, range(36, 60))
    )
    assert np.flatnonzero(path.stale).tolist() == [38]
    assert np.isnan(path.statistic[38:60]).all()
    assert path.information_ratio[-1] == clean.information_ratio[-1]


def test_thresholds_and_delays_match_the_vignettes_table():
    thresholds, _, delays, worse = threshold_table(Design(), other_irs=[-0.5]).T
    # Its own thresholds are about 5% lower, and give 77 months for 84 with this estimator.
    np.testing.assert_allclose(thresholds, [12.37, 15.77, 18.52, 20.81, 22.84, 24.66], rtol=0.005)
    np.testing.assert_allclose(delays, [16, 22, 27, 32, 37, 41], rtol=0.03)
    np.testing.assert_allclose(worse, [11, 15, 18, 21, 23, 25], rtol=0.04)
    assert run_length(Design(), 23.59, 0.5).arl == pytest.approx(77, rel=0.015)


@pytest.mark.parametrize(
    ("design", "years"),
    [
        (Design(periods_per_year=252), 2),
        (Design(periods_per_year=52, good_ir=1.0, bad_ir=-0.5), 5),
        (Design(estimator="demeaned", smooth=True, tracking_error=0.04), 7),
    ],
)
def test_the_chart_alarms_as_often_as_calibrated(design, years):
    periods = design.periods_per_year
    noise = np.random.default_rng(1).standard_normal(3000 * years * periods)
    active = 0.04 * (design.good_ir / periods + noise / periods**0.5)
    chart = Cusum(design, calibrate(design, years * periods).threshold)
    alarms = chart.update(np.expm1(active), np.zeros(len(active))).alarm.sum()
    assert alarms == pytest.approx(3000, rel=0.06)


def test_the_regression_matches_statsmodels_and_the_sums_have_annual_slopes():
    fund, index = pair(120)
    found = evidence(Design(), fund, index, np.full(120, 0.5))
    intercept, slope = sm.RLM(fund, sm.add_constant(index)).fit(tol=1e-12).params
    assert (found.alpha, found.beta) == pytest.approx((12 * intercept, slope), rel=1e-4)
    assert found.cumulative_information_ratio[23] == pytest.approx(1.0)
    last_year = np.log((1 + fund[-12:]) / (1 + index[-12:])).sum()
    assert found.annual_active_return[-1] == pytest.approx(last_year)


def test_a_levered_fund_has_excess_volatility_and_a_short_history_is_no_error():
    _, index = pair(120)
    assert (evidence(Design(), 2 * index, index, index).excess_volatility > 0.05).all()
    assert np.isnan(evidence(Design(), *pair(5), np.zeros(5)).annual_active_return).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Design(good_ir=0, bad_ir=0.5), "good_ir must exceed"),
        (lambda: Design(tracking_error=4), "0.04 is 4%"),
        (lambda: Cusum(Design(), 20).update([0.1, np.nan], [0, 0]), "finite"),
        (lambda: Design(watch_prior=0.8), "where the watch list begins"),
        (lambda: Design(warn_years=0), "warn_years must be positive"),
        (lambda: Smoothing((1, -1)), "positive sum"),
        (lambda: Smoothing.autocorrelated(1), "between -1 and 1"),
        (lambda: run_lengths(Design(), 20, 0, 1, until="watch_list"), "no watch list"),
        (lambda: Cusum(Design(), 20).update([0.1], [0, 0]), "equally long"),
        (lambda: calibrate(Design(), 1.5), "cannot be reached"),
        (lambda: calibrate(Design(), 1e9), "100 years"),
        (lambda: run_length(Design(), 1e4, 0.5), "less than once in 100 years"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("huberize", [2, 8])
def test_huberize_moves_the_clip_and_leaves_the_quiet_bound(huberize):
    fund, index = pair(300)
    path = Cusum(Design(huberize=huberize), 20).update(fund, index)
    expected = np.array(naive.cusum(fund, index, 20, 12, huberize=huberize))
    np.testing.assert_allclose(path.tracking_error[12:], expected[:, 0], atol=1e-12)


def test_a_quarterly_fund_has_evidence_by_the_year():
    fund, index = pair(40)
    found = evidence(Design(periods_per_year=4, warm_up=8), fund, index, np.full(40, 0.5))
    assert found.cumulative_information_ratio[7] == pytest.approx(1.0)
    assert np.isnan(found.annual_active_return).tolist() == [True] * 3 + [False] * 37
    assert found.annual_active_return[-1] == pytest.approx(
        np.log((1 + fund) / (1 + index))[-4:].sum()
    )
    assert found.alpha == pytest.approx(evidence(Design(), fund, index, fund).alpha / 3)
