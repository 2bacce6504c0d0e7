"""Windows of real simple returns, and managers scored on them."""

from functools import cache

import numpy as np

from fundwatch.model.periods import PERIODS_PER_YEAR
from fundwatch_kernels.divergence._probability import first_alarms
from tests.support.real import french_returns, period_ends, prices


@cache
def series(name):
    """A table of returns with a column for each series, from the test dependencies."""
    if name == "French portfolios":
        return french_returns().drop(columns="RF").to_numpy()
    what, frequency = name.split(", ")
    closes = period_ends(prices(what.lower()), PERIODS_PER_YEAR[frequency])
    return closes.pct_change().iloc[1:].to_numpy()


def windows(table, length, count, rng):
    starts = rng.integers(len(table) - length + 1, size=count)
    columns = rng.integers(table.shape[1], size=count)
    return [table[start : start + length, c] for start, c in zip(starts, columns, strict=True)]


WINDOW_LENGTHS = {
    "French portfolios": (36, 60, 120),
    "stocks, monthly": (36, 60),
    "stocks, weekly": (156,),
    "stocks, daily": (250, 1000),
    "ETFs, daily": (500, 1000),
}


def five_thousand_windows():
    rng = np.random.default_rng(0)
    return [
        window
        for name, lengths in WINDOW_LENGTHS.items()
        for length in lengths
        for window in windows(series(name), length, 500, rng)
    ]


def alarm_periods(bands, returns):
    """The period of each manager's first alarm, or 0. `returns` is (managers, horizon)."""
    return first_alarms(bands, returns.T, len(returns))


def shuffled(table, rng, record=60, horizon=36, futures=20):
    """A record and some futures of one series, none of which shares a period with the record."""
    values = rng.permutation(table[:, rng.integers(table.shape[1])])
    rest = np.tile(values[record:], (futures, 1))
    return values[:record], rng.permuted(rest, axis=1)[:, :horizon]
