"""The static model: ordinary least squares over a rolling window."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.exposure._filter import paired
from fundwatch_kernels.jit import inlined, kernel

FLAT = 1e-7
"""A standard deviation below this is rounding, not movement."""
SUMS = 5


class Regression(NamedTuple):
    """One value a period in each field."""

    alpha: Floats
    """Per period."""
    beta: Floats


def rolling_ols(portfolio: ArrayLike, benchmark: ArrayLike, window: int) -> Regression:
    """Regress the portfolio on the benchmark over the `window` periods before each one.

    Both have shape (n,). Periods with NaN in either are passed over, so a window always holds
    `window` pairs. The result is NaN before there are that many, and while the benchmark is flat.

    >>> market = np.array([0.01, -0.02, 0.03, 0.01])
    >>> rolling_ols(0.001 + 1.5 * market, market, window=3).beta.round(6)
    array([nan, nan, nan, 1.5])
    """
    if window < 2:
        raise ValueError("window must be at least 2")
    y, u = paired(portfolio, benchmark)
    out = np.empty((2, len(y)))
    _rolling(y, u, int(window), out)
    return Regression(*out)


@inlined
def include(sums: Floats, y: float, u: float, weight: float) -> None:
    """Add a pair to the window's `SUMS` with weight 1, or take it out with -1."""
    sums[0] += weight
    sums[1] += weight * y
    sums[2] += weight * u
    sums[3] += weight * u * y
    sums[4] += weight * u * u


@inlined
def regression(sums: Floats, least: int) -> tuple[float, float]:
    count = sums[0]
    spread = sums[4] - sums[2] * sums[2] / count
    if count < least or spread <= count * FLAT * FLAT:
        return np.nan, np.nan
    beta = (sums[3] - sums[1] * sums[2] / count) / spread
    return (sums[1] - beta * sums[2]) / count, beta


@kernel
def _rolling(y: Floats, u: Floats, window: int, out: Floats) -> None:
    sums = np.zeros(SUMS)
    oldest = 0
    for t in range(len(y)):
        out[0, t], out[1, t] = regression(sums, window)
        if not math.isnan(y[t] + u[t]):
            include(sums, y[t], u[t], 1.0)
        if sums[0] > window:
            while math.isnan(y[oldest] + u[oldest]):
                oldest += 1
            include(sums, y[oldest], u[oldest], -1.0)
            oldest += 1
