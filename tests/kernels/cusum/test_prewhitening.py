import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from fundwatch_kernels.cusum import Design, advance, diagnose, initial_state
from tests.benchmarks.study_smoothed_cusum import EDHEC, SMOOTHINGS, real_months, simulated_months
from tests.kernels.cusum import naive
from tests.support.data import data_file


def smoothed(count, periods=12, persistence=0.5, late=0.3, seed=0):
    """A fund that reports a share of the benchmark's return a period late, and its benchmark."""
    rng = np.random.default_rng(seed)
    index = rng.normal(0.07 / periods, 0.15 / periods**0.5, count)
    shocks = rng.standard_t(4, count) * 0.03 / periods**0.5 + late * (np.roll(index, 1) - index)
    return np.expm1(index + lfilter([1], [1, -persistence], shocks)), np.expm1(index)


def steps_of(fund, index, state=None, **keys):
    design = Design(prewhiten=True, **keys)
    state = initial_state(design) if state is None else state
    return advance(design, state, np.column_stack((fund, index)), np.arange(len(fund)), 25.0)


@pytest.mark.parametrize("tracking_error", [None, 0.05])
@pytest.mark.parametrize(
    ("periods", "persistence"), [(4, 0.5), (12, 0.5), (12, 0.99), (12, -0.8), (52, 0.5), (252, 0.5)]
)
def test_it_matches_a_twin_that_refits_from_all_history(periods, persistence, tracking_error):
    warm_up = max(periods, 8)
    fund, index = smoothed(warm_up + 150, periods, persistence)
    fund[warm_up + 30] += 0.3
    keys = {"periods_per_year": periods, "warm_up": warm_up, "tracking_error": tracking_error}
    steps = steps_of(fund, index, **keys)[0 if tracking_error else warm_up :]
    fields = "prewhitened_return", "persistence", "tracking_error", "information_ratio"
    expected = naive.prewhitened(fund, index, periods, warm_up, tracking_error)
    np.testing.assert_allclose(steps[[*fields]].tolist(), expected, rtol=1e-6, atol=1e-9)


def test_it_finds_what_statsmodels_does_and_the_true_long_run_risk():
    fund, index = smoothed(6000)
    steps, b = steps_of(fund, index)[500:], np.log1p(index)
    e = np.log1p(fund) - b
    fit = sm.OLS(e[1:], sm.add_constant(np.column_stack((e[:-1], b[1:], b[:-1])))).fit()
    assert steps["persistence"].mean() == pytest.approx(fit.params[1], abs=0.02)
    assert np.corrcoef(steps["prewhitened_return"], fit.resid[499:])[0, 1] > 0.95
    # The estimate of any tracking error runs low, and more so with fat tails.
    assert 0.75 < steps["unsmoothed_tracking_error"].mean() / (0.03 * 2**0.5 / 0.5) < 1


def test_an_alarm_describes_the_returns_as_reported():
    steps = steps_of(*smoothed(300))
    last = np.flatnonzero(steps["event"] == 1)[-1]
    reported = steps["active_return"][int(steps["since"][last]) : last + 1]
    assert steps["annual_active_return"][last] == pytest.approx(12 * reported.mean())


def test_one_bad_value_leaves_the_filter_as_it_was():
    fund, index = smoothed(140)
    clean = steps_of(fund, index)
    fund[100] = 5.0
    spoiled = steps_of(fund, index)
    assert np.abs(spoiled["persistence"] - clean["persistence"])[100:].max() < 0.1
    assert np.abs(spoiled["information_ratio"][101:104]).max() < 12


@pytest.mark.parametrize("first", [5, 10, 11, 60])
def test_a_stale_feed_hardly_moves_the_fit_even_at_the_end_of_the_warm_up(first):
    ratios = []
    for seed in range(60):
        fund, index = smoothed(100, late=0, seed=seed)
        clean = steps_of(*(np.delete(each, range(first, first + 24)) for each in (fund, index)))
        fund[first : first + 24] = 0
        paused = steps_of(fund, index)
        assert np.isnan(paused["statistic"][first + 2 : first + 24]).all()
        ratios.append(paused["tracking_error"][first + 33] / clean["tracking_error"][first + 9])
    assert np.median(ratios) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("periods", [4, 12, 252])
@pytest.mark.parametrize("warm_up", [1, 8])
@pytest.mark.parametrize("fault", ["cash", "constant", "levered", "extreme"])
def test_degenerate_returns_give_finite_readings(periods, warm_up, fault):
    fund, index = smoothed(3000, periods)
    if fault == "cash":
        index[:] = 0.002
    elif fault == "constant":
        fund[:], index[:] = 0.003, 0.002
    elif fault == "levered":
        fund = (1 + index) ** 2 - 1
    else:
        fund[:] = 0.001
        fund[50::70], index[:], index[60::90] = 1e6, 0, -1 + 1e-12
    steps = steps_of(fund, index, periods_per_year=periods, warm_up=warm_up)[warm_up:]
    assert np.isfinite(steps[["statistic", "unsmoothed_tracking_error"]].tolist()).all()


def test_only_a_chart_that_prewhitens_stores_the_filter_and_it_does_not_grow():
    assert len(initial_state(Design())) == 14
    state = initial_state(Design(prewhiten=True))
    steps_of(*smoothed(1000), state)
    assert len(state) == len(initial_state(Design(prewhiten=True))) < 100
    with pytest.raises(ValueError, match="another design"):
        steps_of(*smoothed(10), initial_state(Design()))


@pytest.mark.parametrize("returns", SMOOTHINGS)
def test_false_alarms_come_within_a_tenth_of_the_promise(returns):
    assert simulated_months("monthly", True, 0.5, SMOOTHINGS[returns], 3000) == pytest.approx(
        84, rel=0.1
    )


def test_without_it_smoothed_returns_break_the_promise_both_ways():
    assert simulated_months("monthly", False, 0.5, SMOOTHINGS["autocorrelation 0.6"], 1000) < 60
    liquid = SMOOTHINGS["the same, liquid benchmark"]
    assert simulated_months("monthly", False, 0, liquid, 1000) > 55


def test_it_slows_detection_on_independent_returns_by_under_a_twentieth():
    plain, filtered = (simulated_months("monthly", on, 0, None, 8000) for on in (False, True))
    assert filtered < 1.05 * plain


def test_the_promise_holds_on_the_french_portfolios_in_time_order():
    assert real_months("french", "monthly", True, 0.5)[0] == pytest.approx(84, rel=0.1)


def test_it_restores_the_promise_on_hedge_fund_indices():
    data_file(f"files/{EDHEC.name}")
    assert real_months("edhec, cash", "monthly", False, 0.5)[0] < 63
    assert real_months("edhec, cash", "monthly", True, 0.5)[0] == pytest.approx(84, rel=0.1)


def test_the_diagnosis_finds_the_long_run_risk():
    found = diagnose(12, *smoothed(240, persistence=0.6, late=0))
    assert (found.is_autocorrelated, found.follows_benchmark) == (True, False)
    assert (found.autocorrelation, found.risk_ratio) == pytest.approx((0.6, 2), rel=0.2)
