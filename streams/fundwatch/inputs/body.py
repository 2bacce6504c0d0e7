"""The rows under a header, block by block, as numbers and as codes for their dates and names."""

from contextlib import closing
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fundwatch.inputs import limits
from fundwatch.inputs.cells import (
    BLOCK_CELLS,
    Block,
    Indices,
    Table,
    Texts,
    offsets_of,
    texts_of,
    view,
)
from fundwatch.inputs.dates import is_date
from fundwatch.inputs.headings import is_summary, is_unit
from fundwatch.inputs.layout import YEAR, Layout, Row
from fundwatch.inputs.numbers import Numbers, decimal_mark, is_missing, is_number, parse_numbers
from fundwatch.model.errors import InputError
from fundwatch.model.wording import quoted
from fundwatch_kernels.cores import one_ahead

JOINT = "\x1f"
"""Between a series' name and its frequency."""
_MOST_ODD_ROWS = 20_000
_NO_VALUE = {False: (-99.99, -999.0), True: (-0.9999, -9.99)}
"""What Kenneth French's library writes for a missing value, as read plainly and as percent."""


class Labels:
    """The different texts of a column, numbered in the order they appear."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._known = texts_of([])

    def encode(self, cells: Texts) -> Indices:
        codes = pc.index_in(cells, value_set=self._known)
        if codes.null_count:
            new = pc.unique(cells.filter(codes.is_null()))
            self.texts += new.to_pylist()
            limits.within(len(self.texts), limits.MAX_LABELS, "different names or dates")
            self._known = pa.concat_arrays([self._known, new])
            codes = pc.index_in(cells, value_set=self._known)
        if len(self.texts) <= np.iinfo(np.uint16).max:
            return view(codes.cast(pa.uint16(), safe=False), np.uint16)
        return view(codes, np.int32)


class Part(NamedTuple):
    """Consecutive rows of data."""

    lines: Indices | range
    dates: Indices
    names: Indices


@dataclass
class Body:
    dates: Labels = field(default_factory=Labels)
    names: Labels = field(default_factory=Labels)
    parts: list[Part] = field(default_factory=list)
    values: list[NDArray[np.float64]] = field(default_factory=list)
    """For each part, a row for each row and a column for each field."""
    marked: list[NDArray[np.bool_]] = field(default_factory=list)
    """Likewise, the cells with a percent sign."""
    unread: dict[int, tuple[int, str]] = field(default_factory=dict)
    """By field, the line and text of its first cell that is no number."""
    longest: int = 0
    """The bytes in the longest cell of values."""
    notes: dict[str, str] = field(default_factory=dict)


def read_body(table: Table, layout: Layout, percent: bool) -> Body:
    reader = _Reader(layout, table.separator, percent)
    step = 1 + 2 * BLOCK_CELLS // len(layout.fields)
    # A second core cuts the next block into cells while this one reads the numbers.
    with closing(one_ahead(table.blocks())) as blocks:
        for block in blocks:
            rows = np.arange(np.searchsorted(block.lines, layout.first_line), len(block.lines))
            for start in range(0, len(rows), step):
                if not reader.read(block, rows[start : start + step]):
                    return reader.body
    return reader.body


class _Reader:
    def __init__(self, layout: Layout, separator: str, percent: bool) -> None:
        self.layout, self.separator, self.percent = layout, separator, percent
        self.columns = np.array([field.column for field in layout.fields])
        self.body = Body()
        self.mark = ""
        self.cells = self.odd_rows = 0
        self.is_key: list[bool] = []
        self.title: Row | None = None
        self.heading: Row | None = None
        """A row of words in the columns of values: a footnote, or the header of another table."""

    def read(self, block: Block, rows: Indices) -> bool:
        """Take some rows; False once the table has ended."""
        layout, body = self.layout, self.body
        self.cells += len(rows) * len(self.columns)
        limits.within(self.cells, limits.MAX_CELLS, "cells")
        dates_before = len(body.dates.texts)
        dates = self._codes(body.dates, block, rows, layout.date, "-")
        names = self._codes(body.names, block, rows, layout.name, JOINT)
        labels, codes = (body.dates, dates) if layout.date else (body.names, names)
        self.is_key += map(self._is_key, labels.texts[len(self.is_key) :])
        keyed = np.ones(len(rows), bool) if all(self.is_key) else np.array(self.is_key)[codes]
        cells = block.take(rows, self.columns)
        body.longest = max(body.longest, int(np.diff(offsets_of(cells)).max()))
        if not self.mark and keyed.any():
            self.mark = decimal_mark(block.take(rows[keyed], self.columns), self.separator)
            if self.mark == ",":
                body.notes["mark"] = "decimal commas"
        numbers = parse_numbers(cells, self.mark or ".", self.percent)
        values = numbers.values.reshape(len(rows), -1)
        if not layout.date:
            keyed &= ~np.isnan(values).all(axis=1)
        end = len(rows)
        if self.heading or not keyed.all():
            end = self._sift(block, rows, keyed, dates, dates_before)
            keyed[end:] = False
        self._check(block, rows, keyed, cells, numbers)
        if keyed.any():
            kept = slice(None) if keyed.all() else keyed
            lines = block.lines[rows[kept]]
            run = range(lines[0], lines[-1] + 1)
            body.parts.append(
                Part(run if len(run) == len(lines) else lines, dates[kept], names[kept])
            )
            body.values.append(values[kept])
            marked = numbers.marked.reshape(values.shape)[kept]
            body.marked.append(marked if marked.any() else np.broadcast_to(False, marked.shape))
        return end == len(rows)

    @staticmethod
    def _codes(
        labels: Labels, block: Block, rows: Indices, columns: tuple[int, ...], joint: str
    ) -> Indices:
        if not columns:
            return np.broadcast_to(np.uint8(0), len(rows))
        cells = [block.take(rows, [column]) for column in columns]
        if len(cells) > 1:
            return labels.encode(pc.binary_join_element_wise(*cells, texts_of([joint])[0]))
        return labels.encode(cells[0])

    def _is_key(self, label: str) -> bool:
        """Whether a row that starts so is one of data."""
        label = label.strip()
        if self.layout.shape == "across":
            return bool(label) and (label.isdigit() or not is_summary(label))
        return bool(YEAR.fullmatch(label)) if self.layout.shape == "grid" else is_date(label)

    def _sift(
        self, block: Block, rows: Indices, keyed: NDArray[np.bool_], dates: Indices, seen: int
    ) -> int:
        """Account for each row that is not data. Gives the position at which the table ends."""
        odd = np.isin(rows, block.filled(rows[~keyed]))
        busy = np.flatnonzero(odd | keyed)
        after_odd = np.concatenate([[True], odd[busy[:-1]]])[: len(busy)]
        for position in busy[odd[busy] | after_odd]:
            row = Row(int(block.lines[rows[position]]), block.row(rows[position]))
            if not keyed[position] and not self._has_numbers(row):
                self._words(row)
                continue
            if self.heading:
                repeated = dates[position] < seen or dates[position] in dates[:position]
                if self._is_other_table(row, bool(keyed[position]), bool(repeated)):
                    return int(position)
            if not keyed[position]:
                self._summary(row)
            elif self.title:
                note = f"skipped text among the rows, as on line {self.title.line}"
                self.body.notes.setdefault("title", note)
            self.title = self.heading = None
        return len(rows)

    def _has_numbers(self, row: Row) -> bool:
        if row.at(0).startswith("# ") or row.cells == self.layout.header.cells:
            return False
        return any(is_number(row.at(column)) for column in self.columns)

    def _words(self, row: Row) -> None:
        self._count_odd_row(row)
        cells = (row.at(column) for column in self.columns)
        if row.at(0).startswith("#") or all(is_missing(cell) or is_unit(cell) for cell in cells):
            self.title = row if any(row.cells) else self.title
        else:
            self.heading = row

    def _count_odd_row(self, row: Row) -> None:
        self.odd_rows += 1
        if self.odd_rows > _MOST_ODD_ROWS:
            raise InputError(f"line {row.line}: over {_MOST_ODD_ROWS:,} rows are not data")

    def _is_other_table(self, row: Row, keyed: bool, repeated: bool) -> bool:
        """Judge the first numbers under a further heading."""
        assert self.heading is not None
        header = self.layout.header
        same = all(self.heading.at(c) == header.at(c) for c in self.columns)
        if keyed and not same:
            raise InputError(
                f"line {self.heading.line}: another header, or a note, stands among the values: "
                "remove it, or give each table a file or sheet of its own"
            )
        if keyed and not (self.title and repeated and self.layout.shape == "wide"):
            return False  # The header again, as after a page break.
        annual = not keyed and YEAR.fullmatch(row.at((self.layout.date or (0,))[0]))
        if not keyed and not annual and same:
            return False
        start = self.title or self.heading
        title = f" ({quoted(' '.join(filter(None, start.cells)))})" if self.title else ""
        self.body.notes["end"] = (
            f"left out the {'annual table' if annual else 'table'}{title} "
            f"and all else from line {start.line} on"
        )
        return True

    def _summary(self, row: Row) -> None:
        self._count_odd_row(row)
        label = "-".join(filter(None, map(row.at, self.layout.date or self.layout.name)))
        if not is_summary(label or next(filter(None, row.cells))):
            what = {"across": "name", "grid": "year"}.get(self.layout.shape, "date")
            problem = f"{quoted(label)} is not a {what}" if label else f"the {what} is missing"
            hint = " (such as 2024-01-31)" if label and what == "date" else ""
            raise InputError(f"line {row.line}: {problem}{hint}, but the row has values")
        self.body.notes.setdefault("summary", f"left out summary rows such as line {row.line}")

    def _check(
        self, block: Block, rows: Indices, keyed: NDArray[np.bool_], cells: Texts, numbers: Numbers
    ) -> None:
        body, width = self.body, self.layout.width
        for position in block.filled(rows[keyed], width) if block.widths.max() > width else ():
            if extra := next(filter(None, block.row(position)[width:]), None):
                raise InputError(
                    f"line {block.lines[position]}: {quoted(extra)} lies past the last of the "
                    f"{width} columns: name its column, or quote cells that hold the separator"
                )
        last = self.columns.max()
        short = (
            rows[keyed & (block.widths[rows] <= last)] if block.widths.min() <= last else rows[:0]
        )
        if len(short) and self.layout.header.at(last):
            note = f"cells missing at the end of rows such as line {block.lines[short[0]]}"
            body.notes.setdefault("short", note)
        bad = numbers.bad[keyed[numbers.bad // len(self.columns)]]
        for position in bad[np.unique(bad % len(self.columns), return_index=True)[1]].tolist():
            row, column = divmod(position, len(self.columns))
            body.unread.setdefault(column, (int(block.lines[rows[row]]), cells[position].as_py()))
        for code, written in zip(_NO_VALUE[self.percent], _NO_VALUE[False], strict=True):
            if (absent := (numbers.values == code) & ~numbers.marked).any():
                numbers.values[absent] = np.nan
                body.notes["absent"] = f"{written:g} read as missing"
