import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fundwatch_kernels.covariance import backtest
from fundwatch_kernels.covariance._backtest import ewma, ledoit_wolf
from tests.kernels.covariance import naive
from tests.kernels.covariance.real import stock_returns


@pytest.mark.parametrize(("era", "least"), [((1990, 1999), 0.09), ((2000, 2022), 0.12)])
def test_real_stocks_are_forecast_better_but_their_risk_is_understated(era, least):
    methods = backtest(stock_returns(*era)).methods
    assert methods["remove"].gain >= least
    assert methods["remove"].gain > methods["ewma"].gain > methods["ledoit_wolf"].gain > 0
    assert methods["remove"].variance_ratio > methods["naive"].variance_ratio > 1


def test_the_table_equals_one_made_from_the_literal_loop():
    returns = stock_returns()[:300, :4]
    rows = []
    forecasts, _ = naive.remove(returns, 60, 20)
    for t, (removed, mean, covariance, _) in zip(range(60, 281, 20), forecasts, strict=False):
        past, future = returns[t - 60 : t], returns[t : t + 20]
        row = {"removed": len(removed)}
        for method, m, c in ("own", mean, covariance), ("naive", past.mean(0), naive.cov(past)):
            weights = naive.optimal_weights(m, c)
            earned = future @ weights
            row[f"{method}_rmse"] = naive.rmse(c, naive.cov(future))
            row[f"{method}_adjusted"] = 0.5 * earned.mean() - 100 * earned.var(ddof=1)
            row[f"{method}_ratio"] = earned.var(ddof=1) / (weights @ c @ weights)
        row["equal_return"] = future.mean()
        row["equal_ratio"] = naive.cov(future).sum() / covariance.sum()
        rows.append(row)
    table = pd.DataFrame(rows)
    means = table.mean()

    result = backtest(returns, window=60)
    own = result.methods["remove"]
    assert (result.forecasts, result.mean_removed) == (12, means.removed)
    assert result.most_removed == table.removed.max()
    assert own.gain == pytest.approx(1 - means.own_rmse / means.naive_rmse)
    assert own.closer == (table.own_rmse < table.naive_rmse).mean()
    assert own.risk_adjusted_return == pytest.approx(means.own_adjusted)
    assert own.variance_ratio == pytest.approx(means.own_ratio)
    assert own.equal_weight_variance_ratio == pytest.approx(means.equal_ratio)
    assert own.best == (table.own_adjusted >= table.naive_adjusted).mean()
    assert result.methods["naive"].best == (table.naive_adjusted >= table.own_adjusted).mean()
    assert result.methods["equal_weights"].portfolio_return == pytest.approx(means.equal_return)


@pytest.mark.parametrize("periods", [10, 200])
def test_ledoit_wolf_equals_scikit_learn(periods):
    from sklearn.covariance import LedoitWolf

    rows = stock_returns()[:periods]
    assert_allclose(ledoit_wolf(rows), LedoitWolf().fit(rows).covariance_, rtol=1e-10)


def test_ewma_equals_pandas():
    rows = stock_returns()[:200, :2]
    z = rows - rows.mean(axis=0)
    expected = pd.Series(z[:, 0] * z[:, 1]).ewm(alpha=0.03).mean().iloc[-1]
    assert ewma(rows, 0.97)[0, 1] == pytest.approx(expected, rel=1e-12)


@pytest.mark.filterwarnings("error")
def test_flat_prices_have_no_gain_or_ratio():
    own = backtest(np.zeros((220, 2))).methods["remove"]
    assert own.rmse == 0
    assert np.isnan([own.gain, own.variance_ratio]).all()


@pytest.mark.parametrize(
    ("periods", "decay", "cause"),
    [(219, 0.97, "220 periods, and there are 219"), (220, 0, "decay")],
)
def test_bad_arguments_are_refused(periods, decay, cause):
    with pytest.raises(ValueError, match=cause):
        backtest(np.zeros((periods, 2)), decay=decay)
