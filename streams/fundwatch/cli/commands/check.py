"""`fundwatch check`: how the files and the config are read, without scoring anything."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.options import OUTPUT, option
from fundwatch.cli.terminal import TERMINAL, plain, print_first_rows
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.config import Config
    from fundwatch.inputs import Dataset, ReadOptions

EXAMPLE = 'fundwatch check returns.csv --benchmark "MSCI World" --write-config fundwatch.toml'

_ROWS = 40


@reading.with_read_options
def check(
    context: typer.Context,
    read_options: "ReadOptions",
    files: reading.OptionalFiles = None,
    config: options.OptionalConfig = None,
    benchmark: options.Benchmark = None,
    write_config: Annotated[
        Path | None,
        option(
            "--write-config FILE",
            OUTPUT,
            "Save the monitors chosen for --benchmark as a commented config.",
            variable=False,
        ),
    ] = None,
    every: Annotated[
        bool,
        option(
            "--all",
            OUTPUT,
            f"List every series and monitor, not the first {_ROWS}.",
            variable=False,
        ),
    ] = False,
) -> None:
    """Say how files and a config are read, and which series each monitor gets."""
    from fundwatch.app.files import read_returns, write_choice
    from fundwatch.cli.series_table import print_series
    from fundwatch.config import Config, choose_monitors, verify

    config, benchmark = options.config_or_benchmark(context, config, benchmark)
    if write_config and benchmark is None:
        raise InputError("--write-config needs --benchmark NAME, from which the set-up is made")
    if not files and not config:
        raise InputError("give the files to check" + ", a --config, or both" * (benchmark is None))
    if write_config and write_config.resolve() in [file.resolve() for file in files or ()]:
        raise InputError(f"--write-config would overwrite the input {write_config}")

    given = Config.load(config) if config else None
    most = None if every else _ROWS
    if given is not None and not files:
        _print_tables(given, most)
        _tell(f"{config} is valid. Give files too, to see which series each monitor gets.")
        return

    dataset = read_returns(files or [], read_options, TERMINAL, tell=False)
    _tell(*dataset.notices, "")
    print_series(dataset, most)
    if benchmark is not None:
        choice = choose_monitors(dataset.series, benchmark)
        _print_monitors(choice.config, dataset, most)
        _tell(*choice.remarks)
        if write_config:
            write_choice(choice, write_config)
            _tell(f"Wrote {write_config}")
    elif given is not None:
        verify(given, dataset.feeds())
        _print_monitors(given, dataset, most)


def _tell(*lines: str) -> None:
    for line in lines:
        print(plain(line))


def _print_tables(config: "Config", most: int | None) -> None:
    rows = (
        (one.id, one.kind, one.frequency, ", ".join(one.entries()), ", ".join(one.references()))
        for one in config.monitors
    )
    header = "Monitor", "Kind", "Frequency", "Watches", "Against"
    print_first_rows(header, rows, len(config.monitors), most)


def _print_monitors(config: "Config", dataset: "Dataset", most: int | None) -> None:
    from fundwatch.model.wording import quoted_list

    catalog = dict.fromkeys(one.name for one in dataset.series)
    members = list(config.members(catalog))
    rows = ((name, one.kind, one.frequency, ", ".join(series)) for name, one, series in members)
    print_first_rows(("Monitor", "Kind", "Frequency", "Series"), rows, len(members), most)
    used = {name for _, _, series in members for name in series}
    if unused := [name for name in catalog if name not in used]:
        _tell(f"No monitor reads {quoted_list(unused, most or len(unused))}.")
