"""Recognising a price that has stopped updating, by its run of zero returns."""

import numpy as np

from fundwatch.model.periods import Frequency
from fundwatch_kernels.arrays import Bools, Ints
from fundwatch_kernels.jit import kernel

STALE_AFTER: dict[Frequency, int] = {"daily": 5, "weekly": 3, "monthly": 3, "quarterly": 3}
"""This many zero returns in a row suggest a stale price."""


def run_lengths(zero: Bools, carried: int) -> Ints:
    """For each period, the number of zero returns in a row that end with it.

    Args:
        zero: Whether each period's return is zero.
        carried: The length of the run just before the first of these periods.

    >>> run_lengths(np.array([True, False, True, True]), carried=2).tolist()
    [3, 0, 1, 2]
    """
    count = np.arange(1, len(zero) + 1)
    lengths: Ints = count - np.maximum.accumulate(np.where(zero, -carried, count))
    return lengths


@kernel
def stay_fresh(zero: Bools, bounds: Ints, carried: Ints, limit: int) -> Bools:
    """For each of many monitors, whether no run of zero returns reaches `limit`.

    Args:
        zero: Whether each return is zero, with a row for each period and any number of columns.
        bounds: As in `Periods`.
        carried: For each monitor and column, the length of the present run. It is kept up to date.
        limit: From `STALE_AFTER`.
    """
    fresh = np.ones(len(carried), dtype=np.bool_)
    for m in range(len(carried)):
        for t in range(bounds[m], bounds[m + 1]):
            for column in range(zero.shape[1]):
                carried[m, column] = carried[m, column] + 1 if zero[t, column] else 0
                fresh[m] &= carried[m, column] < limit
    return fresh
