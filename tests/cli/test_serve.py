import socket
import sys

import pytest

from tests.support.cli import fundwatch
from tests.support.console import CONFIG, fleet_events, running

# The command, on a disk that fills up when the series LAST arrives.
FAILING = """
from fundwatch.cli.main import main
from fundwatch.embedded.sqlite import SqliteStore

def write(self, writes, sound=SqliteStore.write):
    sound(self, writes)
    if any(b"LAST" in (value or b"") for value in writes.values()):
        raise OSError("no space left")

SqliteStore.write = write
main()
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "fundwatch.toml").write_text(CONFIG)
    return tmp_path / "fundwatch.toml"


def test_a_failure_stops_it_and_only_what_was_acknowledged_is_kept(tmp_path, config):
    serve = ("serve", "--state", tmp_path / "state")
    failing = {"command": [sys.executable, "-c", FAILING], "status": 1}
    with running(tmp_path, *serve, "--config", config, **failing) as (console, process):
        console.post("/api/observations", fleet_events(["FIRST"]))
        console.post("/api/observations", fleet_events(["LAST"]), status=503)
        process.wait(60)
    assert "error: no space left" in (tmp_path / "serve.log").read_text()
    with running(tmp_path, *serve) as (console, _):
        assert [alert["monitor"] for alert in console.rows("alerts")] == ["m/FIRST"]


def test_what_it_cannot_start_with(tmp_path, config):
    state = ("--state", tmp_path / "state")
    assert "--broker" in fundwatch("serve", "--config", config, status=2).err
    assert "--config" in fundwatch("serve", *state, "--port", 0, status=2).err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        ran = fundwatch("serve", "--config", config, *state, "--port", port, status=1)
    assert "--port" in ran.err
    assert not (tmp_path / "state").exists()
