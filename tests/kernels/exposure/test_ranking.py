from dataclasses import replace

import numpy as np
import pytest
from statsmodels.regression.linear_model import WLS

from fundwatch_kernels.exposure import Design, backtest, rolling_ols, standing
from fundwatch_kernels.exposure._ranking import forecast
from tests.kernels.exposure import naive, real

DESIGN = Design(training=36, model="full")


def universe(count, periods, skill, seed=1):
    rng = np.random.default_rng(seed)
    market = rng.normal(0.005, 0.04, periods)
    alphas = np.linspace(-skill, skill, count)[:, None] / 12
    betas = rng.uniform(0.5, 2.1, (count, 1))
    return alphas + betas * market + rng.normal(0, 0.01, (count, periods)), market


def study(funds, market, groups):
    return backtest(DESIGN, funds, np.broadcast_to(market, funds.shape), groups)


def alpha_and_beta(design, fund, market):
    """Each has a row for the filter, one for OLS and one for weighted OLS."""
    return np.stack([*forecast(design, fund, market, design.half_life)[0].values()], axis=1)


def test_every_table_matches_the_plain_loops():
    funds, market = universe(31, 60, skill=0.45)
    funds[3, :9] = np.nan
    outcomes = study(funds, market, 4).outcomes
    assert len(outcomes) == 3 * 2 * 3 * 3
    alpha, beta = np.stack([alpha_and_beta(DESIGN, fund, market) for fund in funds], axis=2)
    for outcome in outcomes:
        row = ["filter", "ols", "weighted_ols"].index(outcome.ranked_by)
        against = {"beta_one": 1, "filter_beta": beta[0], "ols_beta": beta[1]}[outcome.realised]
        expected = naive.group_alphas(
            funds,
            market,
            alpha[row],
            beta[row],
            against,
            4,
            outcome.averaged_over,
            outcome.restricted,
        )
        np.testing.assert_allclose(outcome.alphas, 12 * expected, atol=1e-12)


@pytest.mark.parametrize("refit", [0, 1, 12])
def test_a_forecast_uses_nothing_from_its_period_on(refit):
    (fund,), market = universe(1, 80, skill=0)
    fund[[10, 50]] = np.nan
    design = replace(DESIGN, refit=refit)
    alpha, beta = alpha_and_beta(design, fund, market)
    assert np.isnan(alpha[:, :37]).all()
    assert np.isfinite(alpha[:, 37:]).all()
    for cut in (37, 49, 62, 63):
        other = np.concatenate([fund[:cut], -fund[cut:]])
        other_alpha, other_beta = alpha_and_beta(design, other, market)
        np.testing.assert_array_equal(other_alpha[:, : cut + 1], alpha[:, : cut + 1])
        assert (other_beta[:, cut + 1] != beta[:, cut + 1]).all()


def test_a_standing_is_the_forecast_of_a_fit_made_now():
    (fund,), market = universe(1, 60, skill=0.05)
    now = standing(DESIGN, fund[:-1], market[:-1])
    alpha, beta = alpha_and_beta(DESIGN, fund[-37:], market[-37:])
    assert [now.predicted_alpha, now.ols_alpha, now.weighted_ols_alpha] == pytest.approx(
        alpha[:, -1]
    )
    assert [now.predicted_beta, now.ols_beta, now.weighted_ols_beta] == pytest.approx(beta[:, -1])
    _, covariance = np.polyfit(market[-37:-1], fund[-37:-1], 1, cov=True)
    assert now.ols_alpha_error == pytest.approx(12 * covariance[1, 1] ** 0.5)


def test_weighted_ols_matches_statsmodels_on_real_returns_with_holes():
    funds, market = real.arrays(*real.french())
    fund = funds[0].copy()
    fund[[5, 400, 401, 810]] = np.nan
    found = rolling_ols(fund, market, 60, half_life=10)
    weights = 0.5 ** (np.arange(60)[::-1] / 10)
    for t in (61, 401, 430, 818):
        rows = np.flatnonzero(~np.isnan(fund[:t]))[-60:]
        expected = WLS(fund[rows], np.vander(market[rows], 2), weights).fit().params
        assert (found.beta[t], found.alpha[t]) == pytest.approx(expected)
    assert np.isnan(found.alpha[:61]).all()


def test_the_weighted_alpha_varies_as_its_standard_error_says():
    funds, market = universe(400, 36, skill=0)
    found = [standing(Design(training=36), fund, market, half_life=4) for fund in funds]
    alphas, errors = np.transpose(
        [(s.weighted_ols_alpha, s.weighted_ols_alpha_error) for s in found]
    )
    assert alphas.std() == pytest.approx(errors.mean(), rel=0.1)
    assert errors.mean() > 1.5 * np.mean([each.ols_alpha_error for each in found])


@pytest.mark.parametrize(("row", "ranked_by"), [(1, "ols"), (2, "weighted_ols")])
def test_a_fund_is_eligible_by_the_predictions_that_rank_it(row, ranked_by):
    funds, market = universe(30, 50, skill=0.02)
    found = []
    for fund in funds:
        alpha, beta = alpha_and_beta(DESIGN, fund, market)[:, row]
        agreed = alpha[-2] * (fund[-2] - beta[-2] * market[-2]) > 0
        found.append(standing(DESIGN, fund[:-1], market[:-1], ranked_by).eligible)
        assert found[-1] == (agreed and beta[-1] <= 2)
    assert 5 < sum(found) < 25


def test_without_skill_the_spread_is_as_large_as_its_standard_error_says():
    ratios = np.array(
        [
            [
                outcome.spread / outcome.spread_error
                for outcome in study(*universe(4, 160, skill=0, seed=seed), 4).outcomes
                if outcome.realised == "ols_beta" and not outcome.restricted
            ]
            for seed in range(100)
        ]
    )
    assert (abs(ratios.mean(axis=0)) < 0.35).all()
    assert (abs(ratios.std(axis=0) - 1) < 0.25).all()


def test_groups_share_funds_where_there_are_too_few():
    funds, market = universe(3, 60, skill=0.3)
    too_young = funds[:2].copy()  # their training takes every period that they have
    too_young[:, :24] = np.nan
    outcomes = study(np.vstack([funds, too_young]), market, 5).outcomes
    alphas = next(each.alphas for each in outcomes if each.realised == "ols_beta")
    np.testing.assert_allclose(alphas, [-0.3, -0.3, 0, 0.3, 0.3], atol=0.06)


def test_a_fund_that_cannot_be_fitted_is_left_out():
    funds, market = universe(4, 60, skill=0.3)
    funds[1], funds[2, :30] = market, np.nan
    found = study(funds, market, 10)
    assert found.problems == {0: None, 3: None}
    assert found.outcomes == study(funds[[0, 3]], market, 2).outcomes
    assert study(funds[:3], market, 10).outcomes == []


def test_wrong_shapes_are_refused():
    funds, market = universe(4, 60, skill=0)
    with pytest.raises(ValueError, match="one shape"):
        backtest(DESIGN, funds, market, 2)
    with pytest.raises(ValueError, match="half_life"):
        backtest(DESIGN, funds, funds, 2, half_life=0)
    with pytest.raises(ValueError, match="one shape"):
        standing(DESIGN, funds[0], market[1:])
