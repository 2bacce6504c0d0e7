"""Tables that stand side by side, each with its own dates, as a terminal's add-in writes them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.numbers import is_missing, is_number
from fundwatch.inputs.cells.words import role_of
from fundwatch.inputs.formats.table import Block, Table
from fundwatch.inputs.layouts.dated import WIDEST_LONG_TABLE, DatedTable
from fundwatch.inputs.layouts.head import Row


def block_starts(table: DatedTable, rows: list[Row], is_long: bool) -> list[int]:
    """The column at which each table starts. A table that stands alone gives none.

    Args:
        table: The table as one.
        rows: Its first rows.
        is_long: Whether it can be read as a long table, which may well have further dates.
    """
    if len(table.date_columns) > 1:
        return []
    header = table.headings[0] if table.headings else table.header
    (own,), width = table.date_columns, max(len(row.cells) for row in table.data)
    body = [row for row in rows if row.line > header.line]

    def has_dates(column: int) -> bool:
        if header.at(column) and header.at(column) == header.at(own):
            return True
        cells = [cell for row in body if not is_missing(cell := row.at(column))]
        # Prices can look like serial dates, and a launch date is the same on every row.
        may_count = role_of(header.at(column)) == "date" or (
            is_number(table.data[0].at(own)) and not header.at(column)
        )
        if not cells or not is_date(cells[0]) or (is_number(cells[0]) and not may_count):
            return False
        is_constant = len(set(cells)) == 1 and len(cells) == len(table.data)
        return not is_constant and 4 * sum(map(is_date, cells)) >= 3 * len(cells)

    if not any(has_dates(c) for c in range(min(width, WIDEST_LONG_TABLE)) if c != own):
        return []
    dates = [column for column in range(width) if column == own or has_dates(column)]
    # Of dates next to each other, such as From and To, the first starts the table.
    dates = [column for column in dates if column - 1 not in dates]
    lead = dates[0] - next(c for c in range(width) if any(row.at(c) for row in table.data))
    repeats = all(
        header.cells[c - lead : c + 2] == header.cells[dates[0] - lead : dates[0] + 2]
        for c in dates
    )
    if is_long and not (repeats and any(header.cells)):
        return []
    starts = [column - lead if repeats else column for column in dates[1:]]

    def has_values(start: int, stop: int) -> bool:
        columns = [column for column in range(start, stop) if column not in dates]
        return any(
            (header.at(c) and repeats) or any(is_number(row.at(c)) for row in body) for c in columns
        )

    starts = [a for a, b in zip(starts, [*starts[1:], width], strict=False) if has_values(a, b)]
    return [0, *starts] if starts and has_values(0, starts[0]) else []


def cut(table: Table, starts: list[int]) -> Iterator[tuple[int, Table]]:
    """Each table that starts at one of these columns, after that column. The file is read once."""
    blocks = cache(lambda: list(table.blocks()))

    def between(start: int, stop: int) -> Iterator[Block]:
        return (block.between(start, stop) for block in blocks())

    for start, stop in zip(starts, [*starts[1:], 1 << 30], strict=True):
        yield start, replace(table, blocks=partial(between, start, stop))
