"""Finding the table among a file's first rows, whichever way it runs."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from fundwatch.inputs import headings
from fundwatch.inputs.cells import Block
from fundwatch.inputs.dataset import NoTableError
from fundwatch.inputs.dated_rows import date_column, dated_layout
from fundwatch.inputs.dates import MONTHS, is_date, parse_date
from fundwatch.inputs.headings import word
from fundwatch.inputs.layout import (
    FEWEST_ROWS,
    YEAR,
    Field,
    Layout,
    Row,
    is_text,
    is_value,
    is_whole,
    left_out,
    named,
)
from fundwatch.inputs.numbers import is_number
from fundwatch.model.errors import InputError
from fundwatch.model.wording import quoted_list

_HEAD_ROWS, _HEAD_CELLS = 150, 50_000
_COMMENT = re.compile(r"# (?!date$)|#$|```", re.IGNORECASE)
"""NumPy writes its header as a comment."""


def find_layout(blocks: Iterable[Block], stem: str) -> Layout:
    """A table with a single unnamed series calls it `stem`."""
    rows = _head(blocks)
    if grid := _grid(rows):
        return grid
    date, dated = date_column(rows)
    across = _across(rows)
    if across:
        # Prices of five digits under a row of dates look like a column of serial dates.
        spelled = not is_number(across.fields[0].label)
        rivals = [at for at in dated if not (spelled and is_number(rows[at].at(date[0])))]
        if len(across.fields) > len(rivals) - (len(rivals) < len(dated)):
            return across
    if not dated:
        if not rows:
            raise NoTableError("there is nothing in it")
        example = rows[min(1, len(rows) - 1)]
        raise NoTableError(
            "no dated values: expected a column of dates (such as 2024-01-31) beside numbers, a "
            "row of dates above them, or a grid of years by months, but "
            f"{'line' if rows[1:] else 'its only row, line'} {example.line}"
            f"{'' if rows[1:] else ','} has {quoted_list(example.cells, 3)}"
        )
    return dated_layout(rows, date, dated, stem)


def _head(blocks: Iterable[Block]) -> list[Row]:
    rows: list[Row] = []
    cells = 0
    for block in blocks:
        for position in block.filled(np.arange(len(block.lines))):
            row = Row(int(block.lines[position]), block.row(position))
            cells += len(row.cells)
            if any(row.cells) and not _COMMENT.match(row.at(0)):
                rows.append(row)
            if len(rows) >= _HEAD_ROWS or (cells > _HEAD_CELLS and len(rows) >= FEWEST_ROWS):
                return rows
            if cells > 40 * _HEAD_CELLS:
                return rows
    return rows


def _grid(rows: list[Row]) -> Layout | None:
    for position, header in enumerate(rows):
        months = {c: MONTHS[w] for c, h in enumerate(header.cells[:40]) if (w := word(h)) in MONTHS}
        if len(set(months.values())) < 3:
            continue
        others = [column for column in header.edges() if column not in months]
        body = rows[position + 1 :]
        years = Counter(c for row in body for c in others if YEAR.fullmatch(row.at(c)))
        if not years:
            continue
        year = years.most_common(1)[0][0]
        dated = [row for row in body if YEAR.fullmatch(row.at(year))]
        texts = [column for column in others if column != year and is_text(dated, column)]
        name = named(header, headings.NAME, texts)
        if name is None and len({row.at(year) for row in dated}) < len(dated):
            name = next(iter(texts), None)
        names = () if name is None else (name,)
        fields = [Field(column, str(month)) for column, month in months.items()]
        notes = ["years by months", *left_out(header, [*months, year, *names])]
        width = len(header.cells)
        return Layout("grid", header, header.line + 1, width, fields, (year,), names, notes)
    return None


def _across(rows: list[Row]) -> Layout | None:
    best: Layout | None = None
    for position, header in enumerate(rows[:30]):
        edges = [header.cells[column] for column in header.edges()]
        if not any(map(is_date, edges)) or any(map(is_value, edges)):
            continue
        dates = {c: date for c, cell in enumerate(header.cells) if (date := parse_date(cell))}
        if any(date.form == "serial" for date in dates.values()) and not (
            len(dates) > 2 and all(header.cells[column].isdigit() for column in dates)
        ):
            continue
        body = [
            row
            for row in rows[position + 1 : position + 30]
            if any(is_number(row.at(column)) for column in reversed(dates))
        ]
        others = [column for column in header.edges() if column not in dates]
        labels = [c for c in others if body and (is_text(body, c) or is_whole(body, c))]
        if not labels or (best and len(dates) <= len(best.fields)):
            continue
        name = named(header, headings.NAME, labels)
        name = labels[0] if name is None else name
        if is_number(header.at(name)):
            continue
        for column in range(min(dates), len(header.cells)):
            cell = header.cells[column]
            if column not in dates and re.fullmatch(r"\d+([-/.]\w+){2}", cell):
                raise InputError(f"line {header.line}: {cell!r} is not a date")
        fields = [Field(column, header.cells[column]) for column in dates]
        notes = ["dates across", *left_out(header, [*dates, name])]
        width = len(header.cells)
        best = Layout("across", header, header.line + 1, width, fields, (), (name,), notes)
    return best
