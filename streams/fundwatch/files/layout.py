"""Finding the table among a file's first rows: its header, its dates, its names and its values."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from fundwatch.errors import InputError
from fundwatch.files import headings
from fundwatch.files.cells import Block
from fundwatch.files.dataset import NoTableError, Values, listed
from fundwatch.files.dates import MONTHS, is_date, parse_date
from fundwatch.files.headings import word
from fundwatch.files.numbers import is_missing, is_number

_HEAD_ROWS, _FEWEST_ROWS, _HEAD_CELLS = 150, 12, 50_000
_EDGE = 12
"""Dates and names are looked for in this many columns at either side."""
YEAR = re.compile(r"((?:18|19|20|21)\d\d)(?:\.0)?\*?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def edges(self) -> list[int]:
        width = len(self.cells)
        return [*range(min(width, _EDGE)), *range(max(_EDGE, width - _EDGE), width)]


class Field(NamedTuple):
    """A column of values."""

    column: int
    label: str
    """Its series; or its date, with dates across; or its month, in a grid."""
    values: Values | None = None
    """What the heading says that it holds."""
    percent: bool = False


@dataclass
class Layout:
    shape: Literal["wide", "long", "across", "grid"]
    header: Row
    first_line: int
    width: int
    fields: list[Field]
    date: tuple[int, ...] = ()
    """The column of each row's date (a grid's year), or those of its year, month and day."""
    name: tuple[int, ...] = ()
    """The column of each row's series, then that of its frequency if there is one."""
    notes: list[str] = field(default_factory=list)


def find_layout(blocks: Iterable[Block], stem: str) -> Layout:
    """A table with a single unnamed series calls it `stem`."""
    rows = _head(blocks)
    if grid := _grid(rows):
        return grid
    date, dated = _date_column(rows)
    across = _across(rows)
    if across and len(across.fields) > len(dated):
        return across
    if not dated:
        raise NoTableError(
            "no dated values: expected a column of dates (such as 2024-01-31) beside columns of "
            "numbers, a row of dates above rows of numbers, or a grid of years by months"
            if rows
            else "there is nothing in it"
        )
    return _down(rows, date, dated, stem)


def _head(blocks: Iterable[Block]) -> list[Row]:
    rows: list[Row] = []
    cells = 0
    for block in blocks:
        for position in block.filled(np.arange(len(block.lines))):
            row = Row(int(block.lines[position]), block.row(position))
            cells += len(row.cells)
            if any(row.cells) and not re.match(r"# |#$|```", row.at(0)):
                rows.append(row)
            if len(rows) >= _HEAD_ROWS or (cells > _HEAD_CELLS and len(rows) >= _FEWEST_ROWS):
                return rows
            if cells > 40 * _HEAD_CELLS:
                return rows
    return rows


def _named(header: Row, words: Sequence[str], among: Iterable[int]) -> int | None:
    """The column with the most preferred of the headings."""
    found = [(words.index(w), c) for c in among if (w := word(header.at(c))) in words]
    return min(found)[1] if found else None


def _is_value(cell: str) -> bool:
    """A number that is neither a date nor, like an account number, fit to be a name."""
    return not cell.isdigit() and is_number(cell) and not is_date(cell)


def _is_text(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows if not is_missing(cell := row.at(column))]
    return 2 * sum(not is_number(cell) and not is_date(cell) for cell in cells) > len(cells)


def _is_whole(rows: Sequence[Row], column: int) -> bool:
    return all(row.at(column).isdigit() for row in rows)


def _left_out(header: Row, used: Iterable[int]) -> list[str]:
    kept = set(used)
    others = [cell for column, cell in enumerate(header.cells) if cell and column not in kept]
    return [f"left out {listed(others)}"] if others else []


def _grid(rows: list[Row]) -> Layout | None:
    for position, header in enumerate(rows):
        months = {c: MONTHS[w] for c, h in enumerate(header.cells[:40]) if (w := word(h)) in MONTHS}
        if len(set(months.values())) < 3:
            continue
        others = [column for column in header.edges() if column not in months]
        body = rows[position + 1 :]
        years = Counter(c for row in body for c in others if YEAR.fullmatch(row.at(c)))
        if not years:
            continue
        year = years.most_common(1)[0][0]
        dated = [row for row in body if YEAR.fullmatch(row.at(year))]
        texts = [column for column in others if column != year and _is_text(dated, column)]
        name = _named(header, headings.NAME, texts)
        if name is None and len({row.at(year) for row in dated}) < len(dated):
            name = next(iter(texts), None)
        names = () if name is None else (name,)
        fields = [Field(column, str(month)) for column, month in months.items()]
        notes = ["years by months", *_left_out(header, [*months, year, *names])]
        width = len(header.cells)
        return Layout("grid", header, header.line + 1, width, fields, (year,), names, notes)
    return None


def _across(rows: list[Row]) -> Layout | None:
    best: Layout | None = None
    for position, header in enumerate(rows[:30]):
        edges = [header.cells[column] for column in header.edges()]
        if not any(map(is_date, edges)) or any(map(_is_value, edges)):
            continue
        dates = {c: date for c, cell in enumerate(header.cells) if (date := parse_date(cell))}
        if any(date.form == "serial" for date in dates.values()) and not (
            len(dates) > 2 and all(header.cells[column].isdigit() for column in dates)
        ):
            continue
        body = [
            row
            for row in rows[position + 1 : position + 30]
            if any(is_number(row.at(column)) for column in reversed(dates))
        ]
        others = [column for column in header.edges() if column not in dates]
        labels = [c for c in others if body and (_is_text(body, c) or _is_whole(body, c))]
        if not labels or (best and len(dates) <= len(best.fields)):
            continue
        name = _named(header, headings.NAME, labels)
        name = labels[0] if name is None else name
        if is_number(header.at(name)):
            continue
        for column in range(min(dates), len(header.cells)):
            cell = header.cells[column]
            if column not in dates and re.fullmatch(r"\d+([-/.]\w+){2}", cell):
                raise InputError(f"line {header.line}: {cell!r} is not a date")
        fields = [Field(column, header.cells[column]) for column in dates]
        notes = ["dates across", *_left_out(header, [*dates, name])]
        width = len(header.cells)
        best = Layout("across", header, header.line + 1, width, fields, (), (name,), notes)
    return best


def _date_column(rows: list[Row]) -> tuple[tuple[int, ...], list[int]]:
    """The columns that date the rows, and the rows that have a date and something beside it."""
    dated: dict[tuple[int, ...], list[int]] = {}
    split: tuple[int, ...] = ()
    for position, row in enumerate(rows):
        if sum(map(bool, row.cells)) > 1 or (len(row.cells) > 1 and position):
            for column in row.edges():
                if is_date(row.cells[column]):
                    dated.setdefault((column,), []).append(position)
        if split and is_date("-".join(map(row.at, split))):
            dated.setdefault(split, []).append(position)
        words = {word(row.cells[column]): column for column in row.edges()}
        if "year" in words and "month" in words:
            split = tuple(words[part] for part in ("year", "month", "day") if part in words)

    def merit(columns: tuple[int, ...]) -> tuple[bool, int, int]:
        positions = dated[columns]
        heading = word(rows[positions[0] - 1].at(columns[0])) if positions[0] else ""
        rank = headings.DATE.index(heading) if heading in headings.DATE else len(headings.DATE)
        cells = [rows[position].at(columns[0]) for position in positions]
        # Prices and account numbers can look like serial dates.
        doubtful = len(columns) == 1 and all(map(is_number, cells)) and heading not in headings.DATE
        first = not any(rows[positions[0]].cells[: columns[0]])
        if doubtful and not first and not (all(map(str.isdigit, cells)) and len(set(cells)) > 1):
            return False, 0, 0
        return (
            2 * len(positions) >= max(map(len, dated.values())),
            100 - rank - doubtful,
            len(cells),
        )

    best = max(dated, key=merit, default=())
    if not best or not merit(best)[2]:
        return (), []
    valued = [
        position
        for position in dated[best]
        if any(is_number(cell) for c, cell in enumerate(rows[position].cells) if c not in best)
    ]
    # In a long table the first rows may all be empty; a lone date above the header is a title.
    if not valued and len(dated[best]) < _FEWEST_ROWS - 3:
        return (), []
    start = valued[0] if valued else dated[best][0]
    while start - 1 in dated[best]:
        start -= 1
    return best, [position for position in dated[best] if position >= start]


def _header(rows: list[Row], date: tuple[int, ...], first: int) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row below it to be read."""
    for position in reversed(range(first)):
        others = [cell for column, cell in enumerate(rows[position].cells) if column not in date]
        if any(map(_is_value, others[:_EDGE])):
            first = position  # Values whose date is unreadable: not to be skipped as a title.
        elif not all(map(headings.is_unit, others)):
            return position, first
        elif not others and len(rows[first].cells) == 2 and first == position + 1:
            return None, first
    return None, first


def _down(rows: list[Row], date: tuple[int, ...], dated: list[int], stem: str) -> Layout:
    """A table with a date on each row."""
    top, first = _header(rows, date, dated[0])
    body = [rows[position] for position in dated]
    header = Row(0, [""] * len(body[0].cells)) if top is None else rows[top]
    if (
        date == (0,)
        and word(header.at(0)) not in ("", *headings.DATE)
        and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
        and not _is_whole(body, len(header.cells))
    ):
        header = Row(header.line, ["", *header.cells])  # R gives its row names no heading.
    units = rows[first - 1] if top is not None and first - 1 > top else Row(0, [])
    layout = Layout("wide", header, rows[first].line, len(header.cells), [], date)
    columns = [column for column in range(layout.width) if column not in date]
    # A row counter, as pandas and R write one.
    columns = [c for c in columns if header.at(c) or c > date[0] or not _is_whole(body, c)]

    def value(column: int, label: str | None = None) -> Field:
        name, percent = headings.without_percent(header.at(column))
        heading = word(name)
        values: Values | None = None
        if heading in headings.RETURN or heading in headings.PRICE:
            values = "returns" if heading in headings.RETURN else "prices"
        percent |= word(units.at(column)) in ("percent", "pct") or "%" in units.at(column)
        return Field(column, name if label is None else label, values, percent)

    if top and word(header.at(date[0])) == "ticker" and word(rows[top - 1].at(date[0])) == "price":
        # yfinance: a row of fields above a row of tickers.
        fields = rows[top - 1]
        if (close := _named(fields, headings.PRICE, columns)) is not None:
            alike = [column for column in columns if fields.at(column) == fields.at(close)]
            layout.fields = [value(column)._replace(values="prices") for column in alike]
            layout.notes = [f"from {fields.at(close)!r}"]
            return layout
    narrow = len(columns) <= 4 * _EDGE
    texts = [column for column in columns if narrow and _is_text(body, column)]
    numeric = [
        column
        for column in columns
        if column not in texts
        and (header.at(column) or any(row.at(column) for row in body))
        and not (
            narrow and all(is_date(r.at(column)) and not is_number(r.at(column)) for r in body)
        )
    ]
    returns, prices = (
        _named(header, words, numeric) for words in (headings.RETURN, headings.PRICE)
    )
    name = _name_column(header, body, date, texts, numeric) if narrow else None
    if name is not None:
        numeric = [column for column in numeric if column != name]
        chosen = [column for column in (returns, prices) if column is not None] or numeric
        if len(chosen) != 1 and returns is None:
            generic = _named(header, ("value",), numeric)
            if generic is None:
                raise InputError(
                    f"line {header.line or body[0].line}: column {name + 1} names the series, but "
                    "no single column holds their values: head that column 'return' or 'price'"
                )
            chosen = [generic]
        frequency = _named(header, ("frequency", "freq"), texts)
        layout.shape, layout.name = "long", (name,) if frequency is None else (name, frequency)
        layout.fields = [value(column) for column in chosen]
        layout.notes = _left_out(header, [*date, *layout.name, *chosen])
        return layout
    known = {*headings.RETURN, *headings.PRICE, *headings.BESIDE_PRICE}
    single = prices if returns is None else returns
    if single is not None and all(word(header.at(column)) in known for column in numeric):
        layout.fields = [value(single, stem)]
        layout.notes = [f"named {stem!r}, from the column {header.at(single)!r}"]
    elif len(numeric) == 1 and word(header.at(numeric[0])) in ("", "value"):
        layout.fields = [value(numeric[0], stem)]
        layout.notes = [f"no {'header' if top is None else 'name'}, so named {stem!r}"]
    else:
        layout.fields = [value(column) for column in columns]
    return layout


def _name_column(
    header: Row, body: list[Row], date: tuple[int, ...], texts: list[int], numeric: list[int]
) -> int | None:
    """The column that says which series a row belongs to, if the table is a long one."""
    repeats = len({tuple(map(row.at, date)) for row in body}) < len(body)
    valued = _named(header, (*headings.RETURN, *headings.PRICE, "value"), numeric) is not None
    if repeats or valued or len(numeric) == 1:
        codes = [column for column in numeric if valued and _is_whole(body, column)]
        blank = [c for c in numeric if valued and word(header.at(c)) == "series"]
        if (named := _named(header, headings.NAME, [*texts, *codes, *blank])) is not None:
            return named
    full = [column for column in texts if all(row.at(column) for row in body)]
    if repeats:
        return next((c for c in full if len({row.at(c) for row in body}) > 1), None)
    return full[0] if full and not header.line and len(numeric) == 1 else None
