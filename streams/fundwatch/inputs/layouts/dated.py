"""What wide and long tables share: a date on each row, and rows of headings above."""

from functools import cached_property
from typing import NamedTuple

from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import is_unit, rank_of, role_of, without_percent, word
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.layouts.head import (
    EDGE,
    FEWEST_ROWS,
    Row,
    holds_integers,
    holds_text,
    is_value,
)
from fundwatch.inputs.layouts.layout import Field

WIDEST_LONG_TABLE = 100
"""A table with more columns is a wide one, and only so many are tested for text and dates."""
_COUNTERS = ("year", "quarter", "month", "week", "day", "#", "no", "row", "unnamed: 0")


class DateColumn(NamedTuple):
    """What dates a table's rows."""

    columns: tuple[int, ...]
    """One column, or those of the year, the month and perhaps the day."""
    positions: list[int]
    """Which of the first rows have a date there. There is at least one."""


def find_date_column(rows: list[Row]) -> DateColumn | None:
    """The column that most likely dates a table, judged by its first rows."""
    candidates = _date_candidates(rows)
    most = max(map(len, candidates.values()), default=0)

    def merit(columns: tuple[int, ...]) -> tuple[bool, float, int] | None:
        """Having many dates counts first, then the heading, then the number of dates."""
        positions = candidates[columns]
        heading = rows[positions[0] - 1].at(columns[0]) if positions[0] else ""
        is_headed = role_of(heading) == "date"
        cells = [rows[position].at(columns[0]) for position in positions]
        # Prices and account numbers can look like serial dates.
        doubtful = len(columns) == 1 and all(map(is_number, cells)) and not is_headed
        leftmost = not any(rows[positions[0]].cells[: columns[0]])
        if doubtful and not leftmost and not (all(map(str.isdigit, cells)) and len(set(cells)) > 1):
            return None
        preference = 1 / (1 + rank_of(heading)) if is_headed else -doubtful
        return 2 * len(positions) >= most, preference, len(positions)

    merits = {columns: found for columns in candidates if (found := merit(columns))}
    if not merits:
        return None
    best = max(merits, key=merits.__getitem__)
    dated = candidates[best]
    valued = [
        position
        for position in dated
        if any(is_number(cell) for c, cell in enumerate(rows[position].cells) if c not in best)
    ]
    # In a long table the first rows may all be empty; a lone date above the header is a title.
    if not valued and len(dated) < FEWEST_ROWS - 3:
        return None
    start = (valued or dated)[0]
    while start - 1 in dated:
        start -= 1
    return DateColumn(best, [position for position in dated if position >= start])


def _date_candidates(rows: list[Row]) -> dict[tuple[int, ...], list[int]]:
    """For each column, or set of Year, Month and Day, the rows in which it holds a date."""
    candidates: dict[tuple[int, ...], list[int]] = {}
    parts: tuple[int, ...] = ()
    for position, row in enumerate(rows):
        if sum(map(bool, row.cells)) > 1 or (len(row.cells) > 1 and position):
            for column in row.edges():
                if is_date(row.cells[column]):
                    candidates.setdefault((column,), []).append(position)
        if parts and is_date("-".join(map(row.at, parts))):
            candidates.setdefault(parts, []).append(position)
        words = {word(row.cells[column]): column for column in row.edges()}
        if "year" in words and "month" in words:
            parts = tuple(words[part] for part in ("year", "month", "day") if part in words)
    return candidates


class DatedTable:
    """The first rows of a table with a date on each row, sorted into headings and data.

    Args:
        rows: The table's first rows.
        dates: What `find_date_column` found in them.

    Attributes:
        date_columns: As in `Layout`, and so is `first_line`.
        data: The rows that have a date.
        preamble: All rows above the data.
        headings: The rows of headings among those, the lowest first.
        header: The one that names the columns. If there is none, its cells are empty.
        columns: All columns but the dates and any that only count the rows.
    """

    def __init__(self, rows: list[Row], dates: DateColumn) -> None:
        self.date_columns = dates.columns
        self.data = [rows[position] for position in dates.positions]
        self.headings, first = self._find_headings(rows, dates.positions[0])
        self.preamble, self.first_line = rows[:first], rows[first].line
        self.header = self._choose_header()
        has_units = self.headings and rows[first - 1] is not self.headings[0]
        self._units = rows[first - 1] if has_units else Row(0, [])
        self.columns = [
            column
            for column in range(len(self.header.cells))
            if column not in self.date_columns and not self._is_counter(column)
        ]

    @cached_property
    def texts(self) -> list[int]:
        """The columns that hold words."""
        return [c for c in self.columns[:WIDEST_LONG_TABLE] if holds_text(self.data, c)]

    @cached_property
    def other_dates(self) -> list[int]:
        """The columns that hold dates, but do not date the rows."""
        return list(filter(self._holds_dates, self.columns[:WIDEST_LONG_TABLE]))

    @cached_property
    def numeric(self) -> list[int]:
        """The remaining columns, if they have a heading or a value."""
        others = {*self.texts, *self.other_dates}
        rows = [self.header, *self.data]
        return [c for c in self.columns if c not in others and any(row.at(c) for row in rows)]

    def field(self, column: int) -> Field:
        """A column to be read, with what its heading and its unit say of it."""
        name, percent = without_percent(self.header.at(column))
        role, unit = role_of(name), self._units.at(column).lower()
        if role == "log returns":
            cause = f"{name!r} must be simple returns: give exp(r) - 1"
            raise ReadError(cause, at=self.header.place(column))
        percent = percent or "%" in unit or "percent" in unit or "pct" in unit
        return Field(column, name, role, percent)

    def _beside_date(self, row: Row) -> list[str]:
        return [cell for column, cell in enumerate(row.cells) if column not in self.date_columns]

    def _find_headings(self, rows: list[Row], first: int) -> tuple[list[Row], int]:
        """Go up from the first dated row. Gives the headings, and the first row to be read."""
        found: list[Row] = []
        for position in reversed(range(first)):
            row = rows[position]
            label, others = row.at(self.date_columns[0]), self._beside_date(row)
            # Series can be called USD and EUR.
            may_name = any(others) and not found and (position == 0 or role_of(label) == "date")
            is_units = all(map(is_unit, others)) and not may_name
            if found and (is_units or any(map(is_value, others[:EDGE]))):
                break
            if not found and any(
                map(is_number if label[:1].isdigit() else is_value, others[:EDGE])
            ):
                first = position  # Values whose date is unreadable: not to be skipped as a title.
            elif not is_units:
                found.append(row)
        return found, first

    def _choose_header(self) -> Row:
        """Of rows such as Name, ISIN and Currency, the one that names the series."""
        if not self.headings:
            return Row(0, [""] * len(self.data[0].cells))
        lowest = self.headings[0]
        count = sum(map(bool, self._beside_date(lowest)))

        def names_series(row: Row) -> bool:
            label = row.at(self.date_columns[0])
            fits = word(label) in ("", "name", "fund", "series") or role_of(label) == "date"
            return fits and len(set(self._beside_date(row)) - {""}) >= count

        header = next(filter(names_series, self.headings), lowest)
        width = len(header.cells)
        if (
            self.date_columns == (0,)
            and word(header.at(0))
            and role_of(header.at(0)) != "date"
            and all(len(row.cells) == width + 1 and row.cells[-1] for row in self.data)
            and not holds_integers(self.data, width)
        ):
            return Row(header.line, ["", *header.cells])  # R gives its row names no heading.
        return header

    def _is_counter(self, column: int) -> bool:
        """Whether a column only numbers the rows, as pandas and R do, or repeats part of a date."""
        heading = self.header.at(column)
        may_count = heading.lower() in _COUNTERS if heading else column < self.date_columns[0]
        return may_count and holds_integers(self.data, column)

    def _holds_dates(self, column: int) -> bool:
        cells = [cell for row in self.data if (cell := row.at(column))]
        is_headed = role_of(self.header.at(column)) == "date"
        return bool(cells) and all(is_date(c) and (is_headed or not is_number(c)) for c in cells)
