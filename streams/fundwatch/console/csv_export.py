"""Rows of the API as a CSV file that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import orjson

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def as_csv(rows: Iterable[Mapping[str, Any]]) -> bytes:
    """Encode `rows` in UTF-8 with a byte-order mark, which Excel needs.

    A field that is an object becomes one column for each of its keys. A list is written as JSON.
    """
    flat = [dict(_flattened(row)) for row in rows]
    columns = list(dict.fromkeys(column for row in flat for column in row))
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in flat)
    return text.getvalue().encode("utf-8-sig")


def _flattened(row: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in row.items():
        if isinstance(value, dict):
            yield from ((f"{key}.{inner}", item) for inner, item in value.items())
        else:
            yield key, value


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | dict):
        return orjson.dumps(value).decode()
    # A spreadsheet would run text that starts like a formula, but not after an apostrophe.
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value
