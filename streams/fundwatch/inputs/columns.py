"""A table's values regrouped by series, whichever way the table ran."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fundwatch.inputs.body import JOINT, Body, Part
from fundwatch.inputs.cells import Indices
from fundwatch.inputs.headings import series_name, without_percent
from fundwatch.inputs.layout import Field, Layout
from fundwatch.model.errors import InputError
from fundwatch.model.wording import quoted, quoted_list


@dataclass
class Column:
    """One series' cells in the order of the file, missing ones included."""

    name: str
    field: Field
    dates: Indices
    """Positions in the table's date texts."""
    values: NDArray[np.float64]
    marked: NDArray[np.bool_] | None
    lines: Callable[[], Indices]
    """Worked out only for an error."""
    frequency: str = ""


def date_texts(body: Body, layout: Layout) -> list[str]:
    if layout.shape == "across":
        return [field.label for field in layout.fields]
    if layout.shape == "grid":
        years = [year.strip()[:4] for year in body.dates.texts]
        return [f"{year}-{field.label}" for year in years for field in layout.fields]
    return body.dates.texts


def split(body: Body, layout: Layout, stem: str) -> list[Column]:
    """Takes the values out of `body`, so that they are not held twice."""
    for position, (line, text) in sorted(body.unread.items(), key=lambda item: item[1]):
        field = layout.fields[position]
        if layout.shape != "wide" or any(np.isfinite(v[:, position]).any() for v in body.values):
            heading = layout.header.at(field.column)
            place = f"under {quoted(heading)}" if heading else f"in column {field.column + 1}"
            raise InputError(
                f"line {line}: {quoted(text)} {place} is not a number: correct or empty it"
            )
    if body.unread:
        names = [layout.fields[position].label for position in body.unread]
        body.notes["text"] = f"left out {quoted_list(names)} (no numbers)"
    if not body.parts:
        return []
    pa.default_memory_pool().release_unused()  # The regrouped copy makes this the peak.
    found = _wide(body, layout) if layout.shape == "wide" else _by_name(body, layout, stem)
    merged: dict[tuple[str, str, str | None], list[Column]] = {}
    for column in found:
        if not np.isnan(np.fmax.reduce(column.values)):
            key = column.name, column.frequency, column.field.values
            merged.setdefault(key, []).append(column)
    return [same[0] if len(same) == 1 else _joined(same) for same in merged.values()]


def _lines(parts: list[Part], name: int | None = None, repeat: int = 1) -> Indices:
    lines = [np.asarray(p.lines)[slice(None) if name is None else p.names == name] for p in parts]
    return np.repeat(np.concatenate(lines), repeat)


def _wide(body: Body, layout: Layout) -> Iterator[Column]:
    dates = np.concatenate([part.dates for part in body.parts])

    def transposed(blocks: list[NDArray[Any]]) -> NDArray[Any]:
        whole = np.empty((len(layout.fields), len(dates)), blocks[0].dtype)
        end = len(dates)
        while blocks:
            block = blocks.pop()
            whole[:, end - len(block) : end] = block.T
            end -= len(block)
        return whole

    marked = transposed(body.marked) if any(map(np.any, body.marked)) else None
    lines = partial(_lines, body.parts)
    for position, values in enumerate(transposed(body.values)):
        field = layout.fields[position]
        signs = None if marked is None else marked[position]
        yield Column(field.label, field, dates, values, signs, lines)


def _by_name(body: Body, layout: Layout, stem: str) -> Iterator[Column]:
    """A counting sort of the rows by name, a part at a time."""
    labels, width = body.names.texts or [stem], len(layout.fields)
    counts = np.zeros(len(labels), np.int64)
    for part in body.parts:
        counts += np.bincount(part.names, minlength=len(labels))
    ends = np.cumsum(counts)
    values = np.empty((ends[-1], width))
    marked = np.empty(values.shape, bool) if any(map(np.any, body.marked)) else None
    dates = np.empty(ends[-1], body.parts[-1].dates.dtype)
    starts = ends.copy()
    for part in reversed(body.parts):
        order = np.argsort(part.names, kind="stable")
        here = np.bincount(part.names, minlength=len(labels))
        starts -= here
        places = np.repeat(starts - (np.cumsum(here) - here), here) + np.arange(len(order))
        values[places], dates[places] = body.values.pop().take(order, 0), part.dates.take(order)
        if marked is not None:
            marked[places] = body.marked.pop()[order]
    if layout.shape == "long" and width == 2:
        values[~np.isnan(values[:, 0]), 1] = np.nan  # Of a return and a price, the return.
    for code in np.flatnonzero(counts).tolist():
        rows = slice(starts[code], ends[code])
        if layout.shape == "long":
            name, _, frequency = labels[code].rpartition(JOINT)
            name, frequency = (name, frequency) if len(layout.name) > 1 else (labels[code], "")
            lines = partial(_lines, body.parts, code)
            for position, field in enumerate(layout.fields):
                signs = None if marked is None else marked[rows, position]
                column = values[rows, position]
                stated = frequency.strip().lower()
                yield Column(series_name(name), field, dates[rows], column, signs, lines, stated)
        else:
            name, percent = without_percent(labels[code])
            yield Column(
                name,
                Field(layout.fields[0].column, name, percent=percent),
                (dates[rows, None].astype(np.int32) * width + np.arange(width)).ravel(),
                values[rows].ravel(),
                None if marked is None else marked[rows].ravel(),
                partial(_lines, body.parts, code, width),
            )


def _joined(same: list[Column]) -> Column:
    marks = [column.marked for column in same if column.marked is not None]
    return replace(
        same[0],
        dates=np.concatenate([column.dates for column in same]),
        values=np.concatenate([column.values for column in same]),
        marked=np.concatenate(marks) if marks else None,
        lines=lambda: np.concatenate([column.lines() for column in same]),
    )
