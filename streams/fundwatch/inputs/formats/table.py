"""The result of the first pass: a table of text cells, read a block of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from fundwatch.inputs import limits
from fundwatch.inputs.cells.arrays import Indices, Texts, offsets_of, take, texts_of
from fundwatch_kernels.arrays import Progress

BLOCK_CELLS = 1 << 18
"""About how many cells to handle at a time."""
LONGEST_TEXT = 500
"""A sheet's text is cut here. Only a note is longer, and a workbook can repeat one at no cost."""


@dataclass(frozen=True)
class Block:
    """Consecutive rows of a table.

    Attributes:
        cells: Cell `c` of row `r` is `cells[starts[r] + c * stride]`. The last entry is empty,
            and stands for any cell past the end of a short row.
        starts: The position in `cells` of each row's first cell.
        widths: The number of cells in each row.
        lines: The line of the file on which each row starts, counted from 1.
        stride: The distance in `cells` from one cell of a row to the next.
    """

    cells: Texts
    starts: Indices
    widths: Indices
    lines: Indices
    stride: int = 1

    def __post_init__(self) -> None:
        limits.within(int(self.widths.max(initial=0)), limits.MAX_COLUMNS, "columns")
        limits.within(int(self.lines.max(initial=0)), limits.MAX_ROWS, "rows")

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Self:
        """A block of these rows of cells, which start on these lines."""
        widths = np.array([len(row) for row in rows], np.int32)
        cells = texts_of([*(cell for row in rows for cell in row), ""])
        return cls(cells, np.cumsum(widths) - widths, widths, np.array(lines, np.int32))

    def take(self, rows: Indices, columns: Sequence[int] | Indices) -> Texts:
        """The cells in some columns of some rows, row by row. `rows` must ascend."""
        return take(self.cells, self.positions(rows, columns))

    def positions(self, rows: Indices, columns: Sequence[int] | Indices) -> Indices:
        """Where those lie in `cells`, with a row for each of `rows`."""
        consecutive = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        some = slice(rows[0], rows[-1] + 1) if consecutive else rows
        wanted, widths = np.asarray(columns, np.int32), self.widths[some]
        positions: Indices = np.add(self.starts[some, None], wanted * self.stride, dtype=np.int32)
        if positions.size and widths.min() <= wanted.max():
            positions[wanted >= widths[:, None]] = len(self.cells) - 1
        return positions

    def between(self, start: int, stop: int) -> Self:
        """The same rows with only the columns from `start` up to `stop`."""
        widths = np.clip(self.widths - start, 0, stop - start)
        return replace(self, starts=self.starts + start * self.stride, widths=widths)

    def row(self, row: int) -> list[str]:
        """The cells of one row, without their padding."""
        cells = self.take(np.array([row]), np.arange(self.widths[row]))
        return [cell.strip()[: limits.MAX_CELL_BYTES] for cell in cells.to_pylist()]

    def filled(self, rows: Indices, start: int = 0) -> Indices:
        """Those of the rows that have anything in or after column `start`."""
        found = [rows[:0]]
        widths = self.widths[rows]
        for width in np.unique(widths[widths > start]):
            alike = rows[widths == width]
            lengths = np.diff(offsets_of(self.take(alike, np.arange(start, width))))
            found.append(alike[lengths.reshape(len(alike), -1).any(axis=1)])
        return np.sort(np.concatenate(found))


@dataclass(frozen=True)
class Table:
    """The cells of a text file, a sheet, a Parquet file or a frame.

    Attributes:
        source: What notices call it.
        default_name: The name of its series, if it has one series and does not name it.
        blocks: Gives the rows, starting again from the top on each call.
        separator: What stands between the cells of a text file.
        notes: What was inferred about the format. It is complete once all blocks have been read.
        is_large: Whether it is worth loading compiled code to read it.
    """

    source: str
    default_name: str
    blocks: Callable[[], Iterator[Block]]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
    is_large: bool = False


def blocks_of(
    rows: Sequence[Sequence[object]], lines: Sequence[int], progress: Progress | None = None
) -> Iterator[Block]:
    """The `Table.blocks` of rows that are held in memory, and start on these lines."""
    step = 1 + BLOCK_CELLS // max(1, max(map(len, rows), default=1))
    for start in range(0, len(rows), step):
        cells = [[_text(cell) for cell in row] for row in rows[start : start + step]]
        yield Block.of_rows(cells, lines[start : start + step])
        if progress:
            progress((start + len(cells)) / len(rows))


def _text(cell: object) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)[:LONGEST_TEXT]
