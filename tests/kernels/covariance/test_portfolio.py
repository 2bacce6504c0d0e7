import numpy as np
import pytest
from numpy.testing import assert_allclose

from fundwatch_kernels.covariance import Moments, optimal_weights, score
from tests.kernels.covariance import naive
from tests.kernels.covariance.real import stock_returns


def moments(rows):
    return Moments(rows.mean(axis=0), naive.cov(rows))


@pytest.mark.parametrize("alpha", [0, 0.5, 20])
def test_weights_equal_an_exhaustive_search(alpha):
    for start in range(0, 8000, 800):
        forecast = moments(stock_returns()[start : start + 200, :6])
        expected = naive.optimal_weights(*forecast, alpha)
        assert_allclose(optimal_weights(*forecast, alpha), expected, atol=1e-6)


@pytest.mark.parametrize("flaw", ["none", "twins", "hedged", "cash", "scales", "mistyped price"])
def test_weights_are_optimal_on_singular_and_badly_scaled_matrices(flaw):
    rng = np.random.default_rng(5)
    for _ in range(200):
        periods, assets = rng.choice([2, 10, 200]), rng.choice([2, 5, 20, 100])
        rows = rng.standard_t(3, (periods, assets)) * 10 ** rng.uniform(-5, -1)
        match flaw:
            case "twins":
                rows[:, 1] = rows[:, 0]
            case "hedged":
                rows[:, 1] = -rows[:, 0]
            case "cash":
                rows[:, :2] = rng.choice([0, 2.0**-13])
            case "scales":
                rows *= 10 ** rng.uniform(-4, 0, assets)
            case "mistyped price":
                rows[0, 0] = 7
        (mean, covariance), alpha = moments(rows), rng.choice([0, 0.5, 100])
        weights = optimal_weights(mean, covariance, alpha)
        assert weights.min() >= 0
        assert weights.sum() == pytest.approx(1, abs=1e-12)
        # By convexity no portfolio is better by more than the steepest move to a single asset.
        slope = 2 * covariance @ weights - alpha / 100 * mean
        assert slope @ weights - slope.min() <= 1e-5 * covariance.diagonal().mean() + 1e-18


def test_a_mistyped_price_leaves_the_other_assets_weights_alone():
    rows = stock_returns()[:200, :5].copy()
    rows[:, 1:] /= 100
    rows[100, 0] = 7
    forecast = moments(rows)
    assert_allclose(optimal_weights(*forecast, 0), naive.optimal_weights(*forecast, 0), atol=1e-6)


def test_identical_assets_share_their_weight():
    weights = optimal_weights(*moments(stock_returns()[:200, [5, 5, 7]]))
    assert weights[0] > 0.1
    assert weights[0] == pytest.approx(weights[1], abs=1e-6)
    assert optimal_weights([0, 0], np.zeros((2, 2))).tolist() == [0.5, 0.5]


def test_a_score_is_that_of_the_portfolios_own_returns():
    past, future = stock_returns()[:200], stock_returns()[200:220]
    mean, covariance = moments(past)
    weights = optimal_weights(mean, covariance)
    percent = 100 * future @ weights
    assert score(covariance, weights, moments(future)) == pytest.approx(
        (
            naive.rmse(covariance, naive.cov(future)),
            percent.mean() / 100,
            percent.var(ddof=1) / 100**2,
            (0.5 * percent.mean() - percent.var(ddof=1)) / 100,
            (future @ weights).var(ddof=1) / (past @ weights).var(ddof=1),
        ),
        rel=1e-12,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0], np.eye(3)), "shapes"),
        (([0, np.nan], np.eye(2)), "finite"),
        (([0, 0], -np.eye(2)), "negative"),
        (([0, 0], [[1, 3], [3, 1]]), "positive semi-definite"),
        (([0, 0], np.eye(2), -1), "risk_tolerance"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        optimal_weights(*arguments)


def test_an_outcome_of_other_assets_is_refused():
    with pytest.raises(ValueError, match="2 assets and the outcome 3"):
        score(np.eye(2), [0.5, 0.5], Moments(np.zeros(3), np.eye(3)))
