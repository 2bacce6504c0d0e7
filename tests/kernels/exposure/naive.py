"""The thesis's filter in filterpy, and its study and the relative misfit as plain loops."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from fundwatch_kernels.exposure import Parameters

THESIS = Parameters(0.93, 0.29 / 52**0.5, -1.88 / 52, 0.85, 2.24 / 52, 0.09 / 52**0.5, -0.048 / 52)
"""The fund of its equation 4.8, which is in yearly units, per week."""


def filterpy_track(fund, market, parameters):
    """Rows of beta, its sd, predicted beta, predicted alpha and z, then the log likelihood."""
    a, sigma_eta, c, d, e, sigma_eps, k = parameters
    ekf = ExtendedKalmanFilter(dim_x=1, dim_z=1)
    ekf.F, ekf.Q, ekf.R = np.array([[a]]), np.array([[sigma_eta**2]]), np.array([[sigma_eps**2]])
    ekf.P = ekf.Q / (1 - a**2)

    def slope(x, u):
        return c + 2 * e * x + u

    def expected(x, u):
        return k + c * x + e * x**2 + (d + x) * u

    rows, likelihood = [], 0.0
    for y, u in zip(fund, market, strict=True):
        ekf.predict()
        before, z = ekf.x.item(), np.nan
        if not np.isnan(y + u):
            ekf.update(y, slope, expected, args=(u,), hx_args=(u,))
            z = ekf.y.item() / ekf.S.item() ** 0.5
            likelihood -= (z**2 + np.log(ekf.S.item())) / 2
        alpha = k + c * before + e * before**2
        rows.append((d + ekf.x.item(), ekf.P.item() ** 0.5, d + before, alpha, z))
    return np.transpose(rows), likelihood


def relative_misfit(z, market, usual_z, usual_market, window):
    """After each period. `usual_z` and `usual_market` are those of the periods of the fit."""
    usual = np.mean(np.minimum(np.square(usual_z), 9)) ** 0.5
    squares = [1] * window + [min(each**2, 9) / usual for each in z]
    moves = [1] * window + [abs(each) / np.mean(np.abs(usual_market)) for each in market]
    spans = (slice(t + 1, t + 1 + window) for t in range(len(z)))
    return np.array([np.mean(squares[s]) / max(1, np.mean(moves[s])) ** 1.5 for s in spans])


def simulate(parameters, periods, seed, market_sd=0.022):
    """Equation 2.17: the fund's returns, the market's, and the true beta."""
    a, sigma_eta, c, d, e, sigma_eps, k = parameters
    rng = np.random.default_rng(seed)
    x = np.zeros(periods)
    for t in range(1, periods):
        x[t] = a * x[t - 1] + sigma_eta * rng.normal()
    market = rng.normal(0.001, market_sd, periods)
    fund = k + c * x + e * x**2 + (d + x) * market + rng.normal(0, sigma_eps, periods)
    return fund, market, d + x


def group_alphas(funds, market, alpha, beta, realised_beta, groups, order, restricted):
    """Sections 5.2 and 5.4, per period. Arrays have a row a fund; `alpha` is per year."""
    realised = funds - realised_beta * market
    earned = [[] for _ in range(groups)]
    for t in range(1, funds.shape[1] - order + 1):
        ranked = [f for f in range(len(funds)) if not np.isnan(alpha[f, t])]
        if restricted:
            ranked = [
                f
                for f in ranked
                if alpha[f, t - 1] * (funds[f, t - 1] - beta[f, t - 1] * market[t - 1]) > 0
                and abs(alpha[f, t]) <= 0.4
                and 0 <= beta[f, t] <= 2
            ]
        ranked.sort(key=lambda f: alpha[f, t])
        assert not ranked or len(ranked) >= groups
        for group in range(groups if ranked else 0):
            members = [f for i, f in enumerate(ranked) if i * groups // len(ranked) == group]
            earned[group].append(np.mean([realised[f, t : t + order].mean() for f in members]))
    return np.mean(earned, axis=1)
