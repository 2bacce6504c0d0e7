"""pandas frames, read as the files that they would be saved as."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from fundwatch.inputs.cells import texts_of
from fundwatch.inputs.columnar import columnar_table
from fundwatch.inputs.dataset import Dataset, ReadOptions
from fundwatch.inputs.tables import read_table
from fundwatch.model.errors import InputError


def read_frame(data: Any, source: str, options: ReadOptions) -> Dataset:
    """A frame or a series. Errors count rows from 0, as `iloc` does."""
    stem = source
    if isinstance(data, pd.Series):
        stem = source if data.name is None else str(data.name)
        data = data.to_frame("" if data.name is None else data.name)
    index = [data.index.get_level_values(level) for level in range(data.index.nlevels)]
    # A level that only numbers the rows says nothing, unless it is of dates such as 202401.
    if len(index) == 1 and pd.api.types.is_integer_dtype(data.index):
        index = index if len(data) and data.index.min() > 180_000 else []
    columns = [*map(_arrow, index), *(_arrow(column) for _, column in data.items())]
    labels = [data.columns.get_level_values(level) for level in range(data.columns.nlevels)]
    header = [
        [
            # Levels of columns are named above the index, as `to_csv` does.
            *(str((level if len(labels) == 1 else names).name or "") for level in index),
            *map(str, _plain(names)),
        ]
        for names in labels
    ]

    def batches(rows: int) -> Iterator[list[Any]]:
        for start in range(0, len(data), rows):
            yield [column.slice(start, rows) for column in columns]

    def in_rows(text: str) -> str:
        return re.sub(r"\bline (\d+)", lambda m: f"row {int(m[1]) - len(header) - 1}", text)

    try:
        table = columnar_table(header, len(data), batches, lambda share: None)
        dataset = read_table(table, stem, source, options)
    except InputError as error:
        raise InputError(f"{source}: {in_rows(str(error))}") from None
    dataset.notices = list(map(in_rows, dataset.notices))
    return dataset


def _plain(values: Any) -> Any:
    """Periods as months or as their last days, which is how a file would give them."""
    if not isinstance(values.dtype, pd.PeriodDtype):
        return values
    periods = pd.PeriodIndex(values)
    return periods.strftime("%Y-%m") if periods.freqstr == "M" else periods.end_time.normalize()


def _arrow(values: Any) -> Any:
    values = _plain(values)
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        missing = pd.isna(values)
        return texts_of(["" if gap else str(v) for v, gap in zip(values, missing, strict=True)])
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
