"""The result of the second pass: each series' numbers, before it is known what they are."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from fundwatch.inputs.cells.arrays import Indices
from fundwatch.inputs.cells.words import Heading
from fundwatch.inputs.errors import Place, ReadError
from fundwatch.inputs.layouts.titles import Titles
from fundwatch_kernels.arrays import Bools, Floats

Naming = Literal["given", "heading", "file"]
"""Where a name comes from: a cell that holds only names, a heading, or the file or sheet."""


@dataclass(eq=False)
class Column:
    """One series' cells in the order of the file, whichever way the table ran."""

    name: str
    dates: Indices
    """Each cell's date, as a position in `Columns.date_texts`."""
    values: Floats
    """NaN where the cell is missing. A number with a percent sign is a decimal already."""
    percent_signs: Bools | None
    """Which cells have one. None if no cell of the table has."""
    lines: Callable[[], Indices]
    """Gives each cell's line. Only an error needs them."""
    position: int | None = None
    """Its column in the table, from 0. None if the series runs along rows."""
    heading: Heading = field(default_factory=Heading)
    naming: Naming = "given"
    is_adjustment: bool = False
    """Whether it holds the distributions, flows or splits of the series that has its name."""
    frequency: str = ""
    """What a long table's column of frequencies says, in lower case."""
    fault: ReadError | None = None
    """What to raise if it is used, because one of its cells is no number."""
    as_percent: Callable[[], Floats] | None = None
    """Reads the values again, as though every number had a percent sign."""

    @property
    def has_percent_signs(self) -> bool:
        """Whether any of its cells has one."""
        return self.percent_signs is not None and bool(self.percent_signs.any())

    def place(self, cell: int | None = None) -> Place:
        """The place of one of its cells, or of the whole column."""
        return Place(
            line=None if cell is None else int(self.lines()[cell]),
            column=None if self.position is None else self.position + 1,
            series=self.name,
        )


@dataclass
class Columns:
    """All the series of one table."""

    source: str
    """What notices call the table."""
    default_name: str
    """The name of its series, if it has one series and does not name it."""
    titles: Titles
    columns: list[Column]
    """At least one, and each has a value."""
    date_texts: list[str]
    """The table's different dates, as they were written."""
    share_periods: bool
    """Whether the table has a cell for every series on every date, as all but a long one do."""
    longest_cell: int
    """The bytes in the longest cell of values."""
    date_heading: str
    notes: list[str]
    """What was inferred or left out so far."""


def joined(columns: Iterable[Column]) -> list[Column]:
    """The columns, with those made one that have the same name and hold the same thing."""
    alike: dict[object, list[Column]] = {}
    for column in columns:
        heading = column.heading
        holds = heading.name if column.is_adjustment else heading.is_bare and heading.role
        key = column.name, column.frequency, holds, heading.units, heading.span, heading.is_log
        alike.setdefault(key, []).append(column)
    return [same[0] if len(same) == 1 else _as_one(same) for same in alike.values()]


def _as_one(same: list[Column]) -> Column:
    signs = [
        np.zeros(len(c.values), bool) if c.percent_signs is None else c.percent_signs for c in same
    ]
    return replace(
        same[0],
        dates=np.concatenate([column.dates for column in same]),
        values=np.concatenate([column.values for column in same]),
        percent_signs=np.concatenate(signs),
        lines=lambda: np.concatenate([column.lines() for column in same]),
        fault=next((column.fault for column in same if column.fault), None),
        as_percent=lambda: np.concatenate([c.as_percent() for c in same if c.as_percent]),
    )
