"""The rows below a header that are not data: titles, further headers, totals and footnotes."""

import numpy as np

from fundwatch.inputs.cells.arrays import Indices
from fundwatch.inputs.cells.dates import YEAR
from fundwatch.inputs.cells.numbers import is_missing, is_number
from fundwatch.inputs.cells.words import is_summary, is_unit
from fundwatch.inputs.errors import LimitError, Line, ReadError
from fundwatch.inputs.formats.table import Block
from fundwatch.inputs.layouts.body import Body
from fundwatch.inputs.layouts.head import Row
from fundwatch.inputs.layouts.layout import Layout
from fundwatch.inputs.layouts.titles import caption, labelled_name
from fundwatch.inputs.limits import MAX_CELL_BYTES
from fundwatch.model.options import Message
from fundwatch.model.wording import quoted
from fundwatch_kernels.arrays import Bools

_MOST_ODD_ROWS = 20_000


class OddRows:
    """Accounts for each row that is not data: it is skipped, ends the table, or is an error.

    Args:
        layout: The table's layout.
        body: It gains a note on whatever is skipped, and the titles among the rows.
    """

    def __init__(self, layout: Layout, body: Body) -> None:
        self._layout, self._notes, self._sections = layout, body.notes, body.sections
        self._columns = [field.column for field in layout.fields]
        self._count = 0
        # The latest rows of words since the last row of numbers. A title leaves the columns of
        # values empty. A heading has words there: it is a footnote, or another table's header.
        self._title: Row | None = None
        self._heading: Row | None = None

    def find_end(
        self, block: Block, rows: Indices, is_data: Bools, dates: Indices, dates_before: int
    ) -> int:
        """Go through the table's next rows.

        Args:
            block: The block that holds them.
            rows: Their positions in it.
            is_data: Which of them have a key.
            dates: The code of each one's date.
            dates_before: How many codes the rows before them had used.

        Returns:
            How many of the rows belong to the table.
        """
        if not self._heading and is_data.all():
            return len(rows)
        is_odd = np.isin(rows, block.filled(rows[~is_data]))
        filled = np.flatnonzero(is_odd | is_data)
        follows_odd = np.concatenate([[True], is_odd[filled[:-1]]])[: len(filled)]
        for position in filled[is_odd[filled] | follows_odd]:
            row = Row(int(block.lines[rows[position]]), block.row(rows[position]))
            if not is_data[position] and not self._has_numbers(row):
                self._remember_words(row)
                continue
            if self._heading:
                repeated = dates[position] < dates_before or dates[position] in dates[:position]
                if self._ends_table(self._heading, row, bool(is_data[position]), bool(repeated)):
                    return int(position)
            if not is_data[position]:
                self._skip_summary(row)
            elif self._title:
                note = Message("skipped text among the rows, as on ", Line(self._title.line))
                self._notes.setdefault("titles", note)
                if name := labelled_name(self._title) or caption(self._title):
                    self._sections.append((row.line, name))
            self._title = self._heading = None
        return len(rows)

    def _has_numbers(self, row: Row) -> bool:
        if row.at(0).startswith("# ") or row.cells == self._layout.header.cells:
            return False
        return any(is_number(row.at(column)) for column in self._columns)

    def _remember_words(self, row: Row) -> None:
        self._count_row(row)
        cells = map(row.at, self._columns)
        is_blank = all(is_missing(cell) or is_unit(cell) for cell in cells)
        if self._layout.may_have_sections and labelled_name(row):
            self._title = row
        elif not (row.at(0).startswith("#") or is_blank):
            self._heading = row
        elif any(row.cells):
            self._title = row

    def _ends_table(self, heading: Row, row: Row, has_key: bool, repeats_date: bool) -> bool:
        """Whether a heading starts another table, judged by the first row of numbers under it."""
        layout, title = self._layout, self._title
        same_header = all(heading.at(c) == layout.header.at(c) for c in self._columns)
        if has_key and not same_header:
            raise ReadError(
                "another header, or a note, stands among the values: remove it, or give each "
                "table a file or sheet of its own",
                at=heading.place(),
            )
        is_another = layout.fields_are_series and not layout.may_have_sections
        if has_key and not (title and repeats_date and is_another):
            return False  # The header again, as after a page break.
        annual = not has_key and YEAR.fullmatch(row.at((layout.date_columns or (0,))[0]))
        if not has_key and not annual and same_header:
            return False
        named = f" ({quoted(' '.join(filter(None, title.cells)))})" if title else ""
        self._notes["other table"] = Message(
            f"left out the {'annual table' if annual else 'table'}{named} and all else from ",
            Line((title or heading).line),
            " on",
        )
        return True

    def _skip_summary(self, row: Row) -> None:
        """A row with numbers but no key must be a total or a statistic."""
        self._count_row(row)
        layout, key = self._layout, self._layout.key_name
        label = "-".join(filter(None, map(row.at, layout.date_columns or layout.name_columns)))
        if not is_summary(label or next(filter(None, row.cells))):
            problem = f"{quoted(label)} is not a {key}" if label else f"the {key} is missing"
            hint = " (such as 2024-01-31)" if label and key == "date" else ""
            raise ReadError(f"{problem}{hint}, but the row has values", at=row.place())
        note = Message("left out summary rows such as ", Line(row.line))
        self._notes.setdefault("summaries", note)

    def _count_row(self, row: Row) -> None:
        self._count += 1
        # A disclaimer may be of any length, but it has words.
        if any(len(c) >= MAX_CELL_BYTES and c.isascii() and " " not in c for c in row.cells):
            raise LimitError(
                f"a cell is over the limit of {MAX_CELL_BYTES:,} bytes", at=row.place()
            )
        if self._count > _MOST_ODD_ROWS:
            raise LimitError(f"over {_MOST_ODD_ROWS:,} rows are not data", at=row.place())
