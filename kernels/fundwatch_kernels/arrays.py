"""The array types that kernels share, and names for the entries of a flat array."""

from collections.abc import Callable
from typing import Any, TypeAlias, get_type_hints

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Records: TypeAlias = NDArray[Any]
"""An array of a `record_type`: `records["name"]` is one field of every record."""
Progress: TypeAlias = Callable[[float], None]
"""Called with the share done, from 0 to 1."""


def record_type(layout: type) -> np.dtype[np.void]:
    """A structured dtype with a float for each field of a dataclass, in order.

    State is stored, and passed to compiled code, as a flat array of floats, which is fastest.
    There `jit.as_records(floats, record_type(Layout))[0]` names its entries, and copies nothing.

    Args:
        layout: A dataclass whose fields are floats, or such dataclasses.
    """
    fields = get_type_hints(layout).items()
    return np.dtype(
        [(name, np.float64 if kind is float else record_type(kind)) for name, kind in fields],
        align=True,
    )


def zeroed(record: np.dtype[np.void]) -> Floats:
    """The flat array of one record, with every field zero."""
    return np.zeros(record.itemsize // np.dtype(np.float64).itemsize)


def check_bounds(bounds: Ints, parts: int, rows: int) -> None:
    """Raise `ValueError` unless `bounds` cuts so many rows into so many consecutive parts."""
    if len(bounds) != parts + 1 or bounds[0] or bounds[-1] != rows or (np.diff(bounds) < 0).any():
        raise ValueError(
            "bounds must rise from 0 to the number of rows, with a step for each state"
        )
