"""A series as a file or a frame gives it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fundwatch.model.periods import Days, Frequency


@dataclass(frozen=True, slots=True)
class Series:
    """Returns or prices of one name and frequency. Of two for a period, the later counts."""

    name: str
    frequency: Frequency | None
    """What each value covers; None leaves that to the monitor."""
    days: Days
    """The dates as written. An empty cell has no entry."""
    values: NDArray[np.float64]
    """Simple decimal returns, or prices. NaN withdraws the period's value."""
    is_price: bool = False
    as_of: NDArray[np.int64] | None = None
    """Microseconds since 1970, where the input states them."""
    source: str = ""
    """Where it came from, for messages."""
    final: bool = True
    """If false, each value is provisional, as an event's is with `"final": false`."""


class Convention(NamedTuple):
    """How the last sizeable table wrote a series: a guide to files too short to show it."""

    frequency: Frequency | None
    scale: str
    """`decimal`, `percent` or `prices`."""
    size: float
    """The last price, or the median absolute return as a decimal."""
    dayfirst: bool | None
