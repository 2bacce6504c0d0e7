"""The recursion of the method's page in plain NumPy, and the filter through filterpy."""

import numpy as np
from scipy.optimize import nnls
from scipy.stats import norm


def constrained(y, x):
    """Long-only weights that sum to 1, with a free intercept, by SciPy's `nnls`.

    With each index's return less the fund's, the best mix is the shortest point of their convex
    hull. That is the non-negative solution below, rescaled.
    """
    gaps = x - y[:, None]
    gaps = np.vstack([gaps - gaps.mean(axis=0), np.ones(x.shape[1])])
    weights = nnls(gaps, np.append(np.zeros(len(y)), 1))[0]
    return weights / weights.sum()


def nearest_long_only(b, c):
    """The same for an estimate b, with distance measured by its covariance c."""
    count = len(b) - 1
    root = np.linalg.cholesky(np.linalg.inv(c[1:count, 1:count])).T
    gaps = root @ (np.eye(count) - b[:count, None])[1:]
    gaps = np.vstack([gaps / np.abs(gaps).max(), np.ones(count)])
    weights = nnls(gaps, np.append(np.zeros(count - 1), 1))[0]
    return weights / weights.sum()


def process_noise(design):
    count = design.factors
    noise = np.zeros((count + 1, count + 1))
    noise[:count, :count] = np.eye(count) - (design.model == "sharpe") / count
    return noise * design.constants.loading_volatility**2 / design.periods_per_year


def follow(design, approved, window, returns):
    """A dict of the fields of `Step`, and `loadings`, for each period."""
    periods, tuning, count = design.periods_per_year, design.constants, design.factors
    unit, is_sharpe = np.eye(count), design.model == "sharpe"
    names = [(i, j) for i in range(count) for j in (range(i + 1, count) if is_sharpe else [-1])]
    spreads = np.array([unit[i] - is_sharpe * unit[j] for i, j in names])
    sigma = (window[:, 1:] @ spreads.T).std(axis=0, ddof=1) * periods**0.5
    h, decay = norm.isf(0.05 / (2 * tuning.looks * len(names))), 1 - 1 / tuning.memory
    b, c, s = approved.coefficients, approved.covariance, approved.residual_volatility**2 / periods
    u = a = big_b = big_a = 0
    shown, in_episode, rows, scores, informations = approved.loadings, False, [], [], []
    evidence, onset = np.zeros((2, len(names))), np.zeros((2, len(names)), dtype=int)
    for t, (y, *x) in enumerate(returns):
        z, style = np.append(x, 1), shown @ x
        c = c + process_noise(design)
        v, total = y - b @ z, z @ c @ z + s
        clip = max(1, abs(v) / (tuning.clip * total**0.5))
        gain = c @ z / (total * clip)
        b, c = b + gain * v, c - np.outer(gain, c @ z)
        e2 = v * v * s / total
        s += (min(e2, 16 * s) - s) / max(2 * periods, 24)
        shown = nearest_long_only(b, c) if is_sharpe else b[:-1]

        g = spreads @ x
        wg = g / (s * clip)
        scores.append(wg * (y - approved.coefficients @ z))
        informations.append(wg * g)
        u, a = decay * u + scores[-1], decay * a + informations[-1]
        big_a = decay * big_a + np.outer(wg, z)
        big_b = decay**2 * big_b + wg**2 * (0.75 * s + 0.25 * e2)
        se = np.sqrt(big_b + np.diag(big_a @ approved.robust_covariance @ big_a.T))
        statistic = max(0, ((abs(u) - a * design.min_drift / sigma) / se).max())
        alarm = not in_episode and (sigma * (abs(u) - h * se) / a > design.min_drift).any()
        was_in_episode = in_episode
        in_episode = alarm or (in_episode and statistic >= tuning.release * h)

        onset[evidence == 0] = t
        half = (design.min_drift / sigma + h * se / a) / 2
        evidence = np.maximum(0, evidence + np.outer([1, -1], scores[-1]) - half * informations[-1])
        clarity = (u / se) ** 2
        for d in np.flatnonzero(alarm & (clarity >= 0.7**2 * clarity.max())):
            if evidence[side := int(u[d] < 0), d]:
                since = onset[side, d]
                clarity[d] += sum(scores[since:])[d] ** 2 / sum(informations[since:])[d]
        d = clarity.argmax()
        since, flipped = onset[int(u[d] < 0), d], is_sharpe and u[d] < 0
        change = sum(scores[since:])[d] / sum(informations[since:])[d]
        if was_in_episode and not in_episode:
            evidence[:] = 0
        rows.append(
            {
                "loadings": shown,
                "style_return": style,
                "selection_return": y - style,
                "residual_volatility": (periods * s) ** 0.5,
                "statistic": statistic,
                "alarm": alarm,
                "in_episode": in_episode,
                "factor": names[d][int(flipped)],
                "source": names[d][1 - int(flipped)],
                "drift": (-1 if flipped else 1) * u[d] / a[d],
                "drift_error": se[d] / a[d],
                "since": since,
                "change": -change if flipped else change,
                "tracking_error": sigma[d] * abs(change),
            }
        )
    return rows


def filterpy_coefficients(design, approved, returns):
    """The unclipped filter's coefficients after each period."""
    from filterpy.kalman import KalmanFilter

    periods, path = design.periods_per_year, []
    kalman = KalmanFilter(dim_x=design.factors + 1, dim_z=1)
    kalman.x, kalman.P = approved.coefficients[:, None].copy(), approved.covariance.copy()
    kalman.Q, s = process_noise(design), approved.residual_volatility**2 / periods
    for y, z in zip(returns[:, 0], np.c_[returns[:, 1:], np.ones(len(returns))], strict=True):
        kalman.predict()
        kalman.update(y, R=s, H=z[None])
        s += (min(kalman.y[0, 0] ** 2 * s / kalman.S[0, 0], 16 * s) - s) / max(2 * periods, 24)
        path.append(kalman.x[:, 0].copy())
    return np.array(path)
