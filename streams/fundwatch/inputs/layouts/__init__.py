"""The second pass, from cells to columns.

`find_layout` looks at a table's first rows (`head`) and tries each shape: `grids`, `long`, `wide`.
A shape is a subclass of `Layout`. `scan` then reads all the rows once, leaving those that are not
data to `odd_rows`, and the layout regroups the values into a `Column` for each series.
"""

from fundwatch.inputs.layouts.columns import Column, Columns
from fundwatch.inputs.layouts.read import find_layout, read_columns

__all__ = ["Column", "Columns", "find_layout", "read_columns"]
