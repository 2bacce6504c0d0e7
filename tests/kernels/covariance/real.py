"""The 20 S&P 500 stocks that come with skfolio, and Hellström's way of planting outliers."""

from functools import cache

import numpy as np

from fundwatch_kernels.covariance import remove
from tests.support.real import prices

ERAS = ((1990, 1999), (2000, 2022))


@cache
def stock_returns(first_year=1990, last_year=2022):
    """Daily log returns, between the first and the last price of those years."""
    years = prices("stocks").loc[str(first_year) : str(last_year)]
    return np.diff(np.log(np.ascontiguousarray(years)), axis=0)


def planted_outliers(returns, seed):
    """Section 5.2: every 50th day's prices are multiplied by 1 + 5% of normal noise.

    A wrong price spoils two returns, into it and out of it. Gives whether the final factor is over
    the limit: for those two, a row for each planted day, and for all the other days.
    """
    into = np.arange(49, len(returns) - 1, 50)
    noise = np.log1p(np.random.default_rng(seed).normal(0, 0.05, (len(into), returns.shape[1])))
    spoilt = returns.copy()
    spoilt[into] += noise
    spoilt[into + 1] -= noise
    factors = np.zeros(len(returns))
    for _ in remove(spoilt, contamination=factors):
        pass
    pairs = np.column_stack((into, into + 1))
    return factors[pairs] > 3, np.delete(factors, pairs) > 3
