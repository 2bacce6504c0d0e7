"""The actions `watch` and `clear`, on a state folder and through a console."""

import datetime as dt
import itertools

import orjson
import pytest

from fundwatch.config import Config
from fundwatch.config.watches import standing_watches
from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.delivery.webhook import slack_message
from fundwatch.embedded import Embedded
from fundwatch.model.actions import is_overdue, standing_watch
from fundwatch.model.errors import InputError
from fundwatch.model.events import Action, parse_action
from fundwatch.testing.harness import Harness, config_of
from tests.support import book
from tests.support.alerts import returns, score
from tests.support.cli import fundwatch, read_lines
from tests.support.console import served
from tests.support.shards import Shards


def action(verb, monitor="cusum/A", day=1, **fields):
    fields = {"date": "2024-01-31", "at": f"2024-03-{day:02}T09:00:00Z"} | fields
    return Action(action=verb, monitor=monitor, **fields)


def standing(state):
    with Embedded(state, writer=False) as fleet:
        watches = standing_watches(fleet.engine.config, fleet.engine.actions())
    return {name: str(watch.review) for name, watch in watches.items()}


def test_the_last_decision_taken_on_any_of_a_managers_monitors_counts():
    watch = action("watch", review="2024-06-30", date="2024-02-29")
    clear = action("clear", "exposure/A", 2)  # its monitor is a month behind
    other = action("watch", "cusum/B/2", 2, review="2024-09-30")
    undo = action("revoke", "exposure/A", 3, revokes=clear.at)
    for order in itertools.permutations([watch, clear, other]):
        assert standing_watches(Config(), order) == {"B/2": other}
        assert standing_watches(Config(), [undo, *order]) == {"A": watch, "B/2": other}
    # A revocation undoes nothing of the same time on another monitor.
    assert standing_watch([watch, action("revoke", "style/A", 3, revokes=watch.at)]) == watch
    later = action("watch", "style/A", 4, review="2024-04-30")
    assert standing_watch([later, watch]) == later
    assert [is_overdue(watch, dt.date(2024, *day)) for day in ((6, 30), (7, 1))] == [False, True]


def test_the_monitors_of_one_fund_are_one_manager_whatever_their_names():
    manager = {"name": "Alder", "series": "F1", "benchmark": "B"}
    tables = [book.CUSUM, book.CUSUM | {"id": "one", "portfolio": "F1"}]
    config = Config.from_dict({"monitor": tables, "manager": [manager]})
    watch = action("watch", "cusum/Alder", review="2024-06-30")
    assert standing_watches(config, [watch]) == {"Alder": watch}
    for monitor in ("one", "m/F1", "exposure/Alder"):
        assert standing_watches(config, [watch, action("clear", monitor, 2)]) == {}
    assert standing_watches(config, [watch, action("clear", "m/F2", 2)]) == {"Alder": watch}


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
    assert standing(state) == {"FUND": "2030-06-30"}
    fundwatch(*ack, "--clear")
    assert standing(state) == {}
    fundwatch(*ack, "--undo")
    fundwatch("export", "--state", state, "--out", out)
    assert read_lines(out / "actions.jsonl")[0] == watch
    given = ["--config", out / "fundwatch.toml", "--actions", out / "actions.jsonl", "--out", out]
    fundwatch("replay", out / "returns.jsonl", *given, "--state", out / "state", "--no-report")
    assert standing(out / "state") == {"FUND": "2030-06-30"}
    assert "--review must be a date" in fundwatch(*ack, "--review", "June", status=2).err
    assert "at most one" in fundwatch(*ack, "--review", "2030-06-30", "--clear", status=2).err


def test_workers_count_a_watch_once_whichever_shards_hold_the_managers_monitors():
    def gauges():
        shards.report()
        return [shards.gauge(name) for name in ("managers_watched", "reviews_overdue")]

    shards, names = Shards(book.CUSUM, count=4), "ABCDEFGH"
    shards.metrics._cap = 3
    for number, name in enumerate(names):
        review = f"{2020 + 100 * (number % 2)}-01-{10 + number}"
        shards.send([action("watch", f"cusum/{name}", review=review).as_json()])
    assert gauges() == [8, 4]
    assert sum(len(shard.overview.watches) for shard in shards.shards) == 8
    assert [shards.gauge("manager_review_overdue", manager=n) for n in "ACEG"] == [1, 1, 1, None]
    assert shards.gauge("unlisted", what="managers") == 5
    clears = [action("clear", f"style/{name}", 2) for name in names]
    shards.send(each.as_json() for each in clears)
    assert gauges() == [0, 0]
    shards.send(action("revoke", each.monitor, 3, revokes=each.at).as_json() for each in clears)
    shards.checkpoint().crash()
    assert gauges() == [8, 4]


def test_a_console_takes_them(tmp_path):
    (raised,) = score(tmp_path / "state", returns())
    with Embedded(tmp_path / "state") as fleet, served(EmbeddedSource(fleet)) as console:
        ack = ["ack", raised["id"], "--url", console.url]
        taken = fundwatch(*ack, "--review", "2130-06-30").lines()
        gauges = console.get("/metrics").text.splitlines()
        assert 'fundwatch_manager_review_overdue{manager="FUND"} 0.0' in gauges
        assert 'fundwatch_monitors{kind="cusum"} 1.0' in gauges
        taken += fundwatch(*ack, "--clear").lines()
        assert console.rows("actions") == taken[::-1]
        assert [each.get("review") for each in taken] == ["2130-06-30", None]
        route = f"/api/alerts/{raised['id']}/actions"
        assert "needs review" in console.post(route, {"action": "watch"}, status=400).text
        stray = {"action": "clear", "review": "2030-06-30"}
        assert "takes a review date" in console.post(route, stray, status=400).text
