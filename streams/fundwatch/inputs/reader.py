"""Opening files by what is in them, whatever they are called, and unpacking archives."""

import gzip
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections import ChainMap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import IO

import numpy as np
import pyarrow as pa

from fundwatch.inputs import limits, text, workbooks
from fundwatch.inputs.cells import Progress, Table
from fundwatch.inputs.dataset import Dataset, NoTableError, ReadOptions
from fundwatch.inputs.delimited import delimited_table
from fundwatch.inputs.discovery import find_layout
from fundwatch.inputs.headings import series_name
from fundwatch.inputs.jsonlines import read_events
from fundwatch.inputs.tables import read_table
from fundwatch.model.errors import InputError
from fundwatch.model.periods import iso, period_dates
from fundwatch.model.series import Series
from fundwatch.model.wording import quoted, quoted_list

_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|json|jsonl|ndjson|xls[xm]?|parquet|pq|gz|zip))+$", re.IGNORECASE
)
_DEEPEST = 2
_DAMAGED = (
    *(zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError),
    # From `zipfile`: a password, an unknown method, a name that is not text, an impossible offset.
    *(RuntimeError, ValueError, OverflowError),
)


def read_files(
    paths: Iterable[Path | str],
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Read files in order; `-` is standard input. `progress` is told the share done.

    Raises `InputError`, naming the file, the place and the cause.
    """
    paths = list(paths)
    dataset = Dataset()
    options = options or ReadOptions()
    how = replace(options, conventions=ChainMap(dataset.conventions, dict(options.conventions)))
    for done, path in enumerate(paths):
        name = "stdin" if str(path) == "-" else os.fsencode(path).decode(errors="replace")
        advance = _part(progress or (lambda share: None), done, len(paths))
        try:
            with _opened(path) as file:
                dataset.extend(_Source(file, name, _stem(name), how, advance).read())
        except IsADirectoryError:
            inside = PurePath(name, "*.csv")
            raise InputError(f"{name}: this is a folder: name its files, as in {inside}") from None
        except OSError as error:
            raise InputError(f"{name}: {error.strerror or error}") from None
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        advance(1)
    dataset.inherit_frequencies()
    pa.default_memory_pool().release_unused()
    return dataset


def _part(progress: Progress, done: int, count: int) -> Progress:
    return lambda share: progress((done + share) / count)


def _stem(name: str) -> str:
    return series_name(_SUFFIXES.sub("", PurePath(name).name))


@contextmanager
def _opened(path: Path | str) -> Iterator[IO[bytes]]:
    with open(path, "rb") if str(path) != "-" else nullcontext(sys.stdin.buffer) as file:
        if str(path) != "-" and Path(path).is_file():
            yield file
        else:
            with _spooled(file, limits.MAX_FILE_BYTES, "bytes") as copy:
                yield copy


@contextmanager
def _spooled(stream: IO[bytes] | gzip.GzipFile, limit: int, what: str) -> Iterator[IO[bytes]]:
    """A copy that can be read more than once."""
    with tempfile.SpooledTemporaryFile(1 << 24) as copy:
        while chunk := stream.read(1 << 20):
            copy.write(chunk)
            limits.within(copy.tell(), limit, what)
        yield copy


@dataclass(frozen=True)
class _Source:
    file: IO[bytes]
    name: str
    stem: str
    options: ReadOptions
    progress: Progress
    depth: int = 0
    room: int | None = None
    """The bytes that it may unpack to, if it lies in an archive, which sets that."""

    def read(self) -> Dataset:
        size = self.file.seek(0, os.SEEK_END)
        limits.within(size, limits.MAX_FILE_BYTES, "bytes")
        limits.within(self.depth, _DEEPEST, "archives inside one another")
        room = limits.unpacked_limit(size) if self.room is None else self.room
        self.file.seek(0)
        magic = self.file.read(4)
        self.file.seek(0)
        if magic.startswith(b"\x1f\x8b") or magic in (b"PK\x03\x04", b"PK\x05\x06"):
            try:
                return self._zip(room) if magic.startswith(b"PK") else self._gzip(room)
            except InputError:
                raise
            except _DAMAGED as error:
                raise InputError(f"it is damaged, cut short or has a password ({error})") from None
        if magic == b"\xd0\xcf\x11\xe0":
            limits.within(size, limits.MAX_WORKBOOK_BYTES, "bytes in a workbook")
            return self._workbook()
        if magic == b"PAR1":
            from fundwatch.inputs.columnar import parquet_table

            return self._table(parquet_table(self.file, size, self.progress))
        if magic == b"%PDF":
            raise NoTableError("a PDF cannot be read: export the table as CSV or xlsx")
        return self._text()

    def _table(self, table: Table) -> Dataset:
        return read_table(table, self.stem, self.name, self.options)

    def _text(self) -> Dataset:
        start = next(text.chunks(self.file, []), b"")
        if re.search(rb"(?m)^\[\[monitor\]\]", start):
            raise NoTableError("this is a config, not data: put --config before it")
        if re.match(rb'\s*\[\s*[{\["]', start):
            raise InputError("this is a JSON array: write JSON lines, one event on each line")
        if re.match(rb"\s*<(!doctype|html|\?xml|table)", start, re.IGNORECASE):
            raise NoTableError("this is a web page or XML: save the table as CSV or xlsx")
        if not re.match(rb"\s*\{", start):
            return self._table(delimited_table(self.file, start, self.progress))
        dataset = Dataset()
        notes: list[str] = []
        chunks = text.chunks(self.file, notes, self.progress)
        series, inferred = read_events(chunks, self.name, self.options.frequency)
        dataset.add(self.name, series, inferred + notes)
        return dataset

    def _gzip(self, room: int) -> Dataset:
        with (
            gzip.GzipFile(fileobj=self.file, mode="rb") as stream,
            _spooled(stream, room, "bytes once unpacked") as file,
        ):
            return replace(self, file=file, depth=self.depth + 1, room=room).read()

    def _zip(self, room: int) -> Dataset:
        dataset, skipped = Dataset(), []
        with zipfile.ZipFile(self.file) as archive:
            members = archive.infolist()
            limits.within(len(members), limits.MAX_MEMBERS, "files in an archive")
            limits.within(sum(member.file_size for member in members), room, "bytes once unpacked")
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                workbooks.check_extent(archive)
                return self._workbook()
            if "xl/workbook.bin" in names or "content.xml" in names:
                raise InputError("this kind of workbook cannot be read: save it as xlsx or CSV")
            packed = max(1, sum(member.file_size for member in members))
            for done, member in enumerate(members):
                inner = member.filename
                if inner.endswith("/") or re.search(r"(^|/)(\.[^./]|__MACOSX/|~\$)", inner):
                    continue
                if not _SUFFIXES.search(inner) and len(members) > 1:
                    skipped.append(inner)
                    continue
                with archive.open(member) as stream, _spooled(stream, room, "bytes") as file:
                    progress = _part(self.progress, done, len(members))
                    share = room * member.file_size // packed
                    name, depth = f"{self.name}/{inner}", self.depth + 1
                    source = _Source(file, name, _stem(inner), self.options, progress, depth, share)
                    try:
                        dataset.extend(source.read())
                    except InputError as error:
                        if not (isinstance(error, NoTableError) and inner.lower().endswith(".txt")):
                            raise InputError(f"{inner}: {error}") from None
                        skipped.append(inner)
        return _with_skipped(dataset, skipped, "file")

    def _workbook(self) -> Dataset:
        dataset, skipped = Dataset(), []
        tables = dict(workbooks.sheets(self.file, self.progress))
        for sheet in list(tables):
            try:
                find_layout(tables[sheet].blocks(), sheet)
            except NoTableError:
                if next(tables.pop(sheet).blocks(), None):
                    skipped.append(sheet)
            except InputError as error:
                raise InputError(f"sheet {sheet!r}: {error}") from None
        for sheet, table in tables.items():
            several = replace(self, name=f"{self.name}, sheet {sheet!r}", stem=series_name(sheet))
            try:
                dataset.extend((several if len(tables) > 1 else self)._table(table))
            except NoTableError:
                skipped.append(sheet)
            except InputError as error:
                raise InputError(f"sheet {sheet!r}: {error}") from None
        _check_sheets_agree(dataset.series)
        return _with_skipped(dataset, skipped, "sheet")


def _with_skipped(dataset: Dataset, skipped: list[str], what: str) -> Dataset:
    if not dataset.series:
        raise NoTableError(f"no {what} in it has a column or row of dates with numbers")
    if skipped:
        dataset.notices[-1] += f"; left out the {what} {quoted_list(skipped)} (no table)"
    return dataset


def _check_sheets_agree(series: list[Series]) -> None:
    """Sheets such as Gross and Net must not overwrite each other."""
    earlier: dict[tuple[str, str | None], list[Series]] = {}
    for one in series:
        for other in earlier.setdefault((one.name, one.frequency), []):
            own, others = (period_dates(each.days, one.frequency) for each in (one, other))
            both, here, there = np.intersect1d(own, others, return_indices=True)
            differ = both[one.values[here] != other.values[there]]
            if len(differ) and one.source != other.source:
                raise InputError(
                    f"{quoted(one.name)} has different values for {iso(differ[0])} in "
                    f"{other.source} and {one.source}: keep one, or hide the other sheet"
                )
        earlier[one.name, one.frequency].append(one)
