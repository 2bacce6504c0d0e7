"""Fitting the approved style, and saying why a window cannot give one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.style._design import MIN_VOLATILITY, Design
from fundwatch_kernels.style._recursion import OWN_SHARE
from fundwatch_kernels.style._simplex import make_long_only
from fundwatch_kernels.wording import listed

_COLLINEAR = 5e-4
"""The least variance of a combination of factors, over what it would be if they were independent.
For two factors this is a correlation of 0.9995."""
_LARGEST_RETURN = 1e30
"""Fourth powers of returns must not overflow."""


@dataclass(frozen=True)
class Approved:
    """The regression of the fund on its factors over the approved window."""

    loadings: Floats
    """Under "sharpe", those of the long-only regression."""
    coefficients: Floats
    """b₀: the loadings, which under "sharpe" sum to 1 but may be negative, then the intercept."""
    covariance: Floats
    """C, their ordinary least-squares covariance, from which the filter starts."""
    robust_covariance: Floats
    """V₀, their sandwich covariance, which the drift test allows for."""
    residual_volatility: float
    """Annual, and at least one basis point."""
    volatilities: Floats
    """The annual volatility of each of the design's `directions`."""


def checked(design: Design, returns: ArrayLike) -> Floats:
    """The returns as the compiled code needs them."""
    table = np.ascontiguousarray(returns, dtype=np.float64)
    if table.ndim != 2 or table.shape[1] != design.factors + 1:
        raise ValueError(f"returns need {design.factors + 1} columns: the fund, then each factor")
    if not np.abs(table).max(initial=0) < _LARGEST_RETURN:
        raise ValueError("returns must be finite and decimal")
    return table


def approve(design: Design, returns: ArrayLike, names: Sequence[str] | None = None) -> Approved:
    """Fit the style that later periods are compared with.

    Args:
        design: The monitor's settings.
        returns: The approved window, with a row for each period. The columns are the fund's simple
            return (less the risk-free rate, for free loadings) and then each factor's.
        names: Of those columns, for an error's message.

    Raises:
        ValueError: The window is too short, a series is constant, or factors are collinear.

    >>> factors = np.random.default_rng(0).normal(0, 0.04, (60, 2))
    >>> returns = np.column_stack([factors @ [0.7, 0.3], factors])
    >>> approve(Design(factors=2), returns).loadings.round(6).tolist()
    [0.7, 0.3]
    """
    table, count, periods = checked(design, returns), design.factors, design.periods_per_year
    if len(table) < design.least_window:
        raise ValueError(
            f"the history is too short: {count} factors need at least {design.least_window} "
            f"periods, and there {'is' if len(table) == 1 else 'are'} {len(table)}"
        )
    # The coefficients are `start` plus any combination of the columns of `free`.
    start, free = np.zeros(count + 1), np.eye(count + 1)
    if design.model == "sharpe":
        start[0], free[0] = 1, -1
        free[0, count] = 0
        free = free[:, 1:]
    moments = periods * np.cov(table, rowvar=False)
    names = names or ["the fund", *(f"factor {number}" for number in range(1, count + 1))]
    _check_variation(moments, free[:-1, :-1], names)

    z = np.column_stack([table[:, 1:], np.ones(len(table))])
    q, r = np.linalg.qr(z @ free)
    root = free @ np.linalg.inv(r)
    coefficients = start + root @ (q.T @ (table[:, 0] - z @ start))
    squares = (table[:, 0] - z @ coefficients) ** 2
    variance = max(squares.sum() / (len(table) - len(r)), MIN_VOLATILITY**2 / periods)
    leverage = (q * q).sum(axis=1)
    noise = (1 - OWN_SHARE) * variance + OWN_SHARE * squares / np.maximum(1 - leverage, 1e-9)
    covariance, influence = variance * root @ root.T, q @ root.T

    loadings = coefficients[:-1].copy()
    spreads = np.eye(count)[[factor for factor, _ in design.directions]]
    if design.model == "sharpe":
        make_long_only(count, loadings, covariance, np.empty((count, count + 1)))
        spreads -= np.eye(count)[[source for _, source in design.directions]]
    return Approved(
        loadings=loadings,
        coefficients=coefficients,
        covariance=(covariance + covariance.T) / 2,
        robust_covariance=(influence.T * noise) @ influence,
        residual_volatility=float(np.sqrt(periods * variance)),
        volatilities=np.sqrt(((spreads @ moments[1:, 1:]) * spreads).sum(axis=1)),
    )


def _check_variation(moments: Floats, free: Floats, names: Sequence[str]) -> None:
    """Refuse a window in which some combination of the `free` loadings leaves no trace."""
    variances = np.diag(moments)
    is_constant = variances < MIN_VOLATILITY**2
    # Among indices whose weights sum to 1, one may be cash.
    is_cash = free.shape[1] < len(free) and is_constant[1:].sum() == 1
    if is_constant[0] or (is_constant.any() and not is_cash):
        constant = [names[i] for i in np.flatnonzero(is_constant).tolist()]
        raise ValueError(f"{listed(constant)} {'is' if len(constant) == 1 else 'are'} constant")
    volatilities = np.sqrt(np.maximum(variances[1:], MIN_VOLATILITY**2))
    correlations = moments[1:, 1:] / np.outer(volatilities, volatilities)
    basis = np.linalg.qr(volatilities[:, None] * free)[0]
    sizes, combinations = np.linalg.eigh(basis.T @ correlations @ basis)
    if sizes[0] < _COLLINEAR:
        parts = np.abs(basis @ combinations[:, sizes < _COLLINEAR]).max(axis=1)
        involved = np.flatnonzero(parts >= min(0.02, np.sort(parts)[-2])).tolist()
        raise ValueError(
            f"{listed([names[i + 1] for i in involved], most=len(names))} are collinear: one is "
            "almost exactly a combination of the rest, so their loadings cannot be told apart"
        )
