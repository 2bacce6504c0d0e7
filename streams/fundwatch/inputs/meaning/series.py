"""From a table's columns to checked series."""

from dataclasses import replace

import numpy as np

from fundwatch.inputs.dataset import Dataset
from fundwatch.inputs.errors import AmbiguityError, Place, ReadError
from fundwatch.inputs.layouts import Column, Columns
from fundwatch.inputs.meaning.advice import RETURNS
from fundwatch.inputs.meaning.conventions import convention_of
from fundwatch.inputs.meaning.scales import convert_percent, find_scales
from fundwatch.inputs.meaning.timelines import Timeline, find_timelines
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.events import MAX_RETURN, PRICE_RANGE
from fundwatch.model.options import Option
from fundwatch.model.periods import PERIOD_NAME, iso, period_dates
from fundwatch.model.series import Series
from fundwatch.model.wording import quoted


def interpret(table: Columns, options: ReadOptions) -> Dataset:
    """The series of a table, with a notice of all that was inferred.

    Args:
        table: Its columns. The series take over their values.
        options: What the user says of them, and how earlier files wrote them.

    Raises:
        AmbiguityError: The table does not show what its dates or numbers are.
        ReadError: A value is impossible, or conflicts with another.
    """
    timelines, dates = find_timelines(table, options)
    scales, scale_note = find_scales(table.columns, timelines, options)
    convert_percent(table, scales)
    series = [
        _series(column, timeline, scale == "prices", table.source)
        for column, timeline, scale in zip(table.columns, timelines, scales, strict=True)
    ]
    dataset = Dataset.of(table.source, series, [scale_note, *dates.notes, *table.notes])
    for one, scale in zip(series, scales, strict=True):
        if convention := convention_of(one, scale, dates.dayfirst):
            dataset.conventions[one.name] = convention
    return dataset


def _series(column: Column, timeline: Timeline, is_price: bool, source: str) -> Series:
    values, days, repeats = column.values[timeline.cells], timeline.days, timeline.repeats
    low, high = PRICE_RANGE if is_price else (np.nextafter(-1, 0), MAX_RETURN)
    if not low <= values.min() <= values.max() <= high:
        cell = int(((column.values < low) | (column.values > high)).argmax())
        raise _impossible(column, cell, is_price)
    if len(repeats):
        _check_repeats(column, timeline, is_price)
        values, days = np.delete(values, repeats), np.delete(days, repeats)
    values = np.ascontiguousarray(values)
    values += 0.0  # -0.00 is 0.
    return Series(column.name, timeline.frequency, days, values, is_price, source=source)


def _impossible(column: Column, cell: int, is_price: bool) -> AmbiguityError:
    """Such a value may be a mistake, or may show that the column is not what it was taken for."""
    name, value = quoted(column.name), column.values[cell]
    if is_price:
        low, high = PRICE_RANGE
        return AmbiguityError(
            f"{name} has a price of {value:g}, outside {low:g} to {high:g}: leave a missing price "
            "empty, or if these are returns pass ",
            RETURNS,
            at=column.place(cell),
        )
    limit = "-100% or less" if value < 0 else f"over {MAX_RETURN:g}"
    return AmbiguityError(
        f"{name} has a return of {value:g} ({value * 100:g}%), which is {limit}: correct it, or ",
        *("check ", Option("units"), " and ", Option("values")),
        at=column.place(cell),
    )


def _check_repeats(column: Column, timeline: Timeline, is_price: bool) -> None:
    values, days, repeats = column.values[timeline.cells], timeline.days, timeline.repeats
    same_day = days[repeats] == days[repeats + 1]
    # A later price in a period is its close, but two returns in one cannot both cover it.
    clashes = repeats[(values[repeats] != values[repeats + 1]) & (same_day | (not is_price))]
    if not len(clashes):
        return
    pair = slice(clashes[0], clashes[0] + 2)
    line, other = sorted(column.lines()[timeline.cells][pair].tolist())
    place = replace(column.place(), line=line, other_line=None if other == line else other)
    first, second = map(iso, days[pair])
    period = PERIOD_NAME[timeline.frequency or "daily"]
    when = first if first == second else f"one {period} ({first} and {second})"
    both = " and ".join(map(repr, values[pair].tolist()))
    cause = f"{quoted(column.name)} has two values for {when}, {both}: keep one"
    if first == second:
        raise ReadError(cause, at=place)
    daily = Option("frequency", "daily")
    raise AmbiguityError(cause, ", or if the values are daily pass ", daily, at=place)


def check_sheets_agree(series: list[Series]) -> None:
    """Refuse a workbook's series if its sheets, such as Gross and Net, differ on a value."""
    earlier: dict[tuple[str, str | None], list[Series]] = {}
    for one in series:
        for other in earlier.setdefault((one.name, one.frequency), []):
            own, others = (period_dates(each.days, one.frequency) for each in (one, other))
            both, here, there = np.intersect1d(own, others, return_indices=True)
            differ = both[one.values[here] != other.values[there]]
            if len(differ) and one.source != other.source:
                raise ReadError(
                    f"{quoted(one.name)} has different values for {iso(differ[0])} in "
                    f"{other.source} and {one.source}: keep one, or hide the other sheet",
                    at=Place(series=one.name),
                )
        earlier[one.name, one.frequency].append(one)
