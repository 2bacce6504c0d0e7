"""Reading many Avro records of one schema at once, with numpy.

Avro writes a record's fields one after another, with no names. So all records can be walked in
step, a field at a time, with an array of the positions that they have reached. Only the fields
that are then asked for become Python values, and those equal fastavro's.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fundwatch.engine.rows import ranges
from fundwatch.kafka.sources.columns import Column, Struct
from fundwatch.kafka.sources.schemas import LogicalType
from fundwatch_kernels.arrays import Ints

_WORD = 8
"""The bytes of the widest number."""
_FIXED_WIDTH = {"boolean": np.dtype("?"), "float": np.dtype("<f4"), "double": np.dtype("<f8")}
_MOST_STEPS = 1000
"""Long lists and very wide records would take so many that fastavro is quicker."""
_EXACT_WHOLE, _EXACT_SCALE = 2**53, 22
"""A float holds whole numbers and powers of ten exactly up to these."""


def read_columns(raws: list[bytes], frame: bytes, schema: Any, named: dict[str, Any]) -> Column:
    """The records as a column.

    Args:
        raws: Their bytes.
        frame: What each must start with, before its Avro.
        schema: Their schema, as fastavro has parsed it.
        named: Its named types, by their full names.

    Raises:
        ValueError, LookupError: If a record is bad, or the records must be read one by one.
    """
    sizes = np.fromiter(map(len, raws), np.int64, len(raws))
    ends = sizes.cumsum()
    data, starts = b"".join([*raws, bytes(_WORD)]), ends - sizes
    if not (_read_at(data, np.dtype(f"S{len(frame)}"), starts) == frame).all():
        raise ValueError
    records, reached = _Walk(data, named).read(schema, starts + len(frame))
    # Positions only rise, so a record that ends in the right place has read none of the next.
    if (reached != ends).any():
        raise ValueError
    return records


def _read_at(data: bytes, dtype: np.dtype[Any], at: Ints) -> NDArray[Any]:
    """The values of a fixed width that start at these positions."""
    return np.ndarray(max(len(data) - dtype.itemsize + 1, 0), dtype, data, strides=(1,))[at]


class _Walk:
    """Its methods take each record's position, and return what is there and the positions after."""

    def __init__(self, data: bytes, named: dict[str, Any]) -> None:
        self._data, self._bytes, self._named = data, np.frombuffer(data, np.uint8), named
        self._steps = 0

    def read(self, node: Any, at: Ints) -> tuple[Column, Ints]:
        self._steps += 1
        node = self._named.get(node, node) if type(node) is str else node
        if self._steps > _MOST_STEPS or (type(node) is dict and "logicalType" in node):
            raise ValueError
        if type(node) is list:
            return self._union(node, at)
        match kind := node if type(node) is str else node["type"]:
            case "null":
                return Column(lambda: [None] * len(at)), at
            case "boolean" | "float" | "double":
                dtype = _FIXED_WIDTH[kind]
                return Column(lambda: _read_at(self._data, dtype, at).tolist()), at + dtype.itemsize
            case "int" | "long":
                numbers, after = self._long(at)
                return Column(numbers.tolist), after
            case "enum":
                numbers, after = self._count(at, len(node["symbols"]))
                return Column(lambda: np.array(node["symbols"], object)[numbers].tolist()), after
            case "string" | "bytes":
                sizes, starts = self._count(at, len(self._data))
                if kind == "string":
                    return Column(partial(self._texts, starts, sizes)), starts + sizes
                return _Bytes(self._data, starts, sizes), starts + sizes
            case "fixed" if node["size"] >= 0:
                return _Bytes(self._data, at, np.full(len(at), node["size"])), at + node["size"]
            case "record":
                fields, after = {}, at
                for child in node["fields"]:
                    fields[child["name"]], after = self.read(child["type"], after)
                return Struct(len(at), fields, fields.__getitem__), after
            case "array" | "map":
                items = ["string", node["values"]] if kind == "map" else [node["items"]]
                return Column(_not_read), self._past_items(items, at)
        raise ValueError

    def _long(self, at: Ints) -> tuple[Ints, Ints]:
        """Seven bits to a byte, whose eighth says that another follows. The lowest is the sign."""
        byte, at = self._bytes[at], at + 1
        bits = (byte & 127).astype(np.uint64)
        for shift in range(7, 71, 7):
            if not (goes_on := byte > 127).any():
                return (bits >> 1).view(np.int64) ^ -(bits & 1).view(np.int64), at
            byte, at = self._bytes[at] * goes_on, at + goes_on
            bits |= (byte & 127).astype(np.uint64) << shift
        raise ValueError

    def _count(self, at: Ints, limit: int) -> tuple[Ints, Ints]:
        numbers, at = self._long(at)
        if numbers.min() < 0 or numbers.max() >= limit:
            raise ValueError
        return numbers, at

    def _union(self, branches: list[Any], at: Ints) -> tuple[Column, Ints]:
        taken, at = self._count(at, len(branches))
        if (taken == taken[0]).all():
            return self.read(branches[taken[0]], at)
        parts = []
        for branch in np.unique(taken):
            which = np.flatnonzero(taken == branch)
            column, at[which] = self.read(branches[branch], at[which])
            parts.append((which, column))

        def merged() -> list[Any]:
            found = np.empty(len(taken), object)
            for which, column in parts:
                found[which] = np.fromiter(column.values, object)
            return list(found)

        return Column(merged), at

    def _past_items(self, parts: list[Any], at: Ints) -> Ints:
        """Items come in blocks, each after its count. A count of 0 ends them."""
        left, at = self._count(at, _MOST_STEPS)
        while len(which := np.flatnonzero(left)):
            for part in parts:
                _, at[which] = self.read(part, at[which])
            left[which] -= 1
            if len(ended := which[left[which] == 0]):
                left[ended], at[ended] = self._count(at[ended], _MOST_STEPS)
        return at

    def _texts(self, starts: Ints, sizes: Ints) -> list[str]:
        joined = self._bytes[ranges(starts, sizes + 1)]
        joined[(sizes + 1).cumsum() - 1] = 0
        if len(texts := joined[:-1].tobytes().decode().split("\0")) != len(starts):
            raise ValueError
        return texts


def _not_read() -> list[Any]:
    raise ValueError


class _Bytes(Column):
    def __init__(self, data: bytes, starts: Ints, sizes: Ints) -> None:
        super().__init__(
            lambda: list(
                map(data.__getitem__, map(slice, starts.tolist(), (starts + sizes).tolist()))
            )
        )
        self._data, self._starts, self._sizes = data, starts, sizes

    def numbers(self, logical: LogicalType | None) -> NDArray[np.float64] | None:
        scale = -1 if logical is None or logical.scale is None else logical.scale
        sizes = self._sizes
        if 0 <= scale <= _EXACT_SCALE and sizes.min() > 0 and sizes.max() <= _WORD:
            unscaled = _read_at(self._data, np.dtype(">i8"), self._starts) >> 8 * (_WORD - sizes)
            if unscaled.min() >= -_EXACT_WHOLE and unscaled.max() <= _EXACT_WHOLE:
                return np.asarray(unscaled / float(10**scale), np.float64)
        return super().numbers(logical)
