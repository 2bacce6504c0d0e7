"""The size and path of a series' numbers, before it is known what they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fundwatch.inputs.conventions import FEW
from fundwatch.inputs.dataset import Values
from fundwatch.model.periods import Frequency
from fundwatch.model.series import Convention
from fundwatch.model.wording import quoted

_DECIMAL_UP_TO: dict[Frequency | None, float] = {
    "daily": 0.04,
    "weekly": 0.06,
    "monthly": 0.1,
    None: 0.1,
}
"""The median absolute return of a very volatile asset."""
_SAMPLE = 256


def median(values: NDArray[np.float64]) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


@dataclass
class Sample:
    """A series' numbers, in the order of time, and what its heading says of them."""

    name: str
    frequency: Frequency | None
    values: NDArray[np.float64]
    heading: Values | None
    percent: bool
    convention: Convention | None = None

    def __post_init__(self) -> None:
        self.count = len(self.values)
        some = self.values[:: 1 + self.count // _SAMPLE]
        some = some[some != 0] if some.any() else self.values[self.values != 0]
        self.typical = median(np.abs(some))
        self.positive = np.count_nonzero(some > 0) / len(some) if len(some) else 0.0
        # 1 at the largest size that a decimal return of this frequency usually has.
        self.size = self.typical / _DECIMAL_UP_TO[self.frequency]

    @cached_property
    def roughness(self) -> float:
        """The usual step from one value to the next, against the usual value."""
        return median(np.abs(np.diff(self.values))) / self.typical if self.typical else 0.0

    @cached_property
    def is_cash_like(self) -> bool:
        if self.count < 3:
            return False
        # Cash that was below zero for years has both signs, but still moves slowly.
        opening = self.values[:_SAMPLE]
        slow = self.count >= FEW and np.count_nonzero(np.diff(opening > 0)) < len(opening) / 10
        return (slow or self.positive in (0, 1)) and self.roughness < 0.5

    @cached_property
    def against_convention(self) -> float | None:
        """Its size against that of its earlier returns: about 1 if decimal, and 100 if percent."""
        convention = self.convention
        if (
            not convention
            or convention.scale == "prices"
            or self.frequency not in (None, convention.frequency)
        ):
            return None
        return self.typical / convention.size

    def shown(self) -> str:
        values = self.values[self.values != 0][:3]
        return f"{quoted(self.name)} ({', '.join(f'{value:g}' for value in values)})"
