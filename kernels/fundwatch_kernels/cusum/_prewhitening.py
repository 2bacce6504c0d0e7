"""Removes from each active return e what earlier ones, and the benchmark's returns b, predict.

The regressors are x = (1, b, lags of e, lags of b), and u = e - Σφ·(lag of e) - Σc·(lag of b - b).
So the mean of u is (1 - Σφ) times that of e, and its information ratio is e's long-run one.

Each lag moves towards the one before it at its own rate. At a rate of 1 it is the previous value.
At lower rates it averages ever earlier ones, so that a few lags span months of daily returns.
"""

import math
from dataclasses import astuple, dataclass, fields
from typing import NamedTuple

import numpy as np

from fundwatch_kernels.arrays import Floats, record_type
from fundwatch_kernels.jit import inlined, kernel

OWN = 2
"""Where the lags of e begin among the regressors."""
CLIP = 4
"""The fit takes no return as more than this many tracking errors from its prediction."""
_MEMORY_YEARS = 10
_RIDGE = 4
"""The penalty of a prior by which each coefficient has a standard deviation of 0.5."""
_SHORTFALL = 4
"""On N periods the fit understates φ by about this over N, as a share of φ."""
_MOST_MONTHLY_PERSISTENCE = 0.9


class Lags(NamedTuple):
    own: tuple[float, ...]
    """The rates of the lags of e."""
    benchmark: tuple[float, ...]
    mean_bias: float
    """Fitting a mean to N periods lowers Σφ by about (1 - Σφ)/N times this.

    It grows with the span of the lags. For months it is left out, as that would slow detection.
    """
    overfit: float = 1.0
    """The first s is raised by this factor, where the warm-up has few periods for each lag."""


def lags_at(periods_per_year: int) -> Lags:
    if periods_per_year <= 4:
        return Lags((1,), (1, 1), 1, overfit=1.25)
    if periods_per_year <= 12:
        return Lags((1,), (1, 1, 1), 0)
    if periods_per_year <= 53:
        return Lags((1, 1 / 2, 1 / 4), (1, 1, 1, 1, 1 / 2, 1 / 4), 5)
    return Lags((1, 1 / 3, 1 / 12), (1, 1, 1, 1 / 2, 1 / 5, 1 / 12), 24)


@dataclass
class Filter:
    """The head of a filter's state. The rows of its table follow."""

    regressors: float
    own_lags: float
    decay: float
    """λ, by which each earlier period's weight falls."""
    mean_bias: float
    overfit: float
    least_persistence: float
    most_persistence: float
    fit_every: float
    until_fit: float
    until_lags: float
    """The periods left until every lag has a value."""
    unit: float
    """The tracking error s at which a period has weight 1. Others have (unit/s)²."""
    count: float
    """Σλᵏ: how many periods the fit rests on."""
    squares: float
    """The weighted sum of e²."""
    persistence: float
    """Σφ."""


FILTER = record_type(Filter)
HEAD = len(fields(Filter))
RATES, VALUES, COEFFICIENTS, PRODUCTS, MOMENTS = range(5)
"""The table has a column for each regressor, and these rows: its rate, its present value x, its
coefficient θ, the weighted sum of x·e, and from `MOMENTS` on the lower triangle of that of xx′."""


def initial_filter(periods_per_year: int, first_fit: int = 0, scale: float = 0.0) -> Floats:
    """A filter that removes nothing until its first fit. `scale` is s, if that is known."""
    own, benchmark, mean_bias, overfit = lags_at(periods_per_year)
    size, per_month = OWN + len(own) + len(benchmark), max(periods_per_year / 12, 1)
    head = Filter(
        regressors=size,
        own_lags=len(own),
        decay=1 - 1 / (_MEMORY_YEARS * periods_per_year),
        mean_bias=mean_bias,
        overfit=overfit,
        # Prices that bounce between bid and ask need several negative coefficients.
        least_persistence=-0.5 if len(own) == 1 else -4,
        most_persistence=_MOST_MONTHLY_PERSISTENCE ** (1 / per_month),
        fit_every=round(per_month),
        until_fit=first_fit,
        until_lags=len(benchmark),
        unit=scale,
        count=0,
        squares=0,
        persistence=0,
    )
    table = np.zeros((MOMENTS + size, size))
    table[RATES, OWN:], table[VALUES, 0] = own + benchmark, 1
    return np.append(astuple(head), table)


@inlined
def prewhitened(active: float, benchmark: float, head: Filter, table: Floats) -> float:
    """u, by the coefficients that were fitted before this period."""
    for j in range(OWN, table.shape[1]):
        lag = table[VALUES, j] if j < OWN + head.own_lags else table[VALUES, j] - benchmark
        active -= table[COEFFICIENTS, j] * lag
    return active


@inlined
def add_to_fit(active: float, benchmark: float, weight: float, head: Filter, table: Floats) -> None:
    if head.until_lags > 0:
        return
    decay = head.decay
    table[VALUES, 1] = benchmark
    head.count = decay * head.count + 1
    head.squares = decay * head.squares + weight * active * active
    for i in range(table.shape[1]):
        weighted = weight * table[VALUES, i]
        table[PRODUCTS, i] = decay * table[PRODUCTS, i] + weighted * active
        for j in range(i + 1):
            table[MOMENTS + i, j] = decay * table[MOMENTS + i, j] + weighted * table[VALUES, j]


@inlined
def shift_lags(active: float, benchmark: float, head: Filter, table: Floats) -> None:
    head.until_lags = max(head.until_lags - 1, 0)
    for j in range(table.shape[1] - 1, OWN - 1, -1):
        newer = active if j == OWN else table[VALUES, j - 1]
        newer = benchmark if j == OWN + head.own_lags else newer
        table[VALUES, j] = table[RATES, j] * newer + (1 - table[RATES, j]) * table[VALUES, j]


@kernel
def fit(head: Filter, table: Floats, room: Floats) -> None:
    """Solve the ridge regression, with Σφ corrected for its bias and kept within its limits.

    `room` is to work in, with a column for each regressor, and one row more.
    """
    head.until_fit = head.fit_every
    if head.count == 0:
        return
    size, own_end = table.shape[1], OWN + int(head.own_lags)
    _factorise(table, _RIDGE * head.unit**2, room)
    for j in range(size):
        table[COEFFICIENTS, j], room[size, j] = table[PRODUCTS, j], OWN <= j < own_end
    _solve(room, table, COEFFICIENTS)
    # The direction in which a change of Σφ costs the fit least.
    _solve(room, room, size)

    fitted = slope = 0.0
    for j in range(OWN, own_end):
        fitted += table[COEFFICIENTS, j]
        slope += room[size, j]
    corrected = fitted + (_SHORTFALL * fitted + head.mean_bias * (1 - fitted)) / head.count
    head.persistence = min(max(corrected, head.least_persistence), head.most_persistence)
    for j in range(size):
        table[COEFFICIENTS, j] += (head.persistence - fitted) * room[size, j] / slope


@inlined
def _factorise(table: Floats, ridge: float, factor: Floats) -> None:
    """Cholesky's factor of the moments, with a ridge on all but the intercept."""
    for i in range(table.shape[1]):
        for j in range(i + 1):
            rest = table[MOMENTS + i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = rest / factor[j, j]
            else:
                # Rounding must not undo the ridge where regressors are as good as equal.
                least = 1e-10 * table[MOMENTS + i, i]
                factor[i, i] = math.sqrt(max(rest, least) + (ridge if i else 0.0))


@inlined
def _solve(factor: Floats, rows: Floats, row: int) -> None:
    """Replace a right-hand side, which is one of `rows`, by its solution."""
    size = factor.shape[1]
    for i in range(size):
        for k in range(i):
            rows[row, i] -= factor[i, k] * rows[row, k]
        rows[row, i] /= factor[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            rows[row, i] -= factor[k, i] * rows[row, k]
        rows[row, i] /= factor[i, i]


@inlined
def filtered_scale(head: Filter, table: Floats) -> float:
    """The root mean square that u would have had so far, with the present coefficients."""
    removed = np.zeros(table.shape[1])
    for j in range(OWN, len(removed)):
        removed[j] = table[COEFFICIENTS, j]
        if j >= OWN + head.own_lags:
            removed[1] -= removed[j]
    squares = head.squares
    for i in range(len(removed)):
        squares += removed[i] * (removed[i] * table[MOMENTS + i, i] - 2 * table[PRODUCTS, i])
        for j in range(i):
            squares += 2 * removed[i] * removed[j] * table[MOMENTS + i, j]
    return head.overfit * math.sqrt(max(squares, 0.0) / table[MOMENTS, 0])
