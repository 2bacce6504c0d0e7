"""On a state folder. tests/kafka has the same commands on a broker."""

import pytest

from fundwatch.cli.commands.alerts import _table
from fundwatch.embedded import Embedded
from fundwatch.model.periods import iso
from tests.support.alerts import Running, alert, receiving, returns, score
from tests.support.cli import free_port, fundwatch


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


def statuses(ran):
    return [one["status"] for one in ran.lines()]


def test_a_retracted_alert_shows_only_with_all(state):
    raised = score(state, returns())
    assert len(raised) == 1
    assert fundwatch("alerts", "--state", state, "--fail-on-alert", status=3).lines() == raised
    score(state, returns(loss=0))
    assert fundwatch("alerts", "--state", state, "--fail-on-alert").out == ""
    assert statuses(fundwatch("alerts", "--state", state, "--all")) == ["retracted"]


def test_ack_closes_an_alert_and_can_stop_its_monitor(state):
    (raised,) = score(state, returns())
    ran = fundwatch("ack", raised["id"], "--state", state, "--stop", "--note", "Redeemed \udcff")
    (action,) = ran.lines()
    assert (action["date"], action["note"]) == (iso(returns()[0].days[-1]), "Redeemed ?")
    (now,) = fundwatch("alerts", "--state", state, "--fail-on-alert").lines()
    assert (now["status"], now["actions"]) == ("acknowledged", [action])
    with Embedded(state, writer=False) as fleet:
        assert fleet.engine.status("equity").stopped


def test_following_tells_each_change_and_a_group_remembers(state):
    (raised,) = score(state, returns())
    options = ["alerts", "--state", state, "--all", "--group", "desk"]
    with Running(*options, "--follow") as following:
        assert following.prints(1) == [raised]
        assert "another process" in fundwatch(*options, status=1).err
        score(state, returns(loss=0))
        assert following.prints(2)[1] == raised | {"status": "retracted", "reason": "correction"}
        following.stop()
    assert fundwatch(*options).out == ""
    score(state, returns())
    assert statuses(fundwatch(*options)) == ["raised"]


def test_a_flag_outranks_another_sources_variable(state, monkeypatch):
    score(state, returns())
    monkeypatch.setenv("FUNDWATCH_BROKER", f"127.0.0.1:{free_port()}")
    assert statuses(fundwatch("alerts", "--state", state)) == ["raised"]


@pytest.mark.parametrize(("columns", "line"), [("300", 1), ("80", -1)])
def test_the_table_keeps_ids_whole_and_names_harmless(monkeypatch, columns, line):
    monkeypatch.setenv("COLUMNS", columns)
    hostile = alert("eq/\x1b[2J" + "long" * 40)
    lines = list(_table([hostile]))
    assert lines[line].endswith(hostile["id"])
    assert "has trailed" in " ".join(" ".join(lines[2:]).split())
    assert all(line.isprintable() for line in lines)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("alerts", "exactly one of --broker and --state"),
        ("alerts --state absent", "holds no state"),
        ("alerts --state absent --follow", "holds no state"),
        ("alerts --state absent --follow --fail-on-alert", "does not go with"),
        ("alerts --state absent --group ../x", "--group must start with a letter"),
        ("alerts --state absent --webhook json", "needs FUNDWATCH_WEBHOOK_URL"),
        ("ack x --state absent", "holds no state"),
        ("ack x --state absent --url u", "exactly one of --broker, --state and --url"),
        ("ack x --state absent --reset --stop", "at most one"),
        ("ack x --url console", "starts with http://"),
    ],
)
def test_bad_options_are_named_and_nothing_is_created(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert message in fundwatch(*arguments.split(), status=2).err
    assert list(tmp_path.iterdir()) == []


def test_ack_says_when_no_console_is_at_the_url():
    closed = f"http://127.0.0.1:{free_port()}"
    assert "Connection refused" in fundwatch("ack", "x", "--url", closed, status=1).err
    with receiving() as other:
        assert "not as a fundwatch" in fundwatch("ack", "a/b", "--url", other.url, status=1).err
    assert other.requests[0].path == "/hook/s3cret/api/alerts/a%2Fb/actions"
