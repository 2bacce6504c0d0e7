"""What the rows above a table say: whose figures these are, and how they are written."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import BASIS_POINTS, Heading, is_unit, role_of, series_name, word
from fundwatch.inputs.layouts.head import Row

_IN_BASIS_POINTS = re.compile(rf"(?:\(|\b(?i:in|en|units?:?) ){BASIS_POINTS}(?!\w)")
_LOG_RETURNS = re.compile(
    r"\b(?:log(?:arithmic)?|continuously compounded|stetige)[ -](?:\w+ )?(?:returns|renditen)",
    re.IGNORECASE,
)


class Titles(NamedTuple):
    """The text above a table's header."""

    security: str = ""
    """The name in a row such as `Security,SPX Index`, which Bloomberg writes."""
    name: str = ""
    """The name in any row of that kind, such as `Fund: Alder`."""
    captions: tuple[str, ...] = ()
    """The rows that are one piece of text, from the top."""

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Titles":
        """What some rows of titles say."""
        security = next((row.at(1) for row in rows if word(row.at(0)) == "security"), "")
        name = next(filter(None, map(labelled_name, rows)), "")
        captions = tuple(filter(None, map(caption, rows)))[:10]
        return cls(series_name(security), series_name(security or name), captions)

    def applied_to(self, heading: Heading) -> Heading:
        """A column's heading with what the titles say of all the table's returns."""
        if not self.captions or heading.role in ("prices", "value"):
            return heading
        text = "\n".join(self.captions)
        units = heading.units or ("bp" if _IN_BASIS_POINTS.search(text) else None)
        if _LOG_RETURNS.search(text) and not heading.is_log:
            heading = heading._replace(is_log=True, stem=heading.name)
        return heading._replace(units=units)


def labelled_name(row: Row) -> str:
    """The name in a row such as `Fund,Alder` or `Ticker: ALDR`, or else nothing."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) == 1:
        cells = [part.strip() for part in cells[0].split(":", 1)]
    return cells[1][:150] if len(cells) == 2 and role_of(cells[0]) == "name" else ""


def caption(row: Row) -> str:
    """The text of a row that has one cell, unless that is only a date, a number or a unit."""
    cells = [cell for cell in row.cells if cell]
    if len(cells) != 1 or any(test(cells[0]) for test in (is_date, is_number, is_unit)):
        return ""
    return series_name(cells[0][:150])
