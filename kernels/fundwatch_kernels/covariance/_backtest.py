"""Hellström's out-of-sample study, with two rivals that the paper did not try."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats, Progress
from fundwatch_kernels.covariance._portfolio import optimal_weights, score
from fundwatch_kernels.covariance._remove import checked_table, remove

_METHODS = ("remove", "naive", "ledoit_wolf", "ewma", "equal_weights")


@dataclass(frozen=True)
class Performance:
    """One method's means over all forecasts; decimal and per period. NaN where undefined."""

    rmse: float
    gain: float
    """1 - `rmse` over naive's."""
    closer: float
    """The share of forecasts with a smaller error than naive's."""
    portfolio_return: float
    portfolio_variance: float
    risk_adjusted_return: float
    best: float
    """The share of forecasts with a risk-adjusted return at least naive's. For naive itself, at
    least Remove's, as in the paper's tables."""
    variance_ratio: float
    """Realised over predicted variance of the method's own portfolio."""
    equal_weight_variance_ratio: float
    """The same for equal weights, which no optimiser has fitted to the forecast's errors."""


@dataclass(frozen=True)
class Backtest:
    """The result of `backtest`."""

    forecasts: int
    mean_removed: float
    most_removed: int
    methods: dict[str, Performance]
    """By name: `remove`, `naive`, `ledoit_wolf`, `ewma` and `equal_weights`."""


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
    window: int = 200,
    horizon: int = 20,
    limit: float = 3.0,
    max_removed: int | None = None,
    risk_tolerance: float = 0.5,
    decay: float = 0.97,
    progress: Progress | None = None,
) -> Backtest:
    """Score Remove and its rivals out of sample, as in Hellström's tables 124 and 125.

    `returns` are log returns of shape (periods, assets). Every `horizon` periods each method
    forecasts from the last `window`, and its `optimal_weights` are held for the horizon.
    Ledoit-Wolf and EWMA (with `decay`) use the naive mean; equal weights are predicted by the naive
    covariance, and have no error of their own. `progress` is called with the share done.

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
    if len(table) < window + horizon:
        raise ValueError(
            f"a window of {window} and a horizon of {horizon} need {window + horizon} periods, "
            f"and there are {len(table)}"
        )
    equal = np.full(table.shape[1], 1 / table.shape[1])
    scores: dict[str, list[tuple[float, ...]]] = {method: [] for method in _METHODS}
    removed = []
    for forecast, following in pairwise(stream):
        assert following.outcome is not None
        rows, naive = table[forecast.end - window : forecast.end], forecast.naive
        rivals = (naive.mean, ledoit_wolf(rows)), (naive.mean, ewma(rows, decay))
        held = [
            (covariance, optimal_weights(mean, covariance, risk_tolerance))
            for mean, covariance in (forecast.cleaned, naive, *rivals)
        ]
        for method, (covariance, weights) in zip(
            _METHODS, [*held, (naive.covariance, equal)], strict=True
        ):
            own = score(covariance, weights, following.outcome, risk_tolerance)
            scores[method].append((*own, score(covariance, equal, following.outcome)[-1]))
        removed.append(int(forecast.removed.sum()))
        if progress:
            progress(following.end / len(table))
    columns = {method: np.array(rows).T for method, rows in scores.items()}
    methods = {
        method: _performance(
            own, columns["naive"], columns["remove"] if method == "naive" else None
        )
        for method, own in columns.items()
    }
    methods["equal_weights"] = replace(
        methods["equal_weights"], rmse=math.nan, gain=math.nan, closer=math.nan
    )
    return Backtest(len(removed), sum(removed) / len(removed), max(removed), methods)


def _performance(own: Floats, naive: Floats, rival: Floats | None) -> Performance:
    rmse, earned, variance, adjusted, ratio, equal_ratio = own
    naive_rmse, _, _, rival_adjusted, _, _ = naive
    if rival is not None:
        _, _, _, rival_adjusted, _, _ = rival
    return Performance(
        rmse=_mean(rmse),
        gain=1 - _mean(rmse) / _mean(naive_rmse) if naive_rmse.any() else math.nan,
        closer=float(np.mean(rmse < naive_rmse)) if rival is None else math.nan,
        portfolio_return=_mean(earned),
        portfolio_variance=_mean(variance),
        risk_adjusted_return=_mean(adjusted),
        best=float(np.mean(adjusted >= rival_adjusted)),
        variance_ratio=_mean(ratio),
        equal_weight_variance_ratio=_mean(equal_ratio),
    )


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else math.nan
