"""A simulated manager, run through the engine."""

import numpy as np

from fundwatch.app.simulated import last_periods
from fundwatch.model.periods import PERIODS_PER_YEAR, to_day
from fundwatch.model.series import Series
from fundwatch.testing.harness import Harness, config_of, events_of

TABLE = {"id": "p", "kind": "performance", "frequency": "monthly"}
TABLE |= {"portfolio": "F", "benchmark": "B"}
BEHIND = {"name": "Behind", "measure": "excess_return", "years": 1, "below": 0}


def events(frequency="monthly", without=()):
    """From 2015 to 2024. F is ahead in every period until the end of 2020, and then behind."""
    rng, periods = np.random.default_rng(0), PERIODS_PER_YEAR[frequency]
    days = last_periods(10 * periods, frequency, to_day("2025-01-01"))
    index = rng.normal(0.07 / periods, 0.1 / periods**0.5, len(days))
    active = np.where(days <= to_day("2020-12-31"), 0.01, -0.2) / periods
    returns = {"B": index, "F": index + active * rng.uniform(0.5, 1.5, len(days))}
    sent = events_of(Series(name, frequency, days, values) for name, values in returns.items())
    return [e for e in sent if e.series == "B" or e.day not in map(to_day, without)]


def harness(without=(), **keys):
    table = TABLE | keys
    return Harness(config_of(table), events(table["frequency"], without))


def breaches(run):
    return [(a["date"], a["details"]["rules"]) for a in run.standing_alerts("policy_breach")]


def by_date(run):
    return {reading["date"]: reading for reading in run.results()[0]}
