import tomllib

import pytest

from fundwatch.config import Config
from fundwatch.config.writing import text_of
from fundwatch.model.errors import InputError
from tests.support.cli import fundwatch
from tests.support.sources import add_sources
from tests.support.workers import write_config, write_lines

TABLE = {"topic": "nav", "series": "isin", "date": "day", "price": "nav"}
CUSUM = {"id": "c", "kind": "cusum", "frequency": "monthly", "portfolio": "A", "benchmark": "B"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topic": "a b"}, "topic: must have 1 to 249"),
        ({"date": None}, "date is required"),
        ({"date": "after..day"}, "date: must be a path"),
        ({"date": "a." * 40 + "b"}, "up to 32 fields"),
        ({"series": None}, "needs series"),
        ({"name": "A"}, "keep one"),
        ({"price": None}, "either price or return"),
        ({"return": "r"}, "either price or return"),
        ({"units": "percent"}, "units is for a return"),
        ({"format": "protobuf"}, "'json' or 'avro'"),
        ({"timezone": "Mars"}, "must be a zone"),
        ({"final": 3}, "final"),
        ({"where": {"a": []}}, "a must be text, a number"),
        ({"where": "a"}, "where"),
        ({"retrun": "r"}, "Did you mean 'return'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    table = {key: value for key, value in (TABLE | keys).items() if value is not None}
    with pytest.raises(InputError, match=f"^source .*{message}"):
        Config.from_dict({"source": [table]})


def test_a_topic_has_one_format():
    with pytest.raises(InputError, match="must all have one format"):
        Config.from_dict({"source": [TABLE, TABLE | {"format": "avro"}]})


def test_spelling_and_order_do_not_make_another_config():
    def config(where, step):
        table = TABLE | tomllib.loads(f"where = {where}") | {"final": False}
        return Config.from_dict({"source": [table, TABLE | {"topic": "other"}][::step]})

    first = config('{ after.kind = "A", live = true }', 1)
    assert first.json == config('{ live = [true], "after.kind" = ["A"] }', -1).json
    assert Config.from_json(first.json).sources == first.sources
    assert Config.from_dict(tomllib.loads(text_of([], first))).json == first.json


def test_a_config_without_sources_is_stored_as_before():
    assert Config.from_dict({"monitor": [CUSUM], "source": []}).json == (
        b'{"monitor":[{"benchmark":"B","frequency":"monthly","id":"c","kind":"cusum",'
        b'"portfolio":"A"}]}'
    )


def test_other_commands_ignore_sources(tmp_path):
    events = [
        {"series": name, "date": f"2024-{month:02}-28", "return": month % size / 100}
        for month in range(1, 13)
        for name, size in (("A", 3), ("B", 5))
    ]
    file = write_lines(tmp_path / "events.jsonl", events)
    config = write_config(tmp_path / "fundwatch.toml", CUSUM)
    without = fundwatch("check", file, "--config", config)
    add_sources(config, TABLE | {"format": "avro"})
    assert fundwatch("check", file, "--config", config) == without
