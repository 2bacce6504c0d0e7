"""Recognising a price that has stopped updating, by its run of zero returns."""

import numpy as np

from fundwatch.periods import Frequency
from fundwatch_kernels._jit import Bools, Ints

STALE_AFTER: dict[Frequency, int] = {"daily": 5, "weekly": 3, "monthly": 3}


def run_lengths(zero: Bools, carried: int) -> Ints:
    """How many in a row end at each period, given the run that led up to the first."""
    count = np.arange(1, len(zero) + 1)
    lengths: Ints = count - np.maximum.accumulate(np.where(zero, -carried, count))
    return lengths
