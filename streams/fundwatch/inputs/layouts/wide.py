"""Tables with a date on each row and a column for each series, price downloads among them."""

from collections.abc import Iterator
from itertools import permutations

from fundwatch.inputs.cells.words import role_of, series_name, word
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.columns import Column
from fundwatch.inputs.layouts.dated import DatedTable
from fundwatch.inputs.layouts.head import Row
from fundwatch.inputs.layouts.layout import Field, Layout


class Wide(Layout):
    """Each field is a series."""

    fields_are_series = True

    def columns(self, body: Body) -> Iterator[Column]:
        for field, group in zip(self.fields, body.by_field(), strict=True):
            yield Column(field.label, *group, field.column, field.role, field.headed_percent)


def find_tickers(table: DatedTable) -> Wide | None:
    """The best price of each ticker, if the table is a download with several fields for each.

    yfinance writes a row of fields and a row of tickers, in either order. quantmod writes
    `SPY.Close`.
    """
    columns, headings = table.columns, table.headings
    # Each way to read the headings, as a ticker and a field for every column.
    readings = [[row.at(c).rpartition(".")[::2] for c in columns] for row in headings[:1]]
    for tickers, fields in permutations(headings[:2], 2):
        readings.append([(tickers.at(column), fields.at(column)) for column in columns])
    for pairs in readings:
        if not all(ticker and role_of(f) in ("prices", "beside prices") for ticker, f in pairs):
            continue
        fields = Row(0, [field for _, field in pairs])
        best = fields.find(range(len(pairs)), "prices")
        if best is not None and len(set(fields.cells)) > 1:
            chosen = [
                Field(column, series_name(ticker), "prices")
                for column, (ticker, field) in zip(columns, pairs, strict=True)
                if field == fields.at(best)
            ]
            if len(chosen) == len({ticker for ticker, _ in pairs}):
                return _wide(table, chosen, f"from {fields.at(best)!r}")
    return None


def wide_layout(table: DatedTable, default_name: str) -> Wide:
    """A series for each column, or one series if the headings only say what the columns hold.

    Args:
        table: The table's first rows.
        default_name: The name of that one series, unless a title names it.
    """
    _refuse_side_by_side(table)
    header, numeric = table.header, table.numeric
    words = [word(header.at(column)) for column in numeric]
    best = header.find(numeric, "returns", "prices")
    if (
        best is not None
        and all(role_of(header.at(c)) in ("returns", "prices", "beside prices") for c in numeric)
        and words.count(word(header.at(best))) == 1
    ):
        name = _name_in_title(table.preamble) or default_name
        note = f"named {name!r}, from the column {header.at(best)!r}"
        return _wide(table, [table.field(best)._replace(label=name)], note)
    if len(numeric) == 1 and (not words[0] or role_of(header.at(numeric[0])) == "value"):
        note = f"no {'name' if table.headings else 'header'}, so named {default_name!r}"
        return _wide(table, [table.field(numeric[0])._replace(label=default_name)], note)
    return _wide(table, list(map(table.field, table.columns)))


def _wide(table: DatedTable, fields: list[Field], *notes: str) -> Wide:
    return Wide(
        header=table.header,
        first_line=table.first_line,
        fields=fields,
        date_columns=table.date_columns,
        notes=list(notes),
    )


def _refuse_side_by_side(table: DatedTable) -> None:
    header, numeric = table.header, table.numeric
    for column in table.other_dates:
        same_heading = header.at(column) == header.at(table.date_columns[0])
        # A launch date, or the day of the export, is the same on every row.
        varies = len({row.at(column) for row in table.data}) > 1
        if numeric and numeric[0] < column < numeric[-1] and (same_heading or varies):
            raise ReadError(
                f"column {column + 1} has dates too, as in tables side by side: give all series "
                "one date column, or each table a sheet of its own",
                at=table.data[0].place(column),
            )


def _name_in_title(rows: list[Row]) -> str:
    """The name in a row such as `Security,SPX Index`, which Bloomberg writes."""
    return series_name(next((row.at(1) for row in rows if word(row.at(0)) == "security"), ""))
