"""`fundwatch ack`."""

import getpass
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.options import WHERE, option
from fundwatch.cli.terminal import TERMINAL, plain, print_json
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.model.events import Verb

EXAMPLE = 'fundwatch ack ALERT_ID --state state --note "The analyst has left." --reset'

_OUTCOME = "The outcome"
_EFFECTS = {
    "acknowledge": "",
    "reset": " Its chart restarts after {}.",
    "stop": " It is not scored after {}.",
    "resume": " It is scored again.",
}


def ack(
    context: typer.Context,
    alert_id: Annotated[
        str, typer.Argument(metavar="ALERT_ID", help="The id that `fundwatch alerts` prints.")
    ],
    note: Annotated[
        str | None, option("--note", _OUTCOME, "What the investigation found.", variable=False)
    ] = None,
    by: Annotated[
        str | None, option("--by NAME", _OUTCOME, "Who decided. Default: your login name.")
    ] = None,
    reset: Annotated[
        bool, option("--reset", _OUTCOME, "Also restart the chart.", variable=False)
    ] = False,
    stop: Annotated[
        bool, option("--stop", _OUTCOME, "Also stop monitoring.", variable=False)
    ] = False,
    resume: Annotated[
        bool, option("--resume", _OUTCOME, "Also start monitoring again.", variable=False)
    ] = False,
    state: options.State = None,
    broker: options.OptionalBroker = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    url: Annotated[
        str | None,
        option(
            "--url CONSOLE",
            WHERE,
            "A running console. Its token, if it has one, comes from FUNDWATCH_TOKEN.",
        ),
    ] = None,
) -> None:
    """Acknowledge an alert, and record the outcome of the investigation."""
    from fundwatch.app.deployment import Decision, open_deployment
    from fundwatch.app.deployment.at_console import AtConsole

    if reset + stop + resume > 1:
        raise InputError("give at most one of --reset, --stop and --resume")
    verb: Verb = "reset" if reset else "stop" if stop else "resume" if resume else "acknowledge"
    if by is None:
        with suppress(KeyError, OSError):  # a container's user may have no name
            by = getpass.getuser()
    # Bytes of the command line that are not UTF-8 could not be written as JSON.
    note, by = (text and text.encode(errors="replace").decode() for text in (note, by))
    places = {"broker": broker, "state": state, "url": url}
    where = options.one_of(context, *places)
    place = places[where] or ""
    fleet = AtConsole(str(place)) if where == "url" else open_deployment(place, prefix, TERMINAL)
    action = fleet.act(Decision(alert_id, verb, note, by))
    if sys.stdout.isatty():
        effect = _EFFECTS[verb].format(action.date)
        print(plain(f"Acknowledged {alert_id} of {action.monitor}.{effect}"))
    else:
        print_json(action.as_json())
