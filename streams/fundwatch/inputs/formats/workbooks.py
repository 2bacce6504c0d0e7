"""Excel workbooks, a table for each visible sheet."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fundwatch.inputs import limits
from fundwatch.inputs.errors import ReadError
from fundwatch.inputs.formats.archives import unpacked_size
from fundwatch.inputs.formats.source import Source
from fundwatch.inputs.formats.table import BLOCK_CELLS, Block, Table
from fundwatch_kernels.arrays import Progress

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
    """Load a workbook in Excel's old binary format."""
    limits.within(source.size, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook")
    return _load(source)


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


def _load(source: Source) -> Workbook:
    source.file.seek(0)
    sheets = {}
    try:
        workbook = CalamineWorkbook.from_filelike(source.file)
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                blocks = partial(_blocks, rows, source.progress)
                sheets[about.name] = Table(source.name, source.default_name, blocks)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise ReadError(f"the workbook is damaged or has a password ({error})") from None
    return Workbook(sheets)


def _blocks(rows: list[list[Any]], progress: Progress) -> Iterator[Block]:
    step = 1 + BLOCK_CELLS // max(map(len, [[""], *rows[:1]]))
    for start in range(0, len(rows), step):
        cells = [[_text(cell) for cell in row] for row in rows[start : start + step]]
        yield Block.of_rows(cells, range(start + 1, start + len(cells) + 1))
        progress((start + len(cells)) / len(rows))


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
