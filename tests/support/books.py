"""Simulated books of managers, for the report and the workbook."""

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.config import Config
from fundwatch.embedded import Embedded
from fundwatch.model.periods import to_day
from fundwatch.model.series import Series

END = to_day("2024-12-31")
MONTHS = 144
BEHIND = {"measure": "excess_return", "years": 3, "below": 0}
RULES = [
    {"name": "Three-year shortfall", **BEHIND, "quarters": 3},
    {"name": "Behind twice", "all": [BEHIND, BEHIND | {"years": 5}]},
]
INDEX = np.random.default_rng(3).normal(0.007, 0.035, MONTHS)


def monthly(name, returns, missing=0):
    """A series that ends `missing` months before `END`."""
    days = last_periods(len(returns) + missing, "monthly", END + 1)[: len(returns)]
    return Series(name, "monthly", days, np.asarray(returns, dtype=float))


def quarterly(name, returns):
    compounded = (1 + returns).reshape(-1, 3).prod(axis=1) - 1
    return Series(
        name, "quarterly", last_periods(len(compounded), "quarterly", END + 1), compounded
    )


def ahead(seed=0):
    """Returns that beat `INDEX` by about 3% a year, and raise no alarm on skill."""
    return INDEX + 0.0025 + 0.004 * np.random.default_rng(seed).standard_normal(MONTHS)


def falling_behind(seed=0, months=3):
    """The same, until a loss in the last `months` wipes out five years' lead."""
    returns = ahead(seed)
    returns[-months:] -= 0.24 / months
    return returns


def scored(config, series):
    """A fleet on these series and `INDEX`, with its jobs done."""
    fleet = Embedded()
    fleet.engine.configure(Config.from_dict(config))
    fleet.load([monthly("Index", INDEX), *series])
    fleet.run_jobs()
    return fleet


def book(managers, series, kinds=("performance", "cusum"), **more):
    """A fleet of `[[manager]]` tables, which are given whole or by name."""
    tables = [{"name": each} if isinstance(each, str) else each for each in managers]
    defaults = {"benchmark": "Index", "rules": RULES, "hired": "2016-01-01"}
    defaults |= {"monitors": list(kinds)} if kinds else {}
    return scored({"managers": defaults, "manager": tables, **more}, series)
