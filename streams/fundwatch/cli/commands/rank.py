from typing import Annotated, Literal

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import STUDY, app, backtest
from fundwatch.cli.studies import flags


@app.command(rich_help_panel=STUDY)
@backtest.command("exposure")
def rank(
    files: reading.Files,
    benchmark: Annotated[
        str, typer.Option(envvar="FUNDWATCH_BENCHMARK", metavar="NAME", help="The market.")
    ],
    portfolio: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A name or pattern; repeat for more. Default: all."),
    ] = None,
    risk_free: Annotated[
        str | None, typer.Option(metavar="NAME", help="Taken off the funds and the market.")
    ] = None,
    frequency: flags.StudyFrequency = None,
    training: Annotated[
        int | None, typer.Option(help="Periods to fit on; 500 days, 208 weeks or 60 months.")
    ] = None,
    model: Annotated[
        Literal["full", "linear"], typer.Option(help="The linear model's alpha is constant.")
    ] = "full",
    fit: Annotated[
        Literal["likelihood", "least_squares"], typer.Option(help="How to fit it.")
    ] = "likelihood",
    refit: Annotated[int, typer.Option(help="Periods between the study's fits; 0 fits once.")] = 0,
    groups: Annotated[int, typer.Option(min=2, max=100, help="To sort the funds into.")] = 10,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
    json: options.Json = False,
) -> None:
    """Rank funds by predicted alpha, and test out of sample whether such rankings have paid."""
    from fundwatch.cli.studies import ranking

    dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
    keys = {"training": training, "model": model, "fit": fit, "refit": refit}
    universe = ranking.Universe.of(
        dataset, portfolio or ["*"], benchmark, risk_free, frequency, keys
    )
    ranking.report(universe, groups, json)
