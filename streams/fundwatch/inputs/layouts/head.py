"""A table's first rows, from which its layout is found, and tests of what their columns hold."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.numbers import is_missing, is_number
from fundwatch.inputs.cells.vocabulary import Role
from fundwatch.inputs.cells.words import bare_role_of, rank_of, role_of
from fundwatch.inputs.errors import Place
from fundwatch.inputs.formats import Table
from fundwatch.model.wording import quoted_list

FEWEST_ROWS = 12
"""Even of a very wide table, this many rows are looked at."""
EDGE = 12
"""Dates and names are looked for in this many columns at either side."""
_MOST_ROWS, _ENOUGH_CELLS, _MOST_CELLS = 150, 50_000, 2_000_000
_COMMENT = re.compile(r"# (?!date$)|#$|```", re.IGNORECASE)
"""`# date` is no comment, since NumPy writes its header so."""


class Row(NamedTuple):
    """One row of a table. A row that the table lacks, such as its header, is on line 0."""

    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        """The cell in a column, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def place(self, column: int | None = None) -> Place:
        """The place of the cell in a column, or of the whole row."""
        return Place(line=self.line, column=None if column is None else column + 1)

    def edges(self) -> list[int]:
        """The first and the last `EDGE` columns."""
        width = len(self.cells)
        return [*range(min(width, EDGE)), *range(max(EDGE, width - EDGE), width)]

    def find(self, among: Iterable[int], *roles: Role, bare: bool = True) -> int | None:
        """Of the columns `among`, the one with the most preferred heading for any of `roles`.

        With `bare`, only a heading counts that never names a series.
        """
        role = bare_role_of if bare else role_of
        fitting = [column for column in among if role(self.at(column)) in roles]
        return min(fitting, key=lambda column: (rank_of(self.at(column)), column), default=None)

    def left_out(self, used: Iterable[int]) -> list[str]:
        """A note on this header's columns other than those `used`, if there are any."""
        kept = set(used)
        others = [cell for column, cell in enumerate(self.cells) if cell and column not in kept]
        return [f"left out {quoted_list(others)}"] if others else []


def first_rows(table: Table) -> list[Row]:
    """The first rows of a table that are neither empty nor comments."""
    rows: list[Row] = []
    cells = 0
    for row in filled_rows(table):
        cells += len(row.cells)
        if any(row.cells) and not _COMMENT.match(row.at(0)):
            rows.append(row)
        enough = cells > _ENOUGH_CELLS and len(rows) >= FEWEST_ROWS
        if enough or len(rows) >= _MOST_ROWS or cells > _MOST_CELLS:
            break
    return rows


def filled_rows(table: Table) -> Iterator[Row]:
    """Each row of a table that is not empty. This is slow beside `scan`."""
    for block in table.blocks():
        for start in range(0, len(block.lines), _MOST_ROWS):
            for position in block.filled(
                np.arange(start, min(start + _MOST_ROWS, len(block.lines)))
            ):
                yield Row(int(block.lines[position]), block.row(position))


def is_value(cell: str) -> bool:
    """Whether a cell is a number that can be neither a date nor, like an account number, a name."""
    return not cell.isdigit() and is_number(cell) and not is_date(cell)


def holds_text(rows: Sequence[Row], column: int) -> bool:
    """Whether most of a column's cells, missing ones apart, are neither numbers nor dates."""
    cells = [cell for row in rows if not is_missing(cell := row.at(column))]
    return 2 * sum(not is_number(cell) and not is_date(cell) for cell in cells) > len(cells)


def holds_integers(rows: Sequence[Row], column: int) -> bool:
    """Whether all of a column's cells are nothing but digits."""
    return all(row.at(column).isdigit() for row in rows)


def filled_right(row: Row, columns: Iterable[int]) -> list[str]:
    """A row's cells in some columns, with a merged cell's text in each column that it covers."""
    cells: list[str] = []
    for column in columns:
        cells.append(row.at(column) or (cells[-1] if cells else ""))
    return cells
