"""Choosing among `--broker`, `--state` and their like."""

import typer

from fundwatch.model.errors import InputError


def one_of(context: typer.Context, *options: str) -> str:
    """The name of the one that is given. A flag outranks another's variable."""
    given = [name for name in options if context.params[name] is not None]
    sources = {name: context.get_parameter_source(name) for name in given}
    typed = [name for name, source in sources.items() if source and source.name == "COMMANDLINE"]
    if len(chosen := typed or given) != 1:
        flags = [f"--{name}" for name in options]
        raise InputError(f"give exactly one of {', '.join(flags[:-1])} and {flags[-1]}")
    return chosen[0]
