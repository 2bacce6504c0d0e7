"""What every shape of table must say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.words import Heading
from fundwatch.inputs.formats import Table
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.columns import Column, Naming
from fundwatch.inputs.layouts.head import Row
from fundwatch.inputs.layouts.titles import Titles


class Field(NamedTuple):
    """A column of the table whose numbers are read. The last three are as in `Column`."""

    column: int
    label: str
    """Its series; or its date, with dates across; or its month, in a grid."""
    heading: Heading = Heading()
    naming: Naming = "heading"
    is_adjustment: bool = False


@dataclass(kw_only=True)
class Layout(ABC):
    """Where a table keeps its dates, its names and its values."""

    key_name: ClassVar[str] = "date"
    """What messages call the key, which is the cell that marks a row as one of data."""
    fields_are_series: ClassVar[bool] = False
    share_periods: ClassVar[bool] = True
    """As in `Columns`."""

    table: Table
    """The cells that it describes: the file's, some of its columns, or a rearranged copy."""
    offset: int = 0
    """How many of the file's columns lie to the left of `table`."""
    titles: Titles = field(default_factory=Titles)
    header: Row
    first_line: int
    """The line from which rows are read."""
    fields: list[Field]
    date_columns: tuple[int, ...] = ()
    """The column of each row's date (in a grid, its year), or those of its year, month and day."""
    date_joiner: str = "-"
    """What makes one date of those cells."""
    name_columns: tuple[int, ...] = ()
    """The column of each row's series, then any that say more of it, such as its frequency."""
    used_patterns: frozenset[str] = frozenset()
    """Those of the option `only` that have picked columns. The others pick among the series."""
    notes: list[str]

    @property
    def may_have_sections(self) -> bool:
        """Whether its headings name no series, so that titles among the rows may."""
        return False

    def is_key(self, label: str) -> bool:
        """Whether a row is data, judged by its date or, if rows have no dates, by its name."""
        return is_date(label)

    def date_texts(self, body: Body) -> list[str]:
        """The dates to which each `Column.dates` refers."""
        return body.dates.texts

    @abstractmethod
    def columns(self, body: Body) -> Iterator[Column]:
        """Regroup the values by series. This empties `body`, so that they are not held twice."""
