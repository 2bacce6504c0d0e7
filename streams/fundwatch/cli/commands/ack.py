"""`fundwatch ack`."""

import getpass
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import quote

import orjson
import typer

from fundwatch.cli import options
from fundwatch.cli.app import INVESTIGATE, app
from fundwatch.cli.source import one_of
from fundwatch.cli.terminal import plain, print_json
from fundwatch.model.environment import secret
from fundwatch.model.errors import FundwatchError, InputError
from fundwatch.model.wording import suggestion

if TYPE_CHECKING:
    from fundwatch.model.events import Action, Verb

_OUTCOMES = {
    "acknowledge": "",
    "reset": " Its chart restarts after {}.",
    "stop": " It is not scored after {}.",
    "resume": " It is scored again.",
}


@app.command(rich_help_panel=INVESTIGATE)
def ack(
    context: typer.Context,
    alert_id: Annotated[str, typer.Argument(help="As `fundwatch alerts` prints it.")],
    broker: options.OptionalBroker = None,
    state: options.State = None,
    url: Annotated[
        str | None,
        typer.Option(
            envvar="FUNDWATCH_URL",
            metavar="CONSOLE",
            help="A running console. Its token, if it has one, comes from FUNDWATCH_TOKEN.",
        ),
    ] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    note: Annotated[str | None, typer.Option(help="What the investigation found.")] = None,
    by: Annotated[
        str | None, typer.Option(envvar="FUNDWATCH_BY", help="Who; by default your login name.")
    ] = None,
    reset: Annotated[bool, typer.Option("--reset", help="Also restart the chart.")] = False,
    stop: Annotated[bool, typer.Option("--stop", help="Also stop monitoring.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Also monitor again.")] = False,
) -> None:
    """Record the outcome of an investigation."""
    if reset + stop + resume > 1:
        raise InputError("give at most one of --reset, --stop and --resume")
    verb: Verb = "reset" if reset else "stop" if stop else "resume" if resume else "acknowledge"
    if by is None:
        with suppress(KeyError, OSError):  # a container's user may have no name
            by = getpass.getuser()
    # Bytes of the command line that are not UTF-8 could not be written as JSON.
    note, by = (text and text.encode(errors="replace").decode() for text in (note, by))
    where = one_of(context, "broker", "state", "url")
    if where == "broker" and broker is not None:
        action = _on_kafka(broker, prefix, alert_id, verb, note, by)
    elif where == "state" and state is not None:
        action = _in_state(state, alert_id, verb, note, by)
    else:
        action = _at_console(url or "", alert_id, verb, note, by)
    if sys.stdout.isatty():
        outcome = _OUTCOMES[verb].format(action.date)
        print(plain(f"Acknowledged {alert_id} of {action.monitor}.{outcome}"))
    else:
        print_json(action.model_dump(mode="json"))


def _on_kafka(
    broker: str, prefix: str, identity: str, verb: "Verb", note: str | None, by: str | None
) -> "Action":
    from fundwatch.kafka.connection import Connection
    from fundwatch.kafka.producer import Producer
    from fundwatch.kafka.reader import read_actions, read_alerts, read_status
    from fundwatch.kafka.records import send_action
    from fundwatch.model.events import take_action

    connection = Connection.open(broker, prefix)
    producer = Producer(connection)
    alerts = {alert["id"]: alert for alert in read_alerts(connection)}
    if (alert := alerts.get(identity)) is None:
        raise InputError(f"no alert has the id {identity!r}.{suggestion(identity, alerts)}")
    latest_day, _ = read_status(connection).get(alert["monitor"], (None, 0))
    action = take_action(verb, alert, latest_day, read_actions(connection), note=note, by=by)
    send_action(connection, producer, action)
    return action


def _in_state(
    state: Path, identity: str, verb: "Verb", note: str | None, by: str | None
) -> "Action":
    from fundwatch.embedded import Embedded
    from fundwatch.model.events import take_action

    Embedded(state, writer=False).close()  # a writer would create a mistyped folder
    with Embedded(state) as fleet:
        alert = fleet.find_alert(identity)
        if alert["monitor"] not in fleet.engine.monitors():
            raise InputError(f"the monitor {alert['monitor']!r} is no longer in the config")
        latest_day = fleet.engine.status(alert["monitor"]).latest_day
        earlier = fleet.engine.actions(alert["monitor"])
        action = take_action(verb, alert, latest_day, earlier, note=note, by=by)
        fleet.engine.act(action)
        fleet.run_jobs()
        fleet.commit()
    return action


def _at_console(
    url: str, identity: str, verb: "Verb", note: str | None, by: str | None
) -> "Action":
    from fundwatch.delivery.http import checked_url, post_json
    from fundwatch.model.events import parse_action

    console = checked_url(url, "--url")
    if console.user or console.password:
        raise InputError("--url takes no password: the token comes from FUNDWATCH_TOKEN")
    route = console.joinpath(
        "api/alerts", quote(identity, safe="", errors="replace"), "actions", encoded=True
    )
    token = secret("FUNDWATCH_TOKEN")
    if token and not token.isprintable():
        raise InputError("FUNDWATCH_TOKEN must be one line of text")
    answer = post_json(
        route,
        orjson.dumps({"action": verb, "note": note, "by": by}),
        {"Authorization": f"Bearer {token}"} if token else {},
    )
    if answer.status == 401:
        raise FundwatchError(f"{console.origin()} wants its token: check FUNDWATCH_TOKEN")
    try:
        if answer.status == 200:
            return parse_action(answer.body)
        reason = orjson.loads(answer.body)["error"]
    except (ValueError, KeyError, TypeError):
        raise FundwatchError(
            f"{console.origin()} answered {answer.status}, and not as a fundwatch console does"
        ) from None
    raise (InputError if answer.status in (400, 404) else FundwatchError)(reason)
