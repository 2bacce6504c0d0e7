"""However often and however late a record is copied again, the same values stand."""

import random
from dataclasses import replace

import orjson
import pytest

from tests.kafka.worker.funds import BAD_MONTH, CUSUM, EVENTS
from tests.sources.reading import FLAT, SENT, Source, values
from tests.support.shards import Shards

ROW = {"isin": "A", "day": "2024-01-31", "r": 0.01}
PLACE = ("A", "2024-01-31")
CHANGES = {"series": "after.isin", "date": "after.day", "return": "after.r"}


def _history(rng, count):
    """Random changes to a table, with its writer's clock, and the values that it ends with."""
    table, log, sent = {}, [], SENT
    places = [(name, f"2024-0{month}-28") for name in "AB" for month in (1, 2)]
    for _ in range(count):
        # Mostly the same millisecond. Sometimes the clock goes back, or there is no timestamp.
        sent += rng.choice([0, 0, 0, 1, -3])
        place = rng.choice(places)
        before, after = table.pop(place, None), None
        if before is None or rng.random() < 0.7:
            place = rng.choice([place, *(p for p in places if p not in table)])
            after = {"isin": place[0], "day": place[1], "r": rng.random(), "at": "2024-03-01"}
            table[place] = after
        op = "c" if before is None else "d" if after is None else "u"
        log.append(({"op": op, "before": before, "after": after}, rng.choice([sent] * 9 + [-1])))
    return log, {place: row["r"] for place, row in table.items()}


@pytest.mark.parametrize("keys", [{}, {"as_of": "after.at"}], ids=["timestamps", "one as_of"])
def test_copies_may_repeat_and_come_in_any_order(keys):
    rng = random.Random(1)
    for _ in range(40):
        log, expected = _history(rng, 25)
        source, commits, batches = Source(CHANGES | keys), [], []
        for value, sent in log:
            commits.append(replace(source.progress))
            batches.append(source.events(value, sent=sent))
        # Workers that took over at a commit, and whose copies end anywhere, even within a record.
        for _ in range(4):
            source = Source(CHANGES | keys)
            source.progress = replace(rng.choice(commits))
            rest = log[source.progress.position :]
            again = [event for value, sent in rest for event in source.events(value, sent=sent)]
            batches.append(again[: rng.randint(1, len(again))])
        assert values(*batches) == expected
        rng.shuffle(batches)
        assert values(*batches) == expected


def test_a_return_of_nothing_is_withdrawn_when_its_row_is_marked_as_deleted():
    row = ROW | {"r": 0.0, "gone": False}
    source = Source(CHANGES | {"where": {"after.gone": False}})
    assert values(first := source.events({"op": "c", "after": row})) == {PLACE: 0}
    assert values(first, source.events({"before": row, "after": row | {"gone": True}})) == {}


def test_a_repeat_does_not_outrank_a_correction_that_was_published():
    copy = Source(FLAT).events(ROW)
    correction = [orjson.dumps({"series": "A", "date": "2024-01-31", "return": 0.02})]
    assert values(copy, correction, copy) == {PLACE: 0.02}
    assert values(copy, correction, Source(FLAT, started=9).events(ROW)) == {PLACE: 0.02}


def test_an_edited_table_stands_over_a_frozen_workers_late_copy():
    old = Source(FLAT, started=1).events(ROW)
    new = Source(FLAT | {"units": "percent"}, started=2).events(ROW)
    assert values(old, new, old) == {PLACE: 0.0001}


def test_the_later_as_of_stands_wherever_its_record_is():
    rows = ROW | {"at": "2024-02-02"}, ROW | {"at": "2024-02-01", "r": 0.5}
    assert values(Source(FLAT | {"as_of": "at"}).events(*rows)) == {PLACE: 0.01}


def test_a_restatement_stands_although_records_are_stamped_with_their_business_date():
    rows = ROW | {"at": "2024-01-31T18:00"}, ROW | {"at": "2024-02-05T09:00", "r": 0.02}
    events = Source(FLAT | {"as_of": "at"}).events(*rows, sent=1_706_659_200_000)  # 31 January
    assert values(events) == {PLACE: 0.02}


def test_a_copy_that_finds_no_room_is_rejected_under_its_order():
    source = Source(FLAT, started=7)
    copies = [source.event(ROW | {"isin": name}) for name in ("FUND-1", "FUND-2")]
    (rejection,) = Shards(CUSUM, max_series=1).send(copies).topics.documents("rejected")
    order = copies[1]["fundwatch_order"]
    assert rejection["origin"] == {
        "topic": "fundwatch.returns",
        "partition": 0,
        "fundwatch_order": order,
    }


def test_debeziums_microseconds_order_a_delete_and_an_insert_in_two_partitions():
    one, other = Source(CHANGES), Source(CHANGES)
    one.progress.position = 1000
    deleted = one.events({"op": "d", "before": ROW, "after": None, "ts_us": SENT * 1000 + 1})
    inserted = other.events({"op": "c", "before": None, "after": ROW, "ts_us": SENT * 1000 + 2})
    assert values(inserted, deleted) == {PLACE: 0.01}


def test_a_copy_that_follows_a_configs_announcement_waits_for_that_config():
    source = Source(
        {"series": "series", "date": "date", "return": "return", "frequency": "monthly"}
    )
    copies = [source.event(event, sent=1_740_000_000_000) for event in BAD_MONTH]
    shards = Shards(CUSUM).send(EVENTS).follow(CUSUM | {"threshold": 5}).announce(0).send(copies)

    def latest():
        return max(reading["date"] for reading in shards.results()[0])

    assert latest() == "2024-12-31"
    shards.announce(-1)
    assert latest() == "2025-01-31"
