"""Tables with a row for each series, under a row of dates or of headings that hold dates."""

import re
from collections import Counter
from dataclasses import dataclass
from statistics import median_low

from fundwatch.inputs.cells.dates import YEAR, is_date, month_of, parse_date, quarter_of
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.cells.words import Heading, heading_of, is_summary
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.formats import Table
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.head import Row, filled_right, holds_integers, holds_text, is_value
from fundwatch.inputs.layouts.layout import Field
from fundwatch.inputs.layouts.rows import SeriesInRows
from fundwatch.inputs.layouts.titles import Titles

_TOKEN = re.compile(r"[^\W_]+")
_MOST_HEADING_ROWS = 30


@dataclass(kw_only=True)
class DatesAcross(SeriesInRows):
    """A row for each series, and a column for each date."""

    key_name = "name"

    are_inside_headings: bool = False

    def is_key(self, label: str) -> bool:
        return bool(label) and (label.isdigit() or not is_summary(label))

    def date_texts(self, body: Body) -> list[str]:
        return [field.label for field in self.fields]


def find_dates_across(table: Table, rows: list[Row]) -> DatesAcross | None:
    """The layout under the one of a table's first rows that has the most dates, if any fits."""
    best: DatesAcross | None = None
    for position, header in enumerate(rows[:_MOST_HEADING_ROWS]):
        if best and header.line < best.first_line:
            continue
        dates, common = _date_headings(header) or _under_years(rows, position), None
        if not dates:
            dates, common = _inside_headings(header)
        if len(dates) > (len(best.fields) if best else 0):
            best = _layout_under(table, rows, position, dates, common) or best
    return best


def _layout_under(
    table: Table, rows: list[Row], position: int, dates: dict[int, str], common: Heading | None
) -> DatesAcross | None:
    """The layout under a row that has these dates, beside which its headings say `common`."""
    heads, below = [rows[position]], rows[position + 1 : position + _MOST_HEADING_ROWS]
    if below and (ends := _period_ends(dates, _date_headings(below[0]))):
        dates = ends
        heads.append(below.pop(0))
    data = [row for row in below if any(is_number(row.at(c)) for c in reversed(dates))]
    if not data:
        return None
    # A further row may say `Return` or `Rank` under each date.
    measure = below[0].at(min(dates))
    measured = {column: date for column, date in dates.items() if below[0].at(column) == measure}
    if below[0] is not data[0] and holds_text(below[:1], min(dates)) and len(measured) > 1:
        heads.append(below[0])
        dates, common = measured, common or heading_of(measure)
    header = _as_one_row(heads, dates)
    others = [column for column in header.edges() if column not in dates]
    labels = [c for c in others if holds_text(data, c) or holds_integers(data, c)]
    if not labels:
        return None
    name = header.find(labels, "name")
    name = labels[0] if name is None else name
    if is_number(header.at(name)):
        return None
    for column in range(min(dates), len(header.cells)):
        cell = header.cells[column]
        if re.fullmatch(r"\d+([-/.]\w+){2}", cell) and not is_date(cell):
            raise ReadError(f"{cell!r} is not a date", at=header.place(column))
    return DatesAcross(
        table=table,
        titles=Titles.of(rows[:position]),
        header=header,
        first_line=heads[-1].line + 1,
        fields=[Field(column, cell) for column, cell in dates.items()],
        name_columns=(name,),
        common=common or Heading(),
        are_inside_headings=common is not None and len(heads) == 1,
        notes=["dates across", *header.left_out([*dates, name])],
    )


def _as_one_row(heads: list[Row], dates: dict[int, str]) -> Row:
    """Several rows of headings as one: each column's date, or else its lowest heading."""
    if len(heads) == 1:
        return heads[0]
    columns = range(len(heads[0].cells))
    lowest = (next(filter(None, (row.at(c) for row in reversed(heads))), "") for c in columns)
    return Row(heads[0].line, [dates.get(column, cell) for column, cell in enumerate(lowest)])


def _date_headings(row: Row) -> dict[int, str]:
    """A row's dates by column, unless it looks more like a row of values."""
    edges = [row.cells[column] for column in row.edges()]
    if not any(map(is_date, edges)) or any(map(is_value, edges)):
        return {}
    dates = {column: date for column, cell in enumerate(row.cells) if (date := parse_date(cell))}
    # A quarter among months is their subtotal.
    dates = {column: date for column, date in dates.items() if date.form != "quarter"} or dates
    cells = {column: row.cells[column] for column in dates}
    # A price can look like a serial date, so it takes three whole ones to make a header.
    has_serials = any(date.form in ("serial", "unix") for date in dates.values())
    all_whole = len(cells) > 2 and all(map(str.isdigit, cells.values()))
    return cells if all_whole or not has_serials else {}


def _under_years(rows: list[Row], position: int) -> dict[int, str]:
    """The periods of a row of months or quarters that stands under a row of years."""
    if not position or not any(map(YEAR.fullmatch, rows[position - 1].cells[:20])):
        return {}
    row = rows[position]
    years = filled_right(rows[position - 1], range(len(row.cells)))
    under = {c: (year[:4], row.at(c)) for c, year in enumerate(years) if YEAR.fullmatch(year)}
    months = {c: f"{year}-{n:02}" for c, (year, cell) in under.items() if (n := month_of(cell))}
    quarters = {c: f"{year}Q{n}" for c, (year, cell) in under.items() if (n := quarter_of(cell))}
    found = months or quarters
    in_order = list(found.values()) in (sorted(found.values()), sorted(found.values())[::-1])
    return found if in_order and len(found) > 2 else {}


def _period_ends(one: dict[int, str], other: dict[int, str]) -> dict[int, str]:
    """The later of two rows of dates, for the periods of the usual length: not for `1 year`."""
    if len(one) < 2 or set(one) != set(other):
        return {}
    spans = {column: _days_between(one[column], other[column]) for column in one}
    usual = median_low(spans.values())
    ends = other if usual >= 0 else one
    return {c: ends[c] for c, span in spans.items() if abs(span) <= 1.5 * abs(usual) + 4}


def _days_between(start: str, end: str) -> int:
    """Under whichever order of day and month puts the two nearer, as in 1/2/2023 to 28/2/2023."""
    first, last = parse_date(start), parse_date(end)
    pairs = zip(first[:2], last[:2], strict=True) if first and last else ()
    return min((b - a for a, b in pairs if a is not None and b is not None), key=abs, default=0)


def _inside_headings(row: Row) -> tuple[dict[int, str], Heading | None]:
    """The dates in headings such as `Return 2023-01 USD`, and what the rest of those says."""
    if not any(_dates_inside(row.cells[column])[0] for column in row.edges()):
        return {}, None
    found = {column: _dates_inside(cell) for column, cell in enumerate(row.cells)}
    counts = Counter(rest for dates, rest in found.values() if dates)

    def holds_values(rest: str) -> bool:
        return heading_of(rest).role in ("returns", "prices", "value")

    rest = max(counts, key=lambda rest: (holds_values(rest), counts[rest]))
    own = {column: dates for column, (dates, text) in found.items() if dates and text == rest}
    ends = {column: dates[-1] for column, dates in own.items()}
    if all(len(dates) > 1 for dates in own.values()):
        ends = _period_ends({column: dates[0] for column, dates in own.items()}, ends) or ends
    elif heading_of(rest).span not in (None, "month") or re.search("(?i)since|from", rest):
        return {}, None
    return (ends, heading_of(rest)) if holds_values(rest) or len(ends) > 2 else ({}, None)


def _dates_inside(heading: str) -> tuple[list[str], str]:
    """The dates that stand among other words in a heading, and those words."""
    if (
        not re.search(r"\d\d", heading)
        or len(heading) > 150
        or is_number(heading)
        or is_date(heading)
    ):
        return [], heading
    tokens = list(_TOKEN.finditer(heading))
    dates, rest, done, position = [], "", 0, 0
    while position < len(tokens):
        for last in reversed(tokens[position : position + 3]):
            text = heading[tokens[position].start() : last.end()]
            if (date := parse_date(text.replace("_", "-"))) and date.form not in ("serial", "unix"):
                dates.append(text.replace("_", "-"))
                rest, done = f"{rest}{heading[done : tokens[position].start()]} ", last.end()
                position = tokens.index(last)
                break
        position += 1
    rest = re.sub(r"\s(to|bis|au|-|–)\s", " ", rest + heading[done:])
    return dates, " ".join(re.sub(r"\(\s*\)", "", rest).split()).strip("_ ")
