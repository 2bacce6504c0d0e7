"""The result of the second pass: each series' numbers, before it is known what they are."""

from collections.abc import Callable
from dataclasses import dataclass

from fundwatch.inputs.cells.arrays import Indices
from fundwatch.inputs.cells.words import Role
from fundwatch.inputs.errors import Place
from fundwatch_kernels.arrays import Bools, Floats


@dataclass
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
    role: Role | None = None
    """What its heading says that it holds."""
    headed_percent: bool = False
    """Whether its heading, or a row of units, says percent."""
    frequency: str = ""
    """What a long table's column of frequencies says, in lower case."""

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
    columns: list[Column]
    """At least one, and each has a value."""
    date_texts: list[str]
    """The table's different dates, as they were written."""
    share_periods: bool
    """Whether the table has a cell for every series on every date, as all but a long one do."""
    longest_cell: int
    """The bytes in the longest cell of values."""
    read_as_percent: Callable[[], list[Column]]
    """Reads the columns again, as though every number had a percent sign."""
    notes: list[str]
    """What was inferred or left out so far."""
