from pathlib import Path
from typing import Annotated

import typer

from fundwatch.cli import options, reading
from fundwatch.cli.app import FILES, app
from fundwatch.cli.runtime import collect_rarely
from fundwatch.cli.source import one_of
from fundwatch.cli.terminal import say
from fundwatch.model.errors import InputError


@app.command(rich_help_panel=FILES)
def replay(
    context: typer.Context,
    files: reading.OptionalFiles = None,
    config: options.OptionalConfig = None,
    benchmark: reading.Benchmark = None,
    out: Annotated[
        Path, typer.Option(envvar="FUNDWATCH_OUT", metavar="DIR", help="The folder for results.")
    ] = Path("out"),
    state: options.State = None,
    actions: Annotated[
        Path | None,
        typer.Option(envvar="FUNDWATCH_ACTIONS", metavar="FILE", help="Actions, as JSON lines."),
    ] = None,
    readings: Annotated[
        bool, typer.Option(envvar="FUNDWATCH_READINGS", help="Write readings.jsonl.")
    ] = True,
    report: Annotated[
        bool, typer.Option(envvar="FUNDWATCH_REPORT", help="Write report.html.")
    ] = True,
    fail_on_alert: options.FailOnAlert = False,
    units: reading.Units = None,
    values: reading.Values = None,
    dayfirst: reading.DayFirst = False,
    monthfirst: reading.MonthFirst = False,
    frequency: reading.FileFrequency = None,
) -> None:
    """Run files through the monitors, and write alerts, readings and a report.

    With --state it continues from the last run, so the files need hold only what is new.
    """
    collect_rarely()
    from fundwatch.cli import replaying
    from fundwatch.config import Config, choose_monitors, verify
    from fundwatch.embedded import Embedded

    if config and benchmark:
        by_config = one_of(context, "config", "benchmark") == "config"
        config, benchmark = (config, None) if by_config else (None, benchmark)
    if not (config or benchmark or state):
        raise InputError("say what to monitor: --benchmark NAME, or --config FILE")
    if not (files or state):
        raise InputError("name the files to replay")
    chosen = Config.load(config) if config else None
    taken = replaying.read_actions(actions) if actions else []
    how = reading.options(units, values, dayfirst, monthfirst, frequency)
    with Embedded(state) as fleet:
        with replaying.preparing(fleet, chosen):
            dataset = reading.read(files or [], how.after(fleet.conventions()))
        fleet.remember(dataset.conventions)
        earlier = fleet.feeds()
        for notice in dataset.inherit_frequencies(earlier):
            say(notice)
        notices = list(dataset.notices)
        if benchmark:
            setup = choose_monitors([*fleet.series(), *dataset.series], benchmark)
            chosen = setup.config
            notices += setup.remarks
            for remark in setup.remarks:
                say(remark)
        chosen = chosen or fleet.engine.config
        if not chosen.monitors:
            raise InputError("there is nothing to monitor: give --benchmark or --config")
        for remark in verify(chosen, [*earlier, *dataset.feeds()], more_to_come=bool(state)):
            notices.append(remark)
            say(remark)
        replaying.make_folder(out)
        replaying.run(fleet, chosen, dataset.series, taken)
        del dataset
        written = replaying.write_outputs(
            fleet,
            out,
            notices,
            readings=readings,
            report=report,
            sources=[Path(file).name for file in files or ()],
        )
        if replaying.print_summary(fleet, written) and fail_on_alert:
            raise typer.Exit(options.EXIT_ALERT_OPEN)
