"""What every command that reads files shares: its options, its progress bar and its notices."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer

from fundwatch.cli.terminal import progress, say
from fundwatch.model.errors import InputError
from fundwatch.model.periods import PERIODS_PER_YEAR

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from fundwatch.inputs import Dataset, ReadOptions
    from fundwatch.model.periods import Days, Frequency
    from fundwatch.model.series import Series

_PANEL = "Where a file is ambiguous"
_FILES = typer.Argument(
    metavar="FILE...",
    show_default=False,
    help="Returns or prices: CSV, xlsx, Parquet, JSON lines, gzip or zip; - is standard input.",
)

Files = Annotated[list[Path], _FILES]
OptionalFiles = Annotated[list[Path] | None, _FILES]
Benchmark = Annotated[
    str | None,
    typer.Option(
        envvar="FUNDWATCH_BENCHMARK",
        metavar="NAME",
        help="In place of --config: watch every other series against this one.",
    ),
]
Units = Annotated[
    Literal["decimal", "percent"] | None,
    typer.Option(
        "--units",
        envvar="FUNDWATCH_UNITS",
        help="Whether a return of 1.2% is written 0.012 or 1.2.",
        rich_help_panel=_PANEL,
    ),
]
Values = Annotated[
    Literal["returns", "prices"] | None,
    typer.Option(
        "--values", envvar="FUNDWATCH_VALUES", help="What the numbers are.", rich_help_panel=_PANEL
    ),
]
DayFirst = Annotated[
    bool,
    typer.Option(
        "--dayfirst",
        envvar="FUNDWATCH_DAYFIRST",
        help="01/02/2005 is 1 February.",
        rich_help_panel=_PANEL,
    ),
]
MonthFirst = Annotated[
    bool,
    typer.Option(
        "--monthfirst",
        envvar="FUNDWATCH_MONTHFIRST",
        help="01/02/2005 is 2 January.",
        rich_help_panel=_PANEL,
    ),
]
FileFrequency = Annotated[
    Literal["daily", "weekly", "monthly"] | None,
    typer.Option(
        "--frequency",
        envvar="FUNDWATCH_FREQUENCY",
        help="What each value in the files covers, where their dates are too few to show it.",
        rich_help_panel=_PANEL,
    ),
]


def options(
    units: Units = None,
    values: Values = None,
    dayfirst: bool = False,
    monthfirst: bool = False,
    frequency: FileFrequency = None,
) -> "ReadOptions":
    from fundwatch.inputs import ReadOptions

    if dayfirst and monthfirst:
        raise InputError("--dayfirst and --monthfirst contradict each other: keep one")
    return ReadOptions(units, values, dayfirst if dayfirst or monthfirst else None, frequency)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `options`, and pass it their result as `read_options`.

    A flag that the command defines itself, as a study does `--frequency`, stays its own.
    """
    own = inspect.signature(command).parameters
    added = [p for p in inspect.signature(options).parameters.values() if p.name not in own]

    @wraps(command)
    def extended(**flags: Any) -> None:
        read_options = options(**{flag.name: flags.pop(flag.name) for flag in added})
        command(**flags, read_options=read_options)

    set_signature(extended, [*(p for p in own.values() if p.name != "read_options"), *added])
    return extended


def parameter(name: str, annotation: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def set_signature(function: Callable[..., None], parameters: Iterable[Parameter]) -> None:
    """Make Typer see these parameters on the function."""
    keywords = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in parameters]
    function.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    function.__annotations__ = {each.name: each.annotation for each in keywords}


def read(
    files: Iterable[Path], options: "ReadOptions", tell: Callable[[str], None] = say
) -> "Dataset":
    """Read with a progress bar, and tell how each file was understood."""
    from fundwatch.inputs import read_files

    with progress("Reading") as advance:
        dataset = read_files(files, options, advance)
    for notice in dataset.notices:
        tell(notice)
    return dataset


def pick(dataset: "Dataset", entries: Iterable[str]) -> list[str]:
    """The series that names and patterns stand for, in their order; a pattern's are sorted."""
    from fundwatch.model.patterns import is_pattern, matching
    from fundwatch.model.wording import hint

    known = dict.fromkeys(series.name for series in dataset.series)
    picked: list[str] = []
    for entry in entries:
        found = [entry] if entry in known else sorted(matching(entry, known))
        if not found and "," in entry:  # a list in one flag; a name may have commas, so only now
            found = pick(dataset, [part.strip() for part in entry.split(",") if part.strip()])
        if not found:
            problem = "matches" if is_pattern(entry) else "is called"
            raise InputError(f"no series {problem} {entry!r}.{hint(entry, known)}")
        picked += found
    return list(dict.fromkeys(picked))


def coarsest(series: Iterable["Series"]) -> "Frequency | None":
    """Of the frequencies that the series show."""
    shown = [one.frequency for one in series if one.frequency]
    return sorted(shown, key=PERIODS_PER_YEAR.__getitem__)[0] if shown else None


class Aligned(NamedTuple):
    names: list[str]
    frequency: "Frequency"
    days: "Days"
    returns: "NDArray[np.float64]"
    """A row for each day and a column for each name."""


def aligned(
    dataset: "Dataset", entries: Sequence[str], frequency: "Frequency | None" = None
) -> Aligned:
    """The periods that a monitor of these series would score; by default at their coarsest."""
    from fundwatch.engine.alignment import aligned_returns
    from fundwatch.model.periods import can_feed
    from fundwatch.model.wording import quoted_list

    names = pick(dataset, entries)
    wanted = set(names)
    series = [one for one in dataset.series if one.name in wanted]
    frequency = frequency or coarsest(series)
    if frequency is None:
        raise InputError(f"too few dates for {quoted_list(names)} to show a frequency")
    fed = {one.name for one in series if can_feed(one.frequency, frequency)}
    for one in series:
        if one.name not in fed:
            raise InputError(
                f"{one.source}: {one.name!r} is {one.frequency}, "
                f"which cannot give {frequency} returns"
            )
    days, returns = aligned_returns(series, names, frequency)
    if not len(days):
        raise InputError(
            f"there is no whole {frequency} period with returns of {quoted_list(names)}"
        )
    return Aligned(names, frequency, days, returns)


def basket(
    dataset: "Dataset", assets: Sequence[str] | None, frequency: "Frequency | None", most: int
) -> Aligned:
    """The series of `--assets`, by default all."""
    names = pick(dataset, assets or ["*"])
    if not 2 <= len(names) <= most:
        raise InputError(
            f"the study needs from 2 to {most} series, not {len(names):,}: "
            "choose them with --assets"
        )
    return aligned(dataset, names, frequency)
