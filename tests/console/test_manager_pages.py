"""The console by manager: its first page, a manager's page, their API and decisions."""

import datetime as dt

import numpy as np
import pytest

from fundwatch.console.embedded_source import EmbeddedSource
from fundwatch.console.managers import Managers
from fundwatch.console.snapshot import Snapshot
from tests.support import books
from tests.support.console import served, words_of

DECIDE = "/api/managers/actions"


@pytest.fixture
def console():
    """Alder has just fallen behind, which breaches a rule and sets off its Cusum."""
    tables = [{"name": "Alder", "group": "Equity"}, {"name": "Birch/2", "group": "Bonds"}]
    series = [
        books.monthly("Alder", books.falling_behind()),
        books.monthly("Birch/2", books.ahead()),
    ]
    with books.book(tables, series) as fleet, served(EmbeddedSource(fleet)) as console:
        yield console


def alder(console):
    (row,) = console.rows("managers", manager="Alder")
    return row


def test_the_first_page_and_the_api_say_who_needs_a_decision(console):
    first, other = console.rows("managers")
    assert (first["manager"], first["standing"], first["on_watch_list"]) == (
        "Alder",
        "decide",
        True,
    )
    assert first["monitors"] == ["performance/Alder", "cusum/Alder"]
    assert {reason["alert_id"] for reason in first["reasons"] if reason["level"] == "decide"} <= {
        alert["id"] for alert in console.rows("alerts", manager="Alder", state="open")
    }
    year = [np.prod(1 + returns[-12:]) for returns in (books.ahead(), books.INDEX)]
    assert other["excess"]["1y"] == pytest.approx(year[0] - year[1])
    assert [row["manager"] for row in console.rows("managers", sort="group")] == [
        "Birch/2",
        "Alder",
    ]
    assert console.rows("managers", q="bonds") == [other]
    assert len(console.rows("monitors", manager="Birch/2")) == 2
    assert '"excess.1y"' in console.get("/api/managers", format="csv").text
    summary = console.get("/api/summary").json()
    assert (summary["managers"], summary["standings"]["decide"], summary["watch_list"]) == (2, 1, 1)
    assert "Needs a decision Alder Board's rule breached." in words_of(console.get("/").text)
    page = console.get("/manager", name="Alder").text
    assert "Tracking error" in page
    assert page.count("<figure>") >= 2
    assert "sort" in console.get("/api/managers", sort="pressure", status=400).text
    assert "sort" in console.get("/api/monitors", sort="group", status=400).text
    console.get("/manager", name="Nobody", status=404)


def test_one_decision_answers_all_open_alerts_and_is_undone_as_one(console):
    opened = {alert["id"] for alert in console.rows("alerts", manager="Alder", state="open")}
    asked = {"manager": "Alder", "action": "watch", "review": "2130-06-30", "note": "Met them"}
    taken = console.post(DECIDE, asked).json()["actions"]
    assert len(taken) > 1
    assert {action["alert_id"] for action in taken} == opened
    assert (alder(console)["standing"], alder(console)["review"]) == ("watch", "2130-06-30")
    page = words_of(console.get("/manager", name="Alder").text)
    assert page.count("Put on the watch list (review due 30 Jun 2130)") == 1

    console.post(DECIDE, {"manager": "Alder", "action": "clear"})
    assert (alder(console)["review"], alder(console)["on_watch_list"]) == (None, True)
    console.post(DECIDE, {"manager": "Alder", "action": "revoke"})
    assert alder(console)["review"] == "2130-06-30"
    console.post(DECIDE, {"manager": "Alder", "action": "revoke", "revokes": taken[0]["at"]})
    assert (alder(console)["standing"], alder(console)["review"]) == ("decide", None)
    assert {alert["id"] for alert in console.rows("alerts", state="open")} == opened


def test_an_alert_that_the_reader_has_not_seen_stays_open(console):
    seen, *unseen = (alert["id"] for alert in console.rows("alerts", state="open"))
    console.post(DECIDE, {"manager": "Alder", "action": "acknowledge", "alerts": [seen]})
    assert [alert["id"] for alert in console.rows("alerts", state="open")] == unseen


def test_an_overdue_review_shows_everywhere(console):
    yesterday = dt.date.today() - dt.timedelta(1)
    console.post(DECIDE, {"manager": "Birch/2", "action": "watch", "review": str(yesterday)})
    (row,) = console.rows("managers", state="overdue")
    assert (row["manager"], row["standing"], row["overdue"]) == ("Birch/2", "decide", True)
    assert "Birch/2 Review was due on" in words_of(console.get("/").text)
    assert 'review_overdue{manager="Birch/2"} 1.0' in console.get("/metrics").text


def test_a_watch_on_a_manager_who_has_left_the_config_can_be_found_and_cleared(console):
    watch = {"action": "watch", "monitor": "cusum/Gone", "date": "2020-01-31"}
    console.post("/api/records/actions", watch | {"review": "2020-06-30"})
    assert "Gone Not a present manager Review was due" in words_of(console.get("/").text)
    address = console.get("/manager", name="Gone", status=303).headers["Location"]
    assert "Clear the manager" in console.request("GET", address).text
    console.post("/api/actions", {"monitor": "cusum/Gone", "action": "clear"})
    assert "Gone" not in words_of(console.get("/").text)


def test_a_decision_that_cannot_be_taken_is_refused_with_its_cause(console):
    for fields, status, cause in [
        ({"manager": "Ash", "action": "clear"}, 404, "no manager is called 'Ash'"),
        ({"action": "stop"}, 400, "is for one monitor"),
        ({"action": "watch"}, 400, "needs review"),
        ({"action": "watch", "review": "soon"}, 400, "must be an ISO date"),
        ({"action": "clear", "alerts": ["x"]}, 400, "has no alert with the id 'x'"),
        ({"action": "acknowledge", "alerts": []}, 400, "no open alert"),
        ({"action": "revoke"}, 400, "no such decision"),
    ]:
        assert cause in console.post(DECIDE, {"manager": "Alder"} | fields, status=status).text
    assert console.rows("actions") == []


def test_only_a_manager_that_has_changed_is_worked_out_again():
    series = [books.monthly(name, books.ahead()) for name in "AB"]
    with books.book("AB", series, ["cusum"]) as fleet:
        snapshot = Snapshot.from_engine(fleet.engine)
        first = Managers(snapshot, books.END)
        assert first.counts == {"clear": 2}
        fleet.load([books.monthly("B", books.falling_behind())])
        snapshot = snapshot.updated(fleet.engine, ["cusum/B"])
        second = Managers(snapshot, books.END, earlier=first)
        assert second.by_name["A"] is first.by_name["A"]
        assert second.counts == {"clear": 1, "decide": 1}
        assert Managers(snapshot, books.END + 99, earlier=second).counts == {"late": 1, "decide": 1}


def test_a_manager_whose_first_fit_is_pending_is_calculating():
    with books.book("A", [], ["cusum", "exposure"]) as fleet:
        fleet.load([books.monthly("A", books.ahead())])
        assert Managers(Snapshot.from_engine(fleet.engine), books.END).counts == {"calculating": 1}


def test_it_says_when_many_managers_diverge_together():
    crash = np.r_[np.zeros(books.MONTHS - 1), -0.4]
    series = [books.monthly(name, books.ahead(seed) + crash) for seed, name in enumerate("ABC")]
    with books.book("ABC", series, ["divergence"]) as fleet, served(EmbeddedSource(fleet)) as web:
        together = web.get("/api/summary").json()["diverging_together"]
        assert together == {"names": ["A", "B", "C"], "checked": 3, "fell": True}
        for page in (web.get("/"), web.get("/manager", name="B")):
            assert "This may be the market." in page.text
