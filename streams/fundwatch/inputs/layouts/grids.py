"""Finding a factsheet's grid of years by months or quarters, whichever way it runs.

A plain one is read in place, and any other is first rearranged.
"""

from collections import Counter

from fundwatch.inputs.cells.dates import YEAR, is_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import is_summary
from fundwatch.inputs.formats.table import Table
from fundwatch.inputs.layouts.head import Row, holds_text
from fundwatch.inputs.layouts.layout import Field
from fundwatch.inputs.layouts.rearranging import GridReader, period_in, periods_across
from fundwatch.inputs.layouts.rows import YearsByMonths
from fundwatch.inputs.layouts.titles import Titles
from fundwatch.inputs.layouts.years import Calendar, year_in
from fundwatch.inputs.options import ReadOptions


def find_grid(table: Table, rows: list[Row], options: ReadOptions) -> YearsByMonths | None:
    """The layout of a table whose first rows are those of a grid."""
    for position, header in enumerate(rows):
        if not (periods := periods_across(header)):
            continue
        others = [column for column in header.edges() if column not in periods]
        below = rows[position + 1 :]
        years = Counter(c for row in below for c in others if year_in(row.at(c)))
        is_under_years = position and any(year_in(rows[position - 1].at(c)) for c in periods)
        if not years and (is_under_years or not any(year_in(row.at(0)) for row in rows)):
            continue
        year = years.most_common(1)[0][0] if years else others[0] if others else 0
        data = [row for row in below if any(is_number(row.at(column)) for column in periods)]
        texts = [c for c in others if c != year and holds_text(data, c)]
        name = header.find(texts, "name")
        own_years = [
            row.at(year) for row in data if not is_summary(row.at(year)) or year_in(row.at(year))
        ]
        if name is None and (len(set(own_years)) < len(own_years) or "" in own_years):
            name = next(iter(texts), None)  # A year repeats, so there are several series.
        notes = [f"years by {'quarters' if min(periods.values()).is_quarter else 'months'}"]
        notes += header.left_out([*periods, year, *([] if name is None else [name])])
        layout = YearsByMonths(
            table=table,
            titles=Titles.of(rows[:position]),
            header=header,
            first_line=header.line + 1,
            fields=[Field(column, str(period)) for column, period in periods.items()],
            date_columns=(year,),
            name_columns=() if name is None else (name,),
            notes=notes,
        )
        is_plain = (
            name is not None
            and Calendar.is_plain(tuple(periods.values()))
            and all(map(YEAR.fullmatch, own_years))
            and all(row.at(name) for row in data if YEAR.fullmatch(row.at(year)))
            and len({(row.at(name), row.at(year)) for row in data}) == len(data)
        )
        if is_plain:
            return layout
        reader = GridReader(table)
        return reader.rearranged(layout, list(reader.across(year, name)), options)
    return _find_turned(table, rows, options)


def _find_turned(table: Table, rows: list[Row], options: ReadOptions) -> YearsByMonths | None:
    """The layout of a grid with the months or quarters down the side."""
    for column in range(3):
        data = [row for row in rows if period_in(row.at(column))]
        if len({period_in(row.at(column)) for row in data}) < 3:
            continue
        is_dated = all(
            any(YEAR.fullmatch(cell) for cell in row.cells[: column + 2])
            or any(is_date(cell) and not is_number(cell) for cell in row.cells[:12])
            for row in data
        )
        above = [row for row in rows if row.line <= data[0].line]
        if not is_dated and any(year_in(cell) for row in above for cell in row.cells):
            layout = YearsByMonths(
                table=table,
                titles=Titles.of(above[:-1]),
                header=data[0],
                first_line=0,
                fields=[],
                notes=["months by years"],
            )
            reader = GridReader(table)
            return reader.rearranged(layout, list(reader.down(column)), options)
    return None
