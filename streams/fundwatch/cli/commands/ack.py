"""`fundwatch ack`."""

import datetime as dt
import getpass
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from fundwatch.cli import options
from fundwatch.cli.options import option
from fundwatch.cli.terminal import plain, print_json
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.model.events import Verb

EXAMPLE = 'fundwatch ack ALERT_ID --state state --note "The analyst has left." --reset'

_OUTCOME = "The outcome"
_EFFECTS = {
    "reset": " Its chart restarts after {}.",
    "stop": " It is not scored after {}.",
    "resume": " It is scored again.",
    "clear": " No decision keeps the manager on the watch list now.",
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
    review: Annotated[
        str | None,
        option(
            "--review DATE",
            _OUTCOME,
            "Also keep the manager on the watch list until --clear, for review by this date.",
            variable=False,
        ),
    ] = None,
    clear: Annotated[
        bool,
        option(
            "--clear",
            _OUTCOME,
            "Also end the manager's watch, on whichever of their alerts it began.",
            variable=False,
        ),
    ] = False,
    undo: Annotated[
        bool,
        option(
            "--undo",
            _OUTCOME,
            "Instead, revoke the latest decision on this alert. Both stay in its history.",
            variable=False,
        ),
    ] = False,
    state: options.State = None,
    broker: options.OptionalBroker = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    url: options.Url = None,
) -> None:
    """Acknowledge an alert, and record the outcome of the investigation."""
    from fundwatch.app.deployment import Decision

    due = options.date_of("--review", review)
    flags: dict[Verb, bool] = {"reset": reset, "stop": stop, "resume": resume, "revoke": undo}
    flags |= {"watch": due is not None, "clear": clear}
    if sum(flags.values()) > 1:
        raise InputError(
            "give at most one of --reset, --stop, --resume, --review, --clear and --undo"
        )
    verb: Verb = next((verb for verb, is_set in flags.items() if is_set), "acknowledge")
    if by is None:
        with suppress(KeyError, OSError):  # a container's user may have no name
            by = getpass.getuser()
    # Bytes of the command line that are not UTF-8 could not be written as JSON.
    note, by = (text and text.encode(errors="replace").decode() for text in (note, by))
    action = options.writable_fleet(context, prefix).act(Decision(alert_id, verb, note, by, due))
    if sys.stdout.isatty():
        done = "Revoked the latest decision on" if undo else "Acknowledged"
        effect = _EFFECTS.get(verb, "").format(action.date)
        if due:
            effect = f" The manager is on the watch list, for review by {due}"
            effect += ", which has passed." if due < dt.date.today() else "."
        print(plain(f"{done} {alert_id} of {action.monitor}.{effect}"))
    else:
        print_json(action.as_json())
