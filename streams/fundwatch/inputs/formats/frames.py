"""pandas frames, read as the files that they would be saved as."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from fundwatch.inputs.cells.arrays import texts_of
from fundwatch.inputs.errors import Line
from fundwatch.inputs.formats.columnar import columnar_blocks
from fundwatch.inputs.formats.table import Table


def frame_table(data: Any, name: str) -> Table:
    """The table of a frame or series, with its index as the first columns.

    Args:
        data: The frame or series.
        name: What notices call it.
    """
    default_name = name
    if isinstance(data, pd.Series):
        default_name = name if data.name is None else str(data.name)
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
            *map(str, _without_periods(names)),
        ]
        for names in labels
    ]

    def batches(rows: int) -> Iterator[list[Any]]:
        for start in range(0, len(data), rows):
            yield [column.slice(start, rows) for column in columns]

    return Table(name, default_name, columnar_blocks(header, len(data), batches, lambda _: None))


def row_name(data: Any, line: Line) -> str:
    """A line of the table of `data`, as the row that `iloc` would take."""
    header_rows = data.columns.nlevels if isinstance(data, pd.DataFrame) else 1
    return f"row {line.number - header_rows - 1}"


def _without_periods(values: Any) -> Any:
    """Periods as months, quarters or their last days, which is how a file would give them."""
    if not isinstance(values.dtype, pd.PeriodDtype):
        return values
    periods = pd.PeriodIndex(values)
    spelling = {"M": "%Y-%m", "Q-DEC": "%YQ%q"}.get(periods.freqstr)
    return periods.strftime(spelling) if spelling else periods.end_time.normalize()


def _arrow(values: Any) -> Any:
    values = _without_periods(values)
    try:
        column = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        missing = pd.isna(values)
        return texts_of(["" if gap else str(v) for v, gap in zip(values, missing, strict=True)])
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
