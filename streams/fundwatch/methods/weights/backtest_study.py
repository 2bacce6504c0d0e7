"""`backtest weights`."""

import inspect
from dataclasses import asdict
from functools import partial

import numpy as np
from pydantic import Field

from fundwatch.methods import ResultTable, StudyData, StudyProgress, StudyResult
from fundwatch.methods.study import BasketOptions, Seed, backtest_values
from fundwatch.methods.weights.figures import backtest_figures
from fundwatch.model.periods import PERIOD_NAME, PERIODS_PER_YEAR
from fundwatch_kernels import weights

_DEFAULTS = {name: p.default for name, p in inspect.signature(weights.backtest).parameters.items()}
_MOMENTS = ("Mean", "Volatility", "Information ratio")
_TARGETS = {"equal": "Equal weights", "dynamic": "Dynamic minimum variance"}


class BacktestOptions(BasketOptions):
    training: int = Field(
        _DEFAULTS["training"], description="The periods from which the weights are estimated."
    )
    arl: float = Field(
        round(_DEFAULTS["arl"]), description="Each chart's mean periods between false alarms."
    )
    mean: float = Field(_DEFAULTS["mean"], description="The log return assumed for each period.")
    resamples: int = Field(
        _DEFAULTS["resamples"], description="The bootstrap samples behind the standard errors."
    )
    pairs: weights.Pairs = Field(
        _DEFAULTS["pairs"],
        description="How two charts that must signal at once are run. If `restarted`, each keeps "
        "its own threshold, so the pair alarms far less often than `arl`. `calibrated` lowers the "
        "thresholds until the pair has `arl`. If `unrestarted`, an alarm restarts neither.",
    )
    seed: Seed = _DEFAULTS["seed"]


def backtest(options: BacktestOptions, data: StudyData, progress: StudyProgress) -> StudyResult:
    """Portfolios that stay invested, and then those that close for a period after each alarm."""
    basket = options.basket(data, weights.MAX_ASSETS)
    with progress("Backtesting") as done:
        result = weights.backtest(
            np.log1p(basket.returns),
            basket.names,
            periods_per_year=PERIODS_PER_YEAR[basket.frequency],
            progress=done,
            **options.model_dump(exclude=set(BasketOptions.model_fields)),
        )
    values = backtest_values(basket, options.training, -1) | asdict(result)
    period = PERIOD_NAME[basket.frequency]
    invested = ResultTable(
        f"{result.periods:,} {period}s, {values['start']} to {values['end']}; "
        "annualised, ± bootstrap standard errors",
        ("Always invested", *_MOMENTS),
        [(name, *_moments(performance)) for name, performance in result.baselines.items()],
    )
    closing = [
        ResultTable(
            f"{name}, closed for a {period} after each alarm",
            ("Alarm", "Closed", *_MOMENTS, "Volatility change", "Filter's change"),
            [_row(each, result.periods) for each in result.strategies if each.target == target],
        )
        for target, name in _TARGETS.items()
    ]
    caveat = (
        f"Each strategy is compared with a filter that closes on as many {period}s, those of "
        "highest forecast volatility; only their number is hindsight. Trading costs nothing, and "
        "a closed portfolio earns nothing."
    )
    skipped = [f"Skipped {reason}." for reason in result.skipped]
    if options.pairs == "restarted":
        caveat += (
            " Two charts at once close less often than one; --pairs calibrated evens that out."
        )
    figures = partial(backtest_figures, basket, options.training, result)
    return StudyResult(values, [invested, *closing], [*skipped, caveat], figures)


def _moments(p: weights.Performance) -> tuple[str, str, str]:
    return (
        f"{p.mean:.1%} ± {p.mean_error:.1%}",
        f"{p.volatility:.2%} ± {p.volatility_error:.2%}",
        f"{p.information_ratio:.2f} ± {p.information_ratio_error:.2f}",
    )


def _row(strategy: weights.Closing, periods: int) -> tuple[str, ...]:
    return (
        strategy.signal,
        f"{strategy.closed / periods:.1%}",
        *_moments(strategy.performance),
        f"{strategy.change:+.1%} ± {strategy.change_error:.1%}",
        f"{strategy.filter_change:+.1%} ± {strategy.filter_change_error:.1%}",
    )
