import orjson
import pytest

from tests.support.alerts import receiving
from tests.support.cli import fundwatch, read_lines
from tests.support.console import running
from tests.support.year import Year


class InFolder(Year):
    def __init__(self, folder, receiver):
        super().__init__(folder, receiver)
        self.where = ["--state", folder / "state"]

    def replay(self, *arguments):
        fundwatch("replay", *arguments, *self.where, "--out", self.folder / "out", "--no-report")

    def configure(self, config):
        self.replay("--config", config)

    def send(self, file):
        self.replay(file)

    def results(self):
        self.replay()
        return tuple(read_lines(self.folder / "out" / f"{n}.jsonl") for n in ("readings", "alerts"))


@pytest.mark.slow
def test_a_year_in_a_state_folder_and_a_move_to_a_running_console(tmp_path, monkeypatch):
    with receiving() as receiver:
        monkeypatch.setenv("FUNDWATCH_WEBHOOK_URL", receiver.url)
        year = InFolder(tmp_path, receiver)
        year.live()

    export, moved = tmp_path / "export", tmp_path / "moved"
    with running(tmp_path, "serve", "--state", moved, "--config", export / "fundwatch.toml") as (
        web,
        _,
    ):
        files = export / "returns.jsonl", "--actions", export / "actions.jsonl"
        fundwatch("publish", *files, "--url", web.url)
        assert fundwatch("alerts", "--state", moved).lines() == year.record[1]
        fundwatch("withdraw", "N", "--from", "2024-12-01", "--url", web.url)
        assert web.rows("readings", monitor="new")[-1]["date"] == "2024-11-30"
        line = {"series": "N", "date": "2999-01-31", "return": 0.01}
        (tmp_path / "bad.jsonl").write_bytes(orjson.dumps(line))
        fundwatch("publish", tmp_path / "bad.jsonl", "--url", web.url, status=2)
