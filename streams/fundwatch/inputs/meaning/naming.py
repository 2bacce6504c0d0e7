"""What each series is called: by its heading, by the user, or as its earlier files were."""

from collections.abc import Sequence

import numpy as np

from fundwatch.inputs.errors import AmbiguityError, ReadError
from fundwatch.inputs.layouts import Column, Columns
from fundwatch.inputs.options import ReadOptions
from fundwatch.inputs.origins import Origin
from fundwatch.model.events import MAX_NAME_LENGTH
from fundwatch.model.options import Option
from fundwatch.model.wording import quoted


def origin_of(column: Column, table: Columns, is_alone: bool) -> Origin | None:
    """Where a series comes from, if another file could give its name to a different series."""
    heading = column.heading
    says_what = not heading.subject and heading.role is not None
    is_generic = column.naming == "file" or (column.naming == "heading" and says_what)
    if column.naming == "given" or not (is_generic or is_alone):
        return None
    titles = table.titles
    generic, captions = "generic" * is_generic, "\n".join(titles.captions)
    return Origin(column.name, generic, table.source, table.default_name, titles.name, captions)


def chosen_name(name: str, origin: Origin | None, options: ReadOptions, *labels: str) -> str:
    """The name that the user gives a series, or under which its earlier files were told apart.

    Args:
        name: As its table gives it.
        origin: What `origin_of` found.
        options: They hold the user's names, and those of earlier files.
        labels: What else the user may call it, such as its heading.
    """
    if new := options.new_name(name, *labels):
        return new
    return (origin and origin.closest(options.namesakes.get(name, {}))) or name


def name_by_stem(column: Column, table: Columns, is_alone: bool) -> None:
    """Call `Alder log return` or `Alder cumulative` just `Alder`, as its returns are neither."""
    heading = column.heading
    says_so = heading.is_log or heading.span not in (None, "month", "quarter")
    if says_so and column.naming == "heading" and column.name == heading.name:
        if heading.stem:
            column.name = heading.stem
        elif is_alone:
            column.name, column.naming = table.titles.security or table.default_name, "file"


def check_names(columns: Sequence[Column]) -> None:
    """Raise `ReadError` if a series has no name, too long a one, or that of another."""
    seen: dict[tuple[str, str], Column] = {}
    for column in columns:
        _check_name(column)
        other = seen.setdefault((column.name, column.frequency), column)
        if other is column:
            continue
        own, others = (one.dates[~np.isnan(one.values)] for one in (column, other))
        if np.isin(own, others).any():
            raise AmbiguityError(
                f"two columns give values for {quoted(column.name)}: leave one out, as in ",
                Option("ignore", column.heading.name),
                at=column.place(),
            )


def _check_name(column: Column) -> None:
    if 0 < len(column.name) <= MAX_NAME_LENGTH:
        return
    place = column.place(int(np.isnan(column.values).argmin()))
    if column.name:
        raise ReadError(f"{quoted(column.name)} is over {MAX_NAME_LENGTH} characters", at=place)
    where = f" in column {place.column}" if place.column else ""
    raise ReadError(
        f"the value{where} has no series name: give each series one, in a header row or a "
        "'series' column",
        at=place,
    )
