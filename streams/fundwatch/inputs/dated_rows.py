"""The layout of a table with a date on each row: wide, long, or one series."""

from functools import partial
from itertools import permutations

from fundwatch.inputs import headings
from fundwatch.inputs.dataset import Values
from fundwatch.inputs.dates import is_date
from fundwatch.inputs.headings import word
from fundwatch.inputs.layout import (
    EDGE,
    FEWEST_ROWS,
    Field,
    Layout,
    Row,
    is_text,
    is_value,
    is_whole,
    left_out,
    named,
)
from fundwatch.inputs.numbers import is_number
from fundwatch.model.errors import InputError

_WIDEST_LONG_TABLE = 100


def date_column(rows: list[Row]) -> tuple[tuple[int, ...], list[int]]:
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
    if not valued and len(dated[best]) < FEWEST_ROWS - 3:
        return (), []
    start = valued[0] if valued else dated[best][0]
    while start - 1 in dated[best]:
        start -= 1
    return best, [position for position in dated[best] if position >= start]


def dated_layout(rows: list[Row], date: tuple[int, ...], dated: list[int], stem: str) -> Layout:
    """`date` and `dated` are what `date_column` found."""
    body = [rows[position] for position in dated]
    above, first = _headers(rows, date, dated[0])
    header = _names_row(above, date, body)
    layout = Layout("wide", header, rows[first].line, len(header.cells), [], date)
    units = rows[first - 1] if above and rows[first - 1] is not above[0] else Row(0, [])
    columns = [c for c in range(layout.width) if c not in date and not _counts(layout, body, c)]
    field = partial(_field, header, units)

    if closes := _closes(above, columns):
        layout.fields, heading = closes
        layout.notes = [f"from {heading!r}"]
        return layout

    sorted_out = columns[:_WIDEST_LONG_TABLE]
    texts = [column for column in sorted_out if is_text(body, column)]
    other_dates = [column for column in sorted_out if _has_dates(layout, body, column)]
    numeric = [
        column
        for column in columns
        if column not in texts
        and column not in other_dates
        and (header.at(column) or any(row.at(column) for row in body))
    ]
    name = _name_column(header, body, date, texts, numeric) if columns == sorted_out else None
    if name is not None:
        chosen = _value_columns(layout, name, [column for column in numeric if column != name])
        frequency = named(header, ("frequency", "freq"), texts)
        layout.shape, layout.name = "long", (name,) if frequency is None else (name, frequency)
        layout.fields = [field(column) for column in chosen]
        layout.notes = left_out(header, [*date, *layout.name, *chosen])
        return layout

    for column in other_dates:
        if numeric and numeric[0] < column < numeric[-1] and _dates_its_own(layout, body, column):
            raise InputError(
                f"line {body[0].line}: column {column + 1} has dates too, as in tables side by "
                "side: give all series one date column, or each table a sheet of its own"
            )
    words = [word(header.at(column)) for column in numeric]
    known = {*headings.RETURN, *headings.PRICE, *headings.BESIDE_PRICE}
    single = named(header, (*headings.RETURN, *headings.PRICE), numeric)
    if single is not None and known >= set(words) and words.count(word(header.at(single))) == 1:
        stem = _titled(rows[:first]) or stem
        layout.fields = [field(single)._replace(label=stem)]
        layout.notes = [f"named {stem!r}, from the column {header.at(single)!r}"]
    elif words in ([""], ["value"]):
        layout.fields = [field(numeric[0])._replace(label=stem)]
        layout.notes = [f"no {'name' if above else 'header'}, so named {stem!r}"]
    else:
        layout.fields = list(map(field, columns))
    return layout


def _closes(above: list[Row], columns: list[int]) -> tuple[list[Field], str] | None:
    """Of a download with several fields for each ticker: the best price of each, and its heading.

    yfinance writes a row of fields and a row of tickers, in either order; quantmod `SPY.Close`.
    """
    spellings = [[row.at(c).rpartition(".")[::2] for c in columns] for row in above[:1]]
    for tickers, fields in permutations(above[:2], 2):
        spellings.append([(tickers.at(column), fields.at(column)) for column in columns])
    known = {*headings.PRICE, *headings.BESIDE_PRICE}
    for pairs in spellings:
        if not all(ticker and word(part) in known for ticker, part in pairs):
            continue
        parts = Row(0, [part for _, part in pairs])
        best = named(parts, headings.PRICE, range(len(pairs)))
        if best is not None and len(set(parts.cells)) > 1:
            chosen = [
                Field(column, headings.series_name(ticker), "prices")
                for column, (ticker, part) in zip(columns, pairs, strict=True)
                if part == parts.at(best)
            ]
            if len(chosen) == len({ticker for ticker, _ in pairs}):
                return chosen, parts.at(best)
    return None


def _titled(rows: list[Row]) -> str:
    """The name in a title row such as `Security,SPX Index`, which Bloomberg writes."""
    titles = (row.at(1) for row in rows if word(row.at(0)) == "security")
    return headings.series_name(next(titles, ""))


def _headers(rows: list[Row], date: tuple[int, ...], first: int) -> tuple[list[Row], int]:
    """The rows of headings, nearest first, and the position of the first row to be read."""
    found: list[Row] = []
    for position in reversed(range(first)):
        row = rows[position]
        label = row.at(date[0])
        others = [cell for column, cell in enumerate(row.cells) if column not in date]
        is_units = all(map(headings.is_unit, others)) and not (
            # Series can be called USD and EUR.
            any(others) and not found and (position == 0 or word(label) in headings.DATE)
        )
        if found and (is_units or any(map(is_value, others[:EDGE]))):
            break
        if not found and any(map(is_number if label[:1].isdigit() else is_value, others[:EDGE])):
            first = position  # Values whose date is unreadable: not to be skipped as a title.
        elif not is_units:
            found.append(row)
    return found, first


def _names_row(above: list[Row], date: tuple[int, ...], body: list[Row]) -> Row:
    """Of rows such as Name, ISIN and Currency, the one that names the series."""
    if not above:
        return Row(0, [""] * len(body[0].cells))

    def labels(row: Row) -> list[str]:
        return [cell for column, cell in enumerate(row.cells) if cell and column not in date]

    fitting = (
        row
        for row in above
        if word(row.at(date[0])) in ("", "name", "fund", "series", *headings.DATE)
        and len(set(labels(row))) >= len(labels(above[0]))
    )
    header = next(fitting, above[0])
    if (
        date == (0,)
        and word(header.at(0)) not in ("", *headings.DATE)
        and all(len(row.cells) == len(header.cells) + 1 and row.cells[-1] for row in body)
        and not is_whole(body, len(header.cells))
    ):
        return Row(header.line, ["", *header.cells])  # R gives its row names no heading.
    return header


def _counts(layout: Layout, body: list[Row], column: int) -> bool:
    """Whether a column only numbers the rows, as pandas and R do, or repeats part of the date."""
    heading = layout.header.at(column)
    parts = ("year", "quarter", "month", "week", "day", "#", "no", "row", "unnamed: 0")
    counter = heading.lower() in parts if heading else column < layout.date[0]
    return counter and is_whole(body, column)


def _field(header: Row, units: Row, column: int) -> Field:
    name, percent = headings.without_percent(header.at(column))
    heading = word(name)
    if heading in headings.LOG_RETURN:
        raise InputError(f"line {header.line}: {name!r} must be simple returns: give exp(r) - 1")
    values: Values | None = None
    if heading in headings.RETURN or heading in headings.PRICE:
        values = "returns" if heading in headings.RETURN else "prices"
    unit = units.at(column).lower()
    return Field(column, name, values, percent or "%" in unit or "percent" in unit or "pct" in unit)


def _has_dates(layout: Layout, body: list[Row], column: int) -> bool:
    cells = [cell for row in body if (cell := row.at(column))]
    headed = word(layout.header.at(column)) in headings.DATE
    return bool(cells) and all(is_date(cell) and (headed or not is_number(cell)) for cell in cells)


def _dates_its_own(layout: Layout, body: list[Row], column: int) -> bool:
    """Unlike a launch date or the day of the export, which is the same on every row."""
    same_heading = layout.header.at(column) == layout.header.at(layout.date[0])
    return same_heading or len({row.at(column) for row in body}) > 1


def _value_columns(layout: Layout, name: int, numeric: list[int]) -> list[int]:
    """Of a long table: its returns, its prices, or both."""
    header = layout.header
    found = [named(header, words, numeric) for words in (headings.RETURN, headings.PRICE)]
    if found == [None, None]:
        found = [numeric[0] if len(numeric) == 1 else named(header, ("value",), numeric)]
    if found == [None]:
        raise InputError(
            f"line {header.line or layout.first_line}: column {name + 1} names the series, but no "
            "single column holds their values: head that column 'return' or 'price'"
        )
    return [column for column in found if column is not None]


def _name_column(
    header: Row, body: list[Row], date: tuple[int, ...], texts: list[int], numeric: list[int]
) -> int | None:
    """The column that says which series a row belongs to, if the table is a long one."""
    repeats = len({tuple(map(row.at, date)) for row in body}) < len(body)
    valued = named(header, (*headings.RETURN, *headings.PRICE, "value"), numeric) is not None
    if repeats or valued or len(numeric) == 1:
        codes = [column for column in numeric if valued and is_whole(body, column)]
        blank = [c for c in numeric if valued and word(header.at(c)) == "series"]
        if (found := named(header, headings.NAME, [*texts, *codes, *blank])) is not None:
            return found
    full = [
        column
        for column in texts
        if all(row.at(column) for row in body) and word(header.at(column)) not in headings.NO_NAME
    ]
    if repeats:
        return next((c for c in full if len({row.at(c) for row in body}) > 1), None)
    # The first rows of a table that is sorted by series show neither repeats nor variety.
    unnamed = len(numeric) == 1 and (valued or not header.line)
    return full[0] if unnamed and full and (full[0] < numeric[0] or not header.line) else None
