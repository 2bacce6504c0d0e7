"""The portfolio that a forecast implies, and how both turned out."""

import math
from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.covariance._design import Design
from fundwatch_kernels.covariance._moments import distinct_rmse, portfolio_moments
from fundwatch_kernels.covariance._remove import Moments

# The paper's objective is in percent returns, where a variance counts 100 times as much.
_PERCENT = 100.0
# A ridge makes the optimum unique where the matrix is singular. On so flat an optimum the solver
# may cycle, and then the next larger ridge is tried.
_RIDGES = (1e-8, 1e-6, 1e-4)
_ROUNDING = 1e-8
# daqp's codes for an equality constraint, and for success.
_EQUALITY, _OPTIMAL = 5, 1


def optimal_weights(
    mean: ArrayLike, covariance: ArrayLike, risk_tolerance: float = Design.risk_tolerance
) -> Floats:
    """The long-only, fully invested weights that maximise α·wᵀR - wᵀCw (Hellström, equation 120).

    Identical assets share their weight equally.

    Args:
        mean: R, decimal and per period, shaped (assets,).
        covariance: C, likewise, shaped (assets, assets). It may be singular.
        risk_tolerance: α. It applies to percent returns, as in the paper. 0 gives the portfolio of
            least variance.

    >>> optimal_weights([0, 0], [[1e-4, 0], [0, 4e-4]]).round(6).tolist()
    [0.8, 0.2]
    """
    mean, covariance = _checked(mean, covariance)
    if not 0 <= risk_tolerance < math.inf:
        raise ValueError("risk_tolerance must be finite and not negative")
    # The weights sum to one, so this is to minimise wᵀCw + penaltyᵀw, which is never negative.
    penalty = risk_tolerance / _PERCENT * (mean.max() - mean)
    # The best portfolio of a single asset gives an upper bound on that cost.
    alone = covariance.diagonal() + penalty
    bound = alone.min()
    if not bound:
        costless: Floats = (alone == 0) / np.count_nonzero(alone == 0)
        return costless
    # At the optimum a held asset's marginal cost is at most 2·bound, which rules the others out.
    held = np.flatnonzero(penalty <= 2 * (bound + np.sqrt(covariance.diagonal() * bound)))
    # The solver's tolerances are absolute. With each weight in a unit of its own every coefficient
    # is of order one, even with a cash fund beside a stock whose price was mistyped.
    unit = np.sqrt(bound / alone[held])
    hessian = (covariance + covariance.T)[np.ix_(held, held)] * np.outer(unit, unit) / bound
    scaled = _solve(hessian, penalty[held] * unit / bound, unit)
    weights = np.zeros(len(mean))
    weights[held] = np.where(scaled > _ROUNDING, scaled * unit, 0.0)
    return weights / math.fsum(weights)


def _solve(hessian: Floats, linear: Floats, unit: Floats) -> Floats:
    """Minimise ½yᵀHy + linearᵀy for y ≥ 0 with unitᵀy = 1."""
    count = len(unit)
    for ridge in _RIDGES:
        solution: Floats
        solution, _, status, _ = daqp.solve(
            hessian + ridge * np.eye(count),
            linear,
            unit[None],
            np.append(np.full(count, np.inf), 1.0),
            np.append(np.zeros(count), 1.0),
            np.append(np.zeros(count), _EQUALITY).astype(np.intc),
            primal_tol=_ROUNDING,
            eps_prox=0,
        )
        if status == _OPTIMAL:
            return solution
    raise ValueError(
        f"no optimal weights: is the covariance positive semi-definite? (daqp status {status})"
    )


class Score(NamedTuple):
    """A forecast and its portfolio against what followed; decimal, per period, in log returns."""

    rmse: float
    """The forecast's error over the distinct elements of the covariance matrix (equation 123)."""
    portfolio_return: float
    portfolio_variance: float
    risk_adjusted_return: float
    """α·return - 100·variance: the objective of equation 120, divided by 100."""
    variance_ratio: float
    """The portfolio's realised over its predicted variance; NaN where none was predicted."""


def score(
    covariance: ArrayLike,
    weights: ArrayLike,
    outcome: Moments,
    risk_tolerance: float = Design.risk_tolerance,
) -> Score:
    """Judge a forecast, and the portfolio that was held on it, by the periods that followed.

    Args:
        covariance: The forecast, shaped (assets, assets).
        weights: The portfolio, shaped (assets,).
        outcome: The moments of the periods that followed.
        risk_tolerance: As in `optimal_weights`.

    >>> outcome = Moments(np.zeros(2), 2e-4 * np.eye(2))
    >>> score(1e-4 * np.eye(2), [0.5, 0.5], outcome).variance_ratio
    2.0
    """
    weights, covariance = _checked(weights, covariance)
    mean, realised = _checked(*outcome)
    if len(mean) != len(weights):
        raise ValueError(f"the forecast has {len(weights)} assets and the outcome {len(mean)}")
    earned, variance = portfolio_moments(weights, mean, realised)
    _, predicted = portfolio_moments(weights, mean, covariance)
    return Score(
        distinct_rmse(covariance, realised),
        earned,
        variance,
        risk_tolerance * earned - _PERCENT * variance,
        variance / predicted if predicted else math.nan,
    )


def _checked(vector: ArrayLike, matrix: ArrayLike) -> tuple[Floats, Floats]:
    first, second = np.array(vector, np.float64), np.array(matrix, np.float64, order="C")
    if first.ndim != 1 or not first.size or second.shape != first.shape * 2:
        raise ValueError(
            f"shapes must be (assets,) and (assets, assets), not {first.shape} and {second.shape}"
        )
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise ValueError("means, weights and covariances must be finite")
    if (second.diagonal() < 0).any():
        raise ValueError("a variance cannot be negative")
    return first, second
