import datetime as dt
import sys
from dataclasses import replace

import numpy as np
import orjson

from fundwatch.embedded import Embedded
from fundwatch.engine.engine import Engine
from fundwatch.engine.output import Sink
from fundwatch.engine.rows import batch_of
from fundwatch.engine.store import MemoryStore
from fundwatch.inputs import read_files
from fundwatch.kafka import topics
from fundwatch.kafka.publisher import Publisher
from fundwatch.model.events import MAX_EVENT_BYTES, parse_observation
from tests.support.alerts import Running, returns
from tests.support.cli import fundwatch
from tests.support.data import ROOT
from tests.support.kafka import records

HISTORY = "date,A,B\n2024-01-31,1.5%,0.5%\n2024-02-29,-2%,\n2024-03-29,0.25%,1%\n"


def sent(connection):
    """Each series' events, in order."""
    found = sorted(records(connection, topics.RETURNS), key=lambda message: message.key())
    assert all(
        message.key().decode() == orjson.loads(message.value())["series"] for message in found
    )
    return [orjson.loads(message.value()) for message in found]


def standing(histories):
    return [
        (s.name, s.frequency, s.is_price, s.days.tolist(), s.values.astype(str).tolist())
        for history in sorted(histories, key=lambda history: history.name)
        for s in history.series()
    ]


def test_a_file_becomes_the_contracts_events(connection, on_kafka, tmp_path):
    (tmp_path / "a.csv").write_text(HISTORY)
    ran = fundwatch("publish", tmp_path / "a.csv", *on_kafka)
    assert f"Sent 5 events of 2 series to {connection.prefix}.returns." in ran.err
    events = sent(connection)
    assert events[0] == {
        "series": "A",
        "date": "2024-01-31",
        "return": 0.015,
        "frequency": "monthly",
    }
    assert [event["return"] for event in events] == [0.015, -0.02, 0.0025, 0.005, 0.01]
    admin = connection.admin()
    assert all(topics.partition_count(connection, admin, topic) for topic in topics.ALL)


def test_what_stands_is_what_stands_in_a_replay(connection, on_kafka, tmp_path):
    def line(date, **fields):
        return orjson.dumps(
            {"series": "A", "date": date, "frequency": "monthly", **fields}
        ).decode()

    in_an_hour = dt.datetime.now(dt.UTC) + dt.timedelta(hours=1)
    texts = {
        "history.csv": HISTORY,
        "restated.csv": HISTORY.replace("1.5%", "1.75%"),
        "events.jsonl": "\n".join(
            [
                line("2024-02-29", **{"return": None}),
                line("2024-01-31", as_of="2020-01-01T00:00:00.000001Z", **{"return": 0.5}),
                line("2024-03-31", as_of=in_an_hour.isoformat(), **{"return": 0.125}),
                line("2024-01-31", as_of="2100-01-01T00:00:00Z", **{"return": 0.25}),
            ]
        ),
        "prices.csv": "date,P\n2024-01-31,100.5\n2024-02-29,101.25\n2024-03-29,99.75\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    runs = [["history.csv", "restated.csv", "events.jsonl"], ["prices.csv", "restated.csv"]]
    with Embedded() as fleet:
        for run in runs:
            paths = [tmp_path / name for name in run]
            fundwatch("publish", *paths, *on_kafka)
            fleet.load(read_files(paths).series)
            engine = Engine(MemoryStore(), Sink())
            for message in reversed(records(connection, topics.RETURNS)):
                observation = parse_observation(message.value(), message.timestamp()[1] * 1000)
                engine.observe(batch_of([observation], message.offset()))
            expected = standing(map(fleet.engine.history, fleet.engine.catalog()))
            assert standing(map(engine.history, engine.catalog())) == expected
    assert expected[0][4] == ["0.0175", "-0.02", "0.125"]


def test_a_clock_set_back_cannot_undo_a_correction(connection, monkeypatch):
    publisher, fund = Publisher(connection), returns()[0]
    publisher.send_series([fund])
    monkeypatch.setattr("time.time_ns", lambda: 10**18)
    publisher.send_series([replace(fund, values=np.zeros(300))])
    stamps = [message.timestamp()[1] for message in records(connection, topics.RETURNS)]
    assert len(stamps) == 600
    assert stamps == sorted(stamps)


def test_one_bad_file_sends_nothing(connection, on_kafka, tmp_path):
    topics.ensure(connection, [topics.RETURNS])
    (tmp_path / "a.csv").write_text(HISTORY)
    (tmp_path / "b.csv").write_text("no table here\n")
    assert "b.csv" in fundwatch("publish", tmp_path, *on_kafka, status=2).err
    assert "No such file" in fundwatch("publish", tmp_path / "c", *on_kafka, status=2).err
    assert sent(connection) == []


def test_a_drop_folder_sends_only_what_is_new(connection, on_kafka, tmp_path):
    (tmp_path / "first.csv").write_text(HISTORY)
    with Running("publish", tmp_path, "--follow", "--settle", 0.2, *on_kafka) as watching:
        watching.says("Sent 5 events")
        (tmp_path / "bad.csv").write_text("no table here\n")
        watching.says("bad.csv")
        partial = tmp_path / "second.csv.part"
        partial.write_text(HISTORY.replace("-2%", "-3%") + "2024-04-30,4%,\n")
        partial.rename(tmp_path / "second.csv")
        watching.says("Sent 2 events of 1 series")
        (tmp_path / "third.csv").write_text("date,B\n2024-05-31,1%\n")
        watching.says("Sent 1 events")
        watching.stop()
    assert sum("bad.csv" in line for line in watching.err) == 1
    returned = [event["return"] for event in sent(connection) if event["series"] == "A"]
    assert returned == [0.015, -0.02, 0.0025, -0.03, 0.04]
    # One date shows no frequency, so it takes that of the series so far.
    assert {event.get("frequency") for event in sent(connection)} == {"monthly"}


def test_standard_input_is_sent_line_by_line_and_bad_lines_are_kept(connection, on_kafka):
    topics.ensure(connection, [topics.RETURNS])
    event = {"series": "A", "date": "2024-01-31", "return": 0.01, "desk": "x"}
    line = orjson.dumps(event).decode()
    with Running("publish", "-", "--follow", "--frequency", "weekly", *on_kafka) as piping:
        piping.stdin.write(f"\ufeff{line}\r\n\n{line[:20]}")
        piping.stdin.flush()
        (first,) = piping.until(lambda: sent(connection), "the first event")
        assert first == event | {"frequency": "weekly"}
        piping.stdin.write(f"{line[20:]}\nnonsense\n{'x' * 3_000_000}\n{line}")
        piping.stdin.close()
        assert piping.wait(60) == 0
    assert [line.split(":")[0] for line in piping.err] == [
        "line 4 will be rejected",
        "line 5 will be rejected",
    ]
    values = [message.value() for message in records(connection, topics.RETURNS)]
    whole = orjson.dumps(first)
    assert sorted(values) == [b"nonsense", b"x" * (MAX_EVENT_BYTES + 1), whole, whole, whole]


def test_the_example_feed_sends_usable_events(connection):
    topics.ensure(connection, [topics.RETURNS])
    command = [sys.executable, ROOT / "examples" / "feed.py"]
    with Running(connection.broker, connection.prefix, command=command) as feed:
        assert feed.wait(60) == 0
    found = [parse_observation(m.value(), 2 * 10**15) for m in records(connection, topics.RETURNS)]
    assert [one.value for one in found if one.series == "FUND-A"] == [0.0123, 0.0132]
