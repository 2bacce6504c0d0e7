"""The Cusum in plain Python, step by step as the vignette and the method's page have it."""

from math import exp, log, sqrt

import numpy as np

LAGS = {
    4: ([1], [1, 1], 1),
    12: ([1], [1, 1, 1], 0),
    52: ([1, 1 / 2, 1 / 4], [1, 1, 1, 1, 1 / 2, 1 / 4], 5),
    252: ([1, 1 / 3, 1 / 12], [1, 1, 1, 1 / 2, 1 / 5, 1 / 12], 24),
}


def cusum(fund, index, threshold, periods, good=0.5, bad=0.0, tracking_error=None, huberize=4):
    """Rows of (tracking error, information ratio, statistic, alarm) for the scored periods."""
    active = [log((1 + r) / (1 + b)) for r, b in zip(fund, index, strict=True)]
    if tracking_error is None:
        tracking_error = sqrt(sum(e * e for e in active[:periods]))
        active = active[periods:]
    sigma, statistic, rows = tracking_error / sqrt(periods), 0.0, []
    for e in active:
        ratio = sqrt(periods) * e / sigma
        statistic = max(0.0, statistic - ratio + (good + bad) / 2)
        gamma = (0.9 if sigma / 4 <= abs(e) <= huberize * sigma else 0.8) ** (12 / periods)
        sigma = sqrt(gamma * sigma**2 + (1 - gamma) * min(abs(e), huberize * sigma) ** 2)
        rows.append((sigma * sqrt(periods), ratio, statistic, statistic > threshold))
        if statistic > threshold:
            statistic = 0.0
    return rows


def _moved(lags, rates, value):
    newer = [value, *lags]
    return [lag + rate * (new - lag) for lag, rate, new in zip(lags, rates, newer, strict=False)]


def _fit(history, periods, unit):
    """From every row (x, e, weight) again. Gives θ, Σφ, and the rows' weights with their decay."""
    own, _, mean_bias = LAGS[periods]
    x, e, weights = map(np.array, zip(*history, strict=True))
    decays = (1 - 1 / (10 * periods)) ** np.arange(len(e))[::-1]
    weights = weights * decays
    moments = x.T * weights @ x + 4 * unit**2 * np.diag(np.arange(x.shape[1]) > 0)
    is_own = np.isin(np.arange(x.shape[1]), range(2, 2 + len(own))).astype(float)
    total = is_own @ np.linalg.solve(moments, x.T * weights @ e)
    total += (4 * total + mean_bias * (1 - total)) / decays.sum()
    total = np.clip(total, -0.5 if periods <= 12 else -4, 0.9 ** min(12 / periods, 1))
    # Least squares under the condition that Σφ is that total, with a Lagrange multiplier.
    bordered = np.block([[moments, is_own[:, None]], [is_own, 0]])
    return np.linalg.solve(bordered, [*(x.T * weights @ e), total])[:-1], total, weights


def prewhitened(fund, index, periods, warm_up, tracking_error=None):
    """Rows of (u, Σφ, tracking error, information ratio) for the scored periods."""
    own_rates, index_rates, _ = LAGS[periods]
    own, lagged, split = [0] * len(own_rates), [0] * len(index_rates), 2 + len(own_rates)
    theta, total, history, rows, squares = np.zeros(split + len(lagged)), 0, [], [], 0
    sigma = unit = tracking_error and tracking_error / sqrt(periods)

    def filtered(x, e):
        return e - theta[2:split] @ x[2:split] - theta[split:] @ (x[split:] - x[1])

    for t, (r, b) in enumerate(zip(np.log1p(fund), np.log1p(index), strict=True)):
        x, e, weight = np.array([1, b, *own, *lagged]), r - b, 1
        squares += e * e
        if is_scored := sigma is not None:
            u, weight = filtered(x, e), (unit / sigma) ** 2
            e += np.clip(u, -4 * sigma, 4 * sigma) - u
            ratio = sqrt(periods) * u / sigma
            gamma = (0.9 if sigma / 4 <= abs(u) <= 4 * sigma else 0.8) ** (12 / periods)
            sigma = sqrt(gamma * sigma**2 + (1 - gamma) * min(abs(u), 4 * sigma) ** 2)
        if t >= len(lagged):
            history.append((x, e, weight))
        own, lagged = _moved(own, own_rates, e), _moved(lagged, index_rates, b)
        if sigma is None and t + 1 == warm_up:
            sigma = sqrt(squares / warm_up)
            for _ in range(2):
                theta, total, weights = _fit(history, periods, sigma)
                misses = [filtered(x, e) ** 2 for x, e, _ in history]
                sigma = unit = sqrt(np.average(misses, weights=weights)) * {4: 1.25}.get(periods, 1)
        elif t + 1 >= warm_up and (t + 1 - warm_up) % max(round(periods / 12), 1) == 0:
            theta, total, _ = _fit(history, periods, unit)
        if is_scored:
            rows.append((u, total, sigma * sqrt(periods), ratio))
    return rows


def watch_list(ratios, periods, spread, good, bad, prior):
    """Rows of (probability, is listed), by the forward step of a hidden Markov model."""
    p, listed, rows = prior, False, []
    loses, regains = 0.1 * prior / periods, 0.1 * (1 - prior) / periods
    for ratio in ratios:
        z = min(max(ratio / spread, -4 * sqrt(periods)), 4 * sqrt(periods))
        p = p * (1 - regains) + (1 - p) * loses
        if_bad, if_good = (exp(-((z - mean) ** 2) / (2 * periods)) for mean in (bad, good))
        p = p * if_bad / (p * if_bad + (1 - p) * if_good)
        listed = p >= 0.8 or (listed and p >= 0.6)
        rows.append((p, listed))
    return rows


def early_warnings(statistics, line, threshold):
    """Where the statistic first passes the line in each rise from zero, unless it alarms there."""
    found, is_armed = [], True
    for t, statistic in enumerate(statistics):
        if line < statistic <= threshold and is_armed:
            found.append(t)
            is_armed = False
        is_armed = is_armed or statistic == 0 or statistic > threshold
    return found
