"""Estimating the model's parameters."""

import math
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fundwatch_kernels.arrays import Floats
from fundwatch_kernels.exposure._filter import (
    Parameters,
    long_run_variance,
    paired,
    predict,
    track,
    update,
)
from fundwatch_kernels.exposure._ols import FLAT
from fundwatch_kernels.jit import kernel

Model: TypeAlias = Literal["linear", "full"]
Method: TypeAlias = Literal["likelihood", "least_squares"]

MIN_TRAINING = 12

# The search runs on the residual of ordinary least squares and on the market, each scaled to
# unit variance, so it is the same problem for an index fund and for a single stock. With s for
# the long-run sd of x there, a point is: logit a, log s, d, log sigma_eps, k, c·s, e·s².
_LOWER = np.array([-3.0, -6.0, -5.0, -4.0, -5.0, -2.0, -2.0])
_UPPER = np.array([9.0, 2.0, 5.0, 1.0, 5.0, 2.0, 2.0])
_LOG_SIGMA_EPS = 3
_STEP = 1e-6


class Fit(NamedTuple):
    parameters: Parameters
    ols_beta: float
    """Of ordinary least squares on the same periods."""
    ols_beta_error: float
    """Its standard error, robust to changing volatility (HC3)."""
    problem: str | None
    """Why the fit failed. The parameters are then the fallback."""


def fit(
    portfolio: ArrayLike,
    benchmark: ArrayLike,
    periods_per_year: int,
    *,
    model: Model = "linear",
    method: Method = "likelihood",
    start: Parameters | None = None,
) -> Fit:
    """Estimate the parameters from excess log returns of shape (n,), NaN where missing.

    "likelihood" maximises the filter's likelihood under weak normal priors. With P periods a
    year, s the OLS residual's sd and b the long-run sd of beta, their means and sds are

        logit a: logit 0.95^(52/P), 1        c·b/s:  0, 0.05·√(52/P)
        log b:   log(0.3·s/sd(u)), 0.75      e·b²/s: 0, 0.025·√(52/P)

    "least_squares" minimises the squared one-step errors. That fixes only the ratio of the two
    noises, so both are then scaled to give z unit variance.

    The search begins at `start`, if given. Where it fails, the result is the linear model with
    d, k and σ_ε from OLS and with a and b at the priors' centres, and `problem` says why.
    Raises ValueError where even OLS has no answer.

    >>> rng = np.random.default_rng(0)
    >>> market = rng.normal(0, 0.02, 208)
    >>> fitted = fit(1.2 * market + rng.normal(0, 0.005, 208), market, 52)
    >>> round(fitted.parameters.d, 1), round(fitted.parameters.sigma_eps, 3), fitted.problem
    (1.2, 0.005, None)
    """
    from scipy.optimize import minimize  # slow to import, and most runs fit nothing

    if model not in get_args(Model) or method not in get_args(Method):
        raise ValueError(f"model must be in {get_args(Model)} and method in {get_args(Method)}")
    if periods_per_year <= 0:
        raise ValueError("periods_per_year must be positive")
    y, u = paired(portfolio, benchmark)
    static = _Static.of(y, u)
    weeks = 52 / periods_per_year
    a = 0.95**weeks
    centre = np.array([math.log(a / (1 - a)), math.log(0.3), 0, 0, 0, 0, 0])
    precision = np.array([1, 1 / 0.75, 0, 0, 0, 20 / weeks**0.5, 40 / weeks**0.5]) ** 2
    squares = method == "least_squares"
    size = 7 if model == "full" else 5
    lower, upper = _LOWER[:size].copy(), _UPPER[:size].copy()
    if squares:
        lower[_LOG_SIGMA_EPS] = upper[_LOG_SIGMA_EPS] = 0
    first = centre if start is None else static.point(start)
    residual = (y - static.alpha - static.beta * u) / static.noise
    found = minimize(
        _cost_and_slope,
        np.clip(first[:size], lower, upper),
        args=(residual, u / static.market, centre, precision, squares),
        jac=True,
        method="SLSQP",
        bounds=list(zip(lower, upper, strict=True)),
        options={"maxiter": 300, "ftol": 1e-10},
    )
    if found.success and math.isfinite(found.fun):
        parameters = static.parameters(found.x)
        if squares:
            scale = math.sqrt(np.nanmean(track(y, u, parameters).z ** 2))
            parameters = parameters._replace(
                sigma_eta=parameters.sigma_eta * scale, sigma_eps=parameters.sigma_eps * scale
            )
        problem = _implausible(y, u, parameters, static)
    else:
        problem = "the search did not converge"
    chosen = static.parameters(centre) if problem else parameters
    return Fit(chosen, static.beta, static.beta_error, problem)


class _Static(NamedTuple):
    """Ordinary least squares, which sets the scale of the search."""

    alpha: float
    beta: float
    beta_error: float
    noise: float
    market: float

    @classmethod
    def of(cls, y: Floats, u: Floats) -> "_Static":
        present = ~np.isnan(y + u)
        y, u = y[present], u[present]
        if len(y) < MIN_TRAINING:
            raise ValueError(f"a fit needs at least {MIN_TRAINING} periods, not {len(y)}")
        if u.std() < FLAT:
            raise ValueError("the benchmark's return does not vary")
        if y.std() < FLAT:
            raise ValueError("the fund's return does not vary")
        beta = float(np.mean((u - u.mean()) * y) / u.var())
        noise = float(np.std(y - beta * u, ddof=2))
        if noise < FLAT:
            raise ValueError("the fund moves exactly with the benchmark")
        alpha = float(np.mean(y - beta * u))
        weights = (u - u.mean()) / (len(u) * u.var())
        leverage = 1 / len(u) + weights * (u - u.mean())
        pulls = weights * (y - alpha - beta * u) / np.maximum(1 - leverage, FLAT)
        return cls(alpha, beta, math.sqrt(np.sum(pulls**2)), noise, float(u.std()))

    def parameters(self, point: Floats) -> Parameters:
        scaled = np.empty(7)
        _decode(point, scaled)
        a, sigma_eta, c, d, e, sigma_eps, k = scaled.tolist()
        unit = self.noise / self.market
        return Parameters(
            a,
            sigma_eta * unit,
            c * self.noise / unit,
            self.beta + d * unit,
            e * self.noise / unit**2,
            sigma_eps * self.noise,
            self.alpha + k * self.noise,
        )

    def point(self, parameters: Parameters) -> Floats:
        a, _, c, d, e, sigma_eps, k = parameters
        unit = self.noise / self.market
        a, spread = max(a, 1e-9), max(parameters.beta_spread, 1e-9)
        return np.array(
            [
                math.log(a / (1 - a)),
                math.log(spread / unit),
                (d - self.beta) / unit,
                math.log(sigma_eps / self.noise),
                (k - self.alpha) / self.noise,
                c * spread / self.noise,
                e * spread**2 / self.noise,
            ]
        )


def _implausible(y: Floats, u: Floats, parameters: Parameters, static: _Static) -> str | None:
    path = track(y, u, parameters)
    errors = y - path.predicted_alpha - path.predicted_beta * u
    if not np.nanmean(errors**2) <= (1.25 * static.noise) ** 2:
        return "it predicts returns worse than a constant beta does"
    if abs(parameters.d - static.beta) > 2 * static.noise / static.market:
        return "its long-run beta is far from any that the fund has shown"
    if np.abs(path.predicted_alpha - static.alpha).max() > 2 * static.noise:
        return "its alpha swings more than the fund's returns do"
    return None


@kernel
def _decode(point: Floats, theta: Floats) -> None:
    a, spread = 1 / (1 + math.exp(-point[0])), math.exp(point[1])
    theta[0], theta[1] = a, spread * math.sqrt(1 - a * a)
    theta[3], theta[5], theta[6] = point[2], math.exp(point[3]), point[4]
    full = len(point) == 7
    theta[2] = point[5] / spread if full else 0.0
    theta[4] = point[6] / (spread * spread) if full else 0.0


@kernel
def _cost(
    point: Floats, y: Floats, u: Floats, centre: Floats, precision: Floats, squares: bool
) -> float:
    """Per period, so that the search's tolerance and first step suit any length."""
    theta = np.empty(7)
    _decode(point, theta)
    x, p = 0.0, long_run_variance(theta)
    total, count = 0.0, 0
    for t in range(len(y)):
        x, p = predict(theta, x, p)
        if not math.isnan(y[t]):
            x, p, error, variance = update(theta, x, p, y[t], u[t])
            total += error * error if squares else error * error / variance + math.log(variance)
            count += 1
    if not squares:
        for i in range(len(point)):
            total += precision[i] * (point[i] - centre[i]) * (point[i] - centre[i])
    return total / (2 * count)


@kernel
def _cost_and_slope(
    point: Floats, y: Floats, u: Floats, centre: Floats, precision: Floats, squares: bool
) -> tuple[float, Floats]:
    cost = _cost(point, y, u, centre, precision, squares)
    slope = np.empty(len(point))
    moved = point.copy()
    for i in range(len(point)):
        moved[i] += _STEP
        slope[i] = (_cost(moved, y, u, centre, precision, squares) - cost) / _STEP
        moved[i] = point[i]
    return cost, slope
