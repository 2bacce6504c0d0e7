"""`fundwatch check`: how the files and the config are read, without scoring anything."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import FILES, app
from fundwatch.cli.source import one_of
from fundwatch.cli.terminal import plain, print_table
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.config import Config
    from fundwatch.inputs import Dataset

_ROWS = 40


@app.command(rich_help_panel=FILES)
def check(
    context: typer.Context,
    files: reading.OptionalFiles = None,
    config: options.OptionalConfig = None,
    benchmark: reading.Benchmark = None,
    write_config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the set-up for --benchmark as a commented config."),
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help=f"List every series and monitor, not the first {_ROWS}.")
    ] = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
    frequency: reading.FileFrequency = None,
) -> None:
    """Say how files and a config are read, and which series each monitor gets."""
    if config and benchmark is not None:
        by_config = one_of(context, "config", "benchmark") == "config"
        config, benchmark = (config, None) if by_config else (None, benchmark)
    if write_config and benchmark is None:
        raise InputError("--write-config needs --benchmark NAME, from which the set-up is made")
    if not files and not config:
        raise InputError("give the files to check" + ", a --config, or both" * (benchmark is None))
    if write_config and write_config.resolve() in [file.resolve() for file in files or ()]:
        raise InputError(f"--write-config would overwrite the input {write_config}")

    from fundwatch.config import Config

    chosen = Config.load(config) if config else None
    most = None if every else _ROWS
    if not files:
        assert chosen is not None
        _print_tables(chosen, most)
        _tell(f"{config} is valid. Give files too, to see which series each monitor gets.")
        return

    dataset = reading.read(
        files, reading.options(units, values, dayfirst, monthfirst, frequency), _tell
    )
    print()
    _print_series(dataset, most)
    if benchmark is not None:
        from fundwatch.config import choose_monitors
        from fundwatch.config.writing import config_text

        setup = choose_monitors(dataset.series, benchmark)
        _print_monitors(setup.config, dataset, most)
        for remark in setup.remarks:
            _tell(remark)
        if write_config:
            heading = [
                "Made by `fundwatch check` from the data. Edit it, and pass it as --config.",
                "",
            ]
            _write(write_config, config_text([*heading, *setup.remarks], setup.tables))
    elif chosen is not None:
        from fundwatch.config import verify

        verify(chosen, dataset.feeds())
        _print_monitors(chosen, dataset, most)


def _tell(line: str) -> None:
    print(plain(line))


def _write(path: Path, text: str) -> None:
    from fundwatch.embedded.outputs import replacing

    try:
        with replacing(path) as file:
            file.write(text.encode())
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', 'not a file name')}") from None
    _tell(f"Wrote {path}")


def _print_some(
    header: Sequence[str], rows: Iterable[Sequence[object]], count: int, most: int | None
) -> None:
    cut = most is not None and count > most
    print_table(header, islice(rows, most), f"The first {most} of {count:,} (see --all)" * cut)


def _print_series(dataset: "Dataset", most: int | None) -> None:
    from fundwatch.model.periods import iso
    from fundwatch.model.profiles import Profile, profiles

    def row(one: Profile) -> Sequence[object]:
        span = [iso(one.days[end]) if len(one.days) else "-" for end in (0, -1)]
        yearly = [f"{figure:.1%}" for figure in one.yearly] if one.yearly else ["-", "-"]
        holds = "prices" if one.is_price else "returns"
        return one.name, one.frequency or "not shown", holds, f"{len(one.days):,}", *span, *yearly

    found = profiles(dataset.series)
    header = "Series", "Frequency", "Holds", "Values", "From", "To", "Mean a year", "Volatility"
    _print_some(header, map(row, found.values()), len(found), most)


def _print_tables(config: "Config", most: int | None) -> None:
    rows = (
        (one.id, one.kind, one.frequency, ", ".join(one.entries()), ", ".join(one.references()))
        for one in config.monitors
    )
    header = "Monitor", "Kind", "Frequency", "Watches", "Against"
    _print_some(header, rows, len(config.monitors), most)


def _print_monitors(config: "Config", dataset: "Dataset", most: int | None) -> None:
    from fundwatch.model.wording import quoted_list

    catalog = dict.fromkeys(one.name for one in dataset.series)
    members = list(config.members(catalog))
    rows = ((name, one.kind, one.frequency, ", ".join(series)) for name, one, series in members)
    _print_some(("Monitor", "Kind", "Frequency", "Series"), rows, len(members), most)
    used = {name for _, _, series in members for name in series}
    if unused := [name for name in catalog if name not in used]:
        _tell(f"No monitor reads {quoted_list(unused, most or len(unused))}.")
