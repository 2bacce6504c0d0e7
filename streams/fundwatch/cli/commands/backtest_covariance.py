from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import backtest
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import backtest_head, cell
from fundwatch.cli.terminal import print_json, print_table, progress
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIOD_NAME

if TYPE_CHECKING:
    from fundwatch_kernels.covariance import Backtest

# The optimiser's time grows with the cube of this.
MAX_ASSETS = 500


@backtest.command()
def covariance(
    context: typer.Context,
    files: reading.Files,
    assets: flags.Assets = None,
    frequency: flags.StudyFrequency = None,
    window: Annotated[int, typer.Option(help="Periods that a forecast is made from.")] = 200,
    horizon: Annotated[int, typer.Option(help="Periods that it is made for.")] = 20,
    limit: Annotated[float, typer.Option(help="The contamination that removes a period.")] = 3.0,
    max_removed: Annotated[
        int | None, typer.Option(help="Periods removed at most. Default: a quarter of the window.")
    ] = None,
    risk_tolerance: Annotated[
        float, typer.Option(help="The weight of return against variance, in percent returns.")
    ] = 0.5,
    decay: Annotated[float, typer.Option(help="Of the EWMA rival, per period.")] = 0.97,
    json: options.Json = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
) -> None:
    """Does leaving out outlier days forecast your assets' covariance better than simpler ways?"""
    from fundwatch.methods.covariance.settings import CovarianceDesign
    from fundwatch_kernels import covariance as kernels

    design = flags.settings_of(CovarianceDesign, context.params, "backtest covariance").model_dump()
    dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
    data = reading.basket(dataset, assets, frequency, MAX_ASSETS)
    names, period = data.names, PERIOD_NAME[data.frequency]
    if len(data.days) < window + horizon:
        raise InputError(
            f"the {len(names)} series have {len(data.days)} {period}s in common, and one forecast "
            f"needs {window + horizon}: shorten --window and --horizon, or leave out the shortest "
            "series with --assets"
        )
    with progress("Forecasting") as done, flags.as_input_error():
        returns = kernels.log_returns(data.returns)
        result = kernels.backtest(returns, **design, decay=decay, progress=done)

    head = backtest_head(data, window, window + result.forecasts * horizon - 1)
    if json:
        print_json(head | asdict(result))
        return
    print(
        f"{len(names)} assets, {result.forecasts} forecasts of {horizon} {period}s from {window}, "
        f"scored from {head['start']} to {head['end']}.\n"
        f"Remove left out {result.mean_removed:.1f} {period}s on average, "
        f"and at most {result.most_removed}.\n"
    )
    _print_tables(result, period, decay, risk_tolerance)


def _print_tables(result: "Backtest", period: str, decay: float, risk_tolerance: float) -> None:
    labels = {
        "remove": "Remove",
        "naive": "Naive",
        "ledoit_wolf": "Ledoit-Wolf",
        "ewma": f"EWMA {decay:g}",
        "equal_weights": "Equal weights",
    }
    print_table(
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
        f"Covariance forecasts (%² a {period}; the ratio is of an equal-weight portfolio)",
    )
    print_table(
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
        f"Their long-only portfolios (% a {period}, before costs)",
    )
    print(
        f"Risk-adjusted: {risk_tolerance:g} × return - variance.\n"
        "Best: how often that was at least naive's (for naive, at least Remove's).\n"
        "Realised ÷ predicted variance: above 1, the forecast understated risk."
    )
