"""What a receiver hears of edits, corrections and decisions, in any order and whenever it polls."""

import itertools
import random
import sqlite3
import tarfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import orjson
import pytest

from fundwatch.delivery.feed import RECOMPUTED, changes_status, comes_to_stand
from fundwatch.delivery.webhook import slack_message
from fundwatch.embedded import Embedded
from fundwatch.embedded.alert_feed import StateFeed
from fundwatch.model.actions import take_action
from fundwatch.model.series import Series
from fundwatch.testing.harness import config_of
from tests.support.alerts import alert, receiving
from tests.support.book import CUSUM, MONTHS, events, returns
from tests.support.cli import fundwatch

RETURNS = returns(funds=1)
# No alarm in the last month, which would be open, and so be news whenever it came back.
RETURNS["F1"][-1] = RETURNS["B"][-1] + 0.01
RELEASED_STATE = Path(__file__).parents[1] / "release/f6be227/state.tar.xz"


class Desk:
    """A fleet on which each step undoes the last of its kind, and which notes what that did."""

    def __init__(self, fleet):
        self.fleet, self.by_edit, self.standing = fleet, set(), set()
        self.steps = dict.fromkeys(("edit", "correct", "acknowledge"), 0)
        self.edit(False)
        self.correct(False)
        self.commit("correct")

    def step(self, name):
        self.steps[name] += 1
        getattr(self, name)(self.steps[name] % 2)
        self.commit(name)

    def edit(self, changed):
        self.fleet.engine.configure(
            config_of(CUSUM | {"threshold": 12 if changed else 20, "open_days": 0})
        )

    def correct(self, changed):
        fund = RETURNS["F1"].copy()
        fund[60:120] += 0.006 * changed
        values = {"F1": fund, "B": RETURNS["B"]}
        self.fleet.load([Series(name, "monthly", MONTHS, r) for name, r in values.items()])

    def acknowledge(self, changed):
        engine = self.fleet.engine
        for each in list(engine.alerts()):
            if changed or each.get("actions", [{"action": "revoke"}])[-1]["action"] != "revoke":
                verb = "acknowledge" if changed else "revoke"
                engine.act(take_action(verb, each, MONTHS[-1], engine.actions()))

    def commit(self, cause):
        self.fleet.commit()
        before, self.standing = self.standing, {each["id"] for each in self.fleet.alerts()}
        came = self.standing - before
        self.by_edit = self.by_edit | came if cause == "edit" else self.by_edit - came


class Listener:
    """A receiver that keeps the last status that it was told of each alert."""

    def __init__(self, feed):
        self.feed, self.told, self.posts = feed, {}, 0

    def poll(self, desk):
        changes = self.feed.pending(0)
        self.feed.done(changes)
        self.posts += len(changes)
        for posted in (change.alert for change in changes):
            before = self.told.get(posted["id"], "retracted")
            assert RECOMPUTED not in posted
            assert posted["status"] != before, "it knew that already"
            assert before != "retracted" or posted["id"] not in desk.by_edit, "a recomputed past"
            self.told[posted["id"]] = posted["status"]
        for each in desk.fleet.alerts(retracted=True):
            believed = self.told.get(each["id"], "retracted")
            if believed != "retracted" or each["id"] not in desk.by_edit:
                assert believed == each["status"], "it has missed news"


def live_through(folder, steps, polls):
    """Take `steps`. Each of `polls` is a receiver: whether it polls at first, and after each."""
    with ExitStack() as stack:
        desk = Desk(stack.enter_context(Embedded(folder)))
        listeners = [
            Listener(stack.enter_context(closing(StateFeed(folder, None, changes_status))))
            for _ in polls
        ]
        for place, step in enumerate([None, *steps]):
            if step:
                desk.step(step)
            for listener, pattern in zip(listeners, polls, strict=True):
                if pattern[place]:
                    listener.poll(desk)
        return listeners


@pytest.mark.parametrize("first", ["edit", "correct", "acknowledge"])
def test_every_order_of_three_steps_with_every_poll_missed(first, tmp_path):
    polls = [(*pattern, True) for pattern in itertools.product([True, False], repeat=3)]
    for rest in itertools.product(["edit", "correct", "acknowledge"], repeat=2):
        live_through(tmp_path / "-".join(rest), [first, *rest], polls)


@pytest.mark.slow
def test_a_long_history(tmp_path):
    rng = random.Random(1)
    steps = rng.choices(["edit", "correct", "acknowledge"], [3, 2, 1], k=60)
    polls = [[rng.random() < share for _ in range(61)] for share in (1, 0.7, 0.5, 0.3, 0.2)]
    assert min(listener.posts for listener in live_through(tmp_path, steps, polls)) > 10


@pytest.fixture
def heard(monkeypatch):
    """Runs `alerts --webhook` on a folder, and gives the bodies that it posted."""
    with receiving() as receiver:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)

        def heard(state, form="json"):
            receiver.requests.clear()
            fundwatch("alerts", "--state", state, "--webhook", form, "--max-age", 99_999)
            return receiver.accepted()

        yield heard


def test_an_edit_posts_only_its_retractions_and_a_missed_one_nothing(heard, tmp_path):
    with Embedded(tmp_path) as fleet:
        desk = Desk(fleet)
        first = {each["id"] for each in heard(tmp_path)}
        desk.step("edit")
        desk.step("edit")
        assert heard(tmp_path) == []
        desk.step("acknowledge")
        assert {(a["id"], a["status"]) for a in heard(tmp_path)} == {
            (identity, "acknowledged") for identity in first
        }
        desk.step("edit")
        assert desk.standing - first
        assert {(a["id"], a["status"], a["reason"]) for a in heard(tmp_path)} == {
            (identity, "retracted", "settings") for identity in first - desk.standing
        }


@pytest.mark.parametrize("polls_between", [True, False])
def test_an_open_alert_is_not_lost_to_an_edit_that_is_undone(heard, tmp_path, polls_between):
    with Embedded(tmp_path) as fleet:

        def edit(threshold):
            fleet.engine.configure(config_of(CUSUM | {"threshold": threshold, "open_days": 9_000}))
            fleet.commit()

        edit(20)
        fleet.observe(events(RETURNS))
        raised = {each["id"] for each in fleet.alerts()}
        if polls_between:
            fleet.commit()
            heard(tmp_path)
        edit(1_000)
        if polls_between:
            assert {each["status"] for each in heard(tmp_path)} == {"retracted"}
        edit(20)
    assert {a["id"] for a in heard(tmp_path) if a["status"] == "raised"} == raised != set()


@pytest.mark.slow
def test_an_upgrade_posts_nothing_that_the_release_had_posted(heard, tmp_path):
    with tarfile.open(RELEASED_STATE) as archive:
        archive.extractall(tmp_path, filter="data")
    state = tmp_path
    stored = tell_as_stored(state)
    assert heard(state) == []
    with Embedded(state) as fleet:
        fleet.run_jobs()
        fleet.commit()
        assert heard(state) == []
        known = next(a for a in fleet.alerts() if a["id"] in stored and a["severity"] == "critical")
        fleet.engine.configure(config_of(CUSUM | {"portfolio": "Another"}))
        fleet.commit()
    assert known["id"] in {each["id"] for each in heard(state)} <= stored


def tell_as_stored(state):
    """Fill the webhook's group with the alerts as they are stored, and return their ids."""
    with closing(StateFeed(state, "webhook-json", changes_status)):
        pass
    with closing(sqlite3.connect(state / "state.sqlite")) as db:
        rows = db.execute("SELECT value FROM state WHERE key LIKE 'alerts/%'").fetchall()
    alerts = [each for (stored,) in rows for each in orjson.loads(stored)]
    with closing(sqlite3.connect(state / "groups/webhook-json.sqlite")) as db, db:
        told = [(each["id"], time.time(), orjson.dumps(each)) for each in alerts]
        db.executemany("INSERT INTO told VALUES (?, ?, 1, ?)", told)
    return {each["id"] for each in alerts}


@pytest.mark.parametrize("is_news", [changes_status, comes_to_stand])
def test_new_wording_or_figures_are_no_news(is_news):
    assert is_news(None, alert("m"))
    assert not is_news(alert("m"), alert("m", 2, message="Reworded.", statistic=30.0))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"reason": "correction"}, "because the data was corrected or withdrawn. It said: m has"),
        ({"reason": "settings"}, "because the monitor's settings were edited"),
        ({"reason": "action"}, "because a decision on the monitor"),
        ({}, "the reason was not recorded"),
    ],
)
def test_a_retractions_message_gives_its_reason(more, words):
    text = slack_message(alert("m", status="retracted", **more))["text"]
    assert text.startswith("[RETRACTED] m: ")
    assert words in text


def test_the_message_of_an_undone_acknowledgement(heard, tmp_path):
    with Embedded(tmp_path) as fleet:
        Desk(fleet)
        engine, about = fleet.engine, fleet.alerts()[0]

        def decide(verb, day, **more):
            action = take_action(verb, about, day, engine.actions(), **more)
            engine.act(action)
            fleet.commit()
            return action, [body["text"].splitlines() for body in heard(tmp_path, "slack")]

        heard(tmp_path, "slack")
        first, _ = decide("acknowledge", MONTHS[-2])
        decide("acknowledge", MONTHS[-1])
        assert decide("revoke", None)[1] == []
        _, (lines,) = decide("revoke", None, revokes=first.at, by="Risk", note="Wrong fund")
    assert lines[0].startswith("[CRITICAL] m/F1")
    assert lines[1].startswith("This alert is not new, but it is no longer acknowledged. F1 has")
    assert lines[2] == "Acknowledgement undone by Risk: Wrong fund"
