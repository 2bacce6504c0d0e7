"""The actions `watch` and `clear`, on a state folder and through a console."""

import datetime as dt
import itertools

import orjson
import pytest

from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.delivery.webhook import slack_message
from fundwatch.embedded import Embedded
from fundwatch.model.actions import is_overdue, standing_watch, standing_watches
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, parse_action
from fundwatch.testing.harness import Harness, config_of
from tests.support import book
from tests.support.alerts import returns, score
from tests.support.cli import fundwatch, read_lines
from tests.support.console import served


def action(verb, monitor="cusum/A", day=1, **fields):
    fields = {"date": "2024-01-31", "at": f"2024-03-{day:02}T09:00:00Z"} | fields
    return Action(action=verb, monitor=monitor, **fields)


def standing(state):
    with Embedded(state, writer=False) as fleet:
        return {name: str(w.review) for name, w in standing_watches(fleet.engine.actions()).items()}


def test_the_last_decision_taken_on_any_of_a_managers_monitors_counts():
    watch = action("watch", review="2024-06-30", date="2024-02-29")
    clear = action("clear", "exposure/A", 2)  # its monitor is a month behind
    other = action("watch", "cusum/B/2", 2, review="2024-09-30")
    undo = action("revoke", "exposure/A", 3, revokes=clear.at)
    for order in itertools.permutations([watch, clear, other]):
        assert standing_watches(order) == {"B/2": other}
        assert standing_watches([undo, *order]) == {"A": watch, "B/2": other}
    # A revocation undoes nothing of the same time on another monitor.
    assert standing_watch([watch, action("revoke", "style/A", 3, revokes=watch.at)]) == watch
    later = action("watch", "style/A", 4, review="2024-04-30")
    assert standing_watch([later, watch]) == later
    assert [is_overdue(watch, dt.date(2024, *day)) for day in ((6, 30), (7, 1))] == [False, True]


def test_only_a_watch_has_a_review():
    sent = {"action": "stop", "monitor": "m", "date": "2024-01-31", "review": "in June"}
    assert "review" not in parse_action(orjson.dumps(sent)).as_json()
    with pytest.raises(InputError, match="review must be an ISO date"):
        parse_action(orjson.dumps(sent | {"action": "watch"}))
    with pytest.raises(InputError, match="needs review"):
        parse_action(orjson.dumps(sent | {"action": "watch", "review": None}))


@pytest.mark.parametrize("stopped", [False, True])
def test_they_answer_the_alert_and_change_no_statistic(stopped):
    harness = Harness(config_of(book.CUSUM | {"reset": "manual"}))
    harness.send(book.events(book.returns()))
    first = harness.run_jobs().results()[1][0]
    about = {"monitor": first["monitor"], "date": first["date"]}
    if stopped:
        harness.engine.act(action("stop", **about))
    readings, alerts = harness.results()
    harness.engine.act(action("watch", day=2, alert_id=first["id"], review="2024-06-30", **about))
    harness.engine.act(action("clear", day=3, alert_id=first["id"], **about))
    now, (answered, *others) = harness.results()
    assert (now, others, answered["status"]) == (readings, alerts[1:], "acknowledged")


def test_a_watch_outlasts_its_alert_and_an_export(tmp_path):
    state, out = tmp_path / "state", tmp_path / "export"
    (raised,) = score(state, returns())
    ack = ["ack", raised["id"], "--state", state]
    (watch,) = fundwatch(*ack, "--review", "2030-06-30", "--by", "board").lines()
    (answered,) = fundwatch("alerts", "--state", state, "--fail-on-alert").lines()
    assert answered["actions"] == [watch]
    assert "watch list (review due 2030-06-30) by board" in slack_message(answered)["text"]
    score(state, returns(loss=0))
    assert standing(state) == {"equity": "2030-06-30"}
    fundwatch(*ack, "--clear")
    assert standing(state) == {}
    fundwatch(*ack, "--undo")
    fundwatch("export", "--state", state, "--out", out)
    assert read_lines(out / "actions.jsonl")[0] == watch
    given = ["--config", out / "fundwatch.toml", "--actions", out / "actions.jsonl", "--out", out]
    fundwatch("replay", out / "returns.jsonl", *given, "--state", out / "state", "--no-report")
    assert standing(out / "state") == {"equity": "2030-06-30"}
    assert "--review must be a date" in fundwatch(*ack, "--review", "June", status=2).err
    assert "at most one" in fundwatch(*ack, "--review", "2030-06-30", "--clear", status=2).err


def test_a_console_takes_them(tmp_path):
    (raised,) = score(tmp_path / "state", returns())
    with Embedded(tmp_path / "state") as fleet, served(EmbeddedSource(fleet)) as console:
        ack = ["ack", raised["id"], "--url", console.url]
        taken = fundwatch(*ack, "--review", "2030-06-30").lines()
        taken += fundwatch(*ack, "--clear").lines()
        assert console.rows("actions") == taken[::-1]
        assert [each.get("review") for each in taken] == ["2030-06-30", None]
        route = f"/api/alerts/{raised['id']}/actions"
        assert "needs review" in console.post(route, {"action": "watch"}, status=400).text
        stray = {"action": "clear", "review": "2030-06-30"}
        assert "takes a review date" in console.post(route, stray, status=400).text
