import numpy as np
import pytest
from scipy import optimize
from scipy.special import logit
from statsmodels.regression.linear_model import OLS

from fundwatch_kernels.exposure import Design, Parameters, fit, for_monitoring, rolling_ols, track
from tests.kernels.exposure import naive, real

TRUE = Parameters(0.95, 0.06, 0.004, 0.9, 0.005, 0.006, 0.0003)


def test_recovers_the_parameters_of_a_long_history():
    fund, market, _ = naive.simulate(TRUE, 20_000, seed=1)
    fund[::7] = np.nan
    fitted = fit(fund, market, 52, model="full")
    tolerance = Parameters(0.01, 0.005, 0.001, 0.03, 0.002, 0.0002, 0.0002)
    assert (np.abs(np.subtract(fitted.parameters, TRUE)) < tolerance).all()


@pytest.mark.parametrize("method", ["likelihood", "least_squares"])
def test_the_thesis_model_recovers_the_thesis_fund_where_the_prior_does_not(method):
    def median_c(weeks, **keys):
        funds = (naive.simulate(naive.THESIS, weeks, seed)[:2] for seed in range(30))
        return 52 * np.median([fit(*fund, 52, **keys).parameters.c for fund in funds])

    assert median_c(2080, model="thesis", method=method) == pytest.approx(-1.88, abs=0.15)
    assert median_c(208, model="thesis", method=method) < 3 * median_c(208, model="full") < 0


def test_finds_the_mode_of_filterpys_likelihood_under_the_stated_priors():
    fund, market, _ = naive.simulate(TRUE, 120, seed=2)
    s = np.std(fund - np.polyval(np.polyfit(market, fund, 1), market), ddof=2)

    def posterior(p):
        b = p.beta_spread
        priors = (
            logit(p.a) - logit(0.95),
            np.log(b / (0.3 * s / market.std())) / 0.75,
            p.c * b / s / 0.05,
            p.e * b**2 / s / 0.025,
        )
        return naive.filterpy_track(fund, market, p)[1] - np.sum(np.square(priors)) / 2

    best = fit(fund, market, 52, model="full").parameters
    peak = posterior(best)
    for name, step in zip(best._fields, (2e-3, 1e-3, 1e-4, 3e-3, 2e-4, 3e-5, 3e-5), strict=True):
        for sign in (-1, 1):
            assert posterior(best._replace(**{name: getattr(best, name) + sign * step})) < peak


def test_least_squares_has_the_smaller_errors_and_a_z_of_unit_variance():
    fund, market, _ = naive.simulate(TRUE, 208, seed=3)

    def squares(method):
        path = track(fund, market, fit(fund, market, 52, model="full", method=method).parameters)
        errors = fund - path.predicted_alpha - path.predicted_beta * market
        return errors @ errors, np.mean(path.z**2)

    assert squares("least_squares")[0] < squares("likelihood")[0]
    assert squares("least_squares")[1] == pytest.approx(1)


@pytest.mark.parametrize("start", [TRUE, Parameters(0, 0, 0, 0, 0, 1, 0), TRUE._replace(d=-2, e=1)])
def test_the_start_does_not_matter(start):
    fund, market, _ = naive.simulate(TRUE, 208, seed=4)
    cold, warm = (fit(fund, market, 52, model="full", start=s) for s in (None, start))
    np.testing.assert_allclose(warm.parameters, cold.parameters, rtol=0.01, atol=1e-5)


@pytest.mark.parametrize("model", ["linear", "full"])
@pytest.mark.parametrize(("what", "year"), [("french", 12), *(("etfs", p) for p in (252, 52, 12))])
def test_every_real_portfolio_gets_a_sane_fit(what, year, model):
    funds, market = real.french() if what == "french" else real.skfolio(what, year)
    design = Design(periods_per_year=year)
    training, market = design.window, market.to_numpy()
    for name, fund in zip(funds, funds.to_numpy().T, strict=True):
        fitted = fit(fund[:training], market[:training], year, model=model)
        assert fitted.problem is None, name
        assert abs(fitted.parameters.d - fitted.ols_beta) < 0.15, name
        path = track(fund, market, for_monitoring(design, fitted.parameters))
        static = rolling_ols(fund, market, training)
        ours = (fund - path.predicted_alpha - path.predicted_beta * market)[training:]
        theirs = (fund - static.alpha - static.beta * market)[training:]
        assert np.linalg.norm(ours) < 1.1 * np.linalg.norm(theirs), name
        assert -0.5 < path.beta.min() < path.beta.max() < 3, name
        assert abs(path.predicted_alpha).max() * year < 0.4, name


def test_the_training_beta_and_its_error_match_statsmodels():
    funds, market = real.french()
    fitted = fit(funds.Enrgy[:60], market[:60], 12)
    expected = OLS(funds.Enrgy[:60].to_numpy(), np.vander(market[:60], 2)).fit(cov_type="HC3")
    assert fitted[1:3] == pytest.approx((expected.params[0], expected.bse[0]))


def test_a_search_that_fails_falls_back_on_ols(monkeypatch):
    minimize = optimize.minimize
    monkeypatch.setattr(
        optimize, "minimize", lambda *a, **k: minimize(*a, **k | {"options": {"maxiter": 1}})
    )
    fund, market, _ = naive.simulate(TRUE, 208, seed=5)
    fitted = fit(fund, market, 52, model="full")
    beta, alpha = np.polyfit(market, fund, 1)
    s = np.std(fund - alpha - beta * market, ddof=2)
    sigma_eta = 0.3 * s / market.std() * (1 - 0.95**2) ** 0.5
    assert fitted.problem == "the search did not converge"
    assert fitted.parameters == pytest.approx((0.95, sigma_eta, 0, beta, 0, s, alpha))


def test_least_squares_that_runs_wild_is_caught():
    funds, market = real.french()
    fits = [
        fit(funds[name][:60], market[:60], 12, model="full", method="least_squares")
        for name in funds
    ]
    failed = [each for each in fits if each.problem]
    assert 0 < len(failed) < 10
    assert all(each.parameters.c == each.parameters.e == 0 for each in failed)


MOVING = np.sin(np.arange(30)) / 50


@pytest.mark.parametrize(
    ("fund", "market", "cause"),
    [
        (MOVING[:11], MOVING[1:12], "at least 12 periods, not 11"),
        (MOVING, np.full(30, 0.004), "benchmark's return does not vary"),
        (np.full(30, 0.004), MOVING, "fund's return does not vary"),
        (2 * MOVING + 0.001, MOVING, "moves exactly with"),
    ],
)
def test_refuses_where_ols_has_no_answer(fund, market, cause):
    with pytest.raises(ValueError, match=cause):
        fit(fund, market, 12)
