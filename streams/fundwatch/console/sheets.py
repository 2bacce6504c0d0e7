"""Tables as the sheets of an Excel workbook. Text stays text, whatever it looks like."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import xlsxwriter

from fundwatch.methods.plot import BLUE, RULE
from fundwatch.model.atomic import replacing

MAX_ROWS = 100_000
MAX_TEXT = 16_000
"""Excel allows 32,767 units of UTF-16 in a cell, and a character may take two."""

Kind: TypeAlias = Literal["text", "date", "time", "percent", "signed", "decimal", "count"]
Row: TypeAlias = tuple[str | float | bool | dt.date | None, ...]

_FORMATS: dict[Kind, str] = {
    "text": "General",
    "date": "d mmm yyyy",
    "time": "d mmm yyyy hh:mm",
    "percent": "0.00%",
    "signed": "+0.00%;[Red]-0.00%;0.00%",
    "decimal": "0.00",
    "count": "#,##0",
}
_UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")
_FIRST_DATE = dt.date(1900, 3, 1)
"""Excel has no earlier date, or counts it wrongly."""
_A4 = 9


class Column(NamedTuple):
    heading: str
    width: float = 13
    kind: Kind = "text"


class Sheet(NamedTuple):
    name: str
    columns: Sequence[Column]
    rows: Iterable[Row]
    pages_wide: int = 1


def write_sheets(path: Path, sheets: Sequence[Sheet], title: str) -> None:
    """Write or replace a workbook. `title`, which is no user's text, heads each printed page."""
    with replacing(path) as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": title})
        for sheet in sheets:
            _Writer(book, sheet).write(title)


class _Writer:
    def __init__(self, book: Any, sheet: Sheet) -> None:
        self._book, self._sheet, self._page = book, sheet, book.add_worksheet(sheet.name)
        self._format = cache(self._new_format)

    def write(self, title: str) -> None:
        page, (_, columns, rows, pages_wide) = self._page, self._sheet
        for place, column in enumerate(columns):
            page.set_column(place, place, column.width)
            page.write_string(0, place, column.heading, self._heading(column))
        page.set_row(0, 15 * max(math.ceil(len(c.heading) / (c.width - 3)) for c in columns) + 4)
        remaining, count = iter(rows), 0
        for count, row in enumerate(islice(remaining, MAX_ROWS), 1):
            for place, (column, value) in enumerate(zip(columns, row, strict=True)):
                self._cell(count, place, value, column.kind)
        if next(remaining, None):
            page.write_string(count + 2, 0, f"Only the first {MAX_ROWS:,} rows are shown.")
        page.autofilter(0, 0, count, len(columns) - 1)
        page.freeze_panes(1, 1)
        page.hide_gridlines(2)
        page.set_landscape()
        page.set_paper(_A4)
        page.set_margins(0.4, 0.4, 0.7, 0.6)
        page.fit_to_pages(pages_wide, 0)
        page.repeat_rows(0)
        if pages_wide > 1:
            page.repeat_columns(0)
        page.set_header(f"&L{title}&R&A")
        page.set_footer("&RPage &P of &N")

    def _heading(self, column: Column) -> Any:
        look = {"bold": True, "font_color": "white", "bg_color": BLUE, "text_wrap": True}
        side = "left" if column.kind == "text" else "right"
        return self._book.add_format(look | {"valign": "top", "align": side})

    def _new_format(self, kind: Kind, is_left: bool) -> Any:
        look = {"num_format": _FORMATS[kind], "valign": "top", "bottom": 1, "bottom_color": RULE}
        # With the quote prefix, text stays text even after someone has edited its cell.
        text = {"text_wrap": True, "quote_prefix": True} if kind == "text" else {}
        return self._book.add_format(look | text | {"align": "left" if is_left else "right"})

    def _cell(self, row: int, place: int, value: Any, kind: Kind) -> None:
        """A text column may hold a number or a date too, in the format of its type."""
        page, is_left = self._page, kind == "text"
        if isinstance(value, bool):
            value = "Yes" if value else "No"
        if isinstance(value, dt.date) and value.toordinal() < _FIRST_DATE.toordinal():
            value = value.isoformat()
        if isinstance(value, dt.datetime):
            time = value.astimezone(dt.UTC).replace(tzinfo=None)
            page.write_datetime(row, place, time, self._format("time", is_left))
        elif isinstance(value, dt.date):
            page.write_datetime(row, place, value, self._format("date", is_left))
        elif isinstance(value, str) and value:
            self._text(row, place, value, self._format("text", is_left))
        elif isinstance(value, int | float) and math.isfinite(value):
            own: Kind = "count" if isinstance(value, int) else "decimal"
            page.write_number(row, place, value, self._format(own if is_left else kind, is_left))
        else:
            page.write_blank(row, place, None, self._format(kind, is_left))

    def _text(self, row: int, place: int, text: str, look: Any) -> None:
        if len(text) > MAX_TEXT:
            text = f"{text[:MAX_TEXT]} … (cut short)"
        text = _UNFIT_FOR_XML.sub("\ufffd", text.replace("\r\n", "\n"))
        if text.startswith("<r>") and text.endswith("</r>"):
            # XlsxWriter would take this for markup of its own, and write it unescaped.
            self._page.write_rich_string(row, place, text[0], text[1], text[2:], look)
        else:
            self._page.write_string(row, place, text, look)
