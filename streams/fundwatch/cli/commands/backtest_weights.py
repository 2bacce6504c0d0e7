from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import backtest
from fundwatch.cli.studies import flags
from fundwatch.cli.studies.output import backtest_head
from fundwatch.cli.terminal import print_json, print_table, progress, say
from fundwatch.model.periods import PERIOD_NAME, PERIODS_PER_YEAR

if TYPE_CHECKING:
    from fundwatch_kernels.weights import Backtest, Performance

_MOMENTS = ("Mean", "Volatility", "Information ratio")
_TARGETS = {"equal": "Equal weights", "dynamic": "Dynamic minimum variance"}


@backtest.command()
def weights(
    files: reading.Files,
    assets: flags.Assets = None,
    training: Annotated[int, typer.Option(help="Periods behind the target weights.")] = 250,
    arl: Annotated[float, typer.Option(help="Each chart's periods between false alarms.")] = 120,
    mean: Annotated[float, typer.Option(help="The log return assumed for each period.")] = 0.0,
    resamples: Annotated[int, typer.Option(help="Of the bootstrap.")] = 2_000,
    seed: flags.Seed = 0,
    frequency: flags.StudyFrequency = None,
    json: options.Json = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
) -> None:
    """Does closing your basket for a period after each alarm lower its volatility?"""
    import numpy as np

    from fundwatch_kernels import weights as kernels
    from fundwatch_kernels.weights.internal import MAX_ASSETS

    dataset = reading.read(files, reading.options(units, values, dayfirst, monthfirst))
    data = reading.basket(dataset, assets, frequency, MAX_ASSETS)
    with progress("Backtesting") as done, flags.as_input_error():
        result = kernels.backtest(
            np.log1p(data.returns),
            data.names,
            periods_per_year=PERIODS_PER_YEAR[data.frequency],
            training=training,
            arl=arl,
            mean=mean,
            resamples=resamples,
            seed=seed,
            progress=done,
        )
    for reason in result.skipped:
        say(f"Skipped {reason}.")
    head = backtest_head(data, training, -1)
    if json:
        print_json(head | asdict(result))
    else:
        _print_tables(result, PERIOD_NAME[data.frequency], f"{head['start']} to {head['end']}")


def _moments(p: "Performance") -> tuple[str, str, str]:
    return (
        f"{p.mean:.1%} ± {p.mean_error:.1%}",
        f"{p.volatility:.2%} ± {p.volatility_error:.2%}",
        f"{p.information_ratio:.2f} ± {p.information_ratio_error:.2f}",
    )


def _print_tables(result: "Backtest", period: str, span: str) -> None:
    print_table(
        ("Always invested", *_MOMENTS),
        [(name, *_moments(performance)) for name, performance in result.baselines.items()],
        title=f"{result.periods:,} {period}s, {span}; annualised, ± bootstrap standard errors",
    )
    for target, name in _TARGETS.items():
        print_table(
            ("Alarm", "Closed", *_MOMENTS, "Volatility change", "Filter's change"),
            [
                (
                    strategy.signal,
                    f"{strategy.closed / result.periods:.1%}",
                    *_moments(strategy.performance),
                    f"{strategy.change:+.1%} ± {strategy.change_error:.1%}",
                    f"{strategy.filter_change:+.1%} ± {strategy.filter_change_error:.1%}",
                )
                for strategy in result.strategies
                if strategy.target == target
            ],
            title=f"{name}, closed for a {period} after each alarm",
        )
    say(
        f"The filter closes on as many {period}s, those of highest forecast volatility; only their "
        "number is hindsight. Trading costs nothing, and a closed portfolio earns nothing."
    )
