"""Golosnoy, Ragulin and Schmid (2011) as printed: no whitening, no recursion, nothing dropped."""

import numpy as np

VOLATILITIES = np.array([0.135, 0.15, 0.17, 0.19])
CORRELATIONS = np.array(
    [[1, 0.4, 0.35, 0.3], [0.4, 1, 0.45, 0.4], [0.35, 0.45, 1, 0.5], [0.3, 0.4, 0.5, 1]]
)


def paper_covariance(scales=(1, 1, 1, 1), zeta=1.0):
    """Section 4.1's daily covariance, with its volatilities and correlations multiplied."""
    deviations = VOLATILITIES * scales
    correlations = np.eye(4) + zeta * (CORRELATIONS - np.eye(4))
    return np.outer(deviations, deviations) * correlations / 250


def weights(covariance):
    raw = np.linalg.inv(covariance).sum(axis=1)
    return raw / raw.sum()


def q_matrix(covariance):
    inverse = np.linalg.inv(covariance)
    return inverse - np.outer(inverse.sum(axis=1), inverse.sum(axis=0)) / inverse.sum()


def characteristic(process, returns, t, covariance, n):
    """The process less its mean, without its last element, and its covariance: equations 5-8."""
    k, x, target, q = len(covariance), returns[t], weights(covariance), q_matrix(covariance)
    variance = (q / np.linalg.inv(covariance).sum())[:-1, :-1]
    if process == "w":
        estimate = weights(np.cov(returns[t - n + 1 : t + 1], rowvar=False))
        return (estimate - target)[:-1], variance / (n - k - 1)
    value = -q @ np.outer(x, x) @ target
    if process == "sign" and x.any():
        value *= np.sqrt(k * (k + 2)) / (x @ np.linalg.inv(covariance) @ x)
    return value[:-1], variance


def with_optimal(target, covariance):
    """The covariance in which the target's return is uncorrelated with the assets' differences."""
    k = len(target)
    basis = np.vstack((np.eye(k)[1:] - np.eye(k)[0], target))
    moments = basis @ covariance @ basis.T
    moments[-1, :-1] = moments[:-1, -1] = 0
    back = np.linalg.inv(basis)
    return back @ moments @ back.T


def correlations(process, count, n):
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return np.maximum(0, n - 1 - lags) / (n - 1) if process == "w" else np.eye(count)


def statistics(chart, values, variance, n, look_back=None):
    """The chart's value in each period, with no restart."""
    inverse, p = np.linalg.inv(variance), len(variance)
    g, smoothing = chart.reference, chart.smoothing

    def term(t, b):
        total = values[t - b + 1 : t + 1].sum(axis=0)
        spread = correlations(chart.process, b, n).sum()
        return np.sqrt(b * total @ inverse @ total / spread) - g * b / 2

    out, b = [], 0
    for t, value in enumerate(values):
        distance = value @ inverse @ value
        if chart.chart == "mcusum1":
            b = b + 1 if out and out[-1] > 0 else 1
            level = max(0, term(t, b))
        elif chart.chart == "ppcusum":
            level = max(0, *(term(t, b) for b in range(1, min(t + 1, look_back or t + 1) + 1)))
        elif chart.chart == "mcusum2":
            level = max(0, (out[-1] if out else 0) + distance - g * g / 2 - p)
        elif chart.chart == "mahalanobis":
            level = (1 - smoothing) * (out[-1] if out else p) + smoothing * distance
        else:
            shares = smoothing * (1 - smoothing) ** np.arange(t, -1, -1)
            z = shares @ values[: t + 1]
            level = z @ inverse @ z / (shares @ correlations(chart.process, t + 1, n) @ shares)
        out.append(level)
        yield level


def run(charts, thresholds, returns, covariance, n, combine=any):
    """Each chart's values from the first period that all can score, restarting after alarms."""
    first = n - 1 if any(chart.process == "w" for chart in charts) else 0
    series = []
    for chart in charts:
        pairs = [
            characteristic(chart.process, returns, t, covariance, n)
            for t in range(first, len(returns))
        ]
        series.append((np.array([value for value, _ in pairs]), pairs[0][1]))
    return restarted(charts, thresholds, series, n, combine)


def restarted(charts, thresholds, series, n, combine):
    """`series` holds each chart's values and their covariance."""
    rows = []
    while len(rows) < len(series[0][0]):
        running = [
            statistics(chart, values[len(rows) :], variance, n)
            for chart, (values, variance) in zip(charts, series, strict=True)
        ]
        for row in zip(*running, strict=True):
            rows.append(row)
            if combine(value > h for value, h in zip(row, thresholds, strict=True)):
                break
    return np.array(rows)


def tyler(returns):
    returns = returns[returns.any(axis=1)]
    shape, k = np.eye(returns.shape[1]), returns.shape[1]
    for _ in range(300):
        distances = np.einsum("ti,ij,tj->t", returns, np.linalg.inv(shape), returns)
        shape = k * (returns.T / distances) @ returns / len(returns)
    return shape * distances.mean() / k
