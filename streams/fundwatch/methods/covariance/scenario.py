"""Eight stocks with a steady covariance, and three accidents that say nothing about it."""

import numpy as np

from fundwatch.methods import Scenario

_DAYS, _STOCKS = 800, 8
# When each accident happens, in days before the end.
_CRASH, _MISTYPED, _PROFIT_WARNING = 480, 260, 70


def scenario() -> Scenario:
    rng = np.random.default_rng(6)
    betas = np.linspace(0.7, 1.3, _STOCKS)
    index = rng.normal(0.0003, 0.008, _DAYS)
    index[-_CRASH] = -0.07
    logs = np.outer(betas, index) + rng.normal(0, 0.012, (_STOCKS, _DAYS))
    stocks = {f"STOCK-{number}": row for number, row in enumerate(logs, 1)}
    stocks["STOCK-7"][-_MISTYPED : 2 - _MISTYPED] += np.log(1.25), -np.log(1.25)
    stocks["STOCK-4"][-_PROFIT_WARNING] = np.log(0.7)
    return Scenario(
        "daily",
        {name: np.expm1(row) for name, row in stocks.items()},
        [{"id": "stock-risk", "kind": "covariance", "frequency": "daily", "assets": "STOCK-*"}],
        f"The stocks crashed together {_CRASH} trading days ago, STOCK-7's price was 25% too high "
        f"for one day {_MISTYPED} days ago, and STOCK-4 lost 30% in a day "
        f"{_PROFIT_WARNING} days ago.",
    )
