"""Whether numbers are prices, decimal returns or percent, judged by their size and their path.

A table is judged as a whole, since a cash series says little alone and much beside a fund.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fundwatch.errors import InputError
from fundwatch.files.dataset import ReadOptions, Units, Values, quoted
from fundwatch.periods import PERIODS_PER_YEAR, Frequency

Scale: TypeAlias = Literal["decimal", "percent", "prices"]

_DECIMAL_UP_TO: dict[Frequency | None, float] = {
    "daily": 0.04,
    "weekly": 0.06,
    "monthly": 0.1,
    None: 0.1,
}
"""The median absolute return of a very volatile asset. Percent begins at `_PERCENT` times this."""
_PERCENT = 3
_SURELY_A_PRICE = 20
_CASH_IN_PERCENT: dict[Frequency | None, float] = {"daily": 0.2, "weekly": 0.6}
_FEW = 6
_SAMPLE = 256
_AS_RETURNS = "--values returns with --units percent or --units decimal"
_UNITS_FLAGS = "pass --units percent or --units decimal"


def _median(values: NDArray[np.float64]) -> float:
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0.0


@dataclass
class Sample:
    """A series' numbers, in the order of time, and what its heading says of them."""

    name: str
    frequency: Frequency | None
    values: NDArray[np.float64]
    heading: Values | None
    percent: bool

    def __post_init__(self) -> None:
        self.count = len(self.values)
        some = self.values[:: 1 + self.count // _SAMPLE]
        some = some[some != 0] if some.any() else self.values[self.values != 0]
        self.typical = _median(np.abs(some))
        self.positive = np.count_nonzero(some > 0) / len(some) if len(some) else 0.0
        # 1 at the largest size that a decimal return of this frequency usually has.
        self.size = self.typical / _DECIMAL_UP_TO[self.frequency]

    @cached_property
    def roughness(self) -> float:
        """The usual step from one value to the next, against the usual value."""
        return _median(np.abs(np.diff(self.values))) / self.typical if self.typical else 0.0

    @cached_property
    def is_cash_like(self) -> bool:
        if self.count < 3:
            return False
        # Cash that was below zero for years has both signs, but still moves slowly.
        opening = self.values[:_SAMPLE]
        slow = self.count >= _FEW and np.count_nonzero(np.diff(opening > 0)) < len(opening) / 10
        return (slow or self.positive in (0, 1)) and self.roughness < 0.5

    def shown(self) -> str:
        values = self.values[self.values != 0][:3]
        return f"{quoted(self.name)} ({', '.join(f'{value:g}' for value in values)})"


def scales(samples: Sequence[Sample], options: ReadOptions, has_returns: bool) -> list[Scale]:
    """`has_returns` says that the table has other series, with percent signs."""
    kinds = _kinds(samples, options, has_returns)
    returns = [s for s, kind in zip(samples, kinds, strict=True) if kind == "returns"]
    units = options.units or _units([s for s in returns if s.typical and not s.percent])
    for sample in returns:
        if sample.percent and not options.units and sample.size < 1 and _is_risky(sample):
            raise InputError(
                f"{sample.shown()} is headed as percent but looks decimal: {_UNITS_FLAGS}"
            )
    return [
        "prices" if kind == "prices" else "percent" if s.percent and not options.units else units
        for s, kind in zip(samples, kinds, strict=True)
    ]


def _is_risky(sample: Sample) -> bool:
    return sample.count >= _FEW and not sample.is_cash_like


def _kind(sample: Sample, units_given: bool) -> Values | None:
    """What a series shows by itself."""
    if sample.typical >= _SURELY_A_PRICE and sample.positive > 0.7:
        return None if units_given and sample.count < 3 else "prices"
    if sample.positive < 0.98 or not sample.values.all():
        return "returns"
    if sample.count < 3:
        return None
    if sample.roughness >= 0.25:
        return "returns" if sample.count >= 2 * _FEW and sample.typical < 5 else None
    if units_given and sample.count < 2 * _FEW:
        return None
    if abs(sample.typical - 1) < 0.1 and sample.count >= 2 * _FEW and _has_no_memory(sample):
        raise InputError(
            f"{sample.shown()} looks like 1 + return: subtract 1, or if these are prices pass "
            "--values prices (or, if percent, --values returns --units percent)"
        )
    if sample.typical >= _CASH_IN_PERCENT.get(sample.frequency, 2):
        return "prices" if sample.count >= _FEW or sample.typical >= 5 else None
    near_one = sample.count >= 2 * _FEW and sample.typical > 0.95 and sample.roughness < 0.08
    return "prices" if (near_one or sample.values[0] == 1) and not units_given else None


def _has_no_memory(sample: Sample) -> bool:
    """A price stays near its last value; independent draws step 1.41 standard deviations."""
    return bool(np.std(np.diff(sample.values)) > 1.2 * np.std(sample.values) > 0)


def _kinds(samples: Sequence[Sample], options: ReadOptions, has_returns: bool) -> list[Values]:
    if options.values:
        return [options.values] * len(samples)
    given = options.units is not None
    own = [s.heading or ("returns" if s.percent else _kind(s, given)) for s in samples]
    unheaded = [(s, kind) for s, kind in zip(samples, own, strict=True) if not s.heading]
    prices = [sample for sample, kind in unheaded if kind == "prices"]
    unclear = [sample for sample, kind in unheaded if kind is None]
    default: Values = "returns"
    if has_returns or any(kind == "returns" and s.typical for s, kind in unheaded):
        doubts = [s for s in prices if s.count < 3 or (s.typical < 10 and not given)]
    elif prices:
        default = "prices"
        doubts = [s for s in unclear if s.size <= 1 and s.roughness > 0.25]
        if max(s.count for s in prices) < 3 and 2 * len(prices) < len(unclear):
            doubts = prices
    else:
        large = unclear and not given and median_low(s.size for s in unclear) > 1
        doubts = [max(unclear, key=lambda s: s.size)] if large else []
    if doubts:
        raise InputError(
            f"{doubts[0].shown()} may be prices or returns: pass --values prices, or {_AS_RETURNS}"
        )
    return [kind or default for kind in own]


def _units(samples: Sequence[Sample]) -> Units:
    if not samples:
        return "decimal"
    risky = [sample for sample in samples if not sample.is_cash_like]
    middle = sorted(risky or samples, key=lambda s: s.size)[(len(risky or samples) - 1) // 2]
    if not risky:
        # Read as decimal, 0.02 on every day would be a riskless 500% a year.
        for sample in samples:
            yearly = sample.typical * PERIODS_PER_YEAR[sample.frequency or "monthly"]
            if sample.size > 1 or (sample.count >= 2 * _FEW and yearly > 0.3):
                raise _unclear(sample)
        return "decimal"
    if middle.size <= 1:
        for sample in samples:
            if _is_too_large(sample, sample.size / middle.size):
                raise _mixed(sample, middle)
        if middle.count < 2 * _FEW and middle.size > 0.25 and middle.values.max() >= 1:
            raise InputError(f"{middle.shown()} may be in percent or decimal: pass {_AS_RETURNS}")
        # A quiet fund in percent has two decimals; nobody rounds decimal returns to those.
        steps = np.unique(middle.values)
        if middle.count >= 4 * _FEW and len(steps) > 2 * _FEW and (steps.round(2) == steps).all():
            raise _unclear(middle)
        return "decimal"
    impossible = any(sample.values.min() <= -1 for sample in samples)
    few = sum(sample.count for sample in samples) < 3 and middle.typical < 1
    if (not impossible and (middle.size < _PERCENT or few)) or middle.typical >= _SURELY_A_PRICE:
        raise _unclear(middle)
    for sample in filter(_is_risky, risky):
        if sample.size <= 1 and middle.size >= 20 * sample.size:
            raise _mixed(middle, sample)
        if sample.size >= 50 * middle.size:
            raise _mixed(sample, middle)
    return "percent"


def _is_too_large(sample: Sample, ratio: float) -> bool:
    """For a series in a table of decimal returns."""
    if sample.count < 3:
        return sample.typical >= 0.5 and ratio >= 30
    if sample.size <= 1:
        return sample.size > 0.5 and ratio >= 50
    return ratio >= 20 or sample.is_cash_like or (sample.count >= _FEW and sample.size >= _PERCENT)


def _unclear(sample: Sample) -> InputError:
    return InputError(f"{sample.shown()} may be in percent or decimal: {_UNITS_FLAGS}")


def _mixed(large: Sample, small: Sample) -> InputError:
    return InputError(
        f"{large.shown()} is about {large.typical / small.typical:,.0f} times the size of "
        f"{small.shown()}. If one is in percent and the other is not, add % signs or put them in "
        f"separate files; if they are alike, {_UNITS_FLAGS}"
    )
