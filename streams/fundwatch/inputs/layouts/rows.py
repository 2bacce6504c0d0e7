"""What the tables share whose series run along the rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from fundwatch.inputs.cells.dates import YEAR
from fundwatch.inputs.cells.words import Heading, heading_of
from fundwatch.inputs.layouts.body import Body, Group
from fundwatch.inputs.layouts.columns import Column
from fundwatch.inputs.layouts.layout import Layout


@dataclass(kw_only=True)
class SeriesInRows(Layout):
    """Each field is a period."""

    common: Heading = field(default_factory=Heading)
    """What the periods' headings say of all the values."""

    def columns(self, body: Body) -> Iterator[Column]:
        return (self._column(label, rows) for label, rows in body.by_name())

    def _column(self, label: str, rows: Group) -> Column:
        default = self.table.default_name
        heading, width = heading_of(label), len(self.fields)
        if self.common.units or self.common.is_log:
            heading = heading._replace(
                units=heading.units or self.common.units, is_log=self.common.is_log
            )
        return Column(
            heading.name or ("" if self.key_name == "name" else default),
            (rows.dates[:, None].astype(np.int32) * width + np.arange(width)).ravel(),
            rows.values.ravel(),
            None if rows.percent_signs is None else rows.percent_signs.ravel(),
            lambda: np.repeat(rows.lines(), width),
            heading=self.titles.applied_to(heading),
            naming="heading" if heading.name else "file",
        )


class YearsByMonths(SeriesInRows):
    """A column of names, a row for each year, and a column for each month or quarter."""

    key_name = "year"

    def is_key(self, label: str) -> bool:
        return bool(YEAR.fullmatch(label))

    def date_texts(self, body: Body) -> list[str]:
        years = [year.strip()[:4] for year in body.dates.texts]
        return [f"{year}-{period.label}" for year in years for period in self.fields]
