"""Real excess log returns that come with the test dependencies."""

from functools import cache

import numpy as np


@cache
def french():
    """The 30 monthly French portfolios of 1949-2017, and the market."""
    from linearmodels.datasets import french

    frame = french.load()
    cash = np.log1p(frame.RF)
    funds = frame.drop(columns=["dates", "MktRF", "SMB", "HML", "Mom", "RF"])
    return np.log1p(funds).sub(cash, axis=0), np.log1p(frame.MktRF + frame.RF) - cash


@cache
def skfolio(what, periods_per_year):
    """skfolio's five factor "etfs" (2014-22) or twenty "stocks" (1990-2022), and the S&P 500."""
    from skfolio import datasets

    load = datasets.load_factors_dataset if what == "etfs" else datasets.load_sp500_dataset
    prices = load().join(datasets.load_sp500_index(), how="inner")
    if periods_per_year != 252:
        prices = prices.resample("W-FRI" if periods_per_year == 52 else "ME").last()
    returns = np.log(prices).diff().iloc[1:]
    return returns.iloc[:, :-1], returns.iloc[:, -1]
