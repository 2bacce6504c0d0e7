"""Reading files and frames: the three passes, applied to each table that a file holds."""

from collections import ChainMap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from fundwatch.inputs import formats, layouts, meaning, merging
from fundwatch.inputs.cells.vocabulary import OTHER_SHEETS
from fundwatch.inputs.cells.words import series_name, word, words_of
from fundwatch.inputs.dataset import Dataset
from fundwatch.inputs.errors import (
    AmbiguityError,
    Line,
    NoTableError,
    NothingPickedError,
    ReadError,
    TradesError,
    located,
)
from fundwatch.inputs.options import ReadOptions
from fundwatch.inputs.origins import Origin
from fundwatch.model.options import Message, Option, reworded
from fundwatch.model.series import Convention
from fundwatch.model.wording import quoted_list
from fundwatch_kernels.arrays import Progress

_OTHER_SHEETS = set(words_of(OTHER_SHEETS))


@dataclass(frozen=True)
class Frame:
    """A pandas frame or series, to be read as the file that it would be saved as.

    Attributes:
        name: What messages call it. They count its rows from 0, as `iloc` does.
    """

    data: Any
    name: str


def read_files(
    paths: Iterable[Path | str | Frame],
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
    paths, given = list(paths), options or ReadOptions()
    conventions: dict[str, Convention] = {}
    options = replace(
        given,
        # A view, and no copy: it grows as the files are read.
        conventions=ChainMap(conventions, dict(given.conventions)),
        namesakes=_namesakes(given),
        matched=set(),
    )
    tables: list[Dataset] = []
    for done, path in enumerate(paths):
        advance = formats.part_of(progress or (lambda share: None), done, len(paths))
        for table in _read_path(path, options, advance):
            tables.append(table)
            conventions |= table.conventions
        advance(1)
    notices = merging.tell_files_apart(tables, given.conventions, options)
    dataset = Dataset()
    for table in tables:
        dataset.extend(table)
    if paths and not (dataset.series or dataset.conventions):  # as for a weekend's prices
        raise NoTableError("no series was read. ", Message.joined(". ", dataset.notices))
    dataset.inherit_frequencies()
    dataset.notices += [*notices, *merging.replacement_notices(dataset.series), *_unused(options)]
    pa.default_memory_pool().release_unused()
    return dataset


def _namesakes(options: ReadOptions) -> dict[str, dict[str, Origin]]:
    origins = {name: Origin(*one.origin) for name, one in options.conventions.items() if one.origin}
    found: dict[str, dict[str, Origin]] = {}
    for name, origin in origins.items():
        if name != origin.heading:
            found.setdefault(origin.heading, {})[name] = origin
    for heading, own in found.items():
        own |= {heading: origins[heading]} if heading in origins else {}
    return found


def _unused(options: ReadOptions) -> Iterator[str]:
    """A notice for each option with a name that no file has, which may be a typing error."""
    for option in ("only", "ignore", "rename"):
        if names := [name for name in getattr(options, option) if name not in options.matched]:
            yield Message(Option(option), f": no file has {quoted_list(names)}")


def _read_path(path: Path | str | Frame, options: ReadOptions, advance: Progress) -> list[Dataset]:
    """A dataset for each table in a file. One that has no series only carries a notice."""
    if isinstance(path, Frame):
        return [_read_frame(path, options)]
    # A shell's `*` picks up stray files, but a hidden file of data is there because it was named.
    name = Path(path).name
    if formats.is_stray(name) and (name[0] != "." or name.startswith(("._", ".~", ".DS_Store"))):
        return [Dataset(notices=[f"{path}: skipped, as a lock file or a file of the system's"])]
    with formats.open_file(path, advance) as source:
        return _read(source, options)


def _read(source: formats.Source, options: ReadOptions) -> list[Dataset]:
    options = options.for_file(source.name)
    source = replace(source, encoding=options.encoding, timezone=options.timezone)
    with formats.open_contents(source) as contents:  # bytes to cells
        match contents:
            case formats.Table():
                return [_read_table(contents, options)]
            case formats.Events():  # each names its series and date, so they have no layout
                return [meaning.interpret_events(contents, options)]
            case formats.Workbook():
                return _read_workbook(source, contents, options)
            case formats.Archive():
                return _read_archive(contents, options)


def _read_table(table: formats.Table, options: ReadOptions) -> Dataset:
    try:
        columns = layouts.read_columns(layouts.find_layouts(table, options), options)
        return meaning.interpret(columns, options)
    except NothingPickedError as error:
        option = Option("only" if options.only else "ignore")
        notice = Message(f"{table.source}: left out by ", option, " (", error.cause, ")")
        return Dataset(notices=[notice])


def _read_frame(frame: Frame, options: ReadOptions) -> Dataset:
    from fundwatch.inputs.formats.frames import frame_table, row_name

    def in_rows(text: str) -> str:
        return reworded(text, Line, lambda line: row_name(frame.data, line))

    try:
        with located(file=frame.name):
            dataset = _read_table(frame_table(frame.data, frame.name), options)
    except ReadError as error:
        error.args = tuple(map(in_rows, error.args))
        raise
    return replace(dataset, notices=list(map(in_rows, dataset.notices)))


def _read_workbook(
    source: formats.Source, workbook: formats.Workbook, options: ReadOptions
) -> list[Dataset]:
    chosen = [s for s in workbook.sheets if not options.sheet or options.matching(options.sheet, s)]
    if options.sheet and not chosen:
        sheets = quoted_list(workbook.sheets, 20)
        raise AmbiguityError(Option("sheet"), f" names none of its visible sheets: {sheets}")
    # The sheets with a table are counted first, since a lone one is named after the file.
    tables = [sheet for sheet, table in workbook.sheets.items() if _has_table(table)]
    read: dict[str, Dataset] = {}
    skipped: dict[str, list[str]] = {}
    for sheet in chosen:
        table = workbook.sheets[sheet]
        if len(tables) > 1:
            name = f"{table.source}, sheet {sheet!r}"
            table = replace(table, source=name, default_name=series_name(sheet))
            if sheet in tables and not options.sheet and word(sheet) in _OTHER_SHEETS:
                skipped.setdefault("neither prices nor returns, by its name", []).append(sheet)
                continue
        try:
            with located(sheet=sheet):
                read[sheet] = _read_table(table, options)
        except NoTableError as error:
            if isinstance(error, TradesError) and len(tables) == 1:
                raise
            if next(table.blocks(), None):  # An empty sheet is not worth a mention.
                why = "trades" if isinstance(error, TradesError) else "no table"
                skipped.setdefault(why, []).append(sheet)
        except ReadError as error:
            if len(set(tables) & set(chosen)) > 1:
                error.advise(". To leave out this sheet, name the others with ", Option("sheet"))
            raise
    notices = [Message(f"{source.name}: ", one) for one in merging.tell_sheets_apart(read, options)]
    datasets = _noting_skipped(list(read.values()), skipped, "sheet")
    return [*datasets, Dataset(notices=[*notices])]


def _has_table(table: formats.Table) -> bool:
    try:
        return bool(layouts.find_layouts(table, ReadOptions()))
    except ReadError as error:
        return isinstance(error, TradesError) or not isinstance(error, NoTableError)


def _read_archive(archive: formats.Archive, options: ReadOptions) -> list[Dataset]:
    datasets, skipped = [], []
    for name, source in archive.members:
        if source is None:
            skipped.append(name)
            continue
        with located(member=name):
            try:
                datasets += _read(source, options)
            except NoTableError as error:
                is_read_me = name.lower().endswith((".txt", ".xml")) and not error.place.members
                if not is_read_me:
                    raise
                skipped.append(name)
    return _noting_skipped(datasets, {"no table": skipped} if skipped else {}, "file")


def _noting_skipped(
    datasets: list[Dataset], skipped: dict[str, list[str]], what: str
) -> list[Dataset]:
    """The datasets, with a note on the sheets or files that were left out, given by reason."""
    notes = "".join(f"; left out the {what} {quoted_list(n)} ({why})" for why, n in skipped.items())
    last = next((dataset for dataset in reversed(datasets) if dataset.notices), None)
    if last is None:
        raise NoTableError(f"no {what} in it has a column or row of dates with numbers{notes}")
    last.notices[-1] = Message(last.notices[-1], notes)
    return datasets
