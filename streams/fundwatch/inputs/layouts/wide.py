"""Tables with a date on each row and a column for each series, price downloads among them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice, permutations

import numpy as np

from fundwatch.inputs.cells.words import Heading, heading_of, role_of, series_name, word
from fundwatch.inputs.errors import NothingPickedError
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.columns import Column
from fundwatch.inputs.layouts.dated import DatedTable
from fundwatch.inputs.layouts.fields import adjustments, best_field
from fundwatch.inputs.layouts.head import filled_right
from fundwatch.inputs.layouts.layout import Field, Layout
from fundwatch.model.wording import quoted_list


class Wide(Layout):
    """Each field is a series, or adjusts one."""

    fields_are_series = True

    @property
    def may_have_sections(self) -> bool:
        own = list(islice((field for field in self.fields if not field.is_adjustment), 2))
        return len(own) == 1 and own[0].naming != "given" and not own[0].heading.subject

    def columns(self, body: Body) -> Iterator[Column]:
        for field, group in zip(self.fields, body.by_field(), strict=True):
            column = Column(field.label, *group, field.column, *field[2:])
            yield from self._by_section(column, body) if self.may_have_sections else [column]

    def _by_section(self, column: Column, body: Body) -> list[Column]:
        """A series for each title among the rows, if the dates start again under it."""
        titles = [self.titles.name or "".join(self.titles.captions[-1:])]
        titles += [title for _, title in body.sections]
        if len(titles) == 1 or len(np.unique(column.dates)) > 0.75 * len(column.dates):
            return [column]
        body.notes["titles"] = "series named by the titles among the rows"
        lines = column.lines()
        ends = np.searchsorted(lines, [0, *(line for line, _ in body.sections), lines[-1] + 1])
        return [
            replace(
                column,
                name=title or column.name,
                naming="given",
                dates=column.dates[rows],
                values=column.values[rows],
                percent_signs=None if column.percent_signs is None else column.percent_signs[rows],
                lines=lines[rows].copy,
            )
            for title, rows in zip(titles, map(slice, ends, ends[1:]), strict=True)
            if rows.stop > rows.start
        ]


def find_tickers(table: DatedTable) -> Wide | None:
    """The best field of each ticker, if the table is a download with several fields for each.

    yfinance writes a row of fields and a row of tickers, in either order. Bloomberg writes each
    ticker once, above its first field. quantmod writes `SPY.Close`.
    """
    columns = table.columns
    for tickers, fields in _as_tickers_and_fields(table):
        if not all(tickers) or any(f.subject or f.role in (None, "name", "remark") for f in fields):
            continue
        by_ticker: dict[str, dict[int, Heading]] = {}
        for column, ticker, field in zip(columns, tickers, fields, strict=True):
            by_ticker.setdefault(series_name(ticker), {})[column] = field
        if len(by_ticker) == len(columns) or not all(map(_is_one_series, by_ticker.values())):
            continue
        options, chosen = table.options, []
        for ticker, own in by_ticker.items():
            picked = {c: h for c, h in own.items() if options.matching(options.only, h.name)}
            table.used_patterns.update(
                options.matching(options.only, *(h.name for h in own.values()))
            )
            best = best_field(picked or own)
            best = next(iter(picked or own)) if best is None else best
            chosen += _fields_of(own, best, Field(best, ticker, own[best], "given"))
        used = dict.fromkeys(field.heading.name for field in chosen if not field.is_adjustment)
        return _wide(table, chosen, f"from {quoted_list(used)}", *_left_out(fields, chosen))
    return None


def _as_tickers_and_fields(table: DatedTable) -> Iterator[tuple[list[str], list[Heading]]]:
    """Each way to read the headings as a ticker and a field for every column."""
    columns, headings = table.columns, table.headings
    for row in headings[:1]:
        pairs = [row.at(column).rpartition(".") for column in columns]
        if all(ticker and role_of(field) for ticker, _, field in pairs):
            yield [pair[0] for pair in pairs], [heading_of(pair[2]) for pair in pairs]
    for above, fields in permutations(headings[:3], 2):
        tickers = filled_right(above, columns)
        # One name above all the columns, written once, is a title.
        is_title = len(set(tickers)) == 1 and not all(map(above.at, columns))
        if not is_title and not any(role_of(ticker) == "prices" for ticker in tickers[:1]):
            yield tickers, [table.heading(column, fields) for column in columns]


def _is_one_series(headings: Mapping[int, Heading]) -> bool:
    """Whether some headings that name no series are those of one fund's price and the like."""
    best = best_field(headings)
    if best is None or any(h.subject or h.role in (None, "benchmark") for h in headings.values()):
        return False
    own = headings[best]
    others = [heading for column, heading in headings.items() if column != best]
    if own.role == "value" or any(
        word(other.name) == word(own.name) and other.span == own.span and other.is_log == own.is_log
        for other in others
    ):
        return False
    if any(
        other.role in ("name", "date", "remark", "frequency") or other.key == "value"
        for other in others
    ):
        return False
    if all(heading.is_bare for heading in headings.values()):
        return True
    # Gross and net returns are two series, and so are two prices with nothing else beside them.
    returns = [h for h in headings.values() if h.role == "returns" and not (h.span or h.is_log)]
    has_sides = any(h.role not in ("returns", "prices") or h.span or h.is_log for h in others)
    return len(returns) < 2 and (has_sides or own.is_total_return or not others)


def wide_layout(table: DatedTable) -> Wide:
    """A series for each column, or one series if the headings only say what the columns hold."""
    numeric = table.picked(table.numeric)
    headings = {column: table.heading(column) for column in numeric}
    name = table.titles.security or table.table.default_name
    best = best_field(headings)
    if best is not None and _is_one_series(headings) and (numeric[1:] or headings[best].is_bare):
        fields = _fields_of(headings, best, Field(best, name, headings[best], "file"))
        note = f"named {name!r}, from the column {table.header.at(best)!r}"
        return _wide(table, fields, note, *_left_out(list(headings.values()), fields))
    if len(numeric) == 1 and word(headings[numeric[0]].name) in ("", "value"):
        name = table.table.default_name
        note = f"no {'name' if table.headings else 'header'}, so named {name!r}"
        return _wide(table, [Field(numeric[0], name, headings[numeric[0]], "file")], note)
    options = table.options
    if options.only and not table.used_patterns:
        if not (used := options.matching(options.only, name)):
            raise NothingPickedError(f"it has {quoted_list(h.name for h in headings.values())}")
        table.used_patterns.update(used)
    if not table.used_patterns or numeric == table.numeric:
        headings = {c: headings.get(c) or table.heading(c) for c in table.columns}
    table.used_patterns.update(options.only)  # Its series are its columns.
    return _wide(table, [Field(column, one.name, one) for column, one in headings.items()])


def _fields_of(headings: Mapping[int, Heading], best: int, own: Field) -> list[Field]:
    """A series' own field, and those that adjust it."""
    return [
        own,
        *(Field(c, own.label, headings[c], own.naming, True) for c in adjustments(headings, best)),
    ]


def _left_out(headings: list[Heading], fields: list[Field]) -> list[str]:
    used = {field.heading.name for field in fields}
    others = dict.fromkeys(heading.name for heading in headings if heading.name not in used)
    return [f"left out {quoted_list(others, 8)}"] if others else []


def _wide(table: DatedTable, fields: list[Field], *notes: str) -> Wide:
    return Wide(**table.layout_fields(), fields=fields, notes=list(notes))
