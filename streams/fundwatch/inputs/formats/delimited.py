"""CSV and its relatives: finding the separator, and cutting lines into cells."""

import csv
import io
from collections.abc import Iterator

import numpy as np

from fundwatch.inputs import limits
from fundwatch.inputs.cells.arrays import Indices, texts_between
from fundwatch.inputs.cells.dates import is_date
from fundwatch.inputs.cells.numbers import is_number
from fundwatch.inputs.errors import Place, ReadError
from fundwatch.inputs.formats import text
from fundwatch.inputs.formats.source import Source
from fundwatch.inputs.formats.table import Block, Table

_LINE_FEED, _QUOTE = ord("\n"), ord('"')
_LARGE_BYTES = 16 << 20


def delimited_table(source: Source, start: bytes) -> Table:
    """The table in a text file.

    Args:
        source: The file.
        start: The first chunk of its text, which shows the separator.
    """
    separator, is_large = _separator(start), source.size >= _LARGE_BYTES
    notes: list[str] = []

    def blocks() -> Iterator[Block]:
        line = 1
        for chunk in _whole_records(text.chunks(source, notes, source.progress)):
            block = _split_plainly(chunk, separator, line, is_large)
            yield block or _split_by_csv_module(chunk, separator, line)
            line += len(block.lines) if block else chunk.count(b"\n")

    return Table(source.name, source.default_name, blocks, separator, notes, is_large)


def _separator(start: bytes) -> str:
    """The separator that leaves the most text in cells that are dates or numbers."""
    lines = [line[:300].decode(errors="ignore") for line in start.lstrip().split(b"\n", 150)[:150]]

    def understood(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator), []) for line in lines)
        cells = (cell.strip(' "') for row in rows if len(row) > 1 for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) or is_date(cell))

    scores = {separator: understood(separator) for separator in "\t;|,"}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    return " " if understood(" ") >= 6 else max(",;\t", key="".join(lines).count)


def _whole_records(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Join chunks that were cut at a line break inside quotes."""
    held = b""
    for chunk in chunks:
        held += chunk
        if b'"' not in held or held.count(b'"') % 2 == 0 or len(held) > limits.MAX_LINE_BYTES:
            yield held
            held = b""
    if held:
        yield held


def _split_plainly(chunk: bytes, separator: str, line: int, is_large: bool) -> Block | None:
    """Cut at every separator, without copying a cell. None where quotes make that wrong.

    Arrow's and pandas' readers pay for each column of each block, which dominates in a file of
    thousands of funds, and they do not say on which line a row stood.
    """
    if separator == " ":
        return None
    data = np.frombuffer(chunk, np.uint8)
    if is_large:
        from fundwatch.inputs.cells import compiled
    offsets, last = (compiled.cut if is_large else _cut)(data, ord(separator))
    if b'"' in chunk:
        begins, ends = offsets[:-2:2], offsets[1:-1:2]
        is_quoted = (data[begins] == _QUOTE) & (data[ends - 1] == _QUOTE) & (ends - begins > 1)
        if 2 * np.count_nonzero(is_quoted) != np.count_nonzero(data == _QUOTE):
            return None
        begins += is_quoted
        ends -= is_quoted
    widths = np.diff(last, prepend=np.int32(-1))
    lines = np.arange(line, line + len(last), dtype=np.int32)
    return Block(texts_between(chunk, offsets), 2 * (last + 1 - widths), widths, lines, stride=2)


def _cut(data: Indices, separator: int) -> tuple[Indices, Indices]:
    """The offsets of the cells in some lines, and the number of each line's last cell.

    Cells alternate with what lies between them, and an empty cell closes the block.
    """
    is_end = data == separator
    is_end |= data == _LINE_FEED
    ends = np.flatnonzero(is_end)
    offsets = np.empty(2 * len(ends) + 2, np.int32)
    offsets[0], offsets[-1] = 0, len(data)
    offsets[1:-1:2] = ends
    np.add(ends, 1, out=offsets[2::2], casting="unsafe")
    return offsets, np.flatnonzero(data.take(ends) == _LINE_FEED).astype(np.int32)


def _split_by_csv_module(chunk: bytes, separator: str, line: int) -> Block:
    reader = csv.reader(io.StringIO(chunk.decode()), delimiter=separator, skipinitialspace=True)
    rows, lines = [], [line]
    try:
        for row in reader:
            rows.append(row)
            lines.append(line + reader.line_num)
        # The reader gives an unclosed quote all that follows it, down to the last line feed.
        swallowed = rows[-1] and rows[-1][-1].endswith("\n") and not chunk.endswith(b'\n"\n')
    except csv.Error:
        raise ReadError(
            "a quote is not closed, or a quoted cell is over the limit of "
            f"{csv.field_size_limit():,} characters",
            at=Place(line=lines[-1]),
        ) from None
    if swallowed:
        raise ReadError("a quote is not closed", at=Place(line=lines[-2]))
    return Block.of_rows(rows, lines[:-1])
