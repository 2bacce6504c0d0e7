"""The size and path of a series' numbers, from which its role and its units are judged."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fundwatch.inputs.cells.words import Heading
from fundwatch.inputs.errors import AmbiguityError, Place
from fundwatch.inputs.meaning.conventions import FEW
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency
from fundwatch.model.series import Convention
from fundwatch.model.wording import quoted
from fundwatch_kernels.arrays import Floats

SHOCK = 40
"""No return is this many times its series' usual size, short of a crash."""
SURELY_A_PRICE = 20
"""A series of returns is not typically this large, even in percent."""
_DECIMAL_UP_TO: dict[Frequency, float] = {
    "daily": 0.04,
    "weekly": 0.06,
    "monthly": 0.1,
    "quarterly": 0.17,
}
"""The median absolute return of a very volatile asset."""
_ENOUGH = 256
"""About so many values are enough to judge a series by."""


def median(values: Floats) -> float:
    """The middle value, or the higher of two. It is 0 if there are no values."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


def is_level(values: Floats, roughness: float = 0.25) -> bool:
    """Whether some values in the order of time are positive and move little, as prices do."""
    if not len(values) or values.min() <= 0:
        return False
    return median(np.abs(np.diff(values[-_ENOUGH:]))) < roughness * median(values[-_ENOUGH:])


def persistence(values: Floats) -> float:
    """About 1 for values that each stay near the one before, and about 0 for returns."""
    squares = float(values @ values)
    return 1 - float(np.square(np.diff(values)).sum()) / (2 * squares) if squares else 0.0


def starts_from_nothing(values: Floats) -> bool:
    """Whether the first value is no larger than the steps that follow, as a running total's is."""
    opening = values[: 13 if values.min() <= 0 else 7]  # A price's steps grow with it.
    return (
        len(values) > 3
        and values[0] < 100
        and abs(values[0]) <= 3 * median(np.abs(np.diff(opening)))
    )


def decimals(values: Floats) -> int:
    """The decimal places to which some values are rounded, or 9 if they have more than 8."""
    return next((n for n in range(9) if (values.round(n) == values).all()), 9)


@dataclass
class Sample:
    """A column's numbers in the order of time, and all else that is known of it.

    Attributes:
        heading: What its heading says.
        convention: How earlier files wrote the series.
        count: The number of values.
        typical: The median absolute value, zeros apart.
        positive: The share of positive values, zeros apart.
        size: `typical` as a multiple of the most that decimal returns of this frequency show.
    """

    name: str
    frequency: Frequency | None
    values: Floats
    heading: Heading = field(default_factory=Heading)
    convention: Convention | None = None
    place: Place = field(default_factory=Place)

    def __post_init__(self) -> None:
        self.count = len(self.values)
        some = self.values[:: 1 + self.count // _ENOUGH]
        if (filled := np.count_nonzero(some)) < len(some):
            some = some[some != 0] if filled else self.values[self.values != 0]
        self.typical = median(np.abs(some))
        self.positive = np.count_nonzero(some > 0) / len(some) if len(some) else 0.0
        self.size = self.typical / _DECIMAL_UP_TO[self.frequency or "monthly"]

    @property
    def role(self) -> str | None:
        """What its heading says beyond doubt that it holds."""
        return self.heading.role if self.heading.is_bare else None

    @cached_property
    def volatility(self) -> float:
        """A year's, if the values are decimal returns. A crash does not raise it."""
        spread = 1.48 * median(np.abs(self.values - median(self.values)))
        periods = PERIODS_PER_YEAR[self.frequency or "monthly"]
        return min(1.3 * spread, float(self.values.std())) * math.sqrt(periods)

    @cached_property
    def roughness(self) -> float:
        """The typical step between values, over the typical value. It is small for prices."""
        return median(np.abs(np.diff(self.values))) / self.typical if self.typical else 0.0

    @cached_property
    def is_cash_like(self) -> bool:
        """Whether it moves slowly and keeps its sign, as the return on cash does."""
        if self.count < 3:
            return False
        # Cash that was below zero for years has both signs, but seldom changes between them.
        signs = self.values[:_ENOUGH] > 0
        slow = self.count >= FEW and np.count_nonzero(signs[1:] != signs[:-1]) < len(signs) / 10
        return (slow or self.positive in (0, 1)) and self.roughness < 0.5

    @cached_property
    def against_convention(self) -> float | None:
        """Its size over that of its earlier returns: about 1 if decimal, 100 if percent."""
        earlier = self.convention
        if earlier and earlier.scale != "prices" and self.frequency in (None, earlier.frequency):
            return self.typical / earlier.size
        return None

    def shown(self) -> str:
        """Its name and first values, for a message."""
        values = self.values[self.values != 0][:3]
        return f"{quoted(self.name)} ({', '.join(f'{value:g}' for value in values)})"

    def doubt(self, *cause: object) -> AmbiguityError:
        """An error about this series. `cause` continues a sentence that starts with its name."""
        return AmbiguityError(f"{self.shown()} ", *cause, at=self.place)
