"""Real excess log returns that come with the test dependencies."""

from functools import cache

import numpy as np
import pandas as pd

from tests.support.data import DATA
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


def baskets(periods_per_year):
    """Twenty portfolios, each of ten of those stocks in equal weights, and the S&P 500."""
    stocks, index = skfolio("stocks", periods_per_year)
    rng = np.random.default_rng(0)
    weights = np.transpose([rng.permutation(20) < 10 for _ in range(20)]) / 10
    return np.log1p(np.expm1(stocks) @ weights), index


def hedge_funds():
    """EDHEC's 13 monthly indices of 1997-2018, and the US market. They are not ours to ship."""
    indices = pd.read_csv(DATA / "files/edhec-hedgefundindices.csv", index_col=0) / 100
    factors = pd.read_csv(DATA / "files/F-F_Research_Data_Factors.CSV", skiprows=3, index_col=0)
    factors = factors.loc[[date[6:] + date[3:5] for date in indices.index]].astype(float) / 100
    cash = np.log1p(factors.RF)
    funds = np.log1p(indices.set_index(factors.index)).sub(cash, axis=0)
    return funds, np.log1p(factors["Mkt-RF"] + factors.RF) - cash


def arrays(funds, market, months=1):
    """The funds' returns with a row for each, and the market's, summed over so many periods."""
    both = np.vstack([funds.to_numpy().T, market])
    whole = both[:, : len(market) // months * months]
    summed = whole.reshape(len(both), -1, months).sum(axis=2)
    return summed[:-1], summed[-1]
