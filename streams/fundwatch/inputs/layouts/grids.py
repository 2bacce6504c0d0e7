"""Tables whose columns are periods: a row of dates across, or a factsheet's years by months."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fundwatch.inputs.cells.dates import MONTHS, YEAR, is_date, parse_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import is_summary, without_percent, word
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.layouts.body import Body, Group
from fundwatch.inputs.layouts.columns import Column
from fundwatch.inputs.layouts.head import Row, holds_integers, holds_text, is_value
from fundwatch.inputs.layouts.layout import Field, Layout


@dataclass(kw_only=True)
class _SeriesInRows(Layout):
    default_name: str = ""

    def columns(self, body: Body) -> Iterator[Column]:
        return (self._column(label, rows) for label, rows in body.by_name(self.default_name))

    def _column(self, label: str, rows: Group) -> Column:
        name, headed_percent = without_percent(label)
        width = len(self.fields)
        return Column(
            name,
            (rows.dates[:, None].astype(np.int32) * width + np.arange(width)).ravel(),
            rows.values.ravel(),
            None if rows.percent_signs is None else rows.percent_signs.ravel(),
            lambda: np.repeat(rows.lines(), width),
            headed_percent=headed_percent,
        )


class YearsByMonths(_SeriesInRows):
    """A row for each year and a column for each month, with or without a column of names."""

    key_name = "year"

    def is_key(self, label: str) -> bool:
        return bool(YEAR.fullmatch(label))

    def date_texts(self, body: Body) -> list[str]:
        years = [year.strip()[:4] for year in body.dates.texts]
        return [f"{year}-{month.label}" for year in years for month in self.fields]


class DatesAcross(_SeriesInRows):
    """A row for each series, under a row of dates."""

    key_name = "name"

    def is_key(self, label: str) -> bool:
        return bool(label) and (label.isdigit() or not is_summary(label))

    def date_texts(self, body: Body) -> list[str]:
        return [field.label for field in self.fields]


def find_years_by_months(rows: list[Row], default_name: str) -> YearsByMonths | None:
    """The layout under the first row that has three months' names and a column of years.

    Args:
        rows: The table's first rows.
        default_name: The name of the series, if there is no column of names.
    """
    for position, header in enumerate(rows):
        months = {c: MONTHS[w] for c, h in enumerate(header.cells[:40]) if (w := word(h)) in MONTHS}
        if len(set(months.values())) < 3:
            continue
        others = [column for column in header.edges() if column not in months]
        below = rows[position + 1 :]
        years = Counter(c for row in below for c in others if YEAR.fullmatch(row.at(c)))
        if not years:
            continue
        year = years.most_common(1)[0][0]
        data = [row for row in below if YEAR.fullmatch(row.at(year))]
        texts = [column for column in others if column != year and holds_text(data, column)]
        name = header.find(texts, "name")
        if name is None and len({row.at(year) for row in data}) < len(data):
            name = next(iter(texts), None)  # A year repeats, so there are several series.
        names = () if name is None else (name,)
        return YearsByMonths(
            header=header,
            first_line=header.line + 1,
            fields=[Field(column, str(month)) for column, month in months.items()],
            date_columns=(year,),
            name_columns=names,
            notes=["years by months", *header.left_out([*months, year, *names])],
            default_name=default_name,
        )
    return None


def find_dates_across(rows: list[Row]) -> DatesAcross | None:
    """The layout under the one of a table's first rows that has the most dates, if any fits."""
    best: DatesAcross | None = None
    for position, header in enumerate(rows[:30]):
        dates = _date_headings(header)
        if len(dates) <= (len(best.fields) if best else 0):
            continue
        data = [
            row
            for row in rows[position + 1 : position + 30]
            if any(is_number(row.at(column)) for column in reversed(dates))
        ]
        others = [column for column in header.edges() if column not in dates]
        labels = [c for c in others if holds_text(data, c) or holds_integers(data, c)]
        if not data or not labels:
            continue
        name = header.find(labels, "name")
        name = labels[0] if name is None else name
        if is_number(header.at(name)):
            continue
        for column in range(min(dates), len(header.cells)):
            cell = header.cells[column]
            if column not in dates and re.fullmatch(r"\d+([-/.]\w+){2}", cell):
                raise ReadError(f"{cell!r} is not a date", at=header.place(column))
        best = DatesAcross(
            header=header,
            first_line=header.line + 1,
            fields=[Field(column, cell) for column, cell in dates.items()],
            name_columns=(name,),
            notes=["dates across", *header.left_out([*dates, name])],
        )
    return best


def _date_headings(row: Row) -> dict[int, str]:
    """A row's dates by column, unless it looks more like a row of values."""
    edges = [row.cells[column] for column in row.edges()]
    if not any(map(is_date, edges)) or any(map(is_value, edges)):
        return {}
    dates = {column: date for column, cell in enumerate(row.cells) if (date := parse_date(cell))}
    cells = {column: row.cells[column] for column in dates}
    # A price can look like a serial date, so it takes three whole ones to make a header.
    has_serials = any(date.form == "serial" for date in dates.values())
    all_whole = len(cells) > 2 and all(map(str.isdigit, cells.values()))
    return cells if all_whole or not has_serials else {}
