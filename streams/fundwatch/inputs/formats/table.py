"""The result of the first pass: a table of text cells, read a block of rows at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from fundwatch.inputs import limits
from fundwatch.inputs.cells.arrays import Indices, Texts, offsets_of, take, texts_of
from fundwatch.inputs.errors import LimitError, Place

BLOCK_CELLS = 1 << 18
"""About how many cells to handle at a time."""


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
        lengths = np.diff(offsets_of(self.cells))
        if lengths.max() > limits.MAX_CELL_BYTES:
            row = np.searchsorted(self.starts, lengths.argmax(), side="right") - 1
            cause = f"a cell is over the limit of {limits.MAX_CELL_BYTES:,} bytes"
            raise LimitError(cause, at=Place(line=int(self.lines[row])))

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Self:
        """A block of these rows of cells, which start on these lines."""
        widths = np.array([len(row) for row in rows], np.int32)
        cells = texts_of([*(cell for row in rows for cell in row), ""])
        return cls(cells, np.cumsum(widths) - widths, widths, np.array(lines, np.int32))

    def take(self, rows: Indices, columns: Sequence[int] | Indices) -> Texts:
        """The cells in some columns of some rows, row by row. `rows` must ascend."""
        consecutive = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        some = slice(rows[0], rows[-1] + 1) if consecutive else rows
        wanted, widths = np.asarray(columns, np.int32), self.widths[some]
        positions = np.add(self.starts[some, None], wanted * self.stride, dtype=np.int32)
        if positions.size and widths.min() <= wanted.max():
            positions[wanted >= widths[:, None]] = len(self.cells) - 1
        return take(self.cells, positions)

    def row(self, row: int) -> list[str]:
        """The cells of one row, without their padding."""
        cells = self.take(np.array([row]), np.arange(self.widths[row]))
        return [cell.strip() for cell in cells.to_pylist()]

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
    """

    source: str
    default_name: str
    blocks: Callable[[], Iterator[Block]]
    separator: str = ""
    notes: list[str] = field(default_factory=list)
