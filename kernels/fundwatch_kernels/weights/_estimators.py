"""The in-control covariance, held as the Cholesky factor of the spreads' covariance.

The *spreads* of k returns are (x₁-x_k, …, x_{k-1}-x_k, x_k). Whitening them gives (z, y), where
y is the standardised return of the minimum-variance portfolio and z all that is uncorrelated with
it. A *tape* holds spreads as (paths, k, periods): time runs along the last axis so that the
inner loops vectorise. A factor that is singular is all NaN, and so is whatever follows from it.
"""

import math

import numpy as np

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.jit import kernel, reordered

SINGULAR = 1e-10
"""A pivot below this share of the total variance is rounding error."""
DECAY = 0.96
"""RiskMetrics' δ, as in section 5.2."""
_MAX_ITERATIONS = 1000


def spreads(returns: Floats) -> Floats:
    """(periods, k) returns as (k, periods) spreads."""
    tape = np.array(returns.T, order="C")
    tape[:-1] -= tape[-1]
    return tape


def factor_of(covariance: Floats) -> Floats:
    """The factor for a covariance of returns, which must be usable."""
    covariance = np.asarray(covariance, dtype=np.float64)
    if covariance.ndim != 2 or covariance.shape[0] != covariance.shape[1]:
        raise ValueError("covariance must be a square matrix")
    if not np.isfinite(covariance).all():
        raise ValueError("covariance must be finite")
    if np.abs(covariance - covariance.T).max() > 1e-8 * np.abs(covariance).max():
        raise ValueError("covariance must be symmetric")
    factor = spreads(spreads(covariance))
    cholesky(factor)
    if math.isnan(factor[0, 0]):
        raise ValueError(
            "covariance must be positive definite: no asset may be flat or a mix of the others"
        )
    return factor


@reordered  # the order depends on the length alone, which is a setting
def scatter(rows: Floats, weights: Floats, out: Floats) -> None:
    """The lower triangle of Σ weight·x·xᵀ over the columns x of `rows`."""
    for i in range(rows.shape[0]):
        # Four sums at a time share their loads; at the row's end the last one is repeated.
        for a in range(0, i + 1, 4):
            b, c, d = min(a + 1, i), min(a + 2, i), min(a + 3, i)
            first = second = third = fourth = 0.0
            for t in range(rows.shape[1]):
                weighted = weights[t] * rows[i, t]
                first += weighted * rows[a, t]
                second += weighted * rows[b, t]
                third += weighted * rows[c, t]
                fourth += weighted * rows[d, t]
            out[i, a], out[i, b], out[i, c], out[i, d] = first, second, third, fourth


@kernel
def _spoil_if_singular(factor: Floats) -> None:
    k = len(factor)
    variance = 0.0
    for i in range(k):
        for j in range(i + 1):
            variance += factor[i, j] * factor[i, j]
    usable = True
    for i in range(k):
        usable &= factor[i, i] * factor[i, i] > SINGULAR * variance
    if not usable:
        for i in range(k):
            for j in range(k):
                factor[i, j] = math.nan


@kernel
def cholesky(matrix: Floats) -> None:
    """Factorise in place, reading only the lower triangle."""
    k = len(matrix)
    for j in range(k):
        pivot = math.sqrt(matrix[j, j])
        matrix[j, j] = pivot
        # The upper triangle lends the column a contiguous row, which is cleared after use.
        for i in range(j + 1, k):
            matrix[i, j] /= pivot
            matrix[j, i] = matrix[i, j]
        for i in range(j + 1, k):
            share = matrix[i, j]
            for m in range(np.uint64(j + 1), np.uint64(i + 1)):
                matrix[i, m] -= share * matrix[j, m]
        for i in range(j + 1, k):
            matrix[j, i] = 0.0
    _spoil_if_singular(matrix)


@kernel
def whiten(factor: Floats, tape: Floats, out: Floats, norms: Floats) -> None:
    """Whiten as many of one path's last periods as `out` holds; `norms` gets ‖z‖² + y²."""
    k, periods = out.shape
    first = np.uint64(tape.shape[1] - periods)
    for t in range(periods):
        norms[t] = 0.0
    for i in range(k):
        for t in range(periods):
            out[i, t] = tape[i, first + np.uint64(t)]
        for j in range(0, i - 3, 4):
            a, b, c, d = factor[i, j], factor[i, j + 1], factor[i, j + 2], factor[i, j + 3]
            for t in range(periods):
                pair = a * out[j, t] + b * out[j + 1, t]
                out[i, t] -= pair + (c * out[j + 2, t] + d * out[j + 3, t])
        for j in range(i - i % 4, i):
            loading = factor[i, j]
            for t in range(periods):
                out[i, t] -= loading * out[j, t]
        scale = 1.0 / factor[i, i]
        for t in range(periods):
            value = out[i, t] * scale
            out[i, t] = value
            norms[t] += value * value


@kernel
def fit_sample(tapes: Floats, rows: Floats, weights: Floats, factors: Floats) -> None:
    """Equation 5 on each path's last periods. `rows` is scratch; `weights` are 1/(n-1)."""
    k, periods = rows.shape
    first = np.uint64(tapes.shape[2] - periods)
    for path in range(len(tapes)):
        for i in range(k):
            mean = 0.0
            for t in range(periods):
                mean += tapes[path, i, first + np.uint64(t)]
            mean /= periods
            for t in range(periods):
                rows[i, t] = tapes[path, i, first + np.uint64(t)] - mean
        scatter(rows, weights, factors[path])
        cholesky(factors[path])


@kernel
def fit_tyler(
    tapes: Floats, tolerance: float, rows: Floats, weights: Floats, step: Floats, factors: Floats
) -> None:
    """Iterate from `factors` until the whitened periods' directions have unit covariance.

    That is Tyler's shape estimator. It has no scale of its own, and gets the one at which the
    mean of ‖z‖² + y² is k. Periods in which nothing moves have no direction and are left out.
    `rows`, `weights` and `step` are scratch.
    """
    k, periods = rows.shape
    for path in range(len(tapes)):
        factor = factors[path]
        scale = math.nan
        for _ in range(_MAX_ITERATIONS):
            whiten(factor, tapes[path], rows, weights)
            moving, total = 0, 0.0
            for t in range(periods):
                moving += weights[t] > 0.0
                total += weights[t]
            for t in range(periods):
                weights[t] = k / (moving * weights[t]) if weights[t] > 0.0 else 0.0
            scatter(rows, weights, step)
            error = 0.0
            for i in range(k):
                error += (step[i, i] - 1.0) * (step[i, i] - 1.0)
                for j in range(i):
                    error += 2.0 * step[i, j] * step[i, j]
            cholesky(step)
            for i in range(k):
                for m in range(i + 1):
                    loading = factor[i, m]
                    for j in range(m):
                        factor[i, j] += loading * step[m, j]
                    factor[i, m] = loading * step[m, m]
            _spoil_if_singular(factor)
            if not error > k * tolerance * tolerance or math.isnan(factor[0, 0]):
                scale = math.sqrt(total / (k * moving))
                break
        for i in range(k):
            for j in range(k):
                factor[i, j] *= scale


@kernel
def update_riskmetrics(tapes: Floats, rest: Floats, factors: Floats) -> None:
    """Equation 18 with each path's last period, by rotations of the factor. `rest` is scratch."""
    k = len(rest)
    kept, added = math.sqrt(DECAY), math.sqrt(1.0 - DECAY)
    for path in range(len(tapes)):
        factor = factors[path]
        for i in range(k):
            rest[i] = added * tapes[path, i, -1]
        for j in range(k):
            pivot = kept * factor[j, j]
            factor[j, j] = math.sqrt(pivot * pivot + rest[j] * rest[j])
            cosine, sine = pivot / factor[j, j], rest[j] / factor[j, j]
            for i in range(j + 1, k):
                loading = kept * factor[i, j]
                factor[i, j] = cosine * loading + sine * rest[i]
                rest[i] = cosine * rest[i] - sine * loading
        _spoil_if_singular(factor)


@kernel
def weights_of(factor: Floats, out: Floats) -> None:
    """The minimum-variance weights: minus the slopes of the last asset on the spreads."""
    p = len(out) - 1
    out[p] = 1.0
    for i in range(p - 1, -1, -1):
        total = factor[p, i]
        for j in range(i + 1, p):
            total += factor[j, i] * out[j]
        out[i] = -total / factor[i, i]
        out[p] -= out[i]


def minimum_variance_weights(covariance: Floats) -> Floats:
    """Σ⁻¹1 / 1ᵀΣ⁻¹1, equation 1 of Golosnoy, Ragulin and Schmid (2011), for a (k, k) matrix.

    >>> minimum_variance_weights(np.diag([1.0, 4.0])).round(2)
    array([0.8, 0.2])
    """
    factor = factor_of(covariance)
    weights = np.empty(len(factor))
    weights_of(factor, weights)
    return weights
