"""A simulated fund on three factors, run through the engine."""

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import PERIODS_PER_YEAR, iso, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, events_of

FACTORS = ["Market", "Size", "Value"]
TABLE = {"id": "s", "kind": "style", "frequency": "monthly", "portfolio": "F", "factors": FACTORS}
END = to_day("2025-01-01")
MONTHS = [iso(day) for day in last_periods(180, "monthly", END).tolist()]
"""From January 2010."""


def returns(count=180, frequency="monthly", shift=(0, 0, 0), shift_from=96):
    """A very skilled fund with weights of 0.5, 0.1 and 0.4, which later change by `shift`."""
    rng, periods = np.random.default_rng(3), PERIODS_PER_YEAR[frequency]
    x = rng.normal(0.04 / periods, 0.14 / periods**0.5, (count, 3))
    fund = x @ [0.5, 0.1, 0.4] + rng.normal(0.04 / periods, 0.015 / periods**0.5, count)
    fund[shift_from:] += x[shift_from:] @ shift
    cash = rng.uniform(0.02, 0.04, count) / periods
    return dict(zip(FACTORS, x.T.copy(), strict=True)) | {"F": fund, "Cash": cash}


def events(values, frequency="monthly"):
    days = last_periods(len(values["F"]), frequency, END)
    sent = events_of(Series(name, frequency, days, column) for name, column in values.items())
    return sorted(sent, key=lambda each: each.day)


def run(values, **keys):
    table = TABLE | keys
    return Harness(config_of(table), events(values, table["frequency"])).results()
