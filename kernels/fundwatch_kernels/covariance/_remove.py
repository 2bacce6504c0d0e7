"""The Remove algorithm of Hellström, "Outlier removal for prediction of covariance matrices"."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Bools, Floats
from fundwatch_kernels.covariance._moments import add_gains, moments, to_log


class Moments(NamedTuple):
    """A mean of shape (assets,) and a covariance of shape (assets, assets), both per period."""

    mean: Floats
    covariance: Floats


class Forecast(NamedTuple):
    """What was known once `end` rows had been seen. Its window is rows `end - window` to `end`."""

    end: int
    cleaned: Moments
    """Of the window without its removed days."""
    naive: Moments
    """Of the whole window."""
    contamination: Floats
    """The factor K of each day of the window, in percent."""
    removed: Bools
    """For each day of the window."""
    outcome: Moments | None
    """Of the last `horizon` rows, which the previous forecast predicted; None for the first."""


def log_returns(simple: ArrayLike) -> Floats:
    """log(1 + r) of a (periods, assets) table, with the same bits however the table is cut up.

    >>> log_returns([[0.0, 1.0]]).round(3).tolist()
    [[0.0, 0.693]]
    """
    table = checked_table(simple)
    if (table <= -1).any():
        raise ValueError("a simple return must be above -1")
    out = np.empty_like(table)
    to_log(table, out)
    return out


def remove(
    returns: ArrayLike,
    *,
    window: int = 200,
    horizon: int = 20,
    limit: float = 3.0,
    max_removed: int | None = None,
    contamination: Floats | None = None,
) -> Iterator[Forecast]:
    """Forecast the covariance every `horizon` periods, without the days that misled it before.

    Hellström's algorithm 121. Once the `horizon` periods after a window of w have been seen, with
    sample covariance C, each day j of that window has its contamination factor raised by
    100·(e₀ - eⱼ)/e₀, where e₀ = ‖C - Ĉ₀‖² is the error of the window's sample covariance and eⱼ
    that of the same without day j. With z that day less the window's mean, g = w/((w-1)(w-2)) and
    D = C - Ĉ₀·(w-1)/(w-2), eⱼ = ‖D‖² + 2g·zᵀDz + g²‖z‖⁴, so no covariance is formed for each day.

    Args:
        returns: Log returns, of shape (periods, assets).
        window: The periods that a forecast is made from (w).
        horizon: The periods that it is made for, and between forecasts (v).
        limit: A day whose factor exceeds this is removed (K_limit).
        max_removed: At most this many go, the most contaminated first. Default `window // 4`.
        contamination: Starting factors, one for each row, updated in place; by default zeros.
            To continue a stream, pass the rows and factors from the start of the last forecast's
            window onward. That forecast is yielded again, and then the new ones.

    Yields:
        A forecast after `window` rows and every `horizon` from then on. None uses a later row.

    >>> returns = np.random.default_rng(1).normal(0, 0.01, (240, 3))
    >>> returns[150, 0] = -0.25
    >>> [(f.end, (np.flatnonzero(f.removed) + f.end - 200).tolist()) for f in remove(returns)][:2]
    [(200, []), (220, [150])]
    """
    table = checked_table(returns)
    check_design(window, horizon, limit, max_removed)
    if contamination is None:
        contamination = np.zeros(len(table))
    elif not (
        isinstance(contamination, np.ndarray)
        and contamination.shape == (len(table),)
        and contamination.dtype == np.float64
        and contamination.flags.writeable
        and np.isfinite(contamination).all()
    ):
        raise ValueError("contamination must be a writable float64 array, finite for each period")
    most = window // 4 if max_removed is None else max_removed
    return _forecasts(table, contamination, window, horizon, limit, most)


def checked_table(returns: ArrayLike) -> Floats:
    # Writable as well, because numba would compile everything again for a read-only array.
    table: Floats = np.require(returns, np.float64, ["C", "W", "A", "E"])
    if table.ndim != 2 or not table.shape[1]:
        raise ValueError(f"returns must have the shape (periods, assets), not {table.shape}")
    if not np.isfinite(table).all():
        period, asset = np.argwhere(~np.isfinite(table))[0]
        raise ValueError(f"returns must be finite: see row {period}, column {asset}")
    return table


def check_design(window: int, horizon: int, limit: float, max_removed: int | None) -> None:
    if horizon < 2:
        raise ValueError("horizon must be at least 2: a covariance needs two periods")
    if window <= horizon:
        raise ValueError(
            f"window ({window}) must be longer than horizon ({horizon}), "
            "or every period leaves it before it is scored"
        )
    if not 0 <= limit < math.inf:
        raise ValueError("limit must be finite and not negative")
    if max_removed is not None and not 0 <= max_removed <= window - 2:
        raise ValueError(f"max_removed must be from 0 to {window - 2}, to leave two periods")


def _forecasts(
    returns: Floats, factors: Floats, window: int, horizon: int, limit: float, max_removed: int
) -> Iterator[Forecast]:
    outcome = None
    for end in range(window, len(returns) + 1, horizon):
        rows, standing = returns[end - window : end], factors[end - window : end]
        removed = standing > limit
        if np.count_nonzero(removed) > max_removed:
            removed[np.argsort(-standing, kind="stable")[max_removed:]] = False
        naive, cleaned = Moments(*moments(rows)), Moments(*moments(rows[~removed]))
        # Copies, so that what the caller does to a forecast cannot reach the recursion.
        centred = np.subtract(rows.T, naive.mean[:, None], order="C")
        predicted = naive.covariance.copy()
        yield Forecast(end, cleaned, naive, standing.copy(), removed, outcome)
        if end + horizon <= len(returns):
            outcome = Moments(*moments(returns[end : end + horizon]))
            add_gains(centred, predicted, outcome.covariance, standing, np.zeros((3, window)))
