"""The demo's simulated fleet: the methods' scenarios, with dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fundwatch.config import Config
from fundwatch.methods.registry import installed, usable
from fundwatch.model.periods import PERIODS_PER_YEAR, Days, Frequency, period_date, period_dates
from fundwatch.model.series import Series


@dataclass(frozen=True)
class Fleet:
    series: list[Series]
    tables: list[dict[str, Any]]
    """`[[monitor]]` tables."""
    planted: list[str]
    """A sentence on the changes planted in each scenario."""

    @cached_property
    def config(self) -> Config:
        return Config.from_dict({"monitor": self.tables})


def fleet(today: int, kinds: Sequence[str] | None = None) -> Fleet:
    """The scenarios of these kinds, or of all, ending just before `today`.

    Only the dates depend on `today`, and not the returns.
    """
    methods = usable() if kinds is None else map(installed, kinds)
    scenarios = [method.scenario() for method in methods]
    series = {
        name: Series(
            name,
            scenario.frequency,
            last_periods(len(returns), scenario.frequency, today),
            returns.round(6),
            source="the simulated fleet",
        )
        for scenario in scenarios
        for name, returns in scenario.returns.items()
    }
    return Fleet(
        list(series.values()),
        [table for scenario in scenarios for table in scenario.monitors],
        [scenario.planted for scenario in scenarios],
    )


def last_periods(count: int, frequency: Frequency, today: int) -> Days:
    """The dates of the last `count` periods that ended before `today`."""
    back = np.arange(-count, 0)
    if frequency == "weekly":
        return period_date(today, frequency) + 7 * back
    now = np.datetime64(today, "D")
    if frequency == "daily":
        return np.busday_offset(now, back, roll="forward").astype(np.int64)
    months = now.astype("datetime64[M]") + back * (12 // PERIODS_PER_YEAR[frequency])
    return period_dates(months.astype("datetime64[D]").astype(np.int64), frequency)
