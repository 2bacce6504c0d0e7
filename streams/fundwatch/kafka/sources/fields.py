"""Finding one path in a record, or in many at once."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import itemgetter
from typing import Any, Generic, TypeAlias, TypeVar

from fundwatch.kafka.sources.schemas import LogicalType, Schema
from fundwatch.model.errors import InputError
from fundwatch.model.wording import hint

Row: TypeAlias = dict[str, Any]
"""A record's fields."""
_T = TypeVar("_T")

_CACHED = 1 << 16


class Field(Generic[_T]):
    """A path into the records of one schema.

    Args:
        dotted: The path as the config writes it.
        schema: The records' schema.
        convert: Is given the field's logical type and its value. It raises `ValueError` with
            words that can follow the path in a message.
    """

    def __init__(
        self, dotted: str, schema: Schema, convert: Callable[[LogicalType | None, Any], _T]
    ) -> None:
        path = tuple(dotted.split("."))
        self.dotted, self._path = dotted, schema.renamed.get(path, path)
        self.logical = schema.types.get(self._path)
        self.convert: Callable[[Any], _T] = partial(convert, self.logical)

    def raw(self, row: Any) -> Any:
        """The value as it was decoded. Raises `InputError` if there is no such field."""
        try:
            for key in self._path:
                row = row[key]
        except (KeyError, TypeError):
            known = hint(key, list(row)) if type(row) is dict else ""
            raise InputError(f"{self.dotted} is missing.{known}") from None
        return row

    def read(self, row: Row) -> _T:
        """The converted value. Raises `InputError` if it is missing or unusable."""
        value = self.raw(row)
        try:
            return self.convert(value)
        except ValueError as error:
            shown = "null" if value is None else repr(value)[:60]
            raise InputError(f"{self.dotted} {error}; it holds {shown}") from None

    def raw_column(self, rows: Iterable[Any]) -> Iterator[Any]:
        """`raw` for many rows, with no Python code run for each, and with Python's own errors."""
        for key in self._path:
            rows = map(itemgetter(key), rows)
        return iter(rows)


class Memo(dict[Any, _T]):
    """The results of a function for values that come again and again, such as names and dates."""

    def __init__(self, function: Callable[[Any], _T]) -> None:
        self._function = function

    def __missing__(self, key: Any) -> _T:
        if len(self) >= _CACHED:
            self.clear()
        self[key] = result = self._function(key)
        return result

    def of(self, column: list[Any]) -> list[_T]:
        """The result for each value."""
        # As keys, true and 1.0 would pass for 1.
        are_keys = set(map(type, column)) <= {str, int}
        return list(map(self.__getitem__ if are_keys else self._function, column))
