"""`fundwatch alerts`."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fundwatch.cli import options
from fundwatch.cli.app import INVESTIGATE, app
from fundwatch.cli.source import one_of
from fundwatch.cli.stopping import stop_on_signal
from fundwatch.cli.terminal import plain, print_json, say
from fundwatch.model.environment import checked_name
from fundwatch.model.errors import InputError

if TYPE_CHECKING:
    from fundwatch.delivery.feed import Feed, IsNews
    from fundwatch.model.events import AlertDict

_WEBHOOK = "Webhook"


@app.command(rich_help_panel=INVESTIGATE)
def alerts(
    context: typer.Context,
    broker: options.OptionalBroker = None,
    state: options.State = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    everything: Annotated[
        bool,
        typer.Option("--all", help="Retracted alerts too; with --follow, every change."),
    ] = False,
    follow: Annotated[bool, typer.Option("--follow", help="Keep waiting for more.")] = False,
    group: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Remember under this name what has been passed on, and go on from there.",
        ),
    ] = None,
    fail_on_alert: options.FailOnAlert = False,
    webhook: Annotated[
        Literal["json", "slack"] | None,
        typer.Option(
            help="Post alerts in this form to FUNDWATCH_WEBHOOK_URL instead of printing them.",
            rich_help_panel=_WEBHOOK,
        ),
    ] = None,
    min_severity: Annotated[
        Literal["info", "warning", "critical"],
        typer.Option(
            envvar="FUNDWATCH_MIN_SEVERITY", help="Post nothing milder.", rich_help_panel=_WEBHOOK
        ),
    ] = "warning",
    max_age: Annotated[
        int,
        typer.Option(
            envvar="FUNDWATCH_MAX_AGE",
            min=0,
            metavar="DAYS",
            help="Post no alert that was older than this when it was raised, as in a backfill.",
            rich_help_panel=_WEBHOOK,
        ),
    ] = 90,
) -> None:
    """Print each standing alert once: a table on a terminal, JSON lines in a pipe."""
    source = state if one_of(context, "broker", "state") == "state" else broker
    assert source is not None
    if not (follow or group or webhook):
        found, any_open = _standing(source, prefix, fail_on_alert)
        shown = [alert for alert in found if everything or alert["status"] != "retracted"]
        _print(shown)
        if not shown and sys.stdout.isatty():
            print("No alerts.")
        raise typer.Exit(options.EXIT_ALERT_OPEN if any_open else 0)
    if fail_on_alert:
        raise InputError("--fail-on-alert does not go with --follow, --group or --webhook")

    from fundwatch.delivery.feed import changes_at_all, changes_status, comes_to_stand

    group = checked_name(group, "--group") if group else None
    if webhook is None:
        is_news = changes_at_all if everything else comes_to_stand
        _print_changes(_feed(source, prefix, group, is_news, follow), follow)
        return

    from fundwatch.delivery.webhook import Webhook, deliver

    receiver = Webhook.from_environment(webhook == "slack", min_severity, max_age)
    if receiver.key is None and not receiver.slack:
        say("FUNDWATCH_WEBHOOK_SECRET is not set, so requests are not signed.")
    feed = _feed(source, prefix, group or f"webhook-{webhook}", changes_status, follow)
    with closing(feed), stop_on_signal() as stop:
        deliver(feed, receiver, follow, stop, say)


def _standing(source: str | Path, prefix: str, check: bool) -> tuple[list["AlertDict"], bool]:
    """Every alert and, if asked to `check`, whether one is open."""
    if isinstance(source, Path):
        from fundwatch.embedded import Embedded

        with Embedded(source, writer=False) as fleet:
            any_open = check and any(status.open_alerts for status in fleet.statuses())
            return fleet.alerts(retracted=True), any_open

    from fundwatch.kafka.connection import Connection
    from fundwatch.kafka.reader import read_alerts, read_status
    from fundwatch.model.events import is_open

    connection = Connection.open(source, prefix)
    found = read_alerts(connection)
    if not check:
        return found, False
    status = read_status(connection)
    return found, any(is_open(alert, *status.get(alert["monitor"], (None, 0))) for alert in found)


def _feed(
    source: str | Path, prefix: str, group: str | None, is_news: "IsNews", follow: bool
) -> "Feed":
    if isinstance(source, Path):
        from fundwatch.embedded.alert_feed import StateFeed

        return StateFeed(source, group, is_news)

    from fundwatch.kafka.alert_feed import TopicFeed
    from fundwatch.kafka.connection import Connection

    return TopicFeed(Connection.open(source, prefix, say), group, is_news, follow)


def _print_changes(feed: "Feed", follow: bool) -> None:
    from fundwatch.model.events import alert_order

    with closing(feed), stop_on_signal() as stop:
        while not stop.is_set() and (follow or not feed.drained):
            if changes := feed.pending(0.2):
                _print(sorted((change.alert for change in changes), key=alert_order))
                feed.done(changes)


def _print(found: Sequence["AlertDict"]) -> None:
    from fundwatch.delivery.feed import without_revision

    if not sys.stdout.isatty():
        for alert in found:
            print_json(without_revision(alert))
    elif found:
        for line in _table(found):
            print(line, flush=True)


def _table(found: Sequence["AlertDict"]) -> Iterator[str]:
    """An id is never folded, so that it can be copied: if need be it goes under its message."""
    columns = ("date", "severity", "status", "monitor", "id")
    rows = [[name.title() for name in columns], *([plain(a[c]) for c in columns] for a in found)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    room = shutil.get_terminal_size().columns
    fits = sum(widths) + 2 * (len(widths) - 1) <= room
    for row, message in zip(rows, ["", *(alert["message"] for alert in found)], strict=True):
        yield "  ".join(map(str.ljust, row if fits else row[:-1], widths)).rstrip()
        yield from (f"  {line}" for line in textwrap.wrap(plain(message), min(room, 120) - 2))
        if message and not fits:
            yield f"  Id: {row[-1]}"
