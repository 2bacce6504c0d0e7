"""Choosing a table's layout, and reading its columns by it."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.errors import Line, NoTableError, Place, ReadError
from fundwatch.inputs.formats import Table
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.columns import Column, Columns
from fundwatch.inputs.layouts.dated import DateColumn, DatedTable, find_date_column
from fundwatch.inputs.layouts.grids import DatesAcross, find_dates_across, find_years_by_months
from fundwatch.inputs.layouts.head import Row, first_rows
from fundwatch.inputs.layouts.layout import Layout
from fundwatch.inputs.layouts.long import find_long
from fundwatch.inputs.layouts.scan import read_body
from fundwatch.inputs.layouts.wide import find_tickers, wide_layout
from fundwatch.model.events import MAX_NAME_LENGTH
from fundwatch.model.wording import quoted, quoted_list


def read_columns(table: Table) -> Columns:
    """A column for each series in a table.

    Raises:
        NoTableError: It has no dated values.
        ReadError: A row or a cell does not fit its layout.
    """
    layout = find_layout(table)
    body = read_body(table, layout, as_percent=False) if layout.fields else Body()
    columns = _regroup(body, layout)
    if not columns:
        raise NoTableError("the table from ", Line(layout.first_line), " on has no numbers")
    for column in columns:
        _check_name(column, layout)
    return Columns(
        source=table.source,
        columns=columns,
        date_texts=layout.date_texts(body),
        share_periods=layout.share_periods,
        longest_cell=body.longest_cell,
        read_as_percent=lambda: _regroup(read_body(table, layout, as_percent=True), layout),
        notes=[*layout.notes, *body.notes.values(), *table.notes],
    )


def find_layout(table: Table) -> Layout:
    """A table's layout, judged by its first rows. Raises `NoTableError` if none fits."""
    rows = first_rows(table)
    if grid := find_years_by_months(rows, table.default_name):
        return grid
    down, across = find_date_column(rows), find_dates_across(rows)
    if across and (not down or _has_more_dates(across, down, rows)):
        return across
    if not down:
        raise _no_table(rows)
    dated = DatedTable(rows, down)
    return find_tickers(dated) or find_long(dated) or wide_layout(dated, table.default_name)


def _has_more_dates(across: DatesAcross, down: DateColumn, rows: list[Row]) -> bool:
    cells = [rows[position].at(down.columns[0]) for position in down.positions]
    # Prices of five digits under a row of dates look like a column of serial dates.
    if not is_number(across.fields[0].label) and any(map(is_number, cells)):
        return len(across.fields) >= sum(not is_number(cell) for cell in cells)
    return len(across.fields) > len(cells)


def _no_table(rows: list[Row]) -> NoTableError:
    if not rows:
        return NoTableError("there is nothing in it")
    example = rows[:2][-1]
    line = Line(example.line)
    return NoTableError(
        "no dated values: expected a column of dates (such as 2024-01-31) beside numbers, a row "
        "of dates above them, or a grid of years by months, but ",
        *([line] if rows[1:] else ["its only row, ", line, ","]),
        f" has {quoted_list(example.cells, 3)}",
    )


def _regroup(body: Body, layout: Layout) -> list[Column]:
    """The columns that have values. Those of one name, frequency and role are joined."""
    _check_unreadable(body, layout)
    if not body.parts:
        return []
    pa.default_memory_pool().release_unused()  # The regrouped copy makes this the peak.
    alike: dict[tuple[str, str, str | None], list[Column]] = {}
    for column in layout.columns(body):
        if not np.isnan(np.fmax.reduce(column.values)):
            alike.setdefault((column.name, column.frequency, column.role), []).append(column)
    return [same[0] if len(same) == 1 else _joined(same) for same in alike.values()]


def _check_unreadable(body: Body, layout: Layout) -> None:
    """Text among values is an error, but a wide table's column of nothing but text is left out."""
    for position, (line, text) in sorted(body.unreadable.items(), key=lambda item: item[1]):
        has_numbers = any(np.isfinite(values[:, position]).any() for values in body.values)
        if has_numbers or not layout.fields_are_series:
            column = layout.fields[position].column
            heading = layout.header.at(column)
            where = f"under {quoted(heading)}" if heading else f"in column {column + 1}"
            cause = f"{quoted(text)} {where} is not a number: correct or empty it"
            raise ReadError(cause, at=Place(line=line, column=column + 1))
    if body.unreadable:
        names = [layout.fields[position].label for position in body.unreadable]
        body.notes["text columns"] = f"left out {quoted_list(names)} (no numbers)"


def _joined(same: list[Column]) -> Column:
    signs = [column.percent_signs for column in same if column.percent_signs is not None]
    return replace(
        same[0],
        dates=np.concatenate([column.dates for column in same]),
        values=np.concatenate([column.values for column in same]),
        percent_signs=np.concatenate(signs) if signs else None,
        lines=lambda: np.concatenate([column.lines() for column in same]),
    )


def _check_name(column: Column, layout: Layout) -> None:
    if 0 < len(column.name) <= MAX_NAME_LENGTH:
        return
    place = column.place(int(np.isnan(column.values).argmin()))
    if column.name:
        raise ReadError(f"{quoted(column.name)} is over {MAX_NAME_LENGTH} characters", at=place)
    raise ReadError(
        f"the value in column {place.column or layout.fields[0].column + 1} has no series name: "
        "give each series one, in a header row or a 'series' column",
        at=place,
    )
