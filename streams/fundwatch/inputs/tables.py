"""From a table of cells to checked series."""

import time
from collections import Counter
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from fundwatch.inputs.body import read_body
from fundwatch.inputs.cells import Indices, Table
from fundwatch.inputs.columns import Column, date_texts, split
from fundwatch.inputs.conventions import AS_BEFORE, convention_of, usual_frequency, usual_order
from fundwatch.inputs.dataset import Dataset, NoTableError, ReadOptions
from fundwatch.inputs.dates import Dates, read_dates
from fundwatch.inputs.discovery import find_layout
from fundwatch.inputs.numbers import EXACT_DIGITS, to_hundredths
from fundwatch.inputs.sample import Sample
from fundwatch.inputs.scale import Scale, scales
from fundwatch.inputs.spacing import shown_frequency, unusable_spacing
from fundwatch.model import events
from fundwatch.model.errors import InputError
from fundwatch.model.periods import (
    PERIOD_NAME,
    PERIODS_PER_YEAR,
    Days,
    Frequency,
    iso,
    period_dates,
)
from fundwatch.model.series import Series
from fundwatch.model.wording import quoted, quoted_list

_SCALE_NAMES: dict[Scale, str] = {
    "decimal": "decimal returns",
    "percent": "returns in percent",
    "prices": "prices",
}


@dataclass
class _Timeline:
    """When a column has values. Columns with the same dates share one, and so one `days`."""

    cells: Indices | slice
    """The column's cells that have a value, in the order of time."""
    days: Days
    frequency: Frequency | None
    repeats: Indices
    """Positions in `days` whose period the next one shares."""


def read_table(table: Table, stem: str, source: str, options: ReadOptions) -> Dataset:
    """A lone unnamed series is called `stem`."""
    layout = find_layout(table.blocks(), stem)
    body = read_body(table, layout, percent=False) if layout.fields else None
    columns = split(body, layout, stem) if body else []
    if not body or not columns:
        raise NoTableError(f"the table from line {layout.first_line} on has no numbers")
    for column in columns:
        _check_name(column)
    timelines, dates = _timelines(columns, date_texts(body, layout), options, layout.shape)
    found, by_convention = _scales(columns, timelines, options)
    signs = [column.marked is not None and column.marked.any() for column in columns]
    percent = [position for position, scale in enumerate(found) if scale == "percent"]
    if body.longest <= EXACT_DIGITS:
        percent = [at for at in percent if signs[at] or not to_hundredths(columns[at].values)]
    if percent:
        # Only the text says exactly what these percentages are as decimals, so it is read again.
        again = split(read_body(table, layout, percent=True), layout, stem)
        if [len(c.dates) for c in again] != [len(c.dates) for c in columns]:
            raise InputError("it changed while it was being read")
        for position in percent:
            columns[position].values = again[position].values
    series = [
        _series(column, timeline, scale == "prices", source)
        for column, timeline, scale in zip(columns, timelines, found, strict=True)
    ]
    shown = ["percent" if sign else scale for sign, scale in zip(signs, found, strict=True)]
    scale_note = _scale_note(columns, shown) + AS_BEFORE * by_convention
    notes = [scale_note, dates.note, *layout.notes, *body.notes.values(), *table.notes]
    dataset = Dataset()
    dataset.add(source, series, filter(None, notes))
    for one, scale in zip(series, found, strict=True):
        if convention := convention_of(one, scale, dates.dayfirst):
            dataset.conventions[one.name] = convention
    return dataset


def _fail(column: Column, cell: int, problem: str) -> NoReturn:
    raise InputError(f"line {column.lines()[cell]}: {problem}")


def _check_name(column: Column) -> None:
    if 0 < len(column.name) <= events.MAX_NAME_LENGTH:
        return
    first = int(np.isnan(column.values).argmin())
    if column.name:
        _fail(column, first, f"{quoted(column.name)} is over {events.MAX_NAME_LENGTH} characters")
    _fail(
        column,
        first,
        f"the value in column {column.field.column + 1} has no series name: "
        "give each series one, in a header row or a 'series' column",
    )


def _timelines(
    columns: list[Column], texts: list[str], options: ReadOptions, shape: str
) -> tuple[list[_Timeline], Dates]:
    # Columns are told apart by which dates they have values for, and most have the same.
    patterns: dict[tuple[bytes, bytes, str, Frequency | None], Column] = {}
    owners = []
    for column in columns:
        key = column.dates.tobytes(), np.packbits(np.isnan(column.values)).tobytes()
        convention = options.conventions.get(column.name)
        frequencies = column.frequency, convention.frequency if convention else None
        owners.append(id(patterns.setdefault((*key, *frequencies), column)))
    is_used = np.zeros(len(texts), bool)
    for column in patterns.values():
        is_used[column.dates[~np.isnan(column.values)]] = True
    used = np.flatnonzero(is_used)

    def line_of(position: int) -> int:
        column = next(column for column in columns if used[position] in column.dates)
        return int(column.lines()[column.dates == used[position]][0])

    usual = usual_order(options.conventions.get(column.name) for column in columns)
    dates = read_dates([texts[code] for code in used], options.dayfirst, usual, line_of)
    latest = int(dates.days.argmax())
    if dates.days[latest] > time.time() // 86_400 + events.MAX_DAYS_AHEAD:
        raise InputError(
            f"line {line_of(latest)}: {iso(dates.days[latest])} is more than "
            f"{events.MAX_DAYS_AHEAD} days in the future"
        )
    days = np.zeros(len(texts), np.int64)
    days[used] = dates.days
    stated = options.frequency or ("monthly" if dates.are_months else None)
    timelines = {id(c): _timeline(c, days, stated) for c in patterns.values()}
    known = {timeline.frequency for timeline in timelines.values()} - {None}
    # The rows of a wide table are its periods, also for a fund that has only just begun.
    common = shown_frequency(np.unique(dates.days)) if shape != "long" else None
    for column in patterns.values():
        timeline = timelines[id(column)]
        if timeline.frequency is None:
            if spacing := unusable_spacing(np.unique(timeline.days)):
                raise InputError(
                    f"the dates of {quoted(column.name)} are {spacing}, but values must be daily, "
                    "weekly or monthly. If each covers one such period, say which with --frequency"
                )
            timeline.frequency = common if known <= {common} else None
        if timeline.frequency and not (stated or column.frequency):
            convention = options.conventions.get(column.name)
            timeline.frequency = usual_frequency(
                column.name, timeline.days, timeline.frequency, convention
            )
        periods = period_dates(timeline.days, timeline.frequency)
        timeline.repeats = np.flatnonzero(periods[1:] == periods[:-1])
    return [timelines[owner] for owner in owners], dates


def _timeline(column: Column, table_days: Days, frequency: Frequency | None) -> _Timeline:
    cells = np.flatnonzero(~np.isnan(column.values))
    cells = cells[np.argsort(table_days[column.dates[cells]], kind="stable")]
    days = table_days[column.dates[cells]]
    if column.frequency:
        if column.frequency not in PERIODS_PER_YEAR:
            problem = f"the frequency {quoted(column.frequency)} is not daily, weekly or monthly"
            _fail(column, cells[0], problem)
        frequency = column.frequency
    distinct = days[np.diff(days, prepend=days[0] - 1) > 0]
    in_order = bool((np.diff(cells) == 1).all())
    return _Timeline(
        slice(cells[0], cells[-1] + 1) if in_order else cells.astype(np.int32),
        days,
        frequency or shown_frequency(distinct),
        cells[:0],
    )


def _scales(
    columns: list[Column], timelines: list[_Timeline], options: ReadOptions
) -> tuple[list[Scale], bool]:
    """As `scales`. Series with percent signs count as decimal, which is how they were read."""
    samples: dict[int, Sample] = {}
    for position, (column, timeline) in enumerate(zip(columns, timelines, strict=True)):
        if np.isinf(column.values).any():
            _fail(column, int(np.isinf(column.values).argmax()), "the number is too large")
        if column.marked is not None and column.marked.any():
            bare = np.flatnonzero(~column.marked & (np.abs(column.values) > 0))
            if options.values == "prices":
                problem = "a percent sign contradicts --values prices"
                _fail(column, int(column.marked.argmax()), problem)
            if len(bare) and not options.units:
                _fail(
                    column,
                    bare[0],
                    f"{column.values[bare[0]]:g} has no percent sign, unlike other values of "
                    f"{quoted(column.name)}: add it, or pass --units percent or --units decimal",
                )
            continue
        values, field = column.values[timeline.cells], column.field
        convention = options.conventions.get(column.name)
        samples[position] = Sample(
            column.name, timeline.frequency, values, field.values, field.percent, convention
        )
    with np.errstate(all="ignore"):
        found, by_convention = scales(list(samples.values()), options, len(samples) < len(columns))
    by_position = dict(zip(samples, found, strict=True))
    return [
        by_position.get(at, options.units or "decimal") for at in range(len(columns))
    ], by_convention


def _series(column: Column, timeline: _Timeline, is_price: bool, source: str) -> Series:
    values, days, repeats = column.values[timeline.cells], timeline.days, timeline.repeats
    low, high = events.PRICE_RANGE if is_price else (np.nextafter(-1, 0), events.MAX_RETURN)
    if not low <= values.min() <= values.max() <= high:
        cell = int(((column.values < low) | (column.values > high)).argmax())
        _fail(column, cell, _impossible(column.name, column.values[cell], is_price))
    if len(repeats):
        _check_repeats(column, timeline, values, is_price)
        values, days = np.delete(values, repeats), np.delete(days, repeats)
    values = np.ascontiguousarray(values)
    values += 0.0  # -0.00 is 0.
    return Series(column.name, timeline.frequency, days, values, is_price, source=source)


def _impossible(name: str, value: float, is_price: bool) -> str:
    if is_price:
        low, high = events.PRICE_RANGE
        return (
            f"{quoted(name)} has a price of {value:g}, outside {low:g} to {high:g}: leave a "
            "missing price empty, or if these are returns pass --values returns"
        )
    limit = "-100% or less" if value < 0 else f"over {events.MAX_RETURN:g}"
    return (
        f"{quoted(name)} has a return of {value:g} ({value * 100:g}%), which is {limit}: "
        "correct it, or check --units and --values"
    )


def _check_repeats(
    column: Column, timeline: _Timeline, values: NDArray[np.float64], is_price: bool
) -> None:
    days, repeats = timeline.days, timeline.repeats
    same_day = days[repeats] == days[repeats + 1]
    # A later price in a period is its close, but two returns in one cannot both cover it.
    clashes = repeats[(values[repeats] != values[repeats + 1]) & (same_day | (not is_price))]
    if not len(clashes):
        return
    pair = slice(clashes[0], clashes[0] + 2)
    (one, other), (first, second) = column.lines()[timeline.cells][pair], days[pair]
    place = f"line {one}" if one == other else f"line {min(one, other)} and line {max(one, other)}"
    when = iso(first)
    if first != second:
        when = f"one {PERIOD_NAME[timeline.frequency or 'daily']} ({when} and {iso(second)})"
    raise InputError(
        f"{place}: {quoted(column.name)} has two values for {when}, "
        f"{' and '.join(map(repr, values[pair].tolist()))}: keep one"
        + ("" if first == second else ", or if the values are daily pass --frequency daily")
    )


def _scale_note(columns: list[Column], found: list[Scale]) -> str:
    usual, *others = (scale for scale, _ in Counter(found).most_common())
    note = _SCALE_NAMES[usual]
    for scale in others:
        names = [column.name for column, own in zip(columns, found, strict=True) if own == scale]
        note += f", but {_SCALE_NAMES[scale]} for {quoted_list(names)}"
    return note
