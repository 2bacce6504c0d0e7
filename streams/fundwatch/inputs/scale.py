"""Whether numbers are prices, decimal returns or percent, judged by their size and their path.

A table is judged as a whole, since a cash series says little alone and much beside a fund.
"""

from collections.abc import Sequence
from statistics import median_low
from typing import Literal, TypeAlias

import numpy as np

from fundwatch.inputs.conventions import FEW
from fundwatch.inputs.dataset import ReadOptions, Units, Values
from fundwatch.inputs.sample import Sample, median
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR, Frequency

Scale: TypeAlias = Literal["decimal", "percent", "prices"]

_PERCENT = 3
"""Percent begins at this `Sample.size`."""
_SURELY_A_PRICE = 20
_CASH_IN_PERCENT: dict[Frequency | None, float] = {"daily": 0.2, "weekly": 0.6}
_SHOCK = 40
"""No return is this many times its series' usual size, short of a crash."""
_AS_RETURNS = "--values returns with --units percent or --units decimal"
_UNITS_FLAGS = "pass --units percent or --units decimal"


def scales(
    samples: Sequence[Sample], options: ReadOptions, has_returns: bool
) -> tuple[list[Scale], bool]:
    """Each sample's scale, and whether earlier files settled the units.

    `has_returns` says that the table has other series, with percent signs.
    """
    kinds = _kinds(samples, options, has_returns)
    returns = [s for s, kind in zip(samples, kinds, strict=True) if kind == "returns"]
    bare = [] if options.units else [s for s in returns if s.typical and not s.percent]
    _check_steady(bare)
    usual = _usual_units(bare)
    units = options.units or usual or _against_conventions(bare, _units(bare))
    for sample in returns:
        doubted = sample.percent and not options.units and (sample.against_convention or 0) < _SHOCK
        if doubted and sample.size < 1 and _is_risky(sample):
            raise InputError(
                f"{sample.shown()} is headed as percent but looks decimal: {_UNITS_FLAGS}"
            )
    return [
        "prices" if kind == "prices" else "percent" if s.percent and not options.units else units
        for s, kind in zip(samples, kinds, strict=True)
    ], usual is not None


def _check_steady(samples: Sequence[Sample]) -> None:
    """Rows pasted from another source can be in other units than those above them."""

    def change(sample: Sample) -> float:
        moves = np.abs(sample.values[sample.values != 0])
        ends = median(moves[: 2 * FEW]), median(moves[-2 * FEW :])
        return max(ends) / min(ends)

    long = [s for s in samples[:25] if s.count >= 4 * FEW and not s.is_cash_like]
    changed = [sample for sample in long if change(sample) >= _SHOCK]
    if 2 * len(changed) > len(long):
        raise InputError(
            f"{changed[0].shown()} is about {change(changed[0]):,.0f} times as large at one end "
            "as at the other. If part is in percent and part is not, write them alike or put them "
            f"in separate files; if they are alike, {_UNITS_FLAGS}"
        )


def _usual_units(samples: Sequence[Sample]) -> Units | None:
    """The units of the series' earlier files, if these numbers fit them."""
    known = [(s, s.against_convention) for s in samples if s.against_convention is not None]
    new = [sample for sample in samples if sample.against_convention is None]
    written = {sample.convention.scale for sample, _ in known if sample.convention}
    if len(written) != 1 or len(new) > len(known) or any(s.count >= FEW for s in new):
        return None
    if written == {"decimal"}:
        fits = all(ratio < _SHOCK for _, ratio in known) and all(s.size <= 1 for s in new)
        return "decimal" if fits else None
    if any(ratio > 100 * _SHOCK or (s.count >= 3 and ratio < 3) for s, ratio in known):
        return None
    # A quiet day in percent is as small as a decimal return, but has only two decimals.
    rounded = all((sample.values.round(2) == sample.values).all() for sample in samples)
    return "percent" if rounded or median_low(ratio for _, ratio in known) >= 10 else None


def _against_conventions(samples: Sequence[Sample], units: Units) -> Units:
    """The units that a table shows by itself, unless its series' earlier files cast doubt."""
    known = [s for s in samples if s.against_convention is not None]
    if units == "decimal" and known:
        middle = sorted(known, key=lambda s: s.against_convention or 0)[(len(known) - 1) // 2]
        was_percent = middle.convention is not None and middle.convention.scale == "percent"
        if (middle.against_convention or 0) >= _SHOCK or (was_percent and middle.count < FEW):
            raise InputError(
                f"{middle.shown()} looks decimal, which is unlike its earlier files: {_UNITS_FLAGS}"
            )
    return units


def _usual_kind(sample: Sample) -> Values | None:
    """For a few values: what the series' earlier files held, if these are of that size."""
    convention = sample.convention
    if not convention or sample.count >= 2 * FEW:
        return None
    if convention.scale == "prices":
        near = sample.positive == 1 and 1 / 2 < sample.typical / convention.size < 2
        return "prices" if near else None
    if sample.count >= 3 and sample.positive == 1 and sample.roughness < 0.05:
        return None
    percent = convention.scale == "percent"
    usual = convention.size * (100 if percent else 1)
    limit = max(min(_SHOCK * usual, 5), 4 * usual) if percent else min(_SHOCK * usual, 0.5)
    return "returns" if sample.typical < limit else None


def _yearly(sample: Sample) -> int:
    return PERIODS_PER_YEAR[sample.frequency or "monthly"]


def _is_risky(sample: Sample) -> bool:
    return sample.count >= FEW and not sample.is_cash_like


def _kind(sample: Sample, units_given: bool) -> Values | None:
    """What a series shows by itself."""
    if sample.typical >= _SURELY_A_PRICE and sample.positive > 0.7:
        return None if units_given and sample.count < 3 else "prices"
    if sample.positive < 0.98 or not sample.values.all():
        return "returns"
    if sample.count < 3:
        return None
    if sample.roughness >= 0.25:
        return "returns" if sample.count >= 2 * FEW and sample.typical < 5 else None
    if units_given and sample.count < 2 * FEW:
        return None
    if abs(sample.typical - 1) < 0.1 and sample.count >= 2 * FEW and _has_no_memory(sample):
        raise InputError(
            f"{sample.shown()} looks like 1 + return: subtract 1, or if these are prices pass "
            "--values prices (or, if percent, --values returns --units percent)"
        )
    if sample.typical >= _CASH_IN_PERCENT.get(sample.frequency, 2):
        return "prices" if sample.count >= FEW or sample.typical >= 5 else None
    near_one = sample.count >= 2 * FEW and sample.typical > 0.95 and sample.roughness < 0.08
    return "prices" if (near_one or sample.values[0] == 1) and not units_given else None


def _has_no_memory(sample: Sample) -> bool:
    """A price stays near its last value; independent draws step 1.41 standard deviations."""
    return bool(np.std(np.diff(sample.values)) > 1.2 * np.std(sample.values) > 0)


def _kinds(samples: Sequence[Sample], options: ReadOptions, has_returns: bool) -> list[Values]:
    if options.values:
        return [options.values] * len(samples)
    given = options.units is not None
    own = [
        s.heading or ("returns" if s.percent else _usual_kind(s) or _kind(s, given))
        for s in samples
    ]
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
    if doubts := [sample for sample in doubts if not _usual_kind(sample)]:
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
            yearly = sample.typical * _yearly(sample)
            if sample.size > 1 or (sample.count >= 2 * FEW and yearly > 0.3):
                raise _unclear(sample)
        return "decimal"
    if middle.size <= 1:
        for sample in samples:
            if _is_too_large(sample, sample.size / middle.size):
                raise _mixed(sample, middle)
        if middle.count < 2 * FEW and middle.size > 0.25 and middle.values.max() >= 1:
            raise InputError(f"{middle.shown()} may be in percent or decimal: pass {_AS_RETURNS}")
        # A quiet fund in percent has two decimals; nobody rounds decimal returns to those.
        steps = np.unique(middle.values)
        if middle.count >= 4 * FEW and len(steps) > 2 * FEW and (steps.round(2) == steps).all():
            raise _unclear(middle)
        # And read as decimal, its steady 3% a year would be 300%.
        least_mean = middle.values.mean() - 2 * middle.values.std() / np.sqrt(middle.count)
        if middle.count >= 8 * FEW and least_mean * _yearly(middle) > 1:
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
    return ratio >= 20 or sample.is_cash_like or (sample.count >= FEW and sample.size >= _PERCENT)


def _unclear(sample: Sample) -> InputError:
    return InputError(f"{sample.shown()} may be in percent or decimal: {_UNITS_FLAGS}")


def _mixed(large: Sample, small: Sample) -> InputError:
    return InputError(
        f"{large.shown()} is about {large.typical / small.typical:,.0f} times the size of "
        f"{small.shown()}. If one is in percent and the other is not, add % signs or put them in "
        f"separate files; if they are alike, {_UNITS_FLAGS}"
    )
