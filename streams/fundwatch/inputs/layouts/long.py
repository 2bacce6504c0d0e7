"""Tables with a row for each date and series."""

from collections.abc import Iterator

import numpy as np

from fundwatch.inputs.cells.words import role_of, series_name, word
from fundwatch.inputs.errors import Place, ReadError
from fundwatch.inputs.layouts.body import NAME_SEPARATOR, Body
from fundwatch.inputs.layouts.columns import Column
from fundwatch.inputs.layouts.dated import WIDEST_LONG_TABLE, DatedTable
from fundwatch.inputs.layouts.head import holds_integers
from fundwatch.inputs.layouts.layout import Layout


class Long(Layout):
    """A column names each row's series. There is one field, or a return and then a price."""

    share_periods = False

    def columns(self, body: Body) -> Iterator[Column]:
        for name, rows in body.by_name():
            frequency = ""
            if len(self.name_columns) > 1:
                name, _, frequency = name.rpartition(NAME_SEPARATOR)
            if len(self.fields) == 2:  # A row that has a return needs no price.
                rows.values[~np.isnan(rows.values[:, 0]), 1] = np.nan
            for position, field in enumerate(self.fields):
                yield Column(
                    series_name(name),
                    rows.dates,
                    rows.values[:, position],
                    None if rows.percent_signs is None else rows.percent_signs[:, position],
                    rows.lines,
                    field.column,
                    field.role,
                    field.headed_percent,
                    frequency.strip().lower(),
                )


def find_long(table: DatedTable) -> Long | None:
    """The table's layout, if one of its columns says which series each row belongs to."""
    name = _name_column(table) if len(table.columns) <= WIDEST_LONG_TABLE else None
    if name is None:
        return None
    values = _value_columns(table, name)
    frequency = table.header.find(table.texts, "frequency")
    names = (name,) if frequency is None else (name, frequency)
    return Long(
        header=table.header,
        first_line=table.first_line,
        fields=list(map(table.field, values)),
        date_columns=table.date_columns,
        name_columns=names,
        notes=table.header.left_out([*table.date_columns, *names, *values]),
    )


def _name_column(table: DatedTable) -> int | None:
    header, data, numeric = table.header, table.data, table.numeric
    dates_repeat = len({tuple(map(row.at, table.date_columns)) for row in data}) < len(data)
    values_are_headed = header.find(numeric, "returns", "prices", "value") is not None
    if dates_repeat or values_are_headed or len(numeric) == 1:
        candidates = list(table.texts)
        if values_are_headed:  # Then the names may be numbers, or missing in the first rows.
            candidates += (
                c for c in numeric if holds_integers(data, c) or word(header.at(c)) == "series"
            )
        if (found := header.find(candidates, "name")) is not None:
            return found
    # No heading says which column it is, so it must be text that every row has.
    full = [
        column
        for column in table.texts
        if all(row.at(column) for row in data)
        and role_of(header.at(column)) not in ("remark", "frequency")
    ]
    if dates_repeat:
        return next((c for c in full if len({row.at(c) for row in data}) > 1), None)
    # The first rows of a table that is sorted by series show neither repeats nor variety.
    if full and len(numeric) == 1:
        fits = not table.headings or (values_are_headed and full[0] < numeric[0])
        return full[0] if fits else None
    return None


def _value_columns(table: DatedTable, name: int) -> list[int]:
    """The column of returns, that of prices, or both."""
    header, numeric = table.header, [column for column in table.numeric if column != name]
    found = [header.find(numeric, "returns"), header.find(numeric, "prices")]
    if found == [None, None]:
        found = [numeric[0] if len(numeric) == 1 else header.find(numeric, "value")]
    if found == [None]:
        raise ReadError(
            f"column {name + 1} names the series, but no single column holds their values: "
            "head that column 'return' or 'price'",
            at=Place(line=header.line or table.first_line, column=name + 1),
        )
    return [column for column in found if column is not None]
