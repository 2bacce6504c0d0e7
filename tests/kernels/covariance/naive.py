"""Hellström's algorithm 121 line by line, and equation 120 by trying every set of assets."""

from itertools import combinations

import numpy as np


def cov(rows, without=()):
    return np.cov(np.delete(rows, without, axis=0) if len(without) else rows, rowvar=False)


def remove(returns, w=200, v=20, limit=3.0, max_removed=None):
    """Each forecast as (removed rows, mean, covariance, the window's K), and the final K."""
    max_removed = w // 4 if max_removed is None else max_removed
    k = np.zeros(len(returns))
    forecasts = []
    for t in range(w, len(returns) + 1, v):
        window = returns[t - w : t]
        over = [j for j in range(w) if k[t - w + j] > limit]
        r = sorted(sorted(over, key=lambda j: -k[t - w + j])[:max_removed])
        mean = np.delete(window, r, axis=0).mean(axis=0)
        forecasts.append((r, mean, cov(window, r), k[t - w : t].copy()))
        if t + v > len(returns):
            break
        correct = cov(returns[t : t + v])
        e0 = np.sum((correct - cov(window)) ** 2)
        for j in range(w):
            ej = np.sum((correct - cov(window, [j])) ** 2)
            k[t - w + j] += (e0 - ej) / e0 * 100
    return forecasts, k


def rmse(forecast, realised):
    n = len(forecast)
    return np.sqrt(2 / (n * n + n) * np.sum(np.triu(forecast - realised) ** 2))


def optimal_weights(mean, covariance, alpha=0.5):
    """For a few assets and a regular matrix. The paper's returns are in percent."""
    r, c = 100 * mean, 100**2 * covariance
    candidates = []
    for size in range(1, len(r) + 1):
        for held in map(list, combinations(range(len(r)), size)):
            ones = np.ones((size, 1))
            lagrange = np.block([[2 * c[np.ix_(held, held)], ones], [ones.T, 0]])
            w = np.zeros(len(r))
            w[held] = np.linalg.solve(lagrange, [*(alpha * r[held]), 1])[:-1]
            if w.min() >= 0:
                candidates.append(w)
    return max(candidates, key=lambda w: alpha * w @ r - w @ c @ w)
