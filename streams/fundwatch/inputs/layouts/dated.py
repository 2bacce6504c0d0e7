"""What wide and long tables share: a date on each row, and rows of headings above."""

from functools import cached_property
from typing import Any, NamedTuple

from fundwatch.inputs.cells.dates import is_date, parse_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import (
    Heading,
    bare_role_of,
    heading_of,
    is_unit,
    rank_of,
    role_of,
    units_in,
    word,
    words_of,
)
from fundwatch.inputs.formats import Table
from fundwatch.inputs.layouts.fields import ADJUSTMENTS
from fundwatch.inputs.layouts.head import (
    EDGE,
    FEWEST_ROWS,
    Row,
    holds_integers,
    holds_text,
    is_value,
)
from fundwatch.inputs.layouts.titles import Titles
from fundwatch.inputs.options import ReadOptions

WIDEST_LONG_TABLE = 100
"""A table with more columns is a wide one, and only so many are tested for text and dates."""
_COUNTERS = ("year", "quarter", "month", "week", "day", "#", "no", "row", "unnamed: 0")
_DATE_PARTS = {
    heading: part
    for part, headings in {
        "year": "year jahr année año anno ano jaar år rok",
        "month": "month monat mois mes mese maand månad miesiąc",
        "day": "day tag jour día giorno dag",
        "quarter": "quarter qtr quartal trimestre kwartaal kvartal",
    }.items()
    for heading in words_of(headings)
}


class DateColumn(NamedTuple):
    """What dates a table's rows."""

    columns: tuple[int, ...]
    """One column, or those of the year and the quarter, or the year, month and perhaps day."""
    positions: list[int]
    """Which of the first rows have a date there. There is at least one."""
    joiner: str = "-"


def find_date_column(rows: list[Row]) -> DateColumn | None:
    """The column that most likely dates a table, judged by its first rows."""
    candidates, joiner = _date_candidates(rows)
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
        # A quarter beside a finer date only repeats part of it.
        if (
            date := parse_date(joiner.join(map(rows[positions[0]].at, columns)))
        ) and date.form == "quarter":
            preference = -0.5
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
    return DateColumn(best, [position for position in dated if position >= start], joiner)


def _date_candidates(rows: list[Row]) -> tuple[dict[tuple[int, ...], list[int]], str]:
    """For each column, or set of Year, Month and Day, the rows in which it holds a date.

    Also gives what joins the cells of such a set.
    """
    candidates: dict[tuple[int, ...], list[int]] = {}
    parts: tuple[int, ...] = ()
    joiner = "-"
    for position, row in enumerate(rows):
        if sum(map(bool, row.cells)) > 1 or (len(row.cells) > 1 and position):
            for column in row.edges():
                if is_date(row.cells[column]):
                    candidates.setdefault((column,), []).append(position)
        if parts and is_date(joiner.join(map(row.at, parts))):
            candidates.setdefault(parts, []).append(position)
        words = {_DATE_PARTS.get(word(row.cells[column])): column for column in row.edges()}
        if "year" in words and "month" in words:
            parts = tuple(words[part] for part in ("year", "month", "day") if part in words)
        elif "year" in words and "quarter" in words:
            parts, joiner = (words["year"], words["quarter"]), "-Q"
    return candidates, joiner


class DatedTable:
    """The first rows of a table with a date on each row, sorted into headings and data.

    Args:
        table: The cells.
        rows: Its first rows.
        dates: What `find_date_column` found in them.
        options: They say which columns to ignore, and which to pick.

    Attributes:
        date_columns: As in `Layout`, and so are `first_line`, `titles` and `used_patterns`.
        data: The rows that have a date.
        headings: The rows of headings above the data, the lowest first.
        header: The one that names the columns. If there is none, its cells are empty.
        columns: All columns but the dates, the ignored ones, and any that only count the rows.
    """

    def __init__(
        self, table: Table, rows: list[Row], dates: DateColumn, options: ReadOptions
    ) -> None:
        self.table, self.options, self._joiner = table, options, dates.joiner
        self.date_columns = dates.columns
        self.data = [rows[position] for position in dates.positions]
        self.headings, first = self._find_headings(rows, dates.positions[0])
        self.first_line = rows[first].line
        self.header = self._choose_header()
        self.titles = Titles.of([row for row in rows[:first] if row.line != self.header.line])
        has_units = self.headings and rows[first - 1] is not self.headings[0]
        self._units = rows[first - 1] if has_units else Row(0, [])
        self.used_patterns: set[str] = set()
        self.columns = [
            column
            for column in range(len(self.header.cells))
            if column not in self.date_columns
            and not self._is_counter(column)
            and not (options.ignore and options.matching(options.ignore, *self._labels(column)))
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

    def heading(self, column: int, row: Row | None = None) -> Heading:
        """What a column's heading says, with its unit and the titles. `row` replaces the header."""
        heading = heading_of((row or self.header).at(column))
        if self.headings and row is None and self.header.line != self.headings[0].line:
            below = heading_of(self.headings[0].at(column))  # as `Log return` under a fund's name
            if not below.subject and (below.span or below.is_log or below.units == "bp"):
                heading = below._replace(name=heading.name, subject=heading.name, stem=heading.name)
        if unit := self._units.at(column):
            heading = heading._replace(units=heading.units or units_in(unit))
        return self.titles.applied_to(heading)

    def picked(self, columns: list[int]) -> list[int]:
        """Those of the columns that the option `only` names, or all if it names none of them."""
        if not (patterns := self.options.only):
            return columns
        found, needed = [], []
        for column in columns:
            heading = self.heading(column)
            stem = heading.stem if heading.span or heading.is_log else ""
            if used := self.options.matching(patterns, stem, *self._labels(column)):
                found.append(column)
                self.used_patterns.update(used)
            elif heading.role in ADJUSTMENTS:
                needed.append((column, heading.subject))
        # A picked price keeps its distributions, which only `ignore` takes away.
        subjects = {self.heading(column).subject for column in found}
        return sorted([*found, *(c for c, subject in needed if subject in subjects)]) or columns

    def layout_fields(self) -> dict[str, Any]:
        """What every `Layout` of this table is made with."""
        return {
            "table": self.table,
            "titles": self.titles,
            "header": self.header,
            "first_line": self.first_line,
            "date_columns": self.date_columns,
            "date_joiner": self._joiner,
            "used_patterns": frozenset(self.used_patterns),
        }

    def _labels(self, column: int) -> list[str]:
        """What an option may call a column."""
        cells = [row.at(column) for row in (self.header, *self.headings[:3])]
        return [*cells, heading_of(cells[0]).name]

    def _beside_date(self, row: Row) -> list[str]:
        return [cell for column, cell in enumerate(row.cells) if column not in self.date_columns]

    def _find_headings(self, rows: list[Row], first: int) -> tuple[list[Row], int]:
        """Go up from the first dated row. Gives the headings, and the first row to be read."""
        found: list[Row] = []
        for position in reversed(range(first)):
            row = rows[position]
            label, others = row.at(self.date_columns[0]), self._beside_date(row)
            if not found and self._heads_a_section(row, rows[:position]):
                continue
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

    def _heads_a_section(self, row: Row, above: list[Row]) -> bool:
        """Whether a row is one piece of text between the header and the first group of rows."""
        if sum(map(bool, row.cells)) != 1 or sum(map(bool, self.data[0].cells)) < 3:
            return False
        cell = next(filter(None, row.cells))
        is_first = not any(self.data[0].cells[: row.cells.index(cell)])
        has_header = any(
            upper.at(self.date_columns[0]) and sum(map(bool, upper.cells)) > 2 for upper in above
        )
        return is_first and has_header and not is_number(cell) and not cell[:1].isdigit()

    def _choose_header(self) -> Row:
        """Of rows such as Name, ISIN and Currency, the one that names the series."""
        if not self.headings:
            return Row(0, [""] * len(self.data[0].cells))
        lowest = self.headings[0]
        count = sum(map(bool, self._beside_date(lowest)))
        heads_dates = bool(word(lowest.at(self.date_columns[0])))

        def names_series(row: Row) -> bool:
            label, names = row.at(self.date_columns[0]), set(self._beside_date(row)) - {""}
            # "As of, 31 May" and "Period, D" are titles if the row below heads the dates.
            is_title = row is not lowest and (heads_dates or all(map(is_date, names)))
            if bare_role_of(label) == "date" and not (is_title and len(names) == 1):
                return len(names) >= count
            is_dated = (
                row is not lowest and not all(map(is_number, names)) and all(map(is_date, names))
            )
            return (
                word(label) in ("", "name", "fund", "series")
                and len(names) >= count
                and not is_dated
            )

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
        may_count = heading.lower() in _COUNTERS or word(heading) in _DATE_PARTS
        may_count = may_count if heading else column < self.date_columns[0]
        return may_count and holds_integers(self.data, column)

    def _holds_dates(self, column: int) -> bool:
        cells = [cell for row in self.data if (cell := row.at(column))]
        is_headed = role_of(self.header.at(column)) == "date"
        return bool(cells) and all(is_date(c) and (is_headed or not is_number(c)) for c in cells)
