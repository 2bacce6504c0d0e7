"""Real factors, and steady funds whose residuals are real too."""

from functools import cache
from typing import NamedTuple

import numpy as np

from fundwatch_kernels import style
from tests.support.real import french_returns, period_ends, prices

FRENCH_FACTORS = ["MktRF", "SMB", "HML", "Mom"]
CORNERS = ["S1V1", "S1V5", "S5V1", "S5V5"]
"""Small growth, small value, large growth and large value."""
_SECTORS = [["AAPL", "MSFT"], ["CVX", "XOM"], ["BAC", "JPM"], ["JNJ", "MRK"]]


class Market(NamedTuple):
    design: style.Design
    factors: np.ndarray
    portfolios: np.ndarray
    """Other real series of the same dates, which give the residuals."""


def _market(periods, model, factors, portfolios):
    design = style.Design(factors=factors.shape[1], periods_per_year=periods, model=model)
    return Market(design, np.asarray(factors), np.asarray(portfolios))


@cache
def french(model, periods=12):
    """1949-2017: French's four factors or four corner portfolios, and his other portfolios."""
    frame = french_returns()
    portfolios = frame.drop(columns=[*FRENCH_FACTORS, "RF"])
    if model == "sharpe":
        parts = frame[CORNERS], portfolios.drop(columns=CORNERS)
    else:
        parts = frame[FRENCH_FACTORS], portfolios.sub(frame.RF, axis=0)
    months = frame.index // (12 // periods)
    return _market(periods, model, *((1 + part).groupby(months).prod() - 1 for part in parts))


def _returns(periods, *sources):
    joined = prices(sources[0]).join([prices(each) for each in sources[1:]], how="inner")
    return period_ends(joined, periods).pct_change().iloc[1:]


@cache
def etfs(model, periods):
    """2014-22: five factor ETFs as indices, or the S&P 500 and four of them less it; 20 stocks.

    The quality ETF is no free factor: half of its 3% volatility against the index is too near
    `min_drift` to be caught.
    """
    frame = _returns(periods, "etfs", "index", "stocks")
    funds, index, stocks = frame.iloc[:, :5], frame.iloc[:, 5], frame.iloc[:, 6:]
    spreads = np.column_stack([index, funds.drop(columns="QUAL").sub(index, axis=0)])
    return _market(periods, model, funds if model == "sharpe" else spreads, stocks)


@cache
def sectors(periods):
    """1990-2022: the S&P 500 and four pairs of stocks less it, and twelve other stocks."""
    frame = _returns(periods, "index", "stocks")
    index, stocks = frame.iloc[:, 0], frame.iloc[:, 1:]
    factors = np.column_stack([index, *(stocks[pair].mean(axis=1) - index for pair in _SECTORS)])
    return _market(periods, "factors", factors, stocks.drop(columns=np.ravel(_SECTORS)))


def alarmed(design, returns, window):
    """Whether a fund raises an alarm after its approved window."""
    state = style.initial_state(design, style.approve(design, returns[:window]))
    later = returns[window:]
    return bool(style.advance(design, state, later, np.arange(len(later))).steps["alarm"].any())


def real_false_alarms(market, step, window=None):
    """Whether each steady fund alarms in three years, for spans that start `step` periods apart.

    A fund's residuals are a portfolio's from its regression on the factors over the span, in time
    order and on the same dates, scaled to 4% a year. So the portfolio's own drift stays in them.
    """
    design, factors, portfolios = market
    periods, window, found = design.periods_per_year, window or design.window, []
    length = window + 3 * periods
    for start in range(0, len(factors) - length + 1, step):
        x, y = factors[start : start + length], portfolios[start : start + length]
        z = np.column_stack([x, np.ones(length)])
        residuals = y - z @ np.linalg.lstsq(z, y)[0]
        residuals *= 0.04 / periods**0.5 / residuals.std(axis=0)
        found += [alarmed(design, np.c_[x.mean(axis=1) + e, x], window) for e in residuals.T]
    return np.array(found)
