"""Hellström's out-of-sample study, with two rivals that the paper did not try."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats, Progress
from fundwatch_kernels.covariance._design import Design
from fundwatch_kernels.covariance._portfolio import Score, optimal_weights, score
from fundwatch_kernels.covariance._remove import checked_table, remove

EWMA_DECAY = 0.97
"""The default `decay` of `backtest`."""


@dataclass(frozen=True)
class Performance:
    """One method's means over all forecasts, decimal and per period. NaN where undefined.

    Attributes:
        rmse, portfolio_return, portfolio_variance, risk_adjusted_return, variance_ratio: As in
            `Score`, for the method's own portfolio.
        gain: 1 less the ratio of its `rmse` to that of the naive forecast.
        closer: The share of its forecasts that have a smaller error than the naive one.
        best: The share whose risk-adjusted return is at least the naive forecast's. The naive
            forecast itself is compared with Remove, as in the paper's tables.
        equal_weight_variance_ratio: The variance ratio of equal weights, which no optimiser has
            fitted to the forecast's errors.
        mean_rmse: The error of its forecast of the assets' mean returns.
    """

    rmse: float
    gain: float
    closer: float
    portfolio_return: float
    portfolio_variance: float
    risk_adjusted_return: float
    best: float
    variance_ratio: float
    equal_weight_variance_ratio: float
    mean_rmse: float = math.nan


@dataclass(frozen=True)
class Backtest:
    """The result of `backtest`.

    Attributes:
        forecasts: How many forecasts were scored.
        mean_removed: The days that Remove left out of a window, on average.
        most_removed: The most that it left out of any.
        methods: By name: `remove`, `naive`, `ledoit_wolf`, `ewma` and `equal_weights`.
    """

    forecasts: int
    mean_removed: float
    most_removed: int
    methods: dict[str, Performance]


def ledoit_wolf(returns: Floats) -> Floats:
    """The covariance shrunk towards a multiple of the identity (Ledoit and Wolf's rule)."""
    days, assets = returns.shape
    z = returns - returns.mean(axis=0)
    sample = z.T @ z / days
    target = np.trace(sample) / assets * np.eye(assets)
    distance = np.sum((sample - target) ** 2)
    noise = (np.mean(np.sum(z**2, axis=1) ** 2) - np.sum(sample**2)) / days
    shrinkage = np.clip(noise / distance, 0, 1) if distance else 0.0
    shrunk: Floats = (1 - shrinkage) * sample + shrinkage * target
    return shrunk


def ewma(returns: Floats, decay: float) -> Floats:
    """The covariance about the window's mean, each day weighing `decay` times the next."""
    weights = decay ** np.arange(len(returns))[::-1]
    z = returns - returns.mean(axis=0)
    weighted: Floats = (z.T * weights) @ z / weights.sum()
    return weighted


def backtest(
    returns: ArrayLike,
    *,
    window: int = Design.window,
    horizon: int = Design.horizon,
    limit: float = Design.limit,
    max_removed: int | None = Design.max_removed,
    risk_tolerance: float = Design.risk_tolerance,
    decay: float = EWMA_DECAY,
    progress: Progress | None = None,
) -> Backtest:
    """Score Remove and its rivals out of sample, as in Hellström's tables 124 and 125.

    Every `horizon` periods each method makes a forecast, and its `optimal_weights` are held until
    the next. Ledoit-Wolf and EWMA use the naive mean. Equal weights have no forecast of their own,
    so the naive covariance predicts their variance.

    Args:
        returns: Log returns, shaped (periods, assets).
        window, horizon, limit, max_removed, risk_tolerance: As in `Design`.
        decay: The weight of a period relative to the next in the exponentially weighted moving
            average (EWMA).
        progress: Called with the share done.

    >>> returns = np.random.default_rng(1).normal(0, 0.01, (400, 3))
    >>> returns[150, 0] = -0.5
    >>> result = backtest(returns)
    >>> result.forecasts, result.methods["remove"].gain > 0.5
    (10, True)
    """
    table = checked_table(returns)
    stream = remove(table, window=window, horizon=horizon, limit=limit, max_removed=max_removed)
    if not 0 < decay <= 1:
        raise ValueError("decay must be above 0 and at most 1")
    _check_length(len(table), window, horizon)
    equal = np.full(table.shape[1], 1 / table.shape[1])
    scores: dict[str, list[Score]] = defaultdict(list)
    equal_ratios: dict[str, list[float]] = defaultdict(list)
    mean_errors: dict[str, list[float]] = defaultdict(list)
    removed = []
    for forecast, following in pairwise(stream):
        assert following.outcome is not None
        rows, naive = table[forecast.end - window : forecast.end], forecast.naive
        for method, (mean, covariance) in {
            "remove": forecast.cleaned,
            "naive": naive,
            "ledoit_wolf": (naive.mean, ledoit_wolf(rows)),
            "ewma": (naive.mean, ewma(rows, decay)),
            "equal_weights": naive,
        }.items():
            optimised = method != "equal_weights"
            weights = optimal_weights(mean, covariance, risk_tolerance) if optimised else equal
            scores[method].append(score(covariance, weights, following.outcome, risk_tolerance))
            equal_ratios[method].append(score(covariance, equal, following.outcome).variance_ratio)
            mean_errors[method].append(math.sqrt(np.mean((mean - following.outcome.mean) ** 2)))
        removed.append(int(forecast.removed.sum()))
        if progress:
            progress(following.end / len(table))
    methods = {
        method: _performance(method, scores, equal_ratios[method], mean_errors[method])
        for method in scores
    }
    return Backtest(len(removed), sum(removed) / len(removed), max(removed), methods)


def sweep(
    returns: ArrayLike,
    designs: Sequence[Design],
    *,
    decay: float = EWMA_DECAY,
    progress: Progress | None = None,
) -> list[Backtest]:
    """A `backtest` for each design, all of which forecast the same periods.

    The first forecast follows the longest window. A shorter window that started sooner would be
    judged on other markets. Varying `window` is the study of Hellström's section 3.

    Args:
        returns: Log returns, shaped (periods, assets).
        designs: They must have the same `horizon`.
        decay: As in `backtest`.
        progress: Called with the share done.

    >>> returns = np.random.default_rng(1).normal(0, 0.01, (400, 3))
    >>> [result.forecasts for result in sweep(returns, [Design(window=50), Design(window=300)])]
    [5, 5]
    """
    if len({design.horizon for design in designs}) != 1:
        raise ValueError("a sweep needs at least one design, and the same horizon in all")
    table, longest = checked_table(returns), max(design.window for design in designs)
    _check_length(len(table), longest, designs[0].horizon)
    results: dict[Design, Backtest] = {}
    for count, design in enumerate(designs, 1):
        if design not in results:
            rows = table[longest - design.window :]
            results[design] = backtest(rows, **asdict(design), decay=decay)
        if progress:
            progress(count / len(designs))
    return [results[design] for design in designs]


def _check_length(periods: int, window: int, horizon: int) -> None:
    if periods < window + horizon:
        raise ValueError(
            f"a window of {window} and a horizon of {horizon} need {window + horizon} periods, "
            f"and there are {periods}"
        )


def _performance(
    method: str, scores: dict[str, list[Score]], equal_ratios: list[float], mean_errors: list[float]
) -> Performance:
    own, naive, rival = (
        dict(zip(Score._fields, np.array(scores[name]).T, strict=True))
        for name in (method, "naive", "remove" if method == "naive" else "naive")
    )
    means = {field: _mean(values) for field, values in own.items()}
    gain = 1 - means["rmse"] / _mean(naive["rmse"]) if naive["rmse"].any() else math.nan
    closer = math.nan if method == "naive" else float(np.mean(own["rmse"] < naive["rmse"]))
    if method == "equal_weights":
        means["rmse"] = gain = closer = math.nan
    return Performance(
        **means,
        gain=gain,
        closer=closer,
        best=float(np.mean(own["risk_adjusted_return"] >= rival["risk_adjusted_return"])),
        equal_weight_variance_ratio=_mean(np.array(equal_ratios)),
        mean_rmse=math.nan if method == "equal_weights" else _mean(np.array(mean_errors)),
    )


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
