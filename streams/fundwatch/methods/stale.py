"""Recognising a price that has stopped updating, by its run of zero returns."""

import numpy as np

from fundwatch.model.periods import Frequency
from fundwatch_kernels.arrays import Bools, Ints

STALE_AFTER: dict[Frequency, int] = {"daily": 5, "weekly": 3, "monthly": 3}


def run_lengths(zero: Bools, carried: int) -> Ints:
    """The number of zeros in a row up to each period, with `carried` before the first."""
    count = np.arange(1, len(zero) + 1)
    lengths: Ints = count - np.maximum.accumulate(np.where(zero, -carried, count))
    return lengths
