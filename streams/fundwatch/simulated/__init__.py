"""The demo's simulated fleet. The module `simulated.x` has a `scenario()` for kind `x`."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from fundwatch.config import Config
from fundwatch.monitors import KINDS
from fundwatch.periods import PERIODS_PER_YEAR, Days, Frequency, period_date, period_dates
from fundwatch.series import Series
from fundwatch_kernels._jit import Floats

_MARKET_YEARS = 20


@dataclass(frozen=True)
class Scenario:
    """Seeded, so always the same. A name that two scenarios use must mean the same series."""

    frequency: Frequency
    returns: dict[str, Floats]
    """Simple returns. They may differ in length, and all end in the latest period."""
    monitors: list[dict[str, Any]]
    """`[[monitor]]` tables."""
    planted: str
    """A sentence that says what changes, and when, counted back from the end."""


@dataclass(frozen=True)
class Fleet:
    series: list[Series]
    config: Config
    planted: list[str]


def market(frequency: Frequency) -> tuple[str, Floats]:
    """The name and returns of an index that earns 8% a year at 15% volatility, for twenty years.

    A scenario gives it whole, and builds its funds on as much of the end as it needs.
    """
    periods = PERIODS_PER_YEAR[frequency]
    noise = np.random.default_rng(periods).standard_normal(_MARKET_YEARS * periods)
    name = "MARKET" if frequency == "monthly" else f"MARKET-{frequency.upper()}"
    return name, 0.08 / periods + 0.15 / periods**0.5 * noise


def last_periods(count: int, frequency: Frequency, today: int) -> Days:
    """The dates of the last `count` periods that ended before `today`."""
    back = np.arange(-count, 0)
    if frequency == "weekly":
        return period_date(today, frequency) + 7 * back
    now = np.datetime64(today, "D")
    if frequency == "daily":
        return np.busday_offset(now, back, roll="forward").astype(np.int64)
    months = now.astype("datetime64[M]") + back
    return period_dates(months.astype("datetime64[D]").astype(np.int64), frequency)


def fleet(today: int, kinds: Sequence[str] = KINDS) -> Fleet:
    """The scenarios together, ending just before `today`. Only the dates depend on it."""
    scenarios: list[Scenario] = [import_module(f"{__name__}.{kind}").scenario() for kind in kinds]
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
        Config.from_dict({"monitor": [table for s in scenarios for table in s.monitors]}),
        [scenario.planted for scenario in scenarios],
    )
