"""Excel workbooks, a table for each visible sheet."""

import io
import re
import zipfile
from dataclasses import dataclass
from functools import partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fundwatch.inputs import limits
from fundwatch.inputs.errors import ReadError, refusing
from fundwatch.inputs.formats.archives import unpacked_size
from fundwatch.inputs.formats.source import Source
from fundwatch.inputs.formats.table import Table, blocks_of

_LAST_SERIAL_DATE = 2_900_000
_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>/]*>""")
"""The column and row in the XML tag of a cell that is not empty."""


@dataclass(frozen=True)
class Workbook:
    """The visible sheets of a workbook, by name."""

    sheets: dict[str, Table]


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether a zip is an xlsx file. An xlsb or OpenDocument file raises `ReadError`."""
    names = archive.namelist()
    if "xl/workbook.xml" not in names and ("xl/workbook.bin" in names or "content.xml" in names):
        raise ReadError("this kind of workbook cannot be read: save it as xlsx or CSV")
    return "xl/workbook.xml" in names


def read_xls(source: Source) -> Workbook:
    """Load a workbook in Excel's old binary format.

    calamine is faster than xlrd, but it can take all memory on a damaged file, and some of its
    releases refuse sound ones whose directory is in an unusual order.
    """
    import xlrd

    def value(kind: int, cell: Any) -> object:
        if kind == xlrd.XL_CELL_DATE and 0 <= cell < _LAST_SERIAL_DATE:
            return xlrd.xldate_as_datetime(cell, book.datemode)
        return {xlrd.XL_CELL_ERROR: "", xlrd.XL_CELL_BOOLEAN: bool(cell)}.get(kind, cell)

    limits.within(source.size, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook")
    source.file.seek(0)
    data = source.file.read()
    with refusing((Exception,), _damage):  # xlrd meets damage with errors of any type.
        _check_sectors(data)
        book = xlrd.open_workbook(
            file_contents=data,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
        sheets = {
            sheet.name: [
                list(map(value, sheet.row_types(row), sheet.row_values(row)))
                for row in range(sheet.nrows)
            ]
            for sheet in book.sheets()
            if not sheet.visibility
        }
    return workbook_of(source, sheets, [])


def _check_sectors(data: bytes) -> None:
    """xlrd follows a chain of short sectors without end if it runs in a circle."""
    from xlrd.compdoc import CompDoc

    following = CompDoc(data, io.StringIO(), ignore_workbook_corruption=True).SSAT
    reached_from: dict[int, int] = {}
    for start in range(len(following)):
        sector = start
        while 0 <= sector < len(following) and sector not in reached_from:
            reached_from[sector], sector = start, following[sector]
        if reached_from.get(sector) == start:
            raise ValueError("its sectors run in a circle")


def _damage(error: BaseException) -> str:
    return f"the workbook is damaged or has a password ({error})"


def read_xlsx(source: Source, archive: zipfile.ZipFile) -> Workbook:
    """Load an xlsx file. `archive` is the same file, opened as a zip."""
    size = unpacked_size(archive)
    limits.within(size, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook once unpacked")
    _check_extents(archive)
    return _load(source)


def _check_extents(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one far cell could take all memory."""
    for name in archive.namelist():
        if not name.lower().endswith(".xml"):
            continue
        height, columns, tail = 0, {b""}, b""
        with archive.open(name) as member:
            while chunk := member.read(1 << 22):
                for column, row in _CELL.findall(tail + chunk):
                    if column:
                        columns.add(column)
                        height = max(height, int(row[:12]))
                tail = chunk[-200:]
        width = 0
        for letter in max(columns, key=lambda column: (len(column), column.upper())).upper()[:8]:
            width = 26 * width + letter - ord("A") + 1
        limits.within(height * width, limits.MAX_SHEET_CELLS, "cells in a sheet")


def workbook_of(source: Source, sheets: dict[str, list[list[Any]]], notes: list[str]) -> Workbook:
    """The workbook that has these rows of cells, by sheet, and these notes on its format."""
    tables = {}
    for name, rows in sheets.items():
        blocks = partial(blocks_of, rows, range(1, len(rows) + 1), source.progress)
        tables[name] = Table(source.name, source.default_name, blocks, notes=notes)
    return Workbook(tables)


def _load(source: Source) -> Workbook:
    source.file.seek(0)
    sheets = {}
    try:
        workbook = CalamineWorkbook.from_filelike(source.file)
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                sheets[about.name] = rows
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise ReadError(_damage(error)) from None
    return workbook_of(source, sheets, [])
