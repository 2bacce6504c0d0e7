"""Real excess log returns that come with the test dependencies."""

from functools import cache

import numpy as np

from tests.support.real import french_returns, period_ends, prices


@cache
def french():
    """The 30 monthly French portfolios of 1949-2017, and the market."""
    frame = french_returns()
    cash = np.log1p(frame.RF)
    funds = frame.drop(columns=["MktRF", "SMB", "HML", "Mom", "RF"])
    return np.log1p(funds).sub(cash, axis=0), np.log1p(frame.MktRF + frame.RF) - cash


@cache
def skfolio(what, periods_per_year):
    """skfolio's five factor "etfs" (2014-22) or twenty "stocks" (1990-2022), and the S&P 500."""
    daily = prices(what).join(prices("index"), how="inner")
    returns = np.log(period_ends(daily, periods_per_year)).diff().iloc[1:]
    return returns.iloc[:, :-1], returns.iloc[:, -1]
