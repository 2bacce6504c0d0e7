"""The extended Kalman filter of the dynamic model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.jit import inlined, kernel


class Parameters(NamedTuple):
    """The model, per period, for a fund's excess log return y and the market's u.

        x_t = a·x_{t-1} + η_t
        y_t = k + c·x_t + e·x_t² + (d + x_t)·u_t + ε_t

    So beta is d + x and alpha is k + c·x + e·x². The linear model has c = e = 0.
    """

    a: float
    sigma_eta: float
    c: float
    d: float
    e: float
    sigma_eps: float
    k: float

    @property
    def beta_spread(self) -> float:
        """The long-run standard deviation of beta."""
        return self.sigma_eta / math.sqrt(1 - self.a**2)


class Track(NamedTuple):
    """One value a period in each field."""

    beta: Floats
    """After the period's return."""
    beta_sd: Floats
    predicted_beta: Floats
    """Before it."""
    predicted_alpha: Floats
    """Before it, per period."""
    z: Floats
    """The prediction's error over its standard deviation; NaN where the period is missing."""


def track(portfolio: ArrayLike, benchmark: ArrayLike, parameters: Parameters) -> Track:
    """Follow alpha and beta with the extended Kalman filter of Wahlberg (2007), equation 2.17.

    `portfolio` and `benchmark` are excess log returns of shape (n,).
    From x = 0 and P = σ_η²/(1 - a²):

        predict   x ← a·x,  P ← a²·P + σ_η²
        update    H = c + 2e·x + u,  S = H²·P + σ_ε²,  v = y - (k + c·x + e·x² + (d + x)·u)
                  x ← x + P·H·v/S,  P ← P·σ_ε²/S

    A period with NaN in either series only predicts.

    >>> model = Parameters(a=0.98, sigma_eta=0.03, c=0, d=1, e=0, sigma_eps=0.005, k=0)
    >>> market = np.tile([0.02, -0.02], 20)
    >>> track(1.4 * market, market, model).beta[[0, 9, 39]].round(2)
    array([1.11, 1.3 , 1.34])
    """
    if not (
        np.isfinite(parameters).all()
        and 0 <= parameters.a < 1
        and parameters.sigma_eta >= 0
        and parameters.sigma_eps > 0
    ):
        raise ValueError("parameters must be finite, with 0 ≤ a < 1, sigma_eta ≥ 0, sigma_eps > 0")
    y, u = paired(portfolio, benchmark)
    out = np.empty((len(Track._fields), len(y)))
    _track(y, u, np.array(parameters, dtype=np.float64), out)
    return Track(*out)


def paired(portfolio: ArrayLike, benchmark: ArrayLike) -> tuple[Floats, Floats]:
    """Writable copies, so that each kernel is compiled once whatever it is given."""
    y, u = np.array(portfolio, dtype=np.float64), np.array(benchmark, dtype=np.float64)
    if y.ndim != 1 or y.shape != u.shape:
        raise ValueError(
            f"portfolio and benchmark need one shape (n,), not {y.shape} and {u.shape}"
        )
    if np.isinf(y).any() or np.isinf(u).any():
        raise ValueError("returns must be finite, or NaN where a period is missing")
    return y, u


@inlined
def long_run_variance(theta: Floats) -> float:
    return float(theta[1] * theta[1] / (1 - theta[0] * theta[0]))


@inlined
def predict(theta: Floats, x: float, p: float) -> tuple[float, float]:
    return theta[0] * x, theta[0] * theta[0] * p + theta[1] * theta[1]


@inlined
def alpha_at(theta: Floats, x: float) -> float:
    return float(theta[6] + theta[2] * x + theta[4] * x * x)


@inlined
def update(
    theta: Floats, x: float, p: float, y: float, u: float
) -> tuple[float, float, float, float]:
    """The new x and P, then the prediction's error and its variance."""
    slope = theta[2] + 2 * theta[4] * x + u
    noise = theta[5] * theta[5]
    variance = slope * slope * p + noise
    error = y - alpha_at(theta, x) - (theta[3] + x) * u
    weight = p / variance
    return x + weight * slope * error, weight * noise, error, variance


@kernel
def _track(y: Floats, u: Floats, theta: Floats, out: Floats) -> None:
    x, p = 0.0, long_run_variance(theta)
    for t in range(len(y)):
        x, p = predict(theta, x, p)
        out[2, t], out[3, t], out[4, t] = theta[3] + x, alpha_at(theta, x), np.nan
        if not math.isnan(y[t] + u[t]):
            x, p, error, variance = update(theta, x, p, y[t], u[t])
            out[4, t] = error / math.sqrt(variance)
        out[0, t], out[1, t] = theta[3] + x, math.sqrt(p)
