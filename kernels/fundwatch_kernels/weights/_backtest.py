"""Section 5: does closing the portfolio for a period after each alarm lower its volatility?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fundwatch_kernels.arrays import Bools, Floats, Progress
from fundwatch_kernels.weights._calibration import calibrate
from fundwatch_kernels.weights._charts import Charts
from fundwatch_kernels.weights._design import Chart, Design, Process
from fundwatch_kernels.weights._estimators import DECAY, whiten
from fundwatch_kernels.weights._screening import why_singular
from fundwatch_kernels.weights._watch import Stream, checked, watch

Target: TypeAlias = Literal["equal", "dynamic"]

MIN_PERIODS = 30
"""To be judged, after the training."""

_WINDOWS = (25, 60, 90, 120)
_MAHALANOBIS = [Chart("q", "mahalanobis", smoothing=smoothing) for smoothing in (0.1, 1.0)]
_MCUSUM1 = [Chart("q", "mcusum1", g) for g in (1.0, 2.0)]
_TABLE_11 = [
    *_MCUSUM1,
    *(Chart("q", "mcusum2", g) for g in (1.0, 3.0)),
    *(Chart("q", "ppcusum", g) for g in (2.0, 3.0)),
    *_MAHALANOBIS,
]
_TABLE_12: list[tuple[Chart, ...]] = [
    (Chart("w", "mcusum1", g), q) for g in (0.0, 1.0, 2.0, 3.0) for q in _MCUSUM1 + _MAHALANOBIS
]
_PAPER_RUNS = 2_000


@dataclass(frozen=True)
class Performance:
    """Annualised moments of log returns, each with its bootstrap standard error."""

    mean: float
    mean_error: float
    volatility: float
    volatility_error: float
    information_ratio: float
    information_ratio_error: float


@dataclass(frozen=True)
class Closing:
    """A portfolio that closes for one period after each alarm, and the baseline beside it.

    The *filter* closes as often, in the periods of highest forecast volatility. Changes are
    relative to the volatility of staying invested, and their errors are paired.
    """

    target: Target
    signal: str
    closed: int
    performance: Performance
    change: float
    change_error: float
    filtered: Performance
    filter_change: float
    filter_change_error: float


@dataclass(frozen=True)
class Backtest:
    periods: int
    """Those judged: all after the training."""
    baselines: dict[str, Performance]
    strategies: list[Closing]
    skipped: list[str]
    """The strategies that cannot run on this basket, and why."""


def _rolling_weights(returns: Floats, window: int, first: int) -> Floats:
    """For each period from `first`, equation 6 on the window before it; NaN where singular."""
    windows = sliding_window_view(returns[first - window : -1], window, axis=0)
    weights = np.full((len(windows), returns.shape[1]), math.nan)
    for start in range(0, len(windows), 256):
        part = windows[start : start + 256]
        part = part - part.mean(axis=2, keepdims=True)
        moments = part @ part.transpose(0, 2, 1)
        values = np.linalg.eigvalsh(moments)
        usable = values[:, 0] > 1e-11 * values[:, -1]
        raw = np.linalg.solve(moments[usable], np.ones(returns.shape[1]))
        weights[start : start + 256][usable] = raw / raw.sum(axis=1, keepdims=True)
    return weights


def _baselines(
    returns: Floats, names: Sequence[str], training: int, skipped: list[str]
) -> tuple[dict[str, Floats], Floats]:
    """The returns of section 5.1's five rules, and the weights of the last: the dynamic target."""
    judged = returns[training:]
    static, dynamic = {}, {}
    for window in (*(n for n in _WINDOWS if len(names) + 2 <= n < training), training):
        weights = _rolling_weights(returns, window, training)
        if len(singular := np.flatnonzero(np.isnan(weights[:, 0]))):
            end = training + int(singular[0])
            cause = why_singular(returns[end - window : end], names)
            problem = f"{cause} in periods {end - window + 1:,} to {end:,}"
            if window == training:
                raise ValueError(f"there are no minimum-variance weights: {problem}")
            skipped.append(f"minimum variance over {window} periods: {problem}")
            continue
        static[f"static minimum variance, {window}"] = judged @ weights[0]
        dynamic[f"dynamic minimum variance, {window}"] = (judged * weights).sum(axis=1)
    overall = np.linalg.solve(np.cov(returns, rowvar=False), np.ones(len(names)))
    return {
        **{f"{name} alone": judged[:, i] for i, name in enumerate(names)},
        "equal weights": judged.mean(axis=1),
        "overall minimum variance (hindsight)": judged @ (overall / overall.sum()),
        **static,
        **dynamic,
    }, weights


def _paper_thresholds(
    assets: int, arl: float, skipped: list[str], progress: Progress
) -> dict[Chart, float]:
    """Each chart's alone, and as if the covariance were known."""
    limits, charts = {}, dict.fromkeys([*_TABLE_11, *(w for w, _ in _TABLE_12)])
    for done, chart in enumerate(charts, 1):
        try:
            known = Design(assets, (chart,), training=0)
            limits[chart] = calibrate(known, arl, runs=_PAPER_RUNS).thresholds[0]
        except ValueError as error:
            skipped.append(str(error))
        progress(done / len(charts))
    return limits


def _against(targets: Floats, deviations: Floats, training: int) -> dict[Process, Floats]:
    """Section 5.2's processes, (k-1, periods): RiskMetrics' covariance, but the strategy's weights.

    There is no w where the training is shorter than its window.
    """
    k, n = deviations.shape[1], Design.window
    chart = Chart("w" if training >= n else "q")
    design = Design(k, (chart,), training=training, estimator="riskmetrics")
    q, w = np.empty((2, k - 1, len(targets)))
    for stretch in Stream.empty(design, None).stretches(design, deviations):
        factor, first = stretch.factor, stretch.first - training
        span, white = slice(first, first + stretch.periods), np.empty((k, stretch.periods))
        whiten(factor, stretch.tape, white, np.empty(stretch.periods))
        held = (targets[span] * deviations[training:][span]).sum(axis=1)
        q[:, span] = -white[:-1] * held / factor[-1, -1]
        gap = factor[:-1, :-1].T @ (stretch.weights - targets[span]).T[:-1]
        w[:, span] = stretch.u[0, 0] + math.sqrt(n - k - 1) / factor[-1, -1] * gap
    return {"q": q, "w": w} if training >= n else {"q": q}


def _alarms(
    charts: tuple[Chart, ...], limits: dict[Chart, float], processes: dict[Process, Floats]
) -> Bools:
    design = Design(len(processes["q"]) + 1, charts, "all")
    running = Charts.at(design, [limits[chart] for chart in charts])
    u = np.array([processes[process][None] for process in design.processes])
    alarmed: Bools = running.advance(u, running.memory(1))[0] > running.limit
    return alarmed


def _by_forecast_volatility(before: Floats, portfolio: Floats) -> Floats:
    """Each period's rank, from 0 for the highest RiskMetrics forecast made before it."""
    forecasts, variance = np.empty(len(portfolio)), float(np.mean(before**2))
    for t, value in enumerate(portfolio.tolist()):
        forecasts[t] = variance
        variance = DECAY * variance + (1 - DECAY) * value * value
    return np.argsort(np.argsort(-forecasts, kind="stable")).astype(np.float64)


def _moments(
    series: Floats, periods_per_year: int, resamples: int, seed: int
) -> tuple[Floats, Floats]:
    """Means and volatilities of the rows: column 0 is the sample, the rest resample its periods."""
    rng, periods = np.random.default_rng(seed), series.shape[1]
    powers = np.concatenate((series, series**2))
    columns = [powers.mean(axis=1, keepdims=True)]
    for start in range(0, resamples, 100):
        picks = rng.integers(periods, size=(min(100, resamples - start), periods))
        counts = np.array([np.bincount(row, minlength=periods) for row in picks])
        columns.append(powers @ (counts.T / periods))
    mean, square = np.split(np.concatenate(columns, axis=1), 2)
    variance = np.maximum(square - mean**2, 0) * periods / (periods - 1)
    return mean * periods_per_year, np.sqrt(variance * periods_per_year)


def _with_error(draws: Floats) -> tuple[float, float]:
    return float(draws[0]), float(draws[1:].std(ddof=1))


def backtest(
    returns: Floats,
    names: Sequence[str],
    *,
    periods_per_year: int = 252,
    training: int = 250,
    arl: float = 120.0,
    mean: float = 0.0,
    resamples: int = 2_000,
    seed: int = 0,
    progress: Progress | None = None,
) -> Backtest:
    """Section 5 of Golosnoy, Ragulin and Schmid (2011) on (periods, assets) log returns.

    The baselines are Table 9's. The strategies hold equal weights, or the minimum-variance
    weights of the last `training` periods, and earn nothing in the period after an alarm of the
    default design or of a chart of Tables 11 and 12. There are no trading costs.

    >>> returns = np.random.default_rng(0).normal(0, 0.01, (400, 2))
    >>> round(backtest(returns, ["A", "B"]).baselines["equal weights"].volatility, 2)
    0.11
    """
    report = progress or (lambda share: None)
    if training <= 0 or not 10 <= resamples <= 100_000:
        raise ValueError("training must be above 0, and resamples from 10 to 100,000")
    design, returns = Design(len(names), training=training), np.asarray(returns, dtype=np.float64)
    if len(returns) < training + MIN_PERIODS:
        raise ValueError(
            f"{len(returns)} periods are too few: it takes {training} to train "
            f"and at least {MIN_PERIODS} more to judge"
        )
    deviations = checked(returns, design, mean)
    skipped: list[str] = []
    baselines, dynamic = _baselines(returns, names, training, skipped)
    default = np.zeros(len(returns), dtype=np.bool_)
    default[watch(deviations, design, calibrate(design, arl).thresholds).alarms] = True
    limits = _paper_thresholds(len(names), arl, skipped, lambda share: report(0.3 + 0.4 * share))

    series, plans = list(baselines.values()), []
    for target in get_args(Target):
        equal = target == "equal"
        weights = np.full_like(dynamic, 1 / len(names)) if equal else dynamic
        processes = _against(weights, deviations, training)
        alarms = {design.charts: default[training:]}
        for charts in [(chart,) for chart in _TABLE_11] + ([] if equal else _TABLE_12):
            if all(chart in limits and chart.process in processes for chart in charts):
                alarms[charts] = _alarms(charts, limits, processes)
        row = len(names) if equal else len(baselines) - 1
        ranks = _by_forecast_volatility(returns[:training] @ weights[0], series[row])
        for charts, alarmed in alarms.items():
            closed = np.concatenate(([False], alarmed[:-1]))
            count = int(closed.sum())
            plans.append((target, " and ".join(map(str, charts)), count, row, len(series)))
            series += [series[row] * ~closed, series[row] * (ranks >= count)]
        report(0.8 if equal else 0.9)
    if training < Design.window:
        skipped.append(f"the w charts: their window of {Design.window} is longer than the training")
    means, volatilities = _moments(np.array(series), periods_per_year, resamples, seed)

    def performance(row: int) -> Performance:
        ratio = means[row] / np.where(volatilities[row] > 0, volatilities[row], math.nan)
        return Performance(
            *_with_error(means[row]), *_with_error(volatilities[row]), *_with_error(ratio)
        )

    strategies = [
        Closing(
            target,
            signal,
            count,
            performance(row),
            *_with_error(volatilities[row] / volatilities[invested] - 1),
            performance(row + 1),
            *_with_error(volatilities[row + 1] / volatilities[invested] - 1),
        )
        for target, signal, count, invested, row in plans
    ]
    performances = {name: performance(row) for row, name in enumerate(baselines)}
    return Backtest(len(returns) - training, performances, strategies, skipped)
