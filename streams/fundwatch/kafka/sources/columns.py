"""One field of many records, which can be read without running Python code for each record."""

from collections.abc import Callable, Collection
from functools import cached_property
from itertools import compress, repeat
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fundwatch.kafka.sources.schemas import LogicalType
from fundwatch.kafka.sources.values import to_numbers


class Column:
    """A value for each of some records, or the records themselves.

    Where a value is not as a method expects, it raises `TypeError`, `KeyError` or `ValueError`.

    Args:
        read: Returns the values. It is called only if they are needed.
    """

    def __init__(self, read: Callable[[], list[Any]]) -> None:
        self._read = read

    @cached_property
    def values(self) -> list[Any]:
        return self._read()

    def field(self, key: str) -> "Column":
        """A field that every value has."""
        return Column(lambda: list(map(itemgetter(key), self.values)))

    def get(self, key: str) -> list[Any]:
        """A field's values, with None where it is absent."""
        return list(map(dict.get, self.values, repeat(key)))

    def is_filled(self) -> bool:
        """Whether no value is null or empty."""
        return all(self.values)

    def only(self, picked: list[bool]) -> "Column":
        """The values for which `picked` is true."""
        return Column(lambda: list(compress(self.values, picked)))

    def numbers(self, logical: LogicalType | None) -> NDArray[np.float64] | None:
        """The values as numbers, or None if they must be converted one by one."""
        return to_numbers(logical, self.values)


class Struct(Column):
    """Values that all have the same fields, each of which is already a column.

    Args:
        count: The number of values.
        keys: The fields' names.
        column: Returns the column of the field with a name.
    """

    def __init__(self, count: int, keys: Collection[str], column: Callable[[str], Column]) -> None:
        self._count, self._keys, self._column = count, keys, column

    @cached_property
    def values(self) -> list[Any]:
        rows = zip(*(self._column(key).values for key in self._keys), strict=True)
        return [dict(zip(self._keys, row, strict=True)) for row in rows] or [{}] * self._count

    def field(self, key: str) -> Column:
        return self._column(key)

    def get(self, key: str) -> list[Any]:
        return self._column(key).values if key in self._keys else [None] * self._count

    def is_filled(self) -> bool:
        return bool(self._keys)

    def only(self, picked: list[bool]) -> Column:
        return Struct(sum(picked), self._keys, lambda key: self._column(key).only(picked))
