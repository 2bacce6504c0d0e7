import numpy as np
import pandas as pd
import pytest

from fundwatch_kernels.weights import Chart, Design, backtest, calibrate, rolling_weights
from tests.kernels.weights import markets, naive

NAMES = markets.BASKETS["four stocks"]


def volatility(returns):
    return np.std(returns, ddof=1) * np.sqrt(252)


@pytest.fixture(scope="module")
def study():
    returns = markets.real("four stocks")[4000:5200]
    return returns, backtest(returns, NAMES)


def test_the_baselines_are_those_of_section_5_1(study):
    returns, result = study
    judged = returns[250:]

    def weights(end, window):
        return naive.weights(np.cov(returns[end - window : end], rowvar=False))

    expected = {
        "KO alone": judged[:, 1],
        "equal weights": judged.mean(axis=1),
        "overall minimum variance (hindsight)": judged @ weights(1200, 1200),
        "static minimum variance, 25": judged @ weights(250, 25),
        "dynamic minimum variance, 60": [returns[t] @ weights(t, 60) for t in range(250, 1200)],
    }
    assert (result.periods, len(result.baselines), len(result.strategies)) == (950, 16, 34)
    for name, series in expected.items():
        found = result.baselines[name]
        assert found.volatility == pytest.approx(volatility(series))
        assert found.information_ratio == pytest.approx(252 * np.mean(series) / found.volatility)
        assert found.mean_error == pytest.approx(found.volatility * np.sqrt(252 / 950), rel=0.06)


def section_5_2(returns, targets):
    """q and w against the targets, standardised by each period's RiskMetrics estimate."""
    covariance, out = np.cov(returns[:250], rowvar=False), {"q": [], "w": []}
    for t, target in enumerate(targets, 250):
        x, q = returns[t], naive.q_matrix(covariance)
        # The Cholesky basis, in which sums carry over from one covariance to the next.
        inverse = np.linalg.inv(q[:3, :3] / np.linalg.inv(covariance).sum())
        standardise = np.linalg.cholesky(inverse).T
        estimate = naive.weights(np.cov(returns[t - 59 : t + 1], rowvar=False))
        out["q"].append(standardise @ (-q @ x * (x @ target))[:3])
        out["w"].append(standardise @ (estimate - target)[:3] * np.sqrt(55))
        covariance = 0.96 * covariance + 0.04 * np.outer(x, x)
    return out


@pytest.mark.parametrize(
    ("target", "charts"),
    [("equal", (Chart("q", "mcusum2", 3),)), ("dynamic", (Chart("w"), Chart("q", reference=2)))],
)
def test_a_strategy_sits_out_the_period_after_each_alarm(study, target, charts):
    returns, result = study
    weights = np.full((1200, 4), 0.25)
    for t in range(250, 1200) if target == "dynamic" else ():
        weights[t] = naive.weights(np.cov(returns[t - 250 : t], rowvar=False))
    held, processes = (returns * weights).sum(axis=1), section_5_2(returns, weights[250:])
    limits = [calibrate(Design(4, (c,), training=0), runs=2_000).thresholds[0] for c in charts]
    series = [(np.array(processes[chart.process]), np.eye(3)) for chart in charts]
    alarms = 250 + np.flatnonzero(
        (naive.restarted(charts, limits, series, 60, all) > limits).all(1)
    )
    closed = np.isin(np.arange(1200), alarms + 1)
    signal = " and ".join(map(str, charts))
    [found] = [s for s in result.strategies if (s.target, s.signal) == (target, signal)]
    assert found.closed == closed.sum() > 0
    assert found.performance.volatility == pytest.approx(volatility((held * ~closed)[250:]))
    assert found.change == pytest.approx(found.performance.volatility / volatility(held[250:]) - 1)


@pytest.mark.slow
@pytest.mark.parametrize("pairs", ["calibrated", "unrestarted"])
def test_the_other_readings_of_table_12_close_more_often(study, pairs):
    (returns, usual), charts = study, (Chart("w"), Chart("q", reference=2))
    result = backtest(returns, NAMES, pairs=pairs, resamples=10)
    processes = section_5_2(returns, rolling_weights(returns[:-1], 250))
    series = [(np.array(processes[chart.process]), np.eye(3)) for chart in charts]
    limits = [calibrate(Design(4, (c,), training=0), runs=2_000).thresholds[0] for c in charts]
    restarted = (naive.restarted(charts, limits, series, 60, all) > limits).all(1)
    if pairs == "calibrated":
        limits = calibrate(Design(4, charts, "all", training=0), runs=2_000).thresholds
    values = naive.restarted(charts, limits, series, 60, all if pairs == "calibrated" else never)
    [found] = [s for s in result.strategies if s.signal == " and ".join(map(str, charts))]
    assert found.closed == (values > limits).all(1)[:-1].sum() > restarted.sum()
    assert [s.signal for s in result.strategies] == [s.signal for s in usual.strategies]


def never(signals):
    return False


def test_rolling_weights_are_those_of_each_window():
    returns = markets.simulated("normal", 50, 3, seed=0)
    returns[30:, 2] = 0
    found = rolling_weights(returns, 10)
    assert found[7] == pytest.approx(naive.weights(np.cov(returns[7:17], rowvar=False)))
    assert list(np.flatnonzero(np.isnan(found[:, 0]))) == list(range(30, 41))
    with pytest.raises(ValueError, match="window must be above the number of assets"):
        rolling_weights(returns, 3)


def test_the_filter_closes_as_often_on_forecasts_made_the_day_before(study):
    returns, result = study
    held, found = returns.mean(axis=1), result.strategies[0]
    squares = pd.Series([np.mean(held[:250] ** 2), *held[250:-1] ** 2])
    closed = squares.ewm(alpha=0.04, adjust=False).mean().nlargest(found.closed).index
    held[250 + closed] = 0
    assert found.filtered.volatility == pytest.approx(volatility(held[250:]))


def test_unusable_data_names_its_cause():
    returns = markets.simulated("normal", 400, 4, seed=0)
    with pytest.raises(ValueError, match="260 periods are too few: it takes 250 to train"):
        backtest(returns[:260], NAMES)
    returns[:, 3] = returns[:, 1]
    with pytest.raises(ValueError, match="KO and XOM duplicate each other in periods 1 to 250"):
        backtest(returns, NAMES)
    returns[:, 3] = 0
    with pytest.raises(ValueError, match="XOM has hardly moved"):
        backtest(returns, NAMES)
