"""`fundwatch check`: how the files and the config are read, without changing anything."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.options import OUTPUT, option
from fundwatch.cli.terminal import TERMINAL, print_json, print_lines
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.inputs import ReadOptions

EXAMPLE = 'fundwatch check returns.csv --benchmark "MSCI World" --write-config fundwatch.toml'

_ROWS = 40
_EDIT = "What an edited config would do to the record"


@reading.with_read_options
def check(
    context: typer.Context,
    read_options: "ReadOptions",
    files: reading.OptionalFiles = None,
    config: options.OptionalConfig = None,
    benchmark: options.Benchmark = None,
    # Not from variables, which would turn every check of a file into one of a fleet.
    state: Annotated[
        Path | None, option("--state DIR", _EDIT, "The fleet in this folder.", variable=False)
    ] = None,
    broker: Annotated[
        str | None, option("--broker HOST:PORT", _EDIT, "The fleet on Kafka.", variable=False)
    ] = None,
    prefix: Annotated[
        str, option("--prefix NAME", _EDIT, "That fleet's prefix.")
    ] = options.DEFAULT_PREFIX,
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
        option("--all", OUTPUT, f"List everything, not the first {_ROWS} rows.", variable=False),
    ] = False,
    json: options.Json = False,
) -> None:
    """Say how files and a config are read, and which series each monitor gets.

    With --state or --broker it says which alerts the config would retract or raise there, and the
    dated change that would keep them. With --broker it also shows what each [[source]] would give.
    It changes nothing.
    """
    from fundwatch.app.checking import check_edit, check_files
    from fundwatch.app.files import read_returns, write_choice
    from fundwatch.cli import check_output
    from fundwatch.config import Config

    config, benchmark = options.config_or_benchmark(context, config, benchmark)
    paths, most = files or [], None if every else _ROWS
    if write_config and benchmark is None:
        raise InputError("--write-config needs --benchmark NAME, from which the set-up is made")
    if (state or broker) and not config:
        raise InputError("--state and --broker need --config, the edited config to try there")
    if not paths and not config:
        raise InputError("give the files to check" + ", a --config, or both" * (benchmark is None))
    if write_config and write_config.resolve() in [path.resolve() for path in paths]:
        raise InputError(f"--write-config would overwrite the input {write_config}")

    given = Config.load(config) if config else None
    if given and (state or broker):
        edits, more, has_fleet = [], {}, True
        if broker and given.sources and not state:
            from fundwatch.app.previewing import preview_sources
            from fundwatch.cli.source_output import preview_values, print_previews

            previews = preview_sources(given, broker, prefix, TERMINAL, whole=every)
            more, has_fleet = preview_values(previews), previews.has_fleet
            if not json:
                print_previews(previews, most)
        if has_fleet:
            with options.stored_fleet(context, prefix).copy() as copy:
                edits = check_edit(copy, given, paths, read_options, TERMINAL)
        if has_fleet or json:
            check_output.print_edits(edits, most, json, more)
        return
    read_options = read_options.with_files(given.files if given else ())
    if given and not paths:
        check_output.print_config(given, f"{config} is valid.", most, json)
        return

    dataset = read_returns(paths, read_options, TERMINAL, tell=False)
    if not json:  # first, since it helps to understand any error below
        check_output.print_dataset(dataset, most)
    checked = check_files(dataset, benchmark if given is None else given, most)
    remarks = list(checked.remarks)
    if write_config and checked.choice:
        write_choice(checked.choice, write_config)
        remarks.append(f"Wrote {write_config}")
    if json:
        print_json(check_output.values(dataset, remarks))
    else:
        check_output.print_monitors(checked.members, most)
        print_lines(*remarks)
