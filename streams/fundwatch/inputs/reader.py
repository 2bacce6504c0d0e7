"""Reading files and frames: the three passes, applied to each table that a file holds."""

from collections import ChainMap
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from fundwatch.inputs import formats, layouts, meaning
from fundwatch.inputs.cells.words import series_name
from fundwatch.inputs.dataset import Dataset
from fundwatch.inputs.errors import Line, NoTableError, ReadError, located
from fundwatch.inputs.options import ReadOptions
from fundwatch.model.options import Message, reworded
from fundwatch.model.wording import quoted_list
from fundwatch_kernels.arrays import Progress


def read_files(
    paths: Iterable[Path | str],
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Read files in order, each with the conventions that those before it have shown.

    Args:
        paths: The files, in any format. `-` is standard input.
        options: What the user says of the files. By default all is inferred.
        progress: Is told the share done, from 0 to 1.

    Raises:
        ReadError: A file cannot be read. It is an `AmbiguityError` if an option can settle it.
    """
    paths, options, dataset = list(paths), options or ReadOptions(), Dataset()
    # A view, and no copy: it grows with the dataset.
    options = replace(options, conventions=ChainMap(dataset.conventions, dict(options.conventions)))
    for done, path in enumerate(paths):
        advance = formats.part_of(progress or (lambda share: None), done, len(paths))
        if _is_skipped(Path(path)):
            dataset.notices.append(f"{path}: skipped, as a lock file or a file of the system's")
        else:
            with formats.open_file(path, advance) as source:
                dataset.extend(_read(source, options))
        advance(1)
    if paths and not dataset.series:
        raise NoTableError("there is no data: ", Message.joined(". ", dataset.notices))
    dataset.inherit_frequencies()
    pa.default_memory_pool().release_unused()
    return dataset


def _is_skipped(path: Path) -> bool:
    """A shell's `*` picks up stray files. A hidden file of data is there because it was named."""
    is_hidden = path.name.startswith(".") and not path.name.startswith(("._", ".~", ".DS_Store"))
    return formats.is_stray(path) and not is_hidden


def _read(source: formats.Source, options: ReadOptions) -> Dataset:
    options = options.for_file(source.name)
    with formats.open_contents(source) as contents:  # bytes to cells
        match contents:
            case formats.Table():
                columns = layouts.read_columns(contents)  # cells to columns
                return meaning.interpret(columns, options)  # columns to series
            case formats.Events():  # each names its series and date, so they have no layout
                return meaning.interpret_events(contents, options)
            case formats.Workbook():
                return _read_workbook(contents, options)
            case formats.Archive():
                return _read_archive(contents, options)


def read_frame(data: Any, name: str, options: ReadOptions) -> Dataset:
    """Read a pandas frame or series as the file that it would be saved as.

    Args:
        data: The frame or series.
        name: What messages call it. They count its rows from 0, as `iloc` does.
        options: What the user says of the data.

    Raises:
        ReadError: As for `read_files`.
    """
    from fundwatch.inputs.formats.frames import frame_table, row_name

    def in_rows(text: str) -> str:
        return reworded(text, Line, lambda line: row_name(data, line))

    try:
        with located(file=name):
            dataset = meaning.interpret(layouts.read_columns(frame_table(data, name)), options)
    except ReadError as error:
        error.args = tuple(map(in_rows, error.args))
        raise
    return replace(dataset, notices=list(map(in_rows, dataset.notices)))


def _read_workbook(workbook: formats.Workbook, options: ReadOptions) -> Dataset:
    # The sheets with a table are counted first, since a lone one is named after the file.
    tables, skipped = {}, []
    for sheet, table in workbook.sheets.items():
        try:
            with located(sheet=sheet):
                layouts.find_layout(table)
            tables[sheet] = table
        except NoTableError:
            if next(table.blocks(), None):  # An empty sheet is not worth a mention.
                skipped.append(sheet)
    dataset = Dataset()
    for sheet, table in tables.items():
        if len(tables) > 1:
            source = f"{table.source}, sheet {sheet!r}"
            table = replace(table, source=source, default_name=series_name(sheet))
        try:
            with located(sheet=sheet):
                dataset.extend(meaning.interpret(layouts.read_columns(table), options))
        except NoTableError:
            skipped.append(sheet)
    meaning.check_sheets_agree(dataset.series)
    return _noting_skipped(dataset, skipped, "sheet")


def _read_archive(archive: formats.Archive, options: ReadOptions) -> Dataset:
    dataset, skipped = Dataset(), []
    for name, source in archive.members:
        if source is None:
            skipped.append(name)
            continue
        with located(member=name):
            try:
                dataset.extend(_read(source, options))
            except NoTableError as error:
                is_read_me = name.lower().endswith(".txt") and not error.place.members
                if not is_read_me:
                    raise
                skipped.append(name)
    return _noting_skipped(dataset, skipped, "file")


def _noting_skipped(dataset: Dataset, skipped: list[str], what: str) -> Dataset:
    if not dataset.series:
        raise NoTableError(f"no {what} in it has a column or row of dates with numbers")
    if skipped:
        note = f"; left out the {what} {quoted_list(skipped)} (no table)"
        dataset.notices[-1] = Message(dataset.notices[-1], note)
    return dataset
