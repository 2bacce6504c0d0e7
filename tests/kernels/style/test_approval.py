"""The approved fit, against statsmodels and SciPy."""

import numpy as np
import pytest
import statsmodels.api as sm

from fundwatch_kernels.style import Design, approve
from tests.kernels.style import naive, real
from tests.support.real import french_returns


def window(model, portfolio, start=300):
    design, factors, portfolios = real.french(model)
    return design, portfolios[start : start + 60, portfolio], factors[start : start + 60]


@pytest.mark.parametrize("portfolio", [0, 6, 20])
def test_free_loadings_are_those_of_statsmodels(portfolio):
    design, y, x = window("factors", portfolio)
    ours, theirs = approve(design, np.c_[y, x]), sm.OLS(y, np.c_[x, np.ones(60)]).fit()
    np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-9)
    np.testing.assert_allclose(ours.loadings, theirs.params[:4], rtol=1e-9)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-9)
    sandwich = 0.75 * theirs.cov_params() + 0.25 * theirs.cov_HC2
    np.testing.assert_allclose(ours.robust_covariance, sandwich, rtol=1e-9)
    assert ours.residual_volatility == pytest.approx((12 * theirs.scale) ** 0.5, rel=1e-9)


def test_weights_that_sum_to_one_are_those_of_statsmodels():
    design, y, x = window("sharpe", 3)
    theirs = sm.GLM(y, np.c_[x, np.ones(60)]).fit_constrained(([[1, 1, 1, 1, 0]], [1]))
    ours = approve(design, np.c_[y, x])
    np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-9)
    np.testing.assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-9)


@pytest.mark.parametrize("count", [2, 4, 10])
def test_sharpes_weights_are_those_of_a_constrained_regression(count):
    portfolios, rng = french_returns().iloc[:, 5:].to_numpy(), np.random.default_rng(count)
    design, at_zero = Design(factors=count, model="sharpe"), 0
    for start in rng.integers(0, 750, 100):
        returns = portfolios[start : start + 60, rng.permutation(30)[: count + 1]]
        weights = approve(design, returns).loadings
        expected = naive.constrained(returns[:, 0], returns[:, 1:])
        np.testing.assert_allclose(weights, expected, atol=1e-9)
        assert weights.min() >= 0
        at_zero += weights.min() == 0
    assert at_zero >= 10


def noise():
    return np.random.default_rng(0).normal(0.005, 0.03, (60, 5))


@pytest.mark.parametrize(
    ("model", "columns", "values", "cause"),
    [
        ("factors", [2], lambda r: 0.001, "^B is constant"),
        ("factors", [0], lambda r: 0, "^fund is constant"),
        ("factors", [4], lambda r: r[:, [1]], "^A and D are collinear"),
        ("factors", [4], lambda r: (r[:, [1]] - r[:, [3]]).round(4), "^A, C and D are collinear"),
        ("sharpe", [2, 3], lambda r: [0, 0.001], "^B and C are constant"),
        ("sharpe", [1], lambda r: 0.9 * r[:, [2]] + 0.1 * r[:, [4]], "^A, B and D are collinear"),
    ],
)
def test_a_window_that_gives_no_style_names_the_cause(model, columns, values, cause):
    returns = noise()
    returns[:, columns] = values(returns)
    with pytest.raises(ValueError, match=cause):
        approve(Design(factors=4, model=model), returns, ["fund", *"ABCD"])


def test_one_of_sharpes_indices_may_be_constant_cash():
    returns = noise()
    returns[:, 4] = 0
    returns[:, 0] = 0.7 * returns[:, 1]
    found = approve(Design(factors=4, model="sharpe"), returns)
    np.testing.assert_allclose(found.loadings, [0.7, 0, 0, 0.3], atol=1e-9)
    assert found.residual_volatility == pytest.approx(1e-4)


@pytest.mark.parametrize(
    ("returns", "cause"),
    [
        (noise()[:19], "too short: 4 factors need at least 20 periods, and there are 19"),
        (noise()[:, :4], "need 5 columns"),
        (noise() * np.nan, "finite"),
    ],
)
def test_bad_returns_are_refused(returns, cause):
    with pytest.raises(ValueError, match=cause):
        approve(Design(factors=4), returns)
