"""Excel 2003's XML, and tables in HTML. Websites send both under the name `.xls`.

No entity is ever defined or fetched: XML with a document type is refused.
"""

import re
from dataclasses import replace
from html import unescape
from xml.parsers import expat

from fundwatch.inputs import limits
from fundwatch.inputs.errors import LimitError, NoTableError, Place, ReadError
from fundwatch.inputs.formats import text
from fundwatch.inputs.formats.source import Source
from fundwatch.inputs.formats.table import LONGEST_TEXT
from fundwatch.inputs.formats.workbooks import Workbook, workbook_of

_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_HTML_PIECE = re.compile(
    r"<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1|\Z)|<(/?\w*+)([^<>]*+)>?|([^<]+)",
    re.DOTALL | re.IGNORECASE,
)


def read_markup(source: Source, opening: bytes) -> Workbook:
    """The sheets of an XML workbook, or the tables of a page. `opening` is how its text starts."""
    declared = re.search(
        rb"""(?:encoding|charset)=["']?((?:windows|iso|shift|gb|big|euc)[\w-]*)""", opening, re.I
    )
    if declared and not source.encoding and _is_known(name := declared[1].decode()):
        source = replace(source, encoding=name)
    notes: list[str] = []
    if re.search(rb"<(\w+:)?Workbook\b", opening) and not re.search(rb"(?i)<html", opening):
        limits.within(source.size, limits.MAX_XML_BYTES, "bytes of XML")
        sheets = _XmlReader().read(text.whole(source, notes))
    else:
        limits.within(source.size, limits.MAX_HTML_BYTES, "bytes of HTML")
        sheets = _read_html(text.whole(source, notes).decode())
    if not sheets.rows:
        raise NoTableError("this is a web page or XML with no table: save the data as CSV or xlsx")
    return workbook_of(source, sheets.rows, notes)


def _is_known(encoding: str) -> bool:
    try:
        return bool("a".encode(encoding))
    except LookupError:
        return False


class _Sheets:
    """Collects cells by sheet, within the limits."""

    def __init__(self) -> None:
        self.rows: dict[str, list[list[str]]] = {}
        self._size = 0

    def add_sheet(self, name: str) -> list[list[str]]:
        limits.within(len(self.rows) + 1, limits.MAX_SHEETS, "sheets or tables")
        if name in self.rows:
            raise ReadError(f"two sheets are called {name!r}")
        return self.rows.setdefault(name, [])

    def add_rows(self, sheet: list[list[str]], count: int) -> None:
        limits.within(len(sheet) + count, limits.MAX_SHEET_ROWS, "rows in a sheet")
        self._grow(10 * count)  # An empty row takes about as long as ten cells.
        sheet += [[]] * (count - 1)  # Only the last is ever filled.
        sheet.append([])

    def add_cells(self, row: list[str], count: int) -> None:
        limits.within(len(row) + count, limits.MAX_COLUMNS, "columns")
        self._grow(count)
        row += [""] * count

    def _grow(self, count: int) -> None:
        self._size += count
        limits.within(self._size, limits.MAX_SHEET_CELLS, "cells in XML or HTML")


class _XmlReader:
    def __init__(self) -> None:
        self._sheets = _Sheets()
        self._path: list[str] = []
        self._name = ""
        self._sheet: list[list[str]] = []
        self._merged = 0
        """The columns that the last cell covers beyond its own."""

    def read(self, data: bytes) -> _Sheets:
        parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda tag: self._path.pop()
        parser.CharacterDataHandler = self._text
        # iShares leaves the ampersands in its links unescaped. Inside CDATA they need no escape.
        data = (
            data.lstrip() if b"<![CDATA[" in data else _BARE_AMPERSAND.sub(b"&amp;", data.lstrip())
        )
        try:
            for start in range(0, len(data), text.CHUNK_BYTES):
                parser.Parse(data[start : start + text.CHUNK_BYTES], False)
                limits.within(
                    start - parser.CurrentByteIndex, limits.MAX_LINE_BYTES, "bytes in a tag"
                )
            parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
            raise ReadError(cause, at=Place(line=error.lineno)) from None
        return self._sheets

    def _refuse_doctype(self, *declaration: object) -> None:
        raise ReadError("XML with a document type or entities is not read: save it as xlsx or CSV")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        path = self._path
        path.append(tag.rpartition(":")[2])
        if len(path) > limits.MAX_NESTING:
            raise LimitError(f"over the limit of {limits.MAX_NESTING} elements inside one another")
        given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        match path:
            case [_, "Worksheet"]:
                self._name = given.get("Name", f"Sheet{len(self._sheets.rows) + 1}")
                self._sheet = self._sheets.add_sheet(self._name)
            case [_, "Worksheet", "Table", "Row"]:
                skipped = _count(given.get("Index")) - len(self._sheet)
                self._sheets.add_rows(self._sheet, max(1, skipped))
                self._merged = 0
            case [_, "Worksheet", "Table", "Row", "Cell"]:
                skipped = _count(given.get("Index")) - len(self._sheet[-1])
                self._sheets.add_cells(self._sheet[-1], max(1 + self._merged, skipped))
                self._merged = _count(given.get("MergeAcross"))

    def _text(self, piece: str) -> None:
        match self._path:
            case [_, "Worksheet", "Table", "Row", "Cell", "Data", *_]:
                row = self._sheet[-1]
                row[-1] = (row[-1] + piece)[:LONGEST_TEXT]
            case [_, "Worksheet", "WorksheetOptions", "Visible"] if "Hidden" in piece:
                self._sheets.rows.pop(self._name, None)


def _count(attribute: str | None) -> int:
    return int(attribute[:12]) if attribute and attribute.isdecimal() else 0


def _read_html(page: str) -> _Sheets:
    """The standard library's parser can take quadratic time on a damaged page. This cannot."""
    sheets = _Sheets()
    # For each open table: its rows, and by column, the row down to which a merged cell reaches.
    tables: list[tuple[list[list[str]], dict[int, int]]] = []
    cell: int | None = None
    for piece in _HTML_PIECE.finditer(page):
        tag, words = (piece[2] or "").lower(), piece[4]
        if tag == "table":
            limits.within(len(tables) + 1, limits.MAX_NESTING, "tables inside one another")
            tables.append((sheets.add_sheet(f"Table {len(sheets.rows) + 1}"), {}))
        if not tables:
            continue
        rows, merged = tables[-1]
        if tag in ("table", "/table", "tr", "/tr", "/td", "/th"):
            cell = None
        if tag == "/table":
            tables.pop()
        elif tag == "tr" or (tag in ("td", "th") and not rows):
            sheets.add_rows(rows, 1)
        if tag in ("td", "th"):
            cell = len(rows[-1])
            while merged.get(cell, 0) >= len(rows):
                cell += 1
            across, down = (_span(piece[3], name) for name in ("colspan", "rowspan"))
            sheets.add_cells(rows[-1], cell + across - len(rows[-1]))
            if down > 1:
                merged.update(dict.fromkeys(range(cell, cell + across), len(rows) + down - 1))
        elif cell is not None and (words or tag == "br"):
            added = re.sub(r"\s+", " ", words or " ")[: 4 * LONGEST_TEXT]
            rows[-1][cell] = (rows[-1][cell] + unescape(added))[:LONGEST_TEXT]
    return sheets


def _span(attributes: str, name: str) -> int:
    match = attributes and re.search(rf"""{name} ?= ?["']?(\d{{1,6}})""", attributes, re.IGNORECASE)
    return max(1, int(match[1])) if match else 1
