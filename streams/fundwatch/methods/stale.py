"""Recognising a price that has stopped updating, by its run of zero returns."""

import numpy as np

from fundwatch.model.periods import Frequency
from fundwatch_kernels.arrays import Bools, Ints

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
