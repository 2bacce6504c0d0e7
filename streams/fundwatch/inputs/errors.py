"""Why a file cannot be read, and where in it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from fundwatch.model.errors import InputError
from fundwatch.model.options import Message, Option


@dataclass(frozen=True)
class Line:
    """A line's number as a part of a `Message`, so that a frame's messages can call it a row."""

    number: int

    def __str__(self) -> str:
        return f"line {self.number}"


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where a problem lies, as far as that is known. Lines and columns count from 1.

    A frame has the lines and columns of the CSV file that it would be saved as.
    """

    file: str | None = None
    members: tuple[str, ...] = ()
    """The file's member if it is an archive, then that one's member, and so on."""
    sheet: str | None = None
    line: int | None = None
    other_line: int | None = None
    """A later line that conflicts with `line`."""
    column: int | None = None
    series: str | None = None

    def prefixes(self) -> list[str]:
        """What a message starts with. It leaves the column and the series to the cause."""
        sheet = None if self.sheet is None else f"sheet {self.sheet!r}"
        lines = [Line(number) for number in (self.line, self.other_line) if number is not None]
        prefixes = self.file, *self.members, sheet, Message.joined(" and ", lines) or None
        return [prefix for prefix in prefixes if prefix is not None]


class ReadError(InputError):
    """A file or a frame cannot be read. The message is its `place` and then its `cause`.

    Args:
        cause: The parts of a `Message` that says what is wrong, and what to do about it.
        at: The place within the table. `located` adds the sheet and the file.
    """

    def __init__(self, *cause: object, at: Place | None = None) -> None:
        self.cause = Message(*cause)
        self._set_place(at or Place())

    def advise(self, *more: object) -> None:
        """Add to the cause."""
        self.cause = Message(self.cause, *more)
        self._set_place(self.place)

    def _set_place(self, place: Place) -> None:
        self.place = place
        self.args = (Message.joined(": ", [*place.prefixes(), self.cause]),)


class AmbiguityError(ReadError):
    """The data can be read in more than one way, and an option says which is meant."""

    @property
    def options(self) -> list[Option]:
        """The options that can settle it, which are those that the cause names."""
        return list(dict.fromkeys(part for part in self.cause.parts if isinstance(part, Option)))


class LimitError(ReadError):
    """The file is larger in some respect than `limits` allows."""


class NoTableError(ReadError):
    """There are no dated values: fatal for a file, but natural for one sheet or a zip's read-me."""


class TradesError(NoTableError):
    """The table is a list of trades, which is left out of a workbook."""


class NothingPickedError(ReadError):
    """The options leave none of a table's series, which is no fault if other tables have some."""


@contextmanager
def shifted(columns: int) -> Iterator[None]:
    """Move the place of any `ReadError` that is raised inside so many columns to the right."""
    try:
        yield
    except ReadError as error:
        if error.place.column is not None:
            error._set_place(replace(error.place, column=error.place.column + columns))
        raise


@contextmanager
def located(
    *, file: str | None = None, member: str | None = None, sheet: str | None = None
) -> Iterator[None]:
    """Add to the place of any `ReadError` that is raised inside.

    Args:
        file: The name of the file that is being read.
        member: The name of the archive's member that is being read.
        sheet: The name of the sheet that is being read.
    """
    try:
        yield
    except ReadError as error:
        place = error.place
        members = place.members if member is None else (member, *place.members)
        sheet = place.sheet if sheet is None else sheet
        error._set_place(replace(place, file=file, members=members, sheet=sheet))
        raise


@contextmanager
def refusing(
    failures: tuple[type[Exception], ...], cause: Callable[[Exception], str]
) -> Iterator[None]:
    """Turn a library's failures on a damaged file into a `ReadError`.

    Args:
        failures: The exceptions to catch.
        cause: Words one of them for the user.
    """
    try:
        yield
    except ReadError:  # It is a ValueError, which may be among the failures.
        raise
    except failures as error:
        raise ReadError(cause(error)) from None
