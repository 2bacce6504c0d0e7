"""Each column's scale, which is its role and units together, and turning percent into decimals."""

from collections import Counter
from typing import Literal, TypeAlias

import numpy as np

from fundwatch.inputs.errors import AmbiguityError, ReadError
from fundwatch.inputs.layouts import Column, Columns
from fundwatch.inputs.meaning.advice import EITHER_UNITS, PRICES
from fundwatch.inputs.meaning.conventions import AS_BEFORE
from fundwatch.inputs.meaning.roles import find_roles
from fundwatch.inputs.meaning.sample import Sample
from fundwatch.inputs.meaning.timelines import Timeline
from fundwatch.inputs.meaning.units import find_units
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.wording import quoted, quoted_list
from fundwatch_kernels.arrays import Floats

Scale: TypeAlias = Literal["decimal", "percent", "bp", "prices"]

_NAMES = {"decimal": "decimal returns", "percent": "returns in percent", "prices": "prices"}
_EXACT_DIGITS = 15
"""No two numbers of this many digits are read as the same double."""


def find_scales(
    columns: list[Column], timelines: list[Timeline], options: ReadOptions
) -> tuple[list[Scale], str]:
    """The scale of each column's numbers, and a note that says so.

    Args:
        columns: A table's columns. One with percent signs was read as decimals, so that is its
            scale, unless the user gives the units of its cells that have no sign.
        timelines: One for each column.
        options: What the user says of them.
    """
    samples: dict[int, Sample] = {}
    for position, (column, timeline) in enumerate(zip(columns, timelines, strict=True)):
        _check_cells(column, options)
        if not column.has_percent_signs:
            samples[position] = Sample(
                column.name,
                timeline.frequency,
                column.values[timeline.cells],
                column.role,
                column.headed_percent,
                options.conventions.get(column.name),
                column.place(),
            )
    with np.errstate(all="ignore"):
        roles = find_roles(list(samples.values()), options, len(samples) < len(columns))
        returns = [s for s, role in zip(samples.values(), roles, strict=True) if role == "returns"]
        units, as_before = (options.units, False) if options.units else find_units(returns)
    scales: list[Scale] = [options.units or "decimal"] * len(columns)
    for (position, sample), role in zip(samples.items(), roles, strict=True):
        own_units = "percent" if sample.headed_percent and not options.units else units
        scales[position] = "prices" if role == "prices" else own_units
    return scales, _note(columns, scales) + (AS_BEFORE if as_before else "")


def _check_cells(column: Column, options: ReadOptions) -> None:
    if (infinite := np.isinf(column.values)).any():
        raise ReadError("the number is too large", at=column.place(int(infinite.argmax())))
    signs = column.percent_signs
    if signs is None or not signs.any():
        return
    if options.values == "prices":
        raise ReadError("a percent sign contradicts ", PRICES, at=column.place(int(signs.argmax())))
    bare = np.flatnonzero(~signs & (np.abs(column.values) > 0))
    if len(bare) and not options.units:
        raise AmbiguityError(
            f"{column.values[bare[0]]:g} has no percent sign, unlike other values of "
            f"{quoted(column.name)}: add it, or pass ",
            EITHER_UNITS,
            at=column.place(bare[0]),
        )


def _note(columns: list[Column], scales: list[Scale]) -> str:
    written = [
        "percent" if column.has_percent_signs else scale
        for column, scale in zip(columns, scales, strict=True)
    ]
    usual, *others = (scale for scale, _ in Counter(written).most_common())
    note = _NAMES[usual]
    for scale in others:
        names = [column.name for column, own in zip(columns, written, strict=True) if own == scale]
        note += f", but {_NAMES[scale]} for {quoted_list(names)}"
    return note


def convert_percent(table: Columns, scales: list[Scale]) -> None:
    """Turn the values of those of a table's columns whose scale is percent into decimals, in place.

    Each becomes the double nearest to what was meant, which dividing by 100 would not give.
    """
    columns, inexact = table.columns, []
    for position, (column, scale) in enumerate(zip(columns, scales, strict=True)):
        may_divide = table.longest_cell <= _EXACT_DIGITS and not column.has_percent_signs
        if scale == "percent" and not (may_divide and _divide_exactly(column.values)):
            inexact.append(position)
    if inexact:  # Only the text says exactly what these are as decimals, so it is read again.
        again = table.read_as_percent()
        if [len(column.dates) for column in again] != [len(column.dates) for column in columns]:
            raise ReadError("it changed while it was being read")
        for position in inexact:
            columns[position].values = again[position].values


def _divide_exactly(values: Floats) -> bool:
    """Divide by 100 in place and return True, if every value is a whole count of 1e-10.

    Dividing that count rounds only once.
    """
    if not np.fmax.reduce(np.abs(values)) < 10.0 ** (_EXACT_DIGITS - 10):
        return False
    counts = np.rint(values * 1e10)
    if not ((counts / 1e10 == values) | np.isnan(values)).all():
        return False
    np.divide(counts, 1e12, out=values)
    return True
