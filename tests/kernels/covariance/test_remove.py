import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fundwatch_kernels.covariance import log_returns, remove
from tests.kernels.covariance import naive
from tests.kernels.covariance.real import ERAS, planted_outliers, stock_returns


def fat_tailed(periods, assets, seed=0):
    return 0.01 * np.random.default_rng(seed).standard_t(3, (periods, assets))


@pytest.mark.parametrize(
    ("returns", "window", "horizon", "limit", "max_removed"),
    [
        pytest.param(stock_returns()[:700], 200, 20, 3.0, None, id="real stocks"),
        pytest.param(fat_tailed(150, 3), 41, 7, 3.0, None, id="odd sizes"),
        pytest.param(fat_tailed(90, 30), 10, 3, 1.0, 8, id="more assets than days"),
        pytest.param(fat_tailed(150, 2), 30, 5, 0.0, 2, id="capped"),
        pytest.param(fat_tailed(40, 2), 3, 2, 3.0, 1, id="smallest"),
    ],
)
def test_closed_form_equals_the_literal_loop(returns, window, horizon, limit, max_removed):
    expected, final = naive.remove(returns, window, horizon, limit, max_removed)
    factors = np.zeros(len(returns))
    design = {"window": window, "horizon": horizon, "limit": limit, "max_removed": max_removed}
    forecasts = list(remove(returns, contamination=factors, **design))
    assert any(forecast.removed.any() for forecast in forecasts)
    assert_allclose(factors, final, rtol=0, atol=1e-9)
    for forecast, (removed, mean, covariance, standing) in zip(forecasts, expected, strict=True):
        assert np.flatnonzero(forecast.removed).tolist() == removed
        assert_allclose(forecast.contamination, standing, rtol=0, atol=1e-9)
        assert_allclose(forecast.cleaned.mean, mean, rtol=1e-9, atol=1e-17)
        assert_allclose(forecast.cleaned.covariance, covariance, rtol=1e-9, atol=1e-18)
        rows = returns[forecast.end - window : forecast.end]
        assert_allclose(forecast.naive.covariance, naive.cov(rows), rtol=1e-9, atol=1e-18)


def test_a_forecast_uses_no_later_day():
    returns = fat_tailed(400, 4)
    for forecast in remove(returns):
        *_, alone = remove(returns[: forecast.end])
        assert_array_equal(alone.contamination, forecast.contamination)
        assert_array_equal(alone.cleaned.covariance, forecast.cleaned.covariance)


def test_a_stream_continues_from_the_last_window():
    returns, factors = fat_tailed(400, 4), np.zeros(400)
    *_, last = remove(returns[:275], contamination=factors[:275])
    start = last.end - 200
    continued = list(remove(returns[start:], contamination=factors[start:]))
    for whole, part in zip(list(remove(returns))[3:], continued, strict=True):
        assert whole.end == start + part.end
        assert_array_equal(whole.contamination, part.contamination)


def test_changing_a_forecast_does_not_change_the_next():
    returns = fat_tailed(260, 3)
    for untouched, forecast in zip(list(remove(returns)), remove(returns), strict=True):
        assert_array_equal(forecast.contamination, untouched.contamination)
        for array in (*forecast.naive, *forecast.cleaned, forecast.contamination):
            array *= 252


@pytest.mark.parametrize("level", [0.0, 0.0001])
def test_constant_returns_have_no_variance_and_no_outliers(level):
    *_, last = remove(np.full((300, 3), level))
    assert not last.contamination.any()
    assert not last.cleaned.covariance.any()


@pytest.mark.parametrize("era", ERAS)
def test_planted_outliers_are_found(era):
    runs = [planted_outliers(stock_returns(*era), seed) for seed in range(10)]
    assert np.mean([planted.any(axis=1) for planted, _ in runs]) >= 0.7
    assert np.mean([others for _, others in runs]) < 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"returns": np.zeros(300)}, "shape"),
        ({"returns": [[0, 0], [0, np.nan]]}, "row 1, column 1"),
        ({"horizon": 1}, "horizon must be at least 2"),
        ({"window": 20}, "longer than horizon"),
        ({"limit": np.nan}, "limit"),
        ({"max_removed": 199}, "from 0 to 198"),
        ({"contamination": np.zeros(299)}, "contamination"),
        ({"contamination": np.zeros(300, int)}, "contamination"),
    ],
)
def test_bad_arguments_are_refused_at_once(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        remove(**{"returns": np.zeros((300, 2))} | arguments)


def test_a_total_loss_has_no_log_return():
    with pytest.raises(ValueError, match="above -1"):
        log_returns([[0.0, -1.0]])
