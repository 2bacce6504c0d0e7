"""The entry point: lists the commands, and turns failures into one line and an exit status."""

import os
import sys
from typing import Annotated

import typer

from fundwatch.cli import study_commands
from fundwatch.cli.commands import (
    ack,
    alerts,
    check,
    demo,
    export,
    publish,
    replay,
    serve,
    topics,
    withdraw,
    worker,
)
from fundwatch.cli.help import described, new_group
from fundwatch.cli.process import skip_last_collection, use_one_blas_thread
from fundwatch.cli.terminal import prepare_streams, report_failure
from fundwatch.model.errors import FundwatchError

_COMMANDS = {
    "On files": (demo, check, replay),
    "Investigate": (serve, alerts, ack),
    "Move and mend data": (publish, withdraw, export),
    "On Kafka": (worker, topics),
}

app = new_group(
    "Watch managers and portfolios for change, at a false-alarm rate that you choose.",
    replay.EXAMPLE,
)
for _heading, _modules in _COMMANDS.items():
    for _module in _modules:
        _name = _module.__name__.rpartition(".")[2]
        app.command(**described(_module.EXAMPLE, _heading))(getattr(_module, _name))
study_commands.add_to(app, "Study")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fundwatch {version('fundwatch')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    use_one_blas_thread()
    skip_last_collection()
    try:
        app(arguments, prog_name="fundwatch")
    except BrokenPipeError:
        # The reader, such as `head`, has had enough; the exit must not flush into the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (FundwatchError, OSError) as error:
        sys.exit(report_failure(error))
