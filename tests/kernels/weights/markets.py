"""Returns in which the minimum-variance weights never change."""

import numpy as np

from tests.support.real import prices

BASKETS = {
    "four stocks": ["JNJ", "KO", "PG", "XOM"],
    "five stocks": ["AAPL", "BAC", "GE", "HD", "WMT"],
    "ten stocks": ["AAPL", "BAC", "CVX", "GE", "HD", "JNJ", "JPM", "KO", "MSFT", "PFE"],
    "five ETFs": ["MTUM", "QUAL", "SIZE", "USMV", "VLUE"],
}


def covariance(assets):
    deviations = np.linspace(0.008, 0.02, assets)
    return np.outer(deviations, deviations) * (0.4 + 0.6 * np.eye(assets))


def simulated(kind, periods, assets, seed):
    """Daily log returns: `normal`, multivariate `t` (5), or `garch`: t with a common variance."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((periods, assets))
    if kind != "normal":
        shocks *= np.sqrt(3 / rng.chisquare(5, (periods, 1)))
    if kind == "garch":
        variances, variance = [], 1.0
        for square in (shocks[:, 0] ** 2).tolist():
            variances.append(variance)
            variance = 0.02 + (0.08 * square + 0.9) * variance
        shocks *= np.sqrt(variances)[:, None]
    return shocks @ np.linalg.cholesky(covariance(assets)).T


def real(name):
    """Daily log returns from the prices that skfolio ships, in time order."""
    closes = prices("etfs" if "ETF" in name else "stocks")[BASKETS[name]]
    return np.diff(np.log(closes.to_numpy()), axis=0)
