"""The console's copy of the topics, fed with records made here, so that no broker is needed."""

import time
import tomllib
from contextlib import closing
from types import SimpleNamespace

import orjson
import pytest

from fundwatch.config import Config
from fundwatch.console.kafka_mirror import Mirror
from tests.support.alerts import alert
from tests.support.console import CONFIG, monthly_events


@pytest.fixture
def mirror():
    with closing(Mirror(Config.from_dict(tomllib.loads(CONFIG)))) as mirror:
        send(mirror, "returns", *monthly_events("A", [0.01]))
        yield mirror


def send(mirror, topic, *values):
    mirror.apply(
        SimpleNamespace(
            topic=lambda: f"fundwatch.{topic}",
            value=lambda value=value: orjson.dumps(value),
            timestamp=lambda: (1, int(time.time() * 1000)),
        )
        for value in values
    )


def reading(date, revision, **fields):
    return {"monitor": "m/A", "kind": "cusum", "date": date, "revision": revision} | fields


def test_the_highest_revision_of_a_reading_stands_in_any_order(mirror):
    kept = reading("2015-01-31", 2, statistic=2.0, weights=[1.0])
    withdrawn = reading("2015-02-28", 3, withdrawn=True)
    older = [reading("2015-01-31", 1, statistic=1.0), reading("2015-02-28", 2)]
    send(mirror, "readings", kept, withdrawn, *older, "stray", reading("soon", 9))
    assert mirror.readings("m/A", "cusum") == [orjson.dumps(kept)]
    assert mirror.snapshot().entries["m/A"].status.latest == {"statistic": 2.0}


def test_a_snapshot_has_new_monitors_and_renews_only_those_that_changed(mirror):
    before = mirror.snapshot()
    send(mirror, "returns", *monthly_events("B", [0.01]))
    grown = mirror.snapshot()
    assert list(grown.entries) == ["m/A", "m/B"]
    assert grown.entries["m/A"] is before.entries["m/A"]

    send(mirror, "alerts", alert("m/A", 2), alert("m/A", 1, status="retracted"), alert("other"))
    after = mirror.snapshot()
    assert (after.entries["m/A"].state, after.unlisted) == ("alarm", 1)
    assert after.entries["m/B"] is grown.entries["m/B"]
    assert len({before.version, grown.version, after.version}) == 3
