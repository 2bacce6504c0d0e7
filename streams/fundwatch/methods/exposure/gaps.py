"""Counting the periods that are missing between dates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fundwatch.model.periods import MAX_GAP, PERIODS_PER_YEAR, Frequency
from fundwatch_kernels.arrays import Ints


def missed_periods(days: NDArray[np.integer[Any]], frequency: Frequency) -> Ints:
    """How many periods are missing before each day but the first. Holidays do not count.

    Args:
        days: The dates of the periods that are present, ascending.
        frequency: Of those periods.
    """
    gaps: Ints = np.subtract(days[1:], days[:-1], dtype=np.int64)
    if frequency != "daily":
        length = 7 if frequency == "weekly" else 365.25 / PERIODS_PER_YEAR[frequency]
        return np.rint(gaps / length).astype(np.int64) - 1
    if not len(gaps) or gaps.max() <= MAX_GAP:
        return gaps * 0
    dates = days.astype("datetime64[D]")
    skipped = np.busday_count(dates[:-1] + np.timedelta64(1, "D"), dates[1:])
    # The engine compounds returns across holidays, so no time is lost there.
    return np.where(skipped > MAX_GAP, skipped, 0)


def calendar_positions(missed: Ints) -> Ints:
    """Each day's position in a calendar that has the missing periods too.

    Args:
        missed: From `missed_periods`.
    """
    return np.cumsum([0, *(missed + 1)])
