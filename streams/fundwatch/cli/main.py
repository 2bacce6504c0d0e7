"""The entry point: finds the commands, and turns failures into one line and an exit status."""

import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from fundwatch.cli import commands
from fundwatch.cli.app import app
from fundwatch.cli.runtime import use_one_blas_thread
from fundwatch.cli.study_commands import add_commands
from fundwatch.cli.terminal import prepare_streams, say
from fundwatch.methods.registry import PluginError, usable
from fundwatch.model.errors import FundwatchError, InputError

try:
    for _method in usable(lambda problem: say(f"warning: {problem}")):
        add_commands(_method)
except PluginError as _error:  # `--help` still works, and each command that needs a method fails
    say(f"warning: {_error}")
for _module in pkgutil.iter_modules(commands.__path__):
    import_module(f"{commands.__name__}.{_module.name}")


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
    """Watch managers and portfolios for change, at a false-alarm rate that you choose."""


def _explained(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def main(arguments: list[str] | None = None) -> None:
    prepare_streams()
    use_one_blas_thread()
    try:
        app(arguments, prog_name="fundwatch")
    except BrokenPipeError:
        # The reader, such as `head`, has had enough; the exit must not flush into the pipe again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (FundwatchError, OSError) as error:
        for line in _explained(error).splitlines():
            say(f"error: {line}")
        sys.exit(2 if isinstance(error, InputError) else 1)
