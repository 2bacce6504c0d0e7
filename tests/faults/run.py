"""A fleet streams in while faults strike, and the results must be `replay`'s."""

import time
from dataclasses import replace

import numpy as np
from confluent_kafka import TopicPartition

from fundwatch.kafka import topics
from fundwatch.kafka.worker import internal
from tests.faults import feed
from tests.faults.cluster import Cluster, WorkerDiedError
from tests.support import workers as w
from tests.support.cli import eventually
from tests.support.kafka import records

MENU = (
    "kill",
    "freeze_in_checkpoint",
    "add",
    "kill_periodic",
    "kill_broker",
    "freeze",
    "remove",
    "kill_all",
    "freeze_periodic",
    *["kill", "freeze_in_checkpoint", "freeze", "add", "remove"] * 2,
    "kill_periodic",
)
"""Each round strikes with all of these, in any order. A shorter run takes them from the top."""

_COMPACTED_AT_ONCE = {
    "segment.ms": "2000",
    "min.cleanable.dirty.ratio": "0.01",
    "delete.retention.ms": "1000",
}
_HELD_BACK = 0.03


def fault_run(
    connection, broker, folder, faults, seed, kinds=None, menu=MENU, patches=(), say=print
):
    """Gives a line for each thing that went wrong."""
    rng = np.random.default_rng(seed)
    fleet, tables = feed.simulated_fleet(kinds, rng)
    config = w.write_config(folder / "fundwatch.toml", *tables)
    timed = feed.careless_events(fleet, rng)
    timed += feed.actions_on(_replayed(feed.in_order(timed), config, folder)[1], rng)
    documents = feed.in_order(timed)
    cut = int(len(documents) * (1 - _HELD_BACK))
    # A correction of each series' start makes the last worker use all of the stored history.
    rest = documents[cut:] + [feed.event(series, 2, 3, 0.01) for series in fleet]
    schedule = [
        str(fault)
        for start in range(0, faults, len(menu))
        for fault in rng.permutation(menu[: faults - start])
    ]
    state = replace(internal.STATE, config=dict(internal.STATE.config) | _COMPACTED_AT_ONCE)
    topics.ensure(connection, [*topics.ALL, state])
    feeder, began = feed.Feeder(connection), time.monotonic()

    with w.Workers(connection, folder) as workers:
        cluster = Cluster(workers, config, broker, rng, patches)
        try:
            cluster.wait_until_ready()
            for number, fault in enumerate(schedule):
                # Most faults find the workers at work; the others, in the midst of a recovery.
                if rng.random() < 0.7:
                    cluster.wait_until_ready()
                share = documents[cut * number // faults : cut * (number + 1) // faults]
                feeder.trickle(share, 7 if fault.startswith("freeze") else 3)
                time.sleep(rng.uniform(0.5, 2))
                say(f"{time.monotonic() - began:5.0f} s  fault {number + 1}: {fault}")
                cluster.strike(fault)
                cluster.check()
            feeder.finish()
            w.settle(connection, 300, cluster.check)
            cluster.stop()
        except WorkerDiedError as error:
            return [f"a worker ended: {error}"]
        finally:
            feeder.wait()
        say(", ".join(f"{fault} {count}" for fault, count in cluster.faults.most_common()))
        if wrong := _compare(connection, documents[:cut], config, folder, say):
            return wrong

        _leave_only_the_changelog(connection, say)
        last = cluster.start().ready()
        feeder.trickle(rest, 0)
        feeder.finish()
        w.settle(connection, 240)
        last.stop()
        return _compare(connection, documents[:cut] + rest, config, folder, say)


def _replayed(documents, config, folder):
    events = w.write_lines(folder / "events.jsonl", (d for d in documents if "series" in d))
    actions = w.write_lines(folder / "actions.jsonl", (d for d in documents if "action" in d))
    return w.replayed([events], config, folder, "--actions", actions)


def _compare(connection, documents, config, folder, say):
    readings, alerts = expected = _replayed(documents, config, folder)
    assert {alert["status"] for alert in alerts} == {"raised", "acknowledged"}
    wrong = w.differences(w.results(connection), expected) + w.conflicts(connection)
    acknowledged = sum(alert["status"] == "acknowledged" for alert in alerts)
    say(
        f"{len(documents):,} events and actions gave {len(readings):,} readings and {len(alerts)}"
        f" alerts ({acknowledged} acknowledged), of {len({r['kind'] for r in readings})} kinds:"
        f" {len(wrong)} differences from replay"
    )
    return wrong


def _leave_only_the_changelog(connection, say):
    admin, written = connection.admin(), sum(w.offsets(connection, internal.STATE).values())

    def compacted():
        return (kept := len(records(connection, internal.STATE))) < written and kept

    say(f"compaction left {eventually(compacted, 'compaction')} of {written:,} changelog records")
    for topic in (topics.RETURNS, topics.ACTIONS, internal.ROUTED, internal.JOBS):
        name = connection.name(topic.suffix)
        ends = [TopicPartition(name, *place) for place in w.offsets(connection, topic).items()]
        for answer in admin.delete_records(ends).values():
            answer.result()
    group = connection.name("monitor")
    eventually(lambda: not admin.delete_consumer_groups([group])[group].exception(), "no members")
