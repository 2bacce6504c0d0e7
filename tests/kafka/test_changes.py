"""The changes that a feed finds in records spread over partitions. It needs no broker."""

import random

import orjson
import pytest
from confluent_kafka import Message

from fundwatch.delivery.feed import changes_status
from fundwatch.kafka.alert_feed import Changes
from tests.support.alerts import alert


@pytest.mark.parametrize("seed", range(30))
def test_a_receiver_ends_up_right_however_records_are_spread_and_it_restarts(seed):
    rng, logs, heard, committed = random.Random(seed), [[], [], []], {}, {}
    history = {name: [] for name in "abcd"}
    changes = None
    for step in range(120):
        past = history[name := rng.choice("abcd")]
        if step < 60:
            status = rng.choice(["raised", "raised", "acknowledged", "retracted"])
            past.append(alert(name, len(past) + 1, status=status, statistic=float(step)))
            for sent in (past[-1], *rng.choices(past, k=rng.randrange(2))):
                log = logs[number := rng.randrange(3)]
                place = {"partition": number, "offset": len(log), "timestamp": (1, 0)}
                log.append(Message(**place, value=orjson.dumps(sent)))
        if restarted := changes is None or rng.random() < 0.2:
            changes = Changes(changes_status, 0)
            changes.committed |= committed
        for number, log in enumerate(logs):
            if restarted or step >= 100 or rng.random() < 0.6:
                for record in log[changes.positions.get(number, 0) :]:
                    changes.add(record)
        taken = changes.pending(rng.randrange(3))
        heard |= {change.alert["monitor"]: change.alert["status"] for change in taken}
        committed |= changes.done(taken)
    for name, past in history.items():
        assert heard.get(name, "retracted") == past[-1]["status"]
    assert committed == {number: len(log) for number, log in enumerate(logs)}
