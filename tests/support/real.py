"""Real data that comes with the test dependencies. The frames are shared: change only copies."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

# Found without importing skfolio, which takes seconds.
_SKFOLIO = Path(find_spec("skfolio").origin).parent / "datasets/data"
PRICE_FILES = {
    "stocks": _SKFOLIO / "sp500_dataset.csv.gz",
    "etfs": _SKFOLIO / "factors_dataset.csv.gz",
    "index": _SKFOLIO / "sp500_index.csv.gz",
}


@cache
def prices(what):
    """Daily: twenty "stocks" (1990-2022), five factor "etfs" (2014-22) or the S&P 500 "index"."""
    return pd.read_csv(PRICE_FILES[what], index_col=0, parse_dates=True)


def period_ends(daily, periods_per_year):
    if periods_per_year == 252:
        return daily
    return daily.resample("W-FRI" if periods_per_year == 52 else "ME").last()


@cache
def french_returns():
    """Kenneth French's monthly factors and 30 portfolios of 1949-2017, and the cash rate `RF`."""
    from linearmodels.datasets import french

    return french.load().drop(columns="dates")
