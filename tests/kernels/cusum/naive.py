"""The Cusum in plain Python, step by step as the vignette has it."""

from math import log, sqrt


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
