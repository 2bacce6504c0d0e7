"""Numbers that only say that a value is missing: CRSP's -66, -77, -88 and -99, and a price of 0."""

import numpy as np

from fundwatch.inputs.layouts import Column
from fundwatch.inputs.meaning.sample import is_level, median
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.wording import quoted_list
from fundwatch_kernels.arrays import Bools

_CODES = (-66, -77, -88, -99, -9999)
_CODES_IN_DECIMALS = (-44, -55)
_OF_LEVELS = (None, "prices", "value", "benchmark", "quote")


def blank_missing_codes(columns: list[Column], options: ReadOptions) -> list[str]:
    """Make such numbers NaN, in place, and give notes that say so."""
    notes: dict[str, list[str]] = {}
    for column in columns:
        values, heading = column.values, column.heading
        lowest = np.fmin.reduce(values)
        if lowest > 0 or heading.span or heading.role not in (*_OF_LEVELS, "returns", "name"):
            continue
        if lowest <= max(_CODES_IN_DECIMALS) and (absent := _codes_in(column, options)).any():
            codes = ", ".join(f"{code:g}" for code in np.unique(values[absent])[::-1])
            notes.setdefault(f"{codes} read as missing", []).append(column.name)
            values[absent] = np.nan
            lowest = np.fmin.reduce(values)
        if heading.key == "prc" and lowest < 0:
            np.abs(values, out=values)  # CRSP marks the middle of bid and ask by a minus sign.
            notes.setdefault("negative prices read as positive", []).append(column.name)
            lowest = np.fmin.reduce(values)
        if lowest == 0 and _holds_prices(column, options):
            values[values == 0] = np.nan
            notes.setdefault("a price of 0 read as missing", []).append(column.name)
    return [f"{note} in {quoted_list(names)}" for note, names in notes.items()]


def _codes_in(column: Column, options: ReadOptions) -> Bools:
    """Among numbers of their own size, as in basis points, they may be meant."""
    earlier = options.conventions.get(column.name)
    absent = np.isin(column.values, (*_CODES, *_CODES_IN_DECIMALS))
    others = column.values[~absent & ~np.isnan(column.values)]
    size = median(np.abs(others))
    if "bp" in (options.units, column.heading.units, earlier and earlier.scale):
        return np.zeros_like(absent)
    if size < 0.2 or (len(others) > 2 and is_level(others)):
        return absent
    return np.isin(column.values, _CODES if size < 15 and (others % 1).any() else ())


def _holds_prices(column: Column, options: ReadOptions) -> bool:
    heading, earlier = column.heading, options.conventions.get(column.name)
    if options.values or column.has_percent_signs or heading.units:
        return options.values == "prices"
    if (heading.is_bare and heading.role == "prices") or (earlier and earlier.scale == "prices"):
        return True
    filled = np.flatnonzero(column.values > 0)
    if heading.role not in _OF_LEVELS or len(filled) < 3 or 2 * len(filled) < np.ptp(filled):
        return False
    # A running total in percent starts from 0 too, but by small steps.
    others = column.values[filled]
    least = 0.2 if heading.role == "prices" else 2
    return is_level(others, 0.1) and others.min() > max(least, 0.2 * median(others[:12]))
