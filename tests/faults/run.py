"""A fleet streams in while faults strike, and the results must be `replay`'s."""

import math
import threading
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from confluent_kafka.admin import NewTopic

from fundwatch.delivery.feed import changes_at_all, without_marks
from fundwatch.kafka import topics
from fundwatch.kafka.alert_feed import TopicFeed
from fundwatch.kafka.reader import read_alerts
from fundwatch.kafka.worker import internal
from fundwatch.model.errors import FundwatchError
from tests.faults import cluster as lanes
from tests.faults import feed
from tests.support import workers as w
from tests.support.cli import eventually
from tests.support.kafka import answered, expire, records

ROLLING_RESTART = " ".join(["restart_next_broker"] * 3)
MENU = {
    lanes.Monitors: [
        *["kill", "kill", "freeze", "freeze_in_checkpoint", "add", "remove"] * 2,
        "kill_all",
        "change_config",
    ],
    lanes.Periodic: [*["kill_periodic", "freeze_periodic"] * 2, "add_partitions"],
    lanes.Brokers: [
        *["kill_leader move_leaders"] * 4,
        *["freeze_leader move_leaders"] * 3,
        f"{ROLLING_RESTART} move_leaders",
        "kill_all_brokers",
    ],
}
"""Each lane strikes with all of its entries in any order, again and again, until the lanes together
have struck often enough. An entry may be several faults in a row."""

_COMPACTED_AT_ONCE = {
    "segment.ms": "2000",
    "min.cleanable.dirty.ratio": "0.01",
    "delete.retention.ms": "1000",
}
_HELD_BACK = 0.03


def fault_run(
    connection,
    brokers,
    folder,
    menu,
    faults,
    seed,
    kinds=None,
    patches=(),
    *,
    options=(),
    minutes=math.inf,
    say=print,
):
    """Gives a line for each thing that went wrong.

    Each lane of `menu` strikes with each of its entries at least once, even past `faults`. After
    `minutes` no fault begins, and the results are checked as usual.
    """
    deadline = time.monotonic() + 60 * minutes
    rng, connection = np.random.default_rng(seed), replace(connection, timeout=lanes.TIMEOUT)
    fleet, config = feed.simulated_fleet(kinds, rng)
    write_config = partial(feed.write_config, folder, connection, config)
    timed = feed.careless_events(fleet, rng)
    timed += feed.actions_on(_replayed(feed.in_order(timed), write_config(0), folder)[1], rng)
    documents = feed.in_order(timed)
    cut = int(len(documents) * (1 - _HELD_BACK))
    # A correction of each series' start makes the last worker use all of the stored history.
    rest = documents[cut:] + [feed.event(series, 2, 3, 0.01) for series in fleet]
    state = replace(internal.STATE, config=dict(internal.STATE.config) | _COMPACTED_AT_ONCE)
    topics.ensure(connection, [*topics.ALL, state])
    admin = connection.admin()
    answered(admin.create_topics([NewTopic(feed.source_topic(connection), 2)]))
    feeder = feed.Feeder(connection)

    with w.Workers(connection, folder) as workers, _receiving(connection) as received:
        cluster = lanes.Cluster(workers, write_config, patches, options)
        try:
            _strike(cluster, brokers, menu, faults, deadline, rng, feeder, documents[:cut], say)
            feeder.send(documents[feeder.sent : cut])
            _settle(cluster, feeder)
            if wrong := _compare(connection, documents[:cut], cluster.config, folder, say):
                return wrong
            alerts = {alert["id"]: without_marks(alert) for alert in read_alerts(connection)}
            cluster.until(lambda: received() == alerts, "a receiver to have every alert")
            cluster.stop_all()

            _leave_only_the_changelog(connection, say)
            cluster.start()
            feeder.send(rest)
            _settle(cluster, feeder)
            cluster.stop_all()
        except (lanes.WorkerDiedError, FundwatchError, AssertionError) as error:
            say(traceback.format_exc())
            return [str(error), *_health_of(workers)]
        return _compare(connection, documents[:cut] + rest, cluster.config, folder, say)


def _strike(cluster, brokers, menu, faults, deadline, rng, feeder, documents, say):
    """Run the lanes side by side while `documents` trickle in, and raise the first failure."""
    first, second, third = rng.spawn(3)
    made = {
        lanes.Monitors: lanes.Monitors(cluster, first),
        lanes.Periodic: lanes.Periodic(cluster, second),
        lanes.Brokers: lanes.Brokers(cluster, third, brokers),
    }
    cluster.wait_until_healthy()
    struck, failures, began = [], [], time.monotonic()
    planned = max(faults, sum(len(entry.split()) for each in menu.values() for entry in each))

    def run(lane, entries, order):
        try:
            for turn in count():
                for entry in order.permutation(entries):
                    if (turn and len(struck) >= faults) or time.monotonic() > deadline:
                        return
                    for fault in entry.split():
                        lane.pause()
                        at = time.strftime("%X")
                        if getattr(lane, fault)() is not False:
                            struck.append(fault)
                            seconds = time.monotonic() - began
                            say(
                                f"{seconds:5.0f} s  fault {len(struck)} of {planned}"
                                f" ({seconds / len(struck):.1f} s each): {fault} at {at}"
                            )
                        cluster.check()
        except BaseException as error:
            failures.append(error)
            cluster.has_failed.set()

    feeder.trickle(documents, lambda: (len(struck) + 1) / planned)
    with ThreadPoolExecutor() as pool:
        for (lane, entries), order in zip(menu.items(), rng.spawn(len(menu)), strict=True):
            pool.submit(run, made[lane], entries, order)
    feeder.stop()
    if failures:
        raise failures[0]
    say(", ".join(f"{fault} {times}" for fault, times in Counter(struck).most_common()))
    sent = sum(w.offsets(cluster.connection, topics.READINGS).values())
    say(f"{len(struck)} faults, among which {sent:,} readings were sent")


def _settle(cluster, feeder):
    feeder.flush()
    cluster.wait_until_healthy()
    cluster.catch_up("sources", feed.source_topic(cluster.connection))
    w.settle(cluster.connection, 300, cluster.check, cluster.epoch())


def _health_of(workers):
    running = (worker for worker in workers.started if worker.process.poll() is None)
    return [f"{worker.log.name} says {worker.get('/healthz')[1]!r}" for worker in running]


@contextmanager
def _receiving(connection):
    """Follows the alerts in a group, as a webhook does. Gives a function for what it has heard."""
    heard, ending = {}, threading.Event()

    def follow():
        with closing(TopicFeed(connection, "receiver", changes_at_all, follow=True)) as changes:
            while not ending.is_set():
                found = changes.pending(0.5)
                heard.update((change.alert["id"], without_marks(change.alert)) for change in found)
                changes.done(found)

    with ThreadPoolExecutor() as pool:
        following = pool.submit(follow)
        try:
            yield lambda: following.result() if following.done() else dict(heard)
        finally:
            ending.set()


def _replayed(documents, config, folder):
    events = w.write_lines(folder / "events.jsonl", (d for d in documents if "series" in d))
    actions = w.write_lines(folder / "actions.jsonl", (d for d in documents if "action" in d))
    return w.replayed([events], config, folder, "--actions", actions)


def _compare(connection, documents, config, folder, say):
    readings, alerts = expected = _replayed(documents, config, folder)
    assert {alert["status"] for alert in alerts} == {"raised", "acknowledged"}
    wrong = w.differences(found := w.results(connection), expected) + w.conflicts(connection)
    wrong += [f"rejected {record.value()[:300]}" for record in records(connection, topics.REJECTED)]
    if wrong:
        w.write_lines(folder / "readings-on-kafka.jsonl", found[0])
        w.write_lines(folder / "alerts-on-kafka.jsonl", found[1])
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
        expire(connection, topic)
    group = connection.name("monitor")
    eventually(lambda: not admin.delete_consumer_groups([group])[group].exception(), "no members")
