"""The Remove algorithm of Hellström, "Outlier removal for prediction of covariance matrices"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Bools, Floats
from fundwatch_kernels.covariance._design import Design
from fundwatch_kernels.covariance._moments import add_gains, moments, to_log


class Moments(NamedTuple):
    """A mean of shape (assets,) and a covariance of shape (assets, assets), both per period."""

    mean: Floats
    covariance: Floats


class Forecast(NamedTuple):
    """A forecast from the window of rows `end - window` to `end`.

    Attributes:
        end: The number of rows that had been seen.
        cleaned: The moments of the window without its removed days.
        naive: Those of the whole window.
        contamination: The factor K of each day of the window, in percent.
        removed: Whether each day of the window was left out.
        outcome: The moments of the last `horizon` rows, which the previous forecast predicted;
            None for the first forecast.
    """

    end: int
    cleaned: Moments
    naive: Moments
    contamination: Floats
    removed: Bools
    outcome: Moments | None


def log_returns(simple: ArrayLike) -> Floats:
    """log(1 + r), with the same bits however the table is cut up, which NumPy does not promise.

    Args:
        simple: Simple returns, shaped (periods, assets).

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
    window: int = Design.window,
    horizon: int = Design.horizon,
    limit: float = Design.limit,
    max_removed: int | None = Design.max_removed,
    contamination: Floats | None = None,
) -> Iterator[Forecast]:
    """Forecast the covariance every `horizon` periods, without the days that misled it before.

    Hellström's algorithm 121. Once the `horizon` periods after a window of w have been seen, with
    sample covariance C, each day j of that window has its contamination factor raised by
    100·(e₀ - eⱼ)/e₀, where e₀ = ‖C - Ĉ₀‖² is the error of the window's sample covariance and eⱼ
    that of the same without day j. With z that day less the window's mean, g = w/((w-1)(w-2)) and
    D = C - Ĉ₀·(w-1)/(w-2), eⱼ = ‖D‖² + 2g·zᵀDz + g²‖z‖⁴, so no covariance is formed for each day.

    Args:
        returns: Log returns, shaped (periods, assets).
        window, horizon, limit, max_removed: As in `Design`.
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
    design = Design(window=window, horizon=horizon, limit=limit, max_removed=max_removed)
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
    return forecasts(design, table, contamination)


def checked_table(returns: ArrayLike) -> Floats:
    # Writable as well, because numba would compile everything again for a read-only array.
    table: Floats = np.require(returns, np.float64, ["C", "W", "A", "E"])
    if table.ndim != 2 or not table.shape[1]:
        raise ValueError(f"returns must have the shape (periods, assets), not {table.shape}")
    if not np.isfinite(table).all():
        period, asset = np.argwhere(~np.isfinite(table))[0]
        raise ValueError(f"returns must be finite: see row {period}, column {asset}")
    return table


def forecasts(design: Design, returns: Floats, contamination: Floats) -> Iterator[Forecast]:
    """`remove`, on arguments that are already checked."""
    window, horizon = design.window, design.horizon
    max_removed = window // 4 if design.max_removed is None else design.max_removed
    outcome = None
    for end in range(window, len(returns) + 1, horizon):
        rows, factors = returns[end - window : end], contamination[end - window : end]
        removed = factors > design.limit
        if np.count_nonzero(removed) > max_removed:
            removed[np.argsort(-factors, kind="stable")[max_removed:]] = False
        naive, cleaned = Moments(*moments(rows)), Moments(*moments(rows[~removed]))
        # Copies, so that what the caller does to a forecast cannot reach the recursion.
        centred = np.subtract(rows.T, naive.mean[:, None], order="C")
        predicted = naive.covariance.copy()
        yield Forecast(end, cleaned, naive, factors.copy(), removed, outcome)
        if end + horizon <= len(returns):
            outcome = Moments(*moments(returns[end : end + horizon]))
            add_gains(centred, predicted, outcome.covariance, factors, np.zeros((3, window)))
