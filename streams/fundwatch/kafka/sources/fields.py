"""Finding one path in a record, or in many at once."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

from fundwatch.kafka.sources.columns import Column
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

    def column(self, records: Column) -> Column:
        """The values in many records, as they were decoded."""
        for key in self._path:
            records = records.field(key)
        return records


class Memo(Generic[_T]):
    """The results of a function for values that come again and again, such as names and dates."""

    def __init__(self, function: Callable[[Any], _T]) -> None:
        self._function = function
        self._known: dict[Any, _T] = {}

    def of(self, column: list[Any]) -> list[_T]:
        """The result for each value."""
        if not set(map(type, column)) <= {str, int}:  # as keys, true and 1.0 would pass for 1
            return list(map(self._function, column))
        known = self._known
        with suppress(KeyError):
            return list(map(known.__getitem__, column))
        if len(known) >= _CACHED:
            known.clear()
        known |= {value: self._function(value) for value in set(column).difference(known)}
        return list(map(known.__getitem__, column))
