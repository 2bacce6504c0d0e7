"""`fundwatch backtest covariance`."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import reading
from fundwatch.cli.app import backtest
from fundwatch.cli.options import Json
from fundwatch.cli.terminal import print_json, print_table, progress
from fundwatch.errors import InputError
from fundwatch.periods import PERIOD_NAME, Frequency, iso

if TYPE_CHECKING:
    from fundwatch_kernels.covariance import Backtest

# The optimiser's time grows with the cube of this.
MAX_ASSETS = 500


@backtest.command()
def covariance(
    files: reading.Files,
    assets: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name or pattern; repeat for more. Default: all."),
    ] = None,
    frequency: Annotated[
        Frequency | None, typer.Option(help="Of the study. Default: the coarsest of the series.")
    ] = None,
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
    as_json: Json = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
) -> None:
    """Does leaving out outlier days forecast your assets' covariance better than simpler ways?"""
    from fundwatch.config import validated
    from fundwatch.monitors.covariance import CovarianceDesign
    from fundwatch_kernels import covariance as kernels

    flags = {
        "window": window,
        "horizon": horizon,
        "limit": limit,
        "max_removed": max_removed,
        "risk_tolerance": risk_tolerance,
    }
    design = validated(CovarianceDesign, flags, "backtest covariance").model_dump()
    dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
    names = reading.pick(dataset, assets or ["*"])
    if not 2 <= len(names) <= MAX_ASSETS:
        raise InputError(
            f"the study needs from 2 to {MAX_ASSETS} series, not {len(names):,}: "
            "choose them with --assets"
        )
    data = reading.aligned(dataset, assets or ["*"], frequency)
    period = PERIOD_NAME[data.frequency]
    if len(data.days) < window + horizon:
        raise InputError(
            f"the {len(names)} series have {len(data.days)} {period}s in common, and one forecast "
            f"needs {window + horizon}: shorten --window and --horizon, or leave out the shortest "
            "series with --assets"
        )
    with progress("Forecasting") as done:
        try:
            returns = kernels.log_returns(data.returns)
            result = kernels.backtest(returns, **design, decay=decay, progress=done)
        except ValueError as error:
            raise InputError(str(error)) from None

    first = iso(int(data.days[window]))
    last = iso(int(data.days[window + result.forecasts * horizon - 1]))
    if as_json:
        scope = {"assets": data.names, "frequency": data.frequency, "first": first, "last": last}
        methods = {name: method._asdict() for name, method in result.methods.items()}
        print_json(scope | result._asdict() | {"methods": methods})
        return
    print(
        f"{len(names)} assets, {result.forecasts} forecasts of {horizon} {period}s from {window}, "
        f"scored from {first} to {last}.\nRemove left out {result.mean_removed:.1f} {period}s on "
        f"average, and at most {result.most_removed}.\n"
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
                _cell(1e4 * method.rmse, ".3f"),
                _cell(method.gain, ".1%"),
                _cell(method.closer, ".0%"),
                _cell(method.equal_weight_variance_ratio, ".2f"),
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
                _cell(100 * method.portfolio_return, ".3f"),
                _cell(1e4 * method.portfolio_variance, ".3f"),
                _cell(100 * method.risk_adjusted_return, ".3f"),
                _cell(method.best, ".0%"),
                _cell(method.variance_ratio, ".2f"),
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


def _cell(value: float, style: str) -> str:
    return "-" if math.isnan(value) else format(value, style)
