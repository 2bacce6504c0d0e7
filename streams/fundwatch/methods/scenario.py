"""Simulated returns with a planted change, on which a method shows what it finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency
from fundwatch_kernels.arrays import Floats

_MARKET_YEARS = 20


@dataclass(frozen=True)
class Scenario:
    """Use seeded random numbers, so that it is always the same.

    The demo runs all scenarios together, so a name that two of them use must be the same series.

    Args:
        frequency: Of the returns.
        returns: Simple returns by series. They may differ in length, and all end together.
        monitors: `[[monitor]]` tables that watch them.
        planted: A sentence that says what changes, and how long before the end.
    """

    frequency: Frequency
    returns: dict[str, Floats]
    monitors: list[dict[str, Any]]
    planted: str


def market(frequency: Frequency) -> tuple[str, Floats]:
    """The name and returns of an index that earns 8% a year at 15% volatility, for twenty years.

    A scenario includes it whole, and builds its funds on as much of the end as it needs.

    Args:
        frequency: Of the returns.
    """
    periods = PERIODS_PER_YEAR[frequency]
    noise = np.random.default_rng(periods).standard_normal(_MARKET_YEARS * periods)
    name = "MARKET" if frequency == "monthly" else f"MARKET-{frequency.upper()}"
    return name, 0.08 / periods + 0.15 / periods**0.5 * noise
