"""Many cells as one Arrow array of strings, and the way between Arrow and NumPy.

Arrays cross as bare buffers, because Arrow's own converters import pandas, which takes longer than
reading an ordinary file.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Texts: TypeAlias = Any
"""An Arrow array of strings, with no nulls."""
Indices: TypeAlias = NDArray[np.integer[Any]]


def texts_between(data: bytes, offsets: Indices) -> Texts:
    """The texts that lie in `data` between each of the `offsets` and the next, without a copy."""
    buffers = [None, pa.py_buffer(offsets.astype(np.int32, copy=False)), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.string(), len(offsets) - 1, buffers)


def texts_of(cells: Sequence[str]) -> Texts:
    """Python strings as an Arrow array."""
    encoded = [cell.encode(errors="replace") for cell in cells]
    return texts_between(b"".join(encoded), np.cumsum([0, *map(len, encoded)]))


def offsets_of(texts: Texts) -> Indices:
    """The byte at which each text starts, and then the one at which the last ends."""
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)


def view(array: Any, dtype: type) -> NDArray[Any]:
    """An Arrow array of numbers, with no nulls, as a NumPy array of the same `dtype`."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype)[array.offset : array.offset + len(array)]


def take(array: Any, positions: Indices) -> Any:
    """The entries of an Arrow array at `positions`, flattened."""
    buffer = pa.py_buffer(np.ascontiguousarray(positions, np.int32))
    return array.take(pa.Array.from_buffers(pa.int32(), positions.size, [None, buffer]))
