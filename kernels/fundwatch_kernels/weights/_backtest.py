"""The paper's section 5: does closing a portfolio after each alarm lower its volatility?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fundwatch_kernels.arrays import Floats, Progress
from fundwatch_kernels.weights._calibration import DEFAULT_ARL, calibrate
from fundwatch_kernels.weights._design import Design
from fundwatch_kernels.weights._estimators import DECAY
from fundwatch_kernels.weights._monitoring import checked_deviations, watch
from fundwatch_kernels.weights._screening import why_singular
from fundwatch_kernels.weights._signals import Pairs, paper_thresholds, processes_against, signalled

Target: TypeAlias = Literal["equal", "dynamic"]

_MIN_JUDGED = 30
_WINDOWS = (25, 60, 90, 120)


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
    """A portfolio that closes for one period after each alarm, beside a simple volatility filter.

    The filter closes as often, in the periods of highest forecast volatility.

    Args:
        target: The weights held: equal ones, or the rolling minimum-variance weights.
        signal: The charts whose alarms close it.
        closed: The number of periods for which it was closed.
        performance: That of the portfolio.
        change: The relative change in volatility from staying invested.
        change_error: Its standard error, with both portfolios resampled on the same periods.
        filtered: The filter's performance. `filter_change` and its error are as above.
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
    """The result of `backtest`."""

    periods: int
    """The number of periods judged, which are all those after the training."""
    baselines: dict[str, Performance]
    """The portfolios that stay invested, by name."""
    strategies: list[Closing]
    skipped: list[str]
    """The strategies that cannot run on this basket, and why."""


class _Strategy(NamedTuple):
    target: Target
    signal: str
    closed: int
    returns: Floats
    filtered: Floats


class _Moments(NamedTuple):
    """Annualised moments of one series: first on the sample, and then on each resample."""

    mean: Floats
    volatility: Floats


def rolling_weights(returns: Floats, window: int) -> Floats:
    """The minimum-variance weights of each window, as in the paper's equation 6 and Figure 2.

    Args:
        returns: Log returns, shaped (periods, assets).
        window: The periods in each estimate.

    Returns:
        A row for each period that ends a window. It is NaN where the covariance is singular.

    >>> rolling_weights(np.array([[0.01, 0.02], [-0.01, 0.02], [0.01, -0.02], [-0.01, -0.02]]), 4)
    array([[0.8, 0.2]])
    """
    returns = np.asarray(returns, dtype=np.float64)
    if returns.ndim != 2 or not np.isfinite(returns).all():
        raise ValueError("returns must be finite, with a column for each asset")
    if not returns.shape[1] < window <= len(returns):
        raise ValueError("window must be above the number of assets, and at most that of periods")
    windows = sliding_window_view(returns, window, axis=0)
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
    """The returns of section 5.1's portfolios by name, and the weights of the dynamic target."""
    judged = returns[training:]
    static, dynamic = {}, {}
    for window in (*(n for n in _WINDOWS if len(names) + 2 <= n < training), training):
        weights = rolling_weights(returns[training - window : -1], window)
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


def _volatility_ranks(before: Floats, portfolio: Floats) -> Floats:
    """Each period's rank, from 0 for the highest RiskMetrics forecast made before it."""
    forecasts, variance = np.empty(len(portfolio)), float(np.mean(before**2))
    for t, value in enumerate(portfolio.tolist()):
        forecasts[t] = variance
        variance = DECAY * variance + (1 - DECAY) * value * value
    return np.argsort(np.argsort(-forecasts, kind="stable")).astype(np.float64)


def _bootstrap(series: Floats, periods_per_year: int, resamples: int, seed: int) -> list[_Moments]:
    """The moments of each row of `series`. All rows are resampled on the same periods."""
    rng, periods = np.random.default_rng(seed), series.shape[1]
    powers = np.concatenate((series, series**2))
    columns = [powers.mean(axis=1, keepdims=True)]
    for start in range(0, resamples, 100):
        picks = rng.integers(periods, size=(min(100, resamples - start), periods))
        counts = np.array([np.bincount(row, minlength=periods) for row in picks])
        columns.append(powers @ (counts.T / periods))
    mean, square = np.split(np.concatenate(columns, axis=1), 2)
    variance = np.maximum(square - mean**2, 0) * periods / (periods - 1)
    return list(map(_Moments, mean * periods_per_year, np.sqrt(variance * periods_per_year)))


def _with_error(draws: Floats) -> tuple[float, float]:
    return float(draws[0]), float(draws[1:].std(ddof=1))


def _performance(moments: _Moments) -> Performance:
    mean, volatility = moments
    ratio = mean / np.where(volatility > 0, volatility, math.nan)
    return Performance(*_with_error(mean), *_with_error(volatility), *_with_error(ratio))


def _closing(strategy: _Strategy, invested: _Moments, own: _Moments, filtered: _Moments) -> Closing:
    return Closing(
        strategy.target,
        strategy.signal,
        strategy.closed,
        _performance(own),
        *_with_error(own.volatility / invested.volatility - 1),
        _performance(filtered),
        *_with_error(filtered.volatility / invested.volatility - 1),
    )


def backtest(
    returns: Floats,
    names: Sequence[str],
    *,
    periods_per_year: int = 252,
    training: int = Design.training,
    arl: float = DEFAULT_ARL,
    mean: float = 0.0,
    resamples: int = 2_000,
    seed: int = 0,
    pairs: Pairs = "restarted",
    progress: Progress | None = None,
) -> Backtest:
    """Test whether closing a portfolio for one period after each alarm lowers its volatility.

    This is section 5 of Golosnoy, Ragulin and Schmid (2011), with the baselines of its Table 9.
    The strategies hold equal weights or rolling minimum-variance weights. They earn nothing in the
    period after an alarm of the default design, or of a chart of Tables 11 and 12. Trading is free.

    Args:
        returns: Log returns, shaped (periods, assets).
        names: The assets' names.
        periods_per_year: By which results are annualised.
        training: The periods from which weights are estimated. The first so many are not judged.
        arl: Each chart's mean number of periods between false alarms.
        mean: The log return that the charts assume for each period.
        resamples: How many bootstrap samples give the standard errors.
        seed: The seed of the bootstrap.
        pairs: How Table 12's pairs of charts run, which the paper does not say. If `restarted`,
            each keeps its own threshold and both restart at an alarm. `calibrated` lowers the
            thresholds until the pair has `arl`. If `unrestarted`, neither chart ever restarts.
        progress: Called with the share done.

    Raises:
        ValueError: The periods are too few, or their covariance is singular.

    >>> returns = np.random.default_rng(0).normal(0, 0.01, (400, 2))
    >>> round(backtest(returns, ["A", "B"]).baselines["equal weights"].volatility, 2)
    0.11
    """
    report = progress or (lambda share: None)
    if training <= 0 or not 10 <= resamples <= 100_000:
        raise ValueError("training must be above 0, and resamples from 10 to 100,000")
    if pairs not in get_args(Pairs):
        raise ValueError(f"pairs must be one of {', '.join(get_args(Pairs))}, not {pairs!r}")
    design, returns = Design(len(names), training=training), np.asarray(returns, dtype=np.float64)
    if len(returns) < training + _MIN_JUDGED:
        raise ValueError(
            f"{len(returns)} periods are too few: it takes {training} to train "
            f"and at least {_MIN_JUDGED} more to judge"
        )
    deviations = checked_deviations(returns, design, mean)
    skipped: list[str] = []
    baselines, dynamic = _baselines(returns, names, training, skipped)
    default_alarms = np.zeros(len(returns), dtype=np.bool_)
    default_alarms[watch(deviations, design, calibrate(design, arl).thresholds).alarms] = True
    thresholds = paper_thresholds(
        len(names), arl, pairs, skipped, lambda done: report(0.3 + 0.4 * done)
    )
    if training < Design.window:
        skipped.append(f"the w charts: their window of {Design.window} is longer than the training")

    strategies = []
    baseline_of: dict[Target, str] = {
        "equal": "equal weights",
        "dynamic": f"dynamic minimum variance, {training}",
    }
    for target, baseline in baseline_of.items():
        equal, held = target == "equal", baselines[baseline]
        weights = np.full_like(dynamic, 1 / len(names)) if equal else dynamic
        processes = processes_against(weights, deviations, training)
        alarms = {design.charts: default_alarms[training:]}
        for charts, limits in thresholds.items():
            if len(charts) == 1 or (not equal and "w" in processes):
                alarms[charts] = signalled(charts, limits, processes, pairs)
        ranks = _volatility_ranks(returns[:training] @ weights[0], held)
        for charts, alarmed in alarms.items():
            closed = np.concatenate(([False], alarmed[:-1]))
            signal, count = " and ".join(map(str, charts)), int(closed.sum())
            filtered = held * (ranks >= count)
            strategies.append(_Strategy(target, signal, count, held * ~closed, filtered))
        report(0.8 if equal else 0.9)

    series = [*baselines.values(), *(row for s in strategies for row in (s.returns, s.filtered))]
    moments = iter(_bootstrap(np.array(series), periods_per_year, resamples, seed))
    invested = {name: next(moments) for name in baselines}
    closings = [
        _closing(strategy, invested[baseline_of[strategy.target]], next(moments), next(moments))
        for strategy in strategies
    ]
    performances = {name: _performance(each) for name, each in invested.items()}
    return Backtest(len(returns) - training, performances, closings, skipped)
