"""Where a table keeps its dates, its names and its values, and the tests that show it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fundwatch.inputs.dataset import Values
from fundwatch.inputs.dates import is_date
from fundwatch.inputs.headings import word
from fundwatch.inputs.numbers import is_missing, is_number
from fundwatch.model.wording import quoted_list

FEWEST_ROWS = 12
"""Even of the widest table, this many rows are looked at."""
EDGE = 12
"""Dates and names are looked for in this many columns at either side."""
YEAR = re.compile(r"((?:18|19|20|21)\d\d)(?:\.0)?\*?")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def edges(self) -> list[int]:
        width = len(self.cells)
        return [*range(min(width, EDGE)), *range(max(EDGE, width - EDGE), width)]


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


def named(header: Row, words: Sequence[str], among: Iterable[int]) -> int | None:
    """The column with the most preferred of the headings."""
    found = [(words.index(w), c) for c in among if (w := word(header.at(c))) in words]
    return min(found)[1] if found else None


def is_value(cell: str) -> bool:
    """A number that is neither a date nor, like an account number, fit to be a name."""
    return not cell.isdigit() and is_number(cell) and not is_date(cell)


def is_text(rows: Sequence[Row], column: int) -> bool:
    cells = [cell for row in rows if not is_missing(cell := row.at(column))]
    return 2 * sum(not is_number(cell) and not is_date(cell) for cell in cells) > len(cells)


def is_whole(rows: Sequence[Row], column: int) -> bool:
    return all(row.at(column).isdigit() for row in rows)


def left_out(header: Row, used: Iterable[int]) -> list[str]:
    kept = set(used)
    others = [cell for column, cell in enumerate(header.cells) if cell and column not in kept]
    return [f"left out {quoted_list(others)}"] if others else []
