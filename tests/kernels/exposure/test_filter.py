import numpy as np
import pytest

from fundwatch_kernels.exposure import Parameters, rolling_ols, track
from tests.kernels.exposure import naive, real

LINEAR = Parameters(0.98, 0.03, 0, 1.1, 0, 0.006, -0.0002)
# The fund of the thesis's equation 4.8, in weekly units.
THESIS = Parameters(0.93, 0.29 / 52**0.5, -1.88 / 52, 0.85, 2.24 / 52, 0.09 / 52**0.5, -0.048 / 52)


@pytest.mark.parametrize("parameters", [LINEAR, THESIS, THESIS._replace(a=0.0)])
def test_matches_filterpy_with_missing_periods(parameters):
    fund, market, _ = naive.simulate(parameters, 600, seed=1)
    fund[[0, 50, 599]] = market[200:230] = np.nan
    expected, _ = naive.filterpy_track(fund, market, parameters)
    np.testing.assert_allclose(track(fund, market, parameters), expected, rtol=0, atol=1e-12)


def test_matches_filterpy_on_real_returns():
    funds, market = real.french()
    expected, _ = naive.filterpy_track(funds.Enrgy, market, THESIS)
    np.testing.assert_allclose(track(funds.Enrgy, market, THESIS), expected, rtol=0, atol=1e-10)


def test_the_stated_uncertainty_is_the_true_one():
    fund, market, beta = naive.simulate(LINEAR, 20_000, seed=2)
    path = track(fund, market, LINEAR)
    assert np.std((path.beta - beta) / path.beta_sd) == pytest.approx(1, abs=0.05)
    assert np.std(path.z) == pytest.approx(1, abs=0.02)


def test_rolling_ols_regresses_the_pairs_before_each_period():
    fund, market, _ = naive.simulate(LINEAR, 300, seed=3)
    fund[[0, 1, 70]] = market[100:140] = np.nan
    found = rolling_ols(fund, market, 60)
    for t in range(300):
        window = np.flatnonzero(~np.isnan(fund + market)[:t])[-60:]
        expected = (
            np.polyfit(market[window], fund[window], 1) if len(window) == 60 else [np.nan] * 2
        )
        np.testing.assert_allclose([found.beta[t], found.alpha[t]], expected, rtol=0, atol=1e-12)


def test_rolling_ols_has_no_beta_while_the_market_is_flat():
    fund, market, _ = naive.simulate(LINEAR, 100, seed=4)
    market[30:60] = 0.004
    beta = rolling_ols(fund, market, 20).beta
    assert np.flatnonzero(np.isnan(beta)).tolist() == [*range(20), *range(50, 61)]


@pytest.mark.parametrize(
    ("fund", "parameters", "cause"),
    [
        ([0.1], LINEAR, "shape"),
        ([0.1, np.inf], LINEAR, "finite"),
        ([0.1, 0.2], LINEAR._replace(a=1), "a < 1"),
        ([0.1, 0.2], LINEAR._replace(sigma_eps=0), "sigma_eps > 0"),
        ([0.1, 0.2], LINEAR._replace(k=np.nan), "finite"),
    ],
)
def test_refuses_what_cannot_work(fund, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        track(fund, [0.1, 0.2], parameters)
