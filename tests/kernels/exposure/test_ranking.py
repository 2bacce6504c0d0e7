import numpy as np
import pytest

from fundwatch_kernels.exposure.internal import ranking
from tests.kernels.exposure import naive

PROCEDURE = ranking.Procedure(12, 36, 0, "full", "likelihood")


def universe(count, periods, skill, seed=1):
    rng = np.random.default_rng(seed)
    market = rng.normal(0.005, 0.04, periods)
    alphas = np.linspace(-skill, skill, count)[:, None] / 12
    betas = rng.uniform(0.5, 2.1, (count, 1))
    return alphas + betas * market + rng.normal(0, 0.01, (count, periods)), market


def study(funds, market, groups):
    forecasts = [ranking.forecast(fund, market, PROCEDURE) for fund in funds]
    return forecasts, ranking.decile_study(
        funds, np.broadcast_to(market, funds.shape), forecasts, groups, 12
    )


def test_every_table_matches_the_plain_loops():
    funds, market = universe(31, 60, skill=0.45)
    funds[3, :9] = np.nan
    forecasts, outcomes = study(funds, market, 4)
    assert len(outcomes) == 2 * 2 * 3 * 3
    alpha, beta = (np.stack([each[field] for each in forecasts], axis=1) for field in (0, 1))
    for outcome in outcomes:
        row = ranking.PREDICTORS.index(outcome.ranked_by)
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
    procedure = PROCEDURE._replace(refit=refit)
    whole = ranking.forecast(fund, market, procedure)
    assert np.isnan(whole.alpha[:, :37]).all()
    assert np.isfinite(whole.alpha[:, 37:]).all()
    for cut in (37, 49, 62, 63):
        other = np.concatenate([fund[:cut], -fund[cut:]])
        changed = ranking.forecast(other, market, procedure)
        np.testing.assert_array_equal(changed.alpha[:, : cut + 1], whole.alpha[:, : cut + 1])
        assert (changed.beta[:, cut + 1] != whole.beta[:, cut + 1]).all()


def test_a_standing_is_the_forecast_of_a_fit_made_now():
    (fund,), market = universe(1, 60, skill=0.05)
    now = ranking.standing(fund[:-1], market[:-1], PROCEDURE)
    then = ranking.forecast(fund[-37:], market[-37:], PROCEDURE)
    assert [now.predicted_alpha, now.ols_alpha] == pytest.approx(then.alpha[:, -1])
    assert [now.predicted_beta, now.ols_beta] == pytest.approx(then.beta[:, -1])
    _, covariance = np.polyfit(market[-37:-1], fund[-37:-1], 1, cov=True)
    assert now.ols_alpha_error == pytest.approx(12 * covariance[1, 1] ** 0.5)


def test_without_skill_the_spread_is_as_large_as_its_standard_error_says():
    ratios = np.array(
        [
            [
                outcome.spread / outcome.spread_error
                for outcome in study(*universe(4, 160, skill=0, seed=seed), 4)[1]
                if outcome.realised == "ols_beta" and not outcome.restricted
            ]
            for seed in range(100)
        ]
    )
    assert (abs(ratios.mean(axis=0)) < 0.35).all()
    assert (abs(ratios.std(axis=0) - 1) < 0.25).all()


def test_groups_share_funds_where_there_are_too_few():
    _, outcomes = study(*universe(3, 60, skill=0.3), 5)
    alphas = next(each.alphas for each in outcomes if each.realised == "ols_beta")
    np.testing.assert_allclose(alphas, [-0.3, -0.3, 0, 0.3, 0.3], atol=0.06)
