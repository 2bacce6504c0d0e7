"""Excel workbooks, a table for each visible sheet."""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fundwatch.inputs import limits
from fundwatch.inputs.cells import BLOCK_CELLS, Block, Progress, Table
from fundwatch.model.errors import InputError

_CELL = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d+)["'][^<>/]*>""")


def check_extent(archive: zipfile.ZipFile) -> None:
    """The sheet is loaded as a full rectangle, so one far cell could take all memory."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.within(unpacked, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook once unpacked")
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


def sheets(file: IO[bytes], progress: Progress) -> Iterator[tuple[str, Table]]:
    file.seek(0)
    try:
        workbook = CalamineWorkbook.from_filelike(file)
        for about in workbook.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
                yield about.name, Table(partial(_blocks, rows, progress))
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(f"the workbook is damaged or has a password ({error})") from None


def _blocks(rows: list[list[Any]], progress: Progress) -> Iterator[Block]:
    step = 1 + BLOCK_CELLS // max(map(len, [[""], *rows[:1]]))
    for start in range(0, len(rows), step):
        cells = [[_text(cell) for cell in row] for row in rows[start : start + step]]
        yield Block.of_rows(cells, range(start + 1, start + len(cells) + 1))
        progress((start + len(cells)) / len(rows))


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
