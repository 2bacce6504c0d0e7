"""The size and path of a series' numbers, from which its role and its units are judged."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fundwatch.inputs.cells.words import Role
from fundwatch.inputs.errors import AmbiguityError, Place
from fundwatch.inputs.meaning.conventions import FEW
from fundwatch.model.periods import Frequency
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


@dataclass
class Sample:
    """A column's numbers in the order of time, and all else that is known of it.

    Attributes:
        role: As in `Column`, and so is `headed_percent`.
        convention: How earlier files wrote the series.
        count: The number of values.
        typical: The median absolute value, zeros apart.
        positive: The share of positive values, zeros apart.
        size: `typical` as a multiple of the most that decimal returns of this frequency show.
    """

    name: str
    frequency: Frequency | None
    values: Floats
    role: Role | None = None
    headed_percent: bool = False
    convention: Convention | None = None
    place: Place = field(default_factory=Place)

    def __post_init__(self) -> None:
        self.count = len(self.values)
        some = self.values[:: 1 + self.count // _ENOUGH]
        some = some[some != 0] if some.any() else self.values[self.values != 0]
        self.typical = median(np.abs(some))
        self.positive = np.count_nonzero(some > 0) / len(some) if len(some) else 0.0
        self.size = self.typical / _DECIMAL_UP_TO[self.frequency or "monthly"]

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
        opening = self.values[:_ENOUGH]
        slow = self.count >= FEW and np.count_nonzero(np.diff(opening > 0)) < len(opening) / 10
        return (slow or self.positive in (0, 1)) and self.roughness < 0.5

    @cached_property
    def against_convention(self) -> float | None:
        """Its size over that of its earlier returns: about 1 if decimal, and 100 if percent."""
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
