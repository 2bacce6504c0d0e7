"""Every tabular format as blocks of text cells, so that one reader gives all the same meaning.

Arrays cross between NumPy and Arrow as bare buffers: Arrow's own converters import pandas, which
takes longer than reading an ordinary file.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fundwatch.inputs import limits
from fundwatch.model.errors import InputError

Texts: TypeAlias = Any
"""An Arrow array of strings, with no nulls."""
Indices: TypeAlias = NDArray[np.integer[Any]]
Progress: TypeAlias = Callable[[float], None]

BLOCK_CELLS = 1 << 18


def texts_between(data: bytes, offsets: Indices) -> Texts:
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def texts_of(cells: Sequence[str]) -> Texts:
    encoded = [cell.encode(errors="replace") for cell in cells]
    return texts_between(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def offsets_of(texts: Texts) -> Indices:
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)


def view(array: Any, dtype: type) -> NDArray[Any]:
    """The numbers of an Arrow array that has no nulls."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype)[array.offset : array.offset + len(array)]


def take(array: Any, positions: Indices) -> Any:
    buffer = pa.py_buffer(np.ascontiguousarray(positions, np.int32))
    return array.take(pa.Array.from_buffers(pa.int32(), positions.size, [None, buffer]))


@dataclass(frozen=True)
class Block:
    """Some rows. Cell `c` of row `r` is `cells[starts[r] + c * stride]`; the last cell is empty."""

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
            raise InputError(
                f"line {self.lines[row]}: a cell is over the limit of "
                f"{limits.MAX_CELL_BYTES:,} bytes"
            )

    @classmethod
    def of_rows(cls, rows: Sequence[Sequence[str]], lines: Sequence[int]) -> Self:
        widths = np.array([len(row) for row in rows], np.int32)
        cells = texts_of([*(cell for row in rows for cell in row), ""])
        return cls(cells, np.cumsum(widths) - widths, widths, np.array(lines, np.int32))

    def take(self, rows: Indices, columns: Sequence[int] | Indices) -> Texts:
        """The cells of ascending rows; those past the end of a short row are empty."""
        whole = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        some = slice(rows[0], rows[-1] + 1) if whole else rows
        wanted, widths = np.asarray(columns, np.int32), self.widths[some]
        positions = np.add(self.starts[some, None], wanted * self.stride, dtype=np.int32)
        if positions.size and widths.min() <= wanted.max():
            positions[wanted >= widths[:, None]] = len(self.cells) - 1
        return take(self.cells, positions)

    def row(self, row: int) -> list[str]:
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


@dataclass
class Table:
    blocks: Callable[[], Iterator[Block]]
    """Starts again from the top on each call."""
    separator: str = ""
    """Between the cells of a text file: a hint of what its decimal mark is."""
    notes: list[str] = field(default_factory=list)
