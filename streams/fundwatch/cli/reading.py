"""The arguments and options of every command that reads files."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fundwatch.cli.options import option
from fundwatch.model.errors import InputError
from fundwatch.model.periods import Frequency

if TYPE_CHECKING:
    from fundwatch.inputs import ReadOptions

_HEADING = "Where a file is ambiguous"
_FILES = typer.Argument(
    metavar="FILE...",
    show_default=False,
    help="Returns or prices: CSV, xlsx, Parquet, JSON lines, gzip or zip; - is standard input.",
)

Files = Annotated[list[Path], _FILES]
OptionalFiles = Annotated[list[Path] | None, _FILES]


def _read_options(
    units: Annotated[
        Literal["decimal", "percent"] | None,
        option("--units", _HEADING, "Whether a return of 1.2% is written 0.012 or 1.2."),
    ] = None,
    values: Annotated[
        Literal["returns", "prices"] | None, option("--values", _HEADING, "What the numbers are.")
    ] = None,
    dayfirst: Annotated[bool, option("--dayfirst", _HEADING, "01/02/2005 is 1 February.")] = False,
    monthfirst: Annotated[
        bool, option("--monthfirst", _HEADING, "01/02/2005 is 2 January.")
    ] = False,
    frequency: Annotated[
        Frequency | None,
        option("--frequency", _HEADING, "What each value covers, if the dates do not show it."),
    ] = None,
) -> "ReadOptions":
    from fundwatch.inputs import ReadOptions

    if dayfirst and monthfirst:
        raise InputError("--dayfirst and --monthfirst contradict each other: keep one")
    return ReadOptions(units, values, dayfirst if dayfirst or monthfirst else None, frequency)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags for reading files, and pass them to it as `read_options`.

    A flag that the command defines itself, as a study does `--frequency`, stays its own.
    """
    own = inspect.signature(command).parameters
    added = [p for p in inspect.signature(_read_options).parameters.values() if p.name not in own]

    @wraps(command)
    def extended(**flags: Any) -> None:
        read_options = _read_options(**{flag.name: flags.pop(flag.name) for flag in added})
        command(**flags, read_options=read_options)

    set_signature(extended, [*(p for p in own.values() if p.name != "read_options"), *added])
    return extended


def set_signature(function: Callable[..., None], parameters: Iterable[Parameter]) -> None:
    """Make Typer see these parameters on the function."""
    keywords = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in parameters]
    function.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    function.__annotations__ = {each.name: each.annotation for each in keywords}
