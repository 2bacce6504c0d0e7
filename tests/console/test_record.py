"""Mending mistakes through the API: undoing decisions, withdrawing values, importing actions."""

import re

import orjson
import pytest

from fundwatch.console.report import write_report
from fundwatch.console.snapshot import Snapshot
from fundwatch.console.source import Source
from fundwatch.embedded import Embedded
from fundwatch.testing.harness import config_of
from tests.support.book import CUSUM, events, returns
from tests.support.console import fleet_events, monthly_events, served, words_of

EVENTS, WITHDRAWALS, IMPORT = "/api/observations", "/api/withdrawals", "/api/records/actions"
STOP = {"action": "stop", "monitor": "m/A", "date": "2016-06-30", "at": "2016-07-04T10:00:00Z"}


@pytest.fixture
def alarmed(console):
    """A console in which fund A has one alert and B has none, and the route of that alert."""
    console.post(EVENTS, fleet_events(["A"], ["B"]))
    return console, f"/api/alerts/{console.rows('alerts')[0]['id']}/actions"


def monitor(console, name="m/A"):
    return console.rows("monitors", monitor=name)[0]


def test_decisions_on_an_alert_are_undone_latest_first(alarmed):
    console, route = alarmed
    seen = console.post(route, {"action": "acknowledge"}).json()
    stop = console.post(route, {"action": "stop"}).json()
    assert console.post(route, {"action": "revoke", "by": "Risk"}).json()["revokes"] == stop["at"]
    assert monitor(console)["state"] == "clear"
    assert console.post(route, {"action": "revoke"}).json()["revokes"] == seen["at"]
    assert monitor(console)["state"] == "alarm"
    assert "no decision to undo" in console.post(route, {"action": "revoke"}, status=400).text
    assert len(console.rows("alerts")[0]["actions"]) == len(console.rows("actions")) == 4


def test_a_decision_on_a_monitor_is_undone_by_its_time(alarmed):
    console, _ = alarmed
    stop = console.post("/api/actions", {"monitor": "m/B", "action": "stop"}).json()
    reset = console.post("/api/actions", {"monitor": "m/B", "action": "reset"}).json()
    undo = {"monitor": "m/B", "action": "revoke"}
    console.post("/api/actions", undo | {"revokes": stop["at"]})
    assert monitor(console, "m/B")["state"] == "clear"
    assert console.post("/api/actions", undo).json()["revokes"] == reset["at"]


def test_a_withdrawal_shows_at_once_and_is_committed(alarmed, tmp_path):
    console, _ = alarmed
    answer = console.post(WITHDRAWALS, {"series": "A", "from": "2017-11-01", "to": None})
    assert answer.json() == {"series": "A", "withdrawn": 2}
    assert (monitor(console)["scored_to"], monitor(console)["state"]) == ("2017-10-31", "clear")
    with Embedded(tmp_path / "state", writer=False) as stored:
        assert stored.alerts() == []


@pytest.mark.parametrize("how", ["withdrawal", "null returns"])
def test_a_series_without_values_goes_and_its_alerts_stay_on_record(alarmed, how):
    console, route = alarmed
    console.post(route, {"action": "acknowledge", "note": "A typo"})
    if how == "withdrawal":
        assert console.post(WITHDRAWALS, {"series": "A"}).json()["withdrawn"] == 36
    else:
        console.post(EVENTS, monthly_events("A", [None] * 36))
    assert [row["monitor"] for row in console.rows("monitors")] == ["m/B"]
    assert {row["series"] for row in console.rows("feeds")} == {"B", "INDEX"}
    (alert,) = console.rows("alerts", state="retracted")
    assert (alert["reason"], alert["actions"][0]["note"]) == ("correction", "A typo")
    assert "no such monitor" in console.post(route, {"action": "stop"}, status=400).text
    console.post(route, {"action": "revoke"})
    assert len(console.rows("actions", monitor="m/A")) == 2
    console.post(EVENTS, fleet_events(["A"]))
    assert [alert["status"] for alert in console.rows("alerts")] == ["raised"]
    assert console.rows("alerts", state="retracted") == []


@pytest.mark.parametrize("as_lines", [True, False])
def test_imported_actions_keep_their_dates_and_count_once(alarmed, as_lines):
    console, _ = alarmed
    actions = [STOP, STOP | {"monitor": "m/Later"}]
    body = b"\n".join(map(orjson.dumps, actions)) if as_lines else actions
    for _ in range(2):
        assert console.post(IMPORT, body).json() == {"accepted": 2}
    assert (monitor(console)["state"], monitor(console)["scored_to"]) == ("stopped", STOP["date"])
    assert [action["at"] for action in console.rows("actions")] == [STOP["at"]] * 2


@pytest.mark.parametrize(
    ("route", "body", "reason"),
    [
        (WITHDRAWALS, {"series": "a"}, "no series is called 'a'"),
        (WITHDRAWALS, {"series": "A", "from": "2019-01-01"}, "no value there"),
        (WITHDRAWALS, {"series": "A", "from": "2017-01-01", "to": "2016-01-01"}, "is before"),
        (WITHDRAWALS, {"series": "A", "to": "31/12/2016"}, "ISO date"),
        (WITHDRAWALS, {"series": "A", "until": "2016-12-31"}, "until"),
        (WITHDRAWALS, {}, "series"),
        (WITHDRAWALS, [], "not a JSON object"),
        (IMPORT, [STOP, STOP | {"date": "soon"}], "action 2: date"),
        (IMPORT, [STOP, STOP | {"action": "revoke"}], "action 2: the event needs revokes"),
        (IMPORT, b"", "empty"),
        ("/api/actions", {"monitor": "m/A", "action": "revoke"}, "no decision to undo"),
        ("/api/actions", {"monitor": "m/A", "action": "revoke", "revokes": 1}, "ISO time"),
        ("/api/actions", {"monitor": "m/A", "action": "stop", "revokes": STOP["at"]}, "revokes"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(alarmed, route, body, reason):
    console, _ = alarmed
    before = console.rows("monitors")
    assert reason in console.post(route, body, status=400).json()["error"]
    assert (console.rows("monitors"), console.rows("actions")) == (before, [])
    assert console.post(IMPORT, STOP).json() == {"accepted": 1}


def test_another_source_says_what_to_use_instead():
    class Elsewhere(Source):
        async def run(self): ...
        async def readings(self, monitor): ...
        async def act(self, action): ...

    with served(Elsewhere(Snapshot())) as console:
        assert "withdraw --broker" in console.post(WITHDRAWALS, {"series": "A"}, status=404).text
        assert "publish --actions" in console.post(IMPORT, STOP, status=404).text


def places(console, tmp_path):
    """The words of the alerts page, and of the report, of the monitor's page and the alert's."""
    (alert,) = console.rows("alerts") or console.rows("alerts", state="retracted")
    with Embedded(tmp_path / "state", writer=False) as fleet:
        write_report(fleet, tmp_path / "report.html")
    pages = (
        console.get("/alerts", state=alert["status"]).text,
        (tmp_path / "report.html").read_text("utf-8"),
        console.get("/monitor", monitor="m/A").text,
        console.get("/alert", id=alert["id"]).text,
    )
    return list(map(words_of, pages))


def test_the_history_shows_a_revoked_decision_and_its_revocation(alarmed, tmp_path):
    console, route = alarmed
    reset = console.post(route, {"action": "reset", "note": "Too soon"}).json()
    # One that is sent whole need not name the alert.
    undo = {"action": "revoke", "revokes": reset["at"], "at": "2199-01-01", "by": "Risk"}
    console.post(IMPORT, STOP | undo)
    for words in places(console, tmp_path):
        assert re.search(
            r"Chart reset , [^,]*, \S+ UTC Later undone Too soon Reset undone by Risk", words
        )
        assert "Undo this decision" not in words


@pytest.mark.parametrize("first", ["2017-12-01", None], ids=["monitor stays", "monitor goes"])
def test_a_retracted_alert_shows_its_reason_and_its_notes(alarmed, tmp_path, first):
    console, route = alarmed
    console.post(route, {"action": "acknowledge", "note": "Check the <NAV>"})
    console.post(WITHDRAWALS, {"series": "A", "from": first})
    found = places(console, tmp_path)
    for words in found:
        assert "Retracted because the data was corrected or withdrawn." in words
        assert "Check the <NAV>" in words
    assert ("No longer exists" in found[0]) == ("Reset the chart" not in found[2]) == (not first)


def test_the_alerts_of_a_monitor_that_left_the_config_are_there_at_the_next_start(start, tmp_path):
    with Embedded(tmp_path / "state") as fleet:
        fleet.engine.configure(config_of(CUSUM))
        fleet.observe(events(returns(1)))
        raised = len(fleet.alerts())
        fleet.commit()
    console = start(config_of(CUSUM | {"id": "renamed"}))
    gone = console.rows("alerts", state="retracted", monitor="m/F1")
    assert [alert["reason"] for alert in gone] == ["settings"] * raised != []
    assert "settings were edited, or it was removed" in words_of(
        console.get("/alert", id=gone[0]["id"]).text
    )
    console.get("/alert", id="nothing", status=404)


def test_an_alerts_page_has_all_its_actions_and_a_list_the_latest(alarmed, tmp_path):
    console, _ = alarmed
    identity = console.rows("alerts")[0]["id"]
    seen = STOP | {"action": "acknowledge", "alert_id": identity, "date": "2017-12-31"}
    notes = [seen | {"note": f"Note {n}.", "at": f"2018-01-01T10:{n:02}:00Z"} for n in range(45)]
    console.post(IMPORT, [*notes, STOP | {"action": "resume"}])
    assert len(console.rows("alerts")[0]["actions"]) == 40
    assert len(console.rows("actions", alert=identity)) == 45
    listed, *whole = (re.findall(r"Note (\d+)\.", words) for words in places(console, tmp_path))
    assert listed == ["42", "43", "44"]
    assert [len(set(found)) for found in whole] == [45, 45, 45]
    assert "See all 45 decisions" in console.get("/alerts").text
