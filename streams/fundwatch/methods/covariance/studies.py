"""`backtest covariance`."""

from dataclasses import asdict

from pydantic import Field

from fundwatch.methods import ResultTable, StudyData, StudyProgress, StudyResult
from fundwatch.methods.covariance.settings import CovarianceKeys
from fundwatch.methods.study import BasketOptions, backtest_values, cell
from fundwatch.model.periods import PERIOD_NAME
from fundwatch_kernels import covariance

# The optimiser's time grows with the cube of this.
_MAX_ASSETS = 500


class BacktestOptions(CovarianceKeys, BasketOptions):
    decay: float = Field(
        covariance.EWMA_DECAY,
        description="The decay per period of the exponentially weighted rival (EWMA).",
    )


def backtest(options: BacktestOptions, data: StudyData, progress: StudyProgress) -> StudyResult:
    """Compare Remove's forecasts and portfolios with simpler ones, out of sample."""
    basket, window, horizon = options.basket(data, _MAX_ASSETS), options.window, options.horizon
    assets, period = len(basket.names), PERIOD_NAME[basket.frequency]
    if len(basket.days) < window + horizon:
        raise ValueError(
            f"the {assets} series have {len(basket.days)} {period}s in common, and one forecast "
            f"needs {window + horizon}: shorten --window and --horizon, or leave out the shortest "
            "series with --assets"
        )
    with progress("Forecasting") as done:
        returns, design = covariance.log_returns(basket.returns), asdict(options.design)
        result = covariance.backtest(returns, **design, decay=options.decay, progress=done)

    values = backtest_values(basket, window, window + result.forecasts * horizon - 1)
    summary = (
        f"{assets} assets, {result.forecasts} forecasts of {horizon} {period}s from {window}, "
        f"scored from {values['start']} to {values['end']}.\n"
        f"Remove left out {result.mean_removed:.1f} {period}s on average, "
        f"and at most {result.most_removed}."
    )
    legend = (
        f"Risk-adjusted: {options.risk_tolerance:g} × return - variance.\n"
        "Best: how often that was at least naive's (for naive, at least Remove's).\n"
        "Realised ÷ predicted variance: above 1, the forecast understated risk."
    )
    tables = _tables(result, period, options.decay)
    return StudyResult(values | asdict(result), [summary, *tables, legend])


def _tables(result: covariance.Backtest, period: str, decay: float) -> list[ResultTable]:
    labels = {
        "remove": "Remove",
        "naive": "Naive",
        "ledoit_wolf": "Ledoit-Wolf",
        "ewma": f"EWMA {decay:g}",
        "equal_weights": "Equal weights",
    }
    forecasts = ResultTable(
        f"Covariance forecasts (%² a {period}; the ratio is of an equal-weight portfolio)",
        ["Method", "RMSE", "Below naive", "Closer than naive", "Realised ÷ predicted"],
        [
            [
                labels[name],
                cell(1e4 * method.rmse, ".3f"),
                cell(method.gain, ".1%"),
                cell(method.closer, ".0%"),
                cell(method.equal_weight_variance_ratio, ".2f"),
            ]
            for name, method in result.methods.items()
            if name != "equal_weights"
        ],
    )
    portfolios = ResultTable(
        f"Their long-only portfolios (% a {period}, before costs)",
        ["Method", "Return", "Variance", "Risk-adjusted", "Best", "Realised ÷ predicted"],
        [
            [
                labels[name],
                cell(100 * method.portfolio_return, ".3f"),
                cell(1e4 * method.portfolio_variance, ".3f"),
                cell(100 * method.risk_adjusted_return, ".3f"),
                cell(method.best, ".0%"),
                cell(method.variance_ratio, ".2f"),
            ]
            for name, method in result.methods.items()
        ],
    )
    return [forecasts, portfolios]
